//! Dates as people and spreadsheets write them.

use contango_quant::Date;
use jiff::ToSpan;

use super::source::DateOrder;
use crate::limits;

/// What a text can mean with the day first and with the month first.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Readings {
    day_first: Option<Date>,
    month_first: Option<Date>,
}

impl Readings {
    pub fn new(text: &str) -> Self {
        let plain = |day: Option<Date>| Self { day_first: day, month_first: day };
        let text = without_time(text);
        if let Some(day) = excel_serial(text) {
            return plain(Some(day));
        }
        let words: Vec<&str> = words(text).filter(|word| !is_filler(word)).take(4).collect();
        match words[..] {
            [all] if all.len() == 8 && all.is_ascii() => plain(civil(&all[..4], &all[4..6], &all[6..])),
            [year, month, day] if year.len() == 4 && month_number(year).is_none() => {
                plain(civil(year, month, day))
            }
            [month, day, year] if month_number(month).is_some() => plain(civil(year, month, day)),
            [day, month, year] if month_number(month).is_some() => plain(civil(year, month, day)),
            // 20-01-21 may just as well start with its year.
            [_, _, year] if year.len() == 2 && text.contains('-') => Self::default(),
            [one, two, year] => Self { day_first: civil(year, two, one), month_first: civil(year, one, two) },
            _ => Self::default(),
        }
    }

    /// The date, if the text has just one meaning.
    pub fn certain(self) -> Option<Date> {
        self.day_first.or(self.month_first).filter(|_| !self.is_ambiguous())
    }

    /// Each date that it can mean.
    pub fn all(self) -> Vec<Date> {
        let mut days: Vec<Date> = self.month_first.into_iter().chain(self.day_first).collect();
        days.dedup();
        days
    }

    pub fn is_ambiguous(self) -> bool {
        matches!((self.day_first, self.month_first), (Some(one), Some(other)) if one != other)
    }

    /// The order, where only one makes a date.
    pub fn order(self) -> Option<DateOrder> {
        match (self.day_first, self.month_first) {
            (Some(_), None) => Some(DateOrder::DayFirst),
            (None, Some(_)) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    pub fn read(self, order: DateOrder) -> Option<Date> {
        match order {
            DateOrder::DayFirst => self.day_first,
            DateOrder::MonthFirst => self.month_first,
        }
    }
}

/// The runs of letters and the runs of digits.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(|c: char| !c.is_alphanumeric());
        let digits = rest.chars().next()?.is_numeric();
        let end = rest.find(|c: char| !c.is_alphanumeric() || c.is_numeric() != digits).unwrap_or(rest.len());
        let word;
        (word, rest) = rest.split_at(end);
        Some(word)
    })
}

/// 1 to 12 for an English month, whole or cut to three letters or more. CME writes July as `JLY`.
pub fn month_number(word: &str) -> Option<i8> {
    #[rustfmt::skip]
    const MONTHS: [&str; 12] = [
        "january", "february", "march", "april", "may", "june",
        "july", "august", "september", "october", "november", "december",
    ];
    let position = MONTHS.iter().position(|month| abbreviates(word, month));
    position.map(|index| index as i8 + 1).or(word.eq_ignore_ascii_case("jly").then_some(7))
}

fn abbreviates(word: &str, whole: &str) -> bool {
    word.len() >= 3 && whole.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

fn is_filler(word: &str) -> bool {
    ["st", "nd", "rd", "th", "年", "月", "日"].iter().any(|filler| filler.eq_ignore_ascii_case(word))
        || ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
            .iter()
            .any(|day| abbreviates(word, day))
}

/// A stamp's date is taken as written, whatever its time and zone.
fn without_time(text: &str) -> &str {
    let Some((before, _)) = text.split_once(':') else { return text };
    before.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches(['T', 't', ' '])
}

fn excel_serial(text: &str) -> Option<Date> {
    let (days, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let days: i32 = days.parse().ok().filter(|_| days.len() == 5)?;
    let day = jiff::civil::date(1899, 12, 30).checked_add(days.days()).ok()?;
    (fraction.bytes().all(|byte| byte.is_ascii_digit()) && limits::YEARS.contains(&day.year())).then_some(day)
}

fn civil(year: &str, month: &str, day: &str) -> Option<Date> {
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, year @ 70..) => 1900 + year,
        (2, year) => 2000 + year,
        (_, year) => year,
    };
    let month = month_number(month).or_else(|| month.parse().ok())?;
    Date::new(year, month, day.parse().ok()?).ok().filter(|_| limits::YEARS.contains(&year))
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        let spellings = "2020-01-21|2020/1/21|20200121|21.01.2020|1/21/2020|1/21/20|21 Jan 2020|21-JAN-20|21JAN2020|\
            Jan 21, 2020|Tuesday, January 21st, 2020|43851|43851.0|2020-01-21 00:00:00|2020-01-21T14:30:00-05:00|\
            1/21/2020 2:30 PM|2020年1月21日";
        for text in spellings.split('|') {
            assert_eq!(Readings::new(text).certain(), Some(date(2020, 1, 21)), "{text}");
        }
        assert_eq!(Readings::new("June 3 2020").certain(), Some(date(2020, 6, 3)));
    }

    #[test]
    fn keeps_both_meanings_of_an_ambiguous_date() {
        let readings = Readings::new("03/04/2020");
        assert_eq!(readings.certain(), None);
        assert_eq!(readings.read(DateOrder::DayFirst), Some(date(2020, 4, 3)));
        assert_eq!(readings.read(DateOrder::MonthFirst), Some(date(2020, 3, 4)));
    }

    #[test]
    fn refuses_what_is_no_date() {
        for text in ["", "2020-02-30", "2020-13-01", "60.14", "20-01-21", "Jan 2020", "0020-01-21", "1/2/3"] {
            assert_eq!(Readings::new(text), Readings::default(), "{text}");
        }
    }
}
