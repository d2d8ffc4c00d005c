//! Which futures a rolling index holds.

use std::collections::BTreeMap;

use jiff::ToSpan;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::calendar::Calendar;
use crate::contract::Contract;

/// A contract's share of the quantity that the index holds. The shares of one close add up to 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    pub contract: Contract,
    pub share: f64,
}

/// How an index moves from one contract into the next. The default is the S&P GSCI Crude Oil.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RollRule {
    /// The business day of the month (from 1) at whose close the first part moves.
    pub first_day: u8,
    /// The number of closes (at least 1) over which equal parts of the quantity move.
    pub days: u8,
    /// The delivery month (1 to 12) held at the start of January, February, and so on.
    pub months: [i8; 12],
    /// Holdings after the close of a date that replace the rule on that date.
    pub overrides: BTreeMap<Date, Vec<Holding>>,
}

impl Default for RollRule {
    fn default() -> Self {
        let months = [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 1];
        Self { first_day: 5, days: 5, months, overrides: BTreeMap::new() }
    }
}

impl RollRule {
    /// What the index holds after the close of `day`; no share is zero.
    pub fn holdings(&self, day: Date, calendar: &Calendar) -> Vec<Holding> {
        let close = calendar.preceding(day);
        if let Some(holdings) = self.overrides.get(&day).or_else(|| self.overrides.get(&close)) {
            return holdings.iter().copied().filter(|holding| holding.share != 0.0).collect();
        }
        match &self.parts(day, calendar)[..] {
            [old, new] if old.contract == new.contract => vec![Holding { share: 1.0, ..*old }],
            parts => parts.iter().copied().filter(|part| part.share != 0.0).collect(),
        }
    }

    /// By the rule alone: what is left of the month's old contract, and what has moved to its new one,
    /// which may be the same.
    pub(crate) fn parts(&self, day: Date, calendar: &Calendar) -> [Holding; 2] {
        let old = self.held_at_start_of_month(day);
        let new = self.held_at_start_of_month(day.last_of_month().saturating_add(1.day()));
        let days = usize::from(self.days.max(1));
        let closes =
            (calendar.business_day_of_month(day) + 1).saturating_sub(self.first_day.into()).min(days);
        [
            Holding { contract: old, share: (days - closes) as f64 / days as f64 },
            Holding { contract: new, share: closes as f64 / days as f64 },
        ]
    }

    /// Checks that every roll from the month of `from` to that of `to` ends within its month.
    pub fn check_window(&self, calendar: &Calendar, from: Date, to: Date) -> Result<(), ShortMonth> {
        let last_day = (usize::from(self.first_day) + usize::from(self.days)).saturating_sub(1);
        for month in from.first_of_month().series(1.month()).take_while(|&month| month <= to) {
            let business_days = calendar.business_day_of_month(month.last_of_month());
            if business_days < last_day {
                return Err(ShortMonth { last_day, month, business_days });
            }
        }
        Ok(())
    }

    fn held_at_start_of_month(&self, day: Date) -> Contract {
        Contract::next_in_month(day, self.months[day.month() as usize - 1])
    }
}

/// A month that the roll does not fit in.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("the roll ends on business day {last_day}, but {} has only {business_days}", month.strftime("%B %Y"))]
pub struct ShortMonth {
    last_day: usize,
    month: Date,
    business_days: usize,
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    const GOLD: [i8; 12] = [2, 4, 4, 6, 6, 8, 8, 12, 12, 12, 12, 2];

    fn held(rule: &RollRule, day: Date) -> String {
        let holdings = rule.holdings(day, &Calendar::Nymex);
        holdings.iter().map(|it| format!("{} {}", it.share, it.contract)).collect::<Vec<_>>().join(" + ")
    }

    #[test]
    fn crude_oil_moves_a_fifth_at_each_of_five_closes() {
        let rule = RollRule::default();
        for (day, holdings) in [
            (5, "1 F20"),
            (6, "0.8 F20 + 0.2 G20"),
            (8, "0.8 F20 + 0.2 G20"),
            (11, "0.2 F20 + 0.8 G20"),
            (12, "1 G20"),
            (31, "1 G20"),
        ] {
            assert_eq!(held(&rule, date(2019, 12, day)), holdings);
        }
    }

    #[test]
    fn gold_skips_months() {
        let rule = RollRule { months: GOLD, ..RollRule::default() };
        assert_eq!(held(&rule, date(2020, 7, 9)), "0.6 Q20 + 0.4 Z20");
        assert_eq!(held(&rule, date(2020, 9, 9)), "1 Z20");
        assert_eq!(held(&rule, date(2020, 11, 30)), "1 G21");
    }

    #[test]
    fn an_override_holds_for_its_date_alone() {
        let holding = |month, share| Holding { contract: Contract::new(2020, month).unwrap(), share };
        let overrides = [(date(2020, 4, 28), vec![holding(6, 0.0), holding(7, 1.0)])].into();
        let rule = RollRule { overrides, ..RollRule::default() };
        assert_eq!([held(&rule, date(2020, 4, 28)), held(&rule, date(2020, 4, 29))], ["1 N20", "1 M20"]);
    }

    #[test]
    fn a_window_must_fit_the_shortest_month() {
        let check = |days| {
            let rule = RollRule { first_day: 15, days, ..RollRule::default() };
            rule.check_window(&Calendar::Nymex, date(2020, 1, 15), date(2020, 12, 31))
        };
        assert_eq!(check(5), Ok(()));
        let cause = "the roll ends on business day 20, but February 2020 has only 19";
        assert_eq!(check(6).unwrap_err().to_string(), cause);
    }
}
