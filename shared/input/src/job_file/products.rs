//! The job's `[[products]]`. Terms are read by their own `Deserialize`, so no product is named here.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::market::Market;
use contango_quant::products::{Terms, Trade};
use toml::{Table, Value};

use super::doubts::Doubts;
use super::keys::{Keys, as_date};
use crate::limits;
use crate::market::beyond_horizon;
use crate::problems::{Problems, quoted, suggestion};
use contango_study::job::Product;
use contango_study::warning::Code;

/// The products and the last close that any of them observes. Without a market, only keys are checked.
/// `has_level` is whether the job gives `index.level`.
pub fn read(
    job: &mut Keys,
    market: Option<&Market>,
    has_level: bool,
    problems: &Problems,
) -> (Vec<Product>, Option<Date>) {
    let tables = job.get("products", "a list of tables, each headed [[products]]", |value| {
        value.as_array()?.iter().map(|item| item.as_table().cloned()).collect::<Option<Vec<Table>>>()
    });
    let tables = tables.unwrap_or_default();
    if tables.len() > limits::PRODUCTS {
        job.complain("products", format_args!("there are more than the limit of {}", limits::PRODUCTS));
        return (Vec::new(), None);
    }
    let (mut products, mut horizon, mut names, mut moved) = (Vec::new(), None, BTreeSet::new(), Vec::new());
    let mut doubts = Doubts::default();
    for (position, table) in tables.into_iter().enumerate() {
        let mut keys = job.inner(&format!("products.{position}"), table);
        keys.call(format!("product {}, ", position + 1));
        keys.require(&["name", "type"]);
        let name = keys.get("name", "text that is not empty", |value| {
            value.as_str().filter(|name| !name.trim().is_empty()).map(String::from)
        });
        if let Some(name) = &name {
            keys.call(format!("product {}, ", quoted(name)));
            if !names.insert(name.clone()) {
                keys.complain("name", "another product has this name");
            }
        }
        let notional = keys.number("notional", -limits::AMOUNT..=limits::AMOUNT);
        let initial_level = keys.positive("initial_level");
        let mut dates = Vec::new();
        let (Some(terms), Some(name), Some(market)) = (terms(&mut keys, &mut dates), name, market) else {
            continue;
        };
        let today = market.valuation_date;
        if let Some((key, cause)) =
            dates.iter().find_map(|(key, day)| Some((key, beyond_horizon(today, *day)?)))
        {
            keys.complain(key, cause);
            continue;
        }
        let trade = Trade { initial_level: initial_level.unwrap_or(market.index_level), terms };
        match trade.check(market) {
            Ok(last) => horizon = horizon.max(Some(last)),
            Err(error) => keys.complain(error.key, error.cause),
        }
        let closed = dates.iter().filter(|(_, day)| *day > today && !market.calendar.is_business_day(*day));
        moved.extend(closed.map(|&(_, day)| format!("{day} to {}", market.calendar.following(day))));
        doubts.look_at(&name, &trade, initial_level.is_some(), market);
        products.push(Product::new(name, trade).with_notional(notional));
    }
    problems.warn_of(Code::DateMoved, "Product dates that are no business day move to the next", moved);
    if let Some(market) = market {
        doubts.warn(market, has_level, problems);
    }
    (products, horizon)
}

/// Reads the keys that are left as the terms of the product's `type`, and lists their dates by key.
fn terms(keys: &mut Keys, dates: &mut Vec<(String, Date)>) -> Option<Terms> {
    let kind = keys.text("type").map(|kind| kind.trim().to_lowercase());
    let (mut table, common) = keys.rest();
    let (kind, mut valid) = (kind?, true);
    for (key, value) in &mut table {
        if let Err(cause) = normalise(value, &mut |day| dates.push((key.clone(), day))) {
            keys.complain(key, cause);
            valid = false;
        }
    }
    // Serde stops at its first error, so take out the key at fault and ask again.
    let mut faulty = BTreeSet::new();
    loop {
        let error =
            match Value::from(Table::from_iter([(kind.clone(), table.clone().into())])).try_into::<Terms>() {
                Ok(terms) => return valid.then_some(terms),
                Err(error) => error,
            };
        valid = false;
        let (key, cause) = explain(&error, &common);
        if faulty.insert(key.clone()) {
            keys.complain(&key, cause);
        }
        if table.remove(&key).is_none() || faulty.len() > 20 {
            return None;
        }
    }
}

/// Turns dates into ISO text and words into lower case, and refuses numbers that are not finite.
fn normalise(value: &mut Value, found: &mut dyn FnMut(Date)) -> Result<(), String> {
    if let Some(day) = as_date(value) {
        found(day);
        *value = day.to_string().into();
        return Ok(());
    }
    match value {
        Value::Float(number) if !number.is_finite() => return Err(format!("must be finite, not {number}")),
        Value::Datetime(stamp) => return Err(format!("{stamp} is no date from 1950 to 2199")),
        Value::String(text) if text.parse::<Date>().is_ok() => {
            return Err(format!("{text} is no date from 1950 to 2199"));
        }
        Value::String(text) => *text = text.trim().to_lowercase(),
        Value::Array(items) => items.iter_mut().try_for_each(|item| normalise(item, found))?,
        Value::Table(table) => table.iter_mut().try_for_each(|(_, item)| normalise(item, found))?,
        _ => {}
    }
    Ok(())
}

/// The key and the cause of one of serde's errors, which hold names between backticks.
fn explain(error: &toml::de::Error, common: &[&str]) -> (String, String) {
    let (message, whole) = (error.message(), error.to_string());
    let names: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let path = whole.trim_end().rsplit_once("\nin `").map(|(_, path)| path.trim_end_matches('`'));
    let key = path.and_then(|path| path.rsplit('.').next()).unwrap_or("type").to_owned();
    match names.split_first() {
        Some((field, known)) if message.starts_with("unknown field") => {
            (field.to_string(), format!("unknown key; {}", suggestion(field, &[known, common].concat())))
        }
        Some((field, _)) if message.starts_with("missing field") => (field.to_string(), "is missing".into()),
        Some((word, known)) if message.starts_with("unknown variant") => {
            (key, format!("{} is unknown; {}", quoted(word), suggestion(word, known)))
        }
        _ if message.contains("date") || message.contains("year") => {
            (key, "needs dates such as 2020-01-17".into())
        }
        _ => (
            key,
            message.replace("f64", "a number").replace("u32", "a whole number").replace("sequence", "list"),
        ),
    }
}
