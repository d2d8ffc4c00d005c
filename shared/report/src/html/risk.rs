//! Micro against macro, the ladders, and when trades end.

use contango_quant::estimate::Estimate;

use super::answer::trade_table;
use super::axis::Axis;
use super::page::{Block, Figure, Legend, Section, Size, legend};
use super::plot::{Plot, interval};
use super::{MAX_ROWS, OPEN_ROWS, smiles};
use crate::digest::ladders::{Ladder, Rung};
use crate::digest::{Model, trades};
use crate::format;
use crate::table::{Cell, Table};
use contango_study::results::{Ending, Gap, ProductResult, Results, Valuation};

/// From this many vol shifts on, a gap is relevant.
const RELEVANT: f64 = 0.5;
const OPEN_TRADES: usize = 6;
const OPEN_TRADES_OF_MANY: usize = 3;
const DRAWN_TRADES: usize = 40;
const LADDERS: [Ladder; 5] =
    [Ladder::Delta, Ladder::Vega(Model::Micro), Ladder::Vega(Model::Macro), Ladder::Skew, Ladder::Curvature];

pub fn comparison(results: &Results) -> Option<Section> {
    let fit = results.macro_model.as_ref()?;
    let mut blocks = vec![Block::gallery(Size::Large, Vec::new(), gaps(results))];
    blocks.extend(trade_table(results, trades::gaps));
    blocks.extend(trade_table(results, trades::vol_shifts));
    if !fit.index_fit.is_empty() {
        blocks.push(Some(Block::Heading("Index smiles in both models".into())));
        blocks.push(Block::text(
            "The macro model is fitted to the micro model's vols, so that a gap comes from the dynamics and not \
             from vanillas. Beneath each smile is macro less micro in bp.",
        ));
        blocks.extend(smiles::index_galleries(Model::Macro, &fit.index_fit));
    }
    Section::new("comparison", "Micro against macro", blocks)
}

fn gaps(results: &Results) -> Option<Figure> {
    let mut rows: Vec<(&str, &Gap)> = results
        .products
        .iter()
        .filter_map(|trade| Some((trade.name.as_str(), trade.gap.as_ref()?)))
        .collect();
    rows.retain(|(_, gap)| gap.per_micro_shift.or(gap.per_macro_shift).is_some());
    let mut caption =
        String::from("Micro less macro price, in vol shifts. Outside the shaded band it is relevant.");
    if rows.len() > OPEN_ROWS {
        // By what is beyond noise: a trade with hardly any vega has a huge gap that means nothing.
        let size = |gap: &Gap| gap.per_micro_shift.map_or(f64::MIN, |gap| gap.value.abs() - gap.half_width());
        rows.sort_by(|a, b| size(b.1).total_cmp(&size(a.1)));
        rows.truncate(OPEN_ROWS);
        caption += &format!(
            " The {OPEN_ROWS} clearest gaps are shown; in all, {}.",
            trades::verdict_counts(results)?
        );
    }
    let both = |gap: &Gap| [gap.per_micro_shift, gap.per_macro_shift];
    let ends = rows.iter().flat_map(|(_, gap)| both(gap)).flatten().flat_map(interval);
    let x = Axis::linear(ends.chain([-1.5 * RELEVANT, 1.5 * RELEVANT]), "");
    let mut plot = Plot::new(x, Axis::bare(-(rows.len() as f64), 0.0), 42 * rows.len());
    plot.rectangle("band", (-RELEVANT, f64::NEG_INFINITY), (RELEVANT, f64::INFINITY), "not relevant");
    plot.segment("rule", (0.0, f64::NEG_INFINITY), (0.0, f64::INFINITY));
    for (position, (name, gap)) in rows.iter().enumerate() {
        let top = -(position as f64);
        plot.segment("grid", (f64::NEG_INFINITY, top), (f64::INFINITY, top));
        plot.label("name", (f64::NEG_INFINITY, top - 0.36), &format::shortened(name, 30));
        plot.label("end", (f64::INFINITY, top - 0.36), format::verdict(gap.verdict));
        for (model, estimate) in Model::BOTH.into_iter().zip(both(gap)) {
            let Some(estimate) = estimate else { continue };
            let ([low, high], y) = (interval(estimate), top - model.pick(0.55, 0.77));
            plot.segment(model.name(), (low, y), (high, y));
            plot.dots(&format!("dot {}", model.name()), [(estimate.value, y)]);
        }
    }
    let keys = legend(&[("dot micro", "in micro shifts"), ("dot macro", "in macro shifts")]);
    (!rows.is_empty())
        .then(|| Figure::new("The gap and its 95% interval", &caption, [plot]).with_legend(keys))
}

pub fn ladders(results: &Results) -> Option<Section> {
    let mut blocks = vec![Block::text(
        "Delta is ∂V/∂F and vega ∂V/∂σ per unit of vol: per unit of notional for a trade, times the notionals for \
         the book. The thin lines are 95% intervals.",
    )];
    if let Some(book) = trades::book(results) {
        blocks.extend(titled("The book", ladder_figures(results, |model| model.of_book(book))));
    }
    let of_trade = |trade: &&ProductResult| {
        let mut figures = ladder_figures(results, |model| model.of_product(trade));
        figures.extend(endings(trade));
        titled(&trade.name, figures)
    };
    let mut drawn: Vec<_> = trades::largest(results, DRAWN_TRADES).iter().map(of_trade).collect();
    drawn.retain(|[_, gallery]| gallery.is_some());
    // Each commodity has figures of its own, so with several the book's fill the page.
    let open = match (results.commodities.is_empty(), drawn.len() > OPEN_TRADES) {
        (true, false) => OPEN_TRADES,
        (true, true) => OPEN_TRADES_OF_MANY,
        (false, _) => usize::from(trades::book(results).is_none()),
    };
    let rest = drawn.split_off(drawn.len().min(open));
    blocks.extend(drawn.into_iter().flatten());
    blocks.push(Block::folded(format!("Show {} more", rest.len()), rest.into_iter().flatten()));
    let selection = trades::selection(results, DRAWN_TRADES);
    blocks.push(selection.and_then(|text| Block::text(text + " The CSV tables have every trade's ladders.")));
    blocks.push(Block::folded(
        "Show the ladders as tables",
        LADDERS.map(|l| l.table(results).map(Block::Table)),
    ));
    blocks.push(ending_table(results));
    let has_ladders =
        results.products.iter().any(|p| !(p.micro.deltas.is_empty() && p.micro.vegas.is_empty()));
    if !has_ladders {
        blocks.remove(0);
    }
    Section::new("ladders", if has_ladders { "Ladders" } else { "Early endings" }, blocks)
}

fn titled(title: &str, figures: Vec<Figure>) -> [Option<Block>; 2] {
    let heading = (!figures.is_empty()).then(|| Block::Heading(format::harmless(title)));
    [heading, Block::gallery(Size::Medium, Legend::new(), figures)]
}

fn ladder_figures<'a>(results: &Results, of: impl Fn(Model) -> Option<&'a Valuation>) -> Vec<Figure> {
    let figures = |ladder: Ladder| {
        let rungs = of(ladder.model()).map(|valuation| ladder.rungs(results, valuation)).unwrap_or_default();
        let figure = |own: &[Rung]| {
            let (labels, estimates) = own.iter().map(|rung| (rung.label.clone(), rung.estimate)).unzip();
            let title = if own.len() < rungs.len() {
                format!("{}: {}", own[0].root, ladder.title())
            } else {
                ladder.title().into()
            };
            Some(Figure::new(&title, "", [bars(labels, &[(ladder.model(), estimates)], "")?]))
        };
        rungs.chunk_by(|one, next| one.root == next.root).filter_map(figure).collect::<Vec<_>>()
    };
    LADDERS.into_iter().flat_map(figures).collect()
}

fn endings(trade: &ProductResult) -> Option<Figure> {
    let percent = |chance: Estimate| Estimate { value: 100.0 * chance.value, stderr: 100.0 * chance.stderr };
    let chances = |model: Model| {
        Some((
            model,
            model.of_product(trade)?.endings.iter().map(|ending| percent(ending.probability)).collect(),
        ))
    };
    let series: Vec<_> = Model::BOTH.into_iter().filter_map(chances).collect();
    let keys =
        series.iter().map(|(model, _)| (format!("bar {}", model.name()), model.name().into())).collect();
    let dates = trade.micro.endings.iter().map(|ending| ending.date.to_string()).collect();
    Some(Figure::new("Chance of ending on each date", "", [bars(dates, &series, "%")?]).with_legend(keys))
}

/// The endings of every trade, drawn or not.
fn ending_table(results: &Results) -> Option<Block> {
    let mut trades = trades::largest(results, MAX_ROWS);
    trades.retain(|trade| !trade.micro.endings.is_empty());
    let chance = |end: &Ending| format!("{}: {}%", end.date, format::fixed(100.0 * end.probability.value, 1));
    let chances =
        |trade: &&ProductResult| trade.micro.endings.iter().map(chance).reduce(|a, b| a + " · " + &b);
    let table = Table::new("", "").words("trade", &trades, |trade| Some(Cell::text(&trade.name))).words(
        "chance in the micro model",
        &trades,
        |trade| chances(trade).map(Cell::text),
    );
    Block::folded("Show the chances of ending as a table", [table.if_filled().map(Block::Table)])
}

/// For each label, a bar of each series with its error bar.
pub fn bars(labels: Vec<String>, series: &[(Model, Vec<Estimate>)], unit: &str) -> Option<Plot> {
    let ends = series.iter().flat_map(|(_, estimates)| estimates).flat_map(|&estimate| interval(estimate));
    let y = Axis::linear(ends.chain([0.0]), unit);
    let mut plot = Plot::new(Axis::categories(labels.clone()), y, 120);
    let width = 0.76 / series.len() as f64;
    for (order, (model, estimates)) in series.iter().enumerate() {
        let decimals = format::decimals(estimates.iter().map(|estimate| estimate.value), 4);
        for (position, (label, &estimate)) in labels.iter().zip(estimates).enumerate() {
            let left = position as f64 - 0.38 + order as f64 * width;
            let [value, margin] = [estimate.value, estimate.half_width()].map(|x| format::fixed(x, decimals));
            let tip = format!("{label}: {value}{unit} ± {margin}{unit}");
            plot.rectangle(
                &format!("bar {}", model.name()),
                (left, 0.0),
                (left + width, estimate.value),
                &tip,
            );
            plot.error_bar(left + 0.5 * width, estimate);
        }
    }
    plot.zero_line();
    (!labels.is_empty()).then_some(plot)
}
