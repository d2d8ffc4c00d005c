//! One commodity in a simulation: its leverage, and the constants of its steps.

use std::ops::Range;

use super::branches::Branches;
use super::curve_schedule::{CurveSchedule, Factor};
use super::models::CurveModel;
use super::{Block, SimulationError};
use crate::kernel::normals::{Correlation, Link};
use crate::kernel::simd::Simd;
use crate::kernel::spot::HalfReversion;
use crate::kernel::variance::VarianceStep;
use crate::local_vol::{LocalVol, Tangent};
use crate::parameters::{CurveDynamics, Dynamics};

/// The constants of one step or stride.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub reversion: HalfReversion,
    pub variance: VarianceStep,
    pub root_years: f32,
}

pub(super) struct Curve<'a> {
    pub schedule: &'a CurveSchedule,
    pub dynamics: Dynamics,
    /// The address of its own random numbers.
    pub key: u64,
    particles: usize,
    pub branches: Branches,
    pub moves: Vec<Move>,
    pub stride_moves: Vec<Move>,
    /// From each future to the next.
    pub links: Vec<Link>,
    /// Whether the variances' own shocks pass along the links.
    pub variances_linked: bool,
    pub tangents: usize,
}

impl<'a> Curve<'a> {
    /// Calibrates the leverage of the model's local vol, which is variant 0, and of each of `bumps`.
    pub fn calibrate(
        schedule: &'a CurveSchedule,
        model: &CurveModel,
        (bumps, tangents): (&[&LocalVol], &[Tangent]),
        (key, block): (u64, Block),
        simd: Simd,
    ) -> Result<Self, SimulationError> {
        let CurveDynamics { dynamics, zeta } = model.dynamics;
        let local_vols = [&[&model.local_vol], bumps].concat();
        if !local_vols.iter().all(|each| each.a() == dynamics.a) {
            return Err(SimulationError::Invalid("it needs local vols that were fitted under the same `a`"));
        }
        if !bumps
            .iter()
            .copied()
            .chain(tangents.iter().map(|it| &it.change))
            .all(|each| each.has_shape_of(&model.local_vol))
        {
            return Err(SimulationError::Invalid("it needs local vols that branch alike"));
        }
        model.dynamics.check().map_err(SimulationError::Invalid)?;
        let (variance, particles) = (&dynamics.variance, model.particles.in_block(block) as usize);
        let move_over = |steps: Range<usize>| {
            let years = schedule.times[steps.end] - schedule.times[steps.start];
            let (reversion, variance) =
                (HalfReversion::new(dynamics.a, years), VarianceStep::new(variance, years));
            Move { reversion, variance, root_years: years.sqrt() as f32 }
        };
        let link = |[near, far]: &[Factor; 2]| {
            let decaying =
                |rate: f64| Correlation::new(libm::exp(-rate * (far.maturity - near.maturity).abs()));
            Link { spot: decaying(dynamics.beta), variance: zeta.map_or(Correlation::NONE, decaying) }
        };
        Ok(Self {
            branches: Branches::calibrate(
                simd,
                schedule,
                variance,
                (&local_vols, tangents),
                (key, particles),
            ),
            moves: (0..schedule.steps()).map(|step| move_over(step..step + 1)).collect(),
            stride_moves: schedule.strides.iter().cloned().map(move_over).collect(),
            links: schedule.factors.array_windows().map(link).collect(),
            variances_linked: zeta.is_some(),
            tangents: tangents.len(),
            schedule,
            dynamics,
            key,
            particles,
        })
    }

    /// How much of a move of a future's spot reaches its price, so many years from today.
    pub fn damping(&self, factor: usize, years: f64) -> f64 {
        libm::exp(-self.dynamics.a * (self.schedule.factors[factor].maturity - years))
    }

    /// The base leverage on the day that ends at `close`, as `(s, leverage)`; that of the front future.
    pub fn leverage(&self, close: usize) -> Vec<(f64, f64)> {
        let step = self.schedule.steps_before(close).max(1) - 1;
        let branch = self.branches.of_factor(self.schedule.awake(step).start);
        let point = |(node, cell): (usize, &crate::kernel::table::Cell)| {
            let [centre, rise, ..] = cell.0;
            (
                branch.frames[step].axis.spots[node],
                f64::from((centre - 0.5 * rise) / self.moves[step].root_years),
            )
        };
        branch.leverages[0].steps[step].cells.iter().enumerate().map(point).collect()
    }

    /// The steps of single particles and futures that calibrating and so many paths take together. A group
    /// of tangents counts as one model.
    pub fn path_steps(&self, paths: usize) -> u64 {
        let first_step = |parts_at: usize| self.schedule.steps_before(parts_at);
        let leverages = self.branches.all().flat_map(|branch| &branch.leverages);
        let particle_steps: usize = leverages.map(|it| it.steps.len() - first_step(it.parts_at)).sum();
        let future_steps: u64 = self
            .branches
            .partings
            .iter()
            .chain(&self.branches.beginnings)
            .map(|&it| self.schedule.future_steps(first_step(it)))
            .sum();
        (self.particles * particle_steps) as u64 + paths as u64 * future_steps
    }
}
