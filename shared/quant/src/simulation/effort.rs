//! Roughly how long a block takes on one core. It decides how a farm shares the work, and never a result.

use serde::{Deserialize, Serialize};

use super::{Asked, Block, Book, Models, Schedule};
use crate::kernel::tangent::LANES;

/// In seconds: a step of a particle and of a future, and the making of a step's table.
const PARTICLE_STEP: f64 = 2e-9;
const FUTURE_STEP: f64 = 2e-9;
const TABLE: f64 = 3e-5;
/// A bumped model, and a group of tangents, against the base model.
const BUMP: f64 = 0.5;
const TANGENT_GROUP: f64 = 1.5;
/// In seconds a path: an option with its hedge, a payoff's instruction, and a group of slopes at one reading.
const OPTION: f64 = 1e-8;
const INSTRUCTION: f64 = 1.5e-10;
const SLOPES: f64 = 3e-9;

/// In seconds.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Effort {
    /// What each piece of a block does again: the leverage.
    pub setup: f64,
    /// What the pieces share out.
    pub paths: f64,
}

impl Effort {
    pub fn total(self) -> f64 {
        self.setup + self.paths
    }

    pub fn plus(self, other: Self) -> Self {
        Self { setup: self.setup + other.setup, paths: self.paths + other.paths }
    }

    /// Of pricing so many options.
    pub fn of_options(schedule: &Schedule, models: &Models, block: Block, options: usize) -> Self {
        let mut effort = Self::default();
        for curve in &schedule.curves {
            let bumps = models.bumps.iter().filter(|bump| bump.contains_key(&curve.root)).count();
            let weight = 1.0 + BUMP * bumps as f64 + TANGENT_GROUP * vol_groups(models, &curve.root) as f64;
            let particles =
                models.curves.get(&curve.root).map_or(block.particles, |it| it.particles.in_block(block));
            effort.setup += weight * curve.steps() as f64 * (TABLE + PARTICLE_STEP * f64::from(particles));
            effort.paths += weight * curve.future_steps(0) as f64 * FUTURE_STEP;
        }
        let each_path = effort.paths + OPTION * (options * (1 + models.bumps.len())) as f64;
        Self { paths: each_path * f64::from(block.paths), ..effort }
    }

    pub fn of_book(
        schedule: &Schedule,
        models: &Models,
        block: Block,
        (book, asked): (&Book, Asked),
    ) -> Self {
        let groups = schedule.curves.iter().map(|curve| {
            vol_groups(models, &curve.root) + usize::from(asked.deltas) * curve.factors.len().div_ceil(LANES)
        });
        let (groups, scenarios) = (groups.sum::<usize>(), models.bumps.len() + models.moves.len());
        // The adjoints take about three runs, and a gamma four.
        let runs = usize::from(asked != Asked::default() || scenarios + groups > 0)
            + scenarios
            + 3 * groups.min(1)
            + 4 * usize::from(asked.gamma);
        let of_trades = book.trades.iter().map(|trade| {
            INSTRUCTION * (trade.exact.instructions.len() + runs * trade.value.instructions.len()) as f64
                + SLOPES * (groups * trade.readings.len()) as f64
        });
        let paths = of_trades.sum::<f64>() * f64::from(block.paths);
        Self::of_options(schedule, models, block, 0).plus(Self { setup: 0.0, paths })
    }
}

fn vol_groups(models: &Models, root: &str) -> usize {
    models.tangents.get(root).map_or(0, |tangents| tangents.len().div_ceil(LANES))
}
