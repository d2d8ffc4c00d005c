//! The job's `book`: a table with one trade a row, whose columns are a product's keys.

use toml::{Table, Value};

use crate::problems::{Problems, quoted};
use crate::table::source::Source;
use crate::table::{self, Field, Shape};

pub const FIELDS: &[Field] = &[
    Field::required("name", &["tradename trade tradeid", "id"]),
    Field::required("type", &["producttype tradetype", "product"]),
    Field::optional("underlying", &[]),
    Field::optional("script", &[]),
];
/// A note's groups of keys, each with the key that a plain number stands for.
pub const GROUPS: [(&str, &str); 4] =
    [("coupon", "rate"), ("call", "level"), ("knock_in", "level"), ("redemption", "")];

/// Each row's number and keys.
pub fn read(source: &Source, problems: &Problems) -> Vec<(usize, Table)> {
    let records = table::Table::open(source, &Shape::of(FIELDS), problems).map(|table| table.records());
    let nested = |table::Record { row, values }| {
        let (mut keys, is_note) = (
            Table::new(),
            values.iter().any(|(key, value)| {
                key == "type" && value.as_str().is_some_and(|it| it.eq_ignore_ascii_case("note"))
            }),
        );
        for (key, value) in values {
            let key = if is_note { key_of_note(key.replace('-', "_"), &value) } else { key };
            if insert(&mut keys, &key, value).is_none() {
                problems.at(
                    &source.name(),
                    row,
                    format_args!(", row {row}: two columns give {}", quoted(&key)),
                );
            }
        }
        (row, keys)
    };
    records.into_iter().flatten().map(nested).collect()
}

/// A spreadsheet's `Coupon Barrier` is `coupon.barrier`.
fn key_of_note(key: String, value: &Value) -> String {
    let within = |(group, usual): (&str, &str)| match key.strip_prefix(group)? {
        "" if !value.is_table() && !usual.is_empty() => Some(format!("{group}.{usual}")),
        rest => Some(format!("{group}.{}", rest.strip_prefix('_')?)),
    };
    GROUPS.into_iter().chain([("dates", "")]).find_map(within).unwrap_or(key)
}

/// `None` if the dotted key has a value already.
fn insert(keys: &mut Table, key: &str, value: Value) -> Option<()> {
    let (outer, last) = key.rsplit_once('.').map_or((None, key), |(outer, last)| (Some(outer), last));
    let mut tables = outer.into_iter().flat_map(|outer| outer.splitn(4, '.'));
    let inner =
        tables.try_fold(keys, |keys, part| keys.entry(part).or_insert(Table::new().into()).as_table_mut())?;
    inner.insert(last.into(), value).is_none().then_some(())
}
