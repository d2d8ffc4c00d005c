//! Trades that today's close has changed or that have ended, and terms that look like other units.

use contango_quant::products::{Payoff, Status};
use serde_json::Value;

use crate::job::{Job, Product};
use crate::warning::{Code, Warning};
use crate::wording::{quoted, some_of};

const EVENTS: [(Status, Code, &str); 5] = [
    (
        Status::TouchedToday,
        Code::BarrierTouched,
        "Today's close is at or beyond the barrier, which counts as touched; add `touched = true`, or check `knock` and \
         `initial_level`",
    ),
    (Status::CalledToday, Code::TradeEvent, "Called at today's close, and worth what is paid today"),
    (Status::MaturesToday, Code::TradeEvent, "Maturing today, and worth what is paid today"),
    (
        Status::AwaitingPayment,
        Code::TradeEvent,
        "Called or matured before today, and worth what is still to be paid",
    ),
    (Status::Ended, Code::TradeEnded, "Called or matured before today, and worth nothing"),
];

/// The terms that are fractions of the fixing.
const LEVEL_KEYS: [&str; 12] = [
    "strike",
    "barrier",
    "barriers",
    "coupon_strikes",
    "call_level",
    "coupon.barrier",
    "call.level",
    "knock_in.level",
    "redemption.strike",
    "redemption.jump_level",
    "redemption.cap",
    "redemption.floor",
];
/// From here up, a level looks like index points or percent.
const LEAST_LEVEL_IN_POINTS: f64 = 5.0;
/// A smaller one does too, if both it and the fixing are above this, and it is over half the fixing.
const LEAST_FIXING_IN_POINTS: f64 = 2.0;
/// The terms that are decimals, each with the value from which it looks like percent.
const DECIMALS: [(&str, f64); 8] = [
    ("coupon", 0.5),
    ("call_premium", 1.0),
    ("participation", 10.0),
    ("coupon.rate", 0.5),
    ("call.premium", 1.0),
    ("redemption.participation", 10.0),
    ("redemption.jump", 1.0),
    ("fee", 0.1),
];

/// `payoffs` are those of the job's products.
pub fn all(job: &Job, payoffs: &[Payoff]) -> Vec<Warning> {
    let elsewhere = job
        .products
        .iter()
        .zip(payoffs)
        .filter(|(_, payoff)| job.macro_model.is_some() && !payoff.is_on_index());
    let what = "The macro model is of the job's index alone, so it has no value for the book, nor for";
    let uncompared =
        Code::MicroOnly.listing(what, elsewhere.map(|(product, _)| quoted(&product.name)).collect());
    [events(job, payoffs), units(job, payoffs), uncompared.into_iter().collect()].concat()
}

fn units(job: &Job, payoffs: &[Payoff]) -> Vec<Warning> {
    let (mut in_points, mut in_percent) = (Vec::new(), Vec::new());
    for (Product { name, deal, .. }, payoff) in
        job.products.iter().zip(payoffs).filter(|it| it.1.status != Status::Ended)
    {
        // Reading the terms by key keeps every kind of product out of this file.
        let (terms, fixing) = (
            &serde_json::json!(deal.terms)[deal.terms.kind()],
            payoff.initial.values().next().copied().unwrap_or(1.0),
        );
        let largest = |key: &str| match key.split('.').fold(terms, |terms, part| &terms[part]) {
            Value::Array(items) => items.iter().filter_map(Value::as_f64).reduce(f64::max),
            value => value.as_f64().or(value["first"].as_f64()),
        };
        let is_fraction =
            |key: &&&str| terms["in_units"] != true || key.ends_with("cap") || key.ends_with("floor");
        let is_points = |&level: &f64| {
            level >= LEAST_LEVEL_IN_POINTS
                || (fixing > LEAST_FIXING_IN_POINTS && level > LEAST_FIXING_IN_POINTS.max(0.5 * fixing))
        };
        let named = |key: &str, value: f64| format!("`{key}` = {value} of {}", quoted(name));
        in_points.extend(
            LEVEL_KEYS
                .iter()
                .filter(is_fraction)
                .filter_map(|key| Some(named(key, largest(key).filter(is_points)?))),
        );
        let percent = |&(key, least): &(&str, f64)| Some(named(key, largest(key).filter(|&it| it >= least)?));
        in_percent.extend(DECIMALS.iter().filter_map(percent));
    }
    [
        (
            "Levels are fractions of the fixing, such as 0.9, and these look like index points or percent",
            in_points,
        ),
        ("Rates are decimals, such as 0.05, and these look like percent", in_percent),
    ]
    .into_iter()
    .filter_map(|(what, terms)| Code::TermUnits.listing(what, terms))
    .collect()
}

fn events(job: &Job, payoffs: &[Payoff]) -> Vec<Warning> {
    let warning = |&(status, code, what): &(Status, Code, &str)| {
        let trades = job.products.iter().zip(payoffs).filter(|(_, payoff)| payoff.status == status);
        let names: Vec<String> = trades.map(|(product, _)| quoted(&product.name)).collect();
        (!names.is_empty()).then(|| code.warning(format!("{what}: {}.", some_of(&names))))
    };
    EVENTS.iter().filter_map(warning).collect()
}
