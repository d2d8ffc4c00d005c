//! The checks that terms of every kind share.

use jiff::civil::Date;

use super::TermError;
use crate::calendar::Calendar;

/// Paths are in single precision, and a term beyond this is a mistake of units anyway.
pub const LARGEST_TERM: f64 = 1e9;

pub fn refuse<T>(key: &'static str, cause: impl Into<String>) -> Result<T, TermError> {
    Err(TermError { key, cause: cause.into() })
}

pub fn positive(key: &'static str, value: f64) -> Result<(), TermError> {
    if (1.0 / LARGEST_TERM..=LARGEST_TERM).contains(&value) {
        return Ok(());
    }
    refuse(key, format!("{value} is not a positive number between 1e-9 and 1e9"))
}

pub fn not_negative(key: &'static str, value: f64) -> Result<(), TermError> {
    if (0.0..=LARGEST_TERM).contains(&value) {
        return Ok(());
    }
    refuse(key, format!("{value} is not a number between 0 and 1e9"))
}

/// `dates` moved to business days, where they must still increase.
pub fn closes(key: &'static str, dates: &[Date], calendar: &Calendar) -> Result<Vec<Date>, TermError> {
    if let Some(date) = dates.iter().find(|date| !(1950..2200).contains(&date.year())) {
        return refuse(key, format!("{date} is no date from 1950 to 2199"));
    }
    let moved: Vec<Date> = dates.iter().map(|&date| calendar.following(date)).collect();
    match moved.array_windows().position(|[one, next]| one >= next) {
        Some(at) => refuse(key, format!("{} must be a later business day than {}", dates[at + 1], dates[at])),
        None if dates.is_empty() => refuse(key, "there must be at least one"),
        None => Ok(moved),
    }
}
