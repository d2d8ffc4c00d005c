//! How large a job's files may be. Each limit lies far above real use; `docs/job-file.md` lists them.

pub use contango_study::job::limits::*;

pub const FILE_BYTES: u64 = 256 << 20;
/// A workbook's parts together, unzipped.
pub const UNZIPPED_BYTES: u64 = 512 << 20;
pub const JOB_FILE_BYTES: u64 = 8 << 20;
/// The `results.json` of an earlier run.
pub const RESULTS_BYTES: u64 = 512 << 20;
pub const ROWS: usize = 2_000_000;
/// As many as Excel has.
pub const COLUMNS: usize = 16_384;
pub const LINE_BYTES: usize = 1 << 20;
/// Cells of one table that are not empty.
pub const CELLS: usize = 32_000_000;
/// Searched for a table whose sheet is not named.
pub const SHEETS: usize = 100;
pub const OPTION_FILES: usize = 1_000;
/// Errors shown at once; the rest are counted.
pub const ERRORS_SHOWN: usize = 200;
