//! A model's parameters: which are free, in what box, and from where.

use std::collections::BTreeMap;

use contango_quant::history::CurveHistory;
use contango_quant::parameters::{CurveDynamics, Dynamics, Variance};
use contango_search::Bounds;

use super::prior::Prior;
use crate::error::{Fault, StudyError};
use crate::job::{ModelSpec, OPTIONAL_PARAMETER, Parameter, SearchMethod};
use crate::results::{ModelFit, Parameters, Source};
use crate::warning::{Code, Warning};

/// Quotes move with the roots of these, and their useful values can be tiny beside their ranges.
const SEARCHED_BY_ROOT: [&str; 4] = ["beta", "zeta", "theta", "v0"];

pub struct Free {
    pub name: &'static str,
    pub start: f64,
    /// Where `start` came from.
    pub origin: Source,
    pub min: f64,
    pub max: f64,
    pub prior: Option<Prior>,
    by_root: bool,
}

impl Free {
    /// The search's coordinate for a value of the parameter.
    pub fn coordinate(&self, value: f64) -> f64 {
        if self.by_root { value.sqrt() } else { value }
    }

    /// The inverse of [`Self::coordinate`]; exact at the start and at the bounds.
    pub fn value(&self, coordinate: f64) -> f64 {
        let exact =
            [self.start, self.min, self.max].into_iter().find(|&it| self.coordinate(it) == coordinate);
        exact.unwrap_or(if self.by_root { coordinate * coordinate } else { coordinate })
    }

    /// The width of its range, in the search's coordinate.
    pub fn width(&self) -> f64 {
        self.coordinate(self.max) - self.coordinate(self.min)
    }
}

pub struct Space {
    model: &'static str,
    fixed: Parameters,
    /// Those of `fixed` that the job leaves free, but that no quote could move.
    held: BTreeMap<String, Source>,
    pub free: Vec<Free>,
    /// Whether the starts are an earlier run's results, which need no global search.
    pub warm: bool,
}

impl Space {
    pub fn new(model: &'static str, spec: &ModelSpec, method: SearchMethod) -> Self {
        let mut space =
            Self { model, fixed: Parameters::new(), held: BTreeMap::new(), free: Vec::new(), warm: false };
        for &(name, parameter) in spec {
            match parameter {
                Parameter::Fixed(value) => drop(space.fixed.insert(name.into(), value)),
                Parameter::Free { start, min, max } => {
                    let by_root = method == SearchMethod::TrustRegion
                        && SEARCHED_BY_ROOT.contains(&name)
                        && min.sqrt() < max.sqrt();
                    space.free.push(Free {
                        name,
                        start,
                        origin: Source::Start,
                        min,
                        max,
                        prior: None,
                        by_root,
                    });
                }
            }
        }
        space
    }

    /// Gives the free parameters that `history` estimates their priors, and starts them there.
    /// Returns warnings.
    pub fn use_history(&mut self, history: &CurveHistory) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for free in &mut self.free {
            let Some(prior) = Prior::of(free.name, history) else { continue };
            (free.start, free.origin, free.prior) =
                (prior.centre.clamp(free.min, free.max), Source::History, Some(prior));
            if free.start != prior.centre {
                warnings.push(Code::HistoryDisagrees.warning(format!(
                    "history puts {}.{} at {:.4}, outside the job's box; {} is taken in its place",
                    self.model, free.name, prior.centre, free.start
                )));
            }
        }
        warnings
    }

    /// Starts the free parameters from an earlier run's. The job's own numbers win, and so do its boxes
    /// if it `has_quotes` to search on. Returns warnings.
    pub fn carry_over(&mut self, earlier: &ModelFit, has_quotes: bool) -> Result<Vec<Warning>, StudyError> {
        let (model, mut warnings) = (self.model, Vec::new());
        for (name, before) in &earlier.parameters {
            match self.fixed.get(name) {
                Some(value) if value != before => warnings.push(Code::EarlierRun.warning(format!(
                    "the job fixes {model}.{name} at {value}, so the earlier run's {before} is not used"
                ))),
                None if self.free.iter().all(|free| free.name != name) => {
                    warnings.push(Code::EarlierRun.warning(format!(
                        "the job has no {model}.{name}, so the earlier run's {before} is not used"
                    )))
                }
                _ => {}
            }
        }
        self.warm = true;
        for Free { name, start, origin, min, max, .. } in &mut self.free {
            let before = match earlier.parameters.get(*name) {
                Some(&before) => before,
                // The earlier run fitted another model, so its optimum says little of this one's.
                None if *name == OPTIONAL_PARAMETER && has_quotes => {
                    warnings.push(Code::EarlierRun.warning(format!(
                        "the earlier run has no {model}.{name}, so the search is a global one"
                    )));
                    self.warm = false;
                    continue;
                }
                None => return Err(StudyError::EarlierRunLacks { parameter: format!("{model}.{name}") }),
            };
            // What came from history alone follows history.
            if !has_quotes
                && *origin == Source::History
                && earlier.sources.get(*name) == Some(&Source::History)
            {
                continue;
            }
            (*start, *origin) =
                (if has_quotes { before.clamp(*min, *max) } else { before }, Source::EarlierRun);
            if !(*min..=*max).contains(&before) {
                let treatment = if has_quotes {
                    format!("the search starts at {start}")
                } else {
                    "it is held all the same".into()
                };
                warnings.push(Code::EarlierRun.warning(format!(
                    "the earlier run's {model}.{name}, {before}, is outside the job's box; {treatment}"
                )));
            }
        }
        Ok(warnings)
    }

    /// Fixes the free parameters at their starts.
    pub fn hold(&mut self) {
        for free in self.free.drain(..) {
            self.fixed.insert(free.name.into(), free.start);
            self.held.insert(free.name.into(), free.origin);
        }
    }

    /// Where nothing is free, whether the parameters describe a model.
    pub fn check(&self) -> Result<(), StudyError> {
        let fault = |cause: &str| Fault {
            key: format!("the {} model's parameters", self.model),
            cause: cause.into(),
        };
        let checked = if self.free.is_empty() { dynamics(&self.parameters(&[])).check() } else { Ok(()) };
        checked.map_err(|cause| StudyError::InvalidJob(vec![fault(cause)]))
    }

    /// Whether some parameter that the job leaves free is held.
    pub fn holds_any(&self) -> bool {
        !self.held.is_empty()
    }

    /// The free parameters' starts, in the search's coordinates, as all points are.
    pub fn start(&self) -> Vec<f64> {
        self.free.iter().map(|free| free.coordinate(free.start)).collect()
    }

    /// `None` if nothing is free.
    pub fn bounds(&self) -> Option<Bounds> {
        let (lower, upper) =
            self.free.iter().map(|it| (it.coordinate(it.min), it.coordinate(it.max))).unzip();
        Bounds::new(lower, upper).ok()
    }

    /// The names of the free parameters that `keep` picks, for a sentence.
    pub fn names(&self, keep: impl Fn(&Free) -> bool) -> String {
        self.free.iter().filter(|free| keep(free)).map(|free| free.name).collect::<Vec<_>>().join(", ")
    }

    pub fn free_parameters(&self, point: &[f64]) -> Parameters {
        self.free.iter().zip(point).map(|(free, &at)| (free.name.to_owned(), free.value(at))).collect()
    }

    /// All parameters, with the free ones at `point`.
    pub fn parameters(&self, point: &[f64]) -> Parameters {
        self.fixed.clone().into_iter().chain(self.free_parameters(point)).collect()
    }

    /// Where each value that the job does not fix comes from, if a search ends at `point`.
    pub fn sources(&self, point: &[f64]) -> BTreeMap<String, Source> {
        let source = |(free, &at): (&Free, &f64)| {
            let moved = if free.prior.is_some() { Source::QuotesAndHistory } else { Source::Quotes };
            (free.name.to_owned(), if free.value(at) == free.start { free.origin } else { moved })
        };
        self.held.clone().into_iter().chain(self.free.iter().zip(point).map(source)).collect()
    }

    /// For each prior, how many deviations `point` lies above its centre.
    pub fn prior_scores(&self, point: &[f64]) -> Vec<f64> {
        self.free
            .iter()
            .zip(point)
            .filter_map(|(free, &at)| Some(free.prior?.score(free.value(at))))
            .collect()
    }
}

/// The macro model has no `a` and no `beta`: they are zero.
pub fn dynamics(parameters: &Parameters) -> CurveDynamics {
    let get = |name: &str| parameters.get(name).copied().unwrap_or(0.0);
    let variance = Variance {
        kappa: get("kappa"),
        theta: get("theta"),
        chi: get("chi"),
        rho: get("rho"),
        v0: get("v0"),
    };
    Dynamics { a: get("a"), beta: get("beta"), variance }.with_zeta(parameters.get("zeta").copied())
}
