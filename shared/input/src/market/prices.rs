//! A row's price, from its settlement, its bid and ask, or its last trade.

use contango_quant::Date;

use super::Context;
use super::names::LAST_NAMES;
use crate::table::date::Readings;
use crate::table::number::{Numeral, tidy};
use crate::table::{Entry, Table};
use contango_study::warning::Code;

/// A `Premium` this many times the other prices is for a whole contract.
const LEAST_LOT: f64 = 20.0;

#[derive(Clone, Copy, PartialEq)]
pub struct Price {
    pub value: f64,
    /// Zero unless it is the mid of a bid and an ask.
    pub half_spread: f64,
}

/// Which of a table's prices may be read.
#[derive(Clone, Copy)]
pub struct Allowed {
    pub single: bool,
    pub bid_and_ask: bool,
}

/// For each row: the settlement in `field`; else the mid of a live bid and ask; else a last price of today.
pub fn read(
    table: &mut Table,
    field: &'static str,
    allowed: Allowed,
    context: &Context,
) -> Vec<Entry<Price>> {
    let amounts = |table: &Table, is_read: bool, field: &str| {
        if is_read && table.has(field) {
            table.amounts(field)
        } else {
            vec![Entry::Blank; table.rows().len()]
        }
    };
    let has_both = allowed.bid_and_ask && table.has("bid") && table.has("ask");
    let (bids, asks, mut own) = (
        amounts(table, has_both, "bid"),
        amounts(table, has_both, "ask"),
        amounts(table, allowed.single, field),
    );
    let mut last_field = field;
    // A `Last` beside a settlement only repeats it, or is older.
    if table.is_titled(field, "premium") && (table.has("last") || has_both) {
        let lasts = amounts(table, allowed.single, "last");
        let ratio = |row: usize| {
            Some(own[row].value()? / lasts[row].value().filter(|&it| it > 0.0).or(asks[row].value())?)
        };
        if super::judge::median(table.rows().filter_map(ratio).filter(|it| it.is_finite() && *it > 0.0), 1)
            .is_some_and(|it| it > LEAST_LOT)
        {
            table.ignore(field, "the price of a whole contract");
            (own, last_field) = (lasts, "last");
        }
    }
    let is_last = last_field != field || table.is_titled(field, LAST_NAMES);
    let (traded, mut stale, mut from_mids) = (trade_dates(table), Vec::new(), 0);
    let mut outside = Vec::new();
    let price = |row: usize| {
        let is_settled =
            !is_last || Numeral::new(table.text(row, last_field)).is_some_and(|it| it.flag == Some('s'));
        let live = bids[row].value().zip(asks[row].value()).filter(|&(bid, ask)| bid != 0.0 || ask != 0.0);
        let single = |value| Entry::Value(Price { value, half_spread: 0.0 });
        match (own[row].value(), live) {
            _ if [own[row], bids[row], asks[row]].contains(&Entry::Bad) => Entry::Bad,
            (_, Some((bid, _))) if bid < 0.0 && field == "premium" => {
                table.complain(row, "bid", format_args!("the bid {bid} is negative"));
                Entry::Bad
            }
            (Some(value), _) if is_settled && (value != 0.0 || live.is_none()) => single(value),
            // An ask of zero is no offer, which leaves the bid alone.
            (_, Some((bid, ask))) if bid > ask && ask != 0.0 => {
                table.complain(row, "bid", format_args!("the bid {bid} is above the ask {ask}"));
                Entry::Bad
            }
            (last, Some((bid, ask))) if bid <= ask => {
                from_mids += usize::from(last.is_some());
                Entry::Value(Price { value: tidy(0.5 * (bid + ask)), half_spread: tidy(0.5 * (ask - bid)) })
            }
            (Some(last), _)
                if asks[row].value().is_some_and(|ask| ask > 0.0 && last > ask)
                    || bids[row].value().is_some_and(|bid| bid > 0.0 && last < bid) =>
            {
                outside.push(last.to_string());
                Entry::Blank
            }
            (Some(value), _) if value != 0.0 => match traded[row]
                .filter(|&day| day != context.today && day != context.calendar.preceding(context.today))
            {
                Some(day) => {
                    stale.push(day);
                    Entry::Blank
                }
                None => single(value),
            },
            _ => Entry::Blank,
        }
    };
    let prices: Vec<Entry<Price>> = table.rows().map(price).collect();
    context.problems.warn_of(
        Code::QuoteLeftOut,
        "Last prices beyond a lone bid or ask are stale, and are left out",
        outside,
    );
    if from_mids > 0 {
        table.note(format!(
            "took the mid of a live bid and ask in place of {} in {from_mids} rows",
            table.title(last_field)
        ));
    }
    match stale.iter().max() {
        Some(latest) if prices.iter().all(|price| price.value().is_none()) => {
            table.refuse(format_args!(
                "has no price of `valuation_date`, {}: its latest trade is of {latest}",
                context.today
            ));
        }
        _ => context.problems.warn_of(
            Code::QuoteLeftOut,
            "Last prices of other days, with no live bid and ask, are left out",
            stale.iter().map(Date::to_string).collect(),
        ),
    }
    prices
}

/// The day of each row's last trade, where the table has it and it is not just a time of day.
fn trade_dates(table: &Table) -> Vec<Option<Date>> {
    let order = table.has("time").then(|| table.date_order("time")).flatten();
    let day = |row| {
        let readings = Readings::new(table.text(row, "time"));
        readings.certain().or_else(|| readings.read(order?))
    };
    table.rows().map(day).collect()
}
