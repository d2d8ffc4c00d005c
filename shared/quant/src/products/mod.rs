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
use crate::market::Market;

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
    /// The index's initial fixing, in the units of [`Market::index_level`].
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
    /// Checks the terms against each other and the market, and returns the last close observed:
    /// today's, for a trade that has ended.
    pub fn check(&self, market: &Market) -> Result<Date, TermError> {
        payoff::positive("initial_level", self.initial_level)?;
        let payoff = self.terms.payoff();
        payoff.check(&self.today(market))?;
        let key = payoff.last_date_key();
        let last = self.dates(market).last().copied().filter(|_| self.status(market) != Status::Ended);
        let last = last.unwrap_or(market.valuation_date);
        market.check_index_until(last).map_err(|gap| TermError {
            key,
            cause: format!("{last} is beyond the last usable future: {gap}"),
        })?;
        Ok(last)
    }

    pub fn status(&self, market: &Market) -> Status {
        let (payoff, last) = (self.terms.payoff(), self.dates(market).last().copied());
        if payoff.was_called() || last < Some(market.valuation_date) {
            return Status::Ended;
        }
        let uneventful =
            if last == Some(market.valuation_date) { Status::MaturesToday } else { Status::Live };
        payoff.event(&self.today(market)).unwrap_or(uneventful)
    }

    /// The key of the terms that shows the trade to have begun before today, if one does.
    pub fn running_key(&self, market: &Market) -> Option<&'static str> {
        self.terms.payoff().running_key(&self.today(market))
    }

    fn today<'a>(&self, market: &'a Market) -> Today<'a> {
        let level = market.index().level / self.initial_level;
        Today { date: market.valuation_date, calendar: &market.calendar, level }
    }

    /// The observation dates, moved to business days; past ones included.
    pub fn dates(&self, market: &Market) -> Vec<Date> {
        self.terms.payoff().dates().into_iter().map(|date| market.calendar.following(date)).collect()
    }

    /// The levels at which the payoff jumps or bends, as fractions of today's index level.
    pub fn key_levels(&self, market: &Market) -> Vec<f64> {
        let scale = self.initial_level / market.index_level;
        self.terms.payoff().key_levels().into_iter().map(|level| level * scale).collect()
    }

    /// Whether the trade can end before its last date.
    pub fn can_end_early(&self) -> bool {
        self.terms.payoff().can_end_early()
    }
}
