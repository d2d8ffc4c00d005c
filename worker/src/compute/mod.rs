//! Task to outcome.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::codec;
use contango_protocol::task::{Calibration, ModelQuotes, Outcome, Probes, Run, Shift, Task};
use contango_quant::local_vol::{Fit, FitError, Smile};
use contango_quant::parameters::CurveDynamics;
use contango_quant::simulation::{Block, Book, Models, Schedule, Simd, Simulation, SimulationError, Vanilla};
use contango_quant::spreads::SpreadOption;
use rayon::prelude::*;
use serde::de::DeserializeOwned;

use crate::cache::Cache;

/// A finished task.
pub struct Computed {
    pub outcome: Outcome,
    /// Steps of one future or particle on one path that it took.
    pub path_steps: u64,
}

impl From<Outcome> for Computed {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, path_steps: 0 }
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
    match (Inputs { blobs: inputs, cache }).compute(task) {
        Ok(computed) => Ok(computed),
        Err(Stop::Unevaluable(reason)) => Ok(Outcome::Unevaluable(reason).into()),
        Err(Stop::Malformed(cause)) => Err(cause),
    }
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
            Task::Objective { calibration, dynamics, ref index_blocks, ref spread_blocks } => {
                self.objective(calibration, dynamics, index_blocks, spread_blocks)
            }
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
            Task::Vanillas { run, options } => {
                let options = self.decode::<Vec<Vanilla>>(options)?;
                self.simulate(run, |simulation| simulation.vanillas(&options).map(Outcome::Vanillas))
            }
            Task::Spreads { run, options } => {
                let options = self.decode::<Vec<SpreadOption>>(options)?;
                self.simulate(run, |simulation| simulation.spreads(&options).map(Outcome::Spreads))
            }
            Task::SelfCheck { run, options } => {
                let options = self.decode::<Probes>(options)?;
                self.simulate(run, |simulation| {
                    Ok(Outcome::SelfCheck(match &*options {
                        Probes::OnFutures(options) => simulation.futures_vanillas(options)?,
                        Probes::OnIndex(options) => simulation.vanillas(options)?.swap_remove(0),
                    }))
                })
            }
            Task::Price { run, book, asked } => {
                let book = self.decode::<Book>(book)?;
                self.simulate(run, |simulation| simulation.value(&book, asked).map(Outcome::Price))
            }
            Task::Leverage { run, ref dates } => self.simulate(run, |simulation| {
                let curves = dates.iter().map(|&date| simulation.leverage(date)).collect();
                Ok(Outcome::Leverage(curves))
            }),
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

    fn simulate(
        &self,
        run: Run,
        read: impl FnOnce(&Simulation) -> Result<Outcome, SimulationError>,
    ) -> Result<Computed, Stop> {
        let schedule = self.decode::<Schedule>(run.schedule)?;
        let models = self.decode::<Models>(run.models)?;
        let simulation = Simulation::of(&schedule, &models, run.block, Simd::chosen())?;
        Ok(Computed { outcome: read(&simulation)?, path_steps: simulation.path_steps() })
    }

    fn objective(
        &self,
        id: BlobId,
        curve: CurveDynamics,
        index_blocks: &[Block],
        spread_blocks: &[Block],
    ) -> Result<Computed, Stop> {
        let (calibration, a) = (self.decode::<Calibration>(id)?, curve.dynamics.a);
        // The local vol depends on `a` alone, which many points of a search share.
        let local_vol = self.cache.get_or_build(&codec::encode(&(id, a)), || {
            let local_vol = Fit::branching(a, &calibration.smiles)?.local_vol;
            let bytes =
                local_vol.slices().iter().map(|slice| size_of_val(slice) + 2 * size_of_val(&slice.nodes[..]));
            let bytes = bytes.sum();
            Ok::<_, Stop>(([local_vol], bytes))
        })?;
        let (mut quotes, mut path_steps) = (ModelQuotes::default(), 0);
        let mut mean_prices = |schedule, blocks: &[Block], price: &Pricer| {
            let models = Models::single(schedule, curve, &*local_vol);
            let price_block = |&block: &Block| {
                let simulation = Simulation::of(schedule, &models, block, Simd::chosen())?;
                Ok((price(&simulation)?, simulation.path_steps()))
            };
            let priced: Vec<Result<_, SimulationError>> = blocks.par_iter().map(price_block).collect();
            let priced = priced.into_iter().collect::<Result<Vec<_>, _>>()?;
            path_steps += priced.iter().map(|(_, steps)| steps).sum::<u64>();
            let mean =
                |i: usize| priced.iter().map(|(prices, _)| prices[i]).sum::<f64>() / priced.len() as f64;
            Ok::<Vec<f64>, Stop>(
                (0..priced.first().map_or(0, |(prices, _)| prices.len())).map(mean).collect(),
            )
        };
        if let Some(index) = &calibration.index {
            let options: Vec<Vanilla> = index.options.iter().map(|&(option, _)| option).collect();
            let prices =
                mean_prices(&index.schedule, index_blocks, &|it| Ok(it.vanillas(&options)?.swap_remove(0)))?;
            let vol = |(&(option, years), price): (&(Vanilla, f64), f64)| {
                option.implied_vol(years, price).unwrap_or(0.0)
            };
            quotes.index_vols = index.options.iter().zip(prices).map(vol).collect();
        }
        if let Some(spreads) = &calibration.spreads {
            quotes.spread_prices =
                mean_prices(&spreads.schedule, spread_blocks, &|it| it.spreads(&spreads.options))?;
        }
        Ok(Computed { outcome: Outcome::Objective(quotes), path_steps })
    }
}

/// Prices some options on one block.
type Pricer<'a> = dyn Fn(&Simulation) -> Result<Vec<f64>, SimulationError> + Sync + 'a;
