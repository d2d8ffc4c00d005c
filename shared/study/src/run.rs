//! A whole study, from a job to its findings.

use crate::calibrated::CalibratedModel;
use crate::error::StudyError;
use crate::farm::Farm;
use crate::job::Job;
use crate::plan::Plan;
use crate::progress::{Phase, Progress};
use crate::results::{Findings, ModelFit, Results};
use crate::stages::study::Study;
use crate::stages::{book, macro_model, micro_model};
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
    let models = (micro.model.as_ref(), micro.shifted.as_ref());
    let ((exhibits, index_fit, model, of_macro), mut priced) =
        book::value(&study, &micro.commodities, models, |pricing| {
            let (exhibits, smiles) = study.both(
                || micro_model::exhibits(&study, &micro),
                |study| micro_model::index_smiles(study, &micro),
            )?;
            let model = CalibratedModel::keep(&study, &micro);
            let fitted = macro_model::fit(&study, &micro, &smiles)?;
            let (of_macro, prices) = study.both(
                || fitted.as_ref().map(|it| macro_model::exhibits(&study, it, &smiles)).transpose(),
                |study| pricing.price(study, fitted.as_ref()),
            )?;
            Ok(((exhibits, smiles.fit, model, of_macro), prices))
        })?;
    progress.advance(Phase::Done, 1.0);

    let (macro_fit, macro_surfaces) = of_macro.unzip();
    let of_commodities = micro.commodities.into_values().zip(exhibits).map(|(checked, (root, it))| {
        let fit = ModelFit { spread_fit: it.spread_fit, index_fit: it.index_fit, ..checked.report };
        ((root.clone(), fit), (root, it.surfaces))
    });
    let (fits, surfaces) = of_commodities.unzip();
    let payoffs = std::mem::take(&mut priced.curves);
    let results = Results { macro_model: macro_fit, ..study.results(fits, index_fit, priced) };
    let findings =
        Findings { results, micro: surfaces, macro_model: macro_surfaces, horizon: plan.horizon(), payoffs };
    Ok(Finished { findings, model })
}
