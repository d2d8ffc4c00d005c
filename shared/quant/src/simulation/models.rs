//! What a simulation is given of each commodity's model, and of its bumps.

use serde::{Deserialize, Serialize};

use super::{Block, Schedule, SimulationError};
use crate::correlation::Correlations;
use crate::index::ByRoot;
use crate::local_vol::{LocalVol, Tangent};
use crate::parameters::CurveDynamics;

const MOST_PARTICLES: u32 = 1 << 18;

/// The base model and its bumps.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Models {
    pub curves: ByRoot<CurveModel>,
    pub correlations: Correlations,
    /// Each has the local vols that it changes.
    pub bumps: Vec<ByRoot<LocalVol>>,
    /// The directions in which the base model is differentiated. They cost least in the order in which they begin.
    pub tangents: ByRoot<Vec<Tangent>>,
    /// Other curves for the base model. Each multiplies the prices of [`Schedule::simulated`].
    pub moves: Vec<Vec<f64>>,
}

#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CurveModel {
    pub dynamics: CurveDynamics,
    pub local_vol: LocalVol,
    pub particles: Particles,
}

/// How a commodity raises the particles of a block.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Particles {
    pub fewest: u32,
    pub factor: u32,
}

impl Particles {
    pub const AS_GIVEN: Self = Self { fewest: 0, factor: 1 };

    pub fn in_block(self, block: Block) -> u32 {
        let wanted = block.particles.max(self.fewest).saturating_mul(self.factor).min(MOST_PARTICLES);
        wanted.max(block.particles).next_multiple_of(Block::GRAIN)
    }
}

impl Models {
    /// For the one commodity of `schedule`. The first local vol is the base, and the others its bumps.
    pub fn single(schedule: &Schedule, dynamics: CurveDynamics, local_vols: &[LocalVol]) -> Self {
        let mut rooted =
            local_vols.iter().map(|local_vol| (schedule.curves[0].root.clone(), local_vol.clone()));
        let base = rooted.next().map(|(root, local_vol)| {
            (root, CurveModel { dynamics, local_vol, particles: Particles::AS_GIVEN })
        });
        Self {
            curves: base.into_iter().collect(),

            bumps: rooted.map(|bump| [bump].into()).collect(),
            ..Self::default()
        }
    }

    /// A local vol that is roughly that of the schedule's first series. With one commodity it is that one's own.
    pub fn index_vol(&self, schedule: &Schedule) -> Result<LocalVol, SimulationError> {
        self.vol_of(schedule, schedule.series.first().map_or(&[1.0], |(_, holdings)| &holdings.value_shares))
    }

    /// The same for a series in which the curves have these shares.
    pub(super) fn vol_of(&self, schedule: &Schedule, shares: &[f64]) -> Result<LocalVol, SimulationError> {
        let (models, matrix) = (self.of(schedule)?, self.matrix(schedule)?);
        let held: Vec<usize> = (0..shares.len()).filter(|&curve| shares[curve] != 0.0).collect();
        let parts: Vec<_> = held.iter().map(|&curve| (shares[curve], &models[curve].local_vol)).collect();
        let matrix: Vec<Vec<f64>> =
            held.iter().map(|&one| held.iter().map(|&other| matrix[one][other]).collect()).collect();
        Ok(LocalVol::blend(&parts, &matrix))
    }

    /// That of each of the schedule's curves.
    pub(super) fn of(&self, schedule: &Schedule) -> Result<Vec<&CurveModel>, SimulationError> {
        let models: Option<_> = schedule.curves.iter().map(|curve| self.curves.get(&curve.root)).collect();
        models.ok_or(SimulationError::Invalid("it needs a local vol for each commodity"))
    }

    pub(super) fn matrix(&self, schedule: &Schedule) -> Result<Vec<Vec<f64>>, SimulationError> {
        self.correlations.matrix(&schedule.roots()).map_err(|_| {
            SimulationError::Invalid("it needs a possible correlation for each pair of commodities")
        })
    }
}
