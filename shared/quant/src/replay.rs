//! Rebuilds an excess-return index from the settlement prices of its futures.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::calendar::Calendar;
use crate::contract::Contract;
use crate::roll::RollRule;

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

/// The index at the close of `start`, where it stands at `level`, and of each business day up to `end`.
///
/// A day's return is that of the quantities held after the close before it.
pub fn levels(
    settlements: &Settlements,
    roll: &RollRule,
    calendar: &Calendar,
    (start, end): (Date, Date),
    level: f64,
) -> Result<Vec<(Date, f64)>, ReplayError> {
    let mut levels = vec![(start, level)];
    let (mut previous, mut level) = (start, level);
    for day in
        calendar.business_days_from(start).skip_while(|&day| day == start).take_while(|&day| day <= end)
    {
        let holdings = roll.holdings(previous, calendar);
        let value_on = |day: Date| {
            let mut value = 0.0;
            for holding in &holdings {
                let contract = holding.contract;
                let price =
                    settlements.get(&(day, contract)).ok_or(ReplayError::MissingPrice { contract, day })?;
                value += holding.share * price;
            }
            if value > 0.0 { Ok(value) } else { Err(ReplayError::NotPositive { day, value }) }
        };
        let before = value_on(previous)?;
        level *= value_on(day)? / before;
        levels.push((day, level));
        previous = day;
    }
    Ok(levels)
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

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
