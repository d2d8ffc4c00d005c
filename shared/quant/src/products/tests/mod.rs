//! Each kind of product on paths that are worked by hand.

mod notes;
mod paper;
mod running;
mod scripts;

use jiff::civil::Date;

use super::*;
use crate::markets::Markets;
use crate::testing::{self, deal, script};
use crate::underlying::Series;

/// The example's, on 2019-12-16, with the index at 100.
fn markets() -> Markets {
    Markets::from(&testing::example())
}

fn rounded(value: f64) -> f64 {
    (value * 1e6).round() / 1e6 + 0.0
}

fn day(text: &str) -> Date {
    text.parse().unwrap()
}

/// The 16th of the next four months, or the next business day.
const DATES: &str = r#"dates = { first = 2020-01-16, every = "1m", count = 4 }"#;
const CLOSES: [&str; 4] = ["2020-01-16", "2020-02-18", "2020-03-16", "2020-04-16"];

/// What a deal pays for each of [`CLOSES`], where `close` gives each series over today's level.
fn paid_where(markets: &Markets, deal: &Deal, close: impl Fn(&Series, Date) -> f64) -> [f64; 4] {
    let payoff = markets.payoff(deal).unwrap();
    let values = payoff.graph.evaluate(|input| {
        let closes = markets
            .calendar
            .closes(markets.calendar.following(input.watch.map_or(input.date, |it| it.1)), input.date);
        let levels = closes.into_iter().map(|date| close(&payoff.series[input.series], date));
        levels
            .reduce(if matches!(input.watch, Some((crate::graph::Direction::Up, _))) {
                f64::max
            } else {
                f64::min
            })
            .unwrap()
    });
    assert!(payoff.flows.iter().all(|flow| CLOSES.map(day).contains(&flow.observed)));
    CLOSES.map(|date| {
        payoff
            .flows
            .iter()
            .find(|flow| flow.observed == day(date))
            .map_or(0.0, |flow| rounded(flow.amount.among(&values)))
    })
}

/// The same where each close up to one of [`CLOSES`] is at that one's level in `path`.
fn paid(deal: &Deal, path: [f64; 4]) -> [f64; 4] {
    paid_where(&markets(), deal, |_, date| path[CLOSES.map(day).partition_point(|&close| close < date)])
}

fn note(terms: &str) -> Deal {
    deal("note", &format!("{DATES}\n{terms}"))
}

fn refusal(markets: &Markets, deal: &Deal) -> String {
    markets
        .payoff(deal)
        .and_then(|payoff| markets.check_reach([&payoff]).map_err(|mut faults| faults.remove(0).1))
        .unwrap_err()
        .to_string()
}
