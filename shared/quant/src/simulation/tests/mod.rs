//! The simulation against closed forms, the Dupire equation and itself.

mod closed_forms;
mod composites;
mod digitals;
mod notes;
mod repricing;
mod spreads;
mod tangents;

use jiff::civil::date;
use rayon::prelude::*;

use super::*;
use crate::contract::Contract;
use crate::estimate::Estimate;
use crate::market::Market;
use crate::parameters::{CurveDynamics, Dynamics};
use crate::roll::Holding;
use crate::testing::{self, LOGNORMAL, ONE_YEAR, PAPER, blocks};

fn schedule(market: &Market, horizon: Date) -> Schedule {
    Schedule::micro(market, horizon, Stepping::default()).unwrap()
}

/// The figures that `read` takes from each block, as estimates.
fn estimates(
    (schedule, dynamics, local_vols): (&Schedule, Dynamics, &[LocalVol]),
    blocks: impl Iterator<Item = Block>,
    read: impl Fn(&Simulation) -> Vec<f64> + Sync,
) -> Vec<Estimate> {
    let simulate =
        |block| read(&Simulation::new(schedule, dynamics, local_vols, block, Simd::detect()).unwrap());
    let means: Vec<Vec<f64>> = blocks.collect::<Vec<_>>().into_par_iter().map(simulate).collect();
    (0..means[0].len()).map(|i| Estimate::from_blocks(means.iter().map(|block| block[i]))).collect()
}

#[track_caller]
fn assert_near(estimate: Estimate, expected: f64, allowance: f64) {
    assert!(
        (estimate.value - expected).abs() <= 3.5 * estimate.stderr + allowance,
        "{estimate:?} against {expected}"
    );
}

#[test]
fn a_year_takes_thirteen_futures_and_strides_save_most_of_their_steps() {
    let market = testing::example();
    let daily = Schedule::micro(&market, ONE_YEAR, Stepping { steps_per_day: 1, waiting_stride: 1 }).unwrap();
    assert_eq!((daily.contracts().len(), daily.steps()), (13, 253));
    assert!((1850..1950).contains(&daily.future_steps(0)));
    assert!(schedule(&market, ONE_YEAR).future_steps(0) < 720);
}

#[test]
fn every_simd_level_and_thread_count_gives_the_same_bits() {
    let market = testing::example();
    let horizon = date(2020, 3, 16);
    let fit = testing::fit(&market, PAPER.a, horizon);
    let local_vols =
        [fit.local_vol.clone(), fit.bumped(|smile, _| if smile == 1 { 0.002 } else { 0.0 }).local_vol];
    let (schedule, trades) = (schedule(&market, horizon), closed_forms::one_of_each(horizon));
    let run = |simd, threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let (curve, block) = (PAPER.with_zeta(Some(0.1)), blocks(1, 8192, 2048).next().unwrap());
        let simulation =
            Simulation::of(&schedule, &Models::single(&schedule, curve, &local_vols), block, simd).unwrap();
        let option = Vanilla { expiry: horizon, moneyness: 0.9 };
        pool.install(|| {
            (simulation.book(&market, &trades, true).unwrap(), simulation.vanillas(&[option]).unwrap())
        })
    };
    let plain = run(Simd::BASELINE, 1);
    assert!(Simd::available().into_iter().all(|simd| run(simd, 3) == plain));
}

#[test]
fn a_model_that_branches_from_the_base_prices_as_it_does_alone() {
    let market = testing::example();
    let horizon = date(2020, 5, 15);
    let fit = testing::fit(&market, PAPER.a, horizon);
    let bumped = fit.bumped(|smile, _| if smile >= 2 { 0.01 } else { 0.0 }).local_vol;
    let (schedule, trades) = (schedule(&market, horizon), closed_forms::one_of_each(horizon));
    let book = |local_vols: &[LocalVol]| {
        let block = blocks(1, 4096, 4096).next().unwrap();
        Simulation::new(&schedule, PAPER, local_vols, block, Simd::detect())
            .unwrap()
            .book(&market, &trades, false)
            .unwrap()
    };
    let (together, alone) = (book(&[fit.local_vol, bumped.clone()]), book(&[bumped]));
    // The first trade is a European, which no smoothing touches. Alone, the tables' axes differ a little.
    let change = together.changes[0][0];
    assert!(change > 0.002 && (together.prices[0] + change - alone.prices[0]).abs() < 0.01 * change);
}

#[test]
fn futures_are_correlated_by_the_gap_between_their_maturities() {
    let (market, beta) = (testing::example(), 1.5);
    // The horizon is a close at which a stride ends, so the waiting futures are up to date.
    let schedule = schedule(&market, ONE_YEAR);
    let close = schedule.curves[0].factors[2].awake.start;
    let model = (&schedule, Dynamics { beta, ..LOGNORMAL }, &[LocalVol::flat(0.0, 0.3)][..]);
    let covariances = estimates(model, blocks(16, 4096, 256), |simulation| {
        repricing::at_closes(simulation, &[close], 11, |_, index, sums| {
            let spots = &index.futures.curves[0].spots[0];
            for (other, sum) in spots[2..].iter().zip(sums) {
                *sum += (0..TILE)
                    .map(|path| f64::from((spots[1][path] - 1.0) * (other[path] - 1.0)))
                    .sum::<f64>();
            }
        })
    });
    for (other, covariance) in schedule.curves[0].factors[2..].iter().zip(covariances) {
        let correlation = (-beta * (other.maturity - schedule.curves[0].factors[1].maturity)).exp();
        assert_near(covariance, (0.09 * correlation * schedule.years(close)).exp_m1(), 0.0);
    }
}

#[test]
fn the_index_follows_overrides_that_move_back_along_the_curve() {
    let mut market = testing::example();
    let december = Contract::new(2020, 12).unwrap();
    let days = market.closes_until(date(2020, 1, 31));
    market
        .roll
        .overrides
        .extend(days[3..].iter().map(|&day| (day, vec![Holding { contract: december, share: 1.0 }])));
    let (horizon, a, vol) = (date(2020, 2, 28), 1.0, 0.1);
    let (schedule, option) = (schedule(&market, horizon), Vanilla { expiry: horizon, moneyness: 1.0 });
    let model = (&schedule, Dynamics { a, ..LOGNORMAL }, &[LocalVol::flat(a, vol)][..]);
    let price = estimates(model, blocks(8, 4096, 256), |simulation| {
        simulation.vanillas(&[option]).unwrap().remove(0)
    })[0];
    // At so low a vol the index is lognormal, with the vol of whatever it holds.
    let daily_variance = |days: &[Date]| {
        let middle = 0.5 * (market.years_to(days[0]) + market.years_to(days[1]));
        let damping = |held: &Holding| {
            held.share
                * (-a * (market.years_to(market.future(held.contract).unwrap().last_trade) - middle)).exp()
        };
        let damping: f64 = market.roll.holdings(days[0], &market.calendar).iter().map(damping).sum();
        (vol * damping).powi(2) * (market.years_to(days[1]) - market.years_to(days[0]))
    };
    let variance: f64 = market.closes_until(horizon).windows(2).map(daily_variance).sum();
    assert_near(price, crate::black::price(crate::black::Right::Call, 1.0, 1.0, 1.0, variance.sqrt()), 1e-5);
}

#[test]
fn a_weekend_valuation_keeps_fridays_dated_holdings() {
    let mut market = Market { valuation_date: date(2020, 1, 11), ..testing::example() };
    let june = Contract::new(2020, 6).unwrap();
    market.roll.overrides.insert(date(2020, 1, 10), vec![Holding { contract: june, share: 1.0 }]);
    assert_eq!(schedule(&market, date(2020, 1, 13)).contracts(), [june]);
}

#[test]
fn the_index_stays_a_martingale_when_it_rolls_into_ruined_futures() {
    // At this vol every future is ruined within days, long before the index buys it.
    let (horizon, market) = (date(2020, 3, 16), testing::example());
    let schedule = schedule(&market, horizon);
    let (roll, model) = (
        schedule.curves[0].factors[2].bought + 5,
        (&schedule, Dynamics { beta: 2.0, ..LOGNORMAL }, &[LocalVol::flat(0.0, 40.0)][..]),
    );
    let growths = estimates(model, blocks(4, 1024, 256), |simulation| {
        let means = repricing::at_closes(
            simulation,
            &[roll, schedule.close(horizon).unwrap()],
            2,
            |i, index, sums| {
                sums[i] += index.level(0).iter().map(|&level| f64::from(level)).sum::<f64>();
            },
        );
        vec![means[1] / means[0]]
    });
    assert!((growths[0].value - 1.0).abs() < 1e-5, "{growths:?}");
}

#[test]
fn wild_smiles_get_shorter_strides() {
    let mut smiles = testing::fit(&testing::example(), PAPER.a, ONE_YEAR).smiles;
    assert_eq!(Stepping::suited_to(&smiles), Stepping::default());
    smiles[0].targets[0].vol = 1.6;
    assert_eq!(Stepping::suited_to(&smiles).waiting_stride, 1);
}

#[test]
fn parameters_that_describe_no_model_are_refused() {
    let (schedule, flat) = (schedule(&testing::example(), date(2020, 1, 16)), [LocalVol::flat(0.0, 0.3)]);
    let variance = LOGNORMAL.variance;
    let dead = crate::parameters::Variance { v0: 0.0, kappa: 0.0, ..variance };
    for dynamics in [Dynamics::of_index(dead), Dynamics { beta: f64::NAN, ..LOGNORMAL }, PAPER] {
        let simulation =
            Simulation::new(&schedule, dynamics, &flat, blocks(1, 256, 256).next().unwrap(), Simd::detect());
        assert!(matches!(simulation.err(), Some(SimulationError::Invalid(_))));
    }
}

#[test]
fn a_date_beyond_the_schedule_is_an_error() {
    let (market, flat, late) = (testing::example(), [LocalVol::flat(0.0, 0.3)], date(2020, 3, 16));
    let (schedule, block) = (schedule(&market, date(2020, 2, 3)), blocks(1, 256, 256).next().unwrap());
    let simulation = Simulation::new(&schedule, LOGNORMAL, &flat, block, Simd::detect()).unwrap();
    let beyond = Some(SimulationError::BeyondSchedule(late));
    assert_eq!(simulation.vanillas(&[Vanilla { expiry: late, moneyness: 1.0 }]).err(), beyond);
    assert_eq!(simulation.book(&market, &closed_forms::one_of_each(late), false).err(), beyond);
    assert!(simulation.leverage(late).is_empty());
}

#[test]
fn steps_are_halved_up_to_a_date_as_if_the_job_had_asked_for_more() {
    let (market, horizon) = (testing::example(), date(2020, 3, 16));
    let twice =
        Schedule::micro(&market, horizon, Stepping { steps_per_day: 2, ..Stepping::default() }).unwrap();
    assert_eq!(schedule(&market, horizon).halved_until("CL", horizon), twice);
    let early = twice.clone().halved_until("CL", date(2019, 12, 20));
    assert_eq!((early.steps(), early.steps_per_day()), (twice.steps() + 8, (4, 2)));
}
