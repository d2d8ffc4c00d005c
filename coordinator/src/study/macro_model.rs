//! Fitting the macro model to the micro model's index vols.

use std::collections::BTreeSet;

use contango_protocol::task::Shift;
use contango_quant::Date;
use contango_quant::heston;
use contango_quant::local_vol::{LocalVol, Smile, Strike, Target};
use contango_quant::products::{Status, Trade};
use contango_quant::simulation::Vanilla;

use super::index_vols::IndexVols;
use super::micro_model::Micro;
use super::model::Model;
use super::resolution::Resolution;
use super::sampling::JACKKNIFE_GROUPS;
use super::search::{self, Budget, Errors, Loss, Objective, Precision, Stage};
use super::searched_quotes::Tolerances;
use super::self_check::Subject;
use super::space;
use super::{Span, Study, StudyError};
use crate::job::Job;
use crate::progress::{BestFit, Phase, Progress};
use crate::results::{ModelFit, Parameters, Surfaces};

/// The grid's strikes, in deviations at the money. The skew widens the distribution's lower side.
const GRID_STRIKES: [f64; 14] =
    [-4.0, -3.25, -2.6, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.6, 3.2];
/// Further strikes this far apart reach for the products' levels, up to the second figure.
const GRID_EXTENSION: (f64, f64) = (0.9, 7.0);
/// Expiries that no quote asks for stay this many closes apart, and leave no gap over the second figure.
const EXPIRY_SPACING: (usize, usize) = (10, 25);
/// A price under this many of its standard errors implies no vol worth fitting.
const FEWEST_STANDARD_ERRORS: f64 = 4.0;
/// Errors at neighbouring strikes are mostly the same error, so the smile's shape deserves a tighter fit.
const TOLERANCE_PER_STANDARD_ERROR: f64 = 0.25;

pub struct Macro {
    pub report: ModelFit,
    pub surfaces: Surfaces,
    pub model: Model,
    /// The expiry of each fitted smile.
    pub expiries: Vec<Date>,
    /// Fitted to the shifted micro model, where the job compares the models.
    pub shifted: Option<LocalVol>,
    /// For each jackknife group, the base moved by that group's error in the vols; then, where there
    /// is a `shifted`, by its error in their shifts.
    pub jackknife: Vec<LocalVol>,
}

fn live_trades(job: &Job) -> impl Iterator<Item = &Trade> {
    job.products
        .iter()
        .map(|product| &product.trade)
        .filter(|trade| trade.status(&job.market) != Status::Ended)
}

/// The options whose micro vols the macro model is fitted to.
pub fn grid(job: &Job, micro: &Model) -> Vec<Vanilla> {
    let market = &job.market;
    let levels = live_trades(job).flat_map(|trade| trade.key_levels(market)).filter(|&level| level > 0.0);
    let (lowest, highest) =
        levels.fold((1.0, 1.0), |(low, high): (f64, f64), level| (low.min(level), high.max(level)));
    let smile = |expiry: Date| {
        let deviation = micro.fit.local_vol.variance(0.0, market.years_to(expiry), 1.0).sqrt();
        let further = |from: f64, level: f64| {
            let (step, reach) =
                (GRID_EXTENSION.0.copysign(from), (libm::log(level) / deviation).abs().min(GRID_EXTENSION.1));
            (0..)
                .map(move |i| from + step * f64::from(i))
                .take_while(move |z| z.abs() < reach)
                .map(move |z| z + step)
        };
        let mut strikes: Vec<f64> = further(GRID_STRIKES[0], lowest).chain(GRID_STRIKES).collect();
        strikes.extend(further(GRID_STRIKES[GRID_STRIKES.len() - 1], highest));
        strikes.sort_by(f64::total_cmp);
        strikes.into_iter().map(move |z| Vanilla { expiry, moneyness: libm::exp(z * deviation) })
    };
    grid_expiries(job, micro.schedule.closes()).into_iter().flat_map(smile).collect()
}

/// The quoted expiries and the horizon, then the products' dates where there is room, then fill-ins.
fn grid_expiries(job: &Job, closes: &[Date]) -> Vec<Date> {
    let close = |date: Date| closes.partition_point(|&close| close < date);
    let quoted = job.market.index_options.iter().map(|option| close(option.expiry));
    let mut chosen: BTreeSet<usize> = quoted.chain([closes.len() - 1]).collect();
    let observed: BTreeSet<usize> =
        live_trades(job).flat_map(|trade| trade.dates(&job.market)).map(close).collect();
    for close in observed.into_iter().filter(|&close| close > 0) {
        // Near today, a few closes are a large share of the time to expiry.
        let room = EXPIRY_SPACING.0.min(close);
        if chosen.iter().all(|other| other.abs_diff(close) >= room) {
            chosen.insert(close);
        }
    }
    let mut previous = 0;
    for next in chosen.clone() {
        let pieces = (next - previous).div_ceil(EXPIRY_SPACING.1.max(previous / 10));
        chosen.extend((1..pieces).map(|piece| previous + (next - previous) * piece / pieces));
        previous = next;
    }
    chosen.into_iter().map(|close| closes[close]).collect()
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

/// The options in `range` whose vols the paths resolve.
fn resolved(vols: &IndexVols, range: std::ops::Range<usize>) -> Vec<Point> {
    let point = |option: usize| {
        let (Vanilla { expiry, moneyness }, years, vol) =
            (vols.options[option], vols.years[option], vols.vol(0, option)?);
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
    range.filter_map(point).collect()
}

impl Study<'_> {
    pub(super) fn macro_model(&mut self, micro: &Micro) -> Result<Option<Macro>, StudyError> {
        let (job, plan, start) = (self.job, self.plan, Span(Phase::MacroFit, 0.4, 0.4));
        let (Some(space), Some(micro_model)) = (&plan.macro_model, &micro.model) else { return Ok(None) };
        let (vols, quotes) = (&micro.index_vols, job.market.index_options.len());
        let grid = resolved(vols, quotes..vols.options.len());
        let by_expiry: Vec<&[Point]> = grid.chunk_by(|left, right| left.expiry == right.expiry).collect();

        // Heston is fitted where the market quotes, or else to the body of the grid.
        let mut points = resolved(vols, 0..quotes);
        if points.is_empty() {
            let in_body = |point: &&Point| {
                libm::log(point.target.strike.moneyness).abs() < 2.0 * point.target.vol * point.years.sqrt()
            };
            points = grid.iter().filter(in_body).copied().collect();
        }
        let mut objective =
            HestonObjective { points, tolerance: Tolerances::new(job).vol, progress: self.progress };
        let found = search::search(&mut objective, space, Budget::macro_model(job, space), job.seed)?;
        self.warn_if_cut_short("macro", found.cut_short);

        let smile = |points: &&[Point]| Smile {
            years: points[0].years,
            simulated: true,
            targets: points.iter().map(|point| point.target).collect(),
        };
        let smiles: Vec<Smile> = by_expiry.iter().map(smile).collect();
        let (fit, dynamics) =
            (self.fit_index_smiles(&smiles, start)?, space::dynamics(&found.fit.parameters));
        // The micro model's steps let the two share their random numbers.
        let first = Resolution { particle_factor: 1, ..micro.resolution.clone() };
        let (resolution, self_check) = self
            .refine(&Subject { fit: &fit, dynamics, probes: self.index_probes(&fit), span: start }, first)?;
        self.report_self_check("macro", self_check.as_ref());
        let schedule =
            plan.index_schedule(&resolution)?.as_ref().unwrap_or(&micro_model.schedule).index_alone();
        let model = Model::new(job, fit, dynamics, schedule, &resolution);
        let surfaces = self.surfaces(&model, start)?;

        // The shifted model and the jackknife's are the base, moved by what the micro vols move.
        let shift_by = |change: &dyn Fn(usize) -> Option<f64>| -> Shift {
            let changes =
                |points: &&[Point]| points.iter().map(|point| change(point.option).unwrap_or(0.0)).collect();
            by_expiry.iter().map(changes).collect()
        };
        // Leaving a group out moves a figure by a small part of that group's own error. It is scaled
        // back up here, not after pricing, where the noise of the paths would grow with it.
        let jackknife = |figure: &dyn Fn(usize, Option<usize>) -> Option<f64>| -> Vec<Shift> {
            let error = |option, group| {
                Some((figure(option, None)? - figure(option, Some(group))?) * (JACKKNIFE_GROUPS - 1) as f64)
            };
            (0..JACKKNIFE_GROUPS).map(|group| shift_by(&|option| error(option, group))).collect()
        };
        let mut shifts = Vec::new();
        if !job.products.is_empty() {
            shifts.extend(jackknife(&|option, group| Some(vols.vol_without(0, option, group)?.value)));
        }
        if micro.shifted.is_some() {
            let (bumps, span) = (micro.shifted.as_slice(), Span(Phase::MacroFit, 0.4, 0.7));
            let pair =
                self.index_vols(micro_model, bumps, vols.options.clone(), plan.sampling.vol_shifts, span)?;
            let rise = |option, group| {
                Some(pair.vol_without(1, option, group)?.value - pair.vol_without(0, option, group)?.value)
            };
            shifts.extend(jackknife(&rise));
            shifts.push(shift_by(&|option| rise(option, None)));
        }
        let refits = self.refit(&model.fit, &shifts, Span(Phase::MacroFit, 0.7, 0.7))?;
        let mut jackknife: Vec<LocalVol> = refits.into_iter().map(|bumped| bumped.local_vol).collect();
        let shifted = micro.shifted.as_ref().and_then(|_| jackknife.pop());

        let span = Span(Phase::MacroFit, 0.7, 1.0);
        let own_vols =
            self.index_vols(&model, &[], self.quoted_vanillas(), plan.sampling.macro_vols, span)?;
        let report = ModelFit {
            index_fit: own_vols.rows(micro.report.index_fit.iter().map(|row| row.model_vol)),
            self_check,
            ..found.fit
        };
        if let Some(fit) =
            self.judge(("macro", "the micro model's index vols"), &report.index_fit, &report.parameters)
        {
            self.progress.set_macro(fit);
        }
        let expiries = by_expiry.iter().map(|points| points[0].expiry).collect();
        Ok(Some(Macro { report, surfaces, model, expiries, shifted, jackknife }))
    }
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
        self.progress.advance(Phase::MacroFit, 0.2 * (spent + f64::from(u8::from(stage == Stage::Local))));
        best.into_iter().for_each(|best| self.progress.set_macro(best));
    }
}
