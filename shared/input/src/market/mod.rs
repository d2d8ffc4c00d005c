//! The market's tables.

pub mod correlations;
pub mod curves;
pub mod fixings;
pub mod futures;
pub mod history;
pub mod index_options;
pub mod judge;
mod names;
pub mod option_files;
mod option_terms;
pub mod options;
mod prices;
pub mod quotes;
pub mod roll;
mod rows;
pub mod spread_options;
mod strikes;
pub mod weights;

use contango_quant::Date;

use contango_quant::calendar::Calendar;
use contango_quant::contract::Contract;
use jiff::ToSpan;

pub use self::rows::roots_shown;
use super::limits;
use super::problems::Problems;
use crate::contracts::Rules;

use contango_study::warning::Code;

/// What reading any of the tables needs.
pub struct Context<'a> {
    pub today: Date,
    /// That of the job's closes.
    pub calendar: &'a Calendar,
    pub rules: &'a Rules,
    pub problems: &'a Problems,
}

impl Context<'_> {
    fn code(&self, contract: Contract) -> String {
        contract.code(&self.rules.root)
    }

    /// The business day of `calendar` that a coming date moves to; a move is added to `moved`.
    fn following(&self, calendar: &Calendar, day: Date, moved: &mut Vec<String>) -> Date {
        let next = if day > self.today { calendar.following(day) } else { day };
        if next != day {
            moved.push(format!("{day} to {next}"));
        }
        next
    }

    /// Says so if crude oil's rule gives the dates of what may be another commodity.
    fn warn_if_assumed(&self, dates: &str) {
        if let Some(text) = self.rules.assumption(&format!("{dates} that no expiry column gives are")) {
            self.problems.warn(Code::ExpiryAssumed, text);
        }
    }
}

/// The cause, if `day` lies too far ahead.
pub fn beyond_horizon(today: Date, day: Date) -> Option<String> {
    let years = limits::HORIZON_YEARS;
    (day > today.saturating_add(years.years()))
        .then(|| format!("{day} is beyond the limit of {years} years after the valuation date"))
}

/// Whether `text` can be a commodity's root.
pub fn is_root(text: &str) -> bool {
    (1..=4).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphabetic())
}
