//! The daily settlement reports of NYMEX, COMEX and CBOT: a commodity's futures, their monthly options and
//! their calendar spread options.

mod layout;
mod rate;
mod rows;
mod spreads;

use std::collections::BTreeMap;
use std::path::Path;

use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::market::{Future, FuturesOption, Quote};
use contango_quant::spreads::SpreadQuote;
use contango_study::warning::{self, Code};

use self::layout::{Heading, Section};
pub use self::rate::implied_rate;
use self::rows::Rows;
use crate::contracts::{Contracts, InReport, Rules, Style};
use crate::error::InputError;
use crate::problems::Problems;
use crate::{limits, text};

/// One commodity's settlements of one day, with dates by the exchange's rules.
#[derive(Debug, PartialEq)]
pub struct Settled {
    pub root: String,
    pub date: Date,
    pub futures: Vec<Future>,
    pub options: Vec<FuturesOption>,
    pub exercise: Style,
    pub tick: f64,
    /// Empty unless they were asked for.
    pub spreads: Vec<SpreadQuote>,
}

/// What is taken from a report. A fault among rows that are not taken is no error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Take {
    Smiles,
    SmilesAndSpreads,
}

/// A report whose heading is understood.
pub struct Report {
    pub name: String,
    text: String,
    heading: Heading,
}

impl Report {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let name = path.display().to_string();
        Self::parse(
            &text::read(path, limits::FILE_BYTES).map_err(|cause| InputError::in_file(&name, cause))?,
            &name,
        )
    }

    pub fn parse(bytes: &[u8], name: &str) -> Result<Self, InputError> {
        let text: String = text::decode(bytes, None)
            .text
            .chars()
            .map(|c| if c == '\n' { c } else { text::plain(c) })
            .collect();
        let heading = Heading::find(&text).map_err(|cause| InputError::in_file(name, cause))?;
        Ok(Self { name: name.into(), text, heading })
    }

    pub fn rules(&self, root: &str) -> Rules {
        Contracts::built_in().rules(Some(root), self.heading.date, &Calendar::Nymex)
    }

    /// Whether it has a section of that commodity's futures.
    pub fn lists(&self, root: &str) -> bool {
        let rules = self.rules(root);
        let starts = |listing, line| {
            Section::starting_at(line, self.heading.date, (&rules, listing)) == Some(Section::Futures)
        };
        rules.own_report().is_some_and(|listing| self.text.lines().any(|line| starts(listing, line)))
    }

    /// A commodity's settlements, and what of them is not used.
    pub fn take(&self, root: &str, take: Take) -> Result<(Settled, Vec<String>), InputError> {
        let (rules, problems) = (self.rules(root), Problems::default());
        let listing = rules.own_report();
        let listing = listing.ok_or_else(|| {
            InputError::in_file(&self.name, format_args!("{root} is in none of CME's reports"))
        })?;
        let rows = Rows::read(self, (&rules, listing), take, &problems);
        let settled = self.settle(rows, (&rules, listing), &problems);
        let options = format!("{} options", listing.options.first().map_or(root, |it| &it.code));
        for (missing, what) in
            [(settled.futures.is_empty(), format!("{root} futures")), (settled.options.is_empty(), options)]
        {
            if missing && problems.count() == 0 {
                let listed: Vec<String> =
                    Contracts::built_in().0.into_keys().filter(|it| it != root && self.lists(it)).collect();
                let hint = if listed.is_empty() {
                    String::new()
                } else {
                    format!("; --commodity can take its {}", listed.join(", "))
                };
                problems.in_file(&self.name, format_args!("has no settlement prices of {what}{hint}"));
            }
        }
        problems.finish(Some(settled)).map(|(settled, warnings)| (settled, warning::texts(warnings)))
    }

    fn settle(&self, mut rows: Rows, (rules, listing): (&Rules, &InReport), problems: &Problems) -> Settled {
        let (product, chain) = rows.options.pop_first().unwrap_or_default();
        // While settlements come in, only the day before is whole; two days must never be mixed.
        let unsettled = rows.futures.values().chain(chain.values()).filter(|prices| prices.of_day.is_none());
        let Heading { date: today, preliminary, .. } = self.heading;
        let prior_day = preliminary && unsettled.count() * 20 > rows.futures.len() + chain.len();
        let date = if prior_day { rules.calendar.business_days_before(today, 1) } else { today };
        if prior_day {
            problems.warn(Code::ValuationDate, format!("The report of {today} is preliminary and lacks that day's settlements: these are the prior day's, of {date}."));
        } else if preliminary {
            problems
                .warn(Code::ValuationDate, "The report is preliminary, so its settlements may still change.");
        }
        let price = |prices: rows::Prices| if prior_day { prices.of_prior_day } else { prices.of_day };

        let (mut futures, mut options, mut unsettled, mut orphans) =
            (BTreeMap::new(), Vec::new(), Vec::new(), Vec::new());
        for (contract, prices) in rows.futures {
            match price(prices) {
                Some(price) => drop(
                    futures
                        .insert(contract, Future { contract, last_trade: rules.last_trade(contract), price }),
                ),
                None => unsettled.push(contract.code(&rules.root)),
            }
        }
        for ((month, strike, right), prices) in chain {
            let (strike, contract) = (strike.value(), rules.spec.underlying(month));
            match (price(prices), futures.contains_key(&contract)) {
                (Some(premium), true) => options.push(FuturesOption {
                    contract,
                    expiry: rules.option_expiry(month, None),
                    strike,
                    quote: Quote::Premium { right, premium, half_spread: 0.0 },
                }),
                (None, _) => unsettled.push(format!("{} {strike} {}", month.code(&rules.root), right.name())),
                (_, false) => orphans.push(contract.code(&rules.root)),
            }
        }
        problems.warn_of(Code::RowUnused, "Rows without a settlement price are left out", unsettled);
        problems.warn_of(
            Code::QuoteLeftOut,
            "Options on futures without a settlement price are left out",
            orphans,
        );
        let spreads = spreads::quotes(
            rows.spreads.into_iter().map(|(key, prices)| (key, price(prices))),
            &futures,
            rules,
            problems,
        );
        let (exercise, tick) = rules.option_terms(listing.options.get(product).map(|it| &it.code[..]));
        Settled {
            root: rules.root.clone(),
            date,
            futures: futures.into_values().collect(),
            options,
            exercise,
            tick,
            spreads,
        }
    }
}
