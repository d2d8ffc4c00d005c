//! A composite's weights, year by year.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::index::ByRoot;

use crate::limits;
use crate::problems::Problems;
use crate::table::source::Source;
use crate::table::{Field, Shape, Table};

const YEAR: Field = Field::optional("year", &[]);
const COMMODITY: Field = Field::required("commodity", &["root ticker symbol code"]);
const DATE: Field = Field::optional("date", &["reweightingdate determinationdate"]);
pub const QUANTITY_FIELDS: &[Field] =
    &[YEAR, COMMODITY, DATE, Field::required("quantity", &["cpw multiplier cim units"])];
pub const SHARE_FIELDS: &[Field] =
    &[YEAR, COMMODITY, DATE, Field::required("weight", &["share targetweight percentage cip"])];

#[derive(Default)]
pub struct Weights {
    /// Those without a year are under `None`.
    pub by_year: BTreeMap<Option<i16>, ByRoot>,
    /// Where the table gives a year's own reweighting day.
    pub days: BTreeMap<i16, Date>,
}

/// `fields` are [`QUANTITY_FIELDS`] or [`SHARE_FIELDS`]. `root_of` spells each root as the job does.
pub fn read(
    source: &Source,
    fields: &[Field],
    root_of: impl Fn(&str) -> String,
    problems: &Problems,
) -> Option<Weights> {
    let (table, field) = (Table::open(source, &Shape::of(fields), problems)?, fields[fields.len() - 1].name);
    let year = |_, text: &str| {
        text.trim_end_matches(".0")
            .parse()
            .ok()
            .filter(|year| limits::YEARS.contains(year))
            .ok_or("is no year".to_owned())
    };
    let (years, weights, days) = (table.entries("year", year), table.fractions(field), table.dates("date"));
    let (mut rows, mut found) = (Vec::new(), Weights::default());
    for row in table.rows() {
        let year = if table.has("year") { table.need(row, "year", &years).map(Some) } else { Some(None) };
        let (root, weight) =
            (table.text(row, "commodity").to_ascii_uppercase(), table.need(row, field, &weights));
        let (Some(year), Some(weight)) = (year, weight) else { continue };
        if !super::is_root(&root) {
            table.complain(row, "commodity", "needs a root of one to four letters, such as CL");
        } else if weight < 0.0 {
            table.complain(row, field, format_args!("the {field} {weight} is negative"));
        }
        if let Some(day) = days[row].value()
            && found.days.insert(year.unwrap_or(day.year()), day).is_some_and(|other| other != day)
        {
            table.complain(
                row,
                "date",
                "differs from another of its year; all commodities are reweighted on one day",
            );
        }
        rows.push(((year, root_of(&root)), weight, row));
    }
    let describe =
        |(year, root): &(Option<i16>, String)| year.map_or(root.clone(), |year| format!("{root} in {year}"));
    for ((year, root), weight, _) in table.unique(rows, field, describe) {
        found.by_year.entry(year).or_default().insert(root, weight);
    }
    if table.rows().is_empty() {
        table.refuse("has no weights");
    }
    Some(found)
}
