//! The shipped dashboards and alerts, against a real Prometheus that watches a real farm.

mod dashboards;
mod runbook;
mod servers;
mod watched_run;

/// A file of the repository.
fn shipped(path: &str) -> String {
    std::fs::read_to_string(contango_tests::repository().join(path)).unwrap()
}
