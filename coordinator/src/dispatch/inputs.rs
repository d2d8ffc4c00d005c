//! The blobs that the study has shared, and what the coordinator works out from them.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::message::{Answer, WorkerId};
use contango_protocol::piece::Piece;
use contango_protocol::task::Task;
use contango_quant::simulation::Effort;
use contango_worker::cache::Cache;
use contango_worker::compute;

use super::dispatcher::Wanted;

/// Enough for the decoded book and models of the batches under way.
const CACHE_BYTES: usize = 64 << 20;

pub struct Inputs {
    blobs: Mutex<HashMap<BlobId, Blob>>,
    cache: Cache,
}

impl Default for Inputs {
    fn default() -> Self {
        Self { blobs: Mutex::default(), cache: Cache::new(CACHE_BYTES) }
    }
}

impl Inputs {
    pub fn add(&self, blob: Blob) {
        self.blobs.lock().unwrap_or_else(PoisonError::into_inner).insert(blob.id(), blob);
    }

    /// `None` where one was not shared.
    pub fn of(&self, task: &Task) -> Option<Vec<Blob>> {
        let blobs = self.blobs.lock().unwrap_or_else(PoisonError::into_inner);
        task.inputs().iter().map(|id| blobs.get(id).cloned()).collect()
    }

    pub fn weigh(&self, task: Task) -> Wanted {
        let workload = compute::workload(&task, &self.of(&task).unwrap_or_default(), &self.cache);
        Wanted::new(task, workload)
    }

    /// The answer to a split task. Its time is that of all pieces, and its effort what it would have been whole.
    pub fn join(&self, task: &Task, pieces: Vec<(Piece, WorkerId, Answer)>) -> Result<Answer, String> {
        let answers = || pieces.iter().map(|(.., answer)| answer);
        let (micros, path_steps) =
            (answers().map(|it| it.micros).sum(), answers().map(|it| it.path_steps).sum());
        let firsts = pieces.iter().filter(|(piece, ..)| piece.chunks.first == 0);
        let effort = Effort {
            setup: firsts.map(|(.., answer)| answer.effort.setup).sum(),
            paths: answers().map(|it| it.effort.paths).sum(),
        };
        let outcomes = pieces.into_iter().map(|(piece, _, answer)| (piece, answer.outcome)).collect();
        let outcome = compute::join(task, outcomes, &self.of(task).unwrap_or_default(), &self.cache)?;
        Ok(Answer { outcome, micros, path_steps, effort })
    }
}
