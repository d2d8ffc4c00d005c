//! Products on the index. A product declares its dates and reads index levels; it knows no model.
//!
//! Levels are fractions of the trade's initial fixing, and cash is per unit of notional. A date that
//! is no business day moves to the next one. A date on the valuation date is observed at today's
//! level and paid today; an earlier one is past, and the terms must say what happened on it.

mod athena;
mod autocallable;
mod barrier;
mod european;
mod lanes;
pub(crate) mod payoff;
#[cfg(test)]
mod tests;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub use self::athena::Athena;
pub use self::autocallable::{Autocallable, CouponStyle};
pub use self::barrier::{Barrier, Knock};
pub use self::european::European;
pub(crate) use self::lanes::{LANES, Lanes};
use self::payoff::{Fixings, Ledger, Payoff, Today};
use crate::markets::Markets;

macro_rules! products {
    ($($product:ident = $name:literal),* $(,)?) => {
        /// The terms of every kind of product.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Terms {
            $(#[serde(rename = $name)] $product($product),)*
        }

        impl Terms {
            /// The job file's `type`.
            pub fn kind(&self) -> &'static str {
                match self { $(Self::$product(_) => $name,)* }
            }

            pub(crate) fn payoff(&self) -> &dyn Payoff {
                match self { $(Self::$product(terms) => terms,)* }
            }

            /// [`Payoff::pay`] without a virtual call, so that it is compiled for the caller's SIMD level.
            #[inline(always)]
            pub(crate) fn pay(&self, fixings: &Fixings, ledger: &mut Ledger) {
                match self { $(Self::$product(terms) => terms.pay(fixings, ledger),)* }
            }
        }
    };
}

products! {
    Autocallable = "autocallable",
    Athena = "athena",
    Barrier = "barrier",
    European = "european",
}

/// A product with the fixing that its levels are fractions of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trade {
    /// The index's initial fixing, in the units of the index's level.
    pub initial_level: f64,
    pub terms: Terms,
}

/// Where a trade stands at today's close.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    #[default]
    Live,
    /// Today's close is the first at or beyond its barrier.
    TouchedToday,
    /// This and the next are worth what they pay today.
    CalledToday,
    MaturesToday,
    /// It was called or matured before today, and is worth nothing.
    Ended,
}

/// A term that contradicts another, or the market.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("`{key}`: {cause}")]
pub struct TermError {
    pub key: &'static str,
    pub cause: String,
}

impl Trade {
    /// Whether the trade can end before its last date.
    pub fn can_end_early(&self) -> bool {
        self.terms.payoff().can_end_early()
    }
}

impl Markets {
    /// Checks a trade's terms against each other and the markets, and returns the last close observed:
    /// today's, for a trade that has ended.
    pub fn check(&self, trade: &Trade) -> Result<Date, TermError> {
        payoff::positive("initial_level", trade.initial_level)?;
        let payoff = trade.terms.payoff();
        payoff.check(&self.today(trade))?;
        let key = payoff.last_date_key();
        let last = self.dates(trade).last().copied().filter(|_| self.status(trade) != Status::Ended);
        let last = last.unwrap_or(self.valuation_date);
        self.check_index_until(last).map_err(|gap| TermError {
            key,
            cause: format!("{last} is beyond the last usable future: {gap}"),
        })?;
        Ok(last)
    }

    pub fn status(&self, trade: &Trade) -> Status {
        let (payoff, last) = (trade.terms.payoff(), self.dates(trade).last().copied());
        if payoff.was_called() || last < Some(self.valuation_date) {
            return Status::Ended;
        }
        let uneventful = if last == Some(self.valuation_date) { Status::MaturesToday } else { Status::Live };
        payoff.event(&self.today(trade)).unwrap_or(uneventful)
    }

    /// The key of the terms that shows a trade to have begun before today, if one does.
    pub fn running_key(&self, trade: &Trade) -> Option<&'static str> {
        trade.terms.payoff().running_key(&self.today(trade))
    }

    fn today(&self, trade: &Trade) -> Today<'_> {
        Today {
            date: self.valuation_date,
            calendar: &self.calendar,
            level: self.index.level / trade.initial_level,
        }
    }

    /// A trade's observation dates, moved to business days; past ones included.
    pub fn dates(&self, trade: &Trade) -> Vec<Date> {
        trade.terms.payoff().dates().into_iter().map(|date| self.calendar.following(date)).collect()
    }

    /// The levels at which a trade's payoff jumps or bends, as fractions of today's index level.
    pub fn key_levels(&self, trade: &Trade) -> Vec<f64> {
        let scale = trade.initial_level / self.index.level;
        trade.terms.payoff().key_levels().into_iter().map(|level| level * scale).collect()
    }
}
