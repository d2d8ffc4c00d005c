//! Business days and year fractions.

use std::collections::BTreeSet;

use jiff::ToSpan;
use jiff::civil::{Date, Weekday, date};
use serde::{Deserialize, Serialize};

/// The Act/365 Fixed time from `from` to `to`, in years; negative if `to` is earlier.
pub fn years_between(from: Date, to: Date) -> f64 {
    to.duration_since(from).as_hours() as f64 / (24.0 * 365.0)
}

/// An exchange's business days: weekdays less its holidays.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Calendar {
    /// NYMEX, by rule. One-off closures of the stock exchanges are business days.
    #[default]
    Nymex,
    /// Exactly these holidays.
    Holidays(BTreeSet<Date>),
}

impl Calendar {
    /// Whether the exchange settles on `day`.
    pub fn is_business_day(&self, day: Date) -> bool {
        !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday)
            && match self {
                Self::Nymex => !is_nymex_holiday(day),
                Self::Holidays(holidays) => !holidays.contains(&day),
            }
    }

    /// `day` if it is a business day, otherwise the next one.
    pub fn following(&self, day: Date) -> Date {
        self.business_days_from(day).next().unwrap_or(day)
    }

    /// The business days from `first` on, `first` included.
    pub fn business_days_from(&self, first: Date) -> impl Iterator<Item = Date> + '_ {
        first.series(1.day()).filter(|&day| self.is_business_day(day))
    }

    /// The `count`-th business day strictly before `day`; `day` itself for a count of zero.
    pub fn business_days_before(&self, day: Date, count: usize) -> Date {
        let earlier = day.series(-1.day()).skip(1).filter(|&day| self.is_business_day(day));
        earlier.take(count).last().unwrap_or(day)
    }

    /// How many business days its month has had by the close of `day`.
    pub fn business_day_of_month(&self, day: Date) -> usize {
        self.business_days_from(day.first_of_month()).take_while(|&earlier| earlier <= day).count()
    }
}

/// Whether a weekday is a NYMEX holiday.
fn is_nymex_holiday(day: Date) -> bool {
    let (weekday, dom) = (day.weekday(), day.day());
    let nth = |n: i8, wanted: Weekday| weekday == wanted && (dom + 6) / 7 == n;
    let observed = |fixed: i8| {
        dom == fixed
            || (dom == fixed - 1 && weekday == Weekday::Friday)
            || (dom == fixed + 1 && weekday == Weekday::Monday)
    };
    match day.month() {
        // A New Year on a Saturday is not observed: its Friday lies in December.
        1 => observed(1) || nth(3, Weekday::Monday),
        2 => nth(3, Weekday::Monday),
        3 | 4 => day == good_friday(day.year()),
        5 => weekday == Weekday::Monday && dom > 24,
        6 => day.year() >= 2022 && observed(19),
        7 => observed(4),
        9 => nth(1, Weekday::Monday),
        11 => nth(4, Weekday::Thursday),
        12 => observed(25),
        _ => false,
    }
}

/// Two days before Easter, which is found by the Gregorian computus.
fn good_friday(year: i16) -> Date {
    let y = i32::from(year);
    let (golden, century) = (y.rem_euclid(19), y.div_euclid(100));
    let lunar_correction = (8 * century + 13) / 25;
    let epact = (19 * golden + 15 + century - century / 4 - lunar_correction).rem_euclid(30);
    let full_moon = epact - i32::from(epact == 29 || (epact == 28 && golden > 10));
    let full_moon = date(year, 3, 21).saturating_add(full_moon.days());
    let to_sunday = 7 - full_moon.weekday().to_sunday_zero_offset();
    full_moon.saturating_add((to_sunday - 2).days())
}
