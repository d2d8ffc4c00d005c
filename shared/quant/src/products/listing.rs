//! Dates and levels, as a term sheet gives them: one, a list, or a rule.

use jiff::ToSpan;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::TermError;
use super::checks::{self, refuse};
use crate::calendar::Calendar;

/// Sixteen years of closes.
pub const MOST_DATES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be a date, a list of dates, or a rule such as { first = 2026-04-21, every = \"3m\", count = 8 }"
)]
#[non_exhaustive]
pub enum Dates {
    One(Date),
    List(Vec<Date>),
    Rule(DateRule),
}

/// It has two of `first`, `last` and `count`. Each date is counted from the same end, and only then moved to a business day.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DateRule {
    /// Such as `3m`, `1y`, `2w`, `1d` for business days, or `quarterly`.
    pub every: String,
    pub first: Option<Date>,
    pub last: Option<Date>,
    pub count: Option<u32>,
}

/// A number for each of some dates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "must be a number, a list of numbers, or a rule such as { first = 1.0, step = -0.05 }"
)]
#[non_exhaustive]
pub enum Steps {
    Same(f64),
    List(Vec<f64>),
    Rule { first: f64, step: f64 },
}

impl Dates {
    /// The business days that they fall on; at least one. `key` is for errors.
    pub fn closes(&self, key: &'static str, calendar: &Calendar) -> Result<Vec<Date>, TermError> {
        match self {
            Self::One(date) => checks::closes(key, &[*date], calendar),
            Self::List(dates) if dates.len() > MOST_DATES => {
                refuse(key, format!("has more than the limit of {MOST_DATES} dates"))
            }
            Self::List(dates) => checks::closes(key, dates, calendar),
            Self::Rule(rule) => checks::closes(key, &rule.dates(key, calendar)?, calendar),
        }
    }
}

#[derive(Clone, Copy)]
enum Period {
    Closes(usize),
    Days(i32),
    Months(i32),
}

impl Period {
    fn parse(text: &str) -> Option<Self> {
        let words = [
            ("daily", "1d"),
            ("weekly", "1w"),
            ("monthly", "1m"),
            ("quarterly", "3m"),
            ("half-yearly", "6m"),
            ("yearly", "1y"),
        ];
        let text = words.into_iter().find(|it| it.0 == text).map_or(text, |it| it.1);
        let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
        let number = number.parse::<u8>().ok().filter(|&number| number > 0)?;
        match unit.trim().trim_end_matches('s') {
            "d" | "day" => Some(Self::Closes(number.into())),
            "w" | "week" => Some(Self::Days(7 * i32::from(number))),
            "m" | "month" => Some(Self::Months(number.into())),
            "y" | "year" => Some(Self::Months(12 * i32::from(number))),
            _ => None,
        }
    }

    /// `anchor`, and on from it: forwards for a `sign` of 1, and backwards for -1.
    fn from<'a>(
        self,
        anchor: Date,
        sign: i32,
        calendar: &'a Calendar,
    ) -> Box<dyn Iterator<Item = Date> + 'a> {
        match self {
            Self::Closes(count) => {
                let days = calendar.following(anchor).series(sign.days());
                Box::new(days.filter(|&day| calendar.is_business_day(day)).step_by(count))
            }
            Self::Days(days) => Box::new(anchor.series((sign * days).days())),
            Self::Months(months) => Box::new(anchor.series((sign * months).months())),
        }
    }
}

impl DateRule {
    fn dates(&self, key: &'static str, calendar: &Calendar) -> Result<Vec<Date>, TermError> {
        let Some(period) = Period::parse(&self.every) else {
            return refuse(key, "`every` must be a period such as \"3m\", \"1y\", \"2w\" or \"1d\"");
        };
        let from = |anchor: Date, sign| {
            Ok(period
                .from(checks::closes(key, &[anchor], calendar).map(|_| anchor)?, sign, calendar)
                .take(MOST_DATES + 1))
        };
        let dates: Vec<Date> = match (self.first, self.last, self.count.map(|count| count as usize)) {
            (Some(first), None, Some(count)) => from(first, 1)?.take(count).collect(),
            (None, Some(last), Some(count)) => {
                from(last, -1)?.take(count).collect::<Vec<_>>().into_iter().rev().collect()
            }
            (Some(first), Some(last), None) => {
                let end = checks::closes(key, &[last], calendar)?[0];
                let dates: Vec<Date> = from(first, 1)?.take_while(|&date| date <= end).collect();
                if dates.len() <= MOST_DATES
                    && dates.last().map(|&date| calendar.following(date)) != Some(end)
                {
                    return refuse(
                        key,
                        format!("{last} is not a whole number of periods after {first}; list the dates"),
                    );
                }
                dates
            }
            _ => return refuse(key, "a rule needs just two of `first`, `last` and `count`"),
        };
        if dates.len() > MOST_DATES {
            refuse(key, format!("has more than the limit of {MOST_DATES} dates"))
        } else {
            Ok(dates)
        }
    }
}

impl Steps {
    /// One for each of `count` dates; none is negative.
    pub(super) fn each(&self, key: &'static str, count: usize) -> Result<Vec<f64>, TermError> {
        let values = match *self {
            Self::Same(value) => vec![value; count],
            Self::List(ref values) if values.len() == count => values.clone(),
            Self::List(ref values) => {
                return refuse(key, format!("has {} entries for {count} dates", values.len()));
            }
            // Rounded, so that 0.3 less three steps of 0.1 is 0.
            Self::Rule { first, step } => {
                (0..count).map(|steps| ((first + step * steps as f64) * 1e12).round() / 1e12 + 0.0).collect()
            }
        };
        values.iter().try_for_each(|&value| checks::not_negative(key, value)).map(|()| values)
    }
}

impl From<f64> for Steps {
    fn from(value: f64) -> Self {
        Self::Same(value)
    }
}
