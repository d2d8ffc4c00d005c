//! Fixings that a job leaves to their defaults, or gives in another unit than its index.

use contango_quant::markets::Markets;
use contango_quant::products::{Status, Trade};

use crate::problems::{Problems, quoted};
use contango_study::warning::Code;

/// Few indices move this many times up or down in a trade's life.
const FURTHEST_MOVE: f64 = 10.0;

/// The trades in doubt, gathered so that a book has one warning of each kind.
#[derive(Default)]
pub struct Doubts {
    unfixed: Vec<String>,
    fixed: Vec<String>,
    far_fixings: Vec<String>,
}

impl Doubts {
    /// `has_fixing` is whether the job gives the trade its `initial_level`.
    pub fn look_at(&mut self, name: &str, trade: &Trade, has_fixing: bool, markets: &Markets) {
        if markets.status(trade) == Status::Ended {
            return;
        }
        let (name, fixing) = (quoted(name), trade.initial_level);
        if has_fixing {
            self.fixed.extend((fixing != 1.0).then(|| format!("{name} at {fixing}")));
            let is_far = !(1.0 / FURTHEST_MOVE..=FURTHEST_MOVE).contains(&(markets.index.level / fixing));
            self.far_fixings.extend(is_far.then(|| format!("{name} at {fixing}")));
        } else if let Some(key) = markets.running_key(trade) {
            self.unfixed.push(format!("{name}, which has `{key}`"));
        } else if markets.dates(trade).first().is_some_and(|&first| first <= markets.valuation_date) {
            self.unfixed.push(format!("{name}, which is observed today"));
        }
    }

    /// `has_level` is whether the job gives `index.level`.
    pub fn warn(self, markets: &Markets, has_level: bool, problems: &Problems) {
        let level = markets.index.level;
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
    }
}
