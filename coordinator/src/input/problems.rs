//! Collects everything that is wrong with an input, so that it is reported at once.

use std::cell::{Cell, RefCell};
use std::fmt::Display;

use super::limits;
use crate::failure::Failure;
use crate::warning::{Code, Warning};

#[derive(Debug, Default)]
pub struct Problems {
    errors: RefCell<Vec<Error>>,
    count: Cell<usize>,
    warnings: RefCell<Vec<Warning>>,
}

#[derive(Debug)]
struct Error {
    file: String,
    row: usize,
    text: String,
}

impl Problems {
    /// An error of a whole file.
    pub fn in_file(&self, file: &str, cause: impl Display) {
        self.at(file, 0, format_args!(": {cause}"));
    }

    /// An error whose `text` goes on from the file's name; `row` only orders it.
    pub fn at(&self, file: &str, row: usize, text: impl Display) {
        if self.count.replace(self.count.get() + 1) < limits::ERRORS_SHOWN {
            self.errors.borrow_mut().push(Error { file: file.into(), row, text: text.to_string() });
        }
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

    /// One warning for all of `items`, if there are any. They are sorted, as row order must not show.
    pub fn warn_of(&self, code: Code, what: &str, mut items: Vec<String>) {
        items.sort();
        items.dedup();
        if !items.is_empty() {
            self.warn(code, format!("{what}: {}.", some_of(&items)));
        }
    }

    /// The value and the warnings, or every error.
    pub fn finish<T>(self, value: Option<T>) -> Result<(T, Vec<Warning>), Failure> {
        let (count, mut errors) = (self.count.get(), self.errors.into_inner());
        if let (0, Some(value)) = (count, value) {
            return Ok((value, self.warnings.into_inner()));
        }
        errors.sort_by(|a, b| (&a.file, a.row).cmp(&(&b.file, b.row)));
        let mut lines: Vec<String> = errors
            .iter()
            .map(|error| (error.file.clone() + &error.text).replace(char::is_control, " "))
            .collect();
        if count > lines.len() {
            lines.push(format!("and {} more", count - lines.len()));
        }
        if count != 1 {
            lines.insert(0, format!("{count} problems in the input"));
        }
        Err(Failure::Input(lines.join("\n  ")))
    }
}

/// A list for a message, cut short where it is long.
pub fn some_of(items: &[String]) -> String {
    const SHOWN: usize = 20;
    match items.len().checked_sub(SHOWN) {
        None | Some(0) => items.join(", "),
        Some(more) => format!("{} and {more} more", items[..SHOWN].join(", ")),
    }
}

/// A user's text for a message: quoted, short, and with control characters spelled out.
pub fn quoted(text: &str) -> String {
    let mut shown = String::new();
    for letter in text.chars().take(60) {
        if letter.is_control() { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "…" } else { "" })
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
