//! Heston calls against published values, limits in closed form and the Riccati equations.

use contango_quant::black::{self, Right};
use contango_quant::heston::calls;
use contango_quant::parameters::Variance;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn variance([v0, kappa, theta, chi, rho]: [f64; 5]) -> Variance {
    Variance { kappa, theta, chi, rho, v0 }
}

#[test]
fn calls_match_published_values() {
    let lewis = [0.04, 4.0, 0.25, 1.0, -0.5];
    let andersen = [0.04, 0.5, 0.04, 1.0, -0.9];
    // Parameters, (rate, yield, years), strike, price; the spot is 100.
    let table = [
        (lewis, [0.01, 0.02, 1.0], 80.0, 26.7747587440),
        (lewis, [0.01, 0.02, 1.0], 100.0, 16.0701549170),
        (lewis, [0.01, 0.02, 1.0], 120.0, 9.0249134835),
        (andersen, [0.0, 0.0, 10.0], 70.0, 35.84976970),
        (andersen, [0.0, 0.0, 10.0], 100.0, 13.08467014),
        (andersen, [0.0, 0.0, 10.0], 140.0, 0.29577444),
        ([0.04, 0.3, 0.04, 0.9, -0.5], [0.0, 0.0, 15.0], 100.0, 16.6492229204), // Andersen
        ([0.09, 2.0, 0.09, 1.0, -0.3], [0.05, 0.0, 5.0], 100.0, 34.9997583512), // Lord et al.
        ([0.010201, 6.21, 0.019, 0.61, -0.7], [0.0319, 0.0, 1.0], 100.0, 6.8061133135), // Broadie, Kaya
        ([0.0175, 1.5768, 0.0398, 0.5751, -0.5711], [0.0, 0.0, 1.0], 100.0, 5.7851554344), // Fang, Oosterlee
        ([0.16, 1.0, 0.16, 2.0, -0.8], [0.0, 0.0, 10.0], 200.0, 4.9521147209),  // Kahl, Jäckel
        ([0.04, 1.5, 0.04, 0.3, -0.7], [0.05, 0.0, 0.02], 100.0, 1.1775156),    // one week
    ];
    for (parameters, [rate, dividend, years], strike, want) in table {
        let forward = 100.0 * f64::exp((rate - dividend) * years);
        let call = calls(&variance(parameters), years, &[strike / forward])[0];
        let got = f64::exp(-rate * years) * forward * call;
        assert!((got - want).abs() < 1e-7, "{parameters:?} {strike}: {got} {want}");
    }
}

#[test]
fn without_vol_of_vol_the_smile_is_flat_to_four_deviations() {
    for chi in [0.0, 1e-7] {
        for (v0, kappa, theta) in [(0.09, 0.0, 0.3), (0.09, 2.0, 0.04), (1e-4, 1.0, 1e-4), (0.0, 1e-3, 1.0)] {
            for years in [1.0 / 365.0, 1.0, 10.0] {
                let memory = if kappa == 0.0 { 1.0 } else { -f64::exp_m1(-kappa * years) / (kappa * years) };
                let vol = f64::sqrt(theta + (v0 - theta) * memory);
                let strikes = [-4.0, -3.0, 0.0, 1.0, 3.0, 4.0].map(|z| f64::exp(z * vol * years.sqrt()));
                let values = calls(&variance([v0, kappa, theta, chi, -0.5]), years, &strikes);
                for (strike, call) in strikes.into_iter().zip(values) {
                    let implied = black::implied_vol(Right::Call, 1.0, strike, years, call).unwrap();
                    assert!(
                        (implied - vol).abs() < 1e-6,
                        "{chi} {v0} {kappa} {years} {strike}: {implied} {vol}"
                    );
                }
            }
        }
    }
}

/// Lewis's integral by the trapezoidal rule, with φ from Runge-Kutta steps on the Riccati equations:
/// no complex logarithm, so no branch to get wrong.
fn by_riccati(v: &Variance, years: f64, strikes: &[f64]) -> Vec<f64> {
    let (du, mut sums) = (0.125, vec![0.0; strikes.len()]);
    for i in 0.. {
        let u = du * f64::from(i);
        let (alpha, b_re, b_im) = (u * u + 0.25, v.kappa - 0.5 * v.rho * v.chi, -v.rho * v.chi * u);
        let slope = |[re, im, ..]: [f64; 4]| {
            let square = 0.5 * v.chi * v.chi;
            let d_re = -0.5 * alpha - b_re * re + b_im * im + square * (re * re - im * im);
            [d_re, -b_re * im - b_im * re + 2.0 * square * re * im, re, im]
        };
        let moved = |y: [f64; 4], h: f64, k: [f64; 4]| {
            [y[0] + h * k[0], y[1] + h * k[1], y[2] + h * k[2], y[3] + h * k[3]]
        };
        let steps = 60 + (3.0 * years * (v.kappa + v.chi * u)) as usize;
        let (h, mut y) = (years / steps as f64, [0.0; 4]);
        for _ in 0..steps {
            let k1 = slope(y);
            let k2 = slope(moved(y, h / 2.0, k1));
            let k3 = slope(moved(y, h / 2.0, k2));
            let k4 = slope(moved(y, h, k3));
            y = moved(moved(moved(moved(y, h / 6.0, k1), h / 3.0, k2), h / 3.0, k3), h / 6.0, k4);
        }
        let size = (v.v0 * y[0] + v.kappa * v.theta * y[2]).exp() / alpha;
        let phase = v.v0 * y[1] + v.kappa * v.theta * y[3];
        for (sum, strike) in sums.iter_mut().zip(strikes) {
            *sum += if i == 0 { 0.5 } else { 1.0 } * du * size * (phase - u * strike.ln()).cos();
        }
        if size < 1e-9 {
            break;
        }
    }
    strikes.iter().zip(sums).map(|(strike, sum)| 1.0 - strike.sqrt() / std::f64::consts::PI * sum).collect()
}

#[test]
fn hard_parameters_match_the_riccati_equations() {
    let strikes = [0.5, 0.9, 1.0, 1.2, 2.5];
    for (parameters, years) in [
        ([0.3, 1.0, 0.3, 0.5, -1.0], 1.0),
        ([0.3, 1.5, 0.3, 0.5, 1.0], 1.0),
        ([0.3, 0.0, 0.3, 0.8, 0.3], 2.0),
        ([0.5, 0.2, 0.8, 1.5, 0.9], 10.0),
        ([1e-8, 2.0, 0.2, 0.7, -0.4], 1.0),
        ([0.2, 2.0, 1e-8, 0.7, 0.6], 0.5),
    ] {
        let v = variance(parameters);
        for (got, want) in calls(&v, years, &strikes).into_iter().zip(by_riccati(&v, years, &strikes)) {
            assert!((got - want).abs() < 1e-7, "{parameters:?}: {got} {want}");
        }
    }
}

#[test]
fn with_perfect_negative_correlation_the_forward_has_a_ceiling() {
    // ln F = (v0 - v + κθt) / χ less a positive integral.
    let v = variance([0.04, 1.0, 0.04, 1.0, -1.0]);
    let values = calls(&v, 1.0, &[0.079_f64.exp(), 0.081_f64.exp()]);
    assert!(values[0] > 1e-9 && values[1] < 1e-10, "{values:?}");
}

#[test]
fn edges_are_worth_their_intrinsic_value() {
    assert_eq!(calls(&variance([0.04, 1.0, 0.04, 0.5, 0.0]), 0.0, &[0.5, 2.0]), [0.5, 0.0]);
    assert_eq!(calls(&variance([0.0, 1.0, 0.0, 0.5, 0.0]), 1.0, &[0.5, 2.0]), [0.5, 0.0]);
    assert_eq!(calls(&variance([0.04, 1.0, 0.04, 0.5, 0.0]), 1.0, &[0.0, -1.0]), [1.0, 2.0]);
    assert!(calls(&variance([f64::NAN, 1.0, 0.04, 0.5, 0.0]), 1.0, &[1.0])[0].is_nan());
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn calls_fall_and_are_convex_in_the_strike_and_rise_with_time(
        v0 in prop_oneof![Just(1e-8), 0.0..1.0],
        kappa in prop_oneof![Just(0.0), Just(0.5), 0.0..10.0],
        theta in prop_oneof![Just(1e-8), 0.0..1.0],
        chi in prop_oneof![Just(0.0), Just(1e-7), Just(1.0), 0.0..3.0],
        rho in prop_oneof![Just(-1.0), Just(1.0), -1.0..1.0],
        years in prop_oneof![Just(1.0 / 365.0), Just(10.0), 0.01..3.0],
    ) {
        let strikes: Vec<f64> = (4..60).map(|i| f64::from(i) / 20.0).collect();
        let v = variance([v0, kappa, theta, chi, rho]);
        let values = calls(&v, years, &strikes);
        for three in values.windows(3) {
            prop_assert!(three[1] <= three[0] + 1e-10 && three[0] + three[2] >= 2.0 * three[1] - 1e-9);
        }
        for (now, later) in values.iter().zip(calls(&v, 1.01 * years, &strikes)) {
            prop_assert!(later >= now - 1e-9);
        }
    }
}
