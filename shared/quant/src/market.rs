//! One day's market: a [`Commodity`], the [`RollingIndex`] on it, and the discounting.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::calendar::{Calendar, years_between};
use crate::commodity::Commodity;
pub use crate::commodity::{Exercise, Future, FuturesOption, Quote};
use crate::contract::Contract;
use crate::discount::Discount;
use crate::roll::RollRule;
use crate::underlying::RollingIndex;
pub use crate::underlying::{CurveGap, IndexOption};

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

    /// What the trades are written on.
    pub fn index(&self) -> RollingIndex<'_> {
        RollingIndex { commodity: self.commodity(), roll: &self.roll, level: self.index_level }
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

    /// As [`RollingIndex::check_until`].
    pub fn check_index_until(&self, horizon: Date) -> Result<(), CurveGap> {
        self.index().check_until(horizon)
    }

    /// As [`Commodity::closes_until`].
    pub fn closes_until(&self, horizon: Date) -> Vec<Date> {
        self.commodity().closes_until(horizon)
    }
}
