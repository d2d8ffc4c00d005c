//! A fitted model of either kind: building it, bumping it and looking at it.

use contango_protocol::blob::BlobId;
use contango_protocol::task::{Outcome, Run, Shift, Task};
use contango_quant::Date;
use contango_quant::local_vol::{Bumped, Fit, LocalVol, Slice, Smile};
use contango_quant::parameters::CurveDynamics;
use contango_quant::simulation::{Block, Schedule};
use jiff::ToSpan;

use super::{Span, Study, StudyError, outcome};
use crate::farm::Halted;
use crate::results::{Curve, Surfaces};

/// The report shows the leverage on this many dates.
const LEVERAGE_DATES: usize = 4;
/// It is worth a warning if the leverage is capped for more than this share of the particles.
const NOTABLE_CAPPED_SHARE: f64 = 0.01;

pub struct Model {
    pub dynamics: CurveDynamics,
    pub fit: Fit,
    pub schedule: Schedule,
}

/// A model and some of its bumps, shared with the farm.
#[derive(Clone, Copy)]
pub struct Shared {
    schedule: BlobId,
    local_vols: BlobId,
    dynamics: CurveDynamics,
}

impl Shared {
    pub fn on(self, block: Block) -> Run {
        Run { schedule: self.schedule, local_vols: self.local_vols, dynamics: self.dynamics, block }
    }
}

impl Study<'_> {
    pub(super) fn fit_smiles(&self, smiles: &[Smile], a: f64, span: Span) -> Result<Fit, StudyError> {
        let task = Task::Fit { smiles: self.share(&smiles)?, a };
        Ok(self.gather(vec![task], span, outcome!(Fit))?.remove(0))
    }

    pub(super) fn fit_model(
        &self,
        smiles: &[Smile],
        schedule: Schedule,
        dynamics: CurveDynamics,
        span: Span,
    ) -> Result<Model, StudyError> {
        Ok(Model { fit: self.fit_smiles(smiles, dynamics.dynamics.a, span)?, schedule, dynamics })
    }

    pub(super) fn share_model(&self, model: &Model, bumps: &[LocalVol]) -> Result<Shared, Halted> {
        let local_vols: Vec<&LocalVol> = std::iter::once(&model.fit.local_vol).chain(bumps).collect();
        Ok(Shared {
            schedule: self.share(&model.schedule)?,
            local_vols: self.share(&local_vols)?,
            dynamics: model.dynamics,
        })
    }

    pub(super) fn bump_tasks(
        &self,
        fit: &Fit,
        shifts: &[Shift],
        central: Option<f64>,
    ) -> Result<Vec<Task>, Halted> {
        let fit = self.share(fit)?;
        shifts.iter().map(|shift| Ok(Task::Bump { fit, shift: self.share(shift)?, central })).collect()
    }

    /// Refits to the model's own vols plus each shift.
    pub(super) fn refit(&self, fit: &Fit, shifts: &[Shift], span: Span) -> Result<Vec<Bumped>, StudyError> {
        self.gather(self.bump_tasks(fit, shifts, None)?, span, outcome!(Bumped))
    }

    pub(super) fn local_vol_curves(&self, local_vol: &LocalVol) -> Vec<Curve> {
        let curve = |slice: &Slice| Curve {
            date: self
                .job
                .market
                .valuation_date
                .saturating_add(((365.0 * slice.until).round() as i32).days()),
            points: slice.nodes.iter().copied().zip(slice.vols.iter().copied()).collect(),
        };
        local_vol.slices().iter().map(curve).collect()
    }

    /// The local vol and the leverage, with a warning if the leverage cannot do its job.
    pub(super) fn surfaces(&mut self, name: &str, model: &Model, span: Span) -> Result<Surfaces, StudyError> {
        let closes = model.schedule.closes();
        let mut dates: Vec<Date> =
            (0..LEVERAGE_DATES).rev().map(|i| closes[((closes.len() - 1) >> i).max(1)]).collect();
        dates.dedup();
        let block = Block { paths: Block::GRAIN, ..self.plan.sampling.index_vols.get(0) };
        let task = Task::Leverage { run: self.share_model(model, &[])?.on(block), dates: dates.clone() };
        let unpack = |outcome| match outcome {
            Outcome::Leverage { curves, capped_share } => Some((curves, capped_share)),
            _ => None,
        };
        let (curves, capped_share) = self.gather(vec![task], span, unpack)?.remove(0);
        if capped_share > NOTABLE_CAPPED_SHARE {
            self.warnings.push(format!(
                "the {name} model's variance is so close to zero on {:.0}% of the paths that no leverage restores their \
                 local vol, and simulated vols will be too low there; lower chi or |rho|",
                100.0 * capped_share
            ));
        }
        // Beyond three deviations or so, the leverage rests on a handful of particles.
        let middle = |points: Vec<(f64, f64)>| points[points.len() / 5..points.len() * 4 / 5].to_vec();
        let leverage =
            dates.into_iter().zip(curves).map(|(date, points)| Curve { date, points: middle(points) });
        Ok(Surfaces { local_vol: self.local_vol_curves(&model.fit.local_vol), leverage: leverage.collect() })
    }
}
