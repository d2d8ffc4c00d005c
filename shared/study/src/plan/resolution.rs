//! How finely a model is simulated: its time steps and its particles.

use contango_quant::Date;
use contango_quant::parameters::Variance;
use contango_quant::simulation::{Block, Schedule, Stepping};

use crate::job::Job;

/// The noise of `E[v | s]` raises vols by about 7 times the variance's dispersion over the particles,
/// as a share. This many particles for each unit of dispersion keep that under 0.2%.
const PARTICLES_PER_DISPERSION: f64 = 4000.0;
const MOST_PARTICLES: u32 = 1 << 18;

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

    /// A schedule that was made with [`Self::stepping`], with the halvings.
    pub fn apply(&self, schedule: Schedule) -> Schedule {
        self.halvings.iter().fold(schedule, |schedule, &date| schedule.halved_until(date))
    }

    /// How a block's particles are raised for this variance on this schedule.
    pub fn particles(&self, job: &Job, variance: &Variance, schedule: &Schedule) -> Particles {
        if job.numerics.particles.is_some() {
            return Particles { fewest: 0, factor: 1 };
        }
        let dispersion = |&close: &Date| variance.dispersion(job.market.years_to(close));
        let dispersion = schedule.closes().iter().map(dispersion).fold(0.0, f64::max);
        Particles { fewest: (PARTICLES_PER_DISPERSION * dispersion) as u32, factor: self.particle_factor }
    }
}

#[derive(Clone, Copy)]
pub struct Particles {
    fewest: u32,
    factor: u32,
}

impl Particles {
    pub fn raise(self, block: Block) -> Block {
        let wanted = block.particles.max(self.fewest).saturating_mul(self.factor).min(MOST_PARTICLES);
        Block { particles: wanted.max(block.particles).next_multiple_of(Block::GRAIN), ..block }
    }
}
