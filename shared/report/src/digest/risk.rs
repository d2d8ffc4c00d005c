//! Hedges in options, pairs, parameters, scenarios and the explanation, all in the micro model.

use contango_quant::estimate::Estimate;
use contango_study::results::{GridPoint, HedgeLeg, Results, Valuation};

use super::ladders::MAX_TRADES;
use super::trades;
use crate::format;
use crate::table::{Cell, Table};

/// The most futures that the first lines name.
const NAMED_FUTURES: usize = 6;
const SMALLEST_LOTS: f64 = 0.5;

type Rows = Vec<(String, Estimate)>;

/// The book, or the only trade.
pub fn whole(results: &Results) -> Option<&Valuation> {
    results.book.as_ref().map(|book| &book.micro)
}

/// What the book is worth and how to hedge it, in a few sentences.
pub fn answer(results: &Results) -> Option<String> {
    let book = whole(results)?;
    let with_margin = |estimate: Estimate| {
        let decimals = format::decimals([estimate.half_width()], 2).min(6);
        format!(
            "{} ± {}",
            format::fixed(estimate.value, decimals),
            format::fixed(estimate.half_width(), decimals)
        )
    };
    let mut text = format!(
        "The book of {} is worth {}.",
        format::count(results.products.len(), "trade"),
        with_margin(book.price)
    );
    let mut lots: Vec<(f64, &str)> =
        book.deltas.iter().filter_map(|it| Some((it.hedge_lots?.value, &it.contract[..]))).collect();
    lots.sort_by(|one, other| other.0.abs().total_cmp(&one.0.abs()));
    let count = lots.iter().filter(|it| it.0.abs() >= SMALLEST_LOTS).count().max(1);
    let order = |&(lots, code): &(f64, &str)| {
        format!("{} {} {code}", if lots < 0.0 { "sell" } else { "buy" }, format::fixed(lots.abs(), 1))
    };
    if let Some(orders) =
        lots.iter().take(count.min(NAMED_FUTURES)).map(order).reduce(|all, next| format!("{all}, {next}"))
    {
        let rest = if count > NAMED_FUTURES { ", and smaller amounts below" } else { "" };
        text += &format!(" To hedge its delta, in lots: {orders}{rest}.");
    } else if let Some(delta) = book.index_delta {
        text += &format!(" Its index delta is {}.", with_margin(delta));
    }
    text.extend(
        book.total_vega.map(|vega| format!(" A point of vol adds {}.", with_margin(vega.scaled(0.01)))),
    );
    text.extend(
        book.explanation
            .as_ref()
            .zip(results.explained_from)
            .map(|(it, from)| format!(" Since {from} it has changed by {}.", with_margin(it.change))),
    );
    Some(text)
}

/// One column for each trade of a small book, and one for the book.
fn by_holder(
    results: &Results,
    table: Table,
    heading: &str,
    rows: impl Fn(&Valuation) -> Rows,
) -> Option<Table> {
    let trades = results
        .products
        .iter()
        .filter(|_| results.products.len() <= MAX_TRADES)
        .map(|it| (&it.name[..], rows(&it.micro)));
    let columns: Vec<(&str, Rows)> =
        trades.chain(trades::book(results).map(|book| ("book", rows(&book.micro)))).collect();
    // The last has every row.
    let labels: Vec<&String> = columns.last()?.1.iter().map(|it| &it.0).collect();
    let with_column = |table: Table, (name, rows): &(&str, Rows)| {
        let decimals = format::decimals(rows.iter().map(|it| it.1.value), 4).min(6);
        table
            .estimates(name, &labels, decimals, |&label| rows.iter().find(|it| it.0 == *label).map(|it| it.1))
    };
    columns
        .iter()
        .fold(table.words(heading, &labels, |label| Some(Cell::text(label))), with_column)
        .if_filled()
}

pub fn vega_hedge(results: &Results) -> Option<Table> {
    let all = &whole(results)?.vega_hedge;
    let legs: Vec<&HedgeLeg> = all.iter().filter(|leg| leg.lots.value.abs() >= SMALLEST_LOTS).collect();
    let mut note = String::from(
        "Lots of options that cancel the book's ladders, then of futures, net of the options' delta.",
    );
    note.extend(
        (legs.len() < all.len()).then(|| format!(" Not shown: {} under half a lot.", all.len() - legs.len())),
    );
    let name = |leg: &HedgeLeg| {
        let option =
            leg.option.as_ref().map(|it| format!(" {} {}", format::plain(it.strike), it.right.name()));
        format!("{}{}", leg.contract, option.unwrap_or_default())
    };
    Table::new("Vega hedge", note)
        .words("contract", &legs, |leg| Some(Cell::text(name(leg))))
        .words("expiry", &legs, |leg| Some(Cell::text(leg.option.as_ref()?.expiry)))
        .estimates("lots", &legs, 1, |leg| Some(leg.lots))
        .if_filled()
}

pub fn pairs(results: &Results) -> [Option<Table>; 2] {
    let tables = [
        (Table::new("Cross-gamma", "∂²V/∂λ∂μ, where λ and μ multiply two commodities' futures."), true),
        (
            Table::new(
                "Correlation risk",
                "∂V/∂ρ: a correlation that is 0.01 higher adds a hundredth of it.",
            ),
            false,
        ),
    ];
    tables.map(|(table, is_gamma)| {
        by_holder(results, table, "pair", |of| {
            of.pairs
                .iter()
                .filter_map(|it| {
                    Some((
                        format!("{} {}", it.one, it.other),
                        if is_gamma { it.cross_gamma? } else { it.correlation? },
                    ))
                })
                .collect()
        })
    })
}

pub fn parameters(results: &Results) -> [Option<Table>; 2] {
    let mut slopes =
        Table::new("Parameter risk", "∂V/∂p, with the other parameters and the futures' smiles held.");
    slopes.note.extend(
        whole(results)
            .is_some_and(|it| it.parameter_range.is_none())
            .then_some(" No parameter was searched for, so the quotes give the price no range."),
    );
    let range = Table::new(
        "Parameter range",
        "How far the value moves over the parameters that fit the quotes about equally well.",
    );
    [
        by_holder(results, slopes, "parameter", |of| {
            of.parameter_risk.iter().map(|it| (it.name.clone(), it.estimate)).collect()
        }),
        by_holder(results, range, "", |of| {
            of.parameter_range
                .iter()
                .flat_map(|it| [("down".into(), it.down), ("up".into(), it.up)])
                .collect()
        }),
    ]
}

pub fn scenarios(results: &Results) -> Option<Table> {
    let table = Table::new("Scenarios", "The change in value, priced in full.");
    by_holder(results, table, "scenario", |of| {
        of.scenarios.iter().map(|it| (it.name.clone(), it.change)).collect()
    })
}

pub fn percent(size: f64) -> String {
    format!("{}{}%", if size > 0.0 { "+" } else { "" }, format::plain(100.0 * size))
}

/// The points of each move of the vols.
pub fn grid_rows(valuation: &Valuation) -> impl Iterator<Item = &[GridPoint]> {
    valuation.grid.chunk_by(|one, next| one.vols == next.vols)
}

pub fn grid(results: &Results) -> Option<Table> {
    let book = whole(results)?;
    let (first, decimals) =
        (grid_rows(book).next()?, format::decimals(book.grid.iter().map(|it| it.change.value), 4).min(6));
    let table = Table::new("Grid", "The change in the book's value when all futures and all vols move.");
    let table = table.words("futures", first, |point| Some(Cell::text(percent(point.futures))));
    let with_column = |table: Table, points: &[GridPoint]| {
        table.estimates(&format!("vols {}", percent(points[0].vols)), points, decimals, |point| {
            Some(point.change)
        })
    };
    Some(grid_rows(book).fold(table, with_column))
}

pub fn explanation(results: &Results) -> Option<Table> {
    let note =
        "Each cause is priced in full after those above it, so the remainder is noise, or a change of terms.";
    let table = Table::new(format!("The change since {}", results.explained_from?), note);
    by_holder(results, table, "cause", |of| {
        of.explanation.iter().flat_map(|it| it.parts()).map(|(name, part)| (name.into(), part)).collect()
    })
}
