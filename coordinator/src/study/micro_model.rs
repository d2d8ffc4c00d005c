//! Calibrating the micro model, and checking it on fresh paths.

use contango_quant::Date;
use contango_quant::local_vol::LocalVol;

use super::index_vols::IndexVols;
use super::model::Model;
use super::{Span, Study, StudyError, macro_model, space};
use crate::progress::Phase;
use crate::results::{ModelFit, Surfaces};

/// The vol shift that the gap between the models is measured in.
pub const ONE_POINT: f64 = 0.01;

/// The scheme is a series in a step's deviation, which should stay under this, out to `WING`
/// deviations from the money.
const LARGEST_STEP_DEVIATION: f64 = 0.12;
const WING: f64 = 3.5;

pub struct Micro {
    pub report: ModelFit,
    pub surfaces: Surfaces,
    /// `None` where the job simulates nothing.
    pub model: Option<Model>,
    /// With every futures vol one point higher, where the job compares the models.
    pub shifted: Option<LocalVol>,
    /// The quoted options, then the macro model's grid.
    pub index_vols: IndexVols,
}

impl Study<'_> {
    pub(super) fn micro_model(&mut self) -> Result<Micro, StudyError> {
        let (plan, start) = (self.plan, Span(Phase::Smiles, 0.0, 0.0));
        let calibrated = self.calibrate_micro()?;
        let dynamics = space::dynamics(&calibrated.parameters);
        let fit = self.fit_smiles(plan.chain.smiles(), dynamics.dynamics.a, start)?;
        let mut report = ModelFit {
            futures_fit: self.futures_fit(&fit),
            spread_fit: self.spread_fit(&fit, dynamics)?,
            ..calibrated
        };
        let local_vol = self.local_vol_curves(&fit.local_vol);
        let Some(schedule) = plan.schedule.clone() else {
            let surfaces = Surfaces { local_vol, leverage: Vec::new() };
            return Ok(Micro {
                report,
                surfaces,
                model: None,
                shifted: None,
                index_vols: IndexVols::default(),
            });
        };

        // Spread options can need more smiles than the index does.
        let fit = fit.until(self.job.market.years_to(schedule.closes()[schedule.closes().len() - 1]));
        let model = Model { dynamics, fit, schedule };
        self.warn_of_long_steps(&model);
        let surfaces = Surfaces { local_vol, ..self.surfaces("micro", &model, start)? };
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
        Ok(Micro { report, surfaces, model: Some(model), shifted, index_vols })
    }

    fn warn_of_long_steps(&mut self, model: &Model) {
        let (market, schedule) = (&self.job.market, &model.schedule);
        let steps_per_day = (schedule.steps() / (schedule.closes().len() - 1)) as f64;
        let local_vol = &model.fit.local_vol;
        let variance = |days: &[Date]| {
            let (from, to) = (market.years_to(days[0]), market.years_to(days[1]));
            let wing = libm::exp(WING * local_vol.variance(0.0, to, 1.0).sqrt());
            [1.0 / wing, 1.0, wing]
                .map(|level| local_vol.variance(from, to, level))
                .into_iter()
                .fold(0.0, f64::max)
        };
        let deviation =
            (schedule.closes().windows(2).map(variance).fold(0.0, f64::max) / steps_per_day).sqrt();
        if deviation > LARGEST_STEP_DEVIATION {
            self.warnings.push(format!(
                "the local vol is so high that one time step moves some paths by {:.0}%. That can bias simulated vols \
                 by 10 bp or more, and makes vegas noisy; raise `numerics.steps_per_day` to see how much",
                100.0 * deviation
            ));
        }
    }
}
