use jiff::civil::date;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::black::{self, Right};
use crate::testing::{self, ONE_YEAR, PAPER};

fn smile(years: f64, deviations: &[f64], vol: impl Fn(f64) -> f64) -> Smile {
    let target = |&z: &f64| {
        let strike = Strike { moneyness: (z * vol(0.0) * years.sqrt()).exp(), tail: 0.0 };
        Target { strike, vol: vol(z), tolerance: Target::EXACT }
    };
    Smile { years, targets: deviations.iter().map(target).collect(), simulated: false }
}

fn worst_miss(fit: &Fit, smile: usize) -> f64 {
    let misses = fit.smiles[smile].targets.iter().zip(&fit.vols[smile]);
    misses.map(|(target, vol)| (vol.unwrap() - target.vol).abs()).fold(0.0, f64::max)
}

#[test]
fn a_flat_local_vol_gives_blacks_vols_before_between_and_after_its_expiries() {
    let smiles = [2.0 / 365.0, 0.1, 1.0].map(|years| smile(years, &[0.0], |_| 0.3));
    let mut local_vol = Fit::new(0.0, &smiles).unwrap().local_vol;
    local_vol.slices.iter_mut().for_each(|slice| slice.vols = vec![0.3]);
    for years in [1.0 / 365.0, 0.05, 0.1, 1.0, 1.5] {
        let strikes = smile(years, &[-2.0, -0.7, 0.0, 0.3, 2.0], |_| 0.3)
            .targets
            .iter()
            .map(|target| target.strike)
            .collect();
        for vol in local_vol.implied_vols(&[(years, strikes)]).remove(0) {
            assert!((vol.unwrap() - 0.3).abs() < 1e-4, "{vol:?} at {years}");
        }
    }
}

#[test]
fn mean_reversion_gives_the_spot_its_known_second_moment() {
    // With a flat L, m = E[s²] solves m' = 2a - (2a - L²) m, and it is twice the integral of the calls.
    let (a, vol, years) = (0.8, 0.4, 1.0);
    let local_vol = LocalVol::flat(a, vol);
    let grid = Grid::new(local_vol.grid, a);
    let mut calls = grid.payoff();
    grid.advance(&mut calls, &local_vol.slices[0], 0.0, years);
    let call = |k: f64| grid.reader(k).map_or(1.0 - k, |reader| reader.read(&calls, 1, 0));
    let moment = 2.0 * (0..8000).map(|i| 0.001 * call(0.001 * (f64::from(i) + 0.5))).sum::<f64>();
    let (rate, limit) = (2.0 * a - vol * vol, 2.0 * a / (2.0 * a - vol * vol));
    assert!((moment - (limit + (1.0 - limit) * (-rate * years).exp())).abs() < 5e-5, "{moment}");
}

#[test]
fn sensitivities_match_differences() {
    let grid = Grid::new(GridShape::new(0.07, 0.3), 0.5);
    let slice =
        Slice { until: 0.3, nodes: vec![0.7, 0.9, 1.0, 1.2, 1.4], vols: vec![0.5, 0.35, 0.3, 0.25, 0.3] };
    let reader = grid.reader(0.95).unwrap();
    let (sensitivities, columns) = grid.advance_with_sensitivities(&mut grid.payoff(), &slice, 0.0, 0.3);
    for node in 0..5 {
        let call = |bump: f64| {
            let (mut slice, mut calls) = (slice.clone(), grid.payoff());
            slice.vols[node] *= f64::exp(bump);
            grid.advance(&mut calls, &slice, 0.0, 0.3);
            reader.read(&calls, 1, 0)
        };
        assert!(
            ((call(1e-4) - call(-1e-4)) / 2e-4 - reader.read(&sensitivities, columns, node)).abs() < 1e-8
        );
    }
}

#[test]
fn the_examples_smiles_are_matched_to_a_tenth_of_a_basis_point_at_any_mean_reversion() {
    for a in [0.0, PAPER.a, 1.0] {
        let fit = testing::fit(&testing::example(), a, date(2030, 1, 1));
        assert_eq!(fit.smiles.len(), 25);
        // Without mean reversion, the example's second year has a calendar arbitrage.
        for smile in 0..if a == 0.0 { 12 } else { 25 } {
            assert!(worst_miss(&fit, smile) < 1e-5, "a = {a}, smile {smile}: {}", worst_miss(&fit, smile));
        }
    }
}

#[test]
fn falling_total_variance_spoils_only_its_own_expiry() {
    let vols = [(1.0 / 12.0, 0.25), (0.25, 0.35), (0.5, 0.05), (1.0, 0.3)];
    let fit = Fit::new(0.0, &vols.map(|(years, vol)| smile(years, &[-0.5, 0.0, 0.5], |_| vol))).unwrap();
    assert!([0, 1, 3].iter().all(|&smile| worst_miss(&fit, smile) < 1e-5));
    // The nearest that any model gets is to add no variance at all.
    assert!((fit.vols[2][1].unwrap() - 0.35 / 2.0_f64.sqrt()).abs() < 1e-3);
}

#[test]
fn one_wrong_vol_leaves_its_neighbours_exact_and_the_local_vol_smooth() {
    let deviations = [-2.0, -1.5, -1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 1.0, 1.5, 2.0];
    let fit =
        Fit::new(0.3, &[smile(0.5, &deviations, |z| if z == 0.25 { 0.36 } else { 0.3 - 0.02 * z })]).unwrap();
    for (z, vol) in deviations.into_iter().zip(&fit.vols[0]) {
        assert!((vol.unwrap() - (0.3 - 0.02 * z)).abs() < 5e-5, "{vol:?} at {z}");
    }
    assert!(fit.local_vol.slices[0].vols.iter().all(|vol| (0.2..0.5).contains(vol)));
}

#[test]
fn rounded_premiums_give_a_smooth_local_vol_within_a_tick() {
    let (years, tick) = (0.25, 0.01 / 50.0);
    let true_vol = |moneyness: f64| 0.3 - 0.25 * moneyness.ln() + 0.4 * moneyness.ln().powi(2);
    let target = |i: i32| {
        let strike = Strike { moneyness: 0.65 + 0.005 * f64::from(i), tail: 0.0 };
        let premium = (strike.time_value(years, true_vol(strike.moneyness)) / tick).round() * tick;
        let side = Right::out_of_the_money(1.0, strike.moneyness);
        let vol = black::implied_vol(side, 1.0, strike.moneyness, years, premium).unwrap();
        Target { strike, vol, tolerance: 0.5 * tick / black::vega(1.0, strike.moneyness, years, vol) }
    };
    let fit =
        Fit::new(0.0, &[Smile { years, targets: (0..130).map(target).collect(), simulated: false }]).unwrap();
    for (target, vol) in fit.smiles[0].targets.iter().zip(&fit.vols[0]) {
        assert!((vol.unwrap() - target.vol).abs() < 2.0 * target.tolerance);
    }
    let vols = &fit.local_vol.slices[0].vols;
    let turns = vols.windows(3).filter(|near| (near[1] - near[0]) * (near[2] - near[1]) < 0.0).count();
    assert!(turns <= 1, "{vols:?}");
}

#[test]
fn a_bump_moves_one_smile_and_leaves_the_earlier_slices_alone() {
    let fit = testing::fit(&testing::example(), PAPER.a, ONE_YEAR);
    let bump = fit.central_bump(0.002, |smile, _| f64::from(smile == 9));
    assert_eq!(bump.size, 0.002);
    assert_eq!(bump.up.local_vol.same_until(&fit.local_vol), fit.smiles[8].years);
    let strikes = |smile: &Smile| (smile.years, smile.targets.iter().map(|target| target.strike).collect());
    let vols = bump.down.local_vol.implied_vols(&fit.smiles.iter().map(strikes).collect::<Vec<_>>());
    for (smile, (moved, base)) in vols.iter().zip(&fit.vols).enumerate() {
        let expected = if smile == 9 { -0.002 } else { 0.0 };
        assert!(
            moved
                .iter()
                .zip(base)
                .all(|(moved, base)| (moved.unwrap() - base.unwrap() - expected).abs() < 1e-5)
        );
    }
}

#[test]
fn a_bump_shrinks_until_it_is_no_calendar_arbitrage() {
    // The second expiry adds so little variance that raising the first by 0.0004 uses it up.
    let smiles = [(1.0, 0.3), (1.01, 0.29891)].map(|(years, vol)| smile(years, &[0.0], |_| vol));
    let bump = Fit::new(0.0, &smiles).unwrap().central_bump(0.002, |smile, _| f64::from(smile == 0));
    assert_eq!(bump.size, 0.00025);
    assert!(bump.relative_miss() < 0.005);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn clean_smiles_are_matched_exactly(
        (a, level, skew, bend) in (0.0..1.5, 0.08..1.2, -0.08..0.08, 0.0..0.01),
        (first, growth) in (0.005..0.3, 1.3..3.0),
    ) {
        let deviations = [-2.5, -2.0, -1.5, -1.0, -0.5, -0.2, 0.1, 0.5, 1.0, 1.5, 2.0, 2.5];
        let vol = |z: f64| level * (1.0 + skew * z + bend * z * z);
        let fit = Fit::new(a * f64::min(1.0, 0.3 / level), &[first, first * growth].map(|years| smile(years, &deviations, vol))).unwrap();
        prop_assert!(worst_miss(&fit, 0).max(worst_miss(&fit, 1)) < 1e-5, "{} {}", worst_miss(&fit, 0), worst_miss(&fit, 1));
    }

    #[test]
    fn any_vols_give_a_finite_local_vol(a in 0.0..5.0, vols in prop::collection::vec(0.01..5.0_f64, 10)) {
        let deviations = [-2.0, -1.0, 0.0, 1.0, 2.0];
        let smiles = [0, 1].map(|i| smile(0.1 * (i + 1) as f64, &deviations, |z| vols[5 * i + (z + 2.0) as usize]));
        let fit = Fit::new(a, &smiles).unwrap();
        prop_assert!(fit.local_vol.slices.iter().flat_map(|slice| &slice.vols).all(|vol| vol.is_finite() && *vol > 0.0));
    }
}

/// Smiles of `(years, vol)`, each on a future of its own that last trades four days later.
fn futures_smiles(vols: &[(f64, f64)]) -> Vec<Smile> {
    let on_future = |&(years, vol): &(f64, f64)| {
        let mut smile = smile(years, &[-1.5, -0.5, 0.0, 0.5, 1.5], |z| vol * (1.0 - 0.03 * z));
        smile.targets.iter_mut().for_each(|target| target.strike.tail = 4.0 / 365.0);
        smile
    };
    vols.iter().map(on_future).collect()
}

/// An autumn, a winter, and a summer whose total variance is below the winter's.
const SEASONS: [(f64, f64); 5] = [(0.1, 0.3), (0.3, 0.7), (0.4, 0.75), (0.6, 0.35), (0.8, 0.33)];

#[test]
fn a_smile_that_cannot_follow_the_last_slice_branches_from_the_latest_that_it_can() {
    let fit = Fit::branching(0.2, &futures_smiles(&SEASONS)).unwrap();
    assert!((0..5).all(|smile| worst_miss(&fit, smile) < 1e-5));
    let parents: Vec<_> = (0..5).map(|slice| fit.local_vol.parent(slice)).collect();
    assert_eq!(parents, [None, Some(0), Some(1), Some(0), Some(3)]);
    let strikes = |smile: &Smile| (smile.years, smile.targets.iter().map(|target| target.strike).collect());
    assert_eq!(fit.local_vol.implied_vols(&fit.smiles.iter().map(strikes).collect::<Vec<_>>()), fit.vols);
    // Futures without options read the next one's branch, or the last.
    assert_eq!([0.05, 0.35, 0.5, 2.0].map(|maturity| fit.local_vol.branch_of(maturity)), [0, 0, 1, 1]);
    assert!(fit.until(0.35).local_vol.tree.is_line());
}

#[test]
fn a_market_that_needs_no_branch_has_none_and_nor_has_one_future() {
    let smiles = testing::fit(&testing::example(), PAPER.a, ONE_YEAR).smiles;
    assert_eq!(Fit::branching(PAPER.a, &smiles), Fit::new(PAPER.a, &smiles));

    let mut smiles = futures_smiles(&[(0.3, 0.7), (0.6, 0.35)]);
    smiles[0].targets.iter_mut().for_each(|target| target.strike.tail += 0.3);
    assert_eq!(Fit::branching(0.0, &smiles), Fit::new(0.0, &smiles));
}

#[test]
fn a_bump_keeps_the_trees_shape_and_stays_on_its_branch() {
    let fit = Fit::branching(0.2, &futures_smiles(&SEASONS)).unwrap();
    let bumped = fit.bumped(|smile, _| if smile == 1 { 0.002 } else { 0.0 });
    let same = |slice: usize| bumped.local_vol.slices[slice] == fit.local_vol.slices[slice];
    assert!(bumped.miss < 1e-5 && bumped.local_vol.has_shape_of(&fit.local_vol));
    assert_eq!([0, 1, 2, 3, 4].map(same), [true, false, false, true, true]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn stale_premiums_in_a_thin_expiry_leave_their_neighbours_within_a_tick(
        errors in prop::collection::vec(prop_oneof![-30.0..-12.0, 12.0..30.0_f64], 4),
        first in 1..4_usize,
    ) {
        let (years, tick) = (1.5, 0.01 / 50.0);
        let error = |i: usize| if i % 4 == first % 4 && i > 0 && i < 17 { errors[i / 4 % 4] * tick } else { 0.0 };
        let target = |i: usize| {
            let strike = Strike { moneyness: 0.8 + 0.02 * i as f64, tail: 0.0 };
            let fair = strike.time_value(years, 0.3 - 0.15 * strike.moneyness.ln());
            let (side, premium) = (Right::out_of_the_money(1.0, strike.moneyness), ((fair + error(i)) / tick).round() * tick);
            let vol = black::implied_vol(side, 1.0, strike.moneyness, years, premium).unwrap();
            Target { strike, vol, tolerance: 0.5 * tick / black::vega(1.0, strike.moneyness, years, vol) }
        };
        let fit = Fit::new(0.0, &[Smile { years, targets: (0..19).map(target).collect(), simulated: false }]).unwrap();
        for (i, (target, vol)) in fit.smiles[0].targets.iter().zip(&fit.vols[0]).enumerate() {
            prop_assert_eq!((vol.unwrap() - target.vol).abs() <= target.allowance(), error(i) == 0.0, "strike {}", i);
        }
    }
}
