//! The forms for one commodity that the first release had. Each is the general one, on [`Markets`] of one.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::calendar::Calendar;
use crate::estimate::Estimate;
use crate::index::Index;
use crate::local_vol::LocalVol;
use crate::market::{CurveGap, Market};
use crate::markets::Markets;
use crate::parameters::Dynamics;
use crate::products::{Barrier, European, Payoff, TermError, Terms, Trade};
use crate::replay::{self, ReplayError, Settlements};
use crate::roll::RollRule;
use crate::simulation::Asked;
use crate::simulation::{
    Block, LEAST_BIAS, Models, Schedule, Simd, Simulation, SimulationError, Stepping, TradeMeans,
};
use crate::underlying::Series;

impl Trade {
    /// Checks its terms against each other and the market, and returns the last close observed: today's, for a
    /// trade that has ended.
    pub fn check(&self, market: &Market) -> Result<Date, TermError> {
        let markets = Markets::from(market);
        let needs = markets
            .check_reach([&markets.payoff(&self.into())?])
            .map_err(|mut faults| faults.swap_remove(0).1)?;
        Ok(needs.into_values().max().unwrap_or(market.valuation_date))
    }

    /// Its observation dates, moved to business days; past ones included.
    pub fn dates(&self, market: &Market) -> Vec<Date> {
        let written = match &self.terms {
            Terms::Autocallable(terms) => terms.dates.clone(),
            Terms::Athena(terms) => vec![terms.call_date, terms.maturity],
            Terms::Barrier(Barrier { maturity, .. }) | Terms::European(European { maturity, .. }) => {
                vec![*maturity]
            }
            _ => self.payoff(market).dates,
        };
        written.into_iter().map(|date| market.calendar.following(date)).collect()
    }

    /// The levels at which its payoff jumps or bends, as fractions of today's index level.
    pub fn key_levels(&self, market: &Market) -> Vec<f64> {
        let written = match &self.terms {
            Terms::Autocallable(terms) => [&terms.barriers[..], &terms.coupon_strikes].concat(),
            Terms::Athena(terms) => vec![terms.call_level, terms.barrier, terms.strike.unwrap_or(1.0)],
            Terms::Barrier(terms) => vec![terms.strike, terms.barrier],
            Terms::European(terms) => vec![terms.strike],
            _ => return self.payoff(market).key_levels(&Series::Index),
        };
        written.into_iter().map(|level| level * (self.initial_level / market.index_level)).collect()
    }

    /// Whether the trade can end before its last date. Any script counts as one that can.
    pub fn can_end_early(&self) -> bool {
        match &self.terms {
            Terms::Barrier(_) | Terms::European(_) => false,
            Terms::Note(note) => note.call.is_some(),
            _ => true,
        }
    }

    /// An empty one for terms that [`Self::check`] refuses.
    fn payoff(&self, market: &Market) -> Payoff {
        Markets::from(market).payoff(&self.into()).unwrap_or_default()
    }
}

/// One block's means for a book. Lists by trade are in the book's order, per unit of notional.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BookMeans {
    /// Under the base model, with triggers as written.
    pub prices: Vec<f64>,
    /// For each trade that can end early, the chance of ending on each of its dates; else empty.
    pub endings: Vec<Vec<f64>>,
    /// For each model after the base, its price less the base's, both with smoothed triggers.
    pub changes: Vec<Vec<f64>>,
    /// For each factor, `F ∂V/∂F` with smoothed triggers; empty unless asked for.
    pub deltas: Vec<Vec<f64>>,
}

impl BookMeans {
    /// A figure made from `deltas`, with its error widened by the bias that smoothing leaves under a normal density.
    pub fn delta_with_bias(delta: Estimate) -> Estimate {
        delta.widened(LEAST_BIAS * delta.value)
    }

    /// The same for a figure made from `changes`, where the bias is about twice as large.
    pub fn change_with_bias(change: Estimate) -> Estimate {
        change.widened(2.0 * LEAST_BIAS * change.value)
    }
}

impl Schedule {
    /// The micro model's schedule, up to the close of `horizon` and for at least one day.
    pub fn micro(market: &Market, horizon: Date, stepping: Stepping) -> Result<Self, CurveGap> {
        Self::of_index(&market.into(), horizon, |_| stepping)
    }
}

impl<'a> Simulation<'a> {
    /// Calibrates the leverage of each local vol. The first is the base; the others are *models*
    /// too, usually its bumps, and cost only the time after they part from it.
    pub fn new(
        schedule: &'a Schedule,
        dynamics: Dynamics,
        local_vols: &'a [LocalVol],
        block: Block,
        simd: Simd,
    ) -> Result<Self, SimulationError> {
        Self::of(schedule, &Models::single(schedule, dynamics.with_zeta(None), local_vols), block, simd)
    }

    /// Prices trades that [`Trade::check`] has passed. One that ends after the schedule is an error.
    pub fn book(
        &self,
        market: &Market,
        trades: &[Trade],
        deltas: bool,
    ) -> Result<BookMeans, SimulationError> {
        self.price(&market.into(), trades, deltas)
    }

    pub(crate) fn price(
        &self,
        markets: &Markets,
        trades: &[Trade],
        deltas: bool,
    ) -> Result<BookMeans, SimulationError> {
        let payoffs: Result<Vec<Payoff>, _> =
            trades.iter().map(|trade| markets.payoff(&trade.into())).collect();
        let payoffs =
            payoffs.map_err(|_| SimulationError::Invalid("it needs trades that have passed their check"))?;
        let means = self
            .value(&self.book_on_index(markets, &payoffs, deltas)?, Asked { deltas, ..Asked::default() })?;
        let endings = |((trade, payoff), own): ((&Trade, &Payoff), &TradeMeans)| {
            let chance = |date: &Date| {
                payoff.ending_dates().zip(&own.endings).find(|it| it.0 == *date).map_or(0.0, |it| *it.1)
            };
            payoff.dates.iter().filter(|_| trade.can_end_early()).map(chance).collect()
        };
        Ok(BookMeans {
            prices: means.trades.iter().map(|trade| trade.price).collect(),
            endings: trades.iter().zip(&payoffs).zip(&means.trades).map(endings).collect(),
            changes: means.changes,
            deltas: means.deltas,
        })
    }
}

/// The excess-return index of one commodity at the close of `start`, where it stands at `level`, and of
/// each business day up to `end`.
pub fn levels(
    settlements: &Settlements,
    roll: &RollRule,
    calendar: &Calendar,
    (start, end): (Date, Date),
    level: f64,
) -> Result<Vec<(Date, f64)>, ReplayError> {
    let (index, settlements) =
        (Index::single(level, "", roll.clone()), [(String::new(), settlements.clone())].into());
    replay::excess_return(&index, &settlements, calendar, (start, end)).map_err(|stopped| stopped.cause)
}
