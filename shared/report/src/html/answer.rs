//! The top of the report: headline figures, prices, hedges and warnings.

use super::page::{Block, Headline, Section};
use super::{MAX_ROWS, OPEN_ROWS};
use crate::digest::calibration::Errors;
use crate::digest::ladders::Ladder;
use crate::digest::spreads::PremiumErrors;
use crate::digest::{self, commodities, risk, trades};
use crate::format;
use crate::table::Table;
use contango_study::job::Job;
use contango_study::results::{ModelFit, ProductResult, Results, Verdict};
use contango_study::warning::Notice;

/// The most trades in a table of less weight.
const SIDE_ROWS: usize = 200;

pub fn headlines(results: &Results, job: &Job) -> Vec<Headline> {
    let has_notionals = results.products.iter().any(|product| product.notional.is_some());
    let book = results.book.as_ref().filter(|_| has_notionals).map(|book| {
        let (price, trades) = (book.micro.price, format::count(results.products.len(), "trade"));
        let (unit, suffix) = if price.value.abs() >= 1e7 { (1e6, "m") } else { (1.0, "") };
        let decimals = format::decimals([price.value / unit], 5);
        let [figure, margin] =
            [price.value, price.half_width()].map(|x| format::fixed(x / unit, decimals) + suffix);
        Headline { label: "Book value", figure, detail: format!("± {margin} in the micro model, {trades}") }
    });
    let verdicts: Vec<Verdict> =
        results.products.iter().filter_map(|p| Some(p.gap.as_ref()?.verdict)).collect();
    let gap = (!verdicts.is_empty()).then(|| {
        let count = |wanted| format::whole(verdicts.iter().filter(|&&verdict| verdict == wanted).count());
        Headline {
            label: "Model gap",
            figure: format!("{} of {}", count(Verdict::Relevant), format::whole(verdicts.len())),
            detail: format!("relevant; {} undecided", count(Verdict::Undecided)),
        }
    });
    let fit = |label, errors: Errors| {
        let detail = format!("mean vol error of {}", format::count(errors.fitted, "quote"));
        Some(Headline { label, figure: format!("{} bp", format::fixed(errors.mean?, 1)), detail })
    };
    let ticked = |(root, fit)| Some((fit, job.commodity(root).or(job.commodities.first())?.market.tick));
    let fits: Vec<(&ModelFit, f64)> = results.commodity_fits().into_iter().filter_map(ticked).collect();
    let quotes = fits.iter().flat_map(|(fit, _)| &fit.futures_fit);
    let futures = within_a_tick(&fits).or_else(|| fit("Futures smiles", Errors::of_futures(quotes)));
    let index = fit("Index smiles", Errors::of_index(&results.micro.index_fit));
    let in_ticks = fits.iter().filter_map(|(fit, tick)| {
        PremiumErrors::of_model(&fit.spread_fit).map(|it| (it.quotes, it.quotes as f64 * it.mean / tick))
    });
    let spreads =
        in_ticks.reduce(|one, other| (one.0 + other.0, one.1 + other.1)).map(|(quotes, ticks)| Headline {
            label: "Spread options",
            figure: format!("{} ticks", format::fixed(ticks / quotes as f64, 1)),
            detail: format!("mean error of {}", format::count(quotes, "premium")),
        });
    let errors = digest::fits(results).filter_map(|it| Some(it.fit.self_check.as_ref()?.error));
    let self_check = errors.max_by(|left, right| left.abs().total_cmp(&right.abs())).map(|error| Headline {
        label: "Self-check",
        figure: format!("{} bp", format::signed(format::BP * error, 1)),
        detail: "worst simulated vol, beyond noise".into(),
    });
    let open = results.notices.iter().filter(|notice| notice.needs_attention()).count();
    let detail = if results.notices.is_empty() {
        String::new()
    } else {
        format!("{} can change figures", format::whole(open))
    };
    let warnings = Headline { label: "Warnings", figure: format::whole(results.warnings.len()), detail };
    [book, gap, futures, index, spreads, self_check, Some(warnings)].into_iter().flatten().collect()
}

/// `fits` each have their tick.
fn within_a_tick(fits: &[(&ModelFit, f64)]) -> Option<Headline> {
    let used = fits.iter().flat_map(|&(fit, tick)| {
        fit.futures_fit.iter().filter(|quote| quote.used).map(move |quote| (quote, tick))
    });
    let is_close: Vec<bool> = used
        .filter_map(|(quote, tick)| {
            let market = quote.market_premium?;
            Some(quote.model_premium.is_some_and(|model| (model - market).abs() <= tick))
        })
        .collect();
    let per_mille = (1000 * is_close.iter().filter(|&&close| close).count()).checked_div(is_close.len())?;
    Some(Headline {
        label: "Futures smiles",
        figure: format!("{}%", format::plain(per_mille as f64 / 10.0)),
        detail: format!("of {} within a tick", format::count(is_close.len(), "fitted premium")),
    })
}

/// A table of the largest trades and, if those are not all, a folded one of the whole book.
pub fn trade_table(
    results: &Results,
    table: impl Fn(&[&ProductResult]) -> Option<Table>,
) -> [Option<Block>; 2] {
    let up_to = |limit| up_to(results, limit, &table).map(Block::Table);
    let count = results.products.len();
    let summary = format!("Show {}", format::count(count.min(MAX_ROWS), "trade"));
    [up_to(OPEN_ROWS), Block::folded(summary, (count > OPEN_ROWS).then(|| up_to(MAX_ROWS)))]
}

/// The same for figures of less weight, which a large book shows only when unfolded.
pub fn side_table(
    results: &Results,
    subject: &str,
    table: impl Fn(&[&ProductResult]) -> Option<Table>,
) -> Option<Block> {
    let block = Block::Table(up_to(results, SIDE_ROWS, table)?);
    if results.products.len() > OPEN_ROWS {
        Block::folded(format!("Show {subject} by trade"), [Some(block)])
    } else {
        Some(block)
    }
}

/// A table of at most `limit` of the largest trades, which says so.
fn up_to(
    results: &Results,
    limit: usize,
    table: impl Fn(&[&ProductResult]) -> Option<Table>,
) -> Option<Table> {
    let mut table = table(&trades::largest(results, limit))?;
    table.note.extend(trades::selection(results, limit).map(|selection| format!(" {selection}")));
    Some(table)
}

pub fn prices(results: &Results) -> Option<Section> {
    let tables = trade_table(results, |shown| {
        let mut table = trades::prices(shown).estimates("gap", shown, 2, |p| p.gap.as_ref()?.per_micro_shift);
        table.title.clear();
        if shown.iter().any(|trade| trade.gap.is_some()) {
            table.note += " The gap is micro less macro, over what one point of vol does to the micro price.";
        }
        trades::with_verdicts(table, shown).if_filled()
    });
    Section::new(
        "prices",
        "Prices",
        tables.into_iter().chain([
            trades::book_totals(results).map(Block::Table),
            side_table(results, "the solved term", trades::solved),
        ]),
    )
}

pub fn hedges(results: &Results) -> Option<Section> {
    let lots =
        Ladder::Hedge.essentials(results).map(|table| Table { title: "Futures to trade".into(), ..table });
    let has_deltas = results.products.iter().any(|product| !product.micro.deltas.is_empty());
    let hint = (has_deltas && lots.is_none()).then_some("Give a trade a notional to see its hedge in lots.");
    let blocks = trade_table(results, trades::sensitivities).into_iter();
    Section::new(
        "hedges",
        "Hedges",
        blocks.chain([
            commodities::risk(results).map(Block::Table),
            lots.map(Block::Table),
            hint.and_then(Block::text),
            Block::folded(
                "Show the vega hedge in listed options",
                [risk::vega_hedge(results).map(Block::Table)],
            ),
        ]),
    )
}

pub fn warnings(results: &Results) -> Option<Section> {
    let list = |warnings: &[Notice]| {
        let lines =
            warnings.iter().take(MAX_ROWS).map(|warning| format::harmless(&format::notice_line(warning)));
        (!warnings.is_empty()).then(|| Block::Warnings(lines.collect()))
    };
    let (first, rest) = results.notices.split_at(results.notices.len().min(OPEN_ROWS));
    let summary = format!("Show {} more", format::whole(rest.len().min(MAX_ROWS)));
    let beyond = (rest.len() > MAX_ROWS).then_some("The rest are in warnings.csv.").and_then(Block::text);
    Section::new("warnings", "Warnings", [list(first), Block::folded(summary, [list(rest), beyond])])
}
