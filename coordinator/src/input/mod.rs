//! Reads and validates what users hand in.

use std::path::Path;

use crate::failure::Failure;
use crate::job::Job;

/// Reads a job file and its tables. `overrides` are the `KEY=VALUE` texts of `--set`.
pub fn load_job(_path: &Path, _overrides: &[String]) -> Result<Job, Failure> {
    Err(Failure::Other("no reader".into()))
}
