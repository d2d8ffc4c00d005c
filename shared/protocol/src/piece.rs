//! Pieces of a task, for slots that would otherwise idle. Their outcomes join to the bits of the whole's.

use contango_quant::simulation::{Block, Chunks, Effort};
use serde::{Deserialize, Serialize};

use crate::task::{Run, Task};

/// Some paths of one of a task's [blocks](Task::blocks).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub block: usize,
    pub chunks: Chunks,
}

/// What is known of a task before it is computed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Workload {
    pub effort: Effort,
    /// Those of each block; none where it cannot be split.
    pub chunks: Vec<Chunks>,
}

impl Workload {
    /// Of a task that simulates no block, which typically takes as long as a fit of smiles.
    pub fn indivisible() -> Self {
        Self { effort: Effort { setup: 0.01, paths: 0.0 }, chunks: Vec::new() }
    }

    /// Its blocks, each halved so many times.
    pub fn pieces(&self, halvings: u32) -> Vec<Piece> {
        let of_block = |(block, whole): (usize, &Chunks)| {
            whole.halved(halvings).into_iter().map(move |chunks| Piece { block, chunks })
        };
        self.chunks.iter().enumerate().flat_map(of_block).collect()
    }

    /// The share of the task's paths that a piece has.
    pub fn share(&self, piece: Chunks) -> f64 {
        f64::from(piece.count) / f64::from(self.chunks.iter().map(|it| it.count).sum::<u32>())
    }
}

impl Task {
    /// The blocks whose paths it sums.
    pub fn blocks(&self) -> Vec<Block> {
        match self {
            Self::Objective { index_blocks, spread_blocks, .. } => {
                [&index_blocks[..], spread_blocks].concat()
            }
            _ => self.summed_run().map(|run| run.block).into_iter().collect(),
        }
    }

    /// The paths that it is confined to, if it is a piece.
    pub fn piece(&self) -> Option<Chunks> {
        match self {
            Self::Objective { piece, .. } => *piece,
            _ => self.summed_run()?.piece,
        }
    }

    /// The task that computes one of its pieces.
    pub fn cut(&self, Piece { block, chunks }: Piece) -> Self {
        let mut task = self.clone();
        match &mut task {
            Self::Objective { index_blocks, spread_blocks, piece, .. } => {
                let only = |blocks: &[Block], at: Option<usize>| {
                    Vec::from_iter(at.and_then(|at| blocks.get(at).copied()))
                };
                *spread_blocks = only(spread_blocks, block.checked_sub(index_blocks.len()));
                (*index_blocks, *piece) = (only(index_blocks, Some(block)), Some(chunks));
            }
            Self::Vanillas { run, .. }
            | Self::Price { run, .. }
            | Self::Spreads { run, .. }
            | Self::SelfCheck { run, .. } => run.piece = Some(chunks),
            _ => {}
        }
        task
    }

    fn summed_run(&self) -> Option<&Run> {
        match self {
            Self::Vanillas { run, .. }
            | Self::Price { run, .. }
            | Self::Spreads { run, .. }
            | Self::SelfCheck { run, .. } => Some(run),
            _ => None,
        }
    }
}
