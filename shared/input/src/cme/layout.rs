//! The report's fixed-width layout. Cells can be blank, so they are found by position.

use std::ops::Range;

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::contract::Contract;

use crate::contracts::{InReport, Rules};
use crate::limits;
use crate::problems::quoted;
use crate::table::code::Code;
use crate::table::date::Readings;
use crate::table::number::eighths;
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
            match price_of(number) {
                Some(price) if price.abs() <= limits::AMOUNT => Ok(Some(price)),
                _ if text == "CAB" || text.bytes().all(|byte| byte == b'-') => Ok(None),
                _ => Err(format!("the settlement {} is not a number", quoted(text))),
            }
        };
        Ok([price(&self.columns[0])?, price(&self.columns[1])?])
    }
}

/// A decimal or, among the grains, eighths: `338'4` is 338.5.
fn price_of(text: &str) -> Option<f64> {
    eighths(text).or_else(|| text.parse().ok())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SpreadSeries {
    pub near: Contract,
    pub far: Contract,
    pub is_financial: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Futures,
    /// The product's place in [`InReport::options`], and the options' month.
    Options(usize, Contract, Right),
    Spreads(SpreadSeries, Right),
    Other,
}

impl Section {
    /// The section that a title starts, or `None` for a row. Titles are told by their product code, as
    /// their wording varies and other products have similar ones.
    pub fn starting_at(line: &str, today: Date, (rules, listing): (&Rules, &InReport)) -> Option<Self> {
        // A row with a damaged cell must not pass for a title, which would end its section unnoticed.
        let is_prose = |word: &str| {
            word.bytes().filter(u8::is_ascii_alphabetic).count() > 1
                && !["UNCH", "CAB", "NEW"].iter().any(|it| it.eq_ignore_ascii_case(word))
        };
        let first = line.split_whitespace().next()?;
        if first.starts_with(|c: char| c.is_ascii_digit()) && line.trim().contains("    ") {
            return None;
        }
        let line = line.to_ascii_uppercase();
        let words: Vec<&str> = line.split_whitespace().take(30).collect();
        let is_own = listing.titles.is_empty()
            || listing.titles.iter().any(|word| line.contains(&word.to_ascii_uppercase()));
        let right = match words[words.len() - 1] {
            "CALL" | "CALLS" => Some(Right::Call),
            "PUT" | "PUTS" => Some(Right::Put),
            _ => None,
        };
        let (code, month) =
            (words[0], words.get(1).and_then(|month| Code::parse(month, today)).map(|it| it.contract));
        let options = listing.options.iter().position(|it| it.code.eq_ignore_ascii_case(code));
        let spreads = listing
            .spreads
            .iter()
            .find(|it| [&it.physical, &it.financial].iter().any(|it| it.eq_ignore_ascii_case(code)));
        match (right.zip(month), options, spreads.filter(|_| line.contains("SPREAD"))) {
            (Some((right, month)), Some(product), _) if is_own => Some(Self::Options(product, month, right)),
            (Some((right, near)), _, Some(product)) if is_own => {
                let (far, is_financial) =
                    (near.months_later(product.months.into()), product.financial.eq_ignore_ascii_case(code));
                Some(Self::Spreads(SpreadSeries { near, far, is_financial }, right))
            }
            _ if is_own
                && right.is_none()
                && options.is_none()
                && words.len() > 1
                && is_futures_code(code, rules) =>
            {
                Some(Self::Futures)
            }
            _ if code == "TOTAL" || (right.is_some() && options.is_some()) => Some(Self::Other),
            _ => (words[1..].iter().any(|word| is_prose(word)) && !line.trim().contains("    "))
                .then_some(Self::Other),
        }
    }
}

/// Its root, or that of CME's electronic market, such as `ZC` for `C`. Vendors' roots are other products here.
fn is_futures_code(code: &str, rules: &Rules) -> bool {
    code == rules.listed_root()
        || (rules.is_called(code) && code.strip_prefix('Z') == Some(rules.listed_root()))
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
