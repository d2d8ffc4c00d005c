//! A fitted model of either kind: building it, bumping it and looking at it.

use contango_protocol::blob::BlobId;
use contango_protocol::task::{Run, Shift, Task};
use contango_quant::Date;
use contango_quant::local_vol::{Bumped, Fit, LocalVol, Slice, Smile};
use contango_quant::parameters::CurveDynamics;
use contango_quant::simulation::{Block, Schedule};
use jiff::ToSpan;

use super::resolution::{Particles, Resolution};
use super::{Span, Study, StudyError, outcome};
use crate::farm::Halted;
use crate::job::Job;
use crate::results::{Curve, Surfaces};

/// The report shows the leverage on this many dates.
const LEVERAGE_DATES: usize = 4;

pub struct Model {
    pub dynamics: CurveDynamics,
    pub fit: Fit,
    pub schedule: Schedule,
    particles: Particles,
}

impl Model {
    /// `schedule` is at `resolution` already.
    pub fn new(
        job: &Job,
        fit: Fit,
        dynamics: CurveDynamics,
        schedule: Schedule,
        resolution: &Resolution,
    ) -> Self {
        let particles = resolution.particles(job, &dynamics.dynamics.variance, &schedule);
        Self { dynamics, fit, schedule, particles }
    }
}

/// A model and some of its bumps, shared with the farm.
#[derive(Clone, Copy)]
pub struct Shared {
    schedule: BlobId,
    local_vols: BlobId,
    dynamics: CurveDynamics,
    particles: Particles,
}

impl Shared {
    pub fn on(self, block: Block) -> Run {
        let block = self.particles.raise(block);
        Run { schedule: self.schedule, local_vols: self.local_vols, dynamics: self.dynamics, block }
    }
}

impl Study<'_> {
    /// The futures' local vol under mean reversion `a`.
    pub(super) fn fit_smiles(&self, smiles: &[Smile], a: f64, span: Span) -> Result<Fit, StudyError> {
        self.fit(Task::Fit { smiles: self.share(&smiles)?, a, may_branch: true }, span)
    }

    /// The index is one asset, so its local vol cannot branch.
    pub(super) fn fit_index_smiles(&self, smiles: &[Smile], span: Span) -> Result<Fit, StudyError> {
        self.fit(Task::Fit { smiles: self.share(&smiles)?, a: 0.0, may_branch: false }, span)
    }

    fn fit(&self, task: Task, span: Span) -> Result<Fit, StudyError> {
        Ok(self.gather(vec![task], span, outcome!(Fit))?.remove(0))
    }

    pub(super) fn share_model(&self, model: &Model, bumps: &[LocalVol]) -> Result<Shared, Halted> {
        let local_vols: Vec<&LocalVol> = std::iter::once(&model.fit.local_vol).chain(bumps).collect();
        Ok(Shared {
            schedule: self.share(&model.schedule)?,
            local_vols: self.share(&local_vols)?,
            dynamics: model.dynamics,
            particles: model.particles,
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

    /// The local vol and the leverage.
    pub(super) fn surfaces(&self, model: &Model, span: Span) -> Result<Surfaces, StudyError> {
        let closes = model.schedule.closes();
        let mut dates: Vec<Date> =
            (0..LEVERAGE_DATES).rev().map(|i| closes[((closes.len() - 1) >> i).max(1)]).collect();
        dates.dedup();
        let block = Block { paths: Block::GRAIN, ..self.plan.sampling.index_vols.get(0) };
        let task = Task::Leverage { run: self.share_model(model, &[])?.on(block), dates: dates.clone() };
        let curves = self.gather(vec![task], span, outcome!(Leverage))?.remove(0);
        // Beyond three deviations or so, the leverage rests on a handful of particles.
        let middle = |points: Vec<(f64, f64)>| points[points.len() / 10..points.len() * 9 / 10].to_vec();
        let leverage =
            dates.into_iter().zip(curves).map(|(date, points)| Curve { date, points: middle(points) });
        Ok(Surfaces { local_vol: self.local_vol_curves(&model.fit.local_vol), leverage: leverage.collect() })
    }
}
