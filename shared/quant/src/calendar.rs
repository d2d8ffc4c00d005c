//! Business days and year fractions.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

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

/// The years that are left of `years` once `elapsed` have gone by. Times before that keep their order in
/// an instant, so that a schedule keeps its steps, and with them its random numbers.
pub(crate) fn years_left(years: f64, elapsed: f64) -> f64 {
    const INSTANT: f64 = 1e-4;
    (years - elapsed).max(INSTANT * years.min(elapsed))
}

impl Calendar {
    /// England's bank holidays in `years`, which ICE's expiries count.
    pub fn england(years: RangeInclusive<i16>) -> Self {
        Self::Holidays(weekdays(years).filter(|&day| is_bank_holiday(day)).collect())
    }

    /// The same calendar with more holidays. Those that a rule gives are kept for `years` only.
    pub fn with_holidays(&self, added: &BTreeSet<Date>, years: RangeInclusive<i16>) -> Self {
        match self {
            _ if added.is_empty() => self.clone(),
            Self::Holidays(holidays) => Self::Holidays(holidays | added),
            Self::Nymex => Self::Holidays(&self.holidays_in(years).collect() | added),
        }
    }

    /// The weekdays of `years` that are no business days.
    pub fn holidays_in(&self, years: RangeInclusive<i16>) -> impl Iterator<Item = Date> + '_ {
        weekdays(years).filter(|&day| !self.is_business_day(day))
    }

    /// `day` if it is a business day, otherwise the one before.
    pub fn preceding(&self, day: Date) -> Date {
        self.business_days_before(day, usize::from(!self.is_business_day(day)))
    }

    /// Whether the exchange settles on `day`.
    pub fn is_business_day(&self, day: Date) -> bool {
        is_weekday(day)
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

    /// `today`, then every business day up to `horizon`.
    pub(crate) fn closes(&self, today: Date, horizon: Date) -> Vec<Date> {
        let later = self.business_days_from(today).skip_while(|&day| day == today);
        std::iter::once(today).chain(later.take_while(|&day| day <= horizon)).collect()
    }

    /// How many business days its month has had by the close of `day`.
    pub fn business_day_of_month(&self, day: Date) -> usize {
        (1..=day.day())
            .filter(|&earlier| self.is_business_day(date(day.year(), day.month(), earlier)))
            .count()
    }
}

pub(crate) fn is_weekday(day: Date) -> bool {
    !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday)
}

fn weekdays(years: RangeInclusive<i16>) -> impl Iterator<Item = Date> {
    let days = date(*years.start(), 1, 1).series(1.day());
    days.take_while(move |day| years.contains(&day.year())).filter(|&day| is_weekday(day))
}

/// Whether a weekday is a bank holiday in England.
fn is_bank_holiday(day: Date) -> bool {
    const PROCLAIMED: [Date; 8] = [
        date(2011, 4, 29),
        date(2012, 6, 4),
        date(2012, 6, 5),
        date(2020, 5, 8),
        date(2022, 6, 2),
        date(2022, 6, 3),
        date(2022, 9, 19),
        date(2023, 5, 8),
    ];
    const MOVED_AWAY: [Date; 3] = [date(2012, 5, 28), date(2020, 5, 4), date(2022, 5, 30)];
    let (is_monday, dom) = (day.weekday() == Weekday::Monday, day.day());
    // A holiday on a weekend moves to the next free weekday.
    let by_rule = match day.month() {
        1 => dom == 1 || (is_monday && dom <= 3),
        3 | 4 => [0, 3].iter().any(|days| day == good_friday(day.year()).saturating_add(days.days())),
        5 => is_monday && !(8..=24).contains(&dom),
        8 => is_monday && dom > 24,
        12 => matches!((dom, day.weekday()), (25 | 26, _) | (27 | 28, Weekday::Monday | Weekday::Tuesday)),
        _ => false,
    };
    PROCLAIMED.contains(&day) || (by_rule && !MOVED_AWAY.contains(&day))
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
        3 | 4 => weekday == Weekday::Friday && day == good_friday(day.year()),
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

#[cfg(test)]
mod tests {
    use super::*;

    fn closures(year: i16) -> Vec<(i8, i8)> {
        let days = date(year, 1, 1).series(1.day()).take_while(|day| day.year() == year);
        let weekdays = days.filter(|&day| Calendar::Holidays(BTreeSet::new()).is_business_day(day));
        weekdays
            .filter(|&day| !Calendar::Nymex.is_business_day(day))
            .map(|day| (day.month(), day.day()))
            .collect()
    }

    #[test]
    fn weekend_holidays_move_but_new_year_does_not_move_back() {
        let of_2021 = [(1, 1), (1, 18), (2, 15), (4, 2), (5, 31), (7, 5), (9, 6), (11, 25), (12, 24)];
        assert_eq!(closures(2021), of_2021);
        let of_2022 = [(1, 17), (2, 21), (4, 15), (5, 30), (6, 20), (7, 4), (9, 5), (11, 24), (12, 26)];
        assert_eq!(closures(2022), of_2022);
        assert_eq!(closures(2023)[0], (1, 2));
    }

    #[test]
    fn good_friday_holds_in_the_computus_awkward_years() {
        for (year, month, day) in [(1954, 4, 16), (1981, 4, 17), (2008, 3, 21), (2038, 4, 23), (2049, 4, 16)]
        {
            assert_eq!(good_friday(year), date(year, month, day));
        }
    }

    #[test]
    fn counts_business_days_across_a_long_weekend() {
        let calendar = Calendar::Nymex;
        assert_eq!(calendar.following(date(2020, 2, 15)), date(2020, 2, 18));
        assert_eq!(calendar.following(date(2020, 2, 18)), date(2020, 2, 18));
        assert_eq!(calendar.business_days_before(date(2020, 2, 18), 1), date(2020, 2, 14));
        assert_eq!(calendar.business_days_before(date(2020, 2, 17), 0), date(2020, 2, 17));
        assert_eq!(calendar.business_day_of_month(date(2020, 1, 1)), 0);
        assert_eq!(calendar.business_day_of_month(date(2020, 1, 8)), 5);
    }

    #[test]
    fn a_list_of_holidays_replaces_the_rule() {
        let calendar = Calendar::Holidays([date(2020, 5, 8)].into());
        assert!(!calendar.is_business_day(date(2020, 5, 8)));
        assert!(calendar.is_business_day(date(2020, 5, 25)));
    }

    #[test]
    fn a_leap_year_is_longer_than_one() {
        assert_eq!(years_between(date(2019, 12, 16), date(2020, 12, 16)), 366.0 / 365.0);
        assert_eq!(years_between(date(2020, 1, 2), date(2020, 1, 1)), -1.0 / 365.0);
    }
}
