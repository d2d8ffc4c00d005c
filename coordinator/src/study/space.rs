//! A model's parameters: which are free, in what box, and from where.

use contango_quant::parameters::{Dynamics, Variance};
use contango_search::Bounds;

use crate::job::Parameter;
use crate::results::Parameters;

pub struct Free {
    pub name: &'static str,
    pub start: f64,
    pub min: f64,
    pub max: f64,
}

pub struct Space {
    fixed: Parameters,
    pub free: Vec<Free>,
    /// Whether the starts are an earlier run's results, which need no global search.
    pub warm: bool,
}

impl Space {
    pub fn new(names: &[&'static str], parameters: &[Parameter]) -> Self {
        let mut space = Self { fixed: Parameters::new(), free: Vec::new(), warm: false };
        for (&name, parameter) in names.iter().zip(parameters) {
            match *parameter {
                Parameter::Fixed(value) => drop(space.fixed.insert(name.into(), value)),
                Parameter::Free { start, min, max } => space.free.push(Free { name, start, min, max }),
            }
        }
        space
    }

    /// Starts the free parameters from `earlier` or, with `hold`, fixes them there. The job's own
    /// numbers and boxes win. Returns warnings, or what `earlier` lacks.
    pub fn carry_over(
        &mut self,
        model: &str,
        earlier: &Parameters,
        hold: bool,
    ) -> Result<Vec<String>, String> {
        let mut warnings = Vec::new();
        for (name, value) in &self.fixed {
            if let Some(before) = earlier.get(name).filter(|&before| before != value) {
                warnings.push(format!(
                    "the job fixes {model}.{name} at {value}, so the earlier run's {before} is not used"
                ));
            }
        }
        for Free { name, start, min, max } in &mut self.free {
            let before =
                *earlier.get(*name).ok_or_else(|| format!("the earlier run has no {model}.{name}"))?;
            *start = if hold { before } else { before.clamp(*min, *max) };
            if !(*min..=*max).contains(&before) {
                let treatment = if hold {
                    "it is held all the same".into()
                } else {
                    format!("the search starts at {start}")
                };
                warnings.push(format!(
                    "the earlier run's {model}.{name}, {before}, is outside the job's box; {treatment}"
                ));
            }
        }
        if hold {
            self.fixed = self.parameters(&self.start());
            self.free.clear();
        }
        self.warm = true;
        Ok(warnings)
    }

    pub fn start(&self) -> Vec<f64> {
        self.free.iter().map(|free| free.start).collect()
    }

    /// `None` if nothing is free.
    pub fn bounds(&self) -> Option<Bounds> {
        let (lower, upper) = self.free.iter().map(|free| (free.min, free.max)).unzip();
        Bounds::new(lower, upper).ok().filter(|_| !self.free.is_empty())
    }

    /// The free parameters' names, for a sentence.
    pub fn free_names(&self) -> String {
        self.free.iter().map(|free| free.name).collect::<Vec<_>>().join(", ")
    }

    /// All parameters, with the free ones at `point`.
    pub fn parameters(&self, point: &[f64]) -> Parameters {
        let free = self.free.iter().zip(point).map(|(free, &value)| (free.name.to_owned(), value));
        self.fixed.clone().into_iter().chain(free).collect()
    }

    /// The macro model has no `a` and no `beta`: they are zero.
    pub fn dynamics(&self, point: &[f64]) -> Dynamics {
        let parameters = self.parameters(point);
        let get = |name: &str| parameters.get(name).copied().unwrap_or(0.0);
        let variance = Variance {
            kappa: get("kappa"),
            theta: get("theta"),
            chi: get("chi"),
            rho: get("rho"),
            v0: get("v0"),
        };
        Dynamics { a: get("a"), beta: get("beta"), variance }
    }
}
