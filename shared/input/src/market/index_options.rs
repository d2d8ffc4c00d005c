//! Options on the index.

use contango_quant::market::IndexOption;

use super::names::{self, EXPIRY_NAMES, STRIKE_NAMES};
use super::strikes::{self, Place};
use super::{Context, beyond_horizon};
use crate::limits;
use crate::table::number::tidy;
use crate::table::source::Source;
use crate::table::{Across, Entry, Field, Need, Shape, Table};
use contango_study::warning::Code;

pub const SHAPE: Shape = Shape {
    grids: &[
        Across { top: "expiry", is_top: names::is_date, side: "label", cells: "vol" },
        Across { top: "label", is_top: strikes::is_label, side: "expiry", cells: "vol" },
    ],
    ..Shape::of(&[
        Field::required("expiry", &[EXPIRY_NAMES, "date"]),
        Field { need: Need::Required, ..names::VOL },
        Field::optional("moneyness", &["relativestrike"]),
        Field::optional("strike", STRIKE_NAMES),
        Field::optional("delta", &[]),
        names::ANY_RIGHT,
        names::TRADE_DATE,
    ])
};

/// The quotes that have not expired, by expiry and moneyness. `level` is today's, of the
/// excess-return index that they are on, where the job has it.
pub fn read(source: &Source, level: Option<f64>, context: &Context) -> Option<Vec<IndexOption>> {
    let (problems, errors) = (context.problems, context.problems.count());
    let mut table = Table::open_picking(source, &SHAPE, problems, |table| context.pick_day(table))?;
    if table.rows().len() > limits::INDEX_OPTIONS {
        table.refuse(format_args!("has more than the limit of {} quotes", limits::INDEX_OPTIONS));
        return None;
    }
    if table.has("moneyness") && table.has("strike") {
        table.ignore("strike", "what the moneyness does");
    }
    let field = ["label", "moneyness", "delta"]
        .into_iter()
        .find(|field| table.has(field) && !table.has("strike"))
        .unwrap_or("strike");
    let places = strikes::read(&table, |_| Some(level.unwrap_or(1.0)), context.today)?;
    if level.is_none() && places.iter().any(|place| matches!(place, Entry::Value(Place::Strike(_)))) {
        table.refuse("needs a moneyness column, since `index.level` is not that of the excess-return index that these options are on");
        return None;
    }
    let level = level.unwrap_or(1.0);
    let (expiries, vols) = (
        table.dates_where("expiry", |_, day| day >= context.today),
        table.ratios("vol", source.dialect.vol_unit),
    );
    let (mut rows, mut unquoted, mut expired, mut moved) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for row in table.rows() {
        let (Some(day), Some(place)) =
            (table.need(row, "expiry", &expiries), table.need(row, field, &places))
        else {
            continue;
        };
        let deviation = vols[row]
            .value()
            .map(|vol| vol * contango_quant::calendar::years_between(context.today, day).max(0.0).sqrt());
        let moneyness = match place {
            Place::Strike(strike) => tidy(strike / level),
            Place::Moneyness(moneyness) => moneyness,
            Place::Delta(_) => place.strike(1.0, deviation).unwrap_or(1.0),
        };
        if let Some(cause) = beyond_horizon(context.today, day) {
            table.complain(row, "expiry", cause);
        } else if !(0.05..=20.0).contains(&moneyness) {
            let cause = format!("the strike is {moneyness} times index.level, which is {level}");
            table.complain(row, field, format_args!("{cause}; it must be 0.05 to 20 times"));
        }
        match vols[row] {
            Entry::Value(vol) if vol <= 0.0 => {
                table.complain(row, "vol", format_args!("the vol {vol} is not positive"))
            }
            Entry::Value(_) if day <= context.today => expired.push(day.to_string()),
            Entry::Value(vol) => {
                rows.push(((context.following(context.calendar, day, &mut moved), moneyness), vol, row))
            }
            Entry::Blank => unquoted.push(format!("{moneyness} of {day}")),
            Entry::Bad => {}
        }
    }
    let rows = table.unique(rows, "vol", |(day, moneyness)| format!("the index option {moneyness} of {day}"));
    if rows.is_empty() && problems.count() == errors {
        table.refuse(format_args!("has no quote that expires after {}", context.today));
    }
    problems.warn_of(Code::RowUnused, "Index options without a vol are left out", unquoted);
    problems.warn_of(
        Code::RowUnused,
        "Index options that have expired, or expire today, are left out",
        expired,
    );
    problems.warn_of(
        Code::DateMoved,
        "Index option expiries that are no business day move to the next",
        moved,
    );
    Some(
        rows.into_iter()
            .map(|((expiry, moneyness), vol, _)| IndexOption { expiry, moneyness, vol })
            .collect(),
    )
}
