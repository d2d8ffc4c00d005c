//! Trades that today's close has changed or that have ended, and terms that look like other units.

use contango_quant::markets::Markets;
use contango_quant::products::Status;
use serde_json::Value;

use crate::job::{Job, Product};
use crate::warning::{Code, Warning};
use crate::wording::{quoted, some_of};

const EVENTS: [(Status, Code, &str); 4] = [
    (
        Status::TouchedToday,
        Code::BarrierTouched,
        "Today's close is at or beyond the barrier, which counts as touched; add `touched = true`, or check `knock` and \
         `initial_level`",
    ),
    (Status::CalledToday, Code::TradeEvent, "Called at today's close, and worth what is paid today"),
    (Status::MaturesToday, Code::TradeEvent, "Maturing today, and worth what is paid today"),
    (Status::Ended, Code::TradeEnded, "Called or matured before today, and worth nothing"),
];

/// The terms that are fractions of the fixing.
const LEVEL_KEYS: [&str; 5] = ["strike", "barrier", "barriers", "coupon_strikes", "call_level"];
/// From here up, a level looks like index points or percent.
const LEAST_LEVEL_IN_POINTS: f64 = 5.0;
/// A smaller one does too, if both it and the fixing are above this, and it is over half the fixing.
const LEAST_FIXING_IN_POINTS: f64 = 2.0;
/// The terms that are decimals, each with the value from which it looks like percent.
const DECIMALS: [(&str, f64); 3] = [("coupon", 0.5), ("call_premium", 1.0), ("participation", 10.0)];

pub fn all(job: &Job, markets: &Markets) -> Vec<Warning> {
    [events(job, markets), units(job, markets)].concat()
}

fn units(job: &Job, markets: &Markets) -> Vec<Warning> {
    let (mut in_points, mut in_percent) = (Vec::new(), Vec::new());
    for Product { name, trade, .. } in
        job.products.iter().filter(|it| markets.status(&it.trade) != Status::Ended)
    {
        // Reading the terms by key keeps every kind of product out of this file.
        let (terms, fixing) = (serde_json::json!(trade.terms), trade.initial_level);
        let largest = |key: &str| match &terms[trade.terms.kind()][key] {
            Value::Array(items) => items.iter().filter_map(Value::as_f64).reduce(f64::max),
            value => value.as_f64(),
        };
        let is_points = |&level: &f64| {
            level >= LEAST_LEVEL_IN_POINTS
                || (fixing > LEAST_FIXING_IN_POINTS && level > LEAST_FIXING_IN_POINTS.max(0.5 * fixing))
        };
        let named = |key: &str, value: f64| format!("`{key}` = {value} of {}", quoted(name));
        in_points
            .extend(LEVEL_KEYS.iter().filter_map(|key| Some(named(key, largest(key).filter(is_points)?))));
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

fn events(job: &Job, markets: &Markets) -> Vec<Warning> {
    let statuses: Vec<Status> = job.products.iter().map(|product| markets.status(&product.trade)).collect();
    let warning = |&(status, code, what): &(Status, Code, &str)| {
        let trades = job.products.iter().zip(&statuses).filter(|&(_, &it)| it == status);
        let names: Vec<String> = trades.map(|(product, _)| quoted(&product.name)).collect();
        (!names.is_empty()).then(|| code.warning(format!("{what}: {}.", some_of(&names))))
    };
    EVENTS.iter().filter_map(warning).collect()
}
