//! What an exchange says of a futures contract and its options.

use std::collections::BTreeSet;

use clap::ValueEnum;
use contango_quant::Date;
use contango_quant::contract::{Contract, MONTH_CODES};
use contango_quant::expiry::ExpiryRule;
use contango_quant::market::Exercise;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::market::roll;
use crate::table::code::Code;

/// The fields are the keys of a job's `[contracts.ROOT]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    #[serde(default)]
    pub name: String,
    /// In `unit`s.
    pub lot_size: f64,
    #[serde(default)]
    pub unit: String,
    #[serde(default)]
    pub price_unit: PriceUnit,
    /// Of an option's premium.
    pub tick: f64,
    /// The lowest and the highest that are believable, which tell dollars from cents.
    pub usual_prices: Option<[f64; 2]>,
    #[serde(default)]
    pub exercise: Style,
    #[serde(default)]
    pub calendar: Holidays,
    #[serde(default)]
    pub extra_holidays: BTreeSet<Date>,
    /// Those that are listed.
    #[serde(default)]
    pub months: Months,
    /// The futures that options exercise into; all that are listed, if not given.
    pub option_months: Option<Months>,
    pub last_trade: ExpiryRule,
    pub earlier_last_trade: Option<EarlierRule>,
    pub option_expiry: ExpiryRule,
    #[serde(default, deserialize_with = "roll_months")]
    pub gsci_months: Option<[i8; 12]>,
    #[serde(default, deserialize_with = "roll_months")]
    pub bcom_months: Option<[i8; 12]>,
    /// Vendors' roots, and the codes of its options.
    #[serde(default)]
    pub aliases: Vec<String>,
    pub report: Option<InReport>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum PriceUnit {
    #[default]
    Dollars,
    Cents,
}

impl PriceUnit {
    pub fn in_dollars(self) -> f64 {
        if self == Self::Cents { 0.01 } else { 1.0 }
    }
}

/// How options are exercised and paid for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Style {
    #[default]
    American,
    European,
    /// Margined like a future: the premium is not discounted, and early exercise is worth nothing.
    FuturesStyle,
}

impl Style {
    pub fn exercise(self) -> Exercise {
        if self == Self::American { Exercise::American } else { Exercise::European }
    }
}

/// The holidays that its expiry rules count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Holidays {
    /// The job's own calendar, which is that of CME's exchanges unless the job changes it.
    #[default]
    Nymex,
    England,
    Weekdays,
}

/// A family of indices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Family {
    /// The S&P GSCI
    #[default]
    Gsci,
    /// The Bloomberg Commodity Index
    Bcom,
}

/// Some months of the year.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Months([bool; 12]);

impl Default for Months {
    fn default() -> Self {
        Self([true; 12])
    }
}

impl TryFrom<String> for Months {
    type Error = &'static str;

    fn try_from(letters: String) -> Result<Self, Self::Error> {
        let letters = letters.to_ascii_uppercase();
        let is_sound = !letters.is_empty() && letters.chars().all(|letter| MONTH_CODES.contains(&letter));
        is_sound
            .then(|| Self(MONTH_CODES.map(|code| letters.contains(code))))
            .ok_or("needs month letters, such as HKNUZ")
    }
}

impl Months {
    pub fn contains(&self, contract: Contract) -> bool {
        self.0[contract.month() as usize - 1]
    }

    /// `contract`, or the first after it that delivers in one of them.
    pub fn next(&self, contract: Contract) -> Contract {
        (0..12).map(|months| contract.months_later(months)).find(|&it| self.contains(it)).unwrap_or(contract)
    }
}

/// A rule that the exchange has since changed.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EarlierRule {
    /// The last delivery that it holds for.
    #[serde(deserialize_with = "delivery")]
    pub until: Contract,
    pub rule: ExpiryRule,
}

/// How CME's settlement report lists it. Its futures' code is its root.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InReport {
    /// Its titles have one of these words, if any are given. Codes collide from one report to the next.
    pub titles: Vec<String>,
    /// What multiplies a strike that is printed without a decimal point.
    pub strike_scale: f64,
    /// The first that a report lists is taken.
    pub options: Vec<ReportedOptions>,
    #[serde(default)]
    pub spreads: Vec<ReportedSpreads>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReportedOptions {
    pub code: String,
    /// This and the next, where they are not the contract's.
    pub exercise: Option<Style>,
    pub tick: Option<f64>,
}

/// Calendar spread options whose legs are so many months apart.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReportedSpreads {
    pub months: u8,
    pub physical: String,
    pub financial: String,
}

impl Spec {
    /// The deliveries that a family's index holds at the start of each month, if it holds this contract.
    pub fn months_of(&self, family: Family) -> Option<[i8; 12]> {
        if family == Family::Gsci { self.gsci_months } else { self.bcom_months }
    }

    /// The future that the options of a month exercise into.
    pub fn underlying(&self, option_month: Contract) -> Contract {
        self.option_months.as_ref().unwrap_or(&self.months).next(option_month)
    }
}

fn roll_months<'de, D: Deserializer<'de>>(from: D) -> Result<Option<[i8; 12]>, D::Error> {
    roll::months(&String::deserialize(from)?).map(Some).map_err(D::Error::custom)
}

fn delivery<'de, D: Deserializer<'de>>(from: D) -> Result<Contract, D::Error> {
    let code = Code::parse(&String::deserialize(from)?, jiff::civil::date(2020, 1, 1));
    code.map(|code| code.contract).ok_or_else(|| D::Error::custom("needs a delivery month, such as 2016-02"))
}
