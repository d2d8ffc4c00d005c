//! A commodity: its futures curve and the options on it. It knows no index and no trade.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::black::Right;
use crate::calendar::{Calendar, years_between};
use crate::contract::Contract;

/// A future and its settlement price.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Future {
    pub contract: Contract,
    pub last_trade: Date,
    pub price: f64,
}

/// How an option is quoted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Quote {
    /// A Black-76 vol, as a decimal.
    Vol(f64),
    /// A premium in the future's currency. `half_spread` is zero for a settlement price.
    Premium { right: Right, premium: f64, half_spread: f64 },
}

/// A quoted option on a future.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FuturesOption {
    pub contract: Contract,
    pub expiry: Date,
    pub strike: f64,
    pub quote: Quote,
}

/// The exercise style of options quoted as premiums.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Exercise {
    #[default]
    American,
    European,
}

/// One commodity's part of a [`Market`](crate::market::Market).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Commodity<'a> {
    pub valuation_date: Date,
    pub calendar: &'a Calendar,
    /// What the contract codes start with, such as `CL`.
    pub root: &'a str,
    /// In order of delivery.
    pub futures: &'a [Future],
    pub options: &'a [FuturesOption],
    pub exercise: Exercise,
    /// The smallest step of a premium.
    pub tick: f64,
}

impl<'a> Commodity<'a> {
    /// The time from the valuation date to `day`, in years.
    pub fn years_to(&self, day: Date) -> f64 {
        years_between(self.valuation_date, day)
    }

    /// The future of that delivery, if the curve has it.
    pub fn future(&self, contract: Contract) -> Option<&'a Future> {
        future_in(self.futures, contract)
    }

    /// The exchange code of a contract, such as `CLH20`.
    pub fn code(&self, contract: Contract) -> String {
        contract.code(self.root)
    }

    /// The valuation date, then every business day up to `horizon`.
    pub fn closes_until(&self, horizon: Date) -> Vec<Date> {
        self.calendar.closes(self.valuation_date, horizon)
    }
}

/// The future of that delivery, in a curve that is in order.
#[doc(hidden)]
pub fn future_in(curve: &[Future], contract: Contract) -> Option<&Future> {
    curve.binary_search_by_key(&contract, |future| future.contract).ok().map(|position| &curve[position])
}
