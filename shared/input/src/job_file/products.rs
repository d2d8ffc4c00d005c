//! The job's `[[products]]`. Terms are read by their own `Deserialize`, so no product is named here.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::markets::Markets;
use contango_quant::products::{Terms, Trade};
use toml::Table;

use super::doubts::Doubts;
use super::keys::Keys;
use super::serde_keys;
use crate::limits;
use crate::market::beyond_horizon;
use crate::problems::{Problems, quoted};
use contango_study::job::Product;
use contango_study::warning::Code;

/// The products and the last close that any of them observes. Without markets, only keys are checked.
/// `has_level` is whether the job gives `index.level`.
pub fn read(
    job: &mut Keys,
    markets: Option<&Markets>,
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
        let (Some(terms), Some(name), Some(markets)) = (terms(&mut keys, &mut dates), name, markets) else {
            continue;
        };
        let today = markets.valuation_date;
        if let Some((key, cause)) =
            dates.iter().find_map(|(key, day)| Some((key, beyond_horizon(today, *day)?)))
        {
            keys.complain(key, cause);
            continue;
        }
        let trade = Trade { initial_level: initial_level.unwrap_or(markets.index.level), terms };
        match markets.check(&trade) {
            Ok(last) => horizon = horizon.max(Some(last)),
            Err(error) => keys.complain(error.key, error.cause),
        }
        let closed = dates.iter().filter(|(_, day)| *day > today && !markets.calendar.is_business_day(*day));
        moved.extend(closed.map(|&(_, day)| format!("{day} to {}", markets.calendar.following(day))));
        doubts.look_at(&name, &trade, initial_level.is_some(), markets);
        products.push(Product::new(name, trade).with_notional(notional));
    }
    problems.warn_of(Code::DateMoved, "Product dates that are no business day move to the next", moved);
    if let Some(markets) = markets {
        doubts.warn(markets, has_level, problems);
    }
    (products, horizon)
}

/// Reads the keys that are left as the terms of the product's `type`, and lists their dates by key.
fn terms(keys: &mut Keys, dates: &mut Vec<(String, Date)>) -> Option<Terms> {
    let kind = keys.text("type").map(|kind| kind.trim().to_lowercase());
    let Some(kind) = kind else {
        keys.rest();
        return None;
    };
    let wrap = |table: Table| Table::from_iter([(kind.clone(), table.into())]).into();
    serde_keys::read(keys, &wrap, &mut |key, day| dates.push((key.into(), day)))
}
