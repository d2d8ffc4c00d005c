//! Options on the index.

use contango_quant::market::IndexOption;

use super::{Context, EXPIRY_NAMES, STRIKE_NAMES, VOL_NAMES, beyond_horizon};
use crate::limits;
use crate::table::number::tidy;
use crate::table::source::Source;
use crate::table::{Entry, Field, Table};
use contango_study::warning::Code;

pub const FIELDS: &[Field] = &[
    Field::required("expiry", &[EXPIRY_NAMES, "date"]),
    Field::required("vol", VOL_NAMES),
    Field::optional("moneyness", &["relativestrike"]),
    Field::optional("strike", STRIKE_NAMES),
];

/// The quotes that have not expired, by expiry and moneyness. `level` is today's, of the
/// excess-return index that they are on, where the job has it.
pub fn read(source: &Source, level: Option<f64>, context: &Context) -> Option<Vec<IndexOption>> {
    let (problems, errors) = (context.problems, context.problems.count());
    let table = Table::open(source, FIELDS, problems)?;
    if table.rows().len() > limits::INDEX_OPTIONS {
        table.refuse(format_args!("has more than the limit of {} quotes", limits::INDEX_OPTIONS));
        return None;
    }
    let (field, strikes) = if table.has("moneyness") {
        ("moneyness", table.ratios("moneyness", source.dialect.moneyness_unit))
    } else if table.has("strike") && level.is_none() {
        table.refuse("needs a moneyness column, since `index.level` is not that of the excess-return index that these options are on");
        return None;
    } else if table.has("strike") {
        ("strike", table.amounts("strike"))
    } else {
        table.refuse(format_args!(
            "needs a moneyness or a strike column; {}",
            source.how_to_name("columns.strike")
        ));
        return None;
    };
    let level = level.unwrap_or(1.0);
    let (expiries, vols) = (table.dates("expiry"), table.ratios("vol", source.dialect.vol_unit));
    let (mut rows, mut unquoted, mut expired, mut moved) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for row in table.rows() {
        let (Some(day), Some(strike)) =
            (table.need(row, "expiry", &expiries), table.need(row, field, &strikes))
        else {
            continue;
        };
        let moneyness = if field == "strike" { tidy(strike / level) } else { strike };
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
