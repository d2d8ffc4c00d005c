//! ESCH, then Subplex from its best points, on any objective that gives vol errors.

use std::collections::BTreeMap;

use contango_search::{Bounds, Esch, Search as _, Subplex, SubplexOptions};

use super::StudyError;
use super::identification::{self, Stencil};
use super::space::Space;
use crate::job::Job;
use crate::progress::BestFit;
use crate::results::{Identification, Search};

/// Local searches start at least this far apart, as a share of the box.
const START_SPACING: f64 = 0.15;
/// A local search stops when two sweeps gain less than this for each quote: far below the noise.
const GAIN_PER_QUOTE: f64 = 3e-6;
/// The share of a cold search's local budget that its first round may spend.
const FIRST_ROUND: f64 = 0.6;

#[derive(Clone, Copy)]
pub struct Budget {
    pub global: usize,
    pub local: usize,
    starts: usize,
}

impl Budget {
    fn new(job: &Job, space: &Space, global: usize, local_for_each_parameter: usize) -> Self {
        let local = local_for_each_parameter * space.free.len() / if space.warm { 3 } else { 1 };
        Self {
            global: if space.warm { 0 } else { job.search.global_evaluations.unwrap_or(global) },
            local: job.search.local_evaluations.unwrap_or(local),
            starts: job.search.starts.unwrap_or(2).max(1),
        }
    }

    pub fn micro(job: &Job, space: &Space) -> Self {
        Self::new(job, space, 300, 90)
    }

    pub fn macro_model(job: &Job, space: &Space) -> Self {
        Self::new(job, space, 600, 300)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    Global,
    Local,
}

/// Model vol less market vol for each quote, or why the point cannot be evaluated.
pub type Errors = Result<Vec<f64>, String>;

pub trait Objective {
    fn evaluate(&mut self, stage: Stage, points: &[Vec<f64>]) -> Result<Vec<Errors>, StudyError>;

    /// Called with the best point before each round of local searches.
    fn prepare_round(&mut self, _best: &[f64]) -> Result<(), StudyError> {
        Ok(())
    }

    /// Hears of points that the local searches may ask for next.
    fn anticipate(&mut self, _points: &[Vec<f64>]) {}

    /// Hears how much of a stage's budget is spent, and of the best point so far.
    fn report(&mut self, stage: Stage, spent: f64, best: Option<BestFit>);
}

#[derive(Default)]
pub struct Found {
    pub point: Vec<f64>,
    /// `None` where nothing was free.
    pub search: Option<Search>,
    pub identification: Vec<Identification>,
}

struct Searcher<'a, O> {
    objective: &'a mut O,
    space: &'a Space,
    bounds: Bounds,
    budget: Budget,
    record: Search,
    best: Option<(Vec<f64>, f64)>,
    quotes: usize,
}

pub fn search(
    objective: &mut impl Objective,
    space: &Space,
    budget: Budget,
    seed: u64,
) -> Result<Found, StudyError> {
    let Some(bounds) = space.bounds() else {
        return Ok(Found::default());
    };
    let record = Search { loss: f64::NAN, evaluations: 0, global_evaluations: 0, history: Vec::new() };
    let mut searcher = Searcher { objective, space, bounds, budget, record, best: None, quotes: 0 };
    let starts = searcher.explore(seed)?;
    searcher.refine(starts)?;
    searcher.conclude()
}

fn loss(errors: &Errors) -> f64 {
    errors.as_ref().map_or(f64::NAN, |errors| errors.iter().map(|error| error.abs()).sum())
}

impl<O: Objective> Searcher<'_, O> {
    /// The global search; returns its best distinct points.
    fn explore(&mut self, seed: u64) -> Result<Vec<Vec<f64>>, StudyError> {
        let mut esch = Esch::new(self.bounds.clone(), &self.space.start(), self.budget.global, seed);
        while let points @ [_, ..] = &esch.ask()[..] {
            esch.tell(&self.losses(Stage::Global, points)?);
        }
        self.record.global_evaluations = self.record.evaluations;
        let best = esch.best_distinct(self.budget.starts, START_SPACING);
        Ok(if best.is_empty() {
            vec![self.space.start()]
        } else {
            best.iter().map(|(point, _)| point.to_vec()).collect()
        })
    }

    /// A wide round from the starts, unless they are warm, then a narrow one from the best point.
    fn refine(&mut self, mut starts: Vec<Vec<f64>>) -> Result<(), StudyError> {
        if !self.space.warm {
            self.round(&starts, 0.15, (FIRST_ROUND * self.budget.local as f64) as usize)?;
            starts = vec![self.best.as_ref().map_or(&starts[0], |(point, _)| point).clone()];
        }
        self.round(
            &starts,
            0.08,
            self.budget.local - (self.record.evaluations - self.record.global_evaluations),
        )
    }

    /// Runs the local searches side by side. Those that share a start take first steps of different sizes.
    fn round(&mut self, starts: &[Vec<f64>], first_step: f64, budget: usize) -> Result<(), StudyError> {
        if budget == 0 {
            return Ok(());
        }
        self.objective.prepare_round(&starts[0])?;
        // Losses of different rounds are not comparable.
        let fallback = self.best.take();
        let count = self.budget.starts.min(budget);
        let subplex = |i: usize| {
            let options = SubplexOptions {
                budget: (budget + i) / count,
                first_step: first_step / (1 + 2 * (i / starts.len())) as f64,
                x_tolerance: 1e-3,
                loss_tolerance: GAIN_PER_QUOTE * self.quotes.max(1) as f64,
            };
            Subplex::new(self.bounds.clone(), &starts[i % starts.len()], options)
        };
        let mut searches: Vec<Subplex> = (0..count).map(subplex).collect();
        let mut known: BTreeMap<Vec<u64>, f64> = BTreeMap::new();
        let key = |point: &Vec<f64>| point.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        loop {
            let asked: Vec<Vec<Vec<f64>>> = searches.iter().map(|search| search.ask()).collect();
            if asked.iter().all(Vec::is_empty) {
                break;
            }
            let mut new = asked.concat();
            new.retain(|point| {
                !known.contains_key(&key(point)) && known.insert(key(point), f64::NAN).is_none()
            });
            self.objective.anticipate(&searches.iter().flat_map(Subplex::likely_next).collect::<Vec<_>>());
            known.extend(new.iter().map(key).zip(self.losses(Stage::Local, &new)?));
            for (search, points) in searches.iter_mut().zip(&asked).filter(|(_, points)| !points.is_empty()) {
                search.tell(&points.iter().map(|point| known[&key(point)]).collect::<Vec<_>>());
            }
        }
        self.best = self.best.take().or(fallback);
        Ok(())
    }

    fn losses(&mut self, stage: Stage, points: &[Vec<f64>]) -> Result<Vec<f64>, StudyError> {
        let evaluated = self.objective.evaluate(stage, points)?;
        let losses: Vec<f64> = evaluated.iter().map(loss).collect();
        for ((point, errors), &loss) in points.iter().zip(evaluated).zip(&losses) {
            self.record.evaluations += 1;
            match errors {
                Ok(errors) if loss.is_finite() && self.best.as_ref().is_none_or(|&(_, best)| loss < best) => {
                    (self.best, self.quotes) = (Some((point.clone(), loss)), errors.len());
                    self.record.history.push((self.record.evaluations, loss));
                }
                _ => {}
            }
        }
        let spent = match stage {
            Stage::Global => self.record.evaluations as f64 / self.budget.global as f64,
            Stage::Local => {
                (self.record.evaluations - self.record.global_evaluations) as f64 / self.budget.local as f64
            }
        };
        let best = self.best.as_ref().map(|(point, loss)| BestFit {
            loss: *loss,
            mean_error: loss / self.quotes as f64,
            parameters: self.space.parameters(point),
        });
        self.objective.report(stage, spent, best);
        Ok(losses)
    }

    /// Takes the Jacobian at the best point, whose evaluations are no part of the search's budget.
    fn conclude(mut self) -> Result<Found, StudyError> {
        let point = self.best.take().map_or_else(|| self.space.start(), |(point, _)| point);
        let stencil = Stencil::new(self.space, &point);
        let errors = self.objective.evaluate(Stage::Local, &stencil.points)?;
        if let Err(reason) = &errors[0] {
            return Err(StudyError::Input(format!(
                "the search found no point that can be evaluated: {reason}"
            )));
        }
        let identification = identification::identify(self.space, &stencil, &errors);
        Ok(Found { point, search: Some(Search { loss: loss(&errors[0]), ..self.record }), identification })
    }
}
