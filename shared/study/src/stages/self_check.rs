//! Checking that a model's simulation gives back the smiles that it was fitted to, and refining the
//! steps and particles until it does.

use contango_protocol::task::{Probes, Task};
use contango_quant::black;
use contango_quant::estimate::Estimate;
use contango_quant::local_vol::{Fit, Strike};
use contango_quant::market::Market;
use contango_quant::parameters::{CurveDynamics, Dynamics};
use contango_quant::simulation::Schedule;

use super::model::{self, Model, Part};
use super::probes::{self, Probe};
use super::study::{Study, outcome};
use crate::error::StudyError;
use crate::plan::resolution::Resolution;
use crate::plan::sampling::Blocks;
use crate::progress::Span;
use crate::results::{CheckedOption, SelfCheck};
use crate::warning::Code;

/// The run refines while a vol's error beyond noise is above this. The target rises with the root of
/// the work that refining has added, as far as [`WARNING_LIMIT`].
const TARGET: f64 = 5e-4;
/// It warns of an error beyond noise that stays above this.
const WARNING_LIMIT: f64 = 10e-4;
/// It also warns of an error of this size that is beyond its noise at all.
const LARGE_ERROR: f64 = 20e-4;
/// A check is repeated on more paths if an error of this size lies within some option's 95% interval.
const HIDDEN_ERROR: f64 = 25e-4;
/// The default of `numerics.max_refinement`.
const MOST_REFINEMENT: u32 = 16;
const MOST_STEPS_PER_DAY: usize = 64;
/// A refinement that leaves more than this share of the error has not found its cause.
const SLOW_GAIN: f64 = 0.75;
/// Strides are the cause where the future spends more than this share of its option's life in them.
const MOSTLY_IN_STRIDES: f64 = 0.5;
const MORE_PARTICLES: u32 = 4;

/// What is checked.
pub struct Subject<'a> {
    pub fit: &'a Fit,
    pub dynamics: CurveDynamics,
    pub probes: Vec<Probe>,
    /// The commodity whose futures the probes are on; `None` for the macro model.
    pub market: Option<&'a Market>,
    /// The schedule that the run takes at a resolution, if it simulates an index.
    pub run: &'a dyn Fn(&Resolution) -> Result<Option<Schedule>, StudyError>,
}

/// One check, and the schedule that it ran on.
struct Round {
    resolution: Resolution,
    schedule: Schedule,
    blocks: Blocks,
    particles: u32,
    options: Vec<CheckedOption>,
}

impl Round {
    fn error(&self) -> f64 {
        SelfCheck::worst(&self.options).map_or(0.0, CheckedOption::error_beyond_noise)
    }

    /// The steps of futures and particles that a path costs.
    fn work(&self, paths: u64) -> f64 {
        work(&self.schedule, f64::from(self.particles) / paths as f64)
    }
}

fn work(schedule: &Schedule, particles_per_path: f64) -> f64 {
    schedule.future_steps(0) as f64 + particles_per_path * schedule.steps() as f64
}

/// The resolution, from `start` on, at which `subject` passes or the budget ends, and the check there.
pub fn refine(
    study: &Study,
    subject: &Subject,
    start: Resolution,
) -> Result<(Resolution, Option<SelfCheck>), StudyError> {
    let (sampling, options) = (&study.plan.sampling, probes::for_workers(&subject.probes));
    let Some(schedule) = check_schedule(subject, &options, &start)? else { return Ok((start, None)) };
    let check =
        |resolution, schedule, blocks| check_once(study, subject, &options, resolution, schedule, blocks);
    let blocks = sampling.self_check(schedule.future_steps(0));
    let mut round = check(start, schedule, blocks)?;
    let paths = sampling.main().paths_each();
    let (first_error, first_work) = (round.error(), round.work(paths));
    let budget = first_work * f64::from(study.job.numerics.max_refinement.unwrap_or(MOST_REFINEMENT));
    let mut gains_slowly = false;
    loop {
        let before = round.error().abs();
        let target = (TARGET * (round.work(paths) / first_work).sqrt()).min(WARNING_LIMIT);
        if before <= target {
            let is_blurred = round
                .options
                .iter()
                .any(|option| option.error.value.abs() + option.error.half_width() > HIDDEN_ERROR);
            let Some(more) = sampling.finer_self_check(round.blocks).filter(|_| is_blurred) else {
                break;
            };
            round = check(round.resolution, round.schedule, more)?;
            continue;
        }
        let mut next = None;
        for resolution in refinements(study, &round, &options, target, gains_slowly) {
            let Some(schedule) = check_schedule(subject, &options, &resolution)? else { continue };
            let particles = block_particles(study, subject, &resolution, &schedule);
            let is_new = particles != round.particles || schedule != round.schedule;
            let fits = work(&schedule, f64::from(particles) / paths as f64) <= budget
                && schedule.steps_per_day().0 <= MOST_STEPS_PER_DAY;
            if is_new && fits {
                next = Some((resolution, schedule));
                break;
            }
        }
        let Some((resolution, schedule)) = next else { break };
        let took_steps = resolution.halvings != round.resolution.halvings;
        round = check(resolution, schedule, round.blocks)?;
        gains_slowly = took_steps && round.error().abs() > SLOW_GAIN * before;
    }
    let report = SelfCheck {
        error: round.error(),
        first_error,
        paths: round.blocks.paths(),
        steps_per_day: round.schedule.steps_per_day(),
        waiting_stride: if matches!(options, Probes::OnIndex(_)) {
            1
        } else {
            round.resolution.stepping.waiting_stride
        },
        particles: round.particles,
        refinement: round.work(paths) / first_work,
        options: round.options,
    };
    Ok((round.resolution, Some(report)))
}

/// What to try after a round that has failed, the likeliest cure first. What the job sets is left as it is.
fn refinements(
    study: &Study,
    round: &Round,
    options: &Probes,
    target: f64,
    gains_slowly: bool,
) -> Vec<Resolution> {
    let (numerics, now) = (&study.job.numerics, &round.resolution);
    let failing =
        || (0..round.options.len()).filter(|&i| round.options[i].error_beyond_noise().abs() > target);
    let in_strides = |i: usize| match options {
        Probes::OnFutures(options) => {
            round.schedule.share_in_strides(options[i].contract, options[i].vanilla.expiry)
                > MOSTLY_IN_STRIDES
        }
        Probes::OnIndex(_) => false,
    };
    let may_shorten = numerics.waiting_stride.is_none();
    let is_stepped = |&i: &usize| !(may_shorten && in_strides(i));
    let last_stepped = failing().filter(is_stepped).map(|i| round.options[i].expiry).max();
    let shorter_steps = last_stepped
        .filter(|_| numerics.steps_per_day.is_none())
        .map(|last| Resolution { halvings: [&now.halvings[..], &[last]].concat(), ..now.clone() });
    let mut shorter_strides = now.clone();
    shorter_strides.stepping.waiting_stride = (now.stepping.waiting_stride / 2).max(1);
    let shorter_strides = Some(shorter_strides).filter(|_| failing().any(|i| !is_stepped(&i)));
    // The particles' noise only ever raises vols.
    let more_particles = Some(Resolution { particle_factor: MORE_PARTICLES, ..now.clone() })
        .filter(|_| gains_slowly && round.error() > 0.0);
    [more_particles, shorter_strides, shorter_steps].into_iter().flatten().collect()
}

fn check_schedule(
    subject: &Subject,
    options: &Probes,
    resolution: &Resolution,
) -> Result<Option<Schedule>, StudyError> {
    let run = (subject.run)(resolution)?;
    Ok(match options {
        Probes::OnFutures(options) => subject.market.and_then(|market| {
            let schedule =
                Schedule::of_futures_options(market.commodity(), options, run.as_ref(), resolution.stepping);
            Some(resolution.apply(&market.root, schedule?))
        }),
        Probes::OnIndex(options) => run.filter(|_| !options.is_empty()),
    })
}

/// The particles of a block of prices, which the check takes too, since their bias depends on their number.
fn block_particles(study: &Study, subject: &Subject, resolution: &Resolution, schedule: &Schedule) -> u32 {
    let particles = resolution.particles(study.job, &subject.dynamics.dynamics.variance, schedule);
    particles.in_block(study.plan.sampling.main().get(0))
}

fn check_once(
    study: &Study,
    subject: &Subject,
    options: &Probes,
    resolution: Resolution,
    schedule: Schedule,
    blocks: Blocks,
) -> Result<Round, StudyError> {
    // One shock for all futures leaves each one's law as it is, and lets all gain from the Sobol points.
    let dynamics = Dynamics { beta: 0.0, ..subject.dynamics.dynamics }.with_zeta(Some(0.0));
    let particles = block_particles(study, subject, &resolution, &schedule);
    let model =
        Model::new(study.job, schedule, |_| Part { fit: subject.fit, dynamics, resolution: &resolution });
    let (shared, blob) = (model::share(study, &model, [])?, study.share(options)?);
    let tasks =
        blocks.all().into_iter().map(|block| Task::SelfCheck { run: shared.on(block), options: blob });
    let prices = study.gather(tasks.collect(), Span::NONE, outcome!(SelfCheck))?;
    let checked = |(i, &Probe { contract, vanilla, vol }): (usize, &Probe)| {
        let (price, years) = (
            Estimate::from_blocks(prices.iter().map(|block| block[i])),
            study.plan.markets.years_to(vanilla.expiry),
        );
        // Paths that give no time value give a vol of zero.
        let error = vanilla.implied_vol(years, price.value).unwrap_or(0.0) - vol;
        // Over a large error the vega changes, so the noise is read along the chord.
        let fitted_price = Strike { moneyness: vanilla.moneyness, tail: 0.0 }.time_value(years, vol);
        let vega = match error.abs() > TARGET {
            true => ((price.value - fitted_price) / error).abs(),
            false => black::vega(1.0, vanilla.moneyness, years, vol),
        };
        CheckedOption {
            contract: subject.market.zip(contract).map(|(market, contract)| market.code(contract)),
            expiry: vanilla.expiry,
            moneyness: vanilla.moneyness,
            fitted_vol: vol,
            error: Estimate { value: error, stderr: price.stderr / vega },
        }
    };
    let options = subject.probes.iter().enumerate().map(checked).collect();
    Ok(Round { resolution, schedule: model.schedule, blocks, particles, options })
}

/// Publishes the error, and warns if it is large.
pub fn report(study: &Study, model: &'static str, check: Option<&SelfCheck>) {
    let Some(check) = check else { return };
    study.progress.set_self_check(model, check.error);
    let is_large = |option: &&CheckedOption| {
        let beyond_noise = option.error_beyond_noise().abs();
        beyond_noise > WARNING_LIMIT || (beyond_noise > 0.0 && option.error.value.abs() > LARGE_ERROR)
    };
    let large: Vec<CheckedOption> = check.options.iter().filter(is_large).cloned().collect();
    let Some(worst) = SelfCheck::worst(&large) else { return };
    let numerics = &study.job.numerics;
    let set = [
        ("steps_per_day", numerics.steps_per_day),
        ("waiting_stride", numerics.waiting_stride),
        ("particles", numerics.particles),
    ];
    let set: Vec<String> =
        set.iter().filter(|it| it.1.is_some()).map(|it| format!("`numerics.{}`", it.0)).collect();
    let advice = match set.is_empty() {
        true => "a larger `numerics.max_refinement` lets the run refine further".into(),
        false => format!("the run does not refine what the job sets: {}", set.join(", ")),
    };
    study.warn(Code::SelfCheck.warning(format!(
        "the {model} model's simulated vols are {:.0} ± {:.0} bp too {} against its fitted ones, on {} at {:.2} of its \
         price on {} ({} of {} options checked are off); {advice}",
        1e4 * worst.error.value.abs(),
        1e4 * worst.error.half_width(),
        if worst.error.value > 0.0 { "high" } else { "low" },
        worst.contract.as_deref().unwrap_or("the index"),
        worst.moneyness,
        worst.expiry,
        large.len(),
        check.options.len(),
    )));
}
