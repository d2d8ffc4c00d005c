//! Reads back what the latest run asked for, and what each task cost.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use contango_protocol::message::TaskId;
use rusqlite::{Connection, OpenFlags};

use super::open::FORMAT;
use super::{Batch, FILE_NAME, JournalError};

#[derive(Clone, Debug)]
pub struct Cost {
    pub kind: String,
    pub duration: Duration,
}

#[derive(Debug, Default)]
pub struct History {
    /// In the order in which they were asked.
    pub batches: Vec<Batch>,
    /// An offer that was never computed has none.
    pub costs: HashMap<TaskId, Cost>,
}

impl History {
    /// No run may be using the folder.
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
        let mut query = database.prepare(
            "SELECT batch, thread, speculative, asked_micros, answered_micros, task, kind, micros
             FROM batches JOIN requests USING (batch) LEFT JOIN outcomes USING (task)
             WHERE batches.run = (SELECT max(run) FROM batches)
             ORDER BY asked_micros, batch, requests.rowid",
        )?;
        let (mut history, mut current) = (Self::default(), None);
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let time =
                |column| row.get(column).map(|micros: i64| Duration::from_micros(micros.unsigned_abs()));
            let (batch, task): (i64, _) = (row.get(0)?, TaskId(row.get(5)?));
            match history.batches.last_mut() {
                Some(last) if current == Some(batch) => last.tasks.push(task),
                _ => history.batches.push(Batch {
                    thread: row.get(1)?,
                    speculative: row.get(2)?,
                    asked: time(3)?,
                    answered: time(4)?,
                    tasks: vec![task],
                }),
            }
            current = Some(batch);
            if let Some(kind) = row.get(6)? {
                history.costs.insert(task, Cost { kind, duration: time(7)? });
            }
        }
        Ok(history)
    }
}
