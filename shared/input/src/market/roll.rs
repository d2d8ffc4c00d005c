//! The roll's month table and dated holdings, and a history of prices to roll through.

use std::collections::{BTreeMap, BTreeSet};

use contango_quant::Date;
use contango_quant::contract::{Contract, MONTH_CODES};
use contango_quant::replay::Settlements;
use contango_quant::roll::Holding;

use super::rows::Rows;
use super::{Context, names};
use crate::problems::quoted;
use crate::table::date::month_number;
use crate::table::source::Source;
use crate::table::{Across, Entry, Field, Shape, Table};

const DATE: Field = Field::required("date", &[names::TRADE_DATE_NAMES, "day dates"]);
pub const HOLDINGS: Shape =
    Shape::of(&[DATE, names::CONTRACT, Field::required("share", &["weight fraction"])]);
pub const PRICES: Shape = Shape {
    grids: &[Across { top: "contract", is_top: names::is_contract, side: "date", cells: "price" }],
    ..Shape::of(&[
        DATE,
        names::CONTRACT,
        names::PRICE,
        names::PRODUCT,
        names::YEAR,
        names::ANY_STRIKE,
        names::ANY_RIGHT,
    ])
};

/// Twelve delivery months, as letters (`GJJMMQQZZZZG`) or as a list of letters, names or numbers.
pub fn months(text: &str) -> Result<[i8; 12], String> {
    let text = text.trim().to_ascii_uppercase();
    let mut words: Vec<&str> = text.split([' ', ',']).filter(|word| !word.is_empty()).collect();
    if let [letters] = words[..] {
        words = letters.split_inclusive(|_| true).collect();
    }
    let month = |word: &&str| {
        let letter = MONTH_CODES.iter().position(|&code| word.chars().eq([code])).map(|at| at as i8 + 1);
        (letter
            .or_else(|| month_number(word))
            .or_else(|| word.parse().ok().filter(|it| (1..=12).contains(it))))
        .ok_or_else(|| {
            format!("{} is no month; the letters are {}", quoted(word), String::from_iter(MONTH_CODES))
        })
    };
    let months: Vec<i8> = words.iter().map(month).collect::<Result<_, _>>()?;
    let count = months.len();
    months
        .try_into()
        .map_err(|_| format!("needs the delivery held at the start of each of 12 months, not of {count}"))
}

/// What the index holds of the commodity after the close of each listed date.
pub fn holdings(source: &Source, context: &Context) -> Option<BTreeMap<Date, Vec<Holding>>> {
    let errors = context.problems.count();
    let table = context.open(source, &HOLDINGS, Rows::History)?;
    let shares = table.fractions("share");
    let rows = dated(&table, "share", &shares, context, &mut BTreeSet::new());
    for &((day, _), share, row) in &rows {
        if !context.calendar.is_business_day(day) {
            table.complain(row, "date", format_args!("{day} is no business day, so it has no close"));
        } else if !(0.0..=1.0).contains(&share) {
            table.complain(row, "share", format_args!("the share {share} is not between 0 and 1"));
        }
    }
    for row in table.rows() {
        table.need(row, "share", &shares);
    }
    let readable = context.problems.count() == errors;
    let mut holdings = BTreeMap::new();
    for close in rows.chunk_by(|one, other| one.0.0 == other.0.0) {
        let ((day, _), _, row) = close[0];
        let total: f64 = close.iter().map(|&(_, share, _)| share).sum();
        if readable && (total - 1.0).abs() > crate::limits::SHARE_ROUNDING {
            table.complain(row, "share", format_args!("the shares of {day} add up to {total:.6}, not to 1"));
        }
        holdings.insert(
            day,
            close.iter().map(|&((_, contract), share, _)| Holding { contract, share }).collect(),
        );
    }
    Some(holdings)
}

/// Settlement prices by date and contract, and where the table has a blank in place of one.
pub struct PastPrices {
    pub settlements: Settlements,
    pub blanks: BTreeSet<(Date, Contract)>,
}

pub fn past_prices(source: &Source, context: &Context) -> Option<PastPrices> {
    let table = context.open(source, &PRICES, Rows::History)?;
    let mut blanks = BTreeSet::new();
    let rows = dated(&table, "price", &table.amounts("price"), context, &mut blanks);
    Some(PastPrices { settlements: rows.into_iter().map(|(key, price, _)| (key, price)).collect(), blanks })
}

fn dated(
    table: &Table,
    field: &str,
    values: &[Entry<f64>],
    context: &Context,
    blanks: &mut BTreeSet<(Date, Contract)>,
) -> Vec<((Date, Contract), f64, usize)> {
    let dates = table.dates("date");
    let contracts = context.contracts(table, "contract", |row| dates[row].value());
    let rows = table.rows().filter_map(|row| {
        let key = table.need(row, "date", &dates).zip(table.need(row, "contract", &contracts))?;
        blanks.extend((values[row] == Entry::Blank).then_some(key));
        Some((key, values[row].value()?, row))
    });
    table.unique(rows.collect(), field, |&(day, contract)| format!("{} on {day}", context.code(contract)))
}
