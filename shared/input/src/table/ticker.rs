//! Options' tickers, which hold the contract, the side and the strike.

use contango_quant::Date;
use contango_quant::black::Right;

use super::code::{Code, VENDORS_WORDS};

/// No ticker is longer, which bounds the search for its parts.
const LONGEST: usize = 60;

#[derive(Clone, Debug, PartialEq)]
pub struct Ticker {
    pub code: Code,
    pub right: Right,
    /// As written. Without a decimal point, exchanges leave the scale to be known.
    pub strike: f64,
    pub has_point: bool,
}

impl Ticker {
    /// Reads `LOH20 P5600`, `CLH0C 60.00 Comdty`, `CLH0|5600P` and their like.
    pub fn parse(text: &str, today: Date) -> Option<Self> {
        let text = Some(text).filter(|text| text.len() <= LONGEST && text.is_ascii())?.to_ascii_uppercase();
        let text = VENDORS_WORDS
            .iter()
            .fold(text.trim(), |text, word| text.strip_suffix(word).unwrap_or(text).trim_end());
        let year = text.find(|c: char| c.is_ascii_digit())?;
        let (code, terms) = text.split_at(year + text[year..].find(|c: char| !c.is_ascii_digit())?);
        let is_filler = |c: char| " |_:/".contains(c);
        let terms = terms.trim_matches(is_filler);
        let side = |&(word, right): &(&str, Right)| {
            Some((terms.strip_prefix(word).or_else(|| terms.strip_suffix(word))?, right))
        };
        let (strike, right) =
            [("CALL", Right::Call), ("PUT", Right::Put), ("C", Right::Call), ("P", Right::Put)]
                .iter()
                .find_map(side)?;
        let strike = strike.trim_matches(is_filler).replace(',', ".");
        let is_number = strike.trim_start_matches('-').chars().all(|c| c.is_ascii_digit() || c == '.');
        let value = strike.parse().ok().filter(|value: &f64| is_number && value.abs() < 1e12)?;
        Some(Self { code: Code::parse(code, today)?, right, strike: value, has_point: strike.contains('.') })
    }
}

/// The contract of a future's code or of an option's ticker.
pub fn code_in(text: &str, today: Date) -> Option<Code> {
    Ticker::parse(text, today).map(|ticker| ticker.code).or_else(|| Code::parse(text, today))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_each_vendors_order() {
        let read = |text| {
            let Ticker { code, right, strike, .. } = Ticker::parse(text, jiff::civil::date(2019, 12, 16))?;
            Some(format!("{} {} {strike}", code.contract.code(&code.root?), right.name()))
        };
        for (text, expected) in [
            ("LOH20 P5600", "LOH20 put 5600"),
            ("CLH0C 60.50 Comdty", "CLH20 call 60.5"),
            ("clh0|5600p", "CLH20 put 5600"),
            ("C H0P 390 Comdty", "CH20 put 390"),
            ("OZCH0 C0390", "OZCH20 call 390"),
            ("CLH2020 57,5 Call", "CLH20 call 57.5"),
            ("WAH20 P-25", "WAH20 put -25"),
        ] {
            assert_eq!(read(text).as_deref(), Some(expected), "{text}");
        }
        for text in
            ["CLH20", "CLH0 Comdty", "0AZ19 D02", "CLH20 C", "CLH20 CINF", "CLH20 (Mar '20)", "58.00P"]
        {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
