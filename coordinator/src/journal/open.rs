//! Opens a journal: creates it, checks its format, or sets a damaged one aside.

use std::path::Path;
use std::time::Duration;

use contango_protocol::frame;
use contango_protocol::message::JobId;
use contango_protocol::task::NUMERICS_VERSION;
use rusqlite::{Connection, ErrorCode, params};

use super::{FILE_NAME, Journal, JournalError};

/// The version of the tables, kept in SQLite's `user_version`.
pub const FORMAT: i64 = 1;

/// A commit survives the process's death without an fsync. A power cut can lose the last commits,
/// which are computed again.
const PRAGMAS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;";

enum Problem {
    Damaged(String),
    OtherFormat(i64),
    Storage(String),
}

impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::Damaged(error.to_string()),
            _ => Self::Storage(error.to_string()),
        }
    }
}

/// An exclusive lock does without shared memory, which NFS lacks. Where another program has the file open, even
/// idly, that lock cannot be had, and the file is shared with it.
fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let exclusive = Connection::open(path).and_then(|database| {
        database.busy_timeout(Duration::ZERO)?;
        database.execute_batch(&format!("PRAGMA locking_mode = EXCLUSIVE; {PRAGMAS}")).map(|()| database)
    });
    match exclusive {
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {
            Connection::open(path).and_then(|database| database.execute_batch(PRAGMAS).map(|()| database))
        }
        settled => settled,
    }
}

impl Journal {
    /// Opens the journal of `folder` for a new run.
    pub fn open(folder: &Path) -> Result<Self, JournalError> {
        let path = folder.join(FILE_NAME);
        let opened = match Self::open_file(&path) {
            Err(Problem::Damaged(cause)) => {
                let aside = path.with_extension("damaged");
                tracing::warn!(
                    "the journal is damaged ({cause}); moving it to {} and starting afresh",
                    aside.display()
                );
                std::fs::remove_file(path.with_extension("sqlite-wal")).ok();
                std::fs::rename(&path, aside)
                    .map_err(|error| Problem::Storage(error.to_string()))
                    .and_then(|()| Self::open_file(&path))
            }
            opened => opened,
        };
        opened.map_err(|problem| match problem {
            Problem::OtherFormat(found) => JournalError::OtherFormat { path, found },
            Problem::Damaged(cause) | Problem::Storage(cause) => JournalError::Storage { path, cause },
        })
    }

    fn open_file(path: &Path) -> Result<Self, Problem> {
        // An absolute path is never taken for a `file:` URI.
        let absolute = std::path::absolute(path).map_err(|error| Problem::Storage(error.to_string()))?;
        let database = connect(&absolute)?;
        match database.query_row("PRAGMA user_version", [], |row| row.get(0))? {
            0 => {
                let schema = include_str!("schema.sql");
                database
                    .execute_batch(&format!("BEGIN; {schema} PRAGMA user_version = {FORMAT}; COMMIT;"))?;
            }
            FORMAT => match database.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))? {
                verdict if verdict == "ok" => {}
                verdict => return Err(Problem::Damaged(verdict.replace('\n', " "))),
            },
            other => return Err(Problem::OtherFormat(other)),
        }
        database.execute_batch(include_str!("graph.sql"))?;
        let first_batch =
            database.query_row("SELECT coalesce(max(batch), 0) + 1 FROM batches", [], |row| row.get(0))?;
        let started = jiff::Timestamp::now().to_string();
        database.execute(
            "INSERT INTO runs VALUES (NULL, ?, ?, ?)",
            params![started, env!("CARGO_PKG_VERSION"), NUMERICS_VERSION],
        )?;
        // A resumed run keeps its id, and a copy of the folder gets another.
        let mut identity: Vec<u8> = database.query_row("SELECT salt FROM identity", [], |row| row.get(0))?;
        identity.extend(path.canonicalize().unwrap_or(absolute).as_os_str().as_encoded_bytes());
        let job = JobId(u64::from_le_bytes(frame::checksum(&identity)));
        Ok(Self { run: database.last_insert_rowid(), database, path: path.to_owned(), job, first_batch })
    }
}
