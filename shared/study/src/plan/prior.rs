//! History's estimates of `a` and `beta`, as priors of the search.

use contango_quant::estimate::Estimate;
use contango_quant::history::{CurveHistory, Median};

use crate::results::History;

/// The coming year is not the last one. Between calm years crude's `a` has moved by about this much,
/// and its `beta` by about this share, which adds to the estimates' own errors.
const YEARLY_MOVE_OF_A: f64 = 0.05;
const YEARLY_SHARE_OF_BETA: f64 = 0.25;
/// A `beta` below this is as good as zero, which has no logarithm.
const NEGLIGIBLE_BETA: f64 = 1e-3;

/// A normal prior of a parameter, or of its logarithm.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    pub centre: f64,
    deviation: f64,
    is_logarithmic: bool,
}

impl Prior {
    /// What `history` says of the parameter, if anything.
    pub fn of(name: &str, history: &CurveHistory) -> Option<Self> {
        match name {
            "a" => {
                let deviation = libm::hypot(history.a.stderr, YEARLY_MOVE_OF_A);
                Some(Self { centre: history.a.value, deviation, is_logarithmic: false })
            }
            "beta" => {
                let share = history.beta.stderr / (history.beta.value + NEGLIGIBLE_BETA);
                let deviation = libm::hypot(share, YEARLY_SHARE_OF_BETA);
                Some(Self { centre: history.beta.value, deviation, is_logarithmic: true })
            }
            _ => None,
        }
    }

    /// How many deviations `value` lies above the centre.
    pub fn score(&self, value: f64) -> f64 {
        let distance = match self.is_logarithmic {
            true => libm::log((value + NEGLIGIBLE_BETA) / (self.centre + NEGLIGIBLE_BETA)),
            false => value - self.centre,
        };
        distance / self.deviation
    }
}

/// The estimates as the results show them.
pub fn report(history: &CurveHistory) -> History {
    let named =
        |name: &str, median: Median| (name.into(), Estimate { value: median.value, stderr: median.stderr });
    let parameters = [named("a", history.a), named("beta", history.beta)].into();
    History { first: history.first, last: history.last, returns: history.returns, parameters }
}
