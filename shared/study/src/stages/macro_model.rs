//! Fitting the macro model to the micro model's index vols.

use contango_protocol::task::Shift;
use contango_quant::Date;
use contango_quant::heston;
use contango_quant::local_vol::{Fit, Smile, Strike, Target};
use contango_quant::simulation::Vanilla;

use super::index_vols::{self, IndexVols};
use super::micro_model::{IndexSmiles, Micro};
use super::model::{self, Model, Part, Refit};
use super::self_check::{self, Subject};
use super::study::Study;
use super::{calibration, probes};
use crate::error::StudyError;
use crate::plan::budget::Budget;
use crate::plan::resolution::Resolution;
use crate::plan::sampling::JACKKNIFE_GROUPS;
use crate::plan::searched_quotes::Tolerances;
use crate::plan::space;
use crate::progress::{BestFit, Phase, Progress, Span};
use crate::results::{ModelFit, Parameters, Surfaces};
use crate::search::{self, Errors, Loss, Objective, Precision, Stage};

/// What stands for the index where a commodity has its root.
pub const INDEX: &str = "";
/// A price under this many of its standard errors implies no vol worth fitting.
const FEWEST_STANDARD_ERRORS: f64 = 4.0;
/// Errors at neighbouring strikes are mostly the same error, so the smile's shape deserves a tighter fit.
const TOLERANCE_PER_STANDARD_ERROR: f64 = 0.25;

pub struct Macro {
    /// With no quotes' rows yet.
    report: ModelFit,
    pub model: Model,
    pub fit: Fit,
    /// The expiry of each fitted smile.
    pub expiries: Vec<Date>,
    pub refits: Refits,
}

/// The macro model's local vol, refitted to other micro vols.
pub struct Refits {
    /// To those of the shifted micro model, where the job compares the models.
    pub shifted: Option<Refit>,
    /// For each jackknife group, to the vols plus that group's error in them.
    pub vol_noise: Vec<Refit>,
    /// The same for the errors in the vols' shifts; empty without `shifted`.
    pub shift_noise: Vec<Refit>,
}

/// The micro model's vol of one option of [`IndexVols`].
#[derive(Clone, Copy)]
struct Point {
    option: usize,
    expiry: Date,
    years: f64,
    target: Target,
    stderr: f64,
}

/// The options whose vols the paths resolve.
fn resolved(vols: &IndexVols) -> Vec<Point> {
    let point = |option: usize| {
        let (Vanilla { expiry, moneyness }, years, vol) =
            (vols.options[option], vols.years[option], vols.vol(option)?);
        let strike = Strike { moneyness, tail: 0.0 };
        let error = vol.stderr * contango_quant::black::vega(1.0, moneyness, years, vol.value);
        let target = Target {
            strike,
            vol: vol.value,
            tolerance: (TOLERANCE_PER_STANDARD_ERROR * vol.stderr).max(Target::EXACT),
        };
        (strike.time_value(years, vol.value) > FEWEST_STANDARD_ERRORS * error).then_some(Point {
            option,
            expiry,
            years,
            target,
            stderr: vol.stderr,
        })
    };
    (0..vols.options.len()).filter_map(point).collect()
}

pub fn fit(study: &Study, micro: &Micro, targets: &IndexSmiles) -> Result<Option<Macro>, StudyError> {
    let (job, plan) = (study.job, study.plan);
    let roots = || job.index.constituents.keys();
    let finest = Resolution::finest(roots().map(|root| &micro.commodities[root].resolution));
    let (Some(space), Some(needs), Some(finest)) = (&plan.macro_model, plan.index_needs(), finest) else {
        return Ok(None);
    };
    study.progress.enter(Phase::MacroFit);
    let grid = resolved(&targets.grid);
    let by_expiry: Vec<&[Point]> = grid.chunk_by(|left, right| left.expiry == right.expiry).collect();

    // Heston is fitted where the market quotes, or else to the body of the grid.
    let mut points = resolved(&targets.quoted);
    if points.is_empty() {
        let in_body = |point: &&Point| {
            libm::log(point.target.strike.moneyness).abs() < 2.0 * point.target.vol * point.years.sqrt()
        };
        points = grid.iter().filter(in_body).copied().collect();
    }
    let search = || {
        let mut objective =
            HestonObjective { points, tolerance: Tolerances::of_vols(job), progress: &study.progress };
        search::search(&mut objective, space, Budget::macro_model(job, space), job.seed)
    };
    let smile = |points: &&[Point]| Smile {
        years: points[0].years,
        simulated: true,
        targets: points.iter().map(|point| point.target).collect(),
    };
    let (found, (fit, refits)) = study.both(search, |study| {
        let fit = model::fit_index_smiles(study, &by_expiry.iter().map(smile).collect::<Vec<_>>())?;
        refits(study, targets, &fit, &by_expiry).map(|refits| (fit, refits))
    })?;
    calibration::warn_if_cut_short(study, "macro", found.cut_short);

    let dynamics = space::dynamics(&found.fit.parameters);
    // The micro model's steps let the two share their random numbers.
    let schedule_at = |resolution: &Resolution| {
        let resolutions = roots().map(|root| (root.clone(), resolution.clone())).collect();
        Ok(plan.schedule_at(&needs, &resolutions, false)?.index_alone())
    };
    let (probes, run) =
        (probes::on_index(study, &fit), |resolution: &Resolution| schedule_at(resolution).map(Some));
    let subject = Subject { fit: &fit, dynamics, probes, market: None, run: &run };
    let (resolution, self_check) =
        self_check::refine(study, &subject, Resolution { particle_factor: 1, ..finest })?;
    self_check::report(study, "macro", self_check.as_ref());
    let model =
        Model::new(job, schedule_at(&resolution)?, |_| Part { fit: &fit, dynamics, resolution: &resolution });
    let expiries = by_expiry.iter().map(|points| points[0].expiry).collect();
    Ok(Some(Macro { report: ModelFit { self_check, ..found.fit }, model, fit, expiries, refits }))
}

/// What the report shows of it, and no later stage needs.
pub fn exhibits(
    study: &Study,
    fitted: &Macro,
    targets: &IndexSmiles,
) -> Result<(ModelFit, Surfaces), StudyError> {
    let (quoted, blocks) =
        (index_vols::vanillas(study.job.quoted_index_options()), study.plan.sampling.macro_vols);
    let ([own_vols], leverage) = study.both(
        || index_vols::price(study, &fitted.model, None, [quoted], blocks, Span::MACRO_INDEX_VOLS),
        |study| model::leverage_curves(study, &fitted.model),
    )?;
    let index_fit = own_vols.rows(targets.fit.iter().map(|row| row.model_vol));
    let against = "the micro model's index vols";
    if let Some(fit) =
        index_vols::summarise_fit(study, "macro", against, &index_fit, &fitted.report.parameters)
    {
        study.progress.set_macro(fit);
    }
    let local_vol = model::local_vol_curves(study, &fitted.fit.local_vol);
    Ok((ModelFit { index_fit, ..fitted.report.clone() }, Surfaces { local_vol, leverage }))
}

/// `smiles` are the points that `fit` was fitted to.
fn refits(
    study: &Study,
    targets: &IndexSmiles,
    fit: &Fit,
    smiles: &[&[Point]],
) -> Result<Refits, StudyError> {
    let shift_by = |change: &dyn Fn(usize) -> Option<f64>| -> Shift {
        let changes =
            |points: &&[Point]| points.iter().map(|point| change(point.option).unwrap_or(0.0)).collect();
        smiles.iter().map(changes).collect()
    };
    // Leaving a group out moves a figure by a small part of that group's own error. It is scaled
    // back up here, not after pricing, where the noise of the paths would grow with it.
    let noise = |figure: &dyn Fn(usize, Option<usize>) -> Option<f64>| -> Vec<Shift> {
        let error = |option, group| {
            Some((figure(option, None)? - figure(option, Some(group))?) * (JACKKNIFE_GROUPS - 1) as f64)
        };
        (0..JACKKNIFE_GROUPS).map(|group| shift_by(&|option| error(option, group))).collect()
    };
    let [mut vol_noise, mut shift_noise, mut shifted] = [const { Vec::new() }; 3];
    if !study.job.products.is_empty() {
        vol_noise = noise(&|option, group| targets.grid.vol_without(option, group));
    }
    if let Some(grid) = &targets.shifted_grid {
        shift_noise = noise(&|option, group| grid.rise_without(option, group));
        shifted.push(shift_by(&|option| grid.rise_without(option, None)));
    }
    let all = model::refit(study, fit, &[&vol_noise[..], &shift_noise, &shifted].concat(), Span::NONE)?;
    let mut all = all.into_iter().map(|bumped| Refit::from([(INDEX.into(), bumped.local_vol)]));
    let [vol_noise, shift_noise] =
        [vol_noise, shift_noise].map(|shifts| all.by_ref().take(shifts.len()).collect());
    Ok(Refits { vol_noise, shift_noise, shifted: all.next() })
}

/// A pure Heston model against the micro model's vols. An evaluation takes under a millisecond,
/// less than a trip to a worker, so the study's own thread does it.
struct HestonObjective<'a> {
    points: Vec<Point>,
    tolerance: f64,
    progress: &'a Progress,
}

impl Objective for HestonObjective<'_> {
    fn loss(&self) -> Loss {
        Loss::new(self.points.len(), self.tolerance)
    }

    /// Heston's vols are exact, and the noise is that of their targets.
    fn anchor(&mut self, _: &Parameters) -> Result<f64, StudyError> {
        Ok(self.points.iter().map(|point| point.stderr).sum::<f64>() / self.points.len().max(1) as f64)
    }

    fn evaluate(&mut self, _: Precision, candidates: &[Parameters]) -> Result<Vec<Errors>, StudyError> {
        let errors = |candidate: &Parameters| {
            let dynamics = space::dynamics(candidate).dynamics;
            dynamics.check()?;
            let mut errors = Vec::with_capacity(self.points.len());
            for points in self.points.chunk_by(|left, right| left.expiry == right.expiry) {
                let strikes: Vec<f64> = points.iter().map(|point| point.target.strike.moneyness).collect();
                let calls = heston::calls(&dynamics.variance, points[0].years, &strikes);
                for ((point, moneyness), call) in points.iter().zip(strikes).zip(calls) {
                    let time_value = call - (1.0 - moneyness).max(0.0);
                    let vol =
                        Vanilla { expiry: point.expiry, moneyness }.implied_vol(point.years, time_value);
                    errors.push(vol.unwrap_or(0.0) - point.target.vol);
                }
            }
            Ok(errors)
        };
        Ok(candidates.iter().map(errors).collect())
    }

    fn report(&mut self, stage: Stage, spent: f64, best: Option<BestFit>) {
        let span = if stage == Stage::Global { Span::MACRO_GLOBAL_SEARCH } else { Span::MACRO_LOCAL_SEARCH };
        self.progress.count(span, spent);
        best.into_iter().for_each(|best| self.progress.set_macro(best));
    }
}
