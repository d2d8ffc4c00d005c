//! A job's several commodities, one a row.

use contango_study::job::MICRO_PARAMETERS;
use contango_study::results::{CommodityResult, Results};

use super::trades;
use crate::format;
use crate::table::{Cell, Table};

fn named(title: &str, note: &str, results: &Results) -> Table {
    Table::new(title, note).words("commodity", &results.commodities, |it| Some(Cell::text(&it.root)))
}

/// Their weights and parameters.
pub fn overview(results: &Results) -> Option<Table> {
    let (all, note) =
        (&results.commodities, "Each one's share of the index's value today, and its micro model.");
    let table = named("Commodities", note, results)
        .figures("weight", all, |it| Some(Cell::text(format::fixed(100.0 * it.weight?, 1) + "%")));
    let with_parameter = |table: Table, name: &str| {
        table.figures(name, all, |it| Some(Cell::number(*it.micro.parameters.get(name)?, 3)))
    };
    let table = MICRO_PARAMETERS.into_iter().fold(table, with_parameter);
    table.words("smiles of", all, |it| it.smiles_from.as_ref().map(Cell::text)).if_filled()
}

/// The lower half of the matrix.
pub fn correlations(results: &Results) -> Option<Table> {
    let weeks = results.correlations.iter().find_map(|it| it.weeks);
    let origin = weeks.map(|weeks| {
        format!(" Those with ± are from {weeks} weeks of history, and prices take them as exact.")
    });
    let note = format!("Of the front futures.{}", origin.unwrap_or_default());
    let rows = results.commodities.get(1..)?;
    let table = Table::new("Correlations", note).words("", rows, |it| Some(Cell::text(&it.root)));
    let with_column = |table: Table, column: &CommodityResult| {
        table.figures(&column.root, rows, |row| {
            let pair =
                results.correlations.iter().find(|it| (&it.one, &it.other) == (&column.root, &row.root))?;
            let margin = pair.stderr.map(|stderr| format::fixed(1.96 * stderr, 2)).unwrap_or_default();
            Some(Cell { margin, ..Cell::number(pair.value, 2) })
        })
    };
    results.commodities.iter().fold(table, with_column).if_filled()
}

/// The book's delta and vega in each, or those of its only trade.
pub fn risk(results: &Results) -> Option<Table> {
    let rows = &results.book.as_ref()?.micro.by_commodity;
    let whose = if trades::book(results).is_some() { "The book's" } else { "The trade's" };
    let note = format!("{whose} I ∂V/∂I, and its ladder's sum per unit of vol, in the micro model.");
    let figures = rows.iter().flat_map(|row| [row.index_delta, row.total_vega]).flatten();
    let decimals = format::decimals(figures.map(|figure| figure.value), 4);
    Table::new("Risk by commodity", note)
        .words("commodity", rows, |row| Some(Cell::text(&row.root)))
        .estimates("delta", rows, decimals, |row| row.index_delta)
        .estimates("vega", rows, decimals, |row| row.total_vega)
        .if_filled()
}
