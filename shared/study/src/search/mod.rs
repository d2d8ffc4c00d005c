//! ESCH, then local searches from its best points, on any objective that gives errors.

mod direct;
mod identification;
mod loss;
mod trust_region;

use std::ops::Range;

use contango_search::{Bounds, Esch, Search as _};

pub use self::loss::Loss;
use crate::error::StudyError;
use crate::job::SearchMethod;
use crate::plan::budget::Budget;
use crate::plan::space::Space;
use crate::progress::BestFit;
use crate::results::{ModelFit, Parameters, Search};

/// Local searches start at least this far apart, as a share of the box.
const START_SPACING: f64 = 0.15;
/// The share of a cold search's local budget that its first round may spend.
const FIRST_ROUND: f64 = 0.6;

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    Global,
    Local,
}

/// How many paths an evaluation takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Precision {
    /// Enough to find the way.
    Coarse,
    Full,
}

/// Model less market for each quote, as a vol; or why the point cannot be evaluated.
pub type Errors = Result<Vec<f64>, String>;

pub trait Objective {
    fn loss(&self) -> Loss;

    /// The rows of each kind of quote, if there are several kinds.
    fn kinds(&self) -> Vec<Range<usize>> {
        Vec::new()
    }

    /// Whether the quotes say so little of a parameter that a small gain from moving it means nothing.
    fn is_doubtful(&self, _parameter: &str) -> bool {
        false
    }

    /// Whether the fit is to list other parameters that are about as good.
    fn wants_alternatives(&self) -> bool {
        false
    }

    fn evaluate(&mut self, precision: Precision, points: &[Parameters]) -> Result<Vec<Errors>, StudyError>;

    /// Makes evaluations at full precision as exact as it can near `best`. Returns the noise that is
    /// left: the mean standard error of a quote's error.
    fn anchor(&mut self, best: &Parameters) -> Result<f64, StudyError>;

    /// Hears of points that the local searches may ask for next.
    fn anticipate(&mut self, _points: &[Parameters]) {}

    /// Hears how much of a stage's budget is spent, and of the best point so far.
    fn report(&mut self, stage: Stage, spent: f64, best: Option<BestFit>);
}

pub struct Found {
    /// With no quotes' rows yet.
    pub fit: ModelFit,
    /// Whether the local search ran out of budget while it still had something to gain.
    pub cut_short: bool,
    /// Empty unless the objective has several kinds of quote.
    pub by_kind: Vec<KindOptimum>,
}

/// The best point for one kind of quote, or for all.
pub struct KindOptimum {
    /// A position in [`Objective::kinds`]; `None` for all.
    pub kind: Option<usize>,
    pub free_parameters: Parameters,
    /// For each kind.
    pub mean_errors: Vec<f64>,
}

impl Found {
    /// Where nothing is free.
    pub fn as_given(space: &Space) -> Self {
        let fit = ModelFit {
            parameters: space.parameters(&[]),
            sources: space.sources(&[]),
            ..ModelFit::default()
        };
        Self { fit, cut_short: false, by_kind: Vec::new() }
    }
}

struct Searcher<'a, O> {
    objective: &'a mut O,
    space: &'a Space,
    bounds: Bounds,
    budget: Budget,
    loss: Loss,
    record: Search,
    /// The point of least loss in the current round.
    best: Option<Evaluated>,
}

#[derive(Clone)]
struct Evaluated {
    point: Vec<f64>,
    errors: Vec<f64>,
}

/// Where the local searches have ended.
struct Optimum {
    point: Vec<f64>,
    /// `None` where they have left none at full precision.
    linearised: Option<Linearised>,
    cut_short: bool,
}

/// The errors at a point, and their derivatives by coordinate.
struct Linearised {
    errors: Vec<f64>,
    slopes: Vec<Vec<f64>>,
}

pub fn search(
    objective: &mut impl Objective,
    space: &Space,
    budget: Budget,
    seed: u64,
) -> Result<Found, StudyError> {
    let Some(bounds) = space.bounds() else { return Ok(Found::as_given(space)) };
    let record = Search { loss: f64::NAN, evaluations: 0, global_evaluations: 0, history: Vec::new() };
    let loss = objective.loss();
    let mut searcher = Searcher { objective, space, bounds, budget, loss, record, best: None };
    let starts = searcher.explore(seed)?;
    let optimum = match budget.method {
        SearchMethod::TrustRegion => searcher.refine_in_trust_regions(&starts)?,
        SearchMethod::Direct => searcher.refine_directly(starts)?,
    };
    searcher.conclude(optimum)
}

impl<O: Objective> Searcher<'_, O> {
    /// The global search; returns its best distinct points.
    fn explore(&mut self, seed: u64) -> Result<Vec<Vec<f64>>, StudyError> {
        let mut esch = Esch::new(self.bounds.clone(), &self.space.start(), self.budget.global, seed);
        while let points @ [_, ..] = &esch.ask()[..] {
            esch.tell(&self.losses(Stage::Global, Precision::Coarse, points)?);
        }
        self.record.global_evaluations = self.record.evaluations;
        let best = esch.best_distinct(self.budget.starts, START_SPACING);
        Ok(if best.is_empty() {
            vec![self.space.start()]
        } else {
            best.iter().map(|(point, _)| point.to_vec()).collect()
        })
    }

    fn local_budget_left(&self) -> usize {
        self.budget.local.saturating_sub(self.record.evaluations - self.record.global_evaluations)
    }

    /// The quotes' errors at each point, followed by the priors' scores.
    fn errors(&mut self, precision: Precision, points: &[Vec<f64>]) -> Result<Vec<Errors>, StudyError> {
        let parameters: Vec<Parameters> = points.iter().map(|point| self.space.parameters(point)).collect();
        let with_scores =
            |(errors, point): (Errors, &Vec<f64>)| Ok([errors?, self.space.prior_scores(point)].concat());
        Ok(self
            .objective
            .evaluate(precision, &parameters)?
            .into_iter()
            .zip(points)
            .map(with_scores)
            .collect())
    }

    /// As [`Self::errors`], counted against the budget and reported.
    fn step(
        &mut self,
        stage: Stage,
        precision: Precision,
        points: &[Vec<f64>],
    ) -> Result<Vec<Option<Vec<f64>>>, StudyError> {
        let evaluated: Vec<_> = self.errors(precision, points)?.into_iter().map(Result::ok).collect();
        for (point, errors) in points.iter().zip(&evaluated) {
            self.record.evaluations += 1;
            let Some(errors) = errors else { continue };
            let loss = self.loss.of(errors);
            if loss.is_finite() && self.best.as_ref().is_none_or(|best| loss < self.loss.of(&best.errors)) {
                self.best = Some(Evaluated { point: point.clone(), errors: errors.clone() });
                self.record.history.push((self.record.evaluations, loss));
            }
        }
        let spent = match stage {
            Stage::Global => self.record.evaluations as f64 / self.budget.global as f64,
            Stage::Local => 1.0 - self.local_budget_left() as f64 / self.budget.local as f64,
        };
        let best = self.best.as_ref().map(|Evaluated { point, errors }| BestFit {
            loss: self.loss.of(errors),
            mean_error: self.loss.mean_error(errors),
            parameters: self.space.parameters(point),
        });
        self.objective.report(stage, spent, best);
        Ok(evaluated)
    }

    /// NaN for a point that cannot be evaluated.
    fn losses(
        &mut self,
        stage: Stage,
        precision: Precision,
        points: &[Vec<f64>],
    ) -> Result<Vec<f64>, StudyError> {
        let evaluated = self.step(stage, precision, points)?;
        Ok(evaluated.iter().map(|errors| errors.as_ref().map_or(f64::NAN, |it| self.loss.of(it))).collect())
    }

    fn conclude(mut self, Optimum { point, linearised, cut_short }: Optimum) -> Result<Found, StudyError> {
        let linearised = linearised.map_or_else(|| self.linearise(&point), Ok)?;
        let identification = identification::identify(self.space, &point, &linearised, &self.loss);
        let alternatives = if self.objective.wants_alternatives() {
            self.alternatives(&point, &linearised)?
        } else {
            Vec::new()
        };
        let errors = linearised.errors;
        self.record.loss = self.loss.of(&errors);
        let by_kind = self.fit_each_kind(Evaluated { point: point.clone(), errors })?;
        let fit = ModelFit {
            parameters: self.space.parameters(&point),
            sources: self.space.sources(&point),
            search: Some(self.record),
            identification,
            alternatives,
            ..ModelFit::default()
        };
        Ok(Found { fit, cut_short, by_kind })
    }
}
