//! An exchange's rule for a last trade date or an option's expiry, as data.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};
use serde::Deserialize;

use crate::calendar::{Calendar, is_weekday};
use crate::contract::Contract;

/// A starting date, and steps back from it in the order of the fields.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExpiryRule {
    /// The month of the starting date, from the contract's: -1 is the month before.
    pub month: i8,
    /// The day of that month; 0 is the last of the month before, and so on back. An option's rule
    /// without one starts from the last trade date of its month's future.
    pub day: Option<i8>,
    /// Whether a starting date that is no business day first moves back to one.
    pub from_business_day: bool,
    pub business_days_before: u8,
    /// Whether it goes on back to a Friday, or to the business day before a Friday that is a holiday.
    pub on_friday: bool,
    /// It goes on back for as long as the day is one of these.
    pub avoid: Vec<Avoided>,
}

/// A kind of business day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Avoided {
    Friday,
    /// The last one before a holiday.
    HolidayEve,
    /// The last one before Christmas Day or New Year's Day.
    YearEndEve,
}

impl Avoided {
    fn covers(self, day: Date, calendar: &Calendar) -> bool {
        let mut closed = day.series(1.day()).skip(1).take_while(|&later| !calendar.is_business_day(later));
        match self {
            Self::Friday => day.weekday() == Weekday::Friday,
            Self::HolidayEve => closed.any(is_weekday),
            Self::YearEndEve => closed.any(|later| matches!((later.month(), later.day()), (12, 25) | (1, 1))),
        }
    }
}

/// No rule avoids every day, but a calendar with a holiday on every other one could.
const MOST_DAYS_AVOIDED: usize = 10;

impl ExpiryRule {
    /// The date for the contract month `of`. `last_trade` is where a rule without a `day` starts.
    pub fn date(&self, of: Contract, last_trade: impl FnOnce() -> Date, calendar: &Calendar) -> Date {
        let mut date = self.day.map_or_else(last_trade, |day| {
            let month = of.months_later(self.month.into());
            jiff::civil::date(month.year(), month.month(), 1).saturating_add((i16::from(day) - 1).days())
        });
        if self.from_business_day {
            date = calendar.preceding(date);
        }
        date = calendar.business_days_before(date, self.business_days_before.into());
        if self.on_friday {
            date = date.saturating_sub(date.weekday().since(Weekday::Friday).days());
        }
        date = calendar.preceding(date);
        for _ in 0..MOST_DAYS_AVOIDED {
            let is_avoided = self.avoid.iter().any(|kind| kind.covers(date, calendar));
            date = calendar.business_days_before(date, is_avoided.into());
        }
        date
    }
}
