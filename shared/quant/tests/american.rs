//! American premiums against published values and a binomial tree.

use contango_quant::american::{implied_vol, premium};
use contango_quant::black::{self, Right};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A binomial tree whose last step is Black's formula, extrapolated from two step sizes.
fn tree(right: Right, forward: f64, strike: f64, years: f64, vol: f64, rate: f64) -> f64 {
    let with_steps = |steps: usize| {
        let dt = years / steps as f64;
        let (up, discount) = ((vol * dt.sqrt()).exp(), (-rate * dt).exp());
        let chance = 1.0 / (1.0 + up);
        let levels: Vec<f64> = (0..=2 * steps).map(|i| forward * up.powi(i as i32 - steps as i32)).collect();
        let exercise: Vec<f64> = levels.iter().map(|&level| right.intrinsic(level, strike)).collect();
        let mut values = vec![0.0; steps];
        for step in (0..steps).rev() {
            for ups in 0..=step {
                let at = steps - step + 2 * ups;
                let held = if step == steps - 1 {
                    black::price(right, levels[at], strike, dt, vol)
                } else {
                    chance * values[ups + 1] + (1.0 - chance) * values[ups]
                };
                values[ups] = exercise[at].max(discount * held);
            }
        }
        values[0]
    };
    let steps = if vol * vol * years > 10.0 { 3000 } else { 300 };
    2.0 * with_steps(2 * steps) - with_steps(steps)
}

#[test]
fn premiums_match_a_tree_to_a_fifth_of_a_tick() {
    let markets = [
        (0.003, 0.4, 0.02),
        (0.07, 7.0, 0.002),
        (0.1, 2.5, 0.1),
        (0.5, 0.35, 0.0175),
        (1.0, 0.05, 0.1),
        (1.0, 7.0, 0.1),
        (2.0, 0.3, 1e-6),
        (3.0, 1.0, 0.05),
        (5.0, 0.25, 0.1),
        (5.0, 3.0, 0.1),
        (8.0, 0.3, 0.05),
    ];
    for (years, vol, rate) in markets {
        for (right, strikes) in [(Right::Call, [25.0, 48.0, 90.0]), (Right::Put, [30.0, 55.0, 120.0])] {
            for strike in strikes {
                let got = premium(right, 50.0, strike, years, vol, rate);
                let want = tree(right, 50.0, strike, years, vol, rate);
                assert!((got - want).abs() < 2e-3, "{right:?} {strike} {years} {vol} {rate}: {got} {want}");
            }
        }
    }
}

/// Haug, "The Complete Guide to Option Pricing Formulas" (1998), page 24. The figures come from the
/// quadratic approximation, which at this short maturity is good to a cent.
#[test]
fn premiums_match_published_values() {
    for (vol, calls) in [(0.15, [0.0206, 1.8771, 10.0089]), (0.35, [0.9495, 4.3777, 11.1679])] {
        for (forward, call) in [90.0, 100.0, 110.0].into_iter().zip(calls) {
            assert!((premium(Right::Call, forward, 100.0, 0.1, vol, 0.1) - call).abs() < 0.01);
        }
    }
}

/// From `QdFpAmericanEngine` with its high-precision scheme.
#[test]
fn premiums_match_quantlib() {
    for (right, strike, years, vol, rate, want) in [
        (Right::Put, 55.0, 1.0, 0.3, 0.05, 8.751854),
        (Right::Call, 40.0, 2.0, 0.45, 0.02, 16.415414),
        (Right::Put, 70.0, 5.0, 0.25, 0.1, 21.242786),
        (Right::Call, 65.0, 3.0, 0.6, 0.04, 14.571653),
    ] {
        assert!((premium(right, 50.0, strike, years, vol, rate) - want).abs() < 1e-4, "{strike}");
    }
}

#[test]
fn a_very_long_put_is_worth_the_perpetual_one() {
    let (vol, rate) = (0.4_f64, 0.1);
    let power = 0.5 - (0.25 + 2.0 * rate / (vol * vol)).sqrt();
    let boundary = 50.0 * power / (power - 1.0);
    let perpetual = (50.0 - boundary) * (50.0 / boundary).powf(power);
    assert!((premium(Right::Put, 50.0, 50.0, 80.0, vol, rate) - perpetual).abs() < 5e-3);
}

#[test]
fn without_interest_the_premium_is_european() {
    for rate in [0.0, -0.01_f64] {
        let european = libm::exp(-rate * 2.0) * black::price(Right::Put, 50.0, 70.0, 2.0, 0.3);
        assert_eq!(premium(Right::Put, 50.0, 70.0, 2.0, 0.3, rate), european);
        assert!((implied_vol(Right::Put, 50.0, 70.0, 2.0, european, rate).unwrap() - 0.3).abs() < 1e-9);
    }
}

#[test]
fn edges_have_defined_values() {
    assert_eq!(premium(Right::Put, 50.0, 60.0, 0.0, 0.3, 0.05), 10.0);
    assert_eq!(premium(Right::Put, 50.0, 60.0, 1.0, 0.0, 0.05), 10.0);
    assert_eq!(premium(Right::Call, 50.0, -5.0, 1.0, 0.3, 0.05), 55.0);
    assert_eq!(premium(Right::Put, 50.0, 200.0, 1.0, 0.2, 0.05), 150.0);
    for impossible in [9.99, 10.0, 60.0, f64::NAN] {
        assert_eq!(implied_vol(Right::Put, 50.0, 60.0, 1.0, impossible, 0.05), None);
    }
    assert_eq!(implied_vol(Right::Put, 50.0, 60.0, 0.0, 11.0, 0.05), None);
    assert_eq!(implied_vol(Right::Put, -37.63, 10.0, 0.1, 48.0, 0.05), None);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn premiums_lie_within_their_bounds_and_invert(
        is_call: bool,
        strike in 5.0..200.0,
        log_years in -6.0..2.3_f64,
        log_vol in -4.0..1.95_f64,
        log_rate in -16.0..-2.3_f64,
    ) {
        let right = if is_call { Right::Call } else { Right::Put };
        let (years, vol, rate) = (log_years.exp(), log_vol.exp(), log_rate.exp());
        let value = premium(right, 50.0, strike, years, vol, rate);
        let undiscounted = black::price(right, 50.0, strike, years, vol);
        prop_assert!(value >= (-rate * years).exp() * undiscounted - 1e-12 && value <= undiscounted + 1e-4);
        let time_value = value - right.intrinsic(50.0, strike);
        if time_value > 1e-4 && time_value < strike.min(50.0) - 1e-2 {
            let implied = implied_vol(right, 50.0, strike, years, value, rate).unwrap();
            prop_assert!((implied / vol - 1.0).abs() < 1e-5, "{implied} for {vol}");
        }
    }
}
