//! CME's daily settlement report: the crude oil futures (CL), their monthly options (LO) and their
//! calendar spread options.

mod layout;
mod rate;
mod spreads;

use std::collections::BTreeMap;
use std::path::Path;

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::calendar::Calendar;
use contango_quant::contract::{Contract, option_expiry};
use contango_quant::market::{Future, FuturesOption, Quote};
use contango_quant::spreads::SpreadQuote;

use self::layout::{Heading, Section, SpreadSeries};
pub use self::rate::implied_rate;
use super::market::CRUDE_OIL;
use super::problems::{Problems, quoted};
use super::table::code::Code;
use super::{limits, text};
use crate::error::InputError;
use contango_study::warning;

/// The settlements of one day, with dates by the exchange's rules.
#[derive(Debug, PartialEq)]
pub struct Report {
    pub date: Date,
    pub futures: Vec<Future>,
    pub options: Vec<FuturesOption>,
    /// Empty unless they were asked for.
    pub spreads: Vec<SpreadQuote>,
}

/// What is taken from a report. A fault among rows that are not taken is no error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Take {
    Smiles,
    SmilesAndSpreads,
}

/// A row's settlement prices, of the report's day and of the day before.
#[derive(Clone, Copy, PartialEq)]
struct Settlements([Option<f64>; 2]);

/// Strikes are in cents, as printed.
type OptionKey = (Contract, i32, Right);

#[derive(Default)]
struct Rows {
    futures: BTreeMap<Contract, Settlements>,
    options: BTreeMap<OptionKey, Settlements>,
    spreads: BTreeMap<(SpreadSeries, i32, Right), Settlements>,
}

/// Reads a report, and says what of it is not used.
pub fn read(path: &Path, take: Take) -> Result<(Report, Vec<String>), InputError> {
    let name = path.display().to_string();
    let bytes = text::read(path, limits::FILE_BYTES).map_err(|cause| InputError::in_file(&name, cause))?;
    parse(&bytes, &name, take)
}

pub fn parse(bytes: &[u8], name: &str, take: Take) -> Result<(Report, Vec<String>), InputError> {
    let text: String =
        text::decode(bytes, None).text.chars().map(|c| if c == '\n' { c } else { text::plain(c) }).collect();
    let problems = Problems::default();
    let heading = Heading::find(&text).map_err(|cause| InputError::in_file(name, cause))?;
    let report = report(&heading, rows(&text, &heading, take, name, &problems), &problems);
    for (missing, what) in
        [(report.futures.is_empty(), "CL futures"), (report.options.is_empty(), "LO options")]
    {
        if missing && problems.count() == 0 {
            problems
                .in_file(name, format_args!("has no settlement prices of {what}; NYMEX's report has them"));
        }
    }
    problems.finish(Some(report)).map(|(report, warnings)| (report, warning::texts(warnings)))
}

fn rows(text: &str, heading: &Heading, take: Take, name: &str, problems: &Problems) -> Rows {
    let (mut rows, mut section) = (Rows::default(), Section::Other);
    for (line, number) in text.lines().zip(1..) {
        let complain = |cause: String| problems.at(name, number, format_args!(", line {number}: {cause}"));
        let Some(label) = line.split_whitespace().next() else { continue };
        if let Some(next) = Section::starting_at(line, heading.date) {
            let is_unwanted = matches!(next, Section::Spreads(..)) && take == Take::Smiles;
            section = if is_unwanted { Section::Other } else { next };
            continue;
        }
        if section == Section::Other {
            continue;
        }
        let Ok(prices) = heading.settlements(line).map(Settlements).map_err(complain) else { continue };
        let earlier = match (section, label.parse::<i32>(), Code::parse(label, heading.date)) {
            (Section::Options(contract, right), Ok(cents), _) => {
                rows.options.insert((contract, cents, right), prices)
            }
            (Section::Spreads(series, right), Ok(cents), _) => {
                rows.spreads.insert((series, cents, right), prices)
            }
            (Section::Futures, _, Some(code)) => rows.futures.insert(code.contract, prices),
            _ => {
                let expected =
                    if section == Section::Futures { "month, such as MAR20" } else { "strike in cents" };
                complain(format!("{} is no {expected}", quoted(label)));
                continue;
            }
        };
        if earlier.is_some_and(|earlier| earlier != prices) {
            complain(format!("{} is listed twice, with different prices", quoted(label)));
        }
        if section != Section::Futures && prices.0.iter().flatten().any(|&premium| premium < 0.0) {
            complain("the premium is negative".into());
        }
        if rows.options.len() + rows.spreads.len() > limits::FUTURES_OPTIONS {
            complain(format!("there are more than the limit of {} quotes", limits::FUTURES_OPTIONS));
            return rows;
        }
    }
    if section != Section::Other {
        problems.in_file(name, "is cut off among the crude oil prices; download it again");
    } else if !text.to_ascii_uppercase().contains("END OF REPORT") {
        problems
            .warn(warning::Code::QuoteLeftOut, "The report lacks its closing line, so it may be cut off.");
    }
    rows
}

fn report(heading: &Heading, rows: Rows, problems: &Problems) -> Report {
    let calendar = Calendar::Nymex;
    // While settlements come in, only the day before is whole; two days must never be mixed.
    let unsettled = rows.futures.values().chain(rows.options.values()).filter(|prices| prices.0[0].is_none());
    let prior_day = heading.preliminary && unsettled.count() * 20 > rows.futures.len() + rows.options.len();
    let date = if prior_day { calendar.business_days_before(heading.date, 1) } else { heading.date };
    if prior_day {
        let today = heading.date;
        problems.warn(warning::Code::ValuationDate, format!("The report of {today} is preliminary and lacks that day's settlements: these are the prior day's, of {date}."));
    } else if heading.preliminary {
        problems.warn(
            warning::Code::ValuationDate,
            "The report is preliminary, so its settlements may still change.",
        );
    }
    let (mut futures, mut options, mut unsettled) = (BTreeMap::new(), Vec::new(), Vec::new());
    for (contract, prices) in rows.futures {
        match prices.0[usize::from(prior_day)] {
            Some(price) => drop(
                futures
                    .insert(contract, Future { contract, last_trade: contract.last_trade(&calendar), price }),
            ),
            None => unsettled.push(contract.code(CRUDE_OIL)),
        }
    }
    let mut orphans = Vec::new();
    for ((contract, cents, right), prices) in rows.options {
        let (strike, code) = (f64::from(cents) / 100.0, contract.code(CRUDE_OIL));
        match (prices.0[usize::from(prior_day)], futures.get(&contract)) {
            (Some(premium), Some(future)) => options.push(FuturesOption {
                contract,
                expiry: option_expiry(future.last_trade, &calendar),
                strike,
                quote: Quote::Premium { right, premium, half_spread: 0.0 },
            }),
            (None, _) => unsettled.push(format!("{code} {strike} {}", super::market::right_name(right))),
            (_, None) => orphans.push(code),
        }
    }
    problems.warn_of(warning::Code::RowUnused, "Rows without a settlement price are left out", unsettled);
    problems.warn_of(
        warning::Code::QuoteLeftOut,
        "Options on futures without a settlement price are left out",
        orphans,
    );
    let spreads = rows.spreads.into_iter().map(|(key, prices)| (key, prices.0[usize::from(prior_day)]));
    let spreads = spreads::quotes(spreads, &futures, problems);
    Report { date, futures: futures.into_values().collect(), options, spreads }
}
