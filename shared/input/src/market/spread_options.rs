//! Calendar spread options.

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::commodity::future_in;
use contango_quant::market::Future;
use contango_quant::spreads::{SpreadOption, SpreadQuote};

use super::{Context, EXPIRY_NAMES, PREMIUM_NAMES, RIGHT_NAMES, STRIKE_NAMES, beyond_horizon, quotes};
use crate::limits;
use crate::table::source::{Commodities, Source};
use crate::table::{Entry, Field};
use contango_study::warning::Code;

pub const FIELDS: &[Field] = &[
    Field::required(
        "near",
        &["nearmonth nearcontract nearleg front frontmonth frontleg leg1 firstleg month1"],
    ),
    Field::required("far", &["farmonth farcontract farleg back backmonth backleg leg2 secondleg month2"]),
    Field::optional("expiry", &["optionexpiry optionexpiration", EXPIRY_NAMES]),
    Field::required("strike", STRIKE_NAMES),
    Field::required("type", RIGHT_NAMES),
    Field::required("premium", PREMIUM_NAMES),
];

/// The exchange's rule: the business day before the near future's last trade date.
pub fn usual_expiry(near: &Future, calendar: &Calendar) -> Date {
    calendar.business_days_before(near.last_trade, 1)
}

/// Every quote, by expiry, futures and strike. Without a valid curve, only the cells are checked.
pub fn read(source: &Source, curve: Option<&[Future]>, context: &Context) -> Vec<SpreadQuote> {
    let (problems, errors) = (context.problems, context.problems.count());
    let Some(table) = context.open(source, FIELDS, "near") else { return Vec::new() };
    if table.rows().len() > limits::SPREAD_OPTIONS {
        table.refuse(format_args!("has more than the limit of {} quotes", limits::SPREAD_OPTIONS));
        return Vec::new();
    }
    let (expiries, rights) = (table.dates("expiry"), quotes::rights(&table));
    let (strikes, premiums) = (table.amounts("strike"), table.amounts("premium"));
    let [nears, fars] =
        ["near", "far"].map(|leg| context.contracts(&table, leg, |row| expiries[row].value()));
    let (mut rows, mut unquoted, mut expired, mut moved) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for row in table.rows() {
        let legs = table.need(row, "near", &nears).zip(table.need(row, "far", &fars));
        let terms = table.need(row, "strike", &strikes).zip(table.need(row, "type", &rights));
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
        match premiums[row] {
            Entry::Value(premium) if premium < 0.0 => {
                table.complain(row, "premium", format_args!("the premium {premium} is negative"));
            }
            Entry::Value(premium) => rows.push((option, premium, row)),
            Entry::Blank => unquoted.push(describe(&option, context)),
            Entry::Bad => {}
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

fn describe(option: &SpreadOption, context: &Context) -> String {
    let SpreadOption { near, far, strike, right, expiry, .. } = *option;
    format!("{}-{} {strike} {} of {expiry}", context.code(near), context.code(far), right.name())
}
