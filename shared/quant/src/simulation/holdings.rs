//! What a series holds after each close, in terms of a schedule's factors.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::curve_schedule::CurveSchedule;
use crate::contract::Contract;
use crate::index::{self, ByRoot};
use crate::markets::Markets;
use crate::roll::Holding;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Holdings {
    /// After each close but the last: one vintage, or the old and the new amid January's roll.
    pub baskets: Vec<Vec<Vintage>>,
    /// By the close that sets them: a new vintage's quantities, of the contracts that are held then.
    pub reweightings: BTreeMap<usize, Vintage>,
    /// Each curve's share of today's value.
    pub value_shares: Vec<f64>,
    /// For a series that is one future's price on each day, and jumps when it moves on: today's. An index has none.
    pub price_today: Option<f64>,
}

/// Futures in the quantities that one reweighting has set. `P` says how much of each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Vintage<P = (usize, f64)> {
    /// Tells the two vintages of a January apart.
    pub is_odd_year: bool,
    pub sleeves: Vec<Sleeve<P>>,
}

/// One commodity's part of a vintage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sleeve<P> {
    pub curve: usize,
    /// In a schedule, `(factor, quantity)`.
    pub positions: Vec<P>,
    /// Whether the path multiplies the quantities, so that the sleeve is worth this on its reweighting day.
    pub share_of_value: Option<f64>,
}

impl Holdings {
    /// Of the index of `markets`, up to the last of `closes`.
    pub fn new(markets: &Markets, closes: &[Date], curves: &[CurveSchedule]) -> Self {
        let (index, calendar, today) = (&markets.index, &markets.calendar, markets.valuation_date);
        let bought_on = &closes[..closes.len() - 1];
        let (set_already, shares) = (quantities_set_already(markets), markets.value_shares());
        let vintage = |year: index::Vintage, held: &dyn Fn(&str) -> Vec<Holding>| {
            let sleeve = |(curve, CurveSchedule { root, factors, .. }): (usize, &CurveSchedule)| {
                index.constituents.get(root)?;
                let known = set_already.get(&year).map(|quantities| quantities[root]);
                let weight = known.unwrap_or_else(|| index.quantity(year, root, 1.0));
                let share_of_value = (known.is_none() && index.is_set_by_prices(year)).then_some(weight);
                let position = |Holding { contract, share }| {
                    (factors.partition_point(|factor| factor.contract < Some(contract)), share * weight)
                };
                let positions: Vec<_> = held(root).into_iter().map(position).collect();
                (weight != 0.0 && !positions.is_empty()).then_some(Sleeve {
                    curve,
                    positions,
                    share_of_value,
                })
            };
            Vintage {
                is_odd_year: year % 2 == 1,
                sleeves: curves.iter().enumerate().filter_map(sleeve).collect(),
            }
        };
        let basket = |&day: &Date| {
            let held: ByRoot<Vec<_>> = index
                .constituents
                .keys()
                .map(|root| (root.clone(), index.holdings(root, day, calendar)))
                .collect();
            let mut years: Vec<index::Vintage> = held.values().flatten().map(|&(year, _)| year).collect();
            years.sort_unstable();
            years.dedup();
            let of_year =
                |year, root: &str| held[root].iter().filter(|it| it.0 == year).map(|it| it.1).collect();
            let vintages = years.into_iter().map(|year| vintage(year, &|root| of_year(year, root)));
            vintages.filter(|vintage| !vintage.sleeves.is_empty()).collect()
        };
        let reweighting = |year: i16| {
            let day = index.reweighting_day(year, calendar);
            let close =
                bought_on.binary_search(&day).ok().filter(|_| day > today && is_new(markets, year))?;
            Some((close, vintage(year, &|root| index.constituents[root].roll.holdings(day, calendar))))
        };
        Self {
            baskets: bought_on.iter().map(basket).collect(),
            reweightings: (today.year()..=closes[closes.len() - 1].year() + 1)
                .filter_map(reweighting)
                .collect(),
            value_shares: curves
                .iter()
                .map(|curve| shares.get(&curve.root).copied().unwrap_or(0.0))
                .collect(),
            price_today: None,
        }
    }

    /// Of a series that is the price of `observed`, one contract for each close after today's.
    pub fn of_futures(
        root: &str,
        observed: impl Iterator<Item = Contract>,
        price_today: f64,
        curves: &[CurveSchedule],
    ) -> Self {
        let curve = curves.partition_point(|curve| &curve.root[..] < root);
        let factor =
            |contract| curves[curve].factors.partition_point(|factor| factor.contract < Some(contract));
        Self {
            baskets: observed.map(|contract| only(curve, factor(contract))).collect(),
            reweightings: BTreeMap::new(),
            value_shares: (0..curves.len()).map(|other| f64::from(other == curve)).collect(),
            price_today: Some(price_today),
        }
    }

    /// The macro model's: the index is its own only factor.
    pub fn of_one_asset(days: usize) -> Self {
        Self { baskets: vec![only(0, 0); days], value_shares: vec![1.0], ..Self::default() }
    }
}

/// A basket of one unit of one factor.
fn only(curve: usize, factor: usize) -> Vec<Vintage> {
    vec![Vintage {
        is_odd_year: false,
        sleeves: vec![Sleeve { curve, positions: vec![(factor, 1.0)], share_of_value: None }],
    }]
}

/// Whether `year` has other quantities than the year before.
fn is_new(markets: &Markets, year: i16) -> bool {
    markets.index.vintage(year) != markets.index.vintage(year - 1)
}

/// The vintages whose reweighting day is today or past. Today's prices stand in for that day's.
fn quantities_set_already(markets: &Markets) -> BTreeMap<index::Vintage, ByRoot> {
    let (index, today) = (&markets.index, markets.valuation_date);
    let prices: ByRoot =
        index.constituents.keys().map(|root| (root.clone(), markets.price_held(root, today))).collect();
    let is_set =
        |&year: &i16| !is_new(markets, year) || index.reweighting_day(year, &markets.calendar) <= today;
    let quantities = |year: i16| {
        let vintage = index.vintage(year);
        let mut quantities: ByRoot = prices
            .iter()
            .map(|(root, &price)| (root.clone(), index.quantity(vintage, root, price)))
            .collect();
        if index.is_composite() {
            let value: f64 = quantities.iter().map(|(root, quantity)| quantity * prices[root]).sum();
            quantities.values_mut().for_each(|quantity| *quantity /= value);
        }
        (vintage, quantities)
    };
    (today.year() - 1..=today.year() + 1).take_while(is_set).map(quantities).collect()
}
