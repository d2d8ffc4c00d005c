//! Turns a study's findings into what users read: `results.json`, tables, a summary and a page.

mod data_table;
mod digest;
mod format;
mod html;
mod summary;
mod table;
mod tables;
#[cfg(test)]
mod tests;

pub use self::data_table::{DataTable, Value};
#[doc(hidden)]
pub use self::format::{notice_line, status as status_words};
pub use self::html::render as page;
pub use self::summary::summary;
pub use self::tables::tables;
use contango_study::job::Job;
use contango_study::results::{Findings, Results};

/// The output folder's files as `(name, content)`: `results.json`, the CSV tables and `report.html`.
pub fn files(job: &Job, findings: &Findings, earlier: Option<&Results>) -> Vec<(&'static str, Vec<u8>)> {
    let (json, csv_files, html) = std::thread::scope(|scope| {
        let (json, html) =
            (scope.spawn(|| results_json(&findings.results)), scope.spawn(|| page(job, findings, earlier)));
        let filled = tables(findings).into_iter().filter(|table| !table.rows.is_empty());
        let csv_files: Vec<_> =
            filled.map(|table| scope.spawn(move || (table.file_name, table.to_csv()))).collect();
        (joined(json), csv_files.into_iter().map(joined).collect::<Vec<_>>(), joined(html))
    });
    let json = ("results.json", json.into_bytes());
    [json].into_iter().chain(csv_files).chain([("report.html", html.into_bytes())]).collect()
}

fn joined<T>(thread: std::thread::ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The text of `results.json`.
pub fn results_json(results: &Results) -> String {
    serde_json::to_string_pretty(results).expect("every key of the results is text") + "\n"
}

/// Every name that [`files`] can return, so that an earlier run's leftovers can be removed.
pub const FILE_NAMES: &[&str] = &[
    "results.json",
    "futures_used.csv",
    "parameters.csv",
    "search.csv",
    "futures_fit.csv",
    "index_fit.csv",
    "spread_fit.csv",
    "fits_by_kind.csv",
    "parameter_sources.csv",
    "commodities.csv",
    "correlations.csv",
    "self_check.csv",
    "local_vol.csv",
    "macro_local_vol.csv",
    "leverage.csv",
    "valuations.csv",
    "gaps.csv",
    "deltas.csv",
    "vegas.csv",
    "commodity_risk.csv",
    "endings.csv",
    "chances.csv",
    "cash_flows.csv",
    "solved.csv",
    "book_valuations.csv",
    "book_deltas.csv",
    "book_vegas.csv",
    "book_commodity_risk.csv",
    "greeks.csv",
    "book_greeks.csv",
    "pairs.csv",
    "book_pairs.csv",
    "smile_risk.csv",
    "book_smile_risk.csv",
    "vega_hedge.csv",
    "book_vega_hedge.csv",
    "parameter_risk.csv",
    "book_parameter_risk.csv",
    "parameter_ranges.csv",
    "book_parameter_ranges.csv",
    "scenarios.csv",
    "book_scenarios.csv",
    "grid.csv",
    "book_grid.csv",
    "explanation.csv",
    "book_explanation.csv",
    "warnings.csv",
    "report.html",
];
