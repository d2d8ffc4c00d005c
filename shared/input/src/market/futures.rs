//! The futures curve.

use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::market::Future;

use super::Context;
use super::names::{self, EXPIRY_NAMES, LAST_TRADE_NAMES};
use super::prices::{self, Allowed};
use super::rows::Rows;
use crate::table::code::is_cash;
use crate::table::source::Source;
use crate::table::{Entry, Field, Need, Shape};
use contango_study::warning::Code;

pub const SHAPE: Shape = Shape::of(&[
    names::CONTRACT,
    Field { need: Need::Usual, ..names::PRICE },
    Field::optional("expiry", &[LAST_TRADE_NAMES, EXPIRY_NAMES, "lasttrade"]),
    names::BID,
    names::ASK,
    names::PRODUCT,
    names::YEAR,
    names::TRADE_DATE,
    names::TIME,
    names::ANY_STRIKE,
    names::ANY_RIGHT,
]);

/// The curve in order of delivery, expired futures included; `None` if it has an error.
pub fn read(source: &Source, context: &Context) -> Option<Vec<Future>> {
    let (problems, errors) = (context.problems, context.problems.count());
    let mut table = context.open(source, &SHAPE, Rows::Futures)?;
    if !(table.has("price") || (table.has("bid") && table.has("ask"))) {
        table.refuse(format_args!(
            "has no price column among {}; {}",
            table.titles(),
            source.how_to_name("columns.price")
        ));
        return None;
    }
    if table.leave_out("of the cash price", |table, row| is_cash(table.text(row, "contract"))) > 0 {
        problems.warn(Code::RowUnused, "The curve's cash price is no future and is left out.");
    }
    let prices = prices::read(&mut table, "price", Allowed { single: true, bid_and_ask: true }, context);
    let expiries = table.dates_where("expiry", |row, day| {
        context.contract(&table, (row, "contract"), Some(day)).is_ok_and(|it| is_near_delivery(day, it))
    });
    let contracts = context.contracts(&table, "contract", |row| expiries[row].value());
    let (mut rows, mut unpriced, mut moved) = (Vec::new(), Vec::new(), Vec::new());
    for row in table.rows() {
        let Some(contract) = table.need(row, "contract", &contracts) else { continue };
        let last_trade = match expiries[row] {
            Entry::Value(day) if is_near_delivery(day, contract) => {
                context.following(&context.rules.calendar, day, &mut moved)
            }
            Entry::Value(day) => {
                let cause = format!("{day} is too far from the delivery of {}", context.code(contract));
                table.complain(row, "expiry", format_args!("{cause} to be its last trade date"));
                continue;
            }
            Entry::Blank => {
                context.warn_if_assumed("last trade dates");
                context.rules.last_trade(contract)
            }
            Entry::Bad => continue,
        };
        match prices[row].map(|price| price.value) {
            Entry::Value(price) => rows.push((contract, Future { contract, last_trade, price }, row)),
            Entry::Blank => unpriced.push(context.code(contract)),
            Entry::Bad => {}
        }
    }
    let rows = table.unique(rows, "price", |&contract| context.code(contract));
    for [(_, earlier, _), (_, later, row)] in rows.array_windows() {
        if later.last_trade <= earlier.last_trade {
            let (one, other) = (context.code(later.contract), context.code(earlier.contract));
            table.complain(
                *row,
                "expiry",
                format_args!("{one} must last trade after {other}, which delivers before it"),
            );
        }
    }
    let futures: Vec<Future> = rows.into_iter().map(|(_, future, _)| future).collect();
    let (expired, live): (Vec<&Future>, Vec<_>) =
        futures.iter().partition(|it| it.last_trade < context.today);
    if live.is_empty() && problems.count() == errors {
        table.refuse(format_args!(
            "has no price of a future of {} that still trades on {}",
            context.rules.root, context.today
        ));
    }
    problems.warn_of(Code::QuoteLeftOut, "Futures without a price are left out", unpriced);
    problems.warn_of(Code::DateMoved, "Last trade dates that are no business day move to the next", moved);
    problems.warn_of(
        Code::RowUnused,
        "Futures that have expired are not used",
        expired.iter().map(|it| context.code(it.contract)).collect(),
    );
    let unlisted = live.iter().filter(|it| !context.rules.spec.months.contains(it.contract));
    let what = format!(
        "{} lists no futures of these months, so they may be another commodity's",
        context.rules.root
    );
    problems.warn_of(Code::ContractAssumed, &what, unlisted.map(|it| context.code(it.contract)).collect());
    let not_positive = live.iter().filter(|it| it.price <= 0.0);
    problems.warn_of(
        Code::QuoteLeftOut,
        "The model cannot describe a future priced at or below zero",
        not_positive.map(|it| format!("{} at {}", context.code(it.contract), it.price)).collect(),
    );
    (problems.count() == errors).then_some(futures)
}

/// Catches a wrong year, or a column of trade dates taken for expiries.
fn is_near_delivery(day: Date, contract: Contract) -> bool {
    let months =
        (i32::from(contract.year()) - i32::from(day.year())) * 12 + i32::from(contract.month() - day.month());
    (-1..=3).contains(&months)
}
