//! Turns findings into what users read.

use crate::job::Job;
use crate::progress::Progress;
use crate::results::{Findings, Results};

/// The output folder's files as `(name, content)`: `results.json`, the CSV tables and `report.html`.
pub fn files(_job: &Job, findings: &Findings, _earlier: Option<&Results>) -> Vec<(&'static str, Vec<u8>)> {
    vec![("results.json", serde_json::to_vec_pretty(&findings.results).unwrap_or_default())]
}

/// Every name that [`files`] can return, so that an earlier run's leftovers can be removed.
pub const FILE_NAMES: &[&str] = &["results.json"];

/// The text for standard output.
pub fn summary(_results: &Results) -> String {
    String::new()
}

/// Shows progress on standard error until it is dropped.
pub struct ProgressDisplay;

impl ProgressDisplay {
    /// With `as_logs`, or when not on a terminal, it writes plain lines through `tracing`.
    pub fn start(_progress: Progress, _as_logs: bool) -> Self {
        Self
    }
}
