//! Turns a study's findings into what users read: `results.json`, tables, a summary and a page.

mod csv_tables;
mod digest;
mod format;
mod html;
mod summary;
mod table;
#[cfg(test)]
mod tests;

pub use self::format::notice_line;
pub use self::summary::summary;
use contango_study::job::Job;
use contango_study::results::{Findings, Results};

/// The output folder's files as `(name, content)`: `results.json`, the CSV tables and `report.html`.
pub fn files(job: &Job, findings: &Findings, earlier: Option<&Results>) -> Vec<(&'static str, Vec<u8>)> {
    let mut json = serde_json::to_vec_pretty(&findings.results).expect("every key of the results is text");
    json.push(b'\n');
    let mut files = vec![("results.json", json)];
    files.extend(csv_tables::all(findings));
    files.push(("report.html", html::render(&job.market, findings, earlier).into_bytes()));
    files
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
    "self_check.csv",
    "local_vol.csv",
    "macro_local_vol.csv",
    "leverage.csv",
    "valuations.csv",
    "gaps.csv",
    "deltas.csv",
    "vegas.csv",
    "endings.csv",
    "book_valuations.csv",
    "book_deltas.csv",
    "book_vegas.csv",
    "warnings.csv",
    "report.html",
];
