//! The quotes that the micro model's parameters are fitted to, and how their errors compare.

use std::collections::BTreeSet;

use contango_quant::market::{IndexOption, Market};
use contango_quant::spreads::SpreadQuote;

use super::spread_plan::SpreadPlan;
use crate::error::StudyError;
use crate::job::Job;
use crate::warning::{Code, Warning};

/// The defaults of `search.vol_tolerance`, as a vol, and of `search.spread_tolerance`, in ticks.
const VOL_TOLERANCE: f64 = 5e-4;
const SPREAD_TOLERANCE: f64 = 1.0;
/// In an index option's own deviations.
const FURTHEST_SEARCHED: f64 = 3.5;

/// A vector of errors has the index options' first.
#[derive(Default)]
pub struct SearchedQuotes {
    pub index: Vec<IndexOption>,
    pub spreads: Vec<SpreadQuote>,
}

impl SearchedQuotes {
    /// Of the index options, only those that enough paths reach for their vols to move smoothly with
    /// the parameters.
    pub fn new(
        market: &Market,
        spreads: &SpreadPlan,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, StudyError> {
        let is_near = |option: &IndexOption| {
            libm::log(option.moneyness).abs()
                <= FURTHEST_SEARCHED * option.vol * market.years_to(option.expiry).sqrt()
        };
        let (index, far): (Vec<IndexOption>, _) = market.index_options.iter().copied().partition(is_near);
        let spreads: Vec<SpreadQuote> = spreads.usable().collect();
        let cause = format!("over {FURTHEST_SEARCHED} deviations from the money, where too few paths go");
        if index.is_empty() && spreads.is_empty() {
            return Err(StudyError::NothingToFit(format!(
                "every index option is {cause}; the search needs one nearer"
            )));
        }
        let warning = |IndexOption { expiry, moneyness, .. }| {
            format!(
                "the search leaves out the index option of {expiry} at moneyness {moneyness}: it is {cause}"
            )
        };
        warnings.extend(far.into_iter().map(warning).map(|text| Code::QuoteLeftOut.warning(text)));
        Ok(Self { index, spreads })
    }

    /// How many pieces of evidence the quotes are. An exchange settles all strikes of one spread from
    /// one smile, and the model misses them together, so they count as one.
    pub fn independent(&self) -> usize {
        let series: BTreeSet<_> =
            self.spreads.iter().map(|it| (it.option.expiry, it.option.near, it.option.far)).collect();
        self.index.len() + series.len()
    }
}

/// The errors that weigh the same in a loss.
#[derive(Clone, Copy)]
pub struct Tolerances {
    pub vol: f64,
    /// In the futures' currency.
    pub premium: f64,
}

impl Tolerances {
    pub fn new(job: &Job, market: &Market) -> Self {
        Self {
            vol: Self::of_vols(job),
            premium: job.search.spread_tolerance.unwrap_or(SPREAD_TOLERANCE) * market.tick,
        }
    }

    pub fn of_vols(job: &Job) -> f64 {
        job.search.vol_tolerance.unwrap_or(VOL_TOLERANCE)
    }

    /// The vol error that a unit of premium counts as.
    pub fn vol_per_premium(self) -> f64 {
        self.vol / self.premium
    }
}
