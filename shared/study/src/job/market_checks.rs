//! What the mathematics takes for granted of a market. The reader of tables ensures it row by row; a
//! market that a program has built meets these checks first.

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::discount::Discount;
use contango_quant::market::{IndexOption, Market, Quote};
use contango_quant::markets::Markets;
use contango_quant::roll::RollRule;
use contango_quant::spreads::SpreadQuote;
use jiff::ToSpan;

use super::limits;
use crate::error::{Fault, Faults};
use crate::warning::{Code, Warning};

pub fn faults(market: &Market, spread_quotes: &[SpreadQuote]) -> Vec<Fault> {
    let mut faults = Faults::default();
    faults.bound("the year of valuation_date", Some(market.valuation_date.year()), limits::YEARS);
    if faults.0.is_empty() {
        faults.bound("market.tick", Some(market.tick), limits::POSITIVE);
        check_futures(market, &mut faults);
        check_discount(&market.discount, &mut faults);
        check_roll(&market.roll, market, &mut faults);
        faults.bound("index.level", Some(market.index_level), limits::POSITIVE);
        check_index_options("market.index_options", &market.index_options, &market.into(), &mut faults);
        check_spread_options(market, spread_quotes, &mut faults);
    }
    faults.0
}

/// The last close that a job may observe.
pub fn latest_date(markets: &Markets) -> Date {
    markets.calendar.following(markets.valuation_date.saturating_add(limits::HORIZON_YEARS.years()))
}

/// Warns of tables that end before `horizon`, the last close to be simulated.
#[doc(hidden)]
pub fn short_table_warnings(market: &Markets, horizon: Date) -> Vec<Warning> {
    let (mut texts, year) = (Vec::new(), horizon.year());
    if let Calendar::Holidays(holidays) = &market.calendar
        && holidays.last().is_none_or(|last| last.year() < year)
    {
        texts.push(format!(
            "The holidays end before {year}, so each of its weekdays counts as a business day."
        ));
    }
    if let Discount::Curve(pillars) = &market.discount
        && pillars.last().is_some_and(|&(years, _)| years < market.years_to(horizon))
    {
        texts.push(format!("The discount curve ends before {horizon}; its last forward rate carries on."));
    }
    texts.into_iter().map(|text| Code::Extrapolated.warning(text)).collect()
}

fn is_amount(value: f64) -> bool {
    value.abs() <= limits::AMOUNT
}

fn is_size(value: f64) -> bool {
    (0.0..=limits::AMOUNT).contains(&value)
}

fn check_futures(market: &Market, faults: &mut Faults) {
    if let Some(future) = market.futures.iter().find(|future| !is_amount(future.price)) {
        faults.add(
            "market.futures",
            format_args!("{} has the price {}", market.code(future.contract), future.price),
        );
    }
    let mut pairs = market.futures.array_windows();
    if let Some([one, next]) =
        pairs.find(|[one, next]| one.contract >= next.contract || one.last_trade >= next.last_trade)
    {
        let (one, next) = (market.code(one.contract), market.code(next.contract));
        faults.add(
            "market.futures",
            format_args!("{next} follows {one}, so it must deliver and last trade after it"),
        );
    }
    let key = "market.futures_options";
    faults.bound(key, Some(market.futures_options.len()), 0..=limits::FUTURES_OPTIONS);
    for option in &market.futures_options {
        let is_quoted = match option.quote {
            Quote::Vol(vol) => is_size(vol),
            Quote::Premium { premium, half_spread, .. } => is_size(premium) && is_size(half_spread),
        };
        let is_live = option.expiry > market.valuation_date;
        let cause = match market.future(option.contract) {
            _ if !is_quoted || !is_amount(option.strike) => {
                "needs a finite strike, and a quote that is finite and not negative"
            }
            Some(future) if is_live && option.expiry > future.last_trade => "expires after its future",
            _ => continue,
        };
        let (code, strike, expiry) = (market.code(option.contract), option.strike, option.expiry);
        return faults.add(key, format_args!("{code} {strike} of {expiry} {cause}"));
    }
}

pub fn check_discount(discount: &Discount, faults: &mut Faults) {
    match discount {
        Discount::Rate(rate) => {
            faults.bound("market.rate", Some(*rate), -limits::LARGEST_RATE..=limits::LARGEST_RATE)
        }
        Discount::Curve(pillars) => {
            let is_sound = pillars
                .iter()
                .all(|&(years, factor)| years > 0.0 && factor > 0.0 && is_amount(years + factor))
                && pillars.is_sorted_by(|one, next| one.0 < next.0);
            faults.require(
                is_sound,
                "market.discount",
                "needs positive factors at increasing positive times",
            );
        }
    }
}

pub fn check_roll(roll: &RollRule, market: &Market, faults: &mut Faults) {
    let today = market.valuation_date;
    faults.bound("index.roll_first_day", Some(roll.first_day), 1..=23);
    faults.bound("index.roll_days", Some(roll.days), 1..=23);
    roll.months.iter().for_each(|&month| faults.bound("index.months", Some(month), 1..=12));
    if let Err(cause) =
        roll.check_window(&market.calendar, today, today.saturating_add(limits::HORIZON_YEARS.years()))
    {
        faults.add("index.roll_days", cause);
    }
    for (day, holdings) in &roll.overrides {
        let total: f64 = holdings.iter().map(|holding| holding.share).sum();
        let is_whole = holdings.iter().all(|holding| holding.share >= 0.0)
            && (total - 1.0).abs() <= limits::SHARE_ROUNDING;
        faults.require(
            is_whole,
            "index.holdings",
            format_args!("the shares of {day} must be positive and add up to 1"),
        );
    }
}

pub fn check_index_options(key: &str, options: &[IndexOption], market: &Markets, faults: &mut Faults) {
    let (today, latest) = (market.valuation_date, latest_date(market));
    faults.bound(key, Some(options.len()), 0..=limits::INDEX_OPTIONS);
    for option in options {
        let (expiry, moneyness) = (option.expiry, option.moneyness);
        let cause = if expiry <= today || expiry > latest || !market.calendar.is_business_day(expiry) {
            format!("must expire on a business day after today, and by {latest}")
        } else if [moneyness, option.vol].iter().any(|&value| value == 0.0 || !is_size(value)) {
            "needs a positive moneyness and vol".into()
        } else {
            continue;
        };
        return faults.add(key, format_args!("{moneyness} of {expiry} {cause}"));
    }
}

fn check_spread_options(market: &Market, quotes: &[SpreadQuote], faults: &mut Faults) {
    let (key, latest) = ("market.spread_options", latest_date(&market.into()));
    faults.bound(key, Some(quotes.len()), 0..=limits::SPREAD_OPTIONS);
    for &SpreadQuote { option, premium, .. } in quotes {
        let is_close =
            option.expiry <= market.valuation_date || market.calendar.is_business_day(option.expiry);
        let cause = match market.future(option.near).zip(market.future(option.far)) {
            None => "needs both its futures on the curve",
            _ if option.near >= option.far => "needs a near month that delivers before its far month",
            Some((near, _)) if !is_close || option.expiry > near.last_trade.min(latest) => {
                "must expire on a business day on which its near future trades"
            }
            _ if !is_size(premium) || !is_amount(option.strike) => {
                "needs a finite strike, and a premium that is finite and not negative"
            }
            _ => continue,
        };
        let (near, far) = (market.code(option.near), market.code(option.far));
        return faults.add(key, format_args!("{near}-{far} {} {cause}", option.strike));
    }
}
