//! What was taken from a table, for `check` to show.

use std::fmt::{self, Display};

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub file: String,
    /// The job's key for the table.
    pub key: Option<String>,
    /// The rows that were taken, of those below the header.
    pub rows: (usize, usize),
    /// Each field, with where it was found and why.
    pub columns: Vec<(String, String)>,
    /// Which rows were left out, and what else was decided.
    pub notes: Vec<String>,
}

impl Display for Reading {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let key = self.key.as_ref().map(|key| format!(", as {key}")).unwrap_or_default();
        write!(out, "{}{key}: {} of {} rows", self.file, self.rows.0, self.rows.1)?;
        self.columns.iter().try_for_each(|(field, place)| write!(out, "\n  {field:<14} {place}"))?;
        self.notes.iter().try_for_each(|note| write!(out, "\n  - {note}"))
    }
}
