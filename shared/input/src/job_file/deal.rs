//! One product's keys. Terms are read by their own `Deserialize`.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::markets::Markets;
use contango_quant::products::{DateRule, Dates, Deal, Terms};
use contango_quant::underlying::{Series, Underlying};
use toml::{Table, Value};

use super::book_table::GROUPS;
use super::keys::{Keys, as_number};
use super::serde_keys;
use crate::limits;
use crate::problems::{quoted, suggestion};

/// The texts of the job's `[scripts]`, by name; `None` for one that cannot be read.
pub type Scripts = BTreeMap<String, Option<String>>;

/// Takes the keys that are left, and lists their dates by key. Without markets, only keys are checked.
pub fn read(
    keys: &mut Keys,
    markets: Option<&Markets>,
    scripts: &Scripts,
    dates: &mut Vec<(String, Date)>,
) -> Option<Deal> {
    let on_date = &mut |key: &str, day| dates.push((key.into(), day));
    let (underlying, levels) = (keys.text("underlying"), keys.take("initial_level"));
    let (strike_date, averaged) =
        (serde_keys::one(keys, "strike_date", on_date), keys.count("initial_average", 1..=4096));
    let (payment_lag, funding_spread) =
        (keys.count("payment_lag", 0..=250), keys.number("funding_spread", -0.5..=0.5));
    let terms = terms(keys, scripts, on_date);
    let markets = markets?;
    let underlying = underlying
        .map_or(Ok(Underlying::INDEX), |text| markets.underlying_named(&text))
        .map_err(|cause| keys.complain("underlying", cause))
        .ok()?;
    let levels = levels
        .map(|levels| initial_levels(&levels, &underlying, markets))
        .transpose()
        .map_err(|cause| keys.complain("initial_level", cause))
        .ok()?;
    let mut deal = Deal::new(terms?).on(underlying);
    deal.strike_date = match (strike_date, averaged) {
        (dates, None) => dates,
        (Some(Dates::One(first)), count) => {
            Some(Dates::Rule(DateRule { every: "1d".into(), first: Some(first), last: None, count }))
        }
        _ => {
            keys.complain("initial_average", "counts closes from one `strike_date`, which it needs");
            return None;
        }
    };
    (deal.initial_levels, deal.payment_lag, deal.funding_spread) =
        (levels.unwrap_or_default(), payment_lag.unwrap_or(0), funding_spread.unwrap_or(0.0));
    Some(deal)
}

fn initial_levels(
    given: &Value,
    underlying: &Underlying,
    markets: &Markets,
) -> Result<BTreeMap<Series, f64>, String> {
    let level = |value: &Value| {
        as_number(value)
            .filter(|it| limits::POSITIVE.contains(it))
            .ok_or_else(|| format!("must be a positive number, not {}", quoted(&value.to_string())))
    };
    let named = |(name, value): (&String, &Value)| {
        Ok((
            markets.series_named(name).ok_or_else(|| format!("{} is no underlying", quoted(name)))?,
            level(value)?,
        ))
    };
    match (given, &Vec::from_iter(underlying.series())[..]) {
        (Value::Table(levels), _) => levels.iter().map(named).collect(),
        (value, &[only]) => Ok([(only.clone(), level(value)?)].into()),
        (_, parts) => Err(format!("must give each part's, as in {{ {} = 100, … }}", parts[0])),
    }
}

fn terms(keys: &mut Keys, scripts: &Scripts, on_date: &mut dyn FnMut(&str, Date)) -> Option<Terms> {
    let kind = keys.text("type").map(|kind| kind.trim().to_lowercase());
    let Some(kind) = kind.filter(|kind| kind != "script" || fetch_script(keys, scripts).is_some()) else {
        keys.rest();
        return None;
    };
    for (group, usual) in GROUPS.into_iter().filter(|(_, usual)| kind == "note" && !usual.is_empty()) {
        if let Some(plain) = keys.peek(group).filter(|value| !value.is_table()).cloned() {
            keys.put(group, Table::from_iter([(usual.into(), plain)]).into());
        }
    }
    let wrap = |table: Table| Table::from_iter([(kind.clone(), table.into())]).into();
    serde_keys::read(keys, &wrap, on_date)
}

/// Puts a script's text in place of its name. A text has a block, and so a brace.
fn fetch_script(keys: &mut Keys, scripts: &Scripts) -> Option<()> {
    let Some(name) =
        keys.peek("script").and_then(Value::as_str).filter(|text| !text.contains(['{', '\n'])).map(str::trim)
    else {
        return Some(());
    };
    let Some(text) = scripts
        .get(name)
        .or_else(|| scripts.iter().find(|it| it.0.eq_ignore_ascii_case(name)).map(|it| it.1))
    else {
        let known: Vec<&str> = scripts.keys().map(String::as_str).collect();
        let hint = if known.is_empty() {
            "give its text, with a block in braces".into()
        } else {
            suggestion(name, &known)
        };
        keys.complain("script", format_args!("{} is none of the job's `[scripts]`; {hint}", quoted(name)));
        return None;
    };
    text.clone().map(|text| keys.put("script", text.into()))
}
