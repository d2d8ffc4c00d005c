//! Payoffs in a small language of dates, conditions, state and payments. `docs/scripts.md` describes it.
//!
//! A script runs once, when its trade is read, and leaves a graph: both branches of a condition on the paths are
//! run, and their results merged. It has no loops, and nothing to call but the functions here.

mod functions;
mod run;
mod syntax;
mod thing;
mod tokens;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Dates, TermError, Writer};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Script {
    /// Its text.
    pub script: String,
    #[serde(default)]
    pub parameters: BTreeMap<String, Parameter>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must each be a number, true or false, a date, a list of numbers or of dates, or a rule of dates"
)]
#[non_exhaustive]
pub enum Parameter {
    Number(f64),
    Truth(bool),
    Numbers(Vec<f64>),
    Dates(Dates),
}

/// Where a token starts, in bytes.
type Place = usize;

enum Fault {
    At(Place, String),
    /// One of the trade and not of its script, such as a missing fixing.
    Term(TermError),
}

fn fault<T>(place: Place, cause: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::At(place, cause.into()))
}

impl From<TermError> for Fault {
    fn from(error: TermError) -> Self {
        Self::Term(error)
    }
}

impl Script {
    pub fn new(script: impl Into<String>, parameters: impl IntoIterator<Item = (String, Parameter)>) -> Self {
        Self { script: script.into(), parameters: parameters.into_iter().collect() }
    }

    pub(super) fn write(&self, writer: &mut Writer) -> Result<(), TermError> {
        let written =
            syntax::parse(&self.script).and_then(|script| run::run(&script, &self.parameters, writer));
        written.map_err(|fault| match fault {
            Fault::Term(error) => error,
            Fault::At(place, cause) => {
                let (before, after) = self.script.split_at(place);
                let (line, column) = (
                    before.matches('\n').count() + 1,
                    before.chars().rev().take_while(|&c| c != '\n').count() + 1,
                );
                let text: String = after.chars().take_while(|c| !c.is_control()).take(30).collect();
                let there =
                    if text.is_empty() { String::new() } else { format!(", at `{}`", text.trim_end()) };
                TermError { key: "script", cause: format!("line {line}, column {column}{there}: {cause}") }
            }
        })
    }
}
