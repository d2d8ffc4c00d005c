//! Under a flat vol the index is lognormal, and prices, deltas and vegas are known.

use super::*;
use crate::black::{self, Right, normal_cdf, normal_pdf};
use crate::products::{Athena, Autocallable, Barrier, CouponStyle, European, Knock, Terms, Trade};

const VOL: f64 = 0.26;
const RATE: f64 = 0.0175;
/// What single precision leaves in a price, a delta and a vega.
const ROUNDING: [f64; 3] = [1e-6, 1e-5, 1e-5];

fn trade(terms: Terms) -> Trade {
    Trade { initial_level: 100.0, terms }
}

fn european(option: Right, strike: f64, maturity: Date) -> Trade {
    trade(Terms::European(European { option, strike, maturity }))
}

fn barrier(option: Right, knock: Knock, barrier: f64, maturity: Date) -> Trade {
    trade(Terms::Barrier(Barrier {
        option,
        knock,
        strike: 1.0,
        barrier,
        maturity,
        start: None,
        touched: None,
    }))
}

fn athena(call_date: Date, maturity: Date) -> Trade {
    let (call_level, call_premium, coupon, participation, barrier) = (1.0, 0.05, 0.025, 1.5, 0.7);
    let (strike, called) = (None, None);
    trade(Terms::Athena(Athena {
        call_date,
        maturity,
        call_level,
        call_premium,
        coupon,
        participation,
        barrier,
        strike,
        called,
    }))
}

/// A digital coupon of 0.05 struck at `strike`, and `min(1, S / 0.8)`.
pub fn one_date_note(date: Date, strike: f64) -> Trade {
    let (dates, barriers, coupon_strikes) = (vec![date], vec![0.8], vec![strike]);
    let (coupon, coupon_style, called, missed_coupons) = (0.05, CouponStyle::Digital, None, None);
    trade(Terms::Autocallable(Autocallable {
        coupon,
        coupon_style,
        dates,
        barriers,
        coupon_strikes,
        called,
        missed_coupons,
    }))
}

pub fn one_of_each(maturity: Date) -> Vec<Trade> {
    let knock_in = barrier(Right::Put, Knock::DownIn, 0.8, maturity);
    vec![
        european(Right::Call, 1.0, maturity),
        knock_in,
        athena(date(2020, 1, 16), maturity),
        one_date_note(maturity, 0.9),
    ]
}

/// The price, index delta and vega of each trade, in the micro model.
fn simulate(market: &Market, trades: &[Trade], blocks: impl Iterator<Item = Block>) -> Vec<[Estimate; 3]> {
    let schedule = schedule(market, trades.iter().map(|trade| trade.check(market).unwrap()).max().unwrap());
    let local_vols = [VOL, VOL + 0.002, VOL - 0.002].map(|vol| LocalVol::flat(0.0, vol));
    let figures = estimates((&schedule, LOGNORMAL, &local_vols), blocks, |simulation| {
        let BookMeans { prices, changes, deltas, .. } = simulation.book(market, trades, true).unwrap();
        let held = |i: usize| {
            deltas
                .iter()
                .zip(schedule.prices())
                .filter(|(_, (_, held))| *held)
                .map(|(deltas, _)| deltas[i])
                .sum()
        };
        (0..trades.len())
            .flat_map(|i| [prices[i], held(i), (changes[0][i] - changes[1][i]) / 0.004])
            .collect()
    });
    let with_bias = |&[price, delta, vega]: &[Estimate; 3]| {
        [price, BookMeans::delta_with_bias(delta), BookMeans::change_with_bias(vega)]
    };
    figures.as_chunks().0.iter().map(with_bias).collect()
}

/// The price, delta and vega of `price(level, vol)`.
fn sensitivities(price: impl Fn(f64, f64) -> f64) -> [f64; 3] {
    let delta = (price(1.00001, VOL) - price(0.99999, VOL)) / 2e-5;
    [price(1.0, VOL), delta, (price(1.0, VOL + 1e-5) - price(1.0, VOL - 1e-5)) / 2e-5]
}

#[track_caller]
fn assert_figures(figures: [Estimate; 3], price: impl Fn(f64, f64) -> f64) {
    let expected = sensitivities(price);
    println!("{figures:.7?} against {expected:.7?}");
    for i in 0..3 {
        assert_near(figures[i], expected[i], ROUNDING[i]);
    }
}

fn above(level: f64, strike: f64, years: f64, vol: f64) -> f64 {
    normal_cdf((level / strike).ln() / (vol * years.sqrt()) - 0.5 * vol * years.sqrt())
}

fn one_date_price(level: f64, strike: f64, years: f64, vol: f64) -> f64 {
    (-RATE * years).exp()
        * (0.05 * above(level, strike, years, vol) + 1.0
            - black::price(Right::Put, level, 0.8, years, vol) / 0.8)
}

/// A knock-in struck at 1 and watched continuously. A Brownian bridge gives the chance that a path
/// has touched the barrier on its way to each end level.
fn continuous_knock_in_price(option: Right, barrier: f64, years: f64, level: f64, vol: f64) -> f64 {
    let deviation = vol * years.sqrt();
    let term = |i: i32| {
        let z = 0.0005 * (f64::from(i) + 0.5);
        let end = level * (deviation * z - 0.5 * deviation * deviation).exp();
        let touched =
            (-2.0 * (barrier / level).ln() * (barrier / end).ln() / (deviation * deviation)).exp().min(1.0);
        0.0005 * normal_pdf(z) * touched * option.intrinsic(end, 1.0)
    };
    (-RATE * years).exp() * (-14_000..14_000).map(term).sum::<f64>()
}

/// A knock-out struck at 1 and watched at `times`, by stepping its value back on a grid in the log of
/// the level, which starts at the barrier.
fn knock_out_price(option: Right, barrier: f64, times: &[f64], level: f64, vol: f64) -> f64 {
    const NODES: usize = 800;
    let years = times[times.len() - 1];
    let spacing = (barrier.ln().abs() + 5.5 * VOL * years.sqrt()) / NODES as f64 * (1.0 - barrier).signum();
    let node = |i: usize| barrier.ln() + spacing * (i as f64 + 0.5);
    let weight = |distance: f64, years: f64| {
        let deviation = vol * years.sqrt();
        normal_pdf(distance / deviation + 0.5 * deviation) * spacing.abs() / deviation
    };
    let mut values: Vec<f64> = (0..NODES).map(|i| option.intrinsic(node(i).exp(), 1.0)).collect();
    for years in times.windows(2).rev().map(|pair| pair[1] - pair[0]) {
        let reach = (7.0 * vol * years.sqrt() / spacing.abs()) as usize;
        let weights: Vec<f64> =
            (0..=2 * reach).map(|i| weight((i as f64 - reach as f64) * spacing, years)).collect();
        let step_back = |from: usize| {
            (from.saturating_sub(reach)..NODES.min(from + reach))
                .map(|to| values[to] * weights[to + reach - from])
                .sum()
        };
        values = (0..NODES).map(step_back).collect();
    }
    (-RATE * years).exp()
        * (0..NODES).map(|i| values[i] * weight(node(i) - level.ln(), times[0])).sum::<f64>()
}

fn watching_times(market: &Market, maturity: Date) -> Vec<f64> {
    market.closes_until(maturity)[1..].iter().map(|&close| market.years_to(close)).collect()
}

#[test]
fn every_product_matches_its_closed_form() {
    let market = testing::example();
    let years = market.years_to(ONE_YEAR);
    let knock_ins = [(Right::Put, 0.7), (Right::Call, 0.9), (Right::Put, 1.1), (Right::Call, 1.3)];
    let mut trades = vec![
        european(Right::Call, 1.1, ONE_YEAR),
        european(Right::Put, 0.8, ONE_YEAR),
        one_date_note(ONE_YEAR, 0.9),
        athena(date(2020, 6, 16), ONE_YEAR),
    ];
    trades.extend(knock_ins.map(|(option, level)| {
        barrier(option, if level < 1.0 { Knock::DownIn } else { Knock::UpIn }, level, ONE_YEAR)
    }));
    let figures = simulate(&market, &trades, blocks(32, 32_768, 256));

    let discount = (-RATE * years).exp();
    assert_figures(figures[0], |level, vol| discount * black::price(Right::Call, level, 1.1, years, vol));
    assert_figures(figures[1], |level, vol| discount * black::price(Right::Put, level, 0.8, years, vol));
    assert_figures(figures[2], |level, vol| one_date_price(level, 0.9, years, vol));
    // By quadrature, to the digits given. A bump too small to cross the triggers gives a delta of 0.257.
    for (estimate, expected) in figures[3].into_iter().zip([1.006636, 0.3115, -0.3318]) {
        assert_near(estimate, expected, 0.0);
    }
    let times = watching_times(&market, ONE_YEAR);
    for ((option, barrier), &figures) in knock_ins.into_iter().zip(&figures[4..]) {
        assert_figures(figures, |level, vol| {
            discount * black::price(option, level, 1.0, years, vol)
                - knock_out_price(option, barrier, &times, level, vol)
        });
        // Broadie, Glasserman and Kou move the barrier by 0.5826 deviations of a step. Closes are not
        // evenly spaced, so the figures lie between those for a step of one day and of two.
        let corrected = |days: f64| {
            sensitivities(|level, vol| {
                let shift = 0.5826 * vol * (days / 365.0).sqrt() * (barrier - 1.0).signum();
                continuous_knock_in_price(option, barrier * shift.exp(), years, level, vol)
            })
        };
        for ((estimate, one_day), two_days) in figures.into_iter().zip(corrected(1.0)).zip(corrected(2.0)) {
            assert_near(estimate, 0.5 * (one_day + two_days), 0.5 * (one_day - two_days).abs());
        }
    }
}

#[test]
fn in_and_out_add_up_to_the_vanilla_in_price_delta_and_vega() {
    let maturity = date(2020, 3, 16);
    for option in [Right::Call, Right::Put] {
        for (knock_in, knock_out, level) in
            [(Knock::DownIn, Knock::DownOut, 0.93), (Knock::UpIn, Knock::UpOut, 1.05)]
        {
            let [knock_in, knock_out] =
                [knock_in, knock_out].map(|knock| barrier(option, knock, level, maturity));
            let figures = simulate(
                &testing::example(),
                &[knock_in, knock_out, european(option, 1.0, maturity)],
                blocks(2, 1024, 256),
            );
            for (i, precision) in [1e-7, 1e-5, 1e-5].into_iter().enumerate() {
                assert!(figures[0][i].value != 0.0 && figures[1][i].value != 0.0);
                assert!((figures[0][i].value + figures[1][i].value - figures[2][i].value).abs() < precision);
            }
        }
    }
}

#[test]
fn smoothing_bias_is_inside_the_interval_on_the_eve_of_a_trigger() {
    let (market, tomorrow, maturity) = (testing::example(), date(2019, 12, 17), date(2019, 12, 27));
    let knock_out = barrier(Right::Call, Knock::DownOut, 0.9999, maturity);
    let figures = simulate(
        &market,
        &[one_date_note(tomorrow, 1.0001), one_date_note(tomorrow, 0.9999), knock_out],
        blocks(48, 32_768, 256),
    );
    let times = watching_times(&market, maturity);
    let prices: [&dyn Fn(f64, f64) -> f64; 3] = [
        &|level, vol| one_date_price(level, 1.0001, times[0], vol),
        &|level, vol| one_date_price(level, 0.9999, times[0], vol),
        &|level, vol| knock_out_price(Right::Call, 0.9999, &times, level, vol),
    ];
    for (figures, price) in figures.into_iter().zip(prices) {
        assert_figures(figures, price);
        assert!((figures[1].value - sensitivities(price)[1]).abs() < figures[1].half_width());
    }
}

#[test]
fn inside_a_roll_the_delta_splits_by_the_value_held() {
    let market = Market { valuation_date: date(2020, 1, 9), ..testing::example() };
    let maturity = date(2020, 3, 16);
    let (schedule, forward) = (schedule(&market, maturity), [european(Right::Call, 0.0, maturity)]);
    let model = (&schedule, Dynamics { beta: 0.5, ..LOGNORMAL }, &[LocalVol::flat(0.0, VOL)][..]);
    let deltas = estimates(model, blocks(16, 2048, 256), |simulation| {
        simulation.book(&market, &forward, true).unwrap().deltas.concat()
    });
    // The sixth business day: 40% of the quantity has moved from February into March.
    let (old, new, discount) = (0.6 * 60.14, 0.4 * 59.85, (-RATE * market.years_to(maturity)).exp());
    for (delta, value) in deltas.into_iter().zip([old, new, 0.0, 0.0]) {
        assert_near(delta, discount * value / (old + new), 2e-4);
    }
}
