//! The study: plain sequential logic that asks a [`Farm`] for batches of tasks.

mod calibration;
mod index_vols;
mod ladder;
mod macro_model;
mod micro_model;
mod model;
mod plan;
mod pricing;
mod prior;
mod probes;
mod resolution;
mod sampling;
mod search;
mod searched_quotes;
mod self_check;
mod smiles;
mod space;
mod spreads;
mod trade_events;
mod valuation;

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::task::{Outcome, Task};
use serde::Serialize;

use self::plan::Plan;
use crate::farm::{Farm, Halted};
use crate::job::Job;
use crate::progress::{Phase, Progress};
use crate::results::{FORMAT, Findings, FuturePrice, Results};
use crate::warning::{self, Notice, Warning};

#[derive(Debug, thiserror::Error)]
pub enum StudyError {
    /// The job cannot be done as it stands: bad input.
    #[error("{0}")]
    Input(String),
    #[error(transparent)]
    Halted(#[from] Halted),
}

/// What a run would do, and the warnings that are known before it.
pub struct Preview {
    /// A line for each stage.
    pub stages: Vec<String>,
    pub notices: Vec<Notice>,
}

/// Checks, without simulating, that the job can run.
pub fn preview(job: &Job, earlier: Option<&Results>) -> Result<Preview, StudyError> {
    let plan = Plan::new(job, earlier)?;
    let notices = warning::notices([&job.warnings[..], &plan.warnings].concat(), &job.accepted_warnings);
    Ok(Preview { stages: plan.describe(), notices })
}

/// Runs the job; with `earlier`, from that run's parameters.
pub fn run(
    job: &Job,
    earlier: Option<&Results>,
    farm: &dyn Farm,
    progress: &Progress,
) -> Result<Findings, StudyError> {
    let plan = Plan::new(job, earlier)?;
    progress.plan(plan.work());
    let warnings = [&job.warnings[..], &plan.warnings].concat();
    let mut study = Study { job, plan: &plan, farm, progress, warnings };

    let micro = study.micro_model()?;
    let macro_model = study.macro_model(&micro)?;
    let priced = study.price(&micro, macro_model.as_ref())?;
    progress.advance(Phase::Done, 1.0);

    let market = &job.market;
    let futures = market.futures.iter().map(|future| FuturePrice {
        contract: market.code(future.contract),
        expiry: future.last_trade,
        price: future.price,
    });
    let (macro_fit, macro_surfaces) = macro_model.map(|model| (model.report, model.surfaces)).unzip();
    let notices = warning::notices(study.warnings, &job.accepted_warnings);
    let results = Results {
        format: FORMAT,
        title: job.title.clone(),
        note: job.note.clone(),
        valuation_date: market.valuation_date,
        index_level: market.index_level,
        futures: futures.collect(),
        pricing_paths: plan
            .schedule
            .as_ref()
            .map(|_| priced.pricing_paths.unwrap_or(plan.sampling.index_vols.paths())),
        risk_paths: priced.risk_paths,
        micro: micro.report,
        macro_model: macro_fit,
        products: priced.products,
        book: priced.book,
        warnings: notices.iter().map(|notice| notice.text.clone()).collect(),
        notices,
    };
    Ok(Findings { results, micro: micro.surfaces, macro_model: macro_surfaces, horizon: plan.horizon() })
}

/// A study under way. Each of its stages is in a file of its own.
struct Study<'a> {
    job: &'a Job,
    plan: &'a Plan<'a>,
    farm: &'a dyn Farm,
    progress: &'a Progress,
    warnings: Vec<Warning>,
}

/// The part of a phase that a batch stands for, from 0 to 1.
#[derive(Clone, Copy)]
struct Span(Phase, f64, f64);

impl Study<'_> {
    fn share(&self, value: &impl Serialize) -> Result<BlobId, Halted> {
        let blob = Blob::encode(value);
        let id = blob.id();
        self.farm.share(blob)?;
        Ok(id)
    }

    /// The outcomes of tasks that must all succeed. `expected` picks the kind that they give.
    fn gather<T>(
        &self,
        tasks: Vec<Task>,
        span: Span,
        expected: impl Fn(Outcome) -> Option<T>,
    ) -> Result<Vec<T>, StudyError> {
        self.gather_uneven(tasks.into_iter().map(|task| (task, 1.0)).collect(), span, expected)
    }

    /// The same for tasks of the given relative costs. Progress assumes that they end in order.
    fn gather_uneven<T>(
        &self,
        tasks: Vec<(Task, f64)>,
        Span(phase, from, to): Span,
        expected: impl Fn(Outcome) -> Option<T>,
    ) -> Result<Vec<T>, StudyError> {
        let mut spent = vec![0.0];
        tasks.iter().for_each(|(_, cost)| spent.push(spent[spent.len() - 1] + cost));
        let total = spent[tasks.len()].max(f64::MIN_POSITIVE);
        let on_done = |done: usize| {
            self.progress.advance(phase, from + (to - from) * spent.get(done).unwrap_or(&total) / total)
        };
        on_done(0);
        let unpack = |outcome| match outcome {
            Outcome::Unevaluable(reason) => {
                Err(StudyError::Input(format!("the model cannot be evaluated: {reason}")))
            }
            outcome => expected(outcome)
                .ok_or_else(|| Halted("a task gave an outcome of another kind".into()).into()),
        };
        self.farm
            .run(tasks.into_iter().map(|(task, _)| task).collect(), &on_done)?
            .into_iter()
            .map(unpack)
            .collect()
    }
}

/// The argument of [`Study::gather`] for outcomes of one variant.
macro_rules! outcome {
    ($variant:ident) => {
        |outcome| match outcome {
            contango_protocol::task::Outcome::$variant(value) => Some(value),
            _ => None,
        }
    };
}
use outcome;
