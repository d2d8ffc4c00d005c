//! A whole study, from a job to its findings.

use crate::error::StudyError;
use crate::farm::Farm;
use crate::job::Job;
use crate::plan::Plan;
use crate::progress::{Phase, Progress};
use crate::results::{FORMAT, Findings, FuturePrice, Results};
use crate::stages::study::Study;
use crate::stages::{macro_model, micro_model, pricing};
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

/// Runs the job; with `earlier`, from that run's parameters.
pub fn run(
    job: &Job,
    earlier: Option<&Results>,
    farm: &dyn Farm,
    progress: &Progress,
) -> Result<Findings, StudyError> {
    let plan = Plan::new(job, earlier)?;
    let study = Study::new(&plan, farm, progress);
    let micro = micro_model::calibrate(&study)?;
    let macro_model = macro_model::fit(&study, &micro)?;
    let priced = pricing::price(&study, micro.model.as_ref(), micro.shifted.as_ref(), macro_model.as_ref())?;
    progress.advance(Phase::Done, 1.0);

    let market = &job.market;
    let futures = market.futures.iter().map(|future| FuturePrice {
        contract: market.code(future.contract),
        expiry: future.last_trade,
        price: future.price,
    });
    let (macro_fit, macro_surfaces) = macro_model.map(|model| (model.report, model.surfaces)).unzip();
    let notices = warning::notices(study.into_warnings(), &job.accepted_warnings);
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
