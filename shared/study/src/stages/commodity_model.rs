//! Calibrating one commodity's micro model, and checking it on fresh paths.

use contango_quant::local_vol::Fit;
use contango_quant::parameters::CurveDynamics;

use super::model::{self, Model, Part};
use super::self_check::{self, Subject};
use super::study::Study;
use super::{calibration, index_vols, probes, smiles, spreads};
use crate::error::StudyError;
use crate::plan::commodity::CommodityPlan;
use crate::plan::resolution::Resolution;
use crate::plan::space;
use crate::progress::{BestFit, Phase, Span};
use crate::results::{IndexFit, ModelFit, SpreadFit, Surfaces};

pub struct Checked {
    /// With its self-check.
    pub report: ModelFit,
    pub fit: Fit,
    pub resolution: Resolution,
}

impl Checked {
    pub fn dynamics(&self) -> CurveDynamics {
        space::dynamics(&self.report.parameters)
    }

    pub fn part(&self) -> Part<'_> {
        Part { fit: &self.fit, dynamics: self.dynamics(), resolution: &self.resolution }
    }
}

/// What the report shows of a commodity's model, and no later stage needs.
pub struct Exhibits {
    pub spread_fit: Vec<SpreadFit>,
    /// Empty for the only commodity, whose index is the job's.
    pub index_fit: Vec<IndexFit>,
    pub surfaces: Surfaces,
}

/// The model as far as the job's horizon, and the fit of all its smiles.
pub fn calibrate(study: &Study, plan: &CommodityPlan) -> Result<(Checked, Fit), StudyError> {
    let mut checked = calibrate_and_check(study, plan)?;
    self_check::report(study, "micro", checked.report.self_check.as_ref());
    checked.report.futures_fit = smiles::futures_fit(study, plan, &checked.fit);
    if plan.label().is_some() && checked.report.search.is_none() {
        study.progress.set_micro(BestFit {
            loss: f64::NAN,
            mean_error: f64::NAN,
            parameters: checked.report.parameters.clone(),
        });
    }
    let whole = checked.fit.clone();
    if let Some(horizon) = plan.horizon() {
        checked.fit = whole.until(plan.market.years_to(horizon));
    }
    Ok((checked, whole))
}

pub fn exhibits(
    study: &Study,
    plan: &CommodityPlan,
    checked: &Checked,
    whole: &Fit,
) -> Result<Exhibits, StudyError> {
    let of_index = |study: &Study| {
        let Some(schedule) = plan.run_schedule(&checked.resolution)? else { return Ok(Default::default()) };
        let model = Model::new(study.job, schedule, |_| checked.part());
        study.both(|| index_fit(study, plan, checked, &model), |study| model::leverage_curves(study, &model))
    };
    let (spread_fit, (index_fit, leverage)) =
        study.both(|| spreads::spread_fit(study, plan, Part { fit: whole, ..checked.part() }), of_index)?;
    let surfaces = Surfaces { local_vol: model::local_vol_curves(study, &whole.local_vol), leverage };
    Ok(Exhibits { spread_fit, index_fit, surfaces })
}

fn index_fit(
    study: &Study,
    plan: &CommodityPlan,
    checked: &Checked,
    model: &Model,
) -> Result<Vec<IndexFit>, StudyError> {
    let quotes = if plan.label().is_some() { &plan.market.index_options[..] } else { &[] };
    let (lists, blocks) = ([index_vols::vanillas(quotes)], study.plan.sampling.macro_vols);
    let [vols] = index_vols::price(study, model, None, lists, blocks, Span::NONE)?;
    Ok(index_vols::against_quotes(study, &vols, quotes, &checked.report.parameters))
}

/// Calibrates, checks and refines. A search has then seen biased figures, so it runs again with its
/// anchors at the finer resolution; the journal has most of its evaluations.
pub fn calibrate_and_check(study: &Study, plan: &CommodityPlan) -> Result<Checked, StudyError> {
    let (first, attempt) = (plan.first_resolution(), study.attempt());
    let checked = calibrate_and_refine(&attempt, plan, &first)?;
    if checked.resolution != first && checked.report.search.is_some() {
        return calibrate_and_refine(study, plan, &checked.resolution);
    }
    attempt.warnings().into_iter().for_each(|warning| study.warn(warning));
    Ok(checked)
}

fn calibrate_and_refine(
    study: &Study,
    plan: &CommodityPlan,
    anchors: &Resolution,
) -> Result<Checked, StudyError> {
    let calibrated = calibration::fit_parameters(study, plan, anchors)?;
    study.progress.enter(Phase::Smiles);
    let dynamics = space::dynamics(&calibrated.parameters);
    let fit = model::fit_smiles(study, plan.chain.smiles(), dynamics.dynamics.a)?;
    let run = |resolution: &Resolution| plan.run_schedule(resolution);
    let (resolution, self_check) = match simulated_part(plan, &fit) {
        Some(part) => {
            let probes = probes::on_futures(plan, &part);
            let subject = Subject { fit: &part, dynamics, probes, market: Some(plan.market), run: &run };
            self_check::refine(study, &subject, plan.first_resolution())?
        }
        None => (plan.first_resolution(), None),
    };
    Ok(Checked { report: ModelFit { self_check, ..calibrated }, fit, resolution })
}

/// The smiles that the index needs or, without one, that the spread options do. Spread options that no
/// search looks at can need more.
fn simulated_part(plan: &CommodityPlan, fit: &Fit) -> Option<Fit> {
    let last_spread =
        plan.spreads.usable().map(|quote| quote.option.expiry).max().or(plan.spreads.last_expiry());
    Some(fit.until(plan.market.years_to(plan.horizon().or(last_spread)?)))
}
