//! Each option's future and expiry: from its row, from its file's name, or by the exchange's rule.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::commodity::future_in;
use contango_quant::contract::Contract;
use contango_quant::market::Future;

use super::Context;
use super::names::{self, LAST_TRADE_NAMES};
use super::option_files::{self, NamedAfter};
use crate::table::date::Readings;
use crate::table::{Entry, Table, is_blank};

#[derive(Clone, Copy)]
pub struct Terms {
    pub future: Future,
    pub expiry: Date,
}

/// What the warnings list, over all files.
#[derive(Default)]
pub struct Notes {
    pub unquoted: Vec<String>,
    pub moved: Vec<String>,
    pub serial: Vec<String>,
    pub own_month: Vec<String>,
    pub next_to_expire: Vec<String>,
}

/// `None` for a row with a fault, and for all without a valid curve.
pub fn read(
    table: &mut Table,
    named_after: Option<NamedAfter>,
    curve: Option<&[Future]>,
    context: &Context,
    notes: &mut Notes,
) -> Option<Vec<Option<Terms>>> {
    // A grid's side may have expiries where it usually has months.
    let is_dated = |row| {
        is_blank(table.text(row, "contract"))
            || (names::is_date(table.text(row, "contract"))
                && !names::is_contract(table.text(row, "contract")))
    };
    let has_contracts = table.has("contract") && (table.has("expiry") || !table.rows().all(is_dated));
    let expiry_field = if table.has("contract") && !has_contracts { "contract" } else { "expiry" };
    let future_of = |table: &Table, row| {
        let month = context.contract(table, (row, "contract"), None).ok()?;
        future_in(curve?, context.rules.spec.underlying(month))
    };
    if table.is_titled("expiry", LAST_TRADE_NAMES) {
        let all_are = |holds: &dyn Fn(usize, Date) -> bool| {
            table.rows().all(|row| {
                let days = Readings::new(table.text(row, "expiry")).all();
                days.is_empty() || days.into_iter().any(|day| holds(row, day))
            })
        };
        if all_are(&|_, day| day <= context.today) {
            table.ignore("expiry", "the days of past trades");
        } else if all_are(&|row, day| future_of(table, row).is_some_and(|it| it.last_trade == day)) {
            table.ignore("expiry", "the futures' last trade dates");
        }
    }
    let expiries = table.dates_where(expiry_field, |row, day| {
        day >= context.today
            && context.rules.calendar.is_business_day(day)
            && future_of(table, row).is_none_or(|it| day <= it.last_trade)
    });
    let months = has_contracts.then(|| context.contracts(table, "contract", |row| expiries[row].value()));
    let Some(curve) = curve else { return Some(vec![None; table.rows().len()]) };

    let has = (has_contracts, table.has(expiry_field));
    let named = option_files::named(table.source(), has, named_after, curve, context)
        .map_err(|cause| table.refuse(cause))
        .ok()?;
    named.month.inspect(|&month| table.note(format!("its name gives the contract, {}", context.code(month))));
    named.expiry.inspect(|day| table.note(format!("its name gives the expiry, {day}")));
    let (by_rule, mut reported) = (option_files::monthly_expiries(curve, context), BTreeSet::new());
    let mut terms = |row: usize| {
        let given = match expiries[row] {
            Entry::Bad => return None,
            entry => entry
                .value()
                .or(named.expiry)
                .map(|day| context.following(&context.rules.calendar, day, &mut notes.moved)),
        };
        let month = match (&months, named.month) {
            (Some(months), _) => table.need(row, "contract", months)?,
            (None, Some(month)) => month,
            (None, None) => {
                let day = given.or_else(|| table.need(row, expiry_field, &expiries))?;
                let Some(&(month, expiry)) = by_rule.iter().find(|it| it.1 >= day) else {
                    reported.insert(day.to_string()).then(|| {
                        table.complain(
                            row,
                            expiry_field,
                            format_args!("no future of the curve has options as late as {day}"),
                        )
                    });
                    return None;
                };
                notes.next_to_expire.extend(
                    (expiry != day)
                        .then(|| format!("{day} on {}", context.code(context.rules.spec.underlying(month)))),
                );
                month
            }
        };
        let contract = underlying_of(month, curve, context, notes);
        let Some(&future) = future_in(curve, contract) else {
            let code = context.code(contract);
            reported.insert(code.clone()).then(|| {
                table.complain(
                    row,
                    "contract",
                    format_args!("{code} has options, but no price in the futures table"),
                )
            });
            return None;
        };
        let expiry = given.unwrap_or_else(|| {
            context.warn_if_assumed("option expiries");
            context.rules.option_expiry(month, future_in(curve, month).map(|it| it.last_trade))
        });
        Some(Terms { future, expiry })
    };
    Some(table.rows().map(&mut terms).collect())
}

/// The future that the options of `month` exercise into. A curve that lacks it, and has `month` itself, is
/// taken at its word.
fn underlying_of(month: Contract, curve: &[Future], context: &Context, notes: &mut Notes) -> Contract {
    let by_rule = context.rules.spec.underlying(month);
    if by_rule == month {
        return month;
    }
    let is_kept = future_in(curve, by_rule).is_none() && future_in(curve, month).is_some();
    let list = if is_kept { &mut notes.own_month } else { &mut notes.serial };
    list.push(format!("{} into {}", context.code(month), context.code(by_rule)));
    if is_kept { month } else { by_rule }
}
