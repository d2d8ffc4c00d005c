//! Where a table is, and what its user has said about how to read it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use clap::ValueEnum;
use encoding_rs::Encoding;

pub use super::cells::Recent;
use super::frame::Frame;

#[derive(Clone, Debug, Default)]
pub struct Source {
    /// For a frame, what messages call it.
    pub path: PathBuf,
    pub frame: Option<Arc<Frame>>,
    /// The job key that names the table, such as `market.futures`; `None` on the command line.
    pub key: Option<String>,
    pub sheet: Option<String>,
    /// From our name of a column to the file's; an empty one means that the file has no such column.
    pub columns: BTreeMap<String, String>,
    /// Titles of columns to pass over.
    pub ignored: Vec<String>,
    pub dialect: Dialect,
    pub commodities: Commodities,
    /// The exchange's codes of the products to take, where the user has chosen them.
    pub products: Vec<String>,
    /// What multiplies the numbers of a column, by our name for it.
    pub scale: BTreeMap<String, f64>,
    pub across: Option<Axis>,
    pub recent: Recent,
}

/// What places the vols of a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Axis {
    Strike,
    Moneyness,
    /// This and the next say whose delta a number without a side is.
    CallDelta,
    PutDelta,
}

/// Which commodities' rows a table may have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Commodities {
    /// One, so that a row of another is a mistake.
    #[default]
    One,
    /// Others beside the one that the user has named, whose rows are picked.
    Others,
    /// All of a job's, so each row must say whose it is.
    Shared,
}

/// What settles an ambiguous file. `None` accepts whatever the file makes plain.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dialect {
    pub date_order: Option<DateOrder>,
    pub decimal: Option<DecimalMark>,
    pub vol_unit: Option<Unit>,
    pub moneyness_unit: Option<Unit>,
    pub duplicates: Option<Duplicates>,
    pub encoding: Option<&'static Encoding>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Unit {
    Decimal,
    Percent,
}

/// Which of two rows with different values for one thing counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Duplicates {
    First,
    Last,
}

impl Source {
    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// Tells the user how to make the choice `setting`.
    pub fn how_to_choose<T: ValueEnum>(&self, setting: &str) -> String {
        let choices = names::<T>();
        match &self.key {
            Some(_) => format!("set market.{setting} = \"{}\"", choices.join("\" or \"")),
            None => format!("pass --{} {}", setting.replace('_', "-"), choices.join(" or ")),
        }
    }

    /// Tells the user how to give this table a `setting`, such as `across = "strike"`.
    pub fn how_to_set(&self, setting: &str) -> String {
        format!("give {} = {{ file = \"…\", {setting} }}", self.key.as_deref().unwrap_or("the table"))
    }

    /// Tells the user how to give a setting of this table alone, such as `sheet` or `columns.price`.
    pub fn how_to_name(&self, setting: &str) -> String {
        match (&self.key, setting.strip_prefix("columns.")) {
            (Some(key), _) => format!("name it with {key} = {{ file = \"…\", {setting} = \"…\" }}"),
            (None, Some(column)) => format!("head it `{column}`"),
            (None, None) => format!("name it with --{setting}"),
        }
    }
}

/// How users spell the choices of a setting.
pub fn names<T: ValueEnum>() -> Vec<String> {
    let values = T::value_variants().iter().filter_map(T::to_possible_value);
    values.map(|value| value.get_name().to_owned()).collect()
}
