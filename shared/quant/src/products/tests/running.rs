//! Trades that take their past from the fixings.

use super::*;

/// On `today`, with the index at 100, after a strike at 125 and these closes on the first of [`CLOSES`].
fn after(today: &str, closes: &[f64]) -> Markets {
    let fixings = [(day("2019-12-16"), 125.0)]
        .into_iter()
        .chain(CLOSES.map(day).into_iter().zip(closes.iter().copied()));
    Markets { valuation_date: day(today), fixings: [("index".into(), fixings.collect())].into(), ..markets() }
}

fn struck(deal: Deal) -> Deal {
    Deal { strike_date: Some(Dates::One(day("2019-12-16"))), payment_lag: 3, ..deal }
}

/// One snowball as a note, a script and the paper's type.
fn snowballs() -> [Deal; 3] {
    let text = "let missed = 0
        on dates {
            if S >= 0.85 { pay 2% * (missed + 1); missed = 0 } else { missed = missed + 1 }
            if S >= 1 or n == count(dates) { pay min(S, 1); stop }
        }";
    let old = "dates = [2020-01-16, 2020-02-18, 2020-03-16, 2020-04-16]\nbarriers = [1, 1, 1, 1]\ncoupon = 0.02\ncoupon_style = 'snowball'\ncoupon_strikes = [0.85, 0.85, 0.85, 0.85]";
    [
        note("coupon = { rate = 0.02, barrier = 0.85, memory = true }\ncall = { level = 1 }"),
        script(text, DATES),
        deal("autocallable", old),
    ]
    .map(struck)
}

#[test]
fn the_fixings_give_the_strike_the_missed_coupons_and_the_end() {
    for deal in snowballs() {
        let markets = after("2020-03-02", &[112.0, 103.0]);
        assert_eq!(paid_where(&markets, &deal, |_, _| 1.1), [0.0, 0.0, 0.04, 0.9]);
        let payoff = markets.payoff(&deal).unwrap();
        assert_eq!(
            (payoff.status, payoff.initial[&Series::Index], payoff.settled[0].fixed(), payoff.state.len()),
            (Status::Live, 125.0, Some(0.02), 1)
        );

        // Called on the 18th, it pays on the 21st, and needs no later fixing.
        let status = |today| {
            after(today, &[100.0, 125.0])
                .payoff(&deal)
                .map(|it| (it.status, it.flows.iter().map(|flow| flow.fixed().map(rounded)).collect()))
        };
        assert_eq!(status("2020-02-21"), Ok((Status::AwaitingPayment, vec![Some(1.04)])));
        assert_eq!(status("2020-03-31"), Ok((Status::Ended, vec![])));
        assert!(refusal(&after("2020-03-02", &[112.0]), &deal).contains("index has no fixing on 2020-02-18"));
    }
}

#[test]
fn a_daily_barrier_needs_every_past_close() {
    let barrier = deal(
        "barrier",
        "option = 'put'\nknock = 'down-in'\nstrike = 1\nbarrier = 0.7\nmaturity = 2020-04-16",
    );
    for (deal, [spared, hit]) in
        [(note("knock_in = { level = 0.7, watch = 'daily' }"), [1.0, 0.8]), (barrier, [0.0, 0.2])]
    {
        let (deal, mut markets) = (struck(deal), after("2019-12-19", &[]));
        assert!(refusal(&markets, &deal).contains("no fixing on 2019-12-17"));
        for (low, cash) in [(87.6, spared), (87.5, hit)] {
            markets
                .fixings
                .get_mut("index")
                .unwrap()
                .extend([(day("2019-12-17"), low), (day("2019-12-18"), 100.0)]);
            assert_eq!(paid_where(&markets, &deal, |_, _| 1.0)[3], cash);
        }
    }
}

#[test]
fn a_running_note_must_say_where_it_was_struck() {
    assert!(
        refusal(&after("2020-03-02", &[112.0, 103.0]), &note("")).starts_with("`strike_date`: is missing")
    );
}
