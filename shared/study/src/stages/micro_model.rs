//! Calibrating the micro model, and checking it on fresh paths.

use contango_quant::local_vol::{Fit, LocalVol};

use super::bumps::ONE_POINT;
use super::index_vols::{self, IndexVols};
use super::model::{self, Model};
use super::self_check::{self, Subject};
use super::study::Study;
use super::{calibration, macro_grid, probes, smiles, spreads};
use crate::error::StudyError;
use crate::plan::resolution::Resolution;
use crate::plan::space;
use crate::progress::Span;
use crate::results::{ModelFit, Surfaces};

pub struct Micro {
    pub report: ModelFit,
    pub surfaces: Surfaces,
    /// `None` where the job simulates nothing.
    pub model: Option<Model>,
    pub resolution: Resolution,
    /// With every futures vol one point higher, where the job compares the models.
    pub shifted: Option<LocalVol>,
    pub quoted_vols: IndexVols,
    /// What the macro model is fitted to, where the job has one.
    pub grid_vols: IndexVols,
}

pub fn calibrate(study: &Study) -> Result<Micro, StudyError> {
    let plan = study.plan;
    let Checked { calibrated, fit, resolution } = calibrate_and_check(study)?;
    self_check::report(study, "micro", calibrated.self_check.as_ref());
    let dynamics = space::dynamics(&calibrated.parameters);
    let (futures_fit, spread_fit) =
        (smiles::futures_fit(study, &fit), spreads::spread_fit(study, &fit, dynamics, &resolution)?);
    let mut report = ModelFit { futures_fit, spread_fit, ..calibrated };
    let local_vol = model::local_vol_curves(study, &fit.local_vol);
    let Some(schedule) = plan.index_schedule(&resolution)? else {
        let surfaces = Surfaces { local_vol, leverage: Vec::new() };
        return Ok(Micro {
            report,
            surfaces,
            model: None,
            resolution,
            shifted: None,
            quoted_vols: IndexVols::default(),
            grid_vols: IndexVols::default(),
        });
    };

    let model =
        Model::new(study.job, simulated_part(study, &fit).unwrap_or(fit), dynamics, schedule, &resolution);
    let surfaces = Surfaces { local_vol, ..model::surfaces(study, &model, Span::MICRO_SETUP)? };
    let mut shifted = None;
    if plan.compares() {
        let shift = model.fit.smiles.iter().map(|smile| vec![ONE_POINT; smile.targets.len()]).collect();
        let bumped = model::refit(study, &model.fit, &[shift], Span::MICRO_SETUP)?.remove(0);
        model::warn_if_inexact(study, "the one-point shift of the futures' vols", bumped.miss / ONE_POINT);
        shifted = Some(bumped.local_vol);
    }
    let grid = if plan.macro_model.is_some() { macro_grid::options(study.job, &model) } else { Vec::new() };
    let lists = [index_vols::quoted_options(study.job), grid];
    let [quoted_vols, grid_vols] =
        index_vols::price(study, &model, None, lists, plan.sampling.index_vols, Span::MICRO_INDEX_VOLS)?;
    report.index_fit = quoted_vols.rows(study.job.market.index_options.iter().map(|quote| Some(quote.vol)));
    if let Some(fit) = index_vols::summarise_fit(study, "micro", "the index options", &report) {
        study.progress.set_micro(fit);
    }
    Ok(Micro { report, surfaces, model: Some(model), resolution, shifted, quoted_vols, grid_vols })
}

/// Calibrates, checks and refines. A search has then seen biased figures, so it runs again with its
/// anchors at the finer resolution; the journal has most of its evaluations.
pub fn calibrate_and_check(study: &Study) -> Result<Checked, StudyError> {
    let (first, attempt) = (study.plan.first_resolution(), study.attempt());
    let checked = calibrate_and_refine(&attempt, &first)?;
    if checked.resolution != first && checked.calibrated.search.is_some() {
        return calibrate_and_refine(study, &checked.resolution);
    }
    attempt.warnings().into_iter().for_each(|warning| study.warn(warning));
    Ok(checked)
}

fn calibrate_and_refine(study: &Study, anchors: &Resolution) -> Result<Checked, StudyError> {
    let (calibrated, span) = (calibration::fit_parameters(study, anchors)?, Span::MICRO_SETUP);
    let dynamics = space::dynamics(&calibrated.parameters);
    let fit = model::fit_smiles(study, study.plan.chain.smiles(), dynamics.dynamics.a, span)?;
    let first = study.plan.first_resolution();
    let (resolution, self_check) = match simulated_part(study, &fit) {
        Some(part) => self_check::refine(
            study,
            &Subject { fit: &part, dynamics, probes: probes::on_futures(study, &part), span },
            first,
        )?,
        None => (first, None),
    };
    Ok(Checked { calibrated: ModelFit { self_check, ..calibrated }, fit, resolution })
}

/// The smiles that the index needs or, in a job without one, that the spread options do. Spread
/// options that no search looks at can need more.
fn simulated_part(study: &Study, fit: &Fit) -> Option<Fit> {
    let spreads = &study.plan.spreads;
    let last_spread = spreads.usable().map(|quote| quote.option.expiry).max().or(spreads.last_expiry());
    Some(fit.until(study.job.market.years_to(study.plan.horizon().or(last_spread)?)))
}

pub struct Checked {
    /// With its self-check.
    pub calibrated: ModelFit,
    pub fit: Fit,
    pub resolution: Resolution,
}
