//! Reads back what the latest run asked for, and what each task cost.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use contango_protocol::codec;
use contango_protocol::message::TaskId;
use contango_protocol::piece::Workload;
use contango_quant::simulation::Effort;
use rusqlite::{Connection, OpenFlags, Row};
use serde::de::DeserializeOwned;

use super::open::FORMAT;
use super::{Batch, FILE_NAME, JournalError};

#[derive(Clone, Debug)]
pub struct Cost {
    pub kind: String,
    pub duration: Duration,
    /// Zero where the task cannot be split.
    pub effort: Effort,
}

#[derive(Debug, Default)]
pub struct History {
    /// In the order in which they were asked, and numbered by it.
    pub batches: Vec<Batch>,
    /// An offer that was never computed has none.
    pub costs: HashMap<TaskId, Cost>,
}

impl History {
    /// No run may be using the folder. Of a release that did not record its plans, no task can be split, and a
    /// batch is taken to follow all that were answered before it.
    pub fn read(folder: &Path) -> Result<Self, JournalError> {
        let path = folder.join(FILE_NAME);
        let storage =
            |cause: rusqlite::Error| JournalError::Storage { path: path.clone(), cause: cause.to_string() };
        let database =
            Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_WRITE).map_err(storage)?;
        match database.query_row("PRAGMA user_version", [], |row| row.get(0)).map_err(storage)? {
            FORMAT => Self::query(&database).map_err(storage),
            found => Err(JournalError::OtherFormat { path, found }),
        }
    }

    fn query(database: &Connection) -> rusqlite::Result<Self> {
        database.execute_batch(include_str!("graph.sql"))?;
        let mut batches = database.prepare(
            "SELECT batch, thread, speculative, asked_micros, answered_micros, follows, workloads
             FROM batches LEFT JOIN plans USING (batch) WHERE run = (SELECT max(run) FROM batches)
             ORDER BY asked_micros, batch",
        )?;
        let (mut history, mut numbers) = (Self::default(), HashMap::new());
        let (mut tasks, mut rows) = (history.read_requests(database)?, batches.query([])?);
        while let Some(row) = rows.next()? {
            let (key, number, asked): (i64, _, _) =
                (row.get(0)?, history.batches.len() as u32, time(row, 3)?);
            let follows = match decoded::<Vec<i64>>(row, 5) {
                Some(keys) => keys.iter().filter_map(|key| numbers.get(key).copied()).collect(),
                None => {
                    history.batches.iter().filter(|it| it.answered <= asked).map(|it| it.number).collect()
                }
            };
            let workloads = decoded::<Vec<Workload>>(row, 6).into_iter().flatten();
            let workloads = workloads.chain(std::iter::repeat_with(Workload::indivisible));
            history.batches.push(Batch {
                number,
                follows,
                thread: row.get(1)?,
                speculative: row.get(2)?,
                asked,
                answered: time(row, 4)?,
                tasks: tasks.remove(&key).into_iter().flatten().zip(workloads).collect(),
            });
            numbers.insert(key, number);
        }
        Ok(history)
    }

    /// Fills in the costs, and returns each batch's tasks.
    fn read_requests(&mut self, database: &Connection) -> rusqlite::Result<HashMap<i64, Vec<TaskId>>> {
        let mut query = database.prepare(
            "SELECT batch, task, kind, micros, coalesce(setup_seconds, 0), coalesce(paths_seconds, 0)
             FROM batches JOIN requests USING (batch) LEFT JOIN outcomes USING (task) LEFT JOIN efforts USING (task)
             WHERE batches.run = (SELECT max(run) FROM batches) ORDER BY requests.rowid",
        )?;
        let (mut tasks, mut rows) = (HashMap::<i64, Vec<_>>::new(), query.query([])?);
        while let Some(row) = rows.next()? {
            let task = TaskId(row.get(1)?);
            tasks.entry(row.get(0)?).or_default().push(task);
            if let Some(kind) = row.get(2)? {
                let effort = Effort { setup: row.get(4)?, paths: row.get(5)? };
                self.costs.insert(task, Cost { kind, duration: time(row, 3)?, effort });
            }
        }
        Ok(tasks)
    }
}

fn time(row: &Row, column: usize) -> rusqlite::Result<Duration> {
    row.get(column).map(|micros: i64| Duration::from_micros(micros.unsigned_abs()))
}

fn decoded<T: DeserializeOwned>(row: &Row, column: usize) -> Option<T> {
    codec::decode(row.get_ref(column).ok()?.as_blob().ok()?).ok()
}
