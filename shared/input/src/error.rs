//! What is wrong with an input.

use std::fmt::{self, Display};

/// Every problem that was found. Its text is what the command prints.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InputError {
    /// By file and row.
    pub problems: Vec<Problem>,
    /// How many more there are, beyond those that are kept.
    pub more: usize,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The file, or whatever else the input came from.
    pub file: String,
    /// The row or line, from 1.
    pub row: Option<usize>,
    /// The place and the cause.
    pub message: String,
}

impl Problem {
    /// `text` goes on from the file's name. Row 0 stands for the whole file.
    pub(crate) fn new(file: &str, row: usize, text: impl Display) -> Self {
        let message = format!("{file}{text}").replace(char::is_control, " ");
        Self { file: file.into(), row: Some(row).filter(|&row| row > 0), message }
    }
}

impl InputError {
    pub(crate) fn in_file(file: &str, cause: impl Display) -> Self {
        Problem::new(file, 0, format_args!(": {cause}")).into()
    }
}

impl From<Problem> for InputError {
    fn from(problem: Problem) -> Self {
        Self { problems: vec![problem], more: 0 }
    }
}

impl Display for InputError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let [only] = &self.problems[..] {
            return out.write_str(&only.message);
        }
        write!(out, "{} problems in the input", self.problems.len() + self.more)?;
        self.problems.iter().try_for_each(|problem| write!(out, "\n  {}", problem.message))?;
        if self.more > 0 { write!(out, "\n  and {} more", self.more) } else { Ok(()) }
    }
}

impl std::error::Error for InputError {}
