//! Why a study gives no results.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use contango_quant::market::CurveGap;
use contango_quant::products::TermError;
use contango_quant::simulation::SimulationError;

use crate::farm::Halted;
use crate::warning::Notice;

#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StudyError {
    #[error("{}", lines(.0))]
    InvalidJob(Vec<Fault>),
    #[error("product {name:?}: {source}")]
    InvalidTerms { name: String, source: TermError },
    #[error("{needed_by} cannot be priced: {source}")]
    CurveTooShort { needed_by: String, source: CurveGap },
    /// The text says why each quote is of no use.
    #[error("{0}")]
    NothingToFit(String),
    #[error("the earlier run has no {parameter}")]
    EarlierRunLacks { parameter: String },
    #[error("the model cannot be evaluated: {0}")]
    Unevaluable(String),
    /// From a call that has no other way to give warnings that can change its figure.
    #[error("the price comes with warnings: {}", .0.iter().map(|it| &it.text[..]).collect::<Vec<_>>().join("; "))]
    Warned(Vec<Notice>),
    /// In a job of several commodities.
    #[error("{root}: {source}")]
    InCommodity { root: String, source: Box<Self> },
    #[error(transparent)]
    Halted(#[from] Halted),
}

impl StudyError {
    /// The same error, about the commodity `root` if one is named.
    pub(crate) fn about(self, root: Option<&str>) -> Self {
        match root {
            Some(root) if self.is_bad_input() => {
                Self::InCommodity { root: root.into(), source: Box::new(self) }
            }
            _ => self,
        }
    }

    /// Whether the same job would fail again, on any farm.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Halted(_))
    }
}

impl From<SimulationError> for StudyError {
    fn from(error: SimulationError) -> Self {
        Self::Unevaluable(error.to_string())
    }
}

fn lines(faults: &[Fault]) -> String {
    faults.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n  ")
}

/// A value of a job that cannot be used.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// As in a job file, such as `numerics.particles`.
    pub key: String,
    pub cause: String,
}

impl Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}", self.key, self.cause)
    }
}

/// Collects a job's faults, so that all are reported at once.
#[derive(Default)]
pub(crate) struct Faults(pub Vec<Fault>);

impl Faults {
    pub fn add(&mut self, key: &str, cause: impl Display) {
        self.0.push(Fault { key: key.into(), cause: cause.to_string() });
    }

    /// `cause` is a fault unless the condition `holds`.
    pub fn require(&mut self, holds: bool, key: &str, cause: impl Display) {
        if !holds {
            self.add(key, cause);
        }
    }

    /// A value that is given must lie in `range`.
    pub fn bound<T: PartialOrd + Display>(&mut self, key: &str, value: Option<T>, range: RangeInclusive<T>) {
        if let Some(value) = value.filter(|value| !range.contains(value)) {
            self.add(key, format_args!("must be from {} to {}, not {value}", range.start(), range.end()));
        }
    }

    /// Adds the faults of one table of the job.
    pub fn nest(&mut self, table: &str, faults: Vec<Fault>) {
        self.0
            .extend(faults.into_iter().map(|fault| Fault { key: format!("{table}.{}", fault.key), ..fault }));
    }

    pub fn finish(mut self) -> Result<(), StudyError> {
        // A fault of the only commodity is one of its index too.
        let mut seen = std::collections::BTreeSet::new();
        self.0.retain(|fault| seen.insert(fault.to_string()));
        if self.0.is_empty() { Ok(()) } else { Err(StudyError::InvalidJob(self.0)) }
    }
}
