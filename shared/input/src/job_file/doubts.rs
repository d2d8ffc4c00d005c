//! Fixings that a job leaves to their defaults, or gives in another unit than its underlyings; and nearby futures on a curve with gaps.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::markets::Markets;
use contango_quant::products::{Deal, Payoff, Status};
use contango_quant::underlying::Series;
use contango_study::warning::Code;

use crate::contracts::Rules;
use crate::problems::{Problems, quoted};

/// Few underlyings move this many times up or down in a trade's life.
const FURTHEST_MOVE: f64 = 10.0;

/// The trades in doubt, gathered so that a book has one warning of each kind.
#[derive(Default)]
pub struct Doubts {
    unfixed: Vec<String>,
    /// By series, each trade that has its own fixing, with that fixing.
    fixed: BTreeMap<Series, Vec<(String, f64)>>,
}

impl Doubts {
    pub fn look_at(&mut self, name: &str, deal: &Deal, payoff: &Payoff, today: Date) {
        if payoff.status == Status::Ended {
            return;
        }
        let name = quoted(name);
        if !deal.initial_levels.is_empty() || deal.strike_date.is_some() {
            payoff.initial.iter().for_each(|(series, &fixing)| {
                self.fixed.entry(series.clone()).or_default().push((name.clone(), fixing))
            });
        } else if let Some(key) = payoff.running_key {
            self.unfixed.push(format!("{name}, which has `{key}`"));
        } else if let Some(first) = payoff.dates.first().filter(|&&first| first <= today) {
            self.unfixed.push(format!(
                "{name}, which is observed {}",
                if *first == today { "today".into() } else { format!("on {first}") }
            ));
        }
    }

    /// `has_level` is whether the job gives `index.level`.
    pub fn warn(self, markets: &Markets, has_level: bool, problems: &Problems) {
        problems.warn_of(
            Code::NoFixing,
            "A running trade without `initial_level` is struck anew at today's level",
            self.unfixed,
        );
        for (series, trades) in self.fixed {
            let Ok(level) = markets.level_of(&series) else { continue };
            let (key, has_level) = match &series {
                Series::Index => ("`index.level`".into(), has_level),
                Series::NamedIndex(name) => (format!("`indices.{name}.level`"), level != 1.0),
                future => (format!("The price of {future}"), true),
            };
            let those = |is_odd: &dyn Fn(f64) -> bool| {
                trades
                    .iter()
                    .filter(|it| is_odd(it.1))
                    .map(|(name, fixing)| format!("{name} at {fixing}"))
                    .collect()
            };
            if has_level {
                let far =
                    format!("{key} is {level}, which looks like another unit than the `initial_level` of");
                problems.warn_of(
                    Code::TermUnits,
                    &far,
                    those(&|fixing| !(1.0 / FURTHEST_MOVE..=FURTHEST_MOVE).contains(&(level / fixing))),
                );
            } else {
                let missing =
                    format!("{key} is not given, so the index stands at 1 against the `initial_level` of");
                problems.warn_of(Code::NoIndexLevel, &missing, those(&|fixing| fixing != 1.0));
            }
        }
    }
}

/// A nearby future is counted along the curve, so a month that the table lacks moves it.
pub fn warn_of_gaps(markets: &Markets, (series, last): (&Series, Date), rules: &Rules, problems: &Problems) {
    let (Series::Nearby { root, .. }, Ok(furthest)) = (series, markets.future_of(series, last)) else {
        return;
    };
    let today = markets.valuation_date;
    let months = std::iter::successors(Contract::new(today.year(), today.month()), |month| {
        Some(month.months_later(1))
    });
    let listed = months
        .take_while(|&month| month < furthest.contract)
        .filter(|&month| rules.spec.months.contains(month) && rules.last_trade(month) >= today);
    let missing = listed.filter(|&month| markets.future(root, month).is_none()).map(|month| month.code(root));
    problems.warn_of(
        Code::ContractAssumed,
        &format!("{series} is counted along the futures table, which lacks"),
        missing.collect(),
    );
}
