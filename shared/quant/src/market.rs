//! One commodity's market on one day: its curve and smiles, its own index, and what discounts its premiums.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::calendar::{Calendar, years_between};
use crate::commodity::Commodity;
pub use crate::commodity::{Exercise, Future, FuturesOption, Quote};
use crate::contract::Contract;
use crate::discount::Discount;
use crate::markets::Markets;
use crate::roll::RollRule;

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
    /// The curve and its smiles.
    pub fn commodity(&self) -> Commodity<'_> {
        Commodity {
            valuation_date: self.valuation_date,
            calendar: &self.calendar,
            root: &self.root,
            futures: &self.futures,
            options: &self.futures_options,
            exercise: self.exercise,
            tick: self.tick,
        }
    }

    /// The time from the valuation date to `day`, in years.
    pub fn years_to(&self, day: Date) -> f64 {
        years_between(self.valuation_date, day)
    }

    /// As [`Commodity::future`].
    pub fn future(&self, contract: Contract) -> Option<&Future> {
        self.commodity().future(contract)
    }

    /// As [`Commodity::code`].
    pub fn code(&self, contract: Contract) -> String {
        self.commodity().code(contract)
    }

    /// As [`Markets::check_index_until`].
    pub fn check_index_until(&self, horizon: Date) -> Result<(), CurveGap> {
        Markets::from(self).check_index_until(horizon)
    }

    /// This market with the options of `lender` in place of its own. Each keeps its expiry and its
    /// moneyness, and so its vol, and is written on the first future here that outlives it.
    pub fn with_smiles_of(self, lender: &Self) -> Self {
        let borrow = |option: &FuturesOption| {
            let theirs = lender.future(option.contract).filter(|it| it.price > 0.0)?;
            let ours = self.futures.iter().find(|it| it.last_trade >= option.expiry && it.price > 0.0)?;
            let scale = ours.price / theirs.price;
            let quote = match option.quote {
                Quote::Premium { right, premium, half_spread } => {
                    Quote::Premium { right, premium: scale * premium, half_spread: scale * half_spread }
                }
                vol => vol,
            };
            Some((
                FuturesOption { contract: ours.contract, strike: scale * option.strike, quote, ..*option },
                scale,
            ))
        };
        let live = lender.futures_options.iter().filter(|option| option.expiry > self.valuation_date);
        let (futures_options, scales): (Vec<_>, Vec<f64>) = live.filter_map(borrow).unzip();
        let tick = scales.into_iter().reduce(f64::max).map_or(self.tick, |scale| scale * lender.tick);
        Self { futures_options, tick, exercise: lender.exercise, discount: lender.discount.clone(), ..self }
    }

    /// As [`Commodity::closes_until`].
    pub fn closes_until(&self, horizon: Date) -> Vec<Date> {
        self.commodity().closes_until(horizon)
    }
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

impl CurveGap {
    /// The first close that cannot be had.
    pub(crate) fn day(&self) -> Date {
        let (Self::Missing { held_on, .. }
        | Self::NotPositive { held_on, .. }
        | Self::Expired { held_on, .. }) = self;
        *held_on
    }
}
