//! Takes typed values off one table of the job file. A key that nothing asked for is an error.

use std::fmt::Display;
use std::ops::RangeInclusive;

use clap::ValueEnum;
use contango_quant::Date;
use contango_study::job::Fault;
use toml::{Table, Value};

use super::document::Document;
use crate::limits;
use crate::market::is_root;
use crate::problems::{quoted, suggestion};
use crate::table::date::Readings;
use crate::table::source::names;

/// Every getter gives `None` for a key that is absent, or wrong and reported.
pub struct Keys<'a> {
    document: &'a Document<'a>,
    /// The dotted path, with its last dot.
    path: String,
    /// What stands for the path in messages.
    label: String,
    table: Table,
    known: Vec<&'static str>,
}

impl<'a> Keys<'a> {
    pub fn new(document: &'a Document<'a>, table: Table) -> Self {
        Self { document, path: String::new(), label: String::new(), table, known: Vec::new() }
    }

    /// The keys of a table that was taken from `key`.
    pub fn inner(&self, key: &str, table: Table) -> Self {
        let (path, label) = (format!("{}{key}.", self.path), format!("{}{key}.", self.label));
        Self { document: self.document, path, label, table, known: Vec::new() }
    }

    /// Other keys, whose faults are reported as if they stood here.
    pub fn beside(&self, table: Table) -> Self {
        Self {
            document: self.document,
            path: self.path.clone(),
            label: self.label.clone(),
            table,
            known: Vec::new(),
        }
    }

    /// Replaces a value that is still to be taken.
    pub fn put(&mut self, key: &str, value: Value) {
        self.table.insert(key.into(), value);
    }

    /// Takes the keys that are left as names of the user's choice, each with keys of its own.
    pub fn by_name(&mut self) -> Vec<(String, Self)> {
        let table = std::mem::take(&mut self.table);
        let named = |(name, value): (String, Value)| match value {
            Value::Table(table) => Some((name.clone(), self.inner(&name, table))),
            _ => {
                self.complain(&name, "must be a table of keys");
                None
            }
        };
        table.into_iter().filter_map(named).collect()
    }

    pub fn call(&mut self, label: String) {
        self.label = label;
    }

    pub fn dotted(&self, key: &str) -> String {
        format!("{}{key}", self.path)
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    /// A value that is still to be taken.
    pub fn peek(&self, key: &str) -> Option<&Value> {
        self.table.get(key)
    }

    /// Takes the keys that are left as roots of commodities: `(root, key as written, value)`.
    fn values_by_root(&mut self) -> Vec<(String, String, Value)> {
        let mut found: Vec<(String, String, Value)> = Vec::new();
        for (key, value) in std::mem::take(&mut self.table) {
            let root = key.to_ascii_uppercase();
            if !is_root(&root) {
                self.complain(&key, "is no root of one to four letters, such as CL");
            } else if found.iter().any(|it| it.0 == root) {
                self.complain(&key, "is given twice");
            } else {
                found.push((root, key, value));
            }
        }
        found.sort_by(|one, other| one.0.cmp(&other.0));
        found
    }

    /// The same where each is a table of keys.
    pub fn by_root(&mut self) -> Vec<(String, Self)> {
        let tables = self.values_by_root().into_iter().filter_map(|(root, key, value)| match value {
            Value::Table(table) => Some((root, self.inner(&key, table))),
            _ => {
                self.complain(&key, "must be a table of keys");
                None
            }
        });
        tables.collect()
    }

    /// The same where each is a number.
    pub fn numbers_by_root(&mut self, range: RangeInclusive<f64>) -> Vec<(String, f64)> {
        let numbers = self.values_by_root().into_iter().filter_map(|(root, key, value)| {
            let number = as_number(&value).filter(|number| range.contains(number));
            if number.is_none() {
                self.complain(
                    &key,
                    format_args!(
                        "must be a number from {} to {}, not {}",
                        range.start(),
                        range.end(),
                        quoted(&value.to_string())
                    ),
                );
            }
            Some((root, number?))
        });
        numbers.collect()
    }

    pub fn root(&mut self, key: &'static str) -> Option<String> {
        self.get(key, "one to four letters, such as \"CL\"", as_root)
    }

    pub fn complain(&self, key: &str, cause: impl Display) {
        self.document.complain(&self.dotted(key), format_args!("{}{key}: {cause}", self.label));
    }

    /// Reports an error of the whole table.
    pub fn complain_of_all(&self, cause: impl Display) {
        self.document.complain(
            self.path.trim_end_matches('.'),
            format_args!("{}: {cause}", self.label.trim_end_matches('.')),
        );
    }

    /// Reports what the study's own checks have found in this table.
    pub fn report(&self, faults: Vec<Fault>) {
        faults.into_iter().for_each(|fault| self.complain(&fault.key, fault.cause));
    }

    /// Reports each of `keys` that is absent.
    pub fn require(&self, keys: &[&str]) {
        keys.iter().filter(|key| !self.has(key)).for_each(|key| self.complain(key, "is missing"));
    }

    pub fn take(&mut self, key: &'static str) -> Option<Value> {
        self.known.push(key);
        self.table.remove(key)
    }

    /// The value as `read` understands it; otherwise reports that it must be what is `expected`.
    pub fn get<T>(
        &mut self,
        key: &'static str,
        expected: impl Display,
        read: impl FnOnce(&Value) -> Option<T>,
    ) -> Option<T> {
        let value = self.take(key)?;
        let read = read(&value);
        if read.is_none() {
            self.complain(key, format_args!("must be {expected}, not {}", quoted(&value.to_string())));
        }
        read
    }

    /// The items of a list of tables; none if it is absent.
    pub fn tables(&mut self, key: &'static str) -> Vec<Table> {
        let items = |value: &Value| value.as_array()?.iter().map(|item| item.as_table().cloned()).collect();
        self.get(key, format_args!("a list of tables, each headed [[{key}]]"), items).unwrap_or_default()
    }

    /// The keys of a table; none if it is absent.
    pub fn section(&mut self, key: &'static str) -> Self {
        let table = self.get(key, "a table", |value| value.as_table().cloned());
        self.inner(key, table.unwrap_or_default())
    }

    pub fn text(&mut self, key: &'static str) -> Option<String> {
        self.get(key, "text in quotation marks", |value| value.as_str().map(String::from))
    }

    pub fn flag(&mut self, key: &'static str) -> bool {
        self.get(key, "true or false", Value::as_bool).unwrap_or(false)
    }

    pub fn number(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Option<f64> {
        let expected = format!("a number from {} to {}", range.start(), range.end());
        self.get(key, expected, |value| as_number(value).filter(|number| range.contains(number)))
    }

    pub fn positive(&mut self, key: &'static str) -> Option<f64> {
        self.get(key, "a positive number", |value| {
            as_number(value).filter(|it| limits::POSITIVE.contains(it))
        })
    }

    /// A whole number, which may be written as `1e6`.
    pub fn count<T: TryFrom<u64>>(&mut self, key: &'static str, range: RangeInclusive<u64>) -> Option<T> {
        self.get(
            key,
            format!("a whole number from {} to the limit of {}", range.start(), range.end()),
            |value| {
                let from_float =
                    || value.as_float().filter(|it| it.fract() == 0.0 && it.abs() < 9e15).map(|it| it as i64);
                let whole = u64::try_from(value.as_integer().or_else(from_float)?).ok()?;
                T::try_from(whole).ok().filter(|_| range.contains(&whole))
            },
        )
    }

    pub fn date(&mut self, key: &'static str) -> Option<Date> {
        self.get(key, "a date such as 2019-12-16", as_date)
    }

    pub fn choice<T: ValueEnum>(&mut self, key: &'static str) -> Option<T> {
        let expected = format!("\"{}\"", names::<T>().join("\" or \""));
        self.get(key, expected, |value| T::from_str(&value.as_str()?.trim().replace('_', "-"), true).ok())
    }

    /// Hands over the keys that were not taken, and the names of those that were asked for.
    pub fn rest(&mut self) -> (Table, Vec<&'static str>) {
        (std::mem::take(&mut self.table), self.known.clone())
    }
}

impl Drop for Keys<'_> {
    fn drop(&mut self) {
        for key in self.table.keys() {
            self.complain(key, format_args!("unknown key; {}", suggestion(key, &self.known)));
        }
    }
}

pub fn as_number(value: &Value) -> Option<f64> {
    // Adding zero turns -0 into 0.
    value.as_float().or(value.as_integer().map(|whole| whole as f64)).map(|number| number + 0.0)
}

/// A TOML date, or a quoted one that has only one meaning.
pub fn as_date(value: &Value) -> Option<Date> {
    match value {
        Value::Datetime(stamp) => Readings::new(&stamp.date?.to_string()).certain(),
        Value::String(text) => Readings::new(text.trim()).certain(),
        _ => None,
    }
}

pub fn as_root(value: &Value) -> Option<String> {
    value.as_str().map(str::trim).filter(|text| is_root(text)).map(str::to_ascii_uppercase)
}
