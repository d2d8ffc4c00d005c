//! The trust region, on errors with known optima.

use contango_search::{Bounds, TrustRegion};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn absolute_sum(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error.abs()).sum()
}

fn unit_box(dimensions: usize) -> Bounds {
    Bounds::new(vec![0.0; dimensions], vec![1.0; dimensions]).unwrap()
}

/// A smile's errors against that of `truth`: smooth, coupled, and not linear.
fn smile_errors(x: &[f64], truth: &[f64]) -> Vec<f64> {
    let smile = |x: &[f64], t: f64, k: f64| (0.3 + x[0]).sqrt() * (-x[1] * t).exp() + x[2] * (0.5 + x[0]) * k;
    let grid = (0..15).map(|i| (0.3 * f64::from(i / 3), f64::from(i % 3) - 1.0));
    grid.map(|(t, k)| smile(x, t, k) - smile(truth, t, k)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn it_finds_a_fit_in_few_evaluations(start in [const { 0.0..=1.0_f64 }; 3], truth in [const { 0.0..=1.0_f64 }; 3]) {
        let mut search = TrustRegion::new(unit_box(3), &start, 40, absolute_sum).with_least_gain(1e-4);
        search.minimise(|x| Some(smile_errors(x, &truth)));
        let (point, _) = search.best().unwrap();
        prop_assert!(search.has_converged() && point.iter().zip(truth).all(|(x, y)| (x - y).abs() < 1e-3), "{point:?}");
    }

    #[test]
    fn it_keeps_to_its_box_and_budget_whatever_fails(start in [const { -1.0..=2.0_f64 }; 3], budget in 0..30_usize, edge in 0.0..1.2) {
        let mut search = TrustRegion::new(unit_box(3), &start, budget, absolute_sum).with_home(&[0.5; 3], &[0.01; 3]);
        let mut calls = 0;
        search.minimise(|x| {
            assert!(x.iter().all(|value| (0.0..=1.0).contains(value)));
            calls += 1;
            (x[0] < edge).then(|| if x[1] > edge { vec![f64::NAN; 15] } else { smile_errors(x, &[1.5, 0.4, -0.2]) })
        });
        prop_assert!(calls <= budget && calls == search.evaluations());
        prop_assert!(search.best().is_none_or(|(_, errors)| absolute_sum(errors).is_finite()));
    }
}

#[test]
fn a_round_is_one_batch_and_gives_the_slopes() {
    let mut search = TrustRegion::new(unit_box(2), &[0.4, 1.0], 20, absolute_sum);
    assert_eq!(search.ask(), [[0.4, 1.0], [0.4 + 0.02, 1.0], [0.4, 0.98]]);
    search.minimise(|x| Some(vec![2.0 * x[0] - 1.0, x[0] - 3.0 * x[1] + 3.5]));
    let (slopes, (point, _)) = (search.slopes().unwrap().concat(), search.best().unwrap());
    assert!(slopes.iter().zip([2.0, 1.0, 0.0, -3.0]).all(|(slope, exact)| (slope - exact).abs() < 1e-9));
    assert!((point[0] - 0.5).abs() < 1e-4 && point[1] == 1.0);
}

#[test]
fn it_follows_rosenbrocks_valley() {
    let bounds = Bounds::new(vec![-2.0; 2], vec![2.0; 2]).unwrap();
    let mut search =
        TrustRegion::new(bounds, &[-1.2, 1.0], 150, |errors: &[f64]| errors.iter().map(|e| e * e).sum());
    search.minimise(|x| Some(vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]));
    assert!(search.best().unwrap().0.iter().all(|x| (x - 1.0).abs() < 0.01), "{:?}", search.best());
}

#[test]
fn a_coordinate_that_only_noise_depends_on_goes_home_and_stays() {
    let errors = |x: &[f64]| Some(vec![x[0] - 0.7, 0.01 + 1e-3 * (9.0 * x[1]).sin()]);
    let search = |start: &[f64], home: &[f64]| {
        let mut search = TrustRegion::new(unit_box(2), start, 30, absolute_sum)
            .with_home(home, &[0.02; 2])
            .with_least_gain(1e-4);
        search.minimise(errors);
        (search.best().unwrap().0.to_vec(), search.evaluations())
    };
    let (found, _) = search(&[0.1, 0.95], &[0.3, 0.123]);
    assert!((found[0] - 0.7).abs() < 1e-3 && found[1] == 0.123, "{found:?}");
    assert_eq!(search(&found, &found), (found.clone(), 3));
}

#[test]
fn a_jump_home_that_the_model_misjudges_is_undone() {
    // The second error is flat around the start, and large at home.
    let mut search =
        TrustRegion::new(unit_box(2), &[0.5, 0.9], 30, absolute_sum).with_home(&[0.5, 0.0], &[0.02; 2]);
    search.minimise(|x| Some(vec![x[0] - 0.7, (0.5 - x[1]).max(0.0)]));
    assert!(absolute_sum(search.best().unwrap().1) < 1e-3);
}

#[test]
fn a_neighbour_takes_the_place_of_a_start_that_cannot_be_evaluated() {
    let mut search = TrustRegion::new(unit_box(1), &[0.0], 20, absolute_sum);
    search.minimise(|x| (x[0] > 0.0).then(|| vec![x[0] - 0.4]));
    assert!((search.best().unwrap().0[0] - 0.4).abs() < 1e-3);
}
