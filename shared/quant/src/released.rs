//! The forms for one commodity that the first release had. Each is the general one, on [`Markets`] of one.

use jiff::civil::Date;

use crate::calendar::Calendar;
use crate::index::Index;
use crate::local_vol::LocalVol;
use crate::market::{CurveGap, Market};
use crate::markets::Markets;
use crate::parameters::Dynamics;
use crate::products::{TermError, Trade};
use crate::replay::{self, ReplayError, Settlements};
use crate::roll::RollRule;
use crate::simulation::{Block, BookMeans, Models, Schedule, Simd, Simulation, SimulationError, Stepping};

impl Trade {
    /// As [`Markets::check`].
    pub fn check(&self, market: &Market) -> Result<Date, TermError> {
        Markets::from(market).check(self)
    }

    /// As [`Markets::dates`].
    pub fn dates(&self, market: &Market) -> Vec<Date> {
        Markets::from(market).dates(self)
    }

    /// As [`Markets::key_levels`].
    pub fn key_levels(&self, market: &Market) -> Vec<f64> {
        Markets::from(market).key_levels(self)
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
