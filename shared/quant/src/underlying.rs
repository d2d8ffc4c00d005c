//! What a trade is written on: a rule that reads a commodity's futures. It knows no payoff.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::commodity::{Commodity, Future};
use crate::roll::{Holding, RollRule};

/// An excess-return index that rolls one commodity's futures.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RollingIndex<'a> {
    pub commodity: Commodity<'a>,
    pub roll: &'a RollRule,
    /// At today's close.
    pub level: f64,
}

impl RollingIndex<'_> {
    /// What it holds after the close of `day`.
    pub fn holdings(&self, day: Date) -> Vec<Holding> {
        self.roll.holdings(day, self.commodity.calendar)
    }

    /// Checks that the curve has every future that the index holds until the close of `horizon`,
    /// each at a positive price and still trading while it is held.
    pub fn check_until(&self, horizon: Date) -> Result<(), CurveGap> {
        for &[bought_on, held_on] in self.commodity.closes_until(horizon).array_windows() {
            for holding in self.holdings(bought_on) {
                let contract = self.commodity.code(holding.contract);
                match self.commodity.future(holding.contract) {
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
