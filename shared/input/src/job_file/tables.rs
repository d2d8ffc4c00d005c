//! The keys that name a table, and say how to read it.

use encoding_rs::Encoding;
use toml::{Table, Value};

use super::keys::Keys;
use super::source::JobSource;
use crate::table::Field;
use crate::table::source::{Dialect, Source};

pub fn dialect(keys: &mut Keys, outer: Dialect) -> Dialect {
    let encoding = keys.get("encoding", "the name of an encoding, such as \"windows-1251\"", |value| {
        Encoding::for_label_no_replacement(value.as_str()?.as_bytes())
    });
    Dialect {
        date_order: keys.choice("date_order").or(outer.date_order),
        decimal: keys.choice("decimal").or(outer.decimal),
        vol_unit: keys.choice("vol_unit").or(outer.vol_unit),
        moneyness_unit: keys.choice("moneyness_unit").or(outer.moneyness_unit),
        duplicates: keys.choice("duplicates").or(outer.duplicates),
        encoding: encoding.or(outer.encoding),
    }
}

/// A table's key: a path, or `{ file, sheet, columns, … }`.
pub fn source(
    outer: &mut Keys,
    key: &'static str,
    fields: &[Field],
    job: &JobSource,
    shared: Dialect,
) -> Option<Source> {
    let table = outer.get(key, "a path, or a table with a `file`", |value| match value {
        Value::String(_) => Some(Table::from_iter([("file".into(), value.clone())])),
        other => other.as_table().cloned(),
    })?;
    let mut keys = outer.inner(key, table);
    keys.require(&["file"]);
    let (file, sheet, dialect) = (keys.text("file"), keys.text("sheet"), dialect(&mut keys, shared));
    let mut titles = keys.section("columns");
    let columns =
        fields.iter().filter_map(|field| Some((field.name.into(), titles.text(field.name)?))).collect();
    Some(Source { key: Some(outer.dotted(key)), sheet, columns, dialect, ..job.table(&file?) })
}
