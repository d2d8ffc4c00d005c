//! The risk factors. Workers answer with lists; here each entry gets its name, once.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::simulation::Schedule;

use crate::farm::Halted;

/// The vol shift that the gap between the models is measured in.
pub const ONE_POINT: f64 = 0.01;

/// What one rung of a vega ladder moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bucket {
    /// A future's smile, with its last option's expiry.
    Future(Contract, Date),
    IndexExpiry(Date),
}

/// A model with its vols moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bump {
    /// Every futures vol, up by [`ONE_POINT`].
    VolShift,
    VegaUp(Bucket),
    VegaDown(Bucket),
}

/// A price that has a delta.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Asset {
    Future(Contract),
    /// The macro model's only one.
    Index,
}

/// An asset today.
#[derive(Clone, Copy)]
pub struct Spot {
    pub asset: Asset,
    pub price: f64,
    /// Whether the index holds it after today's close.
    pub is_held: bool,
}

/// What a schedule simulates, in the order of its deltas.
pub fn spots(schedule: &Schedule) -> Vec<Spot> {
    let assets = schedule.contracts().into_iter().map(Asset::Future).chain([Asset::Index]);
    assets.zip(schedule.prices()).map(|(asset, (price, is_held))| Spot { asset, price, is_held }).collect()
}

/// A figure of each trade, in the book's order and per unit of notional.
pub type ByTrade = Vec<f64>;

/// One block's sensitivities.
#[derive(Default)]
pub struct RiskBlock {
    /// The bumped price less the base's.
    pub changes: BTreeMap<Bump, ByTrade>,
    /// `F ∂V/∂F`.
    pub deltas: BTreeMap<Asset, ByTrade>,
}

/// Pairs what a worker was asked for with its answers.
pub fn by_name<K>(
    names: Vec<K>,
    answers: Vec<ByTrade>,
) -> Result<impl Iterator<Item = (K, ByTrade)>, Halted> {
    if names.len() != answers.len() {
        return Err(Halted(format!(
            "a task gave {} sensitivities in place of {}",
            answers.len(),
            names.len()
        )));
    }
    Ok(names.into_iter().zip(answers))
}
