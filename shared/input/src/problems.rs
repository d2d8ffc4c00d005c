//! Collects everything that is wrong with an input, so that it is reported at once.

use std::cell::{Cell, RefCell};
use std::fmt::Display;

use super::limits;
use crate::error::{InputError, Problem};
use crate::table::Reading;
use contango_study::warning::{Code, Warning};
pub(crate) use contango_study::wording::{quoted, some_of};

#[derive(Debug, Default)]
pub struct Problems {
    errors: RefCell<Vec<Problem>>,
    count: Cell<usize>,
    warnings: RefCell<Vec<Warning>>,
    readings: RefCell<Vec<Reading>>,
}

impl Problems {
    /// An error of a whole file.
    pub fn in_file(&self, file: &str, cause: impl Display) {
        self.at(file, 0, format_args!(": {cause}"));
    }

    /// An error whose `text` goes on from the file's name; `row` only orders it.
    pub fn at(&self, file: &str, row: usize, text: impl Display) {
        if self.count.replace(self.count.get() + 1) < limits::ERRORS_SHOWN {
            self.errors.borrow_mut().push(Problem::new(file, row, text));
        }
    }

    pub(crate) fn record(&self, reading: Reading) {
        let mut readings = self.readings.borrow_mut();
        if readings.last() != Some(&reading) {
            readings.push(reading);
        }
    }

    /// What has been taken from each table.
    pub fn readings(&self) -> Vec<Reading> {
        self.readings.take()
    }

    /// How many errors there are so far.
    pub fn count(&self) -> usize {
        self.count.get()
    }

    /// A warning. It goes into the results, so it names no file or row.
    pub fn warn(&self, code: Code, text: impl Into<String>) {
        let (warning, mut warnings) = (code.warning(text), self.warnings.borrow_mut());
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Does `read`, and says in its warnings that they are about the commodity `root`, if one is named.
    pub fn about<T>(&self, root: Option<&str>, read: impl FnOnce() -> T) -> T {
        let before = self.warnings.take();
        let value = read();
        for warning in self.warnings.replace(before) {
            self.warn(warning.code, warning.about(root).text);
        }
        value
    }

    /// One warning for all of `items`, if there are any.
    pub fn warn_of(&self, code: Code, what: &str, items: Vec<String>) {
        if let Some(warning) = code.listing(what, items) {
            self.warn(code, warning.text);
        }
    }

    /// The value and the warnings, or every error.
    pub fn finish<T>(self, value: Option<T>) -> Result<(T, Vec<Warning>), InputError> {
        let (count, mut errors) = (self.count.get(), self.errors.into_inner());
        if let (0, Some(value)) = (count, value) {
            return Ok((value, self.warnings.into_inner()));
        }
        errors.sort_by(|a, b| (&a.file, a.row).cmp(&(&b.file, b.row)));
        let more = count - errors.len();
        // A table that several commodities share is read for each.
        let mut seen = std::collections::BTreeSet::new();
        errors.retain(|error| seen.insert(error.message.clone()));
        Err(InputError { more, problems: errors })
    }
}

/// What to say after an unknown `word`: the nearest of `known`, or all of them if none is near.
pub fn suggestion(word: &str, known: &[&str]) -> String {
    let word: String = word.chars().take(60).flat_map(char::to_lowercase).collect();
    let nearness = |other: &str| {
        let contained = word.len() > 2 && other.len() > 2 && (other.contains(&word) || word.contains(other));
        let letters = word.chars().count().max(other.len()).max(1) as f64;
        1.0 - strsim::osa_distance(&word, other) as f64 / letters + if contained { 0.4 } else { 0.0 }
    };
    match known.iter().rev().max_by(|a, b| nearness(a).total_cmp(&nearness(b))) {
        Some(nearest) if nearness(nearest) >= 0.5 => format!("did you mean `{nearest}`?"),
        _ => format!("choose from {}", known.join(", ")),
    }
}
