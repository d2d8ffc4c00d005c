//! A digital's smoothed delta, where the density is far from a narrow normal one.

use super::*;
use crate::black::{Right, normal_pdf};
use crate::local_vol::{Fit, Smile, Strike, Target};
use crate::market::Future;
use crate::parameters::Variance;
use crate::products::{Autocallable, Terms, Trade};
use crate::{black, heston};

/// The index delta of a digital that pays 1 above `strike`, undiscounted, and the bias that is stated for it.
fn digital_delta(
    market: &Market,
    local_vol: LocalVol,
    (maturity, strike): (Date, f64),
    steps_per_day: u32,
) -> (Estimate, f64) {
    let note = closed_forms::one_date_note(maturity, strike);
    let Terms::Autocallable(terms) = note.terms else { unreachable!() };
    let trades = [Trade {
        terms: Terms::Autocallable(Autocallable { coupon: 1.0, barriers: vec![1e-6], ..terms }),
        ..note
    }];
    let schedule = Schedule::micro(market, maturity, Stepping { steps_per_day, waiting_stride: 1 })
        .unwrap()
        .index_alone();
    let (markets, models) = (
        crate::markets::Markets::from(market),
        Models::single(&schedule, LOGNORMAL.with_zeta(None), std::slice::from_ref(&local_vol)),
    );
    let bias =
        Book::new(&schedule, &models, &markets, &[markets.payoff(&trades[0].clone().into()).unwrap()], true)
            .unwrap()
            .biases()[0];
    let delta = estimates((&schedule, LOGNORMAL, &[local_vol]), blocks(16, 65_536, 256), |simulation| {
        simulation.book(market, &trades, true).unwrap().deltas.concat()
    });
    (delta[0].scaled(1.0 / market.discount.factor(market.years_to(maturity))), bias)
}

#[test]
fn under_a_peaked_density_the_ramp_narrows() {
    let (market, maturity) = (testing::example(), date(2020, 1, 16));
    let (heston, years) =
        (Variance { kappa: 1.0, theta: 0.09, chi: 2.0, rho: 0.0, v0: 0.09 }, market.years_to(maturity));
    let target = |i: i32| {
        let moneyness = (0.03 * (0.11 * f64::from(i)).sinh()).exp();
        let vol = black::implied_vol(
            Right::Call,
            1.0,
            moneyness,
            years,
            heston::calls(&heston, years, &[moneyness])[0],
        );
        Target { strike: Strike { moneyness, tail: 0.0 }, vol: vol.unwrap(), tolerance: Target::EXACT }
    };
    let smile = Smile { years, targets: (-20..=20).map(target).collect(), simulated: true };
    let (delta, bias) =
        digital_delta(&market, Fit::new(0.0, &[smile]).unwrap().local_vol, (maturity, 1.0), 16);
    let calls = heston::calls(&heston, years, &[0.999, 1.0, 1.001]);
    let density = (calls[0] - 2.0 * calls[1] + calls[2]) / 1e-6;
    println!("{delta:?} against {density}, stated bias {bias}");
    assert!(bias < 5e-3 && delta.stderr < 5e-3 * density);
    assert_near(delta, density, bias * density);
}

#[test]
fn at_five_years_the_bias_is_still_as_stated() {
    let mut market = testing::example();
    let future = |month: i16| {
        let contract = Contract::new(2020 + month / 12, (month % 12 + 1) as i8).unwrap();
        Future { contract, last_trade: contract.last_trade(&market.calendar), price: 60.0 }
    };
    market.futures = (1..64).map(future).collect();
    let (maturity, vol) = (date(2024, 12, 16), 0.45);
    let deviation = vol * market.years_to(maturity).sqrt();
    let (delta, bias) = digital_delta(&market, LocalVol::flat(0.0, vol), (maturity, 1.0), 1);
    let exact = normal_pdf(0.5 * deviation) / deviation;
    println!("{delta:?} against {exact}, stated bias {bias}");
    assert!(bias < 1e-3 && delta.stderr < 3e-4 * exact);
    assert!((delta.value - exact).abs() < 2.0 * delta.stderr + bias * exact);
}
