//! A fitted model of either kind: building it, bumping it and looking at it.

use contango_protocol::blob::BlobId;
use contango_protocol::task::{Run, Shift, Task};
use contango_quant::Date;
use contango_quant::local_vol::{Bumped, Fit, LocalVol, Slice, Smile};
use contango_quant::parameters::CurveDynamics;
use contango_quant::simulation::{Block, Schedule};

use super::study::{Study, outcome};
use crate::error::StudyError;
use crate::farm::Halted;
use crate::job::Job;
use crate::plan::resolution::{Particles, Resolution};
use crate::progress::Span;
use crate::results::{Curve, Surfaces};
use crate::warning::Code;

/// The report shows the leverage on this many dates.
const LEVERAGE_DATES: usize = 4;
/// A refit that misses by more than this share of its bump gets a warning.
const NOTABLE_MISS: f64 = 0.05;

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

/// The futures' local vol under mean reversion `a`.
pub fn fit_smiles(study: &Study, smiles: &[Smile], a: f64, span: Span) -> Result<Fit, StudyError> {
    run_fit(study, Task::Fit { smiles: study.share(&smiles)?, a, may_branch: true }, span)
}

/// The index is one asset, so its local vol cannot branch.
pub fn fit_index_smiles(study: &Study, smiles: &[Smile], span: Span) -> Result<Fit, StudyError> {
    run_fit(study, Task::Fit { smiles: study.share(&smiles)?, a: 0.0, may_branch: false }, span)
}

fn run_fit(study: &Study, task: Task, span: Span) -> Result<Fit, StudyError> {
    Ok(study.gather(vec![task], span, outcome!(Fit))?.remove(0))
}

pub fn share<'m>(
    study: &Study,
    model: &'m Model,
    bumps: impl IntoIterator<Item = &'m LocalVol>,
) -> Result<Shared, Halted> {
    let local_vols: Vec<&LocalVol> = std::iter::once(&model.fit.local_vol).chain(bumps).collect();
    Ok(Shared {
        schedule: study.share(&model.schedule)?,
        local_vols: study.share(&local_vols)?,
        dynamics: model.dynamics,
        particles: model.particles,
    })
}

pub fn bump_tasks(
    study: &Study,
    fit: &Fit,
    shifts: &[Shift],
    central: Option<f64>,
) -> Result<Vec<Task>, Halted> {
    let fit = study.share(fit)?;
    shifts.iter().map(|shift| Ok(Task::Bump { fit, shift: study.share(shift)?, central })).collect()
}

/// Refits to the model's own vols plus each shift.
pub fn refit(study: &Study, fit: &Fit, shifts: &[Shift], span: Span) -> Result<Vec<Bumped>, StudyError> {
    study.gather(bump_tasks(study, fit, shifts, None)?, span, outcome!(Bumped))
}

pub fn local_vol_curves(study: &Study, local_vol: &LocalVol) -> Vec<Curve> {
    let curve = |slice: &Slice| Curve {
        date: study.date_in(slice.until),
        points: slice.nodes.iter().copied().zip(slice.vols.iter().copied()).collect(),
    };
    local_vol.slices().iter().map(curve).collect()
}

/// The local vol and the leverage.
pub fn surfaces(study: &Study, model: &Model, span: Span) -> Result<Surfaces, StudyError> {
    let closes = model.schedule.closes();
    let mut dates: Vec<Date> =
        (0..LEVERAGE_DATES).rev().map(|i| closes[((closes.len() - 1) >> i).max(1)]).collect();
    dates.dedup();
    let block = Block { paths: Block::GRAIN, ..study.plan.sampling.index_vols.get(0) };
    let task = Task::Leverage { run: share(study, model, [])?.on(block), dates: dates.clone() };
    let curves = study.gather(vec![task], span, outcome!(Leverage))?.remove(0);
    // Beyond three deviations or so, the leverage rests on a handful of particles.
    let middle = |points: Vec<(f64, f64)>| points[points.len() / 10..points.len() * 9 / 10].to_vec();
    let leverage = dates.into_iter().zip(curves).map(|(date, points)| Curve { date, points: middle(points) });
    Ok(Surfaces { local_vol: local_vol_curves(study, &model.fit.local_vol), leverage: leverage.collect() })
}

pub fn warn_if_inexact(study: &Study, bump: &str, relative_miss: f64) {
    if relative_miss > NOTABLE_MISS {
        let percent = 100.0 * relative_miss;
        study.warn(Code::InexactBump.warning(format!(
            "{bump} is refitted only to within {percent:.0}% of its size: it meets an arbitrage bound"
        )));
    }
}
