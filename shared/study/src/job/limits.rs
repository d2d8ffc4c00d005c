//! How large a job may be, and what values its settings can take. `docs/job-file.md` lists them.

use std::ops::RangeInclusive;

pub const COMMODITIES: usize = 32;
pub const FUTURES_OPTIONS: usize = 200_000;
pub const INDEX_OPTIONS: usize = 2_000;
pub const SPREAD_OPTIONS: usize = 20_000;
pub const PRODUCTS: usize = 10_000;
/// From the valuation date to the last date of a product or an option.
pub const HORIZON_YEARS: i16 = 15;
/// Of a price, strike, premium, level or notional, in absolute value.
pub const AMOUNT: f64 = 1e15;
pub const POSITIVE: RangeInclusive<f64> = 1.0 / AMOUNT..=AMOUNT;
pub const YEARS: RangeInclusive<i16> = 1950..=2199;
/// Beyond this, a yearly rate is taken for a mistake, such as a percentage.
pub const LARGEST_RATE: f64 = 0.5;
/// How far the shares of a day's holdings may be from adding up to 1.
pub const SHARE_ROUNDING: f64 = 1e-5;

/// Fewer paths or particles than 100 give no standard error and no leverage worth the name.
pub const PATHS: RangeInclusive<u64> = 100..=1 << 28;
pub const PARTICLES: RangeInclusive<u64> = 100..=1 << 22;
pub const STEPS_PER_DAY: RangeInclusive<u64> = 1..=48;
pub const WAITING_STRIDE: RangeInclusive<u64> = 1..=64;
pub const REFINEMENT: RangeInclusive<u64> = 1..=256;
pub const EVALUATIONS: RangeInclusive<u64> = 0..=1_000_000;
pub const STARTS: RangeInclusive<u64> = 1..=40;
pub const VOL_TOLERANCE: RangeInclusive<f64> = 0.00001..=0.1;
pub const SPREAD_TOLERANCE: RangeInclusive<f64> = 0.01..=10_000.0;
pub const SPREAD_EXPIRIES: RangeInclusive<u64> = 1..=SPREAD_OPTIONS as u64;

/// The values that a model's parameter can take.
pub fn parameter_range(name: &str) -> RangeInclusive<f64> {
    if name == "rho" { -1.0..=1.0 } else { 0.0..=100.0 }
}
