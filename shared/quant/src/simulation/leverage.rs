//! The leverage `L / √E[v | s]`, by the particle method of Guyon and Henry-Labordère.
//!
//! The futures of one branch of the local vol have the same law, so one factor serves them all. Bumped local vols are calibrated in
//! step with the base: they share its random numbers and variances, and its past up to the bump.

use std::collections::VecDeque;
use std::sync::Arc;

use super::curve_schedule::CurveSchedule;
use super::leverage_tangents::{Directions, LeverageTangents, TangentCloud};
use super::regression::{Bins, Ratio};
use crate::kernel::normals::{self, Draw, Normals, Shocks};
use crate::kernel::simd::Simd;
use crate::kernel::spot::{self, HalfReversion, Scratch};
use crate::kernel::table::{self, Axis, CELLS, NODES, Profile, Stencil, Table};
use crate::kernel::variance::{self, VarianceMove, VarianceStep};
use crate::kernel::{TILE, Tile};
use crate::local_vol::LocalVol;
use crate::parameters::Variance;
use crate::parameters::mean_decay;

/// The tables reach this many deviations either way; the leverage is flat beyond.
const REACH: f64 = 5.0;
/// The cells are finest within this many deviations of the money.
const CORE: f64 = 3.0;
/// `E[v | s]` is taken as at least this share of `E[v]`. It gets there only outside the cloud, or
/// where `|ρ|` is near 1 and the variance has died.
pub(super) const SMALLEST_RATIO: f64 = 0.03;
/// √1.5, the Gauss-Hermite node for where a path is halfway through a step, in the step's deviations.
const REACH_OF_STEP: f64 = 1.224_744_871;
/// The drift of `E[v | s]` is measured over at most this many steps.
const DRIFT_STEPS: usize = 8;
/// It is carried on for at most this many times the time that it is measured over.
const MOST_EXTRAPOLATION: f64 = 4.0;

/// One model's leverage on one branch, frozen.
#[derive(Clone, Default)]
pub(super) struct Leverage {
    /// Until this close, it is the base model's.
    pub parts_at: usize,
    pub steps: Vec<Arc<Table>>,
    pub strides: Vec<Arc<Table>>,
    pub capped_share: f64,
}

/// A step, or a stride, by its number.
#[derive(Clone, Copy)]
pub(super) enum Span {
    Step(usize),
    Stride(usize),
}

impl Span {
    pub fn among<'a, T>(self, steps: &'a [T], strides: &'a [T]) -> Option<&'a T> {
        match self {
            Self::Step(step) => steps.get(step),
            Self::Stride(stride) => strides.get(stride),
        }
    }
}

/// A table with what it was made of.
pub(super) struct Tabled {
    pub table: Arc<Table>,
    pub squares: Profile,
    pub stencils: [Stencil; CELLS],
    /// `E[v]`, averaged over its time.
    pub mean_variance: f64,
}

/// What all models share about one step.
pub(super) struct Frame {
    pub from: f64,
    pub to: f64,
    pub axis: Axis,
    pub stencils: [Stencil; CELLS],
    /// The deviation of `ln s` over the step, at the money.
    deviation: f64,
    /// The same since today.
    pub spread: f64,
    /// How far in `ln s` the derivatives of the leverage look either way.
    reach: f64,
    /// `E[v]`, averaged over the step.
    pub mean_variance: f64,
}

/// One model's particles, and what it remembers of its recent steps.
#[derive(Clone)]
struct Cloud {
    spots: Vec<Tile>,
    bins: Bins,
    estimate: Ratio,
    /// `E[v | s] / E[v]` at the start of the latest steps, oldest first.
    ratios: VecDeque<Profile>,
    /// The squared leverage of each step of the current stride.
    squares: Vec<Profile>,
    leverage: Leverage,
}

/// The frames of the steps between `times`.
pub(super) fn frames(times: &[f64], variance: &Variance, base: &LocalVol) -> Vec<Frame> {
    let (mut below, mut central, mut above) = (0.0_f64, 0.0, 0.0_f64);
    let frame = |pair: &[f64]| {
        let (from, to) = (pair[0], pair[1]);
        // A path to an end of the axis meets, on average, the vol of somewhere on the way.
        below += base.variance(from, to, libm::exp(-0.5 * REACH * below.sqrt()));
        above += base.variance(from, to, libm::exp(0.5 * REACH * above.sqrt()));
        let step_variance = base.variance(from, to, 1.0);
        central += step_variance;
        let (low, high) = (-(REACH * below.sqrt()).min(12.0), (REACH * above.sqrt()).min(6.0));
        let axis = Axis::spanning(low, high, CORE * central.sqrt());
        let Variance { kappa, theta, v0, .. } = *variance;
        let mean_variance = theta + (v0 - theta) * libm::exp(-kappa * from) * mean_decay(kappa * (to - from));
        // Paths with a high variance carry most of it, and they move further than the rest.
        let reach = REACH_OF_STEP * (step_variance * (1.0 + variance.dispersion(to))).sqrt();
        let stencils = table::stencils(&axis, reach);
        Frame {
            from,
            to,
            axis,
            stencils,
            deviation: step_variance.sqrt(),
            spread: central.sqrt(),
            reach,
            mean_variance,
        }
    };
    times.windows(2).map(frame).collect()
}

/// The leverage of each local vol over `frames`; the first is the base, and none has branches. Also
/// the base's derivatives in each group of `directions`.
pub(super) fn calibrate(
    simd: Simd,
    (schedule, frames): (&CurveSchedule, &[Frame]),
    variance: &Variance,
    (local_vols, directions): (&[LocalVol], Vec<Directions>),
    (key, particles): (u64, usize),
) -> (Vec<Leverage>, LeverageTangents) {
    let (base, tiles) = (&local_vols[0], particles.div_ceil(TILE));
    let parts_at = |local_vol: &LocalVol| {
        let same_steps = schedule.times.partition_point(|&time| time <= local_vol.same_until(base)) - 1;
        schedule.day_of(same_steps.min(frames.len() - 1))
    };
    let partings: Vec<usize> = local_vols.iter().map(parts_at).collect();
    let mut clouds: Vec<Option<Cloud>> = vec![None; local_vols.len()];
    clouds[0] = Some(Cloud::new(tiles, first_ratio(&frames[0], variance)));
    let mut variances = vec![Tile::splat(variance.v0 as f32); tiles];
    let mut normals = Normals::new(normals::key(&[key]));
    let (mut shocks, mut moved, mut scratch) = (Shocks::ZERO, VarianceMove::ZERO, Scratch::ZERO);
    let mut tangents = TangentCloud::new(simd, (base, variance), directions, tiles);
    let mut strides = schedule.strides.iter().peekable();

    for (step, frame) in frames.iter().enumerate() {
        for model in (1..clouds.len()).filter(|&model| schedule.steps_before(partings[model]) == step) {
            clouds[model] = clouds[0].clone();
            clouds[model].iter_mut().for_each(|cloud| cloud.leverage.parts_at = partings[model]);
        }
        let in_stride = strides.peek().is_some();
        let ending_stride = strides.next_if(|stride| stride.end == step + 1);
        for (model, (cloud, local_vol)) in clouds.iter_mut().zip(local_vols).enumerate() {
            let Some(cloud) = cloud else { continue };
            let squares = cloud.squares(&frames[..=step], local_vol);
            let table = Arc::new(Table::new(&frame.axis, &frame.stencils, &squares));
            cloud.leverage.steps.push(table.clone());
            cloud.squares.extend(in_stride.then_some(squares));
            let stride = ending_stride
                .map(|stride| (&frames[stride.clone()], cloud.close_stride(&frames[stride.clone()])));
            if model == 0 && tangents.is_wanted() {
                let tabled =
                    Tabled { table, squares, stencils: frame.stencils, mean_variance: frame.mean_variance };
                tangents.add_step(frame, &tabled, &cloud.estimate, in_stride);
                stride.inspect(|(frames, tabled)| tangents.close_stride(frames, tabled, &cloud.estimate));
            }
        }
        let Some(next) = frames.get(step + 1) else { break };

        let years = frame.to - frame.from;
        let (reversion, variance_step) =
            (HalfReversion::new(base.a(), years), VarianceStep::new(variance, years));
        let locator = next.axis.locator();
        for (tile, variances) in variances.iter_mut().enumerate() {
            normals.draw(simd, Draw::SameSpot, &mut shocks);
            variance::advance(simd, &variance_step, &shocks, variances, &mut moved);
            for (model, Cloud { spots, bins, leverage, .. }) in clouds.iter_mut().flatten().enumerate() {
                let (table, noise, spots) = (&*leverage.steps[step], (&shocks, &moved), &mut spots[tile]);
                if let Some(rises) = tangents.rises().filter(|_| model == 0) {
                    spot::advance_responding(simd, (reversion, table, rises), noise, spots, &mut scratch);
                    tangents.advance(tile, &scratch.response, (locator, spots, variances));
                } else {
                    spot::advance(simd, (reversion, table), noise, spots, &mut scratch);
                }
                bins.add(simd, locator, spots, variances);
            }
        }
        clouds.iter_mut().flatten().for_each(|cloud| cloud.regress(simd, next));
    }
    (clouds.into_iter().flatten().map(|cloud| cloud.leverage).collect(), tangents.finish())
}

/// All particles start at one point, so the first step takes the short-time limit of `E[v | s] / E[v]`.
fn first_ratio(frame: &Frame, variance: &Variance) -> Profile {
    let vol_per_log_spot = 0.5 * variance.rho * variance.chi * frame.to.sqrt() / frame.deviation;
    std::array::from_fn(|node| {
        let relative_move = vol_per_log_spot * frame.axis.logs[node] / frame.mean_variance.sqrt();
        let root = 1.0 + relative_move.clamp(-0.5, 0.5);
        root * root
    })
}

impl Cloud {
    fn new(tiles: usize, first_ratio: Profile) -> Self {
        Self {
            spots: vec![Tile::splat(1.0); tiles],
            bins: Bins::EMPTY,
            estimate: Ratio::new(first_ratio),
            ratios: VecDeque::from([first_ratio]),
            squares: Vec::new(),
            leverage: Leverage::default(),
        }
    }

    fn regress(&mut self, simd: Simd, frame: &Frame) {
        if self.ratios.len() > DRIFT_STEPS {
            self.ratios.pop_front();
        }
        let capped_share =
            self.bins.regress(simd, &frame.axis, frame.spread, SMALLEST_RATIO, &mut self.estimate);
        self.ratios.push_back(self.estimate.values);
        self.leverage.capped_share = self.leverage.capped_share.max(capped_share);
    }

    /// `∫ L² dt / E[v | s]` over the last of `frames`. The particles give `E[v | s]` at the start of
    /// the step; its recent drift carries it to the middle, which makes the scheme second order.
    fn squares(&self, frames: &[Frame], local_vol: &LocalVol) -> Profile {
        let (step, newest) = (frames.len() - 1, self.ratios.len() - 1);
        let (frame, mut ratio) = (&frames[step], self.ratios[newest]);
        let lag = (step / 3).min(DRIFT_STEPS);
        if lag > 0 {
            let earlier = &frames[step - lag];
            let weight =
                (0.5 * (frame.to - frame.from) / (frame.from - earlier.from)).min(MOST_EXTRAPOLATION);
            let before = earlier.axis.resample(&self.ratios[newest - lag], &frame.axis);
            for (ratio, before) in ratio.iter_mut().zip(before) {
                *ratio += weight * (*ratio - before).max(-*ratio);
            }
        }
        let mut squares = [0.0; NODES];
        for (slice, years) in local_vol.slices_between(frame.from, frame.to) {
            for (square, vol) in squares.iter_mut().zip(slice.vols_at(&frame.axis.spots)) {
                *square += vol * vol * years;
            }
        }
        std::array::from_fn(|node| squares[node] / (frame.mean_variance * ratio[node].max(SMALLEST_RATIO)))
    }

    /// Adds up the stride's steps into the one table that a waiting future reads.
    fn close_stride(&mut self, frames: &[Frame]) -> Tabled {
        let last = &frames[frames.len() - 1];
        let sum = |term: fn(&Frame) -> f64| frames.iter().map(term).sum::<f64>();
        let mean_variance =
            sum(|frame| frame.mean_variance * (frame.to - frame.from)) / (last.to - frames[0].from);
        let mut total = [0.0; NODES];
        for (frame, squares) in frames.iter().zip(self.squares.drain(..)) {
            for (total, square) in total.iter_mut().zip(frame.axis.resample(&squares, &last.axis)) {
                *total += square * frame.mean_variance / mean_variance;
            }
        }
        let stencils = table::stencils(&last.axis, sum(|frame| frame.reach * frame.reach).sqrt());
        let table = Arc::new(Table::new(&last.axis, &stencils, &total));
        self.leverage.strides.push(table.clone());
        Tabled { table, squares: total, stencils, mean_variance }
    }
}
