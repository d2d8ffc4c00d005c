//! Monte Carlo simulation of the micro and macro models.
//!
//! The unit of work is a *block*: its own particles calibrate its own leverage, and its own paths
//! then read it. Blocks are independent, so the spread of their means is the whole error, whatever
//! reduces the variance inside them. [`crate::estimate::Estimate::from_blocks`] turns it into one.

mod book;
mod branches;
mod bridge;
mod curve;
mod curve_schedule;
mod effort;
mod holdings;
mod index;
mod leverage;
mod leverage_tangents;
mod models;
mod paths;
mod prices;
mod program;
mod record;
mod regression;
mod schedule;
mod smoother;
mod smoothing;
mod spreads;
mod tangents;
#[cfg(test)]
mod tests;
mod totals;
mod valuation;
mod vanillas;
mod walk;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub use self::book::Book;
use self::bridge::Bridge;
use self::curve::Curve;
use self::curve_schedule::CurveSchedule;
pub use self::curve_schedule::Stepping;
pub use self::effort::Effort;
use self::index::Baskets;
pub use self::models::{CurveModel, Models, Particles};
pub use self::schedule::{Schedule, Simulated};
pub(crate) use self::smoothing::LEAST_BIAS;
pub use self::totals::{Chunks, Totals};
pub use self::valuation::{Asked, BlockMeans, TradeMeans};
pub use self::vanillas::{FuturesVanilla, Vanilla};
use self::walk::Scenario;
use crate::correlation;
pub use crate::kernel::simd::Simd;
use crate::kernel::{TILE, normals};
use crate::local_vol::LocalVol;
pub use crate::released::BookMeans;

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
    curves: Vec<Curve<'a>>,
    /// The steps on which the shocks that the commodities share are drawn.
    finest_steps: CurveSchedule,
    /// For each curve, its front future's loading on each of those shocks.
    loadings: Vec<Vec<f32>>,
    /// For the base model and then each bump, which of its local vols each curve takes.
    variants: Vec<Vec<usize>>,
    /// [`Models::moves`], each by curve and factor.
    moves: Vec<Vec<Vec<f64>>>,
    /// See [`Models::index_vol`].
    index_vol: LocalVol,
    /// For each of the schedule's series.
    baskets: Vec<Baskets>,
    simd: Simd,
    tiles: usize,
    /// Those that are summed.
    chunks: Chunks,
}

impl<'a> Simulation<'a> {
    /// Calibrates the leverage of every local vol. A bump costs only the commodities that it changes, and
    /// the time after it parts from the base.
    #[doc(hidden)]
    pub fn of(
        schedule: &'a Schedule,
        models: &Models,
        block: Block,
        simd: Simd,
    ) -> Result<Self, SimulationError> {
        if block.particles == 0 || !(1..=Block::MOST_PATHS).contains(&block.paths) {
            return Err(SimulationError::Invalid("a block needs particles, and from 1 to 131,072 paths"));
        }
        let key = normals::key(&[block.seed, block.purpose.into(), block.number.into()]);
        let (mut curves, mut variants, mut lead) =
            (Vec::new(), vec![Vec::new(); 1 + models.bumps.len()], Vec::new());
        for (i, (curve, model)) in schedule.curves.iter().zip(models.of(schedule)?).enumerate() {
            let mut bumps = Vec::new();
            for (variants, bump) in variants
                .iter_mut()
                .zip([None].into_iter().chain(models.bumps.iter().map(|bump| bump.get(&curve.root))))
            {
                bumps.extend(bump);
                variants.push(bump.map_or(0, |_| bumps.len()));
            }
            // The first commodity has the block's own key, as the macro model's index does.
            let key = if i == 0 { key } else { normals::key(&[key, u64::MAX, i as u64]) };
            let tangents = models.tangents.get(&curve.root).map_or(&[][..], Vec::as_slice);
            curves.push(Curve::calibrate(curve, model, (&bumps, tangents), (key, block), simd)?);
            let deviation = model.local_vol.variance(0.0, curve.years(curve.days()), 1.0).sqrt();
            lead.push(deviation * schedule.weight_of(i));
        }
        let loadings = correlation::loadings(&models.matrix(schedule)?, &lead).unwrap_or_default();
        let by_curve = |multipliers: &Vec<f64>| {
            let mut rest = &multipliers[..];
            let curves: Option<_> =
                schedule.curves.iter().map(|it| Some(rest.split_off(..it.factors.len())?.to_vec())).collect();
            curves.ok_or(SimulationError::Invalid("a move needs a multiplier for each future"))
        };
        Ok(Self {
            moves: models.moves.iter().map(by_curve).collect::<Result<_, _>>()?,
            finest_steps: schedule.finest_steps(),
            loadings: loadings
                .iter()
                .map(|row| row.iter().map(|&loading| loading as f32).collect())
                .collect(),
            index_vol: models.index_vol(schedule)?,
            baskets: schedule.series.iter().map(|(_, holdings)| Baskets::new(holdings, &curves)).collect(),
            tiles: (block.paths as usize).div_ceil(TILE),
            chunks: Chunks::of(block),
            schedule,
            curves,
            variants,
            simd,
        })
    }

    /// The base model's `L / √E[v | s]` on the day that ends at `date`, as `(s, leverage)` at the
    /// nodes of its table, which spans five deviations either way. It is that of the front future,
    /// and empty beyond the schedule.
    pub fn leverage(&self, date: Date) -> Vec<(f64, f64)> {
        self.schedule.close(date).map(|close| self.curves[0].leverage(close)).unwrap_or_default()
    }

    /// The largest share of particles, at any step, at whose level the variance had all but died.
    /// The leverage is capped there, so those paths have less than their local vol.
    pub fn capped_share(&self) -> f64 {
        let branches = self.curves.iter().flat_map(|curve| curve.branches.all());
        branches.map(|branch| branch.leverages[0].capped_share).fold(0.0, f64::max)
    }

    /// The steps of single particles and futures that calibrating and one pricing take together.
    pub fn path_steps(&self) -> u64 {
        self.curves.iter().map(|curve| curve.path_steps(self.tiles_of(self.chunks).len() * TILE)).sum()
    }

    /// The base model, then each bump.
    fn model_scenarios(&self) -> Vec<Scenario> {
        let scenario = |(model, variants): (usize, &Vec<usize>)| {
            let changed: Vec<usize> = (0..variants.len()).filter(|&curve| variants[curve] > 0).collect();
            let partings = changed.iter().map(|&curve| self.curves[curve].branches.partings[variants[curve]]);
            let curve = changed.first().copied().filter(|_| changed.len() == 1);
            Scenario { model, curve, moved: None, parts_at: partings.min().unwrap_or(0) }
        };
        self.variants.iter().enumerate().map(scenario).collect()
    }

    fn move_scenarios(&self) -> impl Iterator<Item = Scenario> {
        self.moves.iter().enumerate().map(|(number, curves)| {
            let mut changed = (0..curves.len()).filter(|&curve| curves[curve].iter().any(|&it| it != 1.0));
            Scenario {
                model: 0,
                curve: changed.next().filter(|_| changed.next().is_none()),
                moved: Some(number),
                parts_at: 0,
            }
        })
    }

    fn bridge(&self, observed_closes: &[usize]) -> Bridge {
        let steps: Vec<usize> =
            observed_closes.iter().map(|&close| self.finest_steps.steps_before(close)).collect();
        Bridge::new(&self.finest_steps.times, &steps)
    }
}
