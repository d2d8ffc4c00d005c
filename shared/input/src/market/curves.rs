//! The holiday list and the discount curve.

use contango_quant::calendar::{Calendar, years_between};
use contango_quant::discount::Discount;

use super::Context;
use crate::limits::LARGEST_RATE;
use crate::problems::Problems;
use crate::table::source::Source;
use crate::table::{Field, Table};

pub const HOLIDAY_FIELDS: &[Field] =
    &[Field::required("date", &["holidaydate dates", "holiday holidays day"])];
pub const DISCOUNT_FIELDS: &[Field] = &[
    Field::required("date", &["maturity maturitydate paymentdate enddate pillar expiry"]),
    Field::required("discount", &["discountfactor df factor"]),
];

pub fn holidays(source: &Source, problems: &Problems) -> Option<Calendar> {
    let table = Table::open(source, HOLIDAY_FIELDS, problems)?;
    let dates = table.dates("date");
    Some(Calendar::Holidays(table.rows().filter_map(|row| table.need(row, "date", &dates)).collect()))
}

pub fn discount(source: &Source, context: &Context) -> Option<Discount> {
    let errors = context.problems.count();
    let table = Table::open(source, DISCOUNT_FIELDS, context.problems)?;
    let (dates, factors) = (table.dates("date"), table.fractions("discount"));
    let mut pillars = Vec::new();
    for row in table.rows() {
        let (Some(day), Some(factor)) =
            (table.need(row, "date", &dates), table.need(row, "discount", &factors))
        else {
            continue;
        };
        let years = years_between(context.today, day);
        let plausible =
            Discount::Rate(LARGEST_RATE).factor(years)..=Discount::Rate(-LARGEST_RATE).factor(years);
        if day < context.today {
            table.complain(row, "date", format_args!("{day} is before the valuation date {}", context.today));
        } else if !plausible.contains(&factor) {
            let cause =
                "cannot be the discount factor for that date: it is 1 today, and no rate is beyond ±50%";
            table.complain(row, "discount", format_args!("{factor} {cause}"));
        } else if day > context.today {
            pillars.push((day, factor, row));
        }
    }
    let pillars = table.unique(pillars, "discount", |day| format!("the discount factor of {day}"));
    if pillars.is_empty() && context.problems.count() == errors {
        table.refuse("has no discount factor after the valuation date");
    }
    Some(Discount::Curve(
        pillars.iter().map(|&(day, factor, _)| (years_between(context.today, day), factor)).collect(),
    ))
}
