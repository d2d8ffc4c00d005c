//! Reads a table's keys with a type's own `Deserialize`, and reports each fault under its key.

use std::collections::BTreeSet;

use contango_quant::Date;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::keys::{Keys, as_date};
use crate::problems::{quoted, suggestion};

/// Reads the keys that are left. `wrap` makes the value to read of them, and `on_date` hears of each
/// date with its key.
pub fn read<T: DeserializeOwned>(
    keys: &mut Keys,
    wrap: &dyn Fn(Table) -> Value,
    on_date: &mut dyn FnMut(&str, Date),
) -> Option<T> {
    let ((mut table, common), mut valid) = (keys.rest(), true);
    for (key, value) in table.iter_mut().filter(|(key, _)| !FREE_TEXT.contains(&key.as_str())) {
        if let Err(cause) = normalise(value, &mut |day| on_date(key, day)) {
            keys.complain(key, cause);
            valid = false;
        }
    }
    // Serde stops at its first error, so take out the key at fault and ask again.
    let mut faulty = BTreeSet::new();
    loop {
        let error = match wrap(table.clone()).try_into::<T>() {
            Ok(read) => return valid.then_some(read),
            Err(error) => error,
        };
        valid = false;
        let (path, cause) = explain(&error, &common);
        let own = path.iter().position(|key| table.contains_key(key)).unwrap_or(path.len() - 1);
        if faulty.insert(path[own].clone()) {
            keys.complain(&path[own..].join("."), cause);
        }
        if table.remove(&path[own]).is_none() || faulty.len() > 20 {
            return None;
        }
    }
}

/// Reads the value of one key, if it is there.
pub fn one<T: DeserializeOwned>(
    keys: &mut Keys,
    key: &'static str,
    on_date: &mut dyn FnMut(&str, Date),
) -> Option<T> {
    let table = Table::from_iter([(key.to_owned(), keys.take(key)?)]);
    read::<std::collections::BTreeMap<String, T>>(&mut keys.beside(table), &Value::from, on_date)?.remove(key)
}

/// The keys whose text is kept as it is written.
const FREE_TEXT: [&str; 4] = ["name", "unit", "script", "solve"];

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

/// The path of keys and the cause of one of serde's errors, which hold names between backticks.
fn explain(error: &toml::de::Error, common: &[&str]) -> (Vec<String>, String) {
    let (message, whole) = (error.message(), error.to_string());
    let names: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let path = whole.trim_end().rsplit_once("\nin `").map(|(_, path)| path.trim_end_matches('`'));
    let path: Vec<String> = path.into_iter().flat_map(|path| path.split('.')).map(String::from).collect();
    let inside = |field: &str| [&path[..], &[field.into()]].concat();
    let here = if path.is_empty() { inside("type") } else { path.clone() };
    match names.split_first() {
        Some((field, known)) if message.starts_with("unknown field") => {
            (inside(field), format!("unknown key; {}", suggestion(field, &[known, common].concat())))
        }
        Some((field, _)) if message.starts_with("missing field") => (inside(field), "is missing".into()),
        Some((word, known)) if message.starts_with("unknown variant") => {
            (here, format!("{} is unknown; {}", quoted(word), suggestion(word, known)))
        }
        _ if message.starts_with("must ") => (here, message.into()),
        _ if message.contains("date") || message.contains("year") => {
            (here, "needs dates such as 2020-01-17".into())
        }
        _ => {
            let words = [
                ("f64", "a number"),
                ("u32", "a whole number"),
                ("u8", "a whole number from 0 to 255"),
                ("i8", "a whole number from -128 to 127"),
                ("sequence", "list"),
                ("struct", "the keys of a"),
            ];
            (here, words.iter().fold(message.into(), |text: String, (rust, plain)| text.replace(rust, plain)))
        }
    }
}
