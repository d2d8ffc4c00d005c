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
use crate::progress::{BestFit, Span};
use crate::results::{ModelFit, Surfaces};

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

/// The model with its fit to each kind of quote, and its surfaces.
pub fn calibrate(study: &Study, plan: &CommodityPlan) -> Result<(Checked, Surfaces), StudyError> {
    let mut checked = calibrate_and_check(study, plan)?;
    self_check::report(study, "micro", checked.report.self_check.as_ref());
    checked.report.futures_fit = smiles::futures_fit(study, plan, &checked.fit);
    checked.report.spread_fit = spreads::spread_fit(study, plan, checked.part())?;
    let mut surfaces =
        Surfaces { local_vol: model::local_vol_curves(study, &checked.fit.local_vol), leverage: Vec::new() };
    if plan.label().is_some() && checked.report.search.is_none() {
        study.progress.set_micro(BestFit {
            loss: f64::NAN,
            mean_error: f64::NAN,
            parameters: checked.report.parameters.clone(),
        });
    }
    let Some((horizon, schedule)) = plan.horizon().zip(plan.run_schedule(&checked.resolution)?) else {
        return Ok((checked, surfaces));
    };
    checked.fit = checked.fit.until(plan.market.years_to(horizon));
    let model = Model::new(study.job, schedule, |_| checked.part());
    surfaces.leverage = model::leverage_curves(study, &model, Span::MICRO_SETUP)?;
    // The only commodity's index is the job's, whose options are priced with the macro model's grid.
    if plan.label().is_some() {
        let (quotes, blocks) = (&plan.market.index_options, study.plan.sampling.macro_vols);
        let [vols] = index_vols::price(
            study,
            &model,
            None,
            [index_vols::vanillas(quotes)],
            blocks,
            Span::MICRO_SETUP,
        )?;
        checked.report.index_fit =
            index_vols::against_quotes(study, &vols, quotes, &checked.report.parameters);
    }
    Ok((checked, surfaces))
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
    let (calibrated, span) = (calibration::fit_parameters(study, plan, anchors)?, Span::MICRO_SETUP);
    let dynamics = space::dynamics(&calibrated.parameters);
    let fit = model::fit_smiles(study, plan.chain.smiles(), dynamics.dynamics.a, span)?;
    let run = |resolution: &Resolution| plan.run_schedule(resolution);
    let (resolution, self_check) = match simulated_part(plan, &fit) {
        Some(part) => {
            let probes = probes::on_futures(plan, &part);
            let subject =
                Subject { fit: &part, dynamics, probes, market: Some(plan.market), run: &run, span };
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
