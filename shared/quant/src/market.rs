//! One commodity's market on one day.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::black::Right;
use crate::calendar::{Calendar, years_between};
use crate::contract::Contract;
use crate::discount::Discount;
use crate::roll::RollRule;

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

/// A quoted European option on the index.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexOption {
    /// A business day after the valuation date.
    pub expiry: Date,
    /// The strike over today's level.
    pub moneyness: f64,
    pub vol: f64,
}

/// The exercise style of options quoted as premiums.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Exercise {
    #[default]
    American,
    European,
}

/// Everything observed at the close of the valuation date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Market {
    pub valuation_date: Date,
    pub calendar: Calendar,
    pub discount: Discount,
    /// What the contract codes start with, such as `CL`.
    pub root: String,
    /// In order of delivery, and so of last trade date. The curve may have gaps.
    pub futures: Vec<Future>,
    /// Includes quotes that cannot be fitted, so that each is reported with its reason.
    pub futures_options: Vec<FuturesOption>,
    pub exercise: Exercise,
    /// The smallest step of a premium.
    pub tick: f64,
    pub index_options: Vec<IndexOption>,
    /// Today's level of the index.
    pub index_level: f64,
    pub roll: RollRule,
}

impl Market {
    /// The time from the valuation date to `day`, in years.
    pub fn years_to(&self, day: Date) -> f64 {
        years_between(self.valuation_date, day)
    }

    /// The future of that delivery, if the curve has it.
    pub fn future(&self, contract: Contract) -> Option<&Future> {
        let position = self.futures.binary_search_by_key(&contract, |future| future.contract).ok()?;
        Some(&self.futures[position])
    }

    /// The exchange code of a contract, such as `CLH20`.
    pub fn code(&self, contract: Contract) -> String {
        contract.code(&self.root)
    }

    /// Checks that the curve has every future that the index holds until the close of `horizon`,
    /// each at a positive price and still trading while it is held.
    pub fn check_index_until(&self, horizon: Date) -> Result<(), CurveGap> {
        let closes = self.closes_until(horizon);
        for pair in closes.windows(2) {
            for holding in self.roll.holdings(pair[0], &self.calendar) {
                let (contract, held_on) = (self.code(holding.contract), pair[1]);
                match self.future(holding.contract) {
                    None => return Err(CurveGap::Missing { contract, held_on }),
                    Some(&Future { price, .. }) if price <= 0.0 => {
                        return Err(CurveGap::NotPositive { contract, held_on, price });
                    }
                    Some(&Future { last_trade, .. }) if last_trade < held_on => {
                        return Err(CurveGap::Expired { contract, held_on, last_trade });
                    }
                    Some(_) => {}
                }
            }
        }
        Ok(())
    }

    /// The valuation date, then every business day up to `horizon`.
    pub fn closes_until(&self, horizon: Date) -> Vec<Date> {
        let today = self.valuation_date;
        let later = self.calendar.business_days_from(today).skip_while(|&day| day == today);
        std::iter::once(today).chain(later.take_while(|&day| day <= horizon)).collect()
    }
}

/// Why the index cannot be built from the curve.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum CurveGap {
    #[error("the index holds {contract} on {held_on}, but the futures table has no price for it")]
    Missing { contract: String, held_on: Date },
    #[error("the index holds {contract} on {held_on}, but its price {price} is not positive")]
    NotPositive { contract: String, held_on: Date, price: f64 },
    #[error("the index holds {contract} on {held_on}, but it last trades on {last_trade}")]
    Expired { contract: String, held_on: Date, last_trade: Date },
}
