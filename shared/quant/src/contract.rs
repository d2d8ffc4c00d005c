//! Futures contracts: their codes and the exchange's expiry rules.

use std::fmt;

use jiff::civil::{Date, date};
use serde::{Deserialize, Serialize};

use crate::calendar::Calendar;

/// The exchange's letters for January to December.
pub const MONTH_CODES: [char; 12] = ['F', 'G', 'H', 'J', 'K', 'M', 'N', 'Q', 'U', 'V', 'X', 'Z'];

/// A future of some commodity, known by its delivery month.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Contract {
    months_since_year_zero: u16,
}

impl Contract {
    /// The contract delivering in `month` (1 to 12) of `year` (1900 to 2999).
    pub fn new(year: i16, month: i8) -> Option<Self> {
        ((1900..3000).contains(&year) && (1..=12).contains(&month))
            .then(|| Self { months_since_year_zero: year as u16 * 12 + month as u16 - 1 })
    }

    /// The first contract that delivers in `month` (1 to 12), no earlier than the month of `day`.
    pub(crate) fn next_in_month(day: Date, month: i8) -> Self {
        let year = day.year() as u16 + u16::from(month < day.month());
        Self { months_since_year_zero: year.wrapping_mul(12).wrapping_add(month as u16 - 1) }
    }

    /// The contract that delivers so many months later; earlier, if negative.
    pub fn months_later(self, months: i16) -> Self {
        Self { months_since_year_zero: self.months_since_year_zero.saturating_add_signed(months) }
    }

    /// The delivery year.
    pub fn year(self) -> i16 {
        (self.months_since_year_zero / 12) as i16
    }

    /// The delivery month, 1 to 12.
    pub fn month(self) -> i8 {
        (self.months_since_year_zero % 12) as i8 + 1
    }

    /// The exchange code, such as `CLH20` for the root `CL`.
    pub fn code(self, root: &str) -> String {
        format!("{root}{self}")
    }

    /// The last trade date by the rule of NYMEX crude oil: three business days before the 25th of
    /// the month before delivery, or four if the 25th is no business day.
    pub fn last_trade(self, calendar: &Calendar) -> Date {
        let the_25th = match self.month() {
            1 => date(self.year() - 1, 12, 25),
            month => date(self.year(), month - 1, 25),
        };
        calendar.business_days_before(the_25th, if calendar.is_business_day(the_25th) { 3 } else { 4 })
    }
}

/// The expiry of a NYMEX crude option: three business days before its future's last trade date.
pub fn option_expiry(last_trade: Date, calendar: &Calendar) -> Date {
    calendar.business_days_before(last_trade, 3)
}

/// The code without its root, such as `H20`.
impl fmt::Display for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:02}", MONTH_CODES[self.month() as usize - 1], self.year() % 100)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expiries_follow_the_exchanges_rule() {
        let calendar = Calendar::Nymex;
        for (year, month, last_trade, option) in [
            // The 25th is a business day, a Saturday, Christmas, Memorial Day.
            (2020, 3, date(2020, 2, 20), date(2020, 2, 14)),
            (2020, 5, date(2020, 4, 21), date(2020, 4, 16)),
            (2020, 1, date(2019, 12, 19), date(2019, 12, 16)),
            (2020, 6, date(2020, 5, 19), date(2020, 5, 14)),
        ] {
            assert_eq!(Contract::new(year, month).unwrap().last_trade(&calendar), last_trade);
            assert_eq!(option_expiry(last_trade, &calendar), option);
        }
    }

    #[test]
    fn contracts_are_named_and_ordered_by_delivery() {
        let (december, january) = (Contract::new(2008, 12).unwrap(), Contract::new(2009, 1).unwrap());
        assert_eq!([december.code("CL"), january.code("GC")], ["CLZ08", "GCF09"]);
        assert!(december < january);
        assert_eq!(Contract::next_in_month(date(2008, 12, 31), 1), january);
        assert_eq!([Contract::new(2020, 13), Contract::new(20, 1)], [None, None]);
    }
}
