//! A whole study, from a job to its findings.

use crate::calibrated::CalibratedModel;
use crate::error::StudyError;
use crate::farm::Farm;
use crate::job::Job;
use crate::plan::Plan;
use crate::progress::{Phase, Progress};
use crate::results::{Findings, Results};
use crate::stages::study::Study;
use crate::stages::{macro_model, micro_model, pricing, repricing};
use crate::warning::{self, Notice};

/// What a run would do, and the warnings that are known before it.
#[non_exhaustive]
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

/// What a run leaves.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finished {
    pub findings: Findings,
    pub model: CalibratedModel,
}

/// Runs the job; with `earlier`, from that run's parameters.
pub fn run(
    job: &Job,
    earlier: Option<&Results>,
    farm: &dyn Farm,
    progress: &Progress,
) -> Result<Finished, StudyError> {
    let plan = Plan::new(job, earlier)?;
    let study = Study::new(&plan, farm, progress);
    let micro = micro_model::calibrate(&study)?;
    let model = CalibratedModel::keep(&study, &micro);
    let macro_model = macro_model::fit(&study, &micro)?;
    let mut priced =
        pricing::price(&study, micro.model.as_ref(), micro.shifted.as_ref(), macro_model.as_ref())?;
    if let Some(model) = &micro.model {
        repricing::add(&study, &micro.commodities, model, &mut priced)?;
    }
    progress.advance(Phase::Done, 1.0);

    let (macro_fit, macro_surfaces) = macro_model.map(|model| (model.report, model.surfaces)).unzip();
    let fits = micro.commodities.into_iter().map(|(root, checked)| (root, checked.report)).collect();
    let payoffs = std::mem::take(&mut priced.curves);
    let results = Results { macro_model: macro_fit, ..study.results(fits, micro.index_fit, priced) };
    let findings = Findings {
        results,
        micro: micro.surfaces,
        macro_model: macro_surfaces,
        horizon: plan.horizon(),
        payoffs,
    };
    Ok(Finished { findings, model })
}
