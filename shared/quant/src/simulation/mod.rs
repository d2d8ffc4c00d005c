//! Monte Carlo simulation of the micro and macro models.
//!
//! The unit of work is a *block*: its own particles calibrate its own leverage, and its own paths
//! then read it. Blocks are independent, so the spread of their means is the whole error, whatever
//! reduces the variance inside them. [`crate::estimate::Estimate::from_blocks`] turns it into one.

mod book;
mod bridge;
mod index;
mod leverage;
mod paths;
mod regression;
mod schedule;
mod spreads;
#[cfg(test)]
mod tests;
mod vanillas;

use std::ops::Range;

use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::book::BookMeans;
use self::bridge::Bridge;
use self::index::{Basket, Scenario};
use self::leverage::{Frame, Leverage};
use self::paths::Move;
pub use self::schedule::{Schedule, Stepping};
pub use self::vanillas::Vanilla;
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
    frames: Vec<Frame>,
    leverages: Vec<Leverage>,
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
        if block.particles == 0 || !(1..=Block::MOST_PATHS).contains(&block.paths) {
            return Err(SimulationError::Invalid("a block needs particles, and from 1 to 131,072 paths"));
        }
        curve.check().map_err(SimulationError::Invalid)?;
        let variance = &dynamics.variance;
        let key = normals::key(&[block.seed, block.purpose.into(), block.number.into()]);
        let particles = block.particles.next_multiple_of(Block::GRAIN) as usize;
        let frames = leverage::frames(schedule, variance, base);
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
            leverages: leverage::calibrate(simd, (schedule, &frames), variance, local_vols, (key, particles)),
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
            frames,
        })
    }

    /// The base model's `L / √E[v | s]` on the day that ends at `date`, as `(s, leverage)` at the
    /// nodes of its table, which spans five deviations either way.
    pub fn leverage(&self, date: Date) -> Vec<(f64, f64)> {
        let step = (self.schedule.close(date) * self.schedule.steps_per_day).max(1) - 1;
        let point = |(node, cell): (usize, &crate::kernel::table::Cell)| {
            let [centre, rise, ..] = cell.0;
            (
                self.frames[step].axis.spot(node),
                f64::from((centre - 0.5 * rise) / self.moves[step].root_years),
            )
        };
        self.leverages[0].steps[step].cells.iter().enumerate().map(point).collect()
    }

    /// The largest share of particles, at any step, at whose level the variance had all but died.
    /// The leverage is capped there, so those paths have less than their local vol.
    pub fn capped_share(&self) -> f64 {
        self.leverages[0].capped_share
    }

    /// The steps of single particles and futures that calibrating and one pricing take together.
    pub fn path_steps(&self) -> u64 {
        let steps = |leverage: &Leverage| {
            let first = leverage.branch * self.schedule.steps_per_day;
            let particle_steps = (self.particles * (self.schedule.steps() - first)) as u64;
            particle_steps + (self.tiles * TILE) as u64 * self.schedule.future_steps(first)
        };
        self.leverages.iter().map(steps).sum()
    }

    fn model_scenarios(&self) -> Vec<Scenario> {
        let scenario =
            |(model, leverage): (usize, &Leverage)| Scenario { model, scaled: None, branch: leverage.branch };
        self.leverages.iter().enumerate().map(scenario).collect()
    }

    fn bridge(&self, observed_closes: &[usize]) -> Bridge {
        let steps: Vec<usize> =
            observed_closes.iter().map(|close| close * self.schedule.steps_per_day).collect();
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
