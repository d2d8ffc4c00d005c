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

    /// The mean of independent blocks of equal size; at least two.
    ///
    /// The spread of a few dozen blocks is itself uncertain, so the error is widened by Student's
    /// factor (4% for 32 blocks), which keeps `± 1.96 stderr` a 95% interval.
    pub fn from_blocks(means: impl IntoIterator<Item = f64, IntoIter: Clone>) -> Self {
        let means = means.into_iter();
        let count = means.clone().count() as f64;
        let value = means.clone().sum::<f64>() / count;
        let squares: f64 = means.map(|mean| (mean - value) * (mean - value)).sum();
        Self { value, stderr: student_factor(count - 1.0) * (squares / (count * (count - 1.0))).sqrt() }
    }

    /// The ratio to an independent figure, or `None` if that is zero.
    pub fn over(self, denominator: Self) -> Option<Self> {
        let ratio = self.scaled(1.0 / denominator.value);
        ratio.value.is_finite().then(|| ratio.widened(ratio.value * denominator.stderr / denominator.value))
    }

    /// The figure times a constant.
    pub fn scaled(self, factor: f64) -> Self {
        // Adding zero turns -0 into 0.
        Self { value: self.value * factor + 0.0, stderr: self.stderr * factor.abs() }
    }

    /// The same figure with an independent error added.
    pub fn widened(self, stderr: f64) -> Self {
        Self { value: self.value, stderr: (self.stderr * self.stderr + stderr * stderr).sqrt() }
    }
}

/// Student's 97.5% point over the normal's, by its expansion in the degrees of freedom.
fn student_factor(degrees: f64) -> f64 {
    1.0 + (1.2104 + (1.4401 + (1.3040 + 0.8110 / degrees) / degrees) / degrees) / degrees
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        for (count, published) in [(8, 2.365), (32, 2.040)] {
            let estimate =
                Estimate::from_blocks((0..count).map(|block| if block % 2 == 0 { 4.0 } else { 2.0 }));
            assert_eq!(estimate.value, 3.0);
            assert!((estimate.half_width() * f64::from(count - 1).sqrt() - published).abs() < 1e-3);
        }
    }

    #[test]
    fn relative_errors_of_a_ratio_add_in_squares() {
        let ratio =
            Estimate { value: 1.0, stderr: 0.03 }.over(Estimate { value: -2.0, stderr: 0.08 }).unwrap();
        assert!(ratio.value == -0.5 && (ratio.stderr - 0.025).abs() < 1e-15);
        assert_eq!(ratio.over(Estimate::default()), None);
    }
}
