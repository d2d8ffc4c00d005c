//! Deterministic discounting.

use serde::{Deserialize, Serialize};

/// Today's value of one unit paid later.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Discount {
    /// A flat, continuously compounded rate.
    Rate(f64),
    /// `(years, factor)` pillars at increasing positive times. Log-linear from 1 today; the last
    /// forward rate carries on past the last pillar.
    Curve(Vec<(f64, f64)>),
}

impl Discount {
    /// The discount factor for a payment in `years`.
    pub fn factor(&self, years: f64) -> f64 {
        match self {
            Self::Rate(rate) => libm::exp(-rate * years),
            Self::Curve(pillars) if pillars.is_empty() => 1.0,
            Self::Curve(pillars) => {
                let right = pillars.partition_point(|&(time, _)| time < years).min(pillars.len() - 1);
                let (t0, p0) = if right == 0 { (0.0, 1.0) } else { pillars[right - 1] };
                let (t1, p1) = pillars[right];
                p0 * libm::pow(p1 / p0, (years - t0) / (t1 - t0))
            }
        }
    }

    /// The continuously compounded zero rate to a positive time.
    pub fn zero_rate(&self, years: f64) -> f64 {
        -libm::log(self.factor(years)) / years
    }
}
