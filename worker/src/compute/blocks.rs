//! Tasks that sum over blocks of paths, whole or in pieces.

use std::sync::Arc;
use std::time::Instant;

use contango_protocol::blob::BlobId;
use contango_protocol::codec;
use contango_protocol::piece::Piece;
use contango_protocol::task::{Calibration, ModelQuotes, Outcome, Probes, Run, Task};
use contango_quant::local_vol::{Fit, LocalVol};
use contango_quant::parameters::CurveDynamics;
use contango_quant::simulation::{
    Block, Book, Chunks, Effort, Models, Schedule, Simd, Simulation, SimulationError, Totals, Vanilla,
};
use contango_quant::spreads::SpreadOption;
use rayon::prelude::*;

use super::{Computed, Inputs, Stop};

/// One block's sums, and what they cost.
struct Summed {
    totals: Totals,
    path_steps: u64,
    effort: Effort,
}

/// The local vol of one point of a search.
struct Fitted {
    local_vols: [LocalVol; 1],
    seconds: f64,
}

type Summer<'a> = dyn Fn(&Simulation) -> Result<Totals, SimulationError> + Sync + 'a;

fn sum(
    schedule: &Schedule,
    models: &Models,
    (block, piece): (Block, Option<Chunks>),
    summer: &Summer,
) -> Result<Summed, SimulationError> {
    let started = Instant::now();
    let simulation =
        Simulation::of(schedule, models, block, Simd::chosen())?.only(piece.unwrap_or(Chunks::of(block)))?;
    let setup = started.elapsed().as_secs_f64();
    let totals = summer(&simulation)?;
    let effort = Effort { setup, paths: started.elapsed().as_secs_f64() - setup };
    Ok(Summed { totals, path_steps: simulation.path_steps(), effort })
}

fn malformed(cause: &str) -> Stop {
    Stop::Malformed(cause.into())
}

impl Inputs<'_> {
    pub(super) fn simulate(&self, task: &Task) -> Result<Computed, Stop> {
        let blocks = self.sum_blocks(task)?;
        let path_steps = blocks.iter().map(|block| block.path_steps).sum();
        let effort = blocks.iter().fold(Effort::default(), |effort, block| effort.plus(block.effort));
        let mut totals: Vec<Totals> = blocks.into_iter().map(|block| block.totals).collect();
        let outcome = match task.piece() {
            Some(_) => Outcome::Totals(totals.pop().ok_or_else(|| malformed("a piece has no block"))?),
            None => self.conclude(task, totals)?,
        };
        Ok(Computed { outcome, path_steps, effort })
    }

    pub(super) fn join(&self, task: &Task, mut pieces: Vec<(Piece, Outcome)>) -> Result<Outcome, Stop> {
        if let Some(at) = pieces.iter().position(|(_, outcome)| matches!(outcome, Outcome::Unevaluable(_))) {
            return Ok(pieces.swap_remove(at).1);
        }
        let of_block = |(block, whole): (usize, Block)| {
            Chunks::of(whole).join(&mut |chunks| {
                let at = pieces.iter().position(|(piece, _)| *piece == Piece { block, chunks })?;
                if let (_, Outcome::Totals(totals)) = pieces.swap_remove(at) { Some(totals) } else { None }
            })
        };
        let totals: Option<_> = task.blocks().into_iter().enumerate().map(of_block).collect();
        self.conclude(task, totals.ok_or_else(|| malformed("its pieces do not make a whole"))?)
    }

    fn sum_blocks(&self, task: &Task) -> Result<Vec<Summed>, Stop> {
        let on = |run: Run, summer: &Summer| {
            let (schedule, models) =
                (self.decode::<Schedule>(run.schedule)?, self.decode::<Models>(run.models)?);
            Ok(vec![sum(&schedule, &models, (run.block, run.piece), summer)?])
        };
        match *task {
            Task::Objective { calibration, dynamics, ref index_blocks, ref spread_blocks, piece } => {
                self.sum_quotes((calibration, dynamics), [index_blocks, spread_blocks], piece)
            }
            Task::Vanillas { run, options } => {
                let options = self.decode::<Vec<Vanilla>>(options)?;
                on(run, &|it| it.vanilla_totals(&options))
            }
            Task::Spreads { run, options } => {
                let options = self.decode::<Vec<SpreadOption>>(options)?;
                on(run, &|it| it.spread_totals(&options))
            }
            Task::SelfCheck { run, options } => match &*self.decode::<Probes>(options)? {
                Probes::OnFutures(options) => on(run, &|it| it.futures_vanilla_totals(options)),
                Probes::OnIndex(options) => on(run, &|it| it.vanilla_totals(options)),
            },
            Task::Price { run, book, asked } => {
                let book = self.decode::<Book>(book)?;
                on(run, &|it| Ok(it.book_totals(&book, asked)))
            }
            _ => Ok(Vec::new()),
        }
    }

    /// From the sums of each of the task's blocks.
    fn conclude(&self, task: &Task, mut totals: Vec<Totals>) -> Result<Outcome, Stop> {
        if let Task::Objective { calibration, index_blocks, .. } = task {
            let of_spreads = totals.split_off(index_blocks.len().min(totals.len()));
            return Ok(Outcome::Objective(model_quotes(&*self.decode(*calibration)?, totals, of_spreads)?));
        }
        Ok(match (task, totals.pop()) {
            (Task::Vanillas { .. }, Some(totals)) => Outcome::Vanillas(totals.option_means()?),
            (Task::SelfCheck { .. }, Some(totals)) => Outcome::SelfCheck(totals.base_means()?),
            (Task::Price { book, .. }, Some(totals)) => {
                Outcome::Price(totals.book_means(&*self.decode(*book)?)?)
            }
            (Task::Spreads { run, options }, Some(totals)) => {
                let options = self.decode::<Vec<SpreadOption>>(*options)?;
                Outcome::Spreads(totals.spread_prices(&*self.decode(run.schedule)?, &options)?)
            }
            _ => return Err(malformed("it sums no block")),
        })
    }

    fn sum_quotes(
        &self,
        (id, curve): (BlobId, CurveDynamics),
        [index_blocks, spread_blocks]: [&[Block]; 2],
        piece: Option<Chunks>,
    ) -> Result<Vec<Summed>, Stop> {
        let (calibration, fitted) = (self.decode::<Calibration>(id)?, self.fitted(id, curve.dynamics.a)?);
        let on = |schedule, blocks: &[Block], summer: &Summer| {
            let models = Models::single(schedule, curve, &fitted.local_vols);
            blocks.par_iter().map(|&block| sum(schedule, &models, (block, piece), summer)).collect::<Vec<_>>()
        };
        let of_index = calibration.index.iter().flat_map(|index| {
            let options: Vec<Vanilla> = index.options.iter().map(|&(option, _)| option).collect();
            on(&index.schedule, index_blocks, &|it| it.vanilla_totals(&options))
        });
        let of_spreads = (calibration.spreads.iter()).flat_map(|spreads| {
            on(&spreads.schedule, spread_blocks, &|it| it.spread_totals(&spreads.options))
        });
        let mut blocks = of_index.chain(of_spreads).collect::<Result<Vec<_>, _>>()?;
        blocks.iter_mut().take(1).for_each(|first| first.effort.setup += fitted.seconds);
        Ok(blocks)
    }

    /// The local vol depends on `a` alone, which many points of a search share.
    fn fitted(&self, calibration: BlobId, a: f64) -> Result<Arc<Fitted>, Stop> {
        self.cache.get_or_build(&codec::encode(&(calibration, a)), || {
            let (smiles, started) = (&self.decode::<Calibration>(calibration)?.smiles, Instant::now());
            let local_vol = Fit::branching(a, smiles)?.local_vol;
            let bytes =
                local_vol.slices().iter().map(|slice| size_of_val(slice) + 2 * size_of_val(&slice.nodes[..]));
            let bytes = bytes.sum();
            Ok((Fitted { local_vols: [local_vol], seconds: started.elapsed().as_secs_f64() }, bytes))
        })
    }
}

fn model_quotes(
    calibration: &Calibration,
    of_index: Vec<Totals>,
    of_spreads: Vec<Totals>,
) -> Result<ModelQuotes, SimulationError> {
    let mut quotes = ModelQuotes::default();
    if let Some(index) = &calibration.index {
        let vol = |(&(option, years), price): (&(Vanilla, f64), f64)| {
            option.implied_vol(years, price).unwrap_or(0.0)
        };
        quotes.index_vols = index.options.iter().zip(mean(of_index, Totals::base_means)?).map(vol).collect();
    }
    if let Some(spreads) = &calibration.spreads {
        quotes.spread_prices =
            mean(of_spreads, |totals| totals.spread_prices(&spreads.schedule, &spreads.options))?;
    }
    Ok(quotes)
}

/// Each option's price, over all blocks.
fn mean(
    blocks: Vec<Totals>,
    prices: impl Fn(Totals) -> Result<Vec<f64>, SimulationError>,
) -> Result<Vec<f64>, SimulationError> {
    let blocks = blocks.into_iter().map(prices).collect::<Result<Vec<_>, _>>()?;
    let mean = |option: usize| {
        blocks.iter().filter_map(|prices| prices.get(option)).sum::<f64>() / blocks.len() as f64
    };
    Ok((0..blocks.first().map_or(0, Vec::len)).map(mean).collect())
}
