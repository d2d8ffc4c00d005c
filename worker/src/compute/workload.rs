//! What a task is expected to cost.

use contango_protocol::piece::Workload;
use contango_protocol::task::{Calibration, Probes, Run, Task};
use contango_quant::simulation::{Block, Book, Chunks, Effort, Models, Schedule, Vanilla};
use contango_quant::spreads::SpreadOption;

use super::{Inputs, Stop};

/// In seconds.
const SMILE_FIT: f64 = 7e-4;

impl Inputs<'_> {
    pub(super) fn workload(&self, task: &Task) -> Result<Workload, Stop> {
        let of_options = |run: Run, options: usize| -> Result<Effort, Stop> {
            Ok(Effort::of_options(
                &*self.decode(run.schedule)?,
                &*self.decode(run.models)?,
                run.block,
                options,
            ))
        };
        let effort = match *task {
            Task::Objective { calibration, ref index_blocks, ref spread_blocks, .. } => {
                let Calibration { smiles, index, spreads } = &*self.decode(calibration)?;
                let kinds = [
                    index.as_ref().map(|it| (&it.schedule, it.options.len(), index_blocks)),
                    spreads.as_ref().map(|it| (&it.schedule, it.options.len(), spread_blocks)),
                ];
                let blocks = kinds.into_iter().flatten().flat_map(|(schedule, options, blocks)| {
                    blocks.iter().map(move |&block: &Block| {
                        Effort::of_options(schedule, &Models::default(), block, options)
                    })
                });
                blocks.fold(Effort { setup: SMILE_FIT * smiles.len() as f64, paths: 0.0 }, Effort::plus)
            }
            Task::Vanillas { run, options } => of_options(run, self.decode::<Vec<Vanilla>>(options)?.len())?,
            Task::Spreads { run, options } => {
                of_options(run, self.decode::<Vec<SpreadOption>>(options)?.len())?
            }
            Task::SelfCheck { run, options } => match &*self.decode(options)? {
                Probes::OnFutures(options) => of_options(run, options.len())?,
                Probes::OnIndex(options) => of_options(run, options.len())?,
            },
            Task::Price { run, book, asked } => {
                let (schedule, book) = (self.decode::<Schedule>(run.schedule)?, self.decode::<Book>(book)?);
                Effort::of_book(&schedule, &*self.decode(run.models)?, run.block, (&book, asked))
            }
            _ => return Ok(Workload::indivisible()),
        };
        Ok(Workload { effort, chunks: task.blocks().into_iter().map(Chunks::of).collect() })
    }
}
