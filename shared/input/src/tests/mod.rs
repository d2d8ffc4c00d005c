//! Reads the paper's example in other spellings, and with faults.

mod arbitrage;
mod books;
mod cme;
mod commodities;
mod contracts;
mod curve_quotes;
mod downloads;
mod forms;
mod job_file;
mod limits;
mod markets;
mod mismatches;
mod properties;
mod refusals;
mod xlsx;

use std::fs;
use std::path::Path;

use tempfile::TempDir;

use super::load_job;
use crate::error::InputError;
use contango_study::job::Job;

const TABLES: [&str; 3] = ["futures.csv", "futures_options.csv", "index_options.csv"];

/// A file of the paper's example.
fn clean(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/paper").join(name)).unwrap()
}

fn cells(table: &str) -> Vec<Vec<String>> {
    table.lines().map(|line| line.split(',').map(String::from).collect()).collect()
}

fn join(rows: &[Vec<String>], separator: &str) -> String {
    let cell = |text: &String| if text.contains(separator) { format!("\"{text}\"") } else { text.clone() };
    rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(separator) + "\n").collect()
}

/// A table with the cells of some columns respelled.
fn respell(table: &str, columns: &[&str], change: impl Fn(&str) -> String) -> String {
    let mut rows = cells(table);
    for column in 0..rows[0].len() {
        if columns.contains(&rows[0][column].as_str()) {
            rows[1..].iter_mut().for_each(|row| row[column] = change(&row[column]));
        }
    }
    join(&rows, ",")
}

/// A copy of the example, with `--set` overrides.
struct Case {
    folder: TempDir,
    overrides: Vec<String>,
}

impl Case {
    fn new() -> Self {
        let case = Self { folder: TempDir::new().unwrap(), overrides: Vec::new() };
        TABLES.into_iter().chain(["job.toml"]).fold(case, |case, name| case.file(name, clean(name)))
    }

    /// The example's market with other options, and nothing that needs the index.
    fn options(table: impl AsRef<[u8]>) -> Self {
        Self::new().file("futures_options.csv", table).set("products=").set("market.index_options=")
    }

    fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    /// Replaces the first `old` in a file of the example.
    fn edit(self, name: &str, old: &str, new: &str) -> Self {
        let text = fs::read_to_string(self.folder.path().join(name)).unwrap();
        assert!(text.contains(old), "no {old:?} in {name}");
        self.file(name, text.replacen(old, new, 1))
    }

    fn every_table<T: AsRef<[u8]>>(self, change: impl Fn(&str) -> T) -> Self {
        TABLES.into_iter().fold(self, |case, name| case.file(name, change(&clean(name))))
    }

    fn set(mut self, assignment: &str) -> Self {
        self.overrides.push(assignment.into());
        self
    }

    fn load(&self) -> Result<Job, InputError> {
        load_job(&self.folder.path().join("job.toml"), &self.overrides)
    }

    #[track_caller]
    fn job(&self) -> Job {
        match self.load() {
            Ok(job) => job,
            Err(failure) => panic!("{failure}"),
        }
    }

    /// Asserts that this is the very job of the clean files, warnings included.
    #[track_caller]
    fn is_clean(&self) {
        let (job, clean) = (self.job(), Self::new().job());
        assert_eq!(job.warnings, clean.warnings);
        assert!(job == clean, "the job differs from the clean one");
    }

    #[track_caller]
    fn warns(&self, words: &str) -> Job {
        let job = self.job();
        assert!(job.warnings.iter().any(|warning| warning.text.contains(words)), "{:?}", job.warnings);
        job
    }

    #[track_caller]
    fn is_refused(&self, words: &[&str]) -> String {
        let Err(message) = self.load().map_err(|error| error.to_string()) else {
            panic!("not refused as bad input: {words:?}")
        };
        for word in words {
            assert!(message.contains(word), "no {word:?} in:\n{message}");
        }
        message
    }
}
