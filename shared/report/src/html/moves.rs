//! What moves the book's value: second-order risk, parameters and scenarios, and what has moved it.

use contango_study::results::{ProductResult, Results, Valuation};

use super::OPEN_ROWS;
use super::answer::side_table;
use super::axis::Axis;
use super::page::{Block, Figure, Legend, Section, Size};
use super::plot::Plot;
use super::risk::bars;
use crate::digest::ladders::MAX_TRADES;
use crate::digest::{Model, risk, trades};
use crate::format;
use crate::table::{Cell, Table};

/// The grid's tints, as classes of the style sheet from the faintest.
const SHADES: usize = 4;

pub fn section(results: &Results) -> Option<Section> {
    let blocks = [
        side_table(results, "gamma, theta and rho", trades::greeks),
        risk::scenarios(results).map(Block::Table),
        Block::gallery(Size::Large, Legend::new(), risk::whole(results).and_then(grid)),
        Block::folded("Show the grid as a table", [risk::grid(results).map(Block::Table)]),
        Block::row(risk::pairs(results)),
        folded_if_large(results, "Show the parameters' risk", Block::row(risk::parameters(results))),
    ];
    Section::new("risk", "Further risk", blocks)
}

fn folded_if_large(results: &Results, summary: &str, block: Option<Block>) -> Option<Block> {
    if results.products.len() > OPEN_ROWS { Block::folded(summary, [block]) } else { block }
}

fn grid(book: &Valuation) -> Option<Figure> {
    let rows: Vec<_> = risk::grid_rows(book).collect();
    let x = Axis::categories(rows.first()?.iter().map(|point| risk::percent(point.futures)).collect());
    let y = Axis::categories(rows.iter().map(|row| risk::percent(row[0].vols)).collect());
    let largest = book.grid.iter().map(|point| point.change.value.abs()).fold(f64::MIN_POSITIVE, f64::max);
    let (mut plot, decimals) = (Plot::new(x, y, 36 * rows.len()), format::decimals([largest], 3).min(6));
    for (y, row) in (0..).map(f64::from).zip(rows) {
        for (x, point) in (0..).map(f64::from).zip(row) {
            let shade = ((point.change.value.abs() / largest * SHADES as f64) as usize).min(SHADES - 1);
            let style = format!("{} shade{shade}", if point.change.value < 0.0 { "miss" } else { "micro" });
            let [value, margin] =
                [point.change.value, point.change.half_width()].map(|it| format::fixed(it, decimals));
            plot.rectangle(
                &style,
                (x - 0.48, y - 0.46),
                (x + 0.48, y + 0.46),
                &format!("{value} ± {margin}"),
            );
            plot.label("middle figure", (x, y - 0.1), &value);
        }
    }
    Some(Figure::new(
        "The book under moves of prices and vols",
        "The change in value. Futures move across, and vols upwards.",
        [plot],
    ))
}

pub fn explanation(results: &Results) -> Option<Section> {
    let (labels, parts) = risk::whole(results)?
        .explanation
        .as_ref()?
        .parts()
        .into_iter()
        .map(|(name, part)| (name.to_owned(), part))
        .unzip();
    let figure =
        Figure::new("The book's change, by cause", "", [bars(labels, &[(Model::Micro, parts)], "")?]);
    let by_trade = |shown: &[&ProductResult]| {
        let table = Table::new("", "Per unit of notional.")
            .words("trade", shown, |trade| Some(Cell::text(&trade.name)));
        let names = shown.first()?.micro.explanation.as_ref()?.parts().into_iter().map(|it| it.0).enumerate();
        Some(names.fold(table, |table, (at, name)| {
            table.figures(name, shown, |trade| {
                Some(Cell::number(trade.micro.explanation.as_ref()?.parts()[at].1.value, 5))
            })
        }))
    };
    let is_large = results.products.len() > MAX_TRADES;
    let blocks = [
        Block::gallery(Size::Large, Legend::new(), [figure]),
        folded_if_large(
            results,
            "Show the causes as a table",
            risk::explanation(results).map(|table| Block::Table(table.untitled())),
        ),
        side_table(results, "the causes", by_trade).filter(|_| is_large),
    ];
    Section::new("explanation", "Why the value has moved", blocks)
}
