//! Derivatives along the paths against differences of bumped models and of moved curves.

use super::composites::{HORIZON, families, means, models, uneven};
use super::*;
use crate::local_vol::{Fit, Tangent};
use crate::markets::Markets;
use crate::parameters::Variance;
use crate::products::Deal;

fn book_of(markets: &Markets, schedule: &Schedule, models: &Models, deals: &[Deal]) -> Book {
    let payoffs: Vec<_> = deals.iter().map(|deal| markets.payoff(deal).unwrap()).collect();
    Book::new(schedule, models, markets, &payoffs, true).unwrap()
}

/// Between them they take every operation that a payoff can have.
fn deals(first: Date, last: Date) -> Vec<Deal> {
    [
        "on last { pay max(0.95 - S, 0) }",
        "on first { if S >= 1 { pay 1.03; stop } }; on last { if S > 0.85 { pay 1 } else { pay S } }",
        "on last { if lowest(first) < 0.88 { pay max(1 - S, 0) } }",
        "let before = 0; on first { before = S }; on last { pay min(sqrt(S / max(before, 0.1)) * exp(0.3 * S) + log(max(S, 0.1)), 1.4) }",
    ]
    .map(|text| testing::script(&text.replace("first", &first.to_string()).replace("last", &last.to_string()), ""))
    .into()
}

/// The level, the skew and the curvature of each smile alone.
fn patterns(fit: &Fit) -> Vec<Vec<Vec<f64>>> {
    let pattern = |moved: usize, power: i32| {
        let weights =
            fit.smiles[moved].targets.iter().map(|it| (3.0 * (1.0 - it.strike.moneyness)).powi(power));
        [vec![Vec::new(); moved], vec![weights.collect()]].concat()
    };
    (0..fit.smiles.len()).flat_map(|moved| (0..3).map(move |power| pattern(moved, power))).collect()
}

fn weight(pattern: &[Vec<f64>], smile: usize, target: usize) -> f64 {
    pattern.get(smile).and_then(|weights| weights.get(target)).copied().unwrap_or(0.0)
}

#[test]
fn a_tangent_is_the_limit_of_central_bumps() {
    let fit = testing::fit(&testing::example(), 0.3, date(2020, 4, 16));
    for (pattern, tangent) in patterns(&fit).iter().zip(fit.tangents(&patterns(&fit))) {
        let bump = fit.central_bump(5e-4, |smile, target| weight(pattern, smile, target));
        let slices = bump.up.local_vol.slices().iter().zip(bump.down.local_vol.slices());
        for ((up, down), change) in slices.zip(tangent.change.slices()) {
            let expected = (up.vol(1.0) - down.vol(1.0)) / (2.0 * bump.size);
            assert!(
                (change.vol(1.0) - expected).abs() < 0.02 * (1.0 + expected.abs()),
                "{} against {expected}",
                change.vol(1.0)
            );
        }
        assert!(tangent.miss < 0.01, "{}", tangent.miss);
    }
}

#[test]
fn vegas_are_those_of_bumped_models_with_leverages_of_their_own() {
    let (market, horizon) = (testing::example(), date(2020, 6, 16));
    let (markets, schedule, fit) =
        (Markets::from(&market), schedule(&market, horizon), testing::fit(&market, PAPER.a, horizon));
    let patterns = patterns(&fit);
    let compared = [0, 4, 5, 9, 12, 15, 16];
    let bumps =
        compared.map(|at| fit.central_bump(0.002, |smile, target| weight(&patterns[at], smile, target)));
    let local_vols = bumps.iter().flat_map(|bump| [bump.up.local_vol.clone(), bump.down.local_vol.clone()]);
    let local_vols: Vec<LocalVol> = [fit.local_vol.clone()].into_iter().chain(local_vols).collect();
    // So steep a correlation makes the change of the leverage count.
    let dynamics = Dynamics { variance: Variance { rho: -0.8, ..PAPER.variance }, ..PAPER };
    let models = Models {
        tangents: [("CL".into(), fit.tangents(&patterns))].into(),
        ..Models::single(&schedule, dynamics.with_zeta(None), &local_vols)
    };
    let deals = deals(date(2020, 3, 16), horizon);
    let book = book_of(&markets, &schedule, &models, &deals);
    let found = means(&schedule, &models, 2048, |simulation| {
        let BlockMeans { changes, vegas, .. } = simulation.value(&book, Asked::default()).unwrap();
        let mut figures = Vec::new();
        for ((at, bump), changes) in compared.iter().zip(&bumps).zip(changes.chunks(2)) {
            for trade in 0..deals.len() {
                let bumped = (changes[0][trade] - changes[1][trade]) / (2.0 * bump.size);
                figures.extend([bumped, vegas[*at][trade] - bumped]);
            }
        }
        figures
    });
    assert!(found.chunks(2).any(|pair| pair[0].value.abs() > 0.15));
    for pair in found.chunks(2) {
        assert_near(pair[1], 0.0, 1e-4);
        assert!(pair[1].stderr < 0.003, "{pair:?}");
    }
}

#[test]
fn a_composites_derivatives_follow_its_reweighting_with_the_same_bits_on_every_level() {
    for markets in families() {
        let schedule = uneven(Schedule::of_index(&markets, HORIZON, |_| Stepping::default()));
        let (base, futures, step) = (models(PAPER), schedule.simulated().len(), 1e-3);
        let flat = |root: &str, rise: f64| {
            LocalVol::flat(PAPER.a, base.curves[root].local_vol.slices()[0].vols[0] + rise)
        };
        let moved = |future: usize, by: f64| {
            (0..futures).map(|at| if at == future { 1.0 + by } else { 1.0 }).collect()
        };
        let tangent =
            |root: &str| (root.into(), vec![Tangent { change: LocalVol::flat(PAPER.a, 1.0), miss: 0.0 }]);
        let models = Models {
            tangents: ["CL", "NG"].map(tangent).into(),
            bumps: ["CL", "NG"]
                .iter()
                .flat_map(|&root| [step, -step].map(|rise| [(root.into(), flat(root, rise))].into()))
                .collect(),
            moves: (0..futures).flat_map(|future| [moved(future, step), moved(future, -step)]).collect(),
            ..base.clone()
        };
        let book = book_of(&markets, &schedule, &models, &deals(date(2020, 1, 10), HORIZON));
        let differences = means(&schedule, &models, 512, |simulation| {
            let BlockMeans { changes, deltas, vegas, .. } = simulation.value(&book, Asked::DELTAS).unwrap();
            assert_eq!(changes.len(), 2 * (vegas.len() + deltas.len()));
            let pairs = changes.chunks(2).zip(vegas.into_iter().chain(deltas));
            pairs
                .flat_map(|(pair, slopes)| {
                    (0..slopes.len()).map(move |at| slopes[at] - (pair[0][at] - pair[1][at]) / (2.0 * step))
                })
                .collect()
        });
        for difference in differences {
            assert_near(difference, 0.0, 1e-4);
            assert!(difference.stderr < 1e-3, "{difference:?}");
        }
        let value = |simd| {
            let simulation =
                Simulation::of(&schedule, &models, blocks(1, 256, 256).next().unwrap(), simd).unwrap();
            simulation.value(&book, Asked { gamma: true, ..Asked::DELTAS }).unwrap()
        };
        assert!(Simd::available().into_iter().all(|simd| value(simd) == value(Simd::detect())));
    }
}
