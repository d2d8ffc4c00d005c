//! Calendar spread options.

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::commodity::future_in;
use contango_quant::contract::Contract;
use contango_quant::market::{Future, Quote};
use contango_quant::spreads::{SpreadOption, SpreadQuote};

use super::names::{self, STRIKE_NAMES};
use super::rows::Rows;
use super::{Context, beyond_horizon, quotes};
use crate::limits;
use crate::table::source::{Commodities, Source};
use crate::table::ticker::code_in;
use crate::table::{Entry, Field, Need, Shape, Table};
use contango_study::warning::Code;

/// An exchange's file has only the near month, and its product's code gives the far one.
const NEAR_NAMES: &[&str] = &[
    "nearmonth nearcontract nearleg front frontmonth frontleg leg1 firstleg month1",
    "spread contract contractmonth mmy month strip",
];

pub const SHAPE: Shape = Shape {
    sided: names::SIDED,
    ..Shape::of(&[
        Field::required("near", NEAR_NAMES).fitting(names::is_contract),
        Field::usual("far", &["farmonth farcontract farleg back backmonth backleg leg2 secondleg month2"]),
        names::OPTION_EXPIRY,
        Field::required("strike", STRIKE_NAMES),
        names::RIGHT,
        Field { need: Need::Usual, ..names::PREMIUM },
        names::BID,
        names::ASK,
        names::LAST,
        names::PRODUCT,
        names::YEAR,
        names::TRADE_DATE,
        names::TIME,
    ])
};

/// The exchange's rule: the business day before the near future's last trade date.
pub fn usual_expiry(near: &Future, calendar: &Calendar) -> Date {
    calendar.business_days_before(near.last_trade, 1)
}

/// Every quote, by expiry, futures and strike. Without a valid curve, only the cells are checked.
pub fn read(source: &Source, curve: Option<&[Future]>, context: &Context) -> Vec<SpreadQuote> {
    let (problems, errors) = (context.problems, context.problems.count());
    let Some(mut table) = context.open(source, &SHAPE, Rows::SpreadOptions) else { return Vec::new() };
    if table.rows().len() > limits::SPREAD_OPTIONS {
        table.refuse(format_args!("has more than the limit of {} quotes", limits::SPREAD_OPTIONS));
        return Vec::new();
    }
    let Some(quoted) = quotes::read(&mut table, None, false, context) else { return Vec::new() };
    let (expiries, strikes) =
        (table.dates_where("expiry", |_, day| day >= context.today), table.amounts("strike"));
    let Some([nears, fars]) = legs(&table, &expiries, context) else { return Vec::new() };
    let (mut rows, mut unquoted, mut expired, mut moved) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for row in table.rows() {
        let legs = table.need(row, "near", &nears).zip(table.need(row, "far", &fars));
        let terms = table.need(row, "strike", &strikes).zip(quoted[row].0);
        let (Some((near, far)), Some((strike, right)), Some(curve)) = (legs, terms, curve) else { continue };
        let [near_code, far_code] = [near, far].map(|leg| context.code(leg));
        if near >= far {
            let cause = format!("the near month {near_code} must deliver before the far month {far_code}");
            table.complain(row, "near", cause);
            continue;
        }
        let expiry = match (expiries[row], future_in(curve, near)) {
            (Entry::Bad, _) => continue,
            (Entry::Value(day), _) => Some(context.following(context.calendar, day, &mut moved)),
            (Entry::Blank, future) => {
                future.map(|future| context.calendar.preceding(usual_expiry(future, &context.rules.calendar)))
            }
        };
        if expiry.is_some_and(|expiry| expiry < context.today) {
            expired.push(format!("{near_code}-{far_code}"));
            continue;
        }
        let leg = |field: &str, contract, code: &str| {
            let future = future_in(curve, contract);
            if future.is_none() {
                table.complain(row, field, format_args!("{code} has no price in the futures table"));
            }
            future
        };
        let (Some(future), Some(_), Some(expiry)) =
            (leg("near", near, &near_code), leg("far", far, &far_code), expiry)
        else {
            continue;
        };
        if expiry > future.last_trade {
            let cause = format!("{expiry} is after {near_code}'s last trade date {}", future.last_trade);
            table.complain(row, "expiry", cause);
        } else if let Some(cause) = beyond_horizon(context.today, expiry) {
            table.complain(row, "expiry", cause);
        }
        let option = SpreadOption::new((near, far), expiry, strike, right);
        match quoted[row].1 {
            Entry::Value(Quote::Premium { premium, .. }) => rows.push((option, premium, row)),
            Entry::Blank => unquoted.push(describe(&option, context)),
            _ => {}
        }
    }
    let rows = table.unique(rows, "premium", |option| describe(option, context));
    if rows.is_empty()
        && source.commodities != Commodities::Shared
        && curve.is_some()
        && problems.count() == errors
    {
        table.refuse(format_args!("has no quote that expires on {} or later", context.today));
    }
    problems.warn_of(Code::RowUnused, "Spread options without a premium are left out", unquoted);
    problems.warn_of(Code::RowUnused, "Spread options that have expired are left out", expired);
    problems.warn_of(
        Code::DateMoved,
        "Spread option expiries that are no business day move to the next",
        moved,
    );
    rows.into_iter().map(|(option, premium, _)| SpreadQuote::new(option, premium)).collect()
}

/// The near months and the far ones: in two columns, in one as `CLH20-CLJ20`, or by the product's code.
fn legs(table: &Table, expiries: &[Entry<Date>], context: &Context) -> Option<[Vec<Entry<Contract>>; 2]> {
    let column = |leg| context.contracts(table, leg, |row| expiries[row].value());
    if table.has("far") {
        return Some(["near", "far"].map(column));
    }
    let both = |row: usize| {
        let (text, near) = (table.text(row, "near"), expiries[row].value().unwrap_or(context.today));
        let leg = |text| {
            code_in(text, near)
                .filter(|code| code.root.as_ref().is_none_or(|root| context.rules.is_called(root)))
                .map(|code| code.contract)
        };
        let written = text
            .match_indices(['-', '/', ':'])
            .find_map(|(at, _)| leg(&text[..at]).zip(leg(&text[at + 1..])));
        written.or_else(|| {
            let months = context.rules.spread_months(table.text(row, "product"))?;
            context
                .contract(table, (row, "near"), Some(near))
                .ok()
                .map(|near| (near, near.months_later(months)))
        })
    };
    if table.rows().all(|row| both(row).is_none()) && !table.rows().is_empty() {
        table.refuse(format_args!(
            "has no far column among {}; {}",
            table.titles(),
            table.source().how_to_name("columns.far")
        ));
        return None;
    }
    let pairs =
        table.entries("near", |row, _| both(row).ok_or("names no two months, such as CLH20-CLJ20".into()));
    Some([
        pairs.iter().map(|pair| pair.map(|it| it.0)).collect(),
        pairs.iter().map(|pair| pair.map(|it| it.1)).collect(),
    ])
}

fn describe(option: &SpreadOption, context: &Context) -> String {
    let SpreadOption { near, far, strike, right, expiry, .. } = *option;
    format!("{}-{} {strike} {} of {expiry}", context.code(near), context.code(far), right.name())
}
