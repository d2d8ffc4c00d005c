//! Contract codes as exchanges and vendors write them.

use contango_quant::Date;
use contango_quant::contract::{Contract, MONTH_CODES};

use super::date::{Readings, month_number, words};
use super::source::DateOrder;

/// What vendors add to a code.
pub(super) const VENDORS_WORDS: [&str; 7] = ["COMDTY", "COMB", "NYM", "CMX", "CBT", "FUT", "FUTURE"];

#[derive(Clone, Debug, PartialEq)]
pub struct Code {
    /// Such as `CL`; `None` for a bare month.
    pub root: Option<String>,
    pub contract: Contract,
}

impl Code {
    /// Reads `CLH20`, `CLH0 Comdty`, `MAR20` and their like. A short year is taken to lie near `today`.
    pub fn parse(text: &str, today: Date) -> Option<Self> {
        // A spreadsheet turns `Mar 2020` into the first of that month, and ICE writes it so.
        let first_of_month = || {
            let readings = Readings::new(text);
            let day = [DateOrder::MonthFirst, DateOrder::DayFirst]
                .into_iter()
                .filter_map(|order| readings.read(order))
                .find(|day| day.day() == 1)?;
            Some(Self { root: None, contract: Contract::new(day.year(), day.month())? })
        };
        Self::from_words(text, today).or_else(first_of_month)
    }

    fn from_words(text: &str, today: Date) -> Option<Self> {
        // As in `NYMEX:CLH2020` and `CLH26 (Mar '26)`.
        let text = text.split('(').next()?.rsplit(':').next()?.to_ascii_uppercase();

        let words: Vec<&str> = words(&text).filter(|word| !VENDORS_WORDS.contains(word)).take(4).collect();
        let letter =
            |word: &str| MONTH_CODES.iter().position(|&code| word.chars().eq([code])).map(|at| at as i8 + 1);
        let named = |word: &str| month_number(word).or_else(|| letter(word));
        let (root, month, year) = match words[..] {
            [all] if all.len() == 6 && all.is_ascii() => ("", all[4..].parse().ok()?, &all[..4]),
            [month, year] if named(month).is_some() => ("", named(month)?, year),
            [year, month] if year.len() == 4 && year.parse::<u16>().is_ok() => {
                ("", month.parse().ok().or_else(|| named(month))?, year)
            }
            [month, year] if year.len() == 4 && month.parse::<u8>().is_ok() => {
                ("", month.parse().ok()?, year)
            }
            [code, year] => {
                let (root, month) = code.split_at_checked(code.len() - 1)?;
                // `CLMAR20` ends in R, which is no month's letter; but `CLJUN20` ends in July's.
                match code.split_at_checked(code.len().saturating_sub(3)) {
                    Some((root, name)) if month_number(name).is_some() => (root, month_number(name)?, year),
                    _ => (root, letter(month)?, year),
                }
            }
            [root, month, year] => (root, named(month)?, year),
            _ => return None,
        };
        if root.len() > 4 || !root.bytes().all(|byte| byte.is_ascii_uppercase()) {
            return None;
        }
        let contract = Contract::new(full_year(year, month, today)?, month)?;
        Some(Self { root: (!root.is_empty()).then(|| root.into()), contract })
    }
}

/// Whether a row of a curve is the spot price, which some vendors list as `CLY00 (Cash)`.
pub fn is_cash(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    words(&text).any(|word| word == "cash" || word == "spot") || text.ends_with("y00") && text != "may00"
}

fn full_year(digits: &str, month: i8, today: Date) -> Option<i16> {
    let written: i16 = digits.parse().ok()?;
    let (earliest, cycle) = match digits.len() {
        // A stale curve may still list last month's contract.
        1 => (today.year() - i16::from(month > today.month()), 10),
        2 => (today.year() - 50, 100),
        4 => return Some(written),
        _ => return None,
    };
    Some(earliest + (written - earliest).rem_euclid(cycle))
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    fn read(text: &str) -> Option<String> {
        let code = Code::parse(text, date(2019, 12, 16))?;
        Some(format!("{} {}-{}", code.root.unwrap_or_default(), code.contract.year(), code.contract.month()))
    }

    #[test]
    fn reads_the_usual_spellings() {
        let rooted =
            "CLH20|clh0|CLH2020|CLH0 Comdty|CLH20 (Mar '20)|/CLH20|CLH20.NYM|NYMEX:CLH2020|CL MAR20|CL H20";
        for text in rooted.split('|') {
            assert_eq!(read(text).as_deref(), Some("CL 2020-3"), "{text}");
        }
        for text in "MAR20|Mar-20|March 2020|Mar '20|H20|2020-03|202003|2020-03-01".split('|') {
            assert_eq!(read(text).as_deref(), Some(" 2020-3"), "{text}");
        }
    }

    #[test]
    fn a_months_name_is_not_taken_for_a_root_and_a_letter() {
        assert_eq!(read("JUN20").as_deref(), Some(" 2020-6"));
        assert_eq!(read("CLJUN20").as_deref(), Some("CL 2020-6"));
        assert_eq!(read("JLY20").as_deref(), Some(" 2020-7"));
    }

    #[test]
    fn a_year_of_one_digit_lies_at_most_a_year_back() {
        assert_eq!(read("CLX9").as_deref(), Some("CL 2019-11"));
        assert_eq!(read("CLZ8").as_deref(), Some("CL 2028-12"));
    }

    #[test]
    fn refuses_what_is_no_contract() {
        for text in ["", "CL", "CLA20", "CL1", "CLH202", "CLH20-CLJ20", "60.14", "2020-03-20", "É20"] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
