//! The models' parameters.

use serde::{Deserialize, Serialize};

/// A square-root variance `dv = κ (θ - v) dt + χ √v dB`, with `corr(B, W) = ρ`. Rates are per year.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variance {
    pub kappa: f64,
    pub theta: f64,
    pub chi: f64,
    pub rho: f64,
    pub v0: f64,
}

/// The micro model's parameters. The macro model is the case of one factor and `a = 0`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dynamics {
    /// The normalised spot's speed of mean reversion, per year.
    pub a: f64,
    /// How fast correlation falls with the gap between last trade dates, per year.
    pub beta: f64,
    pub variance: Variance,
}
