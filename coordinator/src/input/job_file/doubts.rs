//! Terms that are valid, but seldom what their author meant.

use contango_quant::market::Market;
use contango_quant::products::{Status, Trade};
use toml::{Table, Value};

use super::keys::as_number;
use crate::input::problems::{Problems, quoted};
use crate::warning::Code;

/// Keys that are fractions of the fixing, and the value from which one looks like index points or percent.
const LEVELS: ([&str; 5], f64) = (["strike", "barrier", "barriers", "coupon_strikes", "call_level"], 5.0);
/// A smaller level looks like points too if the fixing is above this, and the level within half of the fixing.
const LEAST_FIXING_IN_POINTS: f64 = 2.0;
/// Keys that are decimals, each with the value from which it looks like percent.
const DECIMALS: [(&str, f64); 3] = [("coupon", 0.5), ("call_premium", 1.0), ("participation", 10.0)];
/// Few indices move this many times up or down in a trade's life.
const FURTHEST_MOVE: f64 = 10.0;

/// What the job says of one trade.
pub struct Written<'a> {
    pub name: &'a str,
    pub trade: &'a Trade,
    pub terms: &'a Table,
    pub has_fixing: bool,
}

/// The trades in doubt, gathered so that a book has one warning of each kind.
#[derive(Default)]
pub struct Doubts {
    unfixed: Vec<String>,
    fixed: Vec<String>,
    far_fixings: Vec<String>,
    in_points: Vec<String>,
    in_percent: Vec<String>,
}

impl Doubts {
    pub fn look_at(&mut self, Written { name, trade, terms, has_fixing }: Written, market: &Market) {
        if trade.status(market) == Status::Ended {
            return;
        }
        let (name, fixing) = (quoted(name), trade.initial_level);
        if has_fixing {
            self.fixed.extend((fixing != 1.0).then(|| format!("{name} at {fixing}")));
            let is_far = !(1.0 / FURTHEST_MOVE..=FURTHEST_MOVE).contains(&(market.index_level / fixing));
            self.far_fixings.extend(is_far.then(|| format!("{name} at {fixing}")));
        } else if let Some(key) = trade.running_key(market) {
            self.unfixed.push(format!("{name}, which has `{key}`"));
        } else if trade.dates(market).first().is_some_and(|&first| first <= market.valuation_date) {
            self.unfixed.push(format!("{name}, which is observed today"));
        }
        let largest = |key: &str| match terms.get(key)? {
            Value::Array(items) => items.iter().filter_map(as_number).reduce(f64::max),
            value => as_number(value),
        };
        let is_points = |&level: &f64| {
            level >= LEVELS.1
                || (fixing > LEAST_FIXING_IN_POINTS && level > LEAST_FIXING_IN_POINTS.max(0.5 * fixing))
        };
        let named = |key: &str, value: f64| format!("`{key}` = {value} of {name}");
        self.in_points
            .extend(LEVELS.0.iter().filter_map(|key| Some(named(key, largest(key).filter(is_points)?))));
        let in_percent =
            |&(key, least): &(&str, f64)| Some(named(key, largest(key).filter(|&it| it >= least)?));
        self.in_percent.extend(DECIMALS.iter().filter_map(in_percent));
    }

    /// `has_level` is whether the job gives `index.level`.
    pub fn warn(self, market: &Market, has_level: bool, problems: &Problems) {
        let level = market.index_level;
        let unfixed = "A running trade without `initial_level` is struck anew at today's level";
        problems.warn_of(Code::NoFixing, unfixed, self.unfixed);
        if has_level {
            let far = format!(
                "`index.level` is {level}, which looks like another unit than the `initial_level` of"
            );
            problems.warn_of(Code::TermUnits, &far, self.far_fixings);
        } else {
            let missing =
                "`index.level` is not given, so the index stands at 1 against the `initial_level` of";
            problems.warn_of(Code::NoIndexLevel, missing, self.fixed);
        }
        let in_points =
            "Levels are fractions of the fixing, such as 0.9, and these look like index points or percent";
        problems.warn_of(Code::TermUnits, in_points, self.in_points);
        problems.warn_of(
            Code::TermUnits,
            "Rates are decimals, such as 0.05, and these look like percent",
            self.in_percent,
        );
    }
}
