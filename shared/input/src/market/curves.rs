//! The holiday list, the discount curve and the rates of Treasury bills.

use std::collections::{BTreeMap, BTreeSet};

use contango_quant::Date;
use contango_quant::calendar::years_between;
use contango_quant::discount::Discount;

use crate::limits::LARGEST_RATE;
use crate::problems::Problems;
use crate::table::source::Source;
use crate::table::{Field, Shape, Table};

pub const HOLIDAYS: Shape = Shape {
    may_be_bare: true,
    ..Shape::of(&[Field::required("date", &["holidaydate dates", "holiday holidays day"])
        .fitting(super::names::is_date)])
};
pub const DISCOUNT: Shape = Shape::of(&[
    Field::required("date", &["maturity maturitydate paymentdate enddate pillar expiry"]),
    Field::required("discount", &["discountfactor df factor"]),
]);

pub fn holidays(source: &Source, problems: &Problems) -> Option<BTreeSet<Date>> {
    let table = Table::open(source, &HOLIDAYS, problems)?;
    let dates = table.dates_where("date", |_, day| day.weekday().to_monday_zero_offset() < 5);
    Some(table.rows().filter_map(|row| table.need(row, "date", &dates)).collect())
}

pub fn discount(source: &Source, today: Date, problems: &Problems) -> Option<Discount> {
    let errors = problems.count();
    let table = Table::open(source, &DISCOUNT, problems)?;
    let (dates, factors) = (table.dates("date"), table.fractions("discount"));
    let mut pillars = Vec::new();
    for row in table.rows() {
        let (Some(day), Some(factor)) =
            (table.need(row, "date", &dates), table.need(row, "discount", &factors))
        else {
            continue;
        };
        let years = years_between(today, day);
        let plausible =
            Discount::Rate(LARGEST_RATE).factor(years)..=Discount::Rate(-LARGEST_RATE).factor(years);
        if day < today {
            table.complain(row, "date", format_args!("{day} is before the valuation date {}", today));
        } else if !plausible.contains(&factor) {
            let cause =
                "cannot be the discount factor for that date: it is 1 today, and no rate is beyond ±50%";
            table.complain(row, "discount", format_args!("{factor} {cause}"));
        } else if day > today {
            pillars.push((day, factor, row));
        }
    }
    let pillars = table.unique(pillars, "discount", |day| format!("the discount factor of {day}"));
    if pillars.is_empty() && problems.count() == errors {
        table.refuse("has no discount factor after the valuation date");
    }
    Some(Discount::Curve(
        pillars.iter().map(|&(day, factor, _)| (years_between(today, day), factor)).collect(),
    ))
}

/// The discount rates of 13-week bills, as decimals, by the date of their auction.
pub fn bill_rates(source: &Source, problems: &Problems) -> Option<BTreeMap<Date, f64>> {
    const FIELDS: &[Field] = &[
        Field::required("date", &["auctiondate", "observationdate day"]),
        Field::required("rate", &["highrate discountrate billrate"]),
    ];
    let table = Table::open(source, &Shape::of(FIELDS), problems)?;
    let (dates, rates) = (table.dates("date"), table.fractions("rate"));
    let rows: Vec<_> = table
        .rows()
        .filter_map(|row| Some((table.need(row, "date", &dates)?, table.need(row, "rate", &rates)?, row)))
        .collect();
    // Bills have never paid this much, and for years paid less than this in percent.
    if let Some(&(_, rate, row)) = rows.iter().find(|it| it.1.abs() > 0.2) {
        table.complain(
            row,
            "rate",
            format_args!("{rate} is no decimal rate; write 0.0155 or 1.55%, or head the column `rate (%)`"),
        );
    }
    Some(
        table
            .unique(rows, "rate", |day| format!("the rate of {day}"))
            .into_iter()
            .map(|(day, rate, _)| (day, rate))
            .collect(),
    )
}
