//! What trades are priced against: several commodities' curves, the index on them, and the discounting.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::calendar::{Calendar, years_between};
use crate::commodity::{Future, future_in};
use crate::contract::Contract;
use crate::discount::Discount;
use crate::index::{ByRoot, Index};
use crate::market::{CurveGap, Market};
use crate::underlying::Fixings;

/// It holds no option quotes: those are in each commodity's [`Market`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Markets {
    pub valuation_date: Date,
    /// The closes of every commodity.
    pub calendar: Calendar,
    pub discount: Discount,
    /// Each in order of delivery.
    pub curves: ByRoot<Vec<Future>>,
    /// What a trade is on, unless it says otherwise.
    pub index: Index,
    /// Further ones, by name.
    pub indices: BTreeMap<String, Index>,
    pub fixings: Fixings,
}

impl From<&Market> for Markets {
    fn from(market: &Market) -> Self {
        Self {
            valuation_date: market.valuation_date,
            calendar: market.calendar.clone(),
            discount: market.discount.clone(),
            curves: [(market.root.clone(), market.futures.clone())].into(),
            index: Index::single(market.index_level, &market.root, market.roll.clone()),
            indices: BTreeMap::new(),
            fixings: Fixings::new(),
        }
    }
}

impl Markets {
    /// The time from the valuation date to `day`, in years.
    pub fn years_to(&self, day: Date) -> f64 {
        years_between(self.valuation_date, day)
    }

    /// The valuation date, then every business day up to `horizon`.
    pub fn closes_until(&self, horizon: Date) -> Vec<Date> {
        self.calendar.closes(self.valuation_date, horizon)
    }

    /// The future of that commodity and delivery, if its curve has it.
    pub fn future(&self, root: &str, contract: Contract) -> Option<&Future> {
        future_in(self.curves.get(root)?, contract)
    }

    /// Checks that the curves have every future that the index holds until the close of `horizon`,
    /// each at a positive price and still trading while it is held.
    pub fn check_index_until(&self, horizon: Date) -> Result<(), CurveGap> {
        for &[bought_on, held_on] in self.closes_until(horizon).array_windows() {
            for (root, constituent) in &self.index.constituents {
                for holding in constituent.roll.holdings(bought_on, &self.calendar) {
                    self.check_future(root, holding.contract, held_on)?;
                }
            }
        }
        Ok(())
    }

    fn check_future(&self, root: &str, delivery: Contract, held_on: Date) -> Result<(), CurveGap> {
        let contract = || delivery.code(root);
        match self.future(root, delivery) {
            None => Err(CurveGap::Missing { contract: contract(), held_on }),
            Some(&Future { price, .. }) if price <= 0.0 => {
                Err(CurveGap::NotPositive { contract: contract(), held_on, price })
            }
            Some(&Future { last_trade, .. }) if last_trade < held_on => {
                Err(CurveGap::Expired { contract: contract(), held_on, last_trade })
            }
            Some(_) => Ok(()),
        }
    }

    /// The index on `day` over its excess return since today: the interest, for a total-return index.
    pub fn growth(&self, day: Date) -> f64 {
        if self.index.total_return { 1.0 / self.discount.factor(self.years_to(day)) } else { 1.0 }
    }

    /// Today's price of what the index holds of a commodity after the close of `day`, for one unit of
    /// its quantity. A future that the curve lacks counts as nothing.
    pub(crate) fn price_held(&self, root: &str, day: Date) -> f64 {
        let holdings = self.index.constituents[root].roll.holdings(day, &self.calendar);
        holdings.iter().filter_map(|it| Some(it.share * self.future(root, it.contract)?.price)).sum()
    }

    /// Each commodity's share of the index's value today. Amid January's roll they are the new year's.
    pub fn value_shares(&self) -> ByRoot {
        let today = self.valuation_date;
        let year = self.index.years_held(today, &self.calendar).pop().unwrap_or(today.year());
        let value = |root: &String| {
            let price = self.price_held(root, today);
            (root.clone(), price * self.index.quantity(self.index.vintage(year), root, price))
        };
        let mut values: ByRoot = self.index.constituents.keys().map(value).collect();
        let total: f64 = values.values().sum();
        values.values_mut().for_each(|value| *value /= total);
        values
    }
}
