//! The leverage of each branch of the local vol that some future reads.

use super::curve_schedule::CurveSchedule;
use super::leverage::{self, Frame, Leverage};
use super::leverage_tangents::{Directions, LeverageTangents};
use crate::kernel::simd::Simd;
use crate::kernel::tangent::LANES;
use crate::local_vol::{LocalVol, Tangent};
use crate::parameters::Variance;

pub(super) struct Branch {
    /// The base model's.
    pub local_vol: LocalVol,
    /// As far as its last future goes.
    pub frames: Vec<Frame>,
    /// By model.
    pub leverages: Vec<Leverage>,
    pub tangents: LeverageTangents,
}

pub(super) struct Branches {
    read: Vec<Branch>,
    /// For each factor, its position in `read`.
    by_factor: Vec<usize>,
    /// For each model, the close until which it is the base model on every branch.
    pub partings: Vec<usize>,
    /// For each group of tangents, the close until which they are zero on every branch.
    pub beginnings: Vec<usize>,
}

impl Branches {
    /// `local_vols` are the models, which have one shape. `cloud` is the particles' key and number.
    pub fn calibrate(
        simd: Simd,
        schedule: &CurveSchedule,
        variance: &Variance,
        (local_vols, tangents): (&[&LocalVol], &[Tangent]),
        cloud: (u64, usize),
    ) -> Self {
        let wanted: Vec<usize> =
            schedule.factors.iter().map(|it| local_vols[0].branch_of(it.maturity)).collect();
        let mut numbers = wanted.clone();
        numbers.sort_unstable();
        numbers.dedup();
        let by_model: Vec<Vec<LocalVol>> = local_vols.iter().map(|local_vol| local_vol.branches()).collect();
        let changes: Vec<Vec<LocalVol>> = tangents.iter().map(|tangent| tangent.change.branches()).collect();
        let branch = |&number: &usize| {
            let readers = schedule.factors.iter().zip(&wanted).filter(|&(_, &read)| read == number);
            let days = readers.map(|(factor, _)| factor.awake.end).fold(1, usize::max);
            let mut models: Vec<LocalVol> =
                by_model.iter().map(|branches| branches[number].clone()).collect();
            let frames =
                leverage::frames(&schedule.times[..=schedule.steps_before(days)], variance, &models[0]);
            let own: Vec<&LocalVol> = changes.iter().map(|branches| &branches[number]).collect();
            let directions = own.chunks(LANES).map(Directions::new).collect();
            let (leverages, tangents) =
                leverage::calibrate(simd, (schedule, &frames), variance, (&models, directions), cloud);
            Branch { local_vol: models.swap_remove(0), frames, leverages, tangents }
        };
        let read: Vec<Branch> = numbers.iter().map(branch).collect();
        let parting =
            |model: usize| read.iter().map(|branch| branch.leverages[model].parts_at).min().unwrap_or(0);
        let beginning = |group: usize| {
            let first_step = |branch: &Branch| {
                branch
                    .tangents
                    .steps
                    .iter()
                    .position(|it| it.as_ref().is_some_and(|it| it.groups[group].is_some()))
            };
            read.iter().filter_map(first_step).min().map_or(schedule.days(), |step| schedule.day_of(step))
        };
        Self {
            beginnings: (0..tangents.len().div_ceil(LANES)).map(beginning).collect(),
            by_factor: wanted.iter().map(|number| numbers.partition_point(|other| other < number)).collect(),
            partings: (0..local_vols.len()).map(parting).collect(),
            read,
        }
    }

    pub fn of_factor(&self, factor: usize) -> &Branch {
        &self.read[self.by_factor[factor]]
    }

    pub fn all(&self) -> impl Iterator<Item = &Branch> {
        self.read.iter()
    }
}
