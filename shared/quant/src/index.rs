//! An index of one commodity or of several: what it holds, and how it reweights each January.
//!
//! Between two closes it earns the return of the quantities that it holds. In January's roll the old
//! contracts are held in last year's quantities and the new ones in this year's, which are scaled to
//! the old ones' value at the close before the roll.

use std::collections::BTreeMap;

use jiff::civil::{Date, date};
use serde::{Deserialize, Serialize};

use crate::calendar::Calendar;
use crate::roll::{Holding, RollRule};

/// A figure for each commodity, by its root.
pub type ByRoot<T = f64> = BTreeMap<String, T>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Index {
    /// At today's close.
    pub level: f64,
    pub constituents: ByRoot<Constituent>,
    /// By year, the units of each commodity that it holds, as the S&P GSCI publishes them. An index of
    /// one commodity needs neither these nor `shares`. A year without either takes the latest before it.
    pub quantities: BTreeMap<i16, ByRoot>,
    /// By year, the shares of value that January's prices turn into quantities, as Bloomberg publishes
    /// them. They need not add up to 1, and give way to `quantities` of the same year.
    pub shares: BTreeMap<i16, ByRoot>,
    /// The closes whose prices reweight it, in the years where that is not the last one before the roll.
    pub reweighting_days: BTreeMap<i16, Date>,
    /// Whether it also earns interest on its level.
    pub total_return: bool,
}

/// One commodity's place in an index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Constituent {
    pub roll: RollRule,
    /// A unit of its price in the index's currency: 0.01 for cents.
    pub price_unit: f64,
}

impl Constituent {
    pub fn new(roll: RollRule, price_unit: f64) -> Self {
        Self { roll, price_unit }
    }
}

/// The quantities that one reweighting has set, known by its year.
pub(crate) type Vintage = i16;

impl Index {
    /// An excess-return index, with no weights yet.
    pub fn new(level: f64, constituents: ByRoot<Constituent>) -> Self {
        let (quantities, shares, reweighting_days) = Default::default();
        Self { level, constituents, quantities, shares, reweighting_days, total_return: false }
    }

    /// The excess-return index of one commodity.
    pub fn single(level: f64, root: &str, roll: RollRule) -> Self {
        Self::new(level, [(root.into(), Constituent::new(roll, 1.0))].into())
    }

    pub fn is_composite(&self) -> bool {
        self.constituents.len() > 1
    }

    /// The first and the last year that has weights.
    pub fn weighted_years(&self) -> Option<(i16, i16)> {
        let years = || self.quantities.keys().chain(self.shares.keys()).copied();
        years().min().zip(years().max())
    }

    /// The close whose prices set the quantities of `year`.
    pub fn reweighting_day(&self, year: i16, calendar: &Calendar) -> Date {
        self.reweighting_days.get(&year).copied().unwrap_or_else(|| self.eve_of_roll(year, calendar))
    }

    /// The last close before January's roll.
    pub fn eve_of_roll(&self, year: i16, calendar: &Calendar) -> Date {
        let first_day = self.constituents.values().map(|it| it.roll.first_day).min().unwrap_or(1);
        let first = calendar.business_days_from(date(year, 1, 1)).take(first_day.into()).last();
        calendar.business_days_before(first.unwrap_or(date(year, 1, 1)), 1)
    }

    /// The years whose weights it holds after the close of `day`: one, or two amid January's roll.
    pub fn years_held(&self, day: Date, calendar: &Calendar) -> Vec<i16> {
        let held = self.constituents.values().flat_map(|it| yearly_holdings(&it.roll, day, calendar));
        let years: std::collections::BTreeSet<i16> = held.map(|(year, _)| year).collect();
        years.into_iter().collect()
    }

    /// Whether the quantities of `year` follow from the prices of its reweighting day.
    pub fn is_set_by_prices(&self, year: i16) -> bool {
        self.is_composite() && self.weights(year).is_some_and(|weights| weights.are_shares)
    }

    /// Quantities that are carried forward stay one vintage, and shares make a new one every year.
    pub(crate) fn vintage(&self, year: i16) -> Vintage {
        match self.weights(year).filter(|_| self.is_composite()) {
            None => 0,
            Some(weights) if weights.are_shares => year,
            Some(weights) => weights.year,
        }
    }

    /// What it holds of a commodity after the close of `day`, in shares of each vintage's quantity.
    pub(crate) fn holdings(&self, root: &str, day: Date, calendar: &Calendar) -> Vec<(Vintage, Holding)> {
        let roll = &self.constituents[root].roll;
        let vintage = self.vintage(day.year());
        if day.month() > 1 || self.vintage(day.year() - 1) == vintage {
            return roll.holdings(day, calendar).into_iter().map(|holding| (vintage, holding)).collect();
        }
        yearly_holdings(roll, day, calendar).into_iter().map(|(year, it)| (self.vintage(year), it)).collect()
    }

    /// A commodity's quantity in a vintage, times the unit of its price. `price` is that of what is held
    /// of it on the reweighting day.
    pub(crate) fn quantity(&self, vintage: Vintage, root: &str, price: f64) -> f64 {
        let Some(weights) = self.weights(vintage).filter(|_| self.is_composite()) else { return 1.0 };
        let weight = weights.by_root.get(root).copied().unwrap_or(0.0);
        if weights.are_shares { weight / price } else { weight * self.constituents[root].price_unit }
    }

    fn weights(&self, year: i16) -> Option<Weights<'_>> {
        let year = year.max(self.weighted_years()?.0);
        let quantities = self.quantities.range(..=year).next_back();
        let quantities = quantities.map(|(&year, by_root)| Weights { year, by_root, are_shares: false });
        let shares = self.shares.range(..=year).next_back();
        let shares = shares.map(|(&year, by_root)| Weights { year, by_root, are_shares: true });
        if self.quantities.contains_key(&year) { quantities } else { shares.or(quantities) }
    }
}

struct Weights<'a> {
    /// The year that they were given for.
    year: i16,
    by_root: &'a ByRoot,
    are_shares: bool,
}

/// Each holding with the year whose quantity it is a share of.
fn yearly_holdings(roll: &RollRule, day: Date, calendar: &Calendar) -> Vec<(i16, Holding)> {
    let ([old, new], year) = (roll.parts(day, calendar), day.year());
    let split = |holding: Holding| {
        // Where January keeps its contract, only the rule says how much of it has been reweighted.
        let last_years = match holding.contract == old.contract && day.month() == 1 {
            true if old.contract == new.contract => old.share,
            true => 1.0,
            false => 0.0,
        };
        [(year - 1, last_years), (year, 1.0 - last_years)]
            .map(|(year, part)| (year, Holding { share: part * holding.share, ..holding }))
    };
    roll.holdings(day, calendar).into_iter().flat_map(split).filter(|(_, it)| it.share != 0.0).collect()
}
