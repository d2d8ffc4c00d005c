//! Prices, gaps and sensitivities, one trade a row.

use contango_quant::estimate::Estimate;

use super::Model;
use crate::format;
use crate::table::{Cell, Table, Tone};
use contango_study::results::{Book, ProductResult, Results, Valuation, Verdict};

const UNDERLYING_WIDTH: usize = 24;

/// Every trade if there are at most `limit`, otherwise those of the largest notional, in the job's order.
pub fn largest(results: &Results, limit: usize) -> Vec<&ProductResult> {
    let mut ranked: Vec<_> = results.products.iter().enumerate().collect();
    let size = |product: &ProductResult| product.notional.unwrap_or(1.0).abs();
    ranked.sort_by(|a, b| size(b.1).total_cmp(&size(a.1)));
    ranked.truncate(limit);
    ranked.sort_by_key(|&(position, _)| position);
    ranked.into_iter().map(|(_, product)| product).collect()
}

/// Says which trades [`largest`] chose, if it left any off.
pub fn selection(results: &Results, limit: usize) -> Option<String> {
    let has_notionals = results.products.iter().any(|product| product.notional.is_some());
    let which = if has_notionals { format!("{limit} largest") } else { format!("first {limit}") };
    let all = results.products.len();
    (all > limit).then(|| format!("The {which} of {} are shown.", format::count(all, "trade")))
}

/// The book, unless it only repeats its one trade.
pub fn book(results: &Results) -> Option<&Book> {
    let repeats = matches!(results.products.as_slice(), [only] if only.notional.is_none());
    results.book.as_ref().filter(|_| !repeats)
}

pub fn verdict(verdict: Verdict) -> Cell {
    Cell::text(format::verdict(verdict)).toned(match verdict {
        Verdict::Relevant => Tone::Bad,
        Verdict::NotRelevant => Tone::Good,
        Verdict::Undecided => Tone::Doubtful,
    })
}

/// Such as "2 relevant, 3 not relevant", if the models were compared.
pub fn verdict_counts(results: &Results) -> Option<String> {
    let counts = [Verdict::Relevant, Verdict::Undecided, Verdict::NotRelevant].map(|verdict| {
        let gaps = results.products.iter().filter_map(|product| product.gap.as_ref());
        let count = gaps.filter(|gap| gap.verdict == verdict).count();
        (count > 0).then(|| format!("{} {}", format::whole(count), format::verdict(verdict)))
    });
    counts.into_iter().flatten().reduce(|text, next| format!("{text}, {next}"))
}

fn named(title: &str, note: &str, trades: &[&ProductResult]) -> Table {
    Table::new(title, note).words("trade", trades, |trade| Some(Cell::text(&trade.name)))
}

pub fn prices(trades: &[&ProductResult]) -> Table {
    named("Prices", "Per unit of notional.", trades)
        .words("type", trades, |trade| Some(Cell::text(&trade.kind)))
        .words("on", trades, |trade| {
            Some(Cell::text(format::shortened(trade.underlying.as_ref()?, UNDERLYING_WIDTH)))
        })
        .figures("notional", trades, |trade| Some(Cell::text(format::plain(trade.notional?))))
        .estimates("micro", trades, 5, |trade| Some(trade.micro.price))
        .estimates("macro", trades, 5, |trade| Some(trade.macro_model.as_ref()?.price))
        .words("status", trades, |trade| format::status(trade.status).map(Cell::text))
}

pub fn solved(trades: &[&ProductResult]) -> Option<Table> {
    let trades: Vec<&ProductResult> = trades.iter().copied().filter(|trade| trade.solved.is_some()).collect();
    named(
        "Solved terms",
        "Each gives the price asked for in the micro model, and the trade is valued with it.",
        &trades,
    )
    .words("term", &trades, |trade| Some(Cell::text(&trade.solved.as_ref()?.term)))
    .estimates("value", &trades, 6, |trade| Some(trade.solved.as_ref()?.estimate))
    .if_filled()
}

pub fn chances(trades: &[&ProductResult]) -> Option<Table> {
    let trades: Vec<&ProductResult> = trades
        .iter()
        .copied()
        .filter(|it| it.micro.call_chance.or(it.micro.knock_in_chance).is_some())
        .collect();
    named(
        "Chances",
        "In percent, in the micro model: of an early end, and of a knock-in that counts.",
        &trades,
    )
    .estimates("call", &trades, 2, |trade| Some(trade.micro.call_chance?.scaled(100.0)))
    .estimates("knock-in", &trades, 2, |trade| Some(trade.micro.knock_in_chance?.scaled(100.0)))
    .if_filled()
}

pub fn with_verdicts(table: Table, trades: &[&ProductResult]) -> Table {
    table.words("verdict", trades, |trade| Some(verdict(trade.gap.as_ref()?.verdict)))
}

pub fn gaps(trades: &[&ProductResult]) -> Option<Table> {
    let note = "Micro less macro, and that in units of each model's vol shift. From 0.5 it is relevant.";
    let table = named("Model gap", note, trades)
        .estimates("difference", trades, 5, |trade| Some(trade.gap.as_ref()?.difference))
        .estimates("in micro shifts", trades, 2, |trade| trade.gap.as_ref()?.per_micro_shift)
        .estimates("in macro shifts", trades, 2, |trade| trade.gap.as_ref()?.per_macro_shift);
    with_verdicts(table, trades).if_filled()
}

type Measure = fn(&Valuation) -> Option<Estimate>;

fn in_both_models(
    table: Table,
    trades: &[&ProductResult],
    name: &str,
    decimals: usize,
    of: Measure,
) -> Table {
    Model::BOTH.into_iter().fold(table, |table, model| {
        let heading = format!("{} {name}", model.name());
        table.estimates(&heading, trades, decimals, |trade| of(model.of_product(trade)?))
    })
}

pub fn vol_shifts(trades: &[&ProductResult]) -> Option<Table> {
    let table = named("Vol shift", "The change in price when every futures vol rises by one point.", trades);
    in_both_models(table, trades, "shift", 6, |valuation| valuation.vol_shift).if_filled()
}

pub fn sensitivities(trades: &[&ProductResult]) -> Option<Table> {
    let has = |of: Measure| trades.iter().any(|trade| of(&trade.micro).is_some());
    let (title, note) = match (has(|valuation| valuation.index_delta), has(|valuation| valuation.total_vega))
    {
        (true, false) => ("Index delta", "I ∂V/∂I"),
        (false, true) => ("Total vega", "The ladder's sum per unit of vol"),
        _ => ("Index delta and total vega", "I ∂V/∂I, and the ladder's sum per unit of vol"),
    };
    let table = named(title, &format!("{note}, for a notional of 1."), trades);
    let table = in_both_models(table, trades, "delta", 4, |valuation| valuation.index_delta);
    in_both_models(table, trades, "vega", 4, |valuation| valuation.total_vega).if_filled()
}

pub fn greeks(trades: &[&ProductResult]) -> Option<Table> {
    named(
        "Gamma, theta and rho",
        "I² ∂²V/∂I², the change by the next close, and ∂V/∂r, in the micro model.",
        trades,
    )
    .estimates("gamma", trades, 4, |trade| trade.micro.index_gamma)
    .estimates("theta", trades, 6, |trade| trade.micro.theta)
    .estimates("rho", trades, 4, |trade| trade.micro.rho)
    .if_filled()
}

pub fn book_totals(results: &Results) -> Option<Table> {
    let book = book(results)?;
    let measures: [(&str, Measure); 7] = [
        ("value", |valuation| Some(valuation.price)),
        ("vol shift", |valuation| valuation.vol_shift),
        ("index delta", |valuation| valuation.index_delta),
        ("total vega", |valuation| valuation.total_vega),
        ("index gamma", |valuation| valuation.index_gamma),
        ("theta", |valuation| valuation.theta),
        ("rho", |valuation| valuation.rho),
    ];
    let rows: Vec<_> = measures.into_iter().filter(|(_, of)| of(&book.micro).is_some()).collect();
    let note = match results.products.iter().filter(|product| product.notional.is_none()).count() {
        0 => "The sum of the trades times their notionals, in currency.",
        without if without == results.products.len() => "The sum of the trades, one unit of each.",
        _ => "The sum of the trades times their notionals, in currency. A missing notional counts as 1.",
    };
    let table = Table::new("Book", note).words("", &rows, |(name, _)| Some(Cell::text(name)));
    Some(Model::BOTH.into_iter().fold(table, |table, model| {
        table.figures(model.name(), &rows, |(_, of)| {
            let decimals = format::decimals(of(&book.micro).map(Estimate::half_width), 2).min(6);
            Some(Cell::estimate(of(model.of_book(book)?)?, decimals))
        })
    }))
}
