//! How finely a model is simulated: its time steps and its particles.

use contango_quant::Date;
use contango_quant::calendar::years_between;
use contango_quant::parameters::Variance;
use contango_quant::simulation::{Particles, Schedule, Stepping};

use crate::job::Job;

/// The noise of `E[v | s]` raises vols by about 7 times the variance's dispersion over the particles,
/// as a share. This many particles for each unit of dispersion keep that under 0.2%.
const PARTICLES_PER_DISPERSION: f64 = 4000.0;

/// It starts from the job's numerics, and the self-check refines what they leave open.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Resolution {
    pub stepping: Stepping,
    /// Each date halves the steps up to it once more.
    pub halvings: Vec<Date>,
    /// Multiplies the particles of every block.
    pub particle_factor: u32,
}

impl Resolution {
    pub fn new(stepping: Stepping) -> Self {
        Self { stepping, halvings: Vec::new(), particle_factor: 1 }
    }

    /// One whose steps are at least as short as each of `all`'s, on every day.
    pub fn finest<'a>(all: impl IntoIterator<Item = &'a Self>) -> Option<Self> {
        let finer = |one: Self, other: Self| {
            let [mut halvings, mut others] = [one.halvings, other.halvings];
            [&mut halvings, &mut others]
                .into_iter()
                .for_each(|dates| dates.sort_by(|one, other| other.cmp(one)));
            let latest = |i: usize| halvings.get(i).max(others.get(i)).copied();
            Self { halvings: (0..).map_while(latest).collect(), ..one }
        };
        all.into_iter().cloned().reduce(finer)
    }

    /// A schedule that was made with [`Self::stepping`], with the halvings on the commodity `root`.
    pub fn apply(&self, root: &str, schedule: Schedule) -> Schedule {
        self.halvings.iter().fold(schedule, |schedule, &date| schedule.halved_until(root, date))
    }

    /// How a block's particles are raised for this variance on this schedule.
    pub fn particles(&self, job: &Job, variance: &Variance, schedule: &Schedule) -> Particles {
        if job.numerics.particles.is_some() {
            return Particles::AS_GIVEN;
        }
        let closes = schedule.closes();
        let dispersion = closes
            .iter()
            .map(|&close| variance.dispersion(years_between(closes[0], close)))
            .fold(0.0, f64::max);
        Particles { fewest: (PARTICLES_PER_DISPERSION * dispersion) as u32, factor: self.particle_factor }
    }
}
