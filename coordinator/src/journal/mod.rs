//! The journal: every outcome of the runs into one folder, by task id, in SQLite.

pub mod history;
mod open;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use contango_protocol::message::{Answer, JobId, TaskId, WorkerId};
use contango_protocol::piece::Workload;
use contango_protocol::task::Outcome;
use contango_protocol::{codec, frame};
use rusqlite::{Connection, OptionalExtension, params};

pub const FILE_NAME: &str = "journal.sqlite";

/// A finished run drops the outcomes that none of this many latest runs asked for.
const RUNS_KEPT: i64 = 5;

#[derive(Debug, thiserror::Error)]
pub enum JournalError {
    #[error(
        "{path} is of journal format {found}, and this release reads format {known}: use the release \
         that wrote it, or delete the file to compute afresh",
        known = open::FORMAT
    )]
    OtherFormat { path: PathBuf, found: i64 },
    #[error("cannot use the journal {path}: {cause}")]
    Storage { path: PathBuf, cause: String },
}

/// A task's first answer.
pub struct Finished {
    pub id: TaskId,
    pub kind: &'static str,
    pub worker: WorkerId,
    pub answer: Answer,
}

/// One call of the study to its farm. Times count from the start of the run.
#[derive(Clone, Debug, PartialEq, Default)]
pub struct Batch {
    /// In its run.
    pub number: u32,
    /// The batches whose answers the study needed to ask for this one.
    pub follows: BTreeSet<u32>,
    /// Which of the study's threads made it.
    pub thread: u32,
    /// An offer, for which the thread did not wait.
    pub speculative: bool,
    pub asked: Duration,
    pub answered: Duration,
    pub tasks: Vec<(TaskId, Workload)>,
}

pub struct Found {
    pub outcome: Outcome,
    pub from_earlier_run: bool,
}

pub struct Journal {
    database: Connection,
    path: PathBuf,
    job: JobId,
    run: i64,
    /// The key of this run's batch number 0.
    first_batch: i64,
}

impl Journal {
    pub fn job(&self) -> JobId {
        self.job
    }

    fn explain(&self, cause: rusqlite::Error) -> JournalError {
        JournalError::Storage { path: self.path.clone(), cause: cause.to_string() }
    }

    pub fn contains(&self, id: TaskId) -> Result<bool, JournalError> {
        let query = || self.database.prepare_cached("SELECT 1 FROM outcomes WHERE task = ?")?.exists([id.0]);
        query().map_err(|cause| self.explain(cause))
    }

    /// A damaged row counts as absent, so its task is computed again.
    pub fn find(&self, id: TaskId) -> Result<Option<Found>, JournalError> {
        let read = |row: &rusqlite::Row<'_>| {
            let (sum, bytes) = (row.get_ref(1)?.as_blob().ok(), row.get_ref(2)?.as_blob().ok());
            let intact = bytes.filter(|bytes| sum == Some(&checksum(id, bytes)));
            let outcome = intact.and_then(|bytes| codec::decode(bytes).ok());
            if outcome.is_none() {
                tracing::warn!(job = %self.job, task = %id, "an outcome in the journal is damaged");
            }
            let from_earlier_run = row.get::<_, i64>(0).ok() != Some(self.run);
            Ok(outcome.map(|outcome| Found { outcome, from_earlier_run }))
        };
        self.database
            .prepare_cached("SELECT run, checksum, outcome FROM outcomes WHERE task = ?")
            .and_then(|mut query| query.query_row([id.0], read).optional())
            .map(Option::flatten)
            .map_err(|cause| self.explain(cause))
    }

    /// Writes all of it or none.
    pub fn write(&mut self, finished: &[Finished], batches: &[Batch]) -> Result<(), JournalError> {
        let first_batch = self.first_batch;
        self.in_transaction(|database, run| {
            let mut effort = database.prepare_cached("INSERT OR REPLACE INTO efforts VALUES (?, ?, ?)")?;
            let mut insert =
                database.prepare_cached("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?, ?, ?, ?)")?;
            for Finished { id, kind, answer, .. } in finished {
                let bytes = codec::encode(&answer.outcome);
                insert.execute(params![
                    id.0,
                    run,
                    kind,
                    micros(answer.duration()),
                    checksum(*id, &bytes),
                    bytes
                ])?;
                if answer.effort.paths > 0.0 {
                    effort.execute(params![id.0, answer.effort.setup, answer.effort.paths])?;
                }
            }
            let mut insert = database.prepare_cached("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?)")?;
            let mut request = database.prepare_cached("INSERT INTO requests VALUES (?, ?)")?;
            let mut plan = database.prepare_cached("INSERT OR REPLACE INTO plans VALUES (?, ?, ?)")?;
            for Batch { number, follows, thread, speculative, asked, answered, tasks } in batches {
                let key = |number: &u32| first_batch + i64::from(*number);
                let batch = key(number);
                insert.execute(params![
                    batch,
                    run,
                    thread,
                    speculative,
                    micros(*asked),
                    micros(*answered)
                ])?;
                tasks.iter().try_for_each(|(id, _)| request.execute(params![batch, id.0]).map(drop))?;
                let (follows, workloads) =
                    (Vec::from_iter(follows.iter().map(key)), Vec::from_iter(tasks.iter().map(|it| &it.1)));
                plan.execute(params![batch, codec::encode(&follows), codec::encode(&workloads)])?;
            }
            Ok(())
        })
    }

    /// Keeps a folder that is used every night from growing for ever.
    pub fn prune(&mut self) -> Result<(), JournalError> {
        self.in_transaction(|database, run| {
            [
                "DELETE FROM requests WHERE batch IN (SELECT batch FROM batches WHERE run <= ?)",
                "DELETE FROM batches WHERE run <= ?",
                "DELETE FROM outcomes WHERE run <= ? AND task NOT IN (SELECT task FROM requests)",
                "DELETE FROM runs WHERE run <= ?",
            ]
            .into_iter()
            .try_for_each(|statement| database.execute(statement, [run - RUNS_KEPT]).map(drop))?;
            database.execute_batch(
                "DELETE FROM plans WHERE batch NOT IN (SELECT batch FROM batches);
                 DELETE FROM efforts WHERE task NOT IN (SELECT task FROM outcomes)",
            )
        })
    }

    fn in_transaction(
        &mut self,
        change: impl FnOnce(&Connection, i64) -> rusqlite::Result<()>,
    ) -> Result<(), JournalError> {
        let run = self.run;
        let changed = self.database.transaction().and_then(|transaction| {
            change(&transaction, run)?;
            transaction.commit()
        });
        changed.map_err(|cause| self.explain(cause))
    }
}

/// It covers the id too, so a damaged index cannot pass one task's outcome off as another's.
fn checksum(id: TaskId, outcome: &[u8]) -> [u8; 8] {
    frame::checksum(&[&id.0[..], &frame::checksum(outcome)].concat())
}

fn micros(duration: Duration) -> i64 {
    duration.as_micros().try_into().unwrap_or(i64::MAX)
}
