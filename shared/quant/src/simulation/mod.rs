//! Monte Carlo simulation of the micro and macro models.
//!
//! The unit of work is a *block*: its own particles calibrate its own leverage, and its own paths
//! then read it. Blocks are independent, so the spread of their means is the whole error, whatever
//! reduces the variance inside them. [`crate::estimate::Estimate::from_blocks`] turns it into one.

mod book;
mod branches;
mod bridge;
mod index;
mod leverage;
mod paths;
mod prices;
mod regression;
mod schedule;
mod smoothing;
mod spreads;
#[cfg(test)]
mod tests;
mod vanillas;

use std::ops::Range;

use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::book::BookMeans;
use self::branches::Branches;
use self::bridge::Bridge;
use self::index::{Basket, Scenario};
use self::paths::Move;
pub use self::schedule::{Schedule, Stepping};
pub use self::smoothing::Smoothing;
pub use self::vanillas::{FuturesVanilla, Vanilla};
use crate::kernel::normals::{Correlation, Link};
pub use crate::kernel::simd::Simd;
use crate::kernel::spot::HalfReversion;
use crate::kernel::variance::VarianceStep;
use crate::kernel::{TILE, normals};
use crate::local_vol::LocalVol;
use crate::parameters::{CurveDynamics, Dynamics};

/// The tiles that one thread takes at a time. It is fixed, and so is the order of every sum.
const TILES_PER_CHUNK: usize = 8;

/// The address and size of a block. The same address gives the same random numbers, in both models.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub seed: u64,
    /// Tells apart the uses of one seed that must be independent.
    pub purpose: u32,
    pub number: u32,
    /// Rounded up to a multiple of [`Block::GRAIN`]; at most [`Block::MOST_PATHS`].
    pub paths: u32,
    /// Rounded up to a multiple of [`Block::GRAIN`].
    pub particles: u32,
}

impl Block {
    /// Paths and particles come in multiples of this.
    pub const GRAIN: u32 = TILE as u32;
    /// The most paths in a block.
    pub const MOST_PATHS: u32 = 2 * bridge::MOST_POINTS as u32;
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SimulationError {
    #[error("{0}")]
    Invalid(&'static str),
    #[error("the paths overflow at these parameters")]
    Overflow,
    #[error("{0} is after the schedule's last close")]
    BeyondSchedule(Date),
}

/// A block with its leverage calibrated, ready to price.
pub struct Simulation<'a> {
    schedule: &'a Schedule,
    base: &'a LocalVol,
    dynamics: Dynamics,
    simd: Simd,
    key: u64,
    tiles: usize,
    particles: usize,
    branches: Branches,
    moves: Vec<Move>,
    stride_moves: Vec<Move>,
    /// From each future to the next.
    links: Vec<Link>,
    /// Whether the variances' own shocks pass along the links.
    variances_linked: bool,
    baskets: Vec<Basket>,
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
        Self::of_curve(schedule, dynamics.with_zeta(None), local_vols, block, simd)
    }

    /// As [`Simulation::new`], where the futures' variances may be correlated.
    pub fn of_curve(
        schedule: &'a Schedule,
        curve: CurveDynamics,
        local_vols: &'a [LocalVol],
        block: Block,
        simd: Simd,
    ) -> Result<Self, SimulationError> {
        let CurveDynamics { dynamics, zeta } = curve;
        let Some(base) = local_vols.first().filter(|_| local_vols.iter().all(|each| each.a() == dynamics.a))
        else {
            return Err(SimulationError::Invalid("it needs local vols that were fitted under the same `a`"));
        };
        if !local_vols.iter().all(|each| each.has_shape_of(base)) {
            return Err(SimulationError::Invalid("it needs local vols that branch alike"));
        }
        if block.particles == 0 || !(1..=Block::MOST_PATHS).contains(&block.paths) {
            return Err(SimulationError::Invalid("a block needs particles, and from 1 to 131,072 paths"));
        }
        curve.check().map_err(SimulationError::Invalid)?;
        let variance = &dynamics.variance;
        let key = normals::key(&[block.seed, block.purpose.into(), block.number.into()]);
        let particles = block.particles.next_multiple_of(Block::GRAIN) as usize;
        let move_over = |steps: Range<usize>| {
            let years = schedule.times[steps.end] - schedule.times[steps.start];
            let (reversion, variance) =
                (HalfReversion::new(dynamics.a, years), VarianceStep::new(variance, years));
            Move { reversion, variance, root_years: years.sqrt() as f32 }
        };
        let link = |pair: &[schedule::Factor]| {
            let gap = (pair[1].maturity - pair[0].maturity).abs();
            let decaying = |rate: f64| Correlation::new(libm::exp(-rate * gap));
            Link { spot: decaying(dynamics.beta), variance: zeta.map_or(Correlation::NONE, decaying) }
        };
        Ok(Self {
            branches: Branches::calibrate(simd, schedule, variance, local_vols, (key, particles)),
            moves: (0..schedule.steps()).map(|step| move_over(step..step + 1)).collect(),
            stride_moves: schedule.strides.iter().cloned().map(move_over).collect(),
            links: schedule.factors.windows(2).map(link).collect(),
            variances_linked: zeta.is_some(),
            baskets: index::baskets(schedule, dynamics.a),
            tiles: (block.paths as usize).div_ceil(TILE),
            schedule,
            base,
            dynamics,
            simd,
            key,
            particles,
        })
    }

    /// The base model's `L / √E[v | s]` on the day that ends at `date`, as `(s, leverage)` at the
    /// nodes of its table, which spans five deviations either way. It is that of the front future,
    /// and empty beyond the schedule.
    pub fn leverage(&self, date: Date) -> Vec<(f64, f64)> {
        let Ok(close) = self.schedule.close(date) else { return Vec::new() };
        let step = self.schedule.steps_before(close).max(1) - 1;
        let branch = self.branches.of_factor(self.schedule.awake(step).start);
        let point = |(node, cell): (usize, &crate::kernel::table::Cell)| {
            let [centre, rise, ..] = cell.0;
            (
                branch.frames[step].axis.spots[node],
                f64::from((centre - 0.5 * rise) / self.moves[step].root_years),
            )
        };
        branch.leverages[0].steps[step].cells.iter().enumerate().map(point).collect()
    }

    /// The largest share of particles, at any step, at whose level the variance had all but died.
    /// The leverage is capped there, so those paths have less than their local vol.
    pub fn capped_share(&self) -> f64 {
        self.branches.all().map(|branch| branch.leverages[0].capped_share).fold(0.0, f64::max)
    }

    /// The steps of single particles and futures that calibrating and one pricing take together.
    pub fn path_steps(&self) -> u64 {
        let first_step = |parts_at: usize| self.schedule.steps_before(parts_at);
        let leverages = self.branches.all().flat_map(|branch| &branch.leverages);
        let particle_steps: usize = leverages.map(|it| it.steps.len() - first_step(it.parts_at)).sum();
        let future_steps: u64 =
            self.branches.partings.iter().map(|&it| self.schedule.future_steps(first_step(it))).sum();
        (self.particles * particle_steps) as u64 + (self.tiles * TILE) as u64 * future_steps
    }

    fn model_scenarios(&self) -> Vec<Scenario> {
        let scenario = |(model, &parts_at): (usize, &usize)| Scenario { model, scaled: None, parts_at };
        self.branches.partings.iter().enumerate().map(scenario).collect()
    }

    fn bridge(&self, observed_closes: &[usize]) -> Bridge {
        let steps: Vec<usize> =
            observed_closes.iter().map(|&close| self.schedule.steps_before(close)).collect();
        Bridge::new(&self.schedule.times, &steps)
    }

    /// The means over the block's paths of `count` figures, which `add` sums over ranges of tiles.
    fn average(
        &self,
        count: usize,
        add: impl Fn(Range<usize>, &mut [f64]) + Sync,
    ) -> Result<Vec<f64>, SimulationError> {
        let sum_chunk = |chunk: usize| {
            let mut sums = vec![0.0; count];
            add(chunk * TILES_PER_CHUNK..self.tiles.min((chunk + 1) * TILES_PER_CHUNK), &mut sums);
            sums
        };
        let chunks: Vec<Vec<f64>> =
            (0..self.tiles.div_ceil(TILES_PER_CHUNK)).into_par_iter().map(sum_chunk).collect();
        let mean = |i: usize| chunks.iter().map(|sums| sums[i]).sum::<f64>() / (self.tiles * TILE) as f64;
        let means: Vec<f64> = (0..count).map(mean).collect();
        if means.iter().all(|mean| mean.is_finite()) { Ok(means) } else { Err(SimulationError::Overflow) }
    }
}
