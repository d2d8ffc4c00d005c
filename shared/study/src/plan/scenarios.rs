//! What a scenario does to the smiles and the correlations.

use contango_protocol::task::Shift;
use contango_quant::contract::Contract;
use contango_quant::correlation::Correlations;

use super::Plan;
use super::commodity::CommodityPlan;
use crate::error::{Faults, StudyError};
use crate::job::Scenario;
use crate::wording::quoted;

/// How a smile moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Level,
    /// The put wing up, and the call wing down.
    Skew,
    Curvature,
}

impl Shape {
    pub const ALL: [Self; 3] = [Self::Level, Self::Skew, Self::Curvature];

    /// The rise of the vol at one of [`Smile::places`](contango_quant::local_vol::Smile::places).
    pub fn at(self, place: f64) -> f64 {
        match self {
            Self::Level => 1.0,
            Self::Skew => -place,
            Self::Curvature => place * place,
        }
    }
}

impl CommodityPlan<'_> {
    /// `rise` gives a vol's by its future and its place.
    pub fn shift(&self, rise: impl Fn(Contract, f64) -> f64) -> Shift {
        let smiles = self.chain.smiles().iter().zip(self.chain.contracts());
        let rises = smiles.map(|(smile, contracts)| {
            contracts.iter().zip(smile.places()).map(|(&contract, place)| rise(contract, place)).collect()
        });
        rises
            .map(|rises: Vec<f64>| if rises.iter().all(|&it| it == 0.0) { Vec::new() } else { rises })
            .collect()
    }

    pub fn shift_of(&self, Scenario { vols, skew, curvature, .. }: &Scenario) -> Shift {
        let moves = [(Shape::Level, vols), (Shape::Skew, skew), (Shape::Curvature, curvature)];
        self.shift(|contract, place| {
            moves.iter().map(|(shape, moves)| moves.of(self.root(), contract) * shape.at(place)).sum()
        })
    }
}

impl Plan<'_> {
    pub fn correlations_in(&self, scenario: &Scenario) -> Correlations {
        let mut moved = self.correlations.clone();
        self.job
            .correlations
            .pairs()
            .for_each(|(one, other, it)| moved.set(one, other, it.value + scenario.correlations));
        moved
    }
}

/// The grid's move of every vol, as a scenario.
pub fn of_vols(size: f64) -> Scenario {
    Scenario { vols: size.into(), ..Scenario::default() }
}

/// Refuses what would leave no market.
pub(super) fn check(plan: &Plan) -> Result<(), StudyError> {
    let named = plan.job.scenarios.iter().map(|it| (format!("scenario {}", quoted(&it.name)), it.clone()));
    let lowest = plan.job.grid.iter().map(|grid| ("risk.grid.vols".into(), of_vols(grid.vols[0])));
    let (mut faults, roots): (_, Vec<&str>) =
        (Faults::default(), plan.held().map(CommodityPlan::root).collect());
    for (key, scenario) in named.chain(lowest) {
        for commodity in plan.held() {
            let (shift, chain) = (commodity.shift_of(&scenario), &commodity.chain);
            let is_emptied = |&smile: &usize| {
                chain.smiles()[smile]
                    .targets
                    .iter()
                    .zip(&shift[smile])
                    .any(|(target, rise)| target.vol + rise <= 0.0)
            };
            if let Some(smile) = (0..shift.len()).find(is_emptied) {
                faults.add(
                    &key,
                    format_args!(
                        "it leaves no positive vol to an option on {} of {}",
                        commodity.root(),
                        chain.expiries()[smile]
                    ),
                );
            }
        }
        if let Err(cause) = plan.correlations_in(&scenario).matrix(&roots) {
            faults.add(&key, cause);
        }
    }
    faults.finish()
}
