//! How large a job may be. Each limit lies far above real use; `docs/job-file.md` lists them.

pub const FILE_BYTES: u64 = 32 << 20;
/// A workbook's parts together, unzipped.
pub const UNZIPPED_BYTES: u64 = 128 << 20;
pub const JOB_FILE_BYTES: u64 = 8 << 20;
/// The `results.json` of an earlier run.
pub const RESULTS_BYTES: u64 = 512 << 20;
pub const ROWS: usize = 1_000_000;
/// As many as Excel has.
pub const COLUMNS: usize = 16_384;
pub const LINE_BYTES: usize = 1 << 20;
/// Cells of one table that are not empty.
pub const CELLS: usize = 8_000_000;
/// Searched for a table whose sheet is not named.
pub const SHEETS: usize = 100;
pub const OPTION_FILES: usize = 1_000;
pub const FUTURES_OPTIONS: usize = 200_000;
pub const INDEX_OPTIONS: usize = 2_000;
pub const SPREAD_OPTIONS: usize = 20_000;
pub const PRODUCTS: usize = 10_000;
/// From the valuation date to the last date of a product or an option.
pub const HORIZON_YEARS: i16 = 15;
pub const PATHS: u64 = 1 << 28;
pub const PARTICLES: u64 = 1 << 22;
pub const STEPS_PER_DAY: u64 = 48;
pub const WAITING_STRIDE: u64 = 64;
pub const REFINEMENT: u64 = 256;
pub const EVALUATIONS: u64 = 1_000_000;
pub const STARTS: u64 = 40;
/// Of any model parameter.
pub const PARAMETER: f64 = 100.0;
/// Of a price, strike, premium, level or notional, in absolute value.
pub const AMOUNT: f64 = 1e15;
pub const YEARS: std::ops::RangeInclusive<i16> = 1950..=2199;
/// Errors shown at once; the rest are counted.
pub const ERRORS_SHOWN: usize = 200;
