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

impl Variance {
    /// `Var[v] / E[v]²` in `years`. It passes 1 where the variance often all but dies.
    pub fn dispersion(&self, years: f64) -> f64 {
        let Self { kappa, theta, chi, v0, .. } = *self;
        let (decay, span) = (libm::exp(-kappa * years), years * mean_decay(kappa * years));
        let mean = theta + (v0 - theta) * decay;
        if mean > 0.0 {
            chi * chi * span * (v0 * decay + 0.5 * theta * (1.0 - decay)) / (mean * mean)
        } else {
            0.0
        }
    }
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

/// [`Dynamics`], and how the futures' variances move together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurveDynamics {
    pub dynamics: Dynamics,
    /// How fast the correlation of the variances' own shocks falls with the gap between last trade
    /// dates, per year. `None` leaves them independent, as in the paper.
    pub zeta: Option<f64>,
}

impl CurveDynamics {
    /// Says what is wrong if the parameters describe no model.
    pub fn check(&self) -> Result<(), &'static str> {
        if self.zeta.is_some_and(|zeta| !(0.0..f64::INFINITY).contains(&zeta)) {
            return Err("zeta must be finite and not negative");
        }
        self.dynamics.check()
    }
}

impl Dynamics {
    /// These dynamics with [`CurveDynamics::zeta`].
    pub fn with_zeta(self, zeta: Option<f64>) -> CurveDynamics {
        CurveDynamics { dynamics: self, zeta }
    }

    /// The macro model with this variance.
    pub fn of_index(variance: Variance) -> Self {
        Self { a: 0.0, beta: 0.0, variance }
    }

    /// Says what is wrong if the parameters describe no model.
    pub fn check(&self) -> Result<(), &'static str> {
        let Variance { kappa, theta, chi, rho, v0 } = self.variance;
        if ![self.a, self.beta, kappa, theta, chi, v0]
            .iter()
            .all(|value| (0.0..f64::INFINITY).contains(value))
        {
            Err("a, beta, kappa, theta, chi and v0 must be finite and not negative")
        } else if !(-1.0..=1.0).contains(&rho) {
            Err("rho must lie between -1 and 1")
        } else if v0 == 0.0 && kappa * theta == 0.0 {
            Err("the variance is zero for ever when v0 is 0 and so is kappa or theta")
        } else {
            Ok(())
        }
    }
}

/// `(1 - e^(-x)) / x`, the mean of a unit that decays by `e^(-x)`.
pub(crate) fn mean_decay(x: f64) -> f64 {
    if x < 1e-12 { 1.0 } else { -libm::expm1(-x) / x }
}
