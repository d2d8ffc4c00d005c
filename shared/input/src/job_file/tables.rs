//! The keys that name a table, and say how to read it.

use encoding_rs::Encoding;
use toml::{Table, Value};

use super::keys::Keys;
use super::source::JobSource;
use crate::table::Field;
use crate::table::source::{Dialect, Recent, Source};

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
    (shared, recent): (Dialect, &Recent),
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
    let mut factors = keys.section("scale");
    let scale = ["strike", "premium", "price"]
        .into_iter()
        .filter_map(|field| Some((field, factors.positive(field)?)));
    // A bid, an ask and a last price are in the unit of the price beside them.
    let with_like = |(field, factor): (&str, f64)| {
        [field]
            .into_iter()
            .chain(["bid", "ask", "last"].into_iter().filter(|_| field != "strike"))
            .map(|field| (field.to_owned(), factor))
            .collect::<Vec<_>>()
    };
    let scale = scale.flat_map(with_like).collect();
    let products = keys.get("product", "an exchange's code, such as \"LO\", or a list of them", |value| {
        let code = |value: &Value| value.as_str().map(|code| code.trim().to_ascii_uppercase());
        value.as_array().map_or_else(|| Some(vec![code(value)?]), |codes| codes.iter().map(code).collect())
    });
    let ignored = keys.get("ignore", "a list of columns' titles", |value| {
        value.as_array()?.iter().map(|it| it.as_str().map(String::from)).collect()
    });
    let (products, across, recent) = (products.unwrap_or_default(), keys.choice("across"), recent.clone());
    Some(Source {
        key: Some(outer.dotted(key)),
        sheet,
        columns,
        ignored: ignored.unwrap_or_default(),
        dialect,
        products,
        scale,
        across,
        recent,
        ..job.table(&file?)
    })
}
