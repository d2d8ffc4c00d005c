//! Moves of the market under which the book is priced again.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use contango_quant::contract::Contract;

use super::Job;
use crate::error::Faults;
use crate::wording::quoted;

/// Beyond these, a move is surely in percent.
const PRICE_MOVES: RangeInclusive<f64> = -0.99..=3.0;
const VOL_MOVES: RangeInclusive<f64> = -0.95..=0.95;
const MOST_SCENARIOS: usize = 1000;
const MOST_GRID_MOVES: usize = 21;

/// Smiles keep their moneyness, and the parameters and the trades' fixings stay as they are.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    pub name: String,
    /// Relative: -0.2 is a fall of a fifth.
    pub futures: Moves,
    /// This and the next two are added to the vols, in the patterns of the three ladders.
    pub vols: Moves,
    pub skew: Moves,
    pub curvature: Moves,
    /// Added to the correlation of every two commodities.
    pub correlations: f64,
}

/// A move of each future. Its own code wins over its commodity's root, and that over `rest`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Moves {
    pub rest: f64,
    pub by_name: BTreeMap<String, f64>,
}

impl From<f64> for Moves {
    fn from(rest: f64) -> Self {
        Self { rest, by_name: BTreeMap::new() }
    }
}

impl Moves {
    pub(crate) fn of(&self, root: &str, contract: Contract) -> f64 {
        self.by_name.get(&contract.code(root)).or(self.by_name.get(root)).copied().unwrap_or(self.rest)
    }
}

/// Every pair of a move of all futures and a move of all vols.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Grid {
    pub futures: Vec<f64>,
    pub vols: Vec<f64>,
}

impl Default for Grid {
    fn default() -> Self {
        Self { futures: vec![-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3], vols: vec![-0.05, 0.0, 0.05, 0.1] }
    }
}

impl Job {
    pub(super) fn check_scenarios(&self, faults: &mut Faults) {
        faults.bound("scenarios", Some(self.scenarios.len()), 0..=MOST_SCENARIOS);
        let codes = self
            .commodities
            .iter()
            .flat_map(|it| it.market.futures.iter().map(|future| it.market.code(future.contract)));
        let (known, mut names): (BTreeSet<String>, _) =
            (codes.chain(self.commodities.iter().map(|it| it.root().into())).collect(), BTreeSet::new());
        for Scenario { name, futures, vols, skew, curvature, correlations } in &self.scenarios {
            let key = format!("scenario {}", quoted(name));
            faults.require(!name.trim().is_empty(), &key, "needs a name");
            faults.require(names.insert(name), &key, "another scenario has this name");
            for (kind, moves, range) in [
                ("futures", futures, PRICE_MOVES),
                ("vols", vols, VOL_MOVES),
                ("skew", skew, VOL_MOVES),
                ("curvature", curvature, VOL_MOVES),
            ] {
                let key = format!("{key}, {kind}");
                moves
                    .by_name
                    .values()
                    .chain([&moves.rest])
                    .for_each(|&size| faults.bound(&key, Some(size), range.clone()));
                for name in moves.by_name.keys().filter(|&name| !known.contains(name)) {
                    faults.add(
                        &key,
                        format_args!("{} is none of the job's commodities or futures", quoted(name)),
                    );
                }
            }
            let key = format!("{key}, correlations");
            faults.bound(&key, Some(*correlations), -2.0..=2.0);
            faults.require(
                *correlations == 0.0 || self.commodities.len() > 1,
                &key,
                "needs several commodities",
            );
        }
        let axes = self.grid.iter().flat_map(|grid| {
            [("risk.grid.futures", &grid.futures, PRICE_MOVES), ("risk.grid.vols", &grid.vols, VOL_MOVES)]
        });
        for (key, moves, range) in axes {
            let is_sound =
                (1..=MOST_GRID_MOVES).contains(&moves.len()) && moves.is_sorted_by(|one, next| one < next);
            faults.require(
                is_sound,
                key,
                format_args!("must be from 1 to {MOST_GRID_MOVES} moves, in increasing order"),
            );
            moves.iter().for_each(|&size| faults.bound(key, Some(size), range.clone()));
        }
    }
}
