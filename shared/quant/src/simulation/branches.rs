//! The leverage of each branch of the local vol that some future reads.

use super::curve_schedule::CurveSchedule;
use super::leverage::{self, Frame, Leverage};
use crate::kernel::simd::Simd;
use crate::local_vol::LocalVol;
use crate::parameters::Variance;

pub(super) struct Branch {
    /// The base model's.
    pub local_vol: LocalVol,
    /// As far as its last future goes.
    pub frames: Vec<Frame>,
    /// By model.
    pub leverages: Vec<Leverage>,
}

pub(super) struct Branches {
    read: Vec<Branch>,
    /// For each factor, its position in `read`.
    by_factor: Vec<usize>,
    /// For each model, the close until which it is the base model on every branch.
    pub partings: Vec<usize>,
}

impl Branches {
    /// `local_vols` are the models, which have one shape. `cloud` is the particles' key and number.
    pub fn calibrate(
        simd: Simd,
        schedule: &CurveSchedule,
        variance: &Variance,
        local_vols: &[&LocalVol],
        cloud: (u64, usize),
    ) -> Self {
        let wanted: Vec<usize> =
            schedule.factors.iter().map(|it| local_vols[0].branch_of(it.maturity)).collect();
        let mut numbers = wanted.clone();
        numbers.sort_unstable();
        numbers.dedup();
        let by_model: Vec<Vec<LocalVol>> = local_vols.iter().map(|local_vol| local_vol.branches()).collect();
        let branch = |&number: &usize| {
            let readers = schedule.factors.iter().zip(&wanted).filter(|&(_, &read)| read == number);
            let days = readers.map(|(factor, _)| factor.awake.end).fold(1, usize::max);
            let mut models: Vec<LocalVol> =
                by_model.iter().map(|branches| branches[number].clone()).collect();
            let frames =
                leverage::frames(&schedule.times[..=schedule.steps_before(days)], variance, &models[0]);
            let leverages = leverage::calibrate(simd, (schedule, &frames), variance, &models, cloud);
            Branch { local_vol: models.swap_remove(0), frames, leverages }
        };
        let read: Vec<Branch> = numbers.iter().map(branch).collect();
        let parting =
            |model: usize| read.iter().map(|branch| branch.leverages[model].parts_at).min().unwrap_or(0);
        Self {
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
