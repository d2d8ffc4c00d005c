//! Worked paths for each of the paper's payoffs, and the terms that are refused.

use jiff::civil::date;

use super::*;
use crate::black::Right;

/// What is paid on each date of a path whose first `past` dates are past. `path` has one level for
/// each date, and `extremes` are the lowest and highest closes on the way.
fn cash(terms: &Terms, past: usize, path: &[f64], extremes: (f64, f64)) -> Vec<f64> {
    let (mut markets, mut terms) = (markets(), terms.clone());
    let dates = Trade { initial_level: 100.0, terms: terms.clone() }.dates(&testing::example());
    if past > 0 {
        markets.valuation_date = markets.calendar.following(dates[past - 1].tomorrow().unwrap());
        if let Terms::Athena(terms) = &mut terms {
            terms.called = Some(false);
        }
    }
    let payoff = markets.payoff(&Deal::new(terms)).unwrap();
    let values = payoff.graph.evaluate(|input| match input.watch {
        Some((direction, _)) => {
            if direction == crate::graph::Direction::Down {
                extremes.0
            } else {
                extremes.1
            }
        }
        None => path[dates.partition_point(|&date| date < input.date)],
    });
    let on = |&date: &Date| {
        payoff
            .flows
            .iter()
            .find(|flow| flow.observed == date)
            .map_or(0.0, |flow| rounded(flow.amount.among(&values)))
    };
    dates.iter().map(on).collect()
}

const NO_EXTREMES: (f64, f64) = (1.0, 1.0);

fn note(coupon_style: CouponStyle) -> Autocallable {
    Autocallable {
        coupon: 0.01,
        coupon_style,
        dates: vec![date(2020, 1, 17), date(2020, 2, 18), date(2020, 3, 17)],
        barriers: vec![1.1, 1.0, 0.8],
        coupon_strikes: if coupon_style == CouponStyle::Bullet { Vec::new() } else { vec![1.0, 0.9, 0.7] },
        called: None,
        missed_coupons: None,
    }
}

fn athena() -> Athena {
    let (call_date, maturity, strike, called) = (date(2020, 6, 16), date(2020, 12, 16), None, None);
    Athena {
        call_date,
        maturity,
        call_level: 1.0,
        call_premium: 0.05,
        coupon: 0.025,
        participation: 1.5,
        barrier: 0.7,
        strike,
        called,
    }
}

fn barrier(option: Right, knock: Knock) -> Barrier {
    let barrier = if matches!(knock, Knock::DownIn | Knock::DownOut) { 0.8 } else { 1.2 };
    Barrier { option, knock, strike: 1.0, barrier, maturity: date(2020, 6, 16), start: None, touched: None }
}

#[test]
fn autocallables() {
    // The path, then the cash of a bullet, a digital and a snowball.
    let table = [
        ([1.1, 0.5, 0.5], [[1.01, 0.0, 0.0]; 3]),
        ([1.05, 1.0, 0.5], [[0.01, 1.01, 0.0]; 3]),
        ([1.0, 0.95, 0.8], [[0.01, 0.01, 1.01], [0.0, 0.01, 1.01], [0.0, 0.02, 1.01]]),
        ([0.9, 0.9, 0.76], [[0.01, 0.01, 0.96], [0.0, 0.0, 0.96], [0.0, 0.0, 0.98]]),
        ([1.05, 0.8, 0.9], [[0.01, 0.01, 1.01], [0.01, 0.0, 1.01], [0.01, 0.0, 1.02]]),
        ([0.9, 0.8, 0.4], [[0.01, 0.01, 0.51], [0.0, 0.0, 0.5], [0.0, 0.0, 0.5]]),
    ];
    for (path, expected) in table {
        for (style, expected) in
            [CouponStyle::Bullet, CouponStyle::Digital, CouponStyle::Snowball].into_iter().zip(expected)
        {
            assert_eq!(
                cash(&Terms::Autocallable(note(style)), 0, &path, NO_EXTREMES),
                expected,
                "{style:?} on {path:?}"
            );
        }
    }
}

#[test]
fn a_snowball_owes_its_past_and_forgets_it_when_called_below_its_strike() {
    let running =
        Autocallable { called: Some(false), missed_coupons: Some(1), ..note(CouponStyle::Snowball) };
    assert_eq!(
        cash(&Terms::Autocallable(running.clone()), 1, &[9.0, 0.95, 0.9], NO_EXTREMES),
        [0.0, 0.02, 1.01]
    );
    let high_strikes = Autocallable { coupon_strikes: vec![1.2, 1.2, 0.7], ..running };
    assert_eq!(cash(&Terms::Autocallable(high_strikes), 1, &[9.0, 1.1, 0.9], NO_EXTREMES), [0.0, 1.0, 0.0]);
}

#[test]
fn athenas() {
    let table = [
        (0, [1.0, 0.3], [1.05, 0.0]),
        (0, [0.99, 1.2], [0.025, 1.3]),
        (0, [0.99, 0.85], [0.025, 1.0]),
        (0, [0.5, 0.7], [0.025, 1.0]),
        (0, [0.5, 0.69], [0.025, 0.69]),
        (1, [1.5, 1.1], [0.0, 1.15]),
    ];
    for (past, path, expected) in table {
        assert_eq!(cash(&Terms::Athena(athena()), past, &path, NO_EXTREMES), expected, "{path:?}");
    }
}

#[test]
fn barriers_of_all_eight_kinds_and_europeans() {
    // The extremes, then whether down-in, down-out, up-in and up-out are live.
    let table = [
        ((0.81, 1.19), [0, 1, 0, 1]),
        ((0.8, 1.19), [1, 0, 0, 1]),
        ((0.81, 1.2), [0, 1, 1, 0]),
        ((0.5, 1.5), [1, 0, 1, 0]),
    ];
    for (option, level, vanilla) in
        [(Right::Call, 1.1, 0.1), (Right::Call, 0.9, 0.0), (Right::Put, 0.85, 0.15), (Right::Put, 1.0, 0.0)]
    {
        let european = European { option, strike: 1.0, maturity: date(2020, 6, 16) };
        assert_eq!(cash(&Terms::European(european), 0, &[level], NO_EXTREMES), [vanilla]);
        for (extremes, live) in table {
            for (knock, live) in
                [Knock::DownIn, Knock::DownOut, Knock::UpIn, Knock::UpOut].into_iter().zip(live)
            {
                assert_eq!(
                    cash(&Terms::Barrier(barrier(option, knock)), 0, &[level], extremes),
                    [f64::from(live) * vanilla]
                );
            }
        }
        for (knock, expected) in [(Knock::DownIn, vanilla), (Knock::UpOut, 0.0)] {
            let touched = Barrier { touched: Some(true), ..barrier(option, knock) };
            assert_eq!(cash(&Terms::Barrier(touched), 0, &[level], NO_EXTREMES), [expected]);
        }
    }
}

#[test]
fn contradictory_terms_are_refused_by_key() {
    let snowball = || note(CouponStyle::Snowball);
    let running = vec![date(2019, 11, 15), date(2020, 2, 18), date(2020, 3, 17)];
    let knock_in = || barrier(Right::Put, Knock::DownIn);
    let table = [
        (Terms::Autocallable(Autocallable { dates: Vec::new(), ..snowball() }), "dates"),
        (
            Terms::Autocallable(Autocallable {
                dates: vec![date(2020, 2, 1), date(2020, 2, 3), date(2020, 3, 2)],
                ..snowball()
            }),
            "dates",
        ),
        (Terms::Autocallable(Autocallable { barriers: vec![1.0], ..snowball() }), "barriers"),
        (Terms::Autocallable(Autocallable { coupon_strikes: Vec::new(), ..snowball() }), "coupon_strikes"),
        (Terms::Autocallable(Autocallable { coupon: f64::NAN, ..snowball() }), "coupon"),
        (Terms::Autocallable(Autocallable { dates: running.clone(), ..snowball() }), "called"),
        (
            Terms::Autocallable(Autocallable { dates: running, called: Some(false), ..snowball() }),
            "missed_coupons",
        ),
        (Terms::Autocallable(Autocallable { missed_coupons: Some(2), ..snowball() }), "missed_coupons"),
        (Terms::Athena(Athena { maturity: date(2020, 6, 1), ..athena() }), "maturity"),
        (Terms::Athena(Athena { maturity: date(2023, 6, 1), ..athena() }), "maturity"),
        (Terms::Athena(Athena { call_date: date(2019, 6, 3), ..athena() }), "called"),
        (Terms::Athena(Athena { barrier: 1.1, ..athena() }), "barrier"),
        (Terms::Barrier(Barrier { start: Some(date(2019, 6, 3)), ..knock_in() }), "touched"),
    ];
    for (terms, key) in table {
        let trade = Trade { initial_level: 100.0, terms };
        assert_eq!(trade.check(&testing::example()).map_err(|error| error.key), Err(key), "{trade:?}");
    }
}

#[test]
fn a_trade_that_todays_close_touches_calls_or_finds_ended_is_valid() {
    let (market, knock_in) = (testing::example(), || barrier(Right::Put, Knock::DownIn));
    let today = market.valuation_date;
    for (terms, status) in [
        (Terms::Barrier(knock_in()), Status::Live),
        (Terms::Barrier(Barrier { barrier: 1.0, ..knock_in() }), Status::TouchedToday),
        (Terms::Barrier(Barrier { barrier: 1.0, touched: Some(true), ..knock_in() }), Status::Live),
        (Terms::Barrier(Barrier { maturity: today, ..knock_in() }), Status::MaturesToday),
        (Terms::Barrier(Barrier { maturity: date(2019, 12, 13), ..knock_in() }), Status::Ended),
        (Terms::Athena(Athena { call_date: today, call_level: 1.0, ..athena() }), Status::CalledToday),
        (Terms::Athena(Athena { call_date: today, call_level: 1.01, ..athena() }), Status::Live),
        (
            Terms::Athena(Athena { call_date: date(2019, 6, 3), called: Some(true), ..athena() }),
            Status::Ended,
        ),
    ] {
        let trade = Trade { initial_level: 100.0, terms };
        assert!(
            trade.check(&market).is_ok() && markets().payoff(&trade.clone().into()).unwrap().status == status,
            "{trade:?}"
        );
    }
}
