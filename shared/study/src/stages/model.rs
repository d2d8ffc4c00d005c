//! A fitted model of either kind: building it, bumping it and looking at it.

use contango_protocol::blob::BlobId;
use contango_protocol::task::{Run, Shift, Task};
use contango_quant::Date;
use contango_quant::index::ByRoot;
use contango_quant::local_vol::{Bumped, Conditions, Fit, LocalVol, Slice, Smile};
use contango_quant::parameters::CurveDynamics;
use contango_quant::simulation::{Block, CurveModel, Models, Schedule};

use super::study::{Study, outcome};
use crate::error::StudyError;
use crate::farm::Halted;
use crate::job::Job;
use crate::plan::resolution::Resolution;
use crate::progress::Span;
use crate::results::Curve;
use crate::warning::Code;

/// The report shows the leverage on this many dates.
const LEVERAGE_DATES: usize = 4;
/// A refit that misses by more than this share of its bump gets a warning.
pub const NOTABLE_MISS: f64 = 0.05;

/// The local vols that a bump changes.
pub type Refit = ByRoot<LocalVol>;

/// One commodity's part of a model, or the macro model's index.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub fit: &'a Fit,
    pub dynamics: CurveDynamics,
    pub resolution: &'a Resolution,
}

pub struct Model {
    pub fits: ByRoot<Fit>,
    pub schedule: Schedule,
    /// With no bumps.
    pub base: Models,
}

impl Model {
    /// `part` gives that of each of the schedule's roots. `schedule` is at their resolutions already.
    pub fn new<'p>(job: &Job, schedule: Schedule, part: impl Fn(&str) -> Part<'p>) -> Self {
        let (mut fits, mut base) = (ByRoot::new(), Models::default());
        for root in schedule.roots() {
            let Part { fit, dynamics, resolution } = part(root);
            let particles = resolution.particles(job, &dynamics.dynamics.variance, &schedule);
            base.curves
                .insert(root.into(), CurveModel { dynamics, local_vol: fit.local_vol.clone(), particles });
            fits.insert(root.into(), fit.clone());
        }
        Self { fits, schedule, base }
    }

    /// A local vol that is roughly the index's.
    pub fn index_vol(&self) -> Result<LocalVol, StudyError> {
        Ok(self.base.index_vol(&self.schedule)?)
    }
}

/// A model and some of its bumps, shared with the farm.
#[derive(Clone, Copy)]
pub struct Shared {
    schedule: BlobId,
    models: BlobId,
}

impl Shared {
    pub fn new(study: &Study, schedule: &Schedule, models: &Models) -> Result<Self, Halted> {
        Ok(Self { schedule: study.share(schedule)?, models: study.share(models)? })
    }

    pub fn on(self, block: Block) -> Run {
        Run { schedule: self.schedule, models: self.models, block, piece: None }
    }
}

/// The futures' local vol under mean reversion `a`.
pub fn fit_smiles(study: &Study, smiles: &[Smile], a: f64) -> Result<Fit, StudyError> {
    run_fit(study, Task::Fit { smiles: study.share(&smiles)?, a, may_branch: true })
}

/// The index is one asset, so its local vol cannot branch.
pub fn fit_index_smiles(study: &Study, smiles: &[Smile]) -> Result<Fit, StudyError> {
    run_fit(study, Task::Fit { smiles: study.share(&smiles)?, a: 0.0, may_branch: false })
}

fn run_fit(study: &Study, task: Task) -> Result<Fit, StudyError> {
    Ok(study.gather(vec![task], Span::NONE, outcome!(Fit))?.remove(0))
}

pub fn share<'m>(
    study: &Study,
    model: &Model,
    bumps: impl IntoIterator<Item = &'m Refit>,
) -> Result<Shared, Halted> {
    Shared::new(
        study,
        &model.schedule,
        &Models { bumps: bumps.into_iter().cloned().collect(), ..model.base.clone() },
    )
}

pub fn refit_task(study: &Study, fit: &Fit, shift: &Shift, conditions: Conditions) -> Result<Task, Halted> {
    Ok(Task::Bump { fit: study.share(fit)?, shift: study.share(shift)?, conditions })
}

/// Refits to the model's own vols plus each shift.
pub fn refit(study: &Study, fit: &Fit, shifts: &[Shift], span: Span) -> Result<Vec<Bumped>, StudyError> {
    let tasks = shifts.iter().map(|shift| refit_task(study, fit, shift, Conditions::default()));
    study.gather(tasks.collect::<Result<_, _>>()?, span, outcome!(Bumped))
}

pub fn local_vol_curves(study: &Study, local_vol: &LocalVol) -> Vec<Curve> {
    let curve = |slice: &Slice| Curve {
        date: study.date_in(slice.until),
        points: slice.nodes.iter().copied().zip(slice.vols.iter().copied()).collect(),
    };
    local_vol.slices().iter().map(curve).collect()
}

/// The leverage of a model of one commodity, on a few dates.
pub fn leverage_curves(study: &Study, model: &Model) -> Result<Vec<Curve>, StudyError> {
    let closes = model.schedule.closes();
    let mut dates: Vec<Date> =
        (0..LEVERAGE_DATES).rev().map(|i| closes[((closes.len() - 1) >> i).max(1)]).collect();
    dates.dedup();
    let block = Block { paths: Block::GRAIN, ..study.plan.sampling.index_vols.get(0) };
    let task = Task::Leverage { run: share(study, model, [])?.on(block), dates: dates.clone() };
    let curves = study.gather(vec![task], Span::NONE, outcome!(Leverage))?.remove(0);
    // Beyond three deviations or so, the leverage rests on a handful of particles.
    let middle = |points: Vec<(f64, f64)>| points[points.len() / 10..points.len() * 9 / 10].to_vec();
    let leverage = dates.into_iter().zip(curves).map(|(date, points)| Curve { date, points: middle(points) });
    Ok(leverage.collect())
}

pub fn warn_if_inexact(study: &Study, bump: &str, relative_miss: f64) {
    if relative_miss > NOTABLE_MISS {
        let percent = 100.0 * relative_miss;
        study.warn(Code::InexactBump.warning(format!(
            "{bump} is refitted only to within {percent:.0}% of its size: it meets an arbitrage bound"
        )));
    }
}
