//! Correlated variances and calendar spread options.

use super::*;
use crate::black::{self, Right};
use crate::parameters::Variance;
use crate::spreads::SpreadOption;

fn option(market: &Market, (near, far): (usize, usize), strike: f64, right: Right) -> SpreadOption {
    let (near, far) = (market.futures[near], market.futures[far]);
    SpreadOption::new(
        (near.contract, far.contract),
        market.calendar.business_days_before(near.last_trade, 1),
        strike,
        right,
    )
}

fn prices(
    market: &Market,
    curve: CurveDynamics,
    local_vol: LocalVol,
    options: &[SpreadOption],
) -> Vec<Estimate> {
    let (schedule, local_vols) =
        (Schedule::of_spreads(market.commodity(), options, Stepping::default()).unwrap(), [local_vol]);
    let price = |block| {
        Simulation::of(&schedule, &Models::single(&schedule, curve, &local_vols), block, Simd::detect())
            .unwrap()
            .spreads(options)
            .unwrap()
    };
    let means: Vec<Vec<f64>> = blocks(32, 16_384, 4096).map(price).collect();
    (0..options.len()).map(|i| Estimate::from_blocks(means.iter().map(|block| block[i]))).collect()
}

#[test]
fn at_strike_zero_a_spread_of_lognormal_futures_is_an_exchange_option() {
    let market = testing::example();
    // Neighbours, months far apart, and a pair that ends before an earlier one's far leg does.
    let legs = [(1, 2), (2, 14), (5, 6), (3, 4)];
    let options: Vec<_> = legs
        .iter()
        .flat_map(|&legs| [Right::Call, Right::Put].map(|right| option(&market, legs, 0.0, right)))
        .collect();
    for beta in [0.0, 0.008, 0.5] {
        let curve = Dynamics { beta, ..LOGNORMAL }.with_zeta(None);
        for (option, price) in options.iter().zip(prices(&market, curve, LocalVol::flat(0.0, 0.3), &options))
        {
            let [near, far] = [option.near, option.far].map(|leg| market.future(leg).unwrap());
            let correlation =
                (-beta * (market.years_to(far.last_trade) - market.years_to(near.last_trade))).exp();
            let vol = 0.3 * (2.0 - 2.0 * correlation).sqrt();
            let margrabe =
                black::price(option.right, near.price, far.price, market.years_to(option.expiry), vol);
            assert_near(price, margrabe, 1e-5);
            assert!(price.stderr <= 0.003 * near.price * vol + 1e-9);
        }
    }
}

#[test]
fn with_one_shock_for_all_a_spread_option_is_an_option_on_the_spot() {
    // Every future then has the same spot, whatever the variance does.
    let (market, a) = (testing::example(), PAPER.a);
    let options = [0.2, 0.5, 0.9].map(|strike| option(&market, (5, 6), strike, Right::Call));
    let local_vol = testing::fit(&market, a, ONE_YEAR).local_vol;
    let simulated =
        prices(&market, Dynamics { beta: 0.0, ..PAPER }.with_zeta(Some(0.0)), local_vol.clone(), &options);
    for (option, price) in options.iter().zip(simulated) {
        let (years, [near, far]) = (market.years_to(option.expiry), [market.futures[5], market.futures[6]]);
        let exposure =
            |it: crate::market::Future| it.price * (-a * (market.years_to(it.last_trade) - years)).exp();
        let slope = exposure(near) - exposure(far);
        let level = 1.0 + (option.strike - near.price + far.price) / slope;
        let strike = crate::local_vol::Strike { moneyness: level, tail: 0.0 };
        let vol = local_vol.implied_vols(&[(years, vec![strike])])[0][0].unwrap();
        assert_near(price, slope * black::price(Right::Call, 1.0, level, years, vol), 2e-4);
    }
}

#[test]
fn variances_are_correlated_by_zeta_also_while_their_futures_wait() {
    let market = testing::example();
    let schedule = schedule(&market, ONE_YEAR);
    let close = schedule.curves[0].factors[2].awake.start;
    let (chi, years) = (0.2, schedule.years(close));
    let dynamics = Dynamics { variance: Variance { kappa: 0.0, chi, ..LOGNORMAL.variance }, ..LOGNORMAL };
    let flat = [LocalVol::flat(0.0, 0.3)];
    for zeta in [None, Some(0.0), Some(1.5)] {
        let covariances = |block| {
            let simulation = Simulation::of(
                &schedule,
                &Models::single(&schedule, dynamics.with_zeta(zeta), &flat),
                block,
                Simd::detect(),
            )
            .unwrap();
            repricing::at_closes(&simulation, &[close], 11, |_, index, sums| {
                let variances = &index.futures.curves[0].variances;
                for (other, sum) in variances[2..].iter().zip(sums) {
                    *sum += (0..TILE)
                        .map(|path| f64::from((variances[1][path] - 1.0) * (other[path] - 1.0)))
                        .sum::<f64>();
                }
            })
        };
        let means: Vec<Vec<f64>> = blocks(16, 2048, 256).map(covariances).collect();
        for (i, other) in schedule.curves[0].factors[2..].iter().enumerate() {
            let correlation = zeta.map_or(0.0, |zeta| {
                (-zeta * (other.maturity - schedule.curves[0].factors[1].maturity)).exp()
            });
            assert_near(
                Estimate::from_blocks(means.iter().map(|block| block[i])),
                correlation * chi * chi * years,
                0.0,
            );
        }
    }
}

#[test]
fn a_schedule_on_which_a_leg_waits_or_is_missing_is_refused() {
    let (market, flat) = (testing::example(), [LocalVol::flat(0.0, 0.3)]);
    let (schedule, block) = (schedule(&market, ONE_YEAR), blocks(1, 256, 256).next().unwrap());
    let simulation = Simulation::new(&schedule, LOGNORMAL, &flat, block, Simd::detect()).unwrap();
    for legs in [(3, 4), (3, 20)] {
        assert!(matches!(
            simulation.spreads(&[option(&market, legs, 0.0, Right::Call)]),
            Err(SimulationError::Invalid(_))
        ));
    }
}
