//! The risk factors. Workers answer with lists; here each entry gets its name, once.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::simulation::{Schedule, Simulated};

use crate::farm::Halted;
use crate::plan::scenarios::Shape;

/// The vol shift that the gap between the models is measured in.
pub const ONE_POINT: f64 = 0.01;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FutureName {
    pub root: String,
    pub contract: Contract,
}

impl FutureName {
    pub fn code(&self) -> String {
        self.contract.code(&self.root)
    }
}

/// What one rung of a vega ladder moves.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bucket {
    /// A future's smile, with its last option's expiry.
    Future(FutureName, Date),
    IndexExpiry(Date),
}

/// One rung of one ladder.
pub type RungName = (Bucket, Shape);

/// A model with its vols up by [`ONE_POINT`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bump {
    /// Every futures vol.
    VolShift,
    Rung(RungName),
}

/// A price that has a delta.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Asset {
    Future(FutureName),
    /// The macro model's only one.
    Index,
}

/// An asset today.
#[derive(Clone)]
pub struct Spot {
    pub asset: Asset,
    pub price: f64,
    /// Whether the index holds it after today's close.
    pub is_held: bool,
}

/// What a schedule simulates, in the order of its deltas.
pub fn spots(schedule: &Schedule) -> Vec<Spot> {
    let spot = |Simulated { future, price, is_held }| {
        let asset =
            future.map_or(Asset::Index, |(root, contract)| Asset::Future(FutureName { root, contract }));
        Spot { asset, price, is_held }
    };
    schedule.simulated().into_iter().map(spot).collect()
}

/// A figure of each trade, in the book's order and per unit of notional.
pub type ByTrade = Vec<f64>;

/// Weights of trades, by their place in the book.
pub type Position = [(usize, f64)];

pub fn total(position: &Position, by_trade: &[f64]) -> f64 {
    position.iter().map(|&(trade, weight)| weight * by_trade[trade]).sum()
}

/// A figure of each trade, in each block.
pub type ByBlock = Vec<ByTrade>;

/// The sensitivities of the blocks so far.
#[derive(Default)]
pub struct RiskBlocks {
    /// This and the next two are empty unless asked for.
    pub vol_shift: ByBlock,
    pub gammas: ByBlock,
    /// The part of rho that is the interest on total-return indices.
    pub carry: ByBlock,
    /// `∂V/∂σ`.
    pub vegas: BTreeMap<RungName, ByBlock>,
    /// `F ∂V/∂F`.
    pub deltas: BTreeMap<Asset, ByBlock>,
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
