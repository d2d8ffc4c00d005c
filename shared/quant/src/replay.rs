//! Rebuilds an index from the settlement prices of its futures.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::calendar::Calendar;
use crate::contract::Contract;
use crate::index::{ByRoot, Index, Vintage};
pub use crate::released::levels;

/// Settlement prices by date and contract.
pub type Settlements = BTreeMap<(Date, Contract), f64>;

/// Why an index cannot be rebuilt.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum ReplayError {
    /// A contract that is held has no price at a close.
    #[error("the index holds {contract}, which has no price on {day}")]
    MissingPrice {
        /// The contract.
        contract: Contract,
        /// The close.
        day: Date,
    },
    /// The holdings are worth nothing or less, so the index has no return.
    #[error("the index's holdings are worth {value} on {day}, which is not positive")]
    NotPositive {
        /// The close.
        day: Date,
        /// The sum of share times price.
        value: f64,
    },
}

/// A [`ReplayError`], with the commodity that it is about.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct Stopped {
    /// `None` where it is about all together.
    pub root: Option<String>,
    pub cause: ReplayError,
}

/// The excess return at the close of `start`, where it stands at the index's level, and of each business
/// day up to `end`. A day's return is that of the quantities held after the close before it.
pub fn excess_return(
    index: &Index,
    settlements: &ByRoot<Settlements>,
    calendar: &Calendar,
    (start, end): (Date, Date),
) -> Result<Vec<(Date, f64)>, Stopped> {
    let mut replay = Replay { index, settlements, calendar, quantities: BTreeMap::new() };
    let (mut levels, mut level) = (vec![(start, index.level)], index.level);
    for &[previous, day] in calendar.closes(start, end).array_windows() {
        let before = replay.value(previous, previous)?;
        level *= replay.value(previous, day)? / before;
        levels.push((day, level));
    }
    Ok(levels)
}

/// The quantities that a year's weights have set, in units of each commodity.
pub fn quantities(
    index: &Index,
    settlements: &ByRoot<Settlements>,
    calendar: &Calendar,
    year: i16,
) -> Result<ByRoot, Stopped> {
    let replay = Replay { index, settlements, calendar, quantities: BTreeMap::new() };
    let mut quantities = replay.unscaled(index.vintage(year))?;
    quantities.iter_mut().for_each(|(root, quantity)| *quantity /= index.constituents[root].price_unit);
    Ok(quantities)
}

/// How a total-return index earns the rate of 13-week Treasury bills.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interest {
    /// One day's is added to the futures' return, and that of closed days compounds both.
    Gsci,
    /// That of all days since the last close is added to the futures' return.
    Bloomberg,
}

/// The total return from the `excess` one. `bill_rates` are discount rates, as decimals, by the date of
/// their auction; each day earns the latest from before it. The error is a day that has none.
pub fn total_return(
    excess: &[(Date, f64)],
    bill_rates: &BTreeMap<Date, f64>,
    interest: Interest,
) -> Result<Vec<(Date, f64)>, Date> {
    let mut levels: Vec<(Date, f64)> = excess.first().copied().into_iter().collect();
    for &[(previous, before), (day, after)] in excess.array_windows() {
        let (_, rate) = bill_rates.range(..day).next_back().ok_or(day)?;
        let over = |days: f64| libm::pow(1.0 - rate * 91.0 / 360.0, -days / 91.0);
        let days = (day.duration_since(previous).as_hours() / 24) as f64;
        let growth = match interest {
            Interest::Gsci => (after / before + over(1.0) - 1.0) * over(days - 1.0),
            Interest::Bloomberg => after / before + over(days) - 1.0,
        };
        levels.push((day, levels[levels.len() - 1].1 * growth));
    }
    Ok(levels)
}

struct Replay<'a> {
    index: &'a Index,
    settlements: &'a ByRoot<Settlements>,
    calendar: &'a Calendar,
    /// Each scaled to the one before it, where that was held too.
    quantities: BTreeMap<Vintage, ByRoot>,
}

impl Replay<'_> {
    /// What is held after the close of `bought_on`, at the prices of `day`.
    fn value(&mut self, bought_on: Date, day: Date) -> Result<f64, Stopped> {
        let mut value = 0.0;
        for year in self.index.years_held(bought_on, self.calendar) {
            self.reweight(self.index.vintage(year))?;
        }
        for root in self.index.constituents.keys() {
            for (vintage, holding) in self.index.holdings(root, bought_on, self.calendar) {
                let quantity = self.quantities[&vintage][root];
                if quantity != 0.0 {
                    value += quantity * holding.share * self.price(root, holding.contract, day)?;
                }
            }
        }
        positive(value, day, None)
    }

    fn reweight(&mut self, vintage: Vintage) -> Result<(), Stopped> {
        if self.quantities.contains_key(&vintage) {
            return Ok(());
        }
        let mut quantities = self.unscaled(vintage)?;
        if let Some((_, old)) = self.quantities.range(..vintage).next_back() {
            let day = self.index.reweighting_day(vintage, self.calendar);
            let value = |quantities: &ByRoot| -> Result<f64, Stopped> {
                let held = quantities.iter().filter(|(_, quantity)| **quantity != 0.0);
                held.map(|(root, quantity)| Ok(quantity * self.price_held(root, day)?)).sum()
            };
            let scale = value(old)? / value(&quantities)?;
            quantities.values_mut().for_each(|quantity| *quantity *= scale);
        }
        self.quantities.insert(vintage, quantities);
        Ok(())
    }

    fn unscaled(&self, vintage: Vintage) -> Result<ByRoot, Stopped> {
        let quantity = |root: &String| {
            let needs_price =
                self.index.is_set_by_prices(vintage) && self.index.quantity(vintage, root, 1.0) != 0.0;
            let price = match needs_price {
                true => self.price_held(root, self.index.reweighting_day(vintage, self.calendar))?,
                false => 1.0,
            };
            Ok((root.clone(), self.index.quantity(vintage, root, price)))
        };
        self.index.constituents.keys().map(quantity).collect()
    }

    fn price_held(&self, root: &str, day: Date) -> Result<f64, Stopped> {
        let holdings = self.index.constituents[root].roll.holdings(day, self.calendar);
        let price: Result<f64, _> =
            holdings.iter().map(|it| Ok(it.share * self.price(root, it.contract, day)?)).sum();
        positive(price?, day, Some(root))
    }

    fn price(&self, root: &str, contract: Contract, day: Date) -> Result<f64, Stopped> {
        let price = self.settlements.get(root).and_then(|prices| prices.get(&(day, contract)));
        price.copied().ok_or_else(|| Stopped {
            root: Some(root.into()),
            cause: ReplayError::MissingPrice { contract, day },
        })
    }
}

fn positive(value: f64, day: Date, root: Option<&str>) -> Result<f64, Stopped> {
    if value > 0.0 {
        Ok(value)
    } else {
        Err(Stopped { root: root.map(String::from), cause: ReplayError::NotPositive { day, value } })
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;
    use crate::roll::RollRule;

    const CALENDAR: Calendar = Calendar::Nymex;

    fn contract(month: i8) -> Contract {
        Contract::new(2020, month).unwrap()
    }

    fn january(price: impl Fn(i8, i8) -> f64) -> Settlements {
        let days = (2..=31).flat_map(|day| [2, 3].map(|month| (day, month)));
        days.map(|(day, month)| ((date(2020, 1, day), contract(month)), price(day, month))).collect()
    }

    fn replay(settlements: &Settlements) -> Result<Vec<(Date, f64)>, ReplayError> {
        levels(settlements, &RollRule::default(), &CALENDAR, (date(2020, 1, 2), date(2020, 1, 31)), 100.0)
    }

    #[test]
    fn rolling_along_a_still_curve_earns_nothing() {
        let levels = replay(&january(|_, month| 20.0 * f64::from(month))).unwrap();
        assert_eq!(levels.len(), 21);
        assert!(levels.iter().all(|&(_, level)| level == 100.0));
    }

    #[test]
    fn a_day_in_the_roll_weighs_quantities_not_values() {
        // After the close of 9 January, the sixth business day, the index holds 0.6 and 0.4.
        let levels = replay(&january(|day, month| match (month, day) {
            (2, _) => 50.0,
            (_, ..10) => 100.0,
            _ => 110.0,
        }));
        let (day, level) = levels.unwrap()[6];
        assert_eq!(day, date(2020, 1, 10));
        assert!((level - 100.0 * 74.0 / 70.0).abs() < 1e-12);
    }

    #[test]
    fn only_a_held_contract_needs_a_positive_price() {
        assert!(replay(&january(|day, month| if month == 2 && day > 14 { -37.63 } else { 20.0 })).is_ok());
        let held = replay(&january(|day, _| if day == 3 { -1.0 } else { 20.0 }));
        assert_eq!(held, Err(ReplayError::NotPositive { day: date(2020, 1, 3), value: -1.0 }));
        let (mut settlements, day) = (january(|_, _| 20.0), date(2020, 1, 8));
        settlements.remove(&(day, contract(3)));
        assert_eq!(replay(&settlements), Err(ReplayError::MissingPrice { contract: contract(3), day }));
    }
}
