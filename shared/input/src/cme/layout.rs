//! The report's fixed-width layout. Cells can be blank, so they are found by position.

use std::ops::Range;

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::contract::Contract;

use crate::limits;
use crate::problems::quoted;
use crate::table::code::Code;
use crate::table::date::Readings;
use crate::table::source::DateOrder;

/// What the report's first lines say.
pub struct Heading {
    pub date: Date,
    pub preliminary: bool,
    /// Where the two `SETT` labels stand: the day's and the prior day's.
    columns: [Range<usize>; 2],
}

impl Heading {
    pub fn find(text: &str) -> Result<Self, String> {
        let top: Vec<String> = text.lines().take(20).map(str::to_ascii_uppercase).collect();
        let (status, stamp) = top.iter().find_map(|line| line.split_once("PRICES AS OF")).ok_or(
            "is no CME settlement report, whose first line reads like `FINAL PRE-CLEARING PRICES AS OF 02/10/20`",
        )?;
        let stamp = stamp.split_whitespace().next().unwrap_or_default();
        let date = Readings::new(stamp).read(DateOrder::MonthFirst);
        let date = date.ok_or_else(|| format!("the report's date {} is not MM/DD/YY", quoted(stamp)))?;
        let labels = top.iter().find(|line| line.trim_start().starts_with("STRIKE"));
        let settlements =
            labels.into_iter().flat_map(|line| cells(line)).filter(|(_, label)| label.starts_with("SETT"));
        let columns = settlements.map(|(span, _)| span).collect::<Vec<_>>().try_into();
        let columns = columns.map_err(|_| "has no header line with STRIKE and two SETT columns")?;
        Ok(Self { date, preliminary: status.contains("PRELIMINARY"), columns })
    }

    /// A row's settlement prices, of the day and of the prior day.
    pub fn settlements(&self, line: &str) -> Result<[Option<f64>; 2], String> {
        if line.trim().contains(' ') && !line.contains("  ") {
            return Err(
                "the columns are not aligned with the header; use the report as CME publishes it".into()
            );
        }
        let price = |label: &Range<usize>| {
            let Some((span, text)) =
                cells(line).find(|(span, _)| span.start < label.end && label.start < span.end)
            else {
                return Ok(None);
            };
            // A or B marks an ask or a bid; CAB is a cabinet trade, at no price.
            let number = text.trim_end_matches(['A', 'B']);
            if span.start + number.len() != label.end && !text.starts_with(['-', 'C']) {
                return Err(format!("{} is not aligned with its SETT column", quoted(text)));
            }
            match number.parse::<f64>() {
                Ok(price) if price.abs() <= limits::AMOUNT => Ok(Some(price)),
                _ if text == "CAB" || text.bytes().all(|byte| byte == b'-') => Ok(None),
                _ => Err(format!("the settlement {} is not a number", quoted(text))),
            }
        };
        Ok([price(&self.columns[0])?, price(&self.columns[1])?])
    }
}

/// Crude oil's calendar spread options: the months between the legs, then the codes of the
/// physically settled product and of its financially settled twin.
const SPREAD_PRODUCTS: [(i16, &str, &str); 5] =
    [(1, "WA", "7A"), (2, "WB", "7B"), (3, "WC", "7C"), (6, "WM", "7M"), (12, "WZ", "7Z")];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SpreadSeries {
    pub near: Contract,
    pub far: Contract,
    pub is_financial: bool,
}

impl SpreadSeries {
    fn new(code: &str, near: Contract) -> Option<Self> {
        let &(gap, _, financial) = SPREAD_PRODUCTS.iter().find(|it| it.1 == code || it.2 == code)?;
        let months = i16::from(near.month()) - 1 + gap;
        let far = Contract::new(near.year() + months / 12, (months % 12) as i8 + 1)?;
        Some(Self { near, far, is_financial: code == financial })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Futures,
    Options(Contract, Right),
    Spreads(SpreadSeries, Right),
    Other,
}

impl Section {
    /// The section that a title starts, or `None` for a row. Titles are told by their product code, as
    /// their wording varies and other products have similar ones.
    pub fn starting_at(line: &str, today: Date) -> Option<Self> {
        let line = line.to_ascii_uppercase();
        let words: Vec<&str> = line.split_whitespace().take(30).collect();
        let options = |month: &str, right| {
            Code::parse(month, today).map_or(Self::Other, |it| Self::Options(it.contract, right))
        };
        let spreads = |code: &str, month: &str, right| {
            let series = Code::parse(month, today).and_then(|near| SpreadSeries::new(code, near.contract));
            series.map_or(Self::Other, |series| Self::Spreads(series, right))
        };
        let is_prose = |word: &&str| {
            word.bytes().filter(u8::is_ascii_alphabetic).count() > 1 && !["UNCH", "CAB", "NEW"].contains(word)
        };
        match words[..] {
            ["LO", month, .., "CALL" | "CALLS"] => Some(options(month, Right::Call)),
            ["LO", month, .., "PUT" | "PUTS"] => Some(options(month, Right::Put)),
            // Among the grains, `WZ` is wheat.
            [code, month, .., "CALL" | "CALLS"] if line.contains("SPREAD") => {
                Some(spreads(code, month, Right::Call))
            }
            [code, month, .., "PUT" | "PUTS"] if line.contains("SPREAD") => {
                Some(spreads(code, month, Right::Put))
            }
            ["CL", .., last] if !last.starts_with("CALL") && !last.starts_with("PUT") => Some(Self::Futures),
            ["TOTAL", ..] => Some(Self::Other),
            // A row with a damaged cell must not pass for a title, which would end its section unnoticed.
            [_, ref rest @ ..] if rest.iter().any(is_prose) && !line.trim().contains("    ") => {
                Some(Self::Other)
            }
            _ => None,
        }
    }
}

/// The words of a line, each with the bytes it covers.
fn cells(line: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    let spans = line.split(' ').scan(0, |start, word| {
        let span = *start..*start + word.len();
        *start = span.end + 1;
        Some((span, word))
    });
    spans.filter(|(_, word)| !word.is_empty())
}
