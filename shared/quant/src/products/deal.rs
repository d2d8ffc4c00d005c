//! A product with its underlying, its strike and its way of paying.

use std::collections::BTreeMap;

use super::{Dates, Terms, Trade};
use crate::underlying::{Series, Underlying};

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deal {
    pub terms: Terms,
    pub underlying: Underlying,
    /// The initial fixings, in each series' own units. A series without one takes its close on `strike_date`, or else today's.
    pub initial_levels: BTreeMap<Series, f64>,
    /// Several dates are averaged. A date after today is a forward start.
    pub strike_date: Option<Dates>,
    /// Business days from an observation to its payment.
    pub payment_lag: u8,
    /// Added to the rate at which its cash is discounted; continuously compounded.
    pub funding_spread: f64,
}

impl Deal {
    /// On the index, struck today, and paying on the day of each observation.
    pub fn new(terms: Terms) -> Self {
        Self {
            terms,
            underlying: Underlying::INDEX,
            initial_levels: BTreeMap::new(),
            strike_date: None,
            payment_lag: 0,
            funding_spread: 0.0,
        }
    }

    pub fn on(self, underlying: Underlying) -> Self {
        Self { underlying, ..self }
    }
}

impl From<Trade> for Deal {
    fn from(Trade { initial_level, terms }: Trade) -> Self {
        Self { initial_levels: [(Series::Index, initial_level)].into(), ..Self::new(terms) }
    }
}

impl From<&Trade> for Deal {
    fn from(trade: &Trade) -> Self {
        trade.clone().into()
    }
}
