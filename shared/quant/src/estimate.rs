//! Monte Carlo figures and their standard errors.

use serde::{Deserialize, Serialize};

/// A Monte Carlo figure. `value ± 1.96 stderr` is its 95% interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    pub stderr: f64,
}

impl Estimate {
    /// Half the width of the 95% interval.
    pub fn half_width(self) -> f64 {
        1.96 * self.stderr
    }
}
