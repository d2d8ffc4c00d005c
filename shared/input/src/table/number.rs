//! Numbers as spreadsheets write them.

use super::source::DecimalMark;

/// A number taken apart, with its separators not yet understood.
#[derive(Clone, Copy, Debug)]
pub struct Numeral<'a> {
    negative: bool,
    digits: &'a str,
    exponent: i32,
    pub percent: bool,
    /// A letter after it, in lower case: `s` for a settlement, `a` or `b` for an ask or a bid, `c` or `p` for a strike's side.
    pub flag: Option<char>,
}

impl<'a> Numeral<'a> {
    /// Takes off the sign, the currency, the percent sign and the exponent.
    pub fn new(text: &'a str) -> Option<Self> {
        let is_currency = |c: char| " $€£¥".contains(c);
        let bare =
            |text: &'a str| text.trim_start_matches("USD").trim_end_matches("USD").trim_matches(is_currency);
        let text = bare(text);
        let flag = text
            .chars()
            .next_back()
            .map(|last| last.to_ascii_lowercase())
            .filter(|last| "sabcp".contains(*last));
        let text = text[..text.len() - usize::from(flag.is_some())].trim_end();
        let (text, percent) = text.strip_suffix('%').map_or((text, false), |rest| (rest, true));
        let negated = (text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')))
            .or_else(|| text.strip_prefix('-'))
            .or_else(|| text.strip_suffix('-'));
        let text = bare(negated.or_else(|| text.strip_prefix('+')).unwrap_or(text));
        let (digits, exponent) = match text.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, exponent.parse::<i16>().ok()?.into()),
            None => (text, 0),
        };
        let numeral = Self { negative: negated.is_some(), digits, exponent, percent, flag };
        let is_decimal = numeral.parts(DecimalMark::Point).or(numeral.parts(DecimalMark::Comma)).is_some();
        (is_decimal || (eighths(digits).is_some() && exponent == 0 && !percent)).then_some(numeral)
    }

    /// The decimal mark, where only one makes sense of the number.
    pub fn mark(&self) -> Option<DecimalMark> {
        match (self.parts(DecimalMark::Point), self.parts(DecimalMark::Comma)) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    /// Whether the two marks give different values, as for `1,234`.
    pub fn is_ambiguous(&self) -> bool {
        self.digits.contains(['.', ',']) && self.mark().is_none()
    }

    /// Whether it is a whole number under some decimal mark, as a count is.
    pub fn is_whole(&self) -> bool {
        let marks = [DecimalMark::Point, DecimalMark::Comma];
        !self.percent
            && marks.into_iter().filter_map(|mark| self.value(mark, false)).any(|value| value.fract() == 0.0)
    }

    /// The value; a hundredth of it with `as_percent`. The point moves in the text, so that `25.3%`
    /// is the very number that `0.253` is.
    pub fn value(&self, mark: DecimalMark, as_percent: bool) -> Option<f64> {
        if let Some(size) = eighths(self.digits) {
            return Some(if self.negative && size != 0.0 { -size } else { size });
        }
        let (whole, fraction) = self.parts(mark)?;
        let whole: String = whole.chars().filter(char::is_ascii_digit).collect();
        let exponent = self.exponent - if as_percent { 2 } else { 0 };
        let size: f64 = format!("0{whole}.{fraction}0e{exponent}").parse().ok()?;
        Some(if self.negative && size != 0.0 { -size } else { size })
    }

    /// The whole part and the fraction, if the thousands are then grouped properly.
    fn parts(&self, mark: DecimalMark) -> Option<(&'a str, &'a str)> {
        let (point, thousands) = match mark {
            DecimalMark::Point => ('.', ','),
            DecimalMark::Comma => (',', '.'),
        };
        let all_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let (whole, fraction) = self.digits.split_once(point).unwrap_or((self.digits, ""));
        let mut groups = whole.split([thousands, ' ', '\'']);
        let first = groups.next()?;
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        let grouped = groups.all(|group| leads && group.len() == 3 && all_digits(group));
        (grouped && all_digits(first) && all_digits(fraction) && whole.len() + fraction.len() > 0)
            .then_some((whole, fraction))
    }
}

/// A grain's price in cents and eighths of a cent, such as `338'4` or `338-4` for 338.5.
pub fn eighths(text: &str) -> Option<f64> {
    let (whole, eighths) = text.split_once(['\'', '-']).filter(|_| !text.starts_with(['-', '+']))?;
    let whole: u32 = if whole.is_empty() { 0 } else { whole.parse().ok()? };
    let eighths: u8 = eighths.parse().ok().filter(|&it| it < 8 && eighths.len() == 1)?;
    Some(f64::from(whole) + f64::from(eighths) / 8.0)
}

/// Rounds away the last bits of a sum or ratio of decimals, so that it equals the decimal meant.
pub fn tidy(number: f64) -> f64 {
    format!("{number:.13e}").parse().unwrap_or(number)
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        for (text, mark, value) in [
            ("1,234.5", Point, 1234.5),
            ("1.234,5", Comma, 1234.5),
            ("1 234,5", Comma, 1234.5),
            ("1'234.5", Point, 1234.5),
            ("1,234,567", Point, 1234567.0),
            ("0,253", Comma, 0.253),
            ("25.3 %", Point, 0.253),
            (".01", Point, 0.01),
            ("$60.14", Point, 60.14),
            ("-$37.63", Point, -37.63),
            ("(37.63)", Point, -37.63),
            ("37.63-", Point, -37.63),
            ("6.0140E+01", Point, 60.14),
        ] {
            let numeral = Numeral::new(text).unwrap();
            assert_eq!(
                (numeral.mark(), numeral.value(mark, numeral.percent)),
                (Some(mark), Some(value)),
                "{text}"
            );
        }
    }

    #[test]
    fn three_digits_after_a_lone_separator_are_ambiguous() {
        let numeral = Numeral::new("1,234").unwrap();
        assert!(numeral.is_ambiguous());
        assert_eq!((numeral.value(Point, false), numeral.value(Comma, false)), (Some(1234.0), Some(1.234)));
        assert!(!Numeral::new("1234").unwrap().is_ambiguous());
    }

    #[test]
    fn refuses_what_is_no_number() {
        for text in ["", ".", "-", "1.2.3", "12 34", "inf", "1e", "--1", "60.14x", "1,23.4", "0x10"] {
            assert!(Numeral::new(text).is_none(), "{text}");
        }
    }
}
