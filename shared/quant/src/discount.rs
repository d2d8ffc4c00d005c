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

    /// The continuously compounded zero rate to that time; to today, the short rate.
    pub fn zero_rate(&self, years: f64) -> f64 {
        match self {
            Self::Rate(rate) => *rate,
            Self::Curve(pillars) => {
                // The rate is flat up to the first pillar.
                let years = years.max(pillars.first().map_or(1.0, |&(first, _)| first));
                -libm::log(self.factor(years)) / years
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_has_flat_forward_rates_between_and_after_its_pillars() {
        // 2% for a year, then 4%.
        let curve = Discount::Curve(vec![(1.0, libm::exp(-0.02)), (2.0, libm::exp(-0.06))]);
        for (years, interest) in [(0.0, 0.0), (0.5, 0.01), (1.0, 0.02), (1.5, 0.04), (3.0, 0.10)] {
            assert!((curve.factor(years) - libm::exp(-interest)).abs() < 1e-15, "{years}");
        }
        assert!((curve.zero_rate(2.0) - 0.03).abs() < 1e-15);
    }

    #[test]
    fn the_zero_rate_to_today_is_the_short_rate() {
        assert_eq!(Discount::Rate(-0.005).zero_rate(0.0), -0.005);
        assert!((Discount::Curve(vec![(0.5, libm::exp(-0.01))]).zero_rate(0.0) - 0.02).abs() < 1e-15);
    }
}
