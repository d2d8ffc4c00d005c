//! One commodity's rows of a report.

use std::collections::BTreeMap;

use contango_quant::black::Right;
use contango_quant::contract::Contract;
use contango_study::warning;

use super::layout::{Section, SpreadSeries};
use super::{Report, Take};
use crate::contracts::{InReport, Rules};
use crate::limits;
use crate::problems::{Problems, quoted};
use crate::table::code::Code;
use crate::table::number::eighths;

/// A row's settlement prices.
#[derive(Clone, Copy, PartialEq)]
pub struct Prices {
    pub of_day: Option<f64>,
    pub of_prior_day: Option<f64>,
}

/// In millionths, so that it can be a key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Strike(i64);

impl Strike {
    /// One with a decimal point or in eighths is the price itself; a whole number is a multiple of `scale`.
    fn parse(text: &str, scale: f64) -> Option<Self> {
        let decimal = || text.parse().ok().filter(|_| text.contains('.'));
        let strike = text
            .parse::<i32>()
            .ok()
            .map(|whole| f64::from(whole) * scale)
            .or_else(decimal)
            .or_else(|| eighths(text))?;
        (strike.abs() < 1e9).then(|| Self((strike * 1e6).round() as i64))
    }

    pub fn value(self) -> f64 {
        self.0 as f64 / 1e6
    }
}

#[derive(Default)]
pub struct Rows {
    pub futures: BTreeMap<Contract, Prices>,
    /// By the product's place in [`InReport::options`], then by the options' month.
    pub options: BTreeMap<usize, BTreeMap<(Contract, Strike, Right), Prices>>,
    pub spreads: BTreeMap<(SpreadSeries, Strike, Right), Prices>,
}

impl Rows {
    pub fn read(
        report: &Report,
        (rules, listing): (&Rules, &InReport),
        take: Take,
        problems: &Problems,
    ) -> Self {
        let Report { name, text, heading } = report;
        let (mut rows, mut section, mut quotes) = (Self::default(), Section::Other, 0);
        for (line, number) in text.lines().zip(1..) {
            let complain =
                |cause: String| problems.at(name, number, format_args!(", line {number}: {cause}"));
            let Some(label) = line.split_whitespace().next() else { continue };
            if let Some(next) = Section::starting_at(line, heading.date, (rules, listing)) {
                let is_unwanted = matches!(next, Section::Spreads(..)) && take == Take::Smiles;
                section = if is_unwanted { Section::Other } else { next };
                continue;
            }
            if section == Section::Other {
                continue;
            }
            let Ok([of_day, of_prior_day]) = heading.settlements(line).map_err(complain) else { continue };
            let prices = Prices { of_day, of_prior_day };
            let earlier =
                match (section, Strike::parse(label, listing.strike_scale), Code::parse(label, heading.date))
                {
                    (Section::Options(product, month, right), Some(strike), _) => {
                        rows.options.entry(product).or_default().insert((month, strike, right), prices)
                    }
                    (Section::Spreads(series, right), Some(strike), _) => {
                        rows.spreads.insert((series, strike, right), prices)
                    }
                    (Section::Futures, _, Some(code)) => rows.futures.insert(code.contract, prices),
                    _ => {
                        let expected =
                            if section == Section::Futures { "month, such as MAR20" } else { "strike" };
                        complain(format!("{} is no {expected}", quoted(label)));
                        continue;
                    }
                };
            if earlier.is_some_and(|earlier| earlier != prices) {
                complain(format!("{} is listed twice, with different prices", quoted(label)));
            }
            if section != Section::Futures
                && [of_day, of_prior_day].into_iter().flatten().any(|premium| premium < 0.0)
            {
                complain("the premium is negative".into());
            }
            quotes += usize::from(section != Section::Futures && earlier.is_none());
            if quotes > limits::FUTURES_OPTIONS {
                complain(format!("there are more than the limit of {} quotes", limits::FUTURES_OPTIONS));
                return rows;
            }
        }
        if section != Section::Other && !may_end_with_prices(text) {
            problems.in_file(
                name,
                format_args!("is cut off among the prices of {}; download it again", rules.root),
            );
        } else if !text.to_ascii_uppercase().contains("END OF REPORT") {
            problems.warn(
                warning::Code::QuoteLeftOut,
                "The report lacks its closing line, so it may be cut off.",
            );
        }
        rows
    }
}

/// A report in the present layout can come without a closing line. Its last row must still be whole.
fn may_end_with_prices(text: &str) -> bool {
    let mut rows = text.lines().rev().map(str::trim_end).filter(|line| !line.is_empty());
    let is_whole = text.ends_with('\n') || rows.next().map(str::len) >= rows.next().map(str::len);
    is_whole && text.lines().take(20).any(|line| line.to_ascii_uppercase().contains("ACTUAL VOL"))
}
