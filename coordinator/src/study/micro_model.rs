//! Calibrating the micro model, and checking it on fresh paths.

use contango_quant::local_vol::{Fit, LocalVol};

use super::index_vols::IndexVols;
use super::model::Model;
use super::resolution::Resolution;
use super::self_check::Subject;
use super::{Span, Study, StudyError, macro_model, space};
use crate::progress::Phase;
use crate::results::{ModelFit, Surfaces};

/// The vol shift that the gap between the models is measured in.
pub const ONE_POINT: f64 = 0.01;

pub struct Micro {
    pub report: ModelFit,
    pub surfaces: Surfaces,
    /// `None` where the job simulates nothing.
    pub model: Option<Model>,
    pub resolution: Resolution,
    /// With every futures vol one point higher, where the job compares the models.
    pub shifted: Option<LocalVol>,
    /// The quoted options, then the macro model's grid.
    pub index_vols: IndexVols,
}

impl Study<'_> {
    pub(super) fn micro_model(&mut self) -> Result<Micro, StudyError> {
        let (plan, start) = (self.plan, Span(Phase::Smiles, 0.0, 0.0));
        let Checked { calibrated, fit, resolution } = self.checked_micro()?;
        self.report_self_check("micro", calibrated.self_check.as_ref());
        let dynamics = space::dynamics(&calibrated.parameters);
        let (futures_fit, spread_fit) =
            (self.futures_fit(&fit), self.spread_fit(&fit, dynamics, &resolution)?);
        let mut report = ModelFit { futures_fit, spread_fit, ..calibrated };
        let local_vol = self.local_vol_curves(&fit.local_vol);
        let Some(schedule) = plan.index_schedule(&resolution)? else {
            let surfaces = Surfaces { local_vol, leverage: Vec::new() };
            return Ok(Micro {
                report,
                surfaces,
                model: None,
                resolution,
                shifted: None,
                index_vols: IndexVols::default(),
            });
        };

        let model =
            Model::new(self.job, self.simulated_part(&fit).unwrap_or(fit), dynamics, schedule, &resolution);
        let surfaces = Surfaces { local_vol, ..self.surfaces(&model, start)? };
        let mut shifted = None;
        if plan.compares() {
            let shift = model.fit.smiles.iter().map(|smile| vec![ONE_POINT; smile.targets.len()]).collect();
            let bumped = self.refit(&model.fit, &[shift], start)?.remove(0);
            self.warn_if_inexact("the one-point shift of the futures' vols", bumped.miss / ONE_POINT);
            shifted = Some(bumped.local_vol);
        }
        let mut options = self.quoted_vanillas();
        if plan.macro_model.is_some() {
            options.extend(macro_model::grid(self.job, &model));
        }
        let span = Span(Phase::Smiles, 0.0, 1.0);
        let index_vols = self.index_vols(&model, &[], options, plan.sampling.index_vols, span)?;
        report.index_fit = index_vols.rows(self.job.market.index_options.iter().map(|quote| Some(quote.vol)));
        if let Some(fit) = self.judge(("micro", "the index options"), &report.index_fit, &report.parameters) {
            self.progress.set_micro(fit);
        }
        Ok(Micro { report, surfaces, model: Some(model), resolution, shifted, index_vols })
    }

    /// Calibrates, checks and refines. A search has then seen biased figures, so it runs again with its
    /// anchors at the finer resolution; the journal has most of its evaluations.
    fn checked_micro(&mut self) -> Result<Checked, StudyError> {
        let (first, warnings) = (self.plan.first_resolution(), self.warnings.len());
        let checked = self.calibrate_and_refine(&first)?;
        if checked.resolution == first || checked.calibrated.search.is_none() {
            return Ok(checked);
        }
        self.warnings.truncate(warnings);
        self.calibrate_and_refine(&checked.resolution)
    }

    fn calibrate_and_refine(&mut self, anchors: &Resolution) -> Result<Checked, StudyError> {
        let (calibrated, span) = (self.calibrate_micro(anchors)?, Span(Phase::Smiles, 0.0, 0.0));
        let dynamics = space::dynamics(&calibrated.parameters);
        let fit = self.fit_smiles(self.plan.chain.smiles(), dynamics.dynamics.a, span)?;
        let first = self.plan.first_resolution();
        let (resolution, self_check) = match self.simulated_part(&fit) {
            Some(part) => self
                .refine(&Subject { fit: &part, dynamics, probes: self.futures_probes(&part), span }, first)?,
            None => (first, None),
        };
        Ok(Checked { calibrated: ModelFit { self_check, ..calibrated }, fit, resolution })
    }

    /// The smiles that the index needs or, in a job without one, that the spread options do. Spread
    /// options that no search looks at can need more.
    fn simulated_part(&self, fit: &Fit) -> Option<Fit> {
        let spreads = &self.plan.spreads;
        let last_spread = spreads.usable().map(|quote| quote.option.expiry).max().or(spreads.last_expiry());
        Some(fit.until(self.job.market.years_to(self.plan.horizon().or(last_spread)?)))
    }
}

struct Checked {
    /// With its self-check.
    calibrated: ModelFit,
    fit: Fit,
    resolution: Resolution,
}
