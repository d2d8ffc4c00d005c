//! Several commodities, and indices of them.

use std::collections::BTreeMap;

use super::*;
use crate::black::{self, Right};
use crate::correlation::Correlations;
use crate::index::{ByRoot, Constituent, Index};
use crate::markets::Markets;
use crate::products::{European, Terms, Trade};
use crate::replay::{self, Settlements};
use crate::roll::RollRule;

pub const HORIZON: Date = date(2020, 2, 21);
/// Root, price over crude's, and vol.
const COMMODITIES: [(&str, f64, f64); 3] = [("CL", 1.0, 0.3), ("GC", 25.0, 0.2), ("NG", 0.04, 0.6)];
const CORRELATIONS: [(&str, &str, f64); 3] = [("CL", "GC", -0.3), ("CL", "NG", 0.6), ("GC", "NG", 0.1)];

fn by_root(values: [f64; 3]) -> ByRoot {
    COMMODITIES.iter().map(|it| it.0.into()).zip(values).collect()
}

/// Three copies of the example's curve. Gold keeps its contract through January.
fn markets() -> Markets {
    let mut markets = Markets::from(&testing::example());
    let crude = markets.curves["CL"].clone();
    for (root, scale, _) in COMMODITIES {
        let curve =
            crude.iter().map(|&future| crate::market::Future { price: scale * future.price, ..future });
        markets.curves.insert(root.into(), curve.collect());
        let mut roll = RollRule::default();
        if root == "GC" {
            roll.months[..2].copy_from_slice(&[4, 4]);
            roll.months[11] = 4;
        }
        markets.index.constituents.insert(root.into(), Constituent::new(roll, 1.0));
    }
    markets
}

/// Each reweights heavily in January 2020.
pub fn families() -> [Markets; 2] {
    let [mut gsci, mut bcom] = [markets(), markets()];
    gsci.index.quantities = [(2019, by_root([1.0, 0.01, 5.0])), (2020, by_root([0.3, 0.02, 30.0]))].into();
    bcom.index.quantities = [(2019, by_root([1.0, 0.01, 5.0]))].into();
    bcom.index.shares = [(2020, by_root([20.0, 30.0, 50.0]))].into();
    [gsci, bcom]
}

pub fn models(dynamics: Dynamics) -> Models {
    let curve = |(root, _, vol): (&str, f64, f64)| {
        let (dynamics, local_vol) = (dynamics.with_zeta(Some(0.1)), LocalVol::flat(dynamics.a, vol));
        (root.into(), CurveModel { dynamics, local_vol, particles: Particles::AS_GIVEN })
    };
    let mut correlations = Correlations::default();
    CORRELATIONS.iter().for_each(|&(one, other, value)| correlations.set(one, other, value));
    Models { curves: COMMODITIES.map(curve).into(), correlations, ..Models::default() }
}

/// Gas takes more steps than the others at first.
pub fn uneven(schedule: Result<Schedule, crate::market::CurveGap>) -> Schedule {
    schedule.unwrap().halved_until("NG", date(2020, 1, 10)).halved_until("NG", date(2019, 12, 20))
}

pub fn means(
    schedule: &Schedule,
    models: &Models,
    paths: u32,
    read: impl Fn(&Simulation) -> Vec<f64> + Sync,
) -> Vec<Estimate> {
    let simulate = |block| read(&Simulation::of(schedule, models, block, Simd::detect()).unwrap());
    let means: Vec<Vec<f64>> =
        blocks(16, paths, 1024).collect::<Vec<_>>().into_par_iter().map(simulate).collect();
    (0..means[0].len()).map(|i| Estimate::from_blocks(means.iter().map(|block| block[i]))).collect()
}

fn option(option: Right, strike: f64) -> Trade {
    Trade { initial_level: 100.0, terms: Terms::European(European { option, strike, maturity: HORIZON }) }
}

#[test]
fn a_composite_is_a_martingale_across_a_january_reweighting() {
    for markets in families() {
        let schedule = uneven(Schedule::of_index(&markets, HORIZON, |_| Stepping::default()));
        assert_eq!(schedule.series[0].1.reweightings.len(), 1);
        let forward = means(&schedule, &models(PAPER), 16_384, |it| {
            it.price(&markets, &[option(Right::Call, 0.0)], false).unwrap().prices
        })[0];
        assert_near(forward, markets.discount.factor(markets.years_to(HORIZON)), 1e-6);
        assert!(forward.stderr < 1e-4, "{forward:?}");
    }
}

#[test]
fn each_simulated_path_is_the_replay_of_its_futures() {
    for markets in families() {
        let schedule = uneven(Schedule::of_series(
            &markets,
            &[(crate::underlying::Series::Index, HORIZON)].into(),
            &|_| Stepping::default(),
            true,
        ));
        let (closes, futures) = (schedule.closes(), schedule.simulated());
        let simulation =
            Simulation::of(&schedule, &models(PAPER), blocks(1, 256, 1024).next().unwrap(), Simd::detect())
                .unwrap();
        let mut levels = vec![0.0; TILE * closes.len()];
        let mut prices = vec![0.0; levels.len() * futures.len()];
        simulation.write_paths(&markets, closes, &mut levels, &mut prices).unwrap();
        for (levels, prices) in
            levels.chunks(closes.len()).zip(prices.chunks(closes.len() * futures.len())).take(5)
        {
            let mut settlements: ByRoot<Settlements> = BTreeMap::new();
            for (&day, curve) in closes.iter().zip(prices.chunks(futures.len())) {
                for ((root, contract), &price) in futures.iter().flat_map(|it| it.future.clone()).zip(curve) {
                    settlements.entry(root).or_default().insert((day, contract), price.into());
                }
            }
            let replayed =
                replay::excess_return(&markets.index, &settlements, &markets.calendar, (closes[0], HORIZON))
                    .unwrap();
            for (&level, (day, replayed)) in levels.iter().zip(replayed) {
                assert!(
                    (f64::from(level) / replayed - 1.0).abs() < 5e-6,
                    "{day}: {level} against {replayed}"
                );
            }
        }
    }
}

#[test]
fn a_composite_of_one_commodity_is_that_commoditys_index() {
    let price = |markets: &Markets| {
        let schedule = Schedule::of_index(markets, HORIZON, |_| Stepping::default()).unwrap();
        assert_eq!(schedule.roots(), ["CL"]);
        means(&schedule, &models(PAPER), 256, |it| {
            it.price(markets, &[option(Right::Put, 0.95)], false).unwrap().prices
        })
    };
    for mut markets in families() {
        markets.index.constituents.retain(|root, _| root == "CL");
        assert_eq!(price(&markets), price(&Markets::from(&testing::example())));
    }
    // So is one whose other commodities weigh nothing, although it goes through every reweighting.
    let mut markets = markets();
    markets.index.shares = [(2019, by_root([1.0, 0.0, 0.0]))].into();
    let schedule = Schedule::of_index(&markets, HORIZON, |_| Stepping::default()).unwrap();
    let put = means(&schedule, &models(PAPER), 256, |it| {
        it.price(&markets, &[option(Right::Put, 0.95)], false).unwrap().prices
    });
    assert!((put[0].value - price(&Markets::from(&testing::example()))[0].value).abs() < 1e-6);
}

#[test]
fn an_exchange_option_matches_margrabes_formula() {
    let [markets, _] = families();
    let schedule = uneven(Schedule::of_index(&markets, HORIZON, |_| Stepping::default()));
    let (close, years) = (schedule.close(HORIZON).unwrap(), markets.years_to(HORIZON));
    let price = means(&schedule, &models(LOGNORMAL), 4096, |simulation| {
        repricing::at_closes(simulation, &[close], 1, |_, index, sums| {
            let [crude, gas] = [0, 2].map(|curve| index.futures.curves[curve].spots[0].last().unwrap());
            sums[0] += (0..TILE).map(|path| f64::from((crude[path] - gas[path]).max(0.0))).sum::<f64>();
        })
    })[0];
    let vol = (0.3_f64 * 0.3 + 0.6 * 0.6 - 2.0 * 0.6 * 0.3 * 0.6).sqrt();
    assert_near(price, black::price(Right::Call, 1.0, 1.0, years, vol), 1e-6);
    assert!(price.stderr < 1e-4, "{price:?}");
}

#[test]
fn front_futures_and_their_variances_have_the_given_correlations() {
    let ([markets, _], pairs) = (families(), [(0, 1), (0, 2), (1, 2)]);
    let schedule = uneven(Schedule::of_index(&markets, date(2020, 1, 3), |_| Stepping::default()));
    // So little vol of variance leaves both nearly normal.
    let variance = crate::parameters::Variance { chi: 0.05, ..LOGNORMAL.variance };
    let correlations = means(&schedule, &models(Dynamics { variance, ..LOGNORMAL }), 4096, |simulation| {
        let moments =
            repricing::at_closes(simulation, &[schedule.closes().len() - 1], 18, |_, index, sums| {
                for path in 0..TILE {
                    let spots = index.futures.curves.iter().map(|it| f64::from(it.spots[0][0][path]).ln());
                    let variances =
                        index.futures.curves.iter().map(|it| f64::from(it.variances[0][path]) - 1.0);
                    for (moves, sums) in
                        [spots.collect::<Vec<_>>(), variances.collect()].iter().zip(sums.chunks_mut(9))
                    {
                        (0..9).for_each(|k| sums[k] += moves[k / 3] * moves[k % 3]);
                    }
                }
            });
        moments
            .chunks(9)
            .flat_map(|m| pairs.map(|(i, j)| m[3 * i + j] / (m[4 * i] * m[4 * j]).sqrt()))
            .collect()
    });
    for (&simulated, (.., given)) in correlations.iter().zip(CORRELATIONS.iter().cycle()) {
        assert_near(simulated, *given, 0.002);
        assert!(simulated.stderr < 0.01);
    }
}

#[test]
fn a_scenario_of_one_commodity_prices_as_the_changed_market_does() {
    let trades = [option(Right::Call, 1.0)];
    for markets in families() {
        let price = |markets: &Markets, models: &Models, simd| {
            let schedule = uneven(Schedule::of_index(markets, HORIZON, |_| Stepping::default()));
            let simulation =
                Simulation::of(&schedule, models, blocks(1, 8192, 256).next().unwrap(), simd).unwrap();
            (simulation.price(markets, &trades, true).unwrap(), schedule.simulated())
        };
        let dearer = |root: &str| {
            (
                root.to_owned(),
                LocalVol::flat(0.0, 0.005 + COMMODITIES.iter().find(|it| it.0 == root).unwrap().2),
            )
        };
        let bumps: Vec<ByRoot<LocalVol>> = vec![[dearer("NG")].into(), [dearer("CL"), dearer("GC")].into()];
        let bumped = Models { bumps: bumps.clone(), ..models(LOGNORMAL) };
        let (base, futures) = price(&markets, &bumped, Simd::detect());
        assert!(Simd::available().into_iter().all(|simd| price(&markets, &bumped, simd).0 == base));
        for (bump, change) in bumps.into_iter().zip(&base.changes) {
            let mut alone = models(LOGNORMAL);
            bump.into_iter()
                .for_each(|(root, local_vol)| alone.curves.get_mut(&root).unwrap().local_vol = local_vol);
            let expected = price(&markets, &alone, Simd::detect()).0.prices[0] - base.prices[0];
            assert!((change[0] / expected - 1.0).abs() < 0.02, "{change:?} against {expected}");
        }
        // A roll keeps quantities, so a dearer next future moves value into its commodity.
        let next_gas = futures
            .iter()
            .position(|it| it.future == Some(("NG".into(), Contract::new(2020, 3).unwrap())))
            .unwrap();
        let [up, down] = [1.01, 0.99].map(|scale| {
            let mut moved = markets.clone();
            moved
                .curves
                .get_mut("NG")
                .unwrap()
                .iter_mut()
                .filter(|it| it.contract.month() == 3)
                .for_each(|it| it.price *= scale);
            price(&moved, &models(LOGNORMAL), Simd::detect()).0.prices[0]
        });
        let (delta, expected) = (base.deltas[next_gas][0], (up - down) / 0.02);
        assert!(expected > 0.002 && (delta / expected - 1.0).abs() < 0.02, "{delta} against {expected}");
    }
}

#[test]
fn a_total_return_index_grows_at_the_rate_of_the_discount_curve() {
    let mut markets = Markets { discount: crate::discount::Discount::Rate(0.2), ..markets() };
    markets.index = Index { total_return: true, ..Index::single(100.0, "CL", RollRule::default()) };
    let schedule = Schedule::of_index(&markets, HORIZON, |_| Stepping::default()).unwrap();
    let put = means(&schedule, &models(LOGNORMAL), 4096, |it| {
        it.price(&markets, &[option(Right::Put, 1.0)], false).unwrap().prices
    })[0];
    let (years, growth) = (markets.years_to(HORIZON), (0.2 * markets.years_to(HORIZON)).exp());
    assert_near(put, black::price(Right::Put, growth, 1.0, years, 0.3) / growth, 1e-6);
}
