//! Black-76 prices, undiscounted, and their inverse.
//!
//! Everything goes through `libm`, not the platform's maths, so that all machines agree to the bit.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use serde::{Deserialize, Serialize};

/// Call or put.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Right {
    Call,
    Put,
}

impl Right {
    /// `call` or `put`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Call => "call",
            Self::Put => "put",
        }
    }

    /// +1 for a call, -1 for a put.
    pub fn sign(self) -> f64 {
        match self {
            Self::Call => 1.0,
            Self::Put => -1.0,
        }
    }

    /// The side with no intrinsic value; the call at the money.
    pub fn out_of_the_money(forward: f64, strike: f64) -> Self {
        if strike >= forward { Self::Call } else { Self::Put }
    }

    /// What exercise pays now.
    pub fn intrinsic(self, forward: f64, strike: f64) -> f64 {
        (self.sign() * (forward - strike)).max(0.0)
    }
}

/// The standard normal distribution function.
pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The standard normal density.
pub fn normal_pdf(x: f64) -> f64 {
    libm::exp(-0.5 * x * x) / TAU.sqrt()
}

/// The undiscounted price of a European option on a positive forward.
pub fn price(right: Right, forward: f64, strike: f64, years: f64, vol: f64) -> f64 {
    let deviation = vol * years.sqrt();
    if deviation <= 0.0 || strike <= 0.0 {
        return right.intrinsic(forward, strike);
    }
    let (sign, d1) = (right.sign(), libm::log(forward / strike) / deviation + 0.5 * deviation);
    sign * (forward * normal_cdf(sign * d1) - strike * normal_cdf(sign * (d1 - deviation)))
}

/// The derivative of [`price`] per unit of vol.
pub fn vega(forward: f64, strike: f64, years: f64, vol: f64) -> f64 {
    let deviation = vol * years.sqrt();
    if deviation <= 0.0 || strike <= 0.0 {
        return 0.0;
    }
    forward * years.sqrt() * normal_pdf(libm::log(forward / strike) / deviation + 0.5 * deviation)
}

/// The vol at which [`price`] gives `undiscounted`, or `None` outside the no-arbitrage bounds.
pub fn implied_vol(right: Right, forward: f64, strike: f64, years: f64, undiscounted: f64) -> Option<f64> {
    let time_value = undiscounted - right.intrinsic(forward, strike);
    if !(years > 0.0 && time_value > 0.0 && time_value < forward.min(strike)) {
        return None;
    }
    let side = Right::out_of_the_money(forward, strike);
    // Newton on the log of the price, which is close to linear in the wings, inside a bracket.
    let (mut low, mut high) = (0.0, 40.0);
    let inflection = (2.0 * libm::log(forward / strike).abs()).sqrt();
    let mut deviation = inflection.max(TAU.sqrt() * time_value / forward).min(20.0);
    for _ in 0..100 {
        let value = price(side, forward, strike, 1.0, deviation);
        if value > time_value {
            high = deviation;
        } else {
            low = deviation;
        }
        let step = libm::log(time_value / value) * value / vega(forward, strike, 1.0, deviation);
        if step.abs() <= 1e-10 * deviation {
            return Some((deviation + step) / years.sqrt());
        }
        let next = deviation + step;
        deviation = if next > low && next < high { next } else { 0.5 * (low + high) };
    }
    Some(deviation / years.sqrt())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn matches_haugs_example() {
        // A nine-month option on a future at 19, struck at 19, with a 28% vol and a 10% rate.
        assert!(((-0.075_f64).exp() * price(Right::Put, 19.0, 19.0, 0.75, 0.28) - 1.7011).abs() < 5e-5);
    }

    #[test]
    fn prices_outside_the_bounds_imply_no_vol() {
        for (strike, call) in
            [(40.0, 9.99), (40.0, 10.0), (60.0, 0.0), (60.0, 50.0), (-5.0, 55.5), (60.0, f64::NAN)]
        {
            assert_eq!(implied_vol(Right::Call, 50.0, strike, 1.0, call), None);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_implied_vol_inverts_the_price(vol in 0.01..3.0_f64, years in 0.002..5.0_f64, deviations in -6.0..6.0_f64) {
            let strike = 50.0 * (deviations * vol * years.sqrt()).exp();
            let side = Right::out_of_the_money(50.0, strike);
            let implied = implied_vol(side, 50.0, strike, years, price(side, 50.0, strike, years, vol));
            prop_assert!((implied.unwrap() / vol - 1.0).abs() < 1e-8);
        }
    }
}
