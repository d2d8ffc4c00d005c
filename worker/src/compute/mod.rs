//! Task to outcome.

mod blocks;
mod workload;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::codec;
use contango_protocol::piece::{Piece, Workload};
use contango_protocol::task::{Outcome, Shift, Task};
use contango_quant::local_vol::{Fit, FitError, Smile};
use contango_quant::simulation::{Effort, Models, Schedule, Simd, Simulation, SimulationError};
use serde::de::DeserializeOwned;

use crate::cache::Cache;

/// A finished task.
pub struct Computed {
    pub outcome: Outcome,
    /// Steps of one future or particle on one path that it took.
    pub path_steps: u64,
    pub effort: Effort,
}

impl From<Outcome> for Computed {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, path_steps: 0, effort: Effort::default() }
    }
}

enum Stop {
    Malformed(String),
    Unevaluable(String),
}

impl From<FitError> for Stop {
    fn from(error: FitError) -> Self {
        Self::Unevaluable(error.to_string())
    }
}

impl From<SimulationError> for Stop {
    fn from(error: SimulationError) -> Self {
        Self::Unevaluable(error.to_string())
    }
}

/// Computes a task on the current rayon pool. `inputs` are the blobs of [`Task::inputs`], in any
/// order. A point that cannot be evaluated is an outcome; an error means a malformed task.
pub fn execute(task: &Task, inputs: &[Blob], cache: &Cache) -> Result<Computed, String> {
    settle(Inputs { blobs: inputs, cache }.compute(task))
}

/// The outcome that [`execute`] gives for `task`, from those of all its pieces.
pub fn join(
    task: &Task,
    pieces: Vec<(Piece, Outcome)>,
    inputs: &[Blob],
    cache: &Cache,
) -> Result<Outcome, String> {
    settle(Inputs { blobs: inputs, cache }.join(task, pieces))
}

/// A malformed task counts as indivisible, and fails when it is computed.
pub fn workload(task: &Task, inputs: &[Blob], cache: &Cache) -> Workload {
    Inputs { blobs: inputs, cache }.workload(task).unwrap_or_else(|_| Workload::indivisible())
}

fn settle<T: From<Outcome>>(ended: Result<T, Stop>) -> Result<T, String> {
    ended.or_else(|stop| match stop {
        Stop::Unevaluable(reason) => Ok(Outcome::Unevaluable(reason).into()),
        Stop::Malformed(cause) => Err(cause),
    })
}

/// The instruction set that the kernel uses on this machine.
pub fn simd_level() -> &'static str {
    Simd::chosen().name()
}

struct Inputs<'a> {
    blobs: &'a [Blob],
    cache: &'a Cache,
}

impl Inputs<'_> {
    fn compute(&self, task: &Task) -> Result<Computed, Stop> {
        match *task {
            Task::Probe { label, millis } => {
                std::thread::sleep(Duration::from_millis(millis.into()));
                Ok(Outcome::Probe { label }.into())
            }
            Task::Objective { .. }
            | Task::Vanillas { .. }
            | Task::Spreads { .. }
            | Task::SelfCheck { .. }
            | Task::Price { .. } => self.simulate(task),
            Task::Fit { smiles, a, may_branch } => {
                let fit = if may_branch { Fit::branching } else { Fit::new };
                Ok(Outcome::Fit(fit(a, &self.decode::<Vec<Smile>>(smiles)?)?).into())
            }
            Task::Bump { fit, shift, conditions } => {
                let (fit, shift) = (self.decode::<Fit>(fit)?, self.decode::<Shift>(shift)?);
                let shift = |smile: usize, target: usize| {
                    *shift.get(smile).and_then(|row| row.get(target)).unwrap_or(&0.0)
                };
                Ok(Outcome::Bumped(fit.refitted(conditions, shift)).into())
            }
            Task::Tangents { fit, patterns } => Ok(Outcome::Tangents(
                self.decode::<Fit>(fit)?.tangents(&self.decode::<Vec<Shift>>(patterns)?),
            )
            .into()),
            Task::Leverage { run, ref dates } => {
                let (schedule, models) =
                    (self.decode::<Schedule>(run.schedule)?, self.decode::<Models>(run.models)?);
                let simulation = Simulation::of(&schedule, &models, run.block, Simd::chosen())?;
                let curves = dates.iter().map(|&date| simulation.leverage(date)).collect();
                Ok(Computed { path_steps: simulation.path_steps(), ..Outcome::Leverage(curves).into() })
            }
        }
    }

    fn decode<T: DeserializeOwned + Any + Send + Sync>(&self, id: BlobId) -> Result<Arc<T>, Stop> {
        self.cache.get_or_build(&id.0, || {
            let blob = self.blobs.iter().find(|blob| blob.id() == id);
            let bytes =
                blob.ok_or_else(|| Stop::Malformed("an input of the task is missing".into()))?.bytes();
            let value = codec::decode(bytes).map_err(|error| Stop::Malformed(error.to_string()))?;
            // Decoded values are up to about twice the size of their encoding.
            Ok((value, 2 * bytes.len() + size_of::<T>()))
        })
    }
}
