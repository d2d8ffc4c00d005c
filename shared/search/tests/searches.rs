//! Both searches on functions with known minima, and the promises that they share.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use contango_search::{Bounds, BoundsError, Esch, Search, Subplex, SubplexOptions};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn cube(dimensions: usize, lower: f64, upper: f64) -> Bounds {
    Bounds::new(vec![lower; dimensions], vec![upper; dimensions]).unwrap()
}

fn rosenbrock(x: &[f64]) -> f64 {
    x.windows(2).map(|x| 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)).sum()
}

fn rastrigin(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x + 10.0 - 10.0 * libm::cos(TAU * x)).sum()
}

/// Zero where every coordinate is 1, at the bottom of a kinked valley along the diagonal.
fn valley(x: &[f64]) -> f64 {
    let across: f64 = x.windows(2).map(|x| (x[1] - x[0]).abs()).sum();
    across + 0.3 * x.iter().map(|x| x - 1.0).sum::<f64>().abs()
}

fn distance_to(target: &[f64]) -> impl Fn(&[f64]) -> f64 {
    move |x| x.iter().zip(target).map(|(x, target)| (x - target).abs()).sum()
}

fn refine(bounds: Bounds, start: &[f64], loss: impl FnMut(&[f64]) -> f64) -> Vec<f64> {
    let mut search = Subplex::new(bounds, start, SubplexOptions { x_tolerance: 1e-8, ..Default::default() });
    search.minimise(loss);
    assert!(search.evaluations() < SubplexOptions::default().budget, "it should converge");
    search.best().unwrap().0.to_vec()
}

#[track_caller]
fn assert_near(got: &[f64], want: &[f64]) {
    assert!(distance_to(want)(got) < 1e-4, "{got:?} is not {want:?}");
}

/// Every point that a search asks for, in order.
fn path(search: &mut impl Search, loss: impl Fn(&[f64]) -> f64) -> Vec<Vec<f64>> {
    let mut points = Vec::new();
    search.minimise(|x| {
        points.push(x.to_vec());
        loss(x)
    });
    points
}

#[test]
fn subplex_finds_smooth_minima() {
    assert_near(&refine(cube(2, -2.0, 2.0), &[-1.2, 1.0], rosenbrock), &[1.0; 2]);
    assert_near(&refine(cube(5, -2.0, 2.0), &[0.0; 5], rosenbrock), &[1.0; 5]);
    let beale = |x: &[f64]| {
        (1..).zip([1.5, 2.25, 2.625]).map(|(n, c)| (c - x[0] + x[0] * x[1].powi(n)).powi(2)).sum::<f64>()
    };
    assert_near(&refine(cube(2, -4.5, 4.5), &[1.0, 1.0], beale), &[3.0, 0.5]);
}

#[test]
fn subplex_finds_kinked_minima() {
    for n in 1..=9 {
        let target: Vec<f64> = (0..n).map(|i| 0.37 * i as f64 - 1.1).collect();
        assert_near(&refine(cube(n, -3.0, 3.0), &vec![2.5; n], distance_to(&target)), &target);
    }
    assert_near(&refine(cube(4, -3.0, 3.0), &[-2.0, -1.0, 0.0, 2.5], valley), &[1.0; 4]);
}

#[test]
fn subplex_lands_on_a_bound_and_leaves_one() {
    let bounds = cube(4, 0.0, 1.0);
    let found = refine(bounds.clone(), &[0.5; 4], distance_to(&[-1.0, 0.3, 2.0, 0.6]));
    assert_near(&found, &[0.0, 0.3, 1.0, 0.6]);
    let just_inside = [0.01, 0.99, 0.002, 0.5];
    for start in [[0.0; 4], [1.0; 4], [0.5; 4], [-7.0, 7.0, 0.0, 1.0]] {
        assert_near(&refine(bounds.clone(), &start, distance_to(&just_inside)), &just_inside);
    }
    assert_eq!(refine(cube(1, 0.0, 1.0), &[0.0], |x| -x[0]), [1.0]);
}

#[test]
fn subplex_scales_its_steps_to_the_box() {
    let bounds = Bounds::new(vec![0.0, 0.0], vec![1e-6, 1e6]).unwrap();
    let found = refine(bounds, &[0.0, 0.0], |x| (1e6 * x[0] - 0.3).abs() + (1e-6 * x[1] - 0.7).abs());
    assert_near(&[1e6 * found[0], 1e-6 * found[1]], &[0.3, 0.7]);
}

#[test]
fn a_loss_tolerance_saves_evaluations() {
    let run = |loss_tolerance| {
        let options = SubplexOptions { loss_tolerance, ..Default::default() };
        let mut search = Subplex::new(cube(4, -3.0, 3.0), &[2.0; 4], options);
        search.minimise(distance_to(&[0.1, 0.2, 0.3, 0.4]));
        (search.evaluations(), search.best().unwrap().1)
    };
    let (loose, tight) = (run(0.05), run(0.0));
    assert!(3 * loose.0 < 2 * tight.0 && loose.1 < 0.05, "{loose:?} {tight:?}");
}

#[test]
fn looking_ahead_saves_rounds() {
    let options = SubplexOptions { budget: 300, ..Default::default() };
    let mut search = Subplex::new(cube(4, -2.0, 2.0), &[0.0; 4], options);
    let (mut known, mut rounds) = (Vec::new(), 0);
    while !search.ask().is_empty() {
        let asked = search.ask();
        if !asked.iter().all(|point| known.contains(point)) {
            rounds += 1;
            known = search.likely_next();
            assert!(known.len() <= 3 && known.iter().all(|point| !asked.contains(point)));
        }
        search.tell(&asked.iter().map(|x| rosenbrock(x)).collect::<Vec<_>>());
    }
    assert!(rounds < 190 && search.evaluations() == 300, "{rounds}");
    assert!(search.likely_next().is_empty());
}

#[test]
fn esch_then_subplex_finds_the_global_minimum_among_many() {
    for seed in 0..10 {
        let mut search = Esch::new(cube(4, -3.0, 7.0), &[6.0; 4], 2500, seed);
        search.minimise(rastrigin);
        assert_near(&refine(cube(4, -3.0, 7.0), search.best().unwrap().0, rastrigin), &[0.0; 4]);
    }
}

#[test]
fn esch_starts_at_the_start_and_covers_every_tenth_of_the_box() {
    let first = Esch::new(cube(3, 0.0, 1.0), &[0.0, 0.5, 1.0], 1000, 7).ask();
    assert_eq!((first.len(), &first[0]), (40, &vec![0.0, 0.5, 1.0]));
    for tenth in 0..10 {
        assert!(first.iter().filter(|x| (10.0 * x[2]) as usize == tenth).count() >= 3);
    }
}

#[test]
fn the_seed_decides_the_path() {
    let run = |seed| path(&mut Esch::new(cube(3, -2.0, 2.0), &[0.0; 3], 200, seed), rosenbrock);
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn distinct_points_come_from_different_basins() {
    let mut search = Esch::new(cube(1, -2.0, 2.0), &[0.0], 200, 1);
    search.minimise(|x| (x[0] * x[0] - 1.0).abs() + 0.05 * x[0]);
    let found = search.best_distinct(2, 0.25);
    assert_eq!(found.first().copied(), search.best());
    assert!(found.len() == 2 && (found[0].0[0] + 1.0).abs() < 0.1 && (found[1].0[0] - 1.0).abs() < 0.1);
}

#[test]
fn nan_ranks_last_and_stops_nothing() {
    let holed = |x: &[f64]| if x[0] < 0.05 { -f64::NAN } else { distance_to(&[0.1, 0.8])(x) };
    assert_near(&refine(cube(2, 0.0, 1.0), &[0.0, 0.0], holed), &[0.1, 0.8]);
    let mut search = Esch::new(cube(2, 0.0, 1.0), &[0.0, 0.0], 400, 1);
    search.minimise(holed);
    assert!(search.best().unwrap().1 < 0.03);

    let mut search = Subplex::new(cube(2, 0.0, 1.0), &[0.5, 0.5], SubplexOptions::default());
    search.minimise(|_| f64::NAN);
    assert!(search.best().is_none() && search.evaluations() < 500);
}

#[test]
fn a_box_of_two_points_ends_both_searches() {
    let bounds = cube(1, 1.0, 1.0_f64.next_up());
    assert_eq!(path(&mut Esch::new(bounds.clone(), &[1.0], 100, 1), |x| x[0]).len(), 2);
    assert!(path(&mut Subplex::new(bounds, &[1.0], SubplexOptions::default()), |x| x[0]).len() <= 2);
}

#[test]
fn bad_bounds_are_refused() {
    assert_eq!(Bounds::new(vec![], vec![]), Err(BoundsError::Empty));
    assert_eq!(Bounds::new(vec![0.0], vec![]), Err(BoundsError::Lengths { lower: 1, upper: 0 }));
    for upper in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(Bounds::new(vec![0.0], vec![upper]), Err(BoundsError::Interval { .. })));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn searches_keep_to_their_box_and_budget_and_repeat_no_point(
        start in prop::collection::vec(prop_oneof![Just(-1.0), Just(2.0), -1.0..2.0], 1..8),
        budget in prop_oneof![0..3_usize, 0..40_usize, 0..300_usize],
        seed: u64,
    ) {
        let loss = |x: &[f64]| if x[0] > 1.9 { f64::NAN } else { (4.0 * valley(x)).round() };
        let bounds = cube(start.len(), -1.0, 2.0);
        let mut global = Esch::new(bounds.clone(), &start, budget, seed);
        let mut local = Subplex::new(bounds, &start, SubplexOptions { budget, ..Default::default() });
        let paths = [path(&mut global, loss), path(&mut local, loss)];
        prop_assert_eq!(global.evaluations(), budget);
        for (points, search) in paths.iter().zip([&global as &dyn Search, &local]) {
            prop_assert!(points.len() <= budget && points.len() == search.evaluations());
            prop_assert_eq!(points.first(), (budget > 0).then_some(&start));
            prop_assert!(points.iter().flatten().all(|x| (-1.0..=2.0).contains(x)));
            let distinct: BTreeSet<String> = points.iter().map(|x| format!("{x:?}")).collect();
            prop_assert_eq!(distinct.len(), points.len());
            let lowest = points.iter().map(|x| loss(x)).filter(|l| !l.is_nan()).reduce(f64::min);
            prop_assert_eq!(search.best().map(|(_, loss)| loss), lowest);
        }
    }
}
