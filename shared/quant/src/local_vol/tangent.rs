//! The derivative of a fitted surface by its vols.

use serde::{Deserialize, Serialize};

use super::dupire::Grid;
use super::fit::Ends;
use super::least_squares::{Linearised, Problem};
use super::{Fit, LocalVol, Slice};

/// How a local vol moves when the vols that it is fitted to move in one pattern.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tangent {
    /// Its vols are the derivatives, on the nodes of the surface.
    pub(crate) change: LocalVol,
    /// What the refit misses the pattern by: the vega-weighted mean on the worst expiry.
    pub miss: f64,
}

impl Fit {
    /// The limit of [`Fit::bumped`] for small multiples of each of `patterns`, which are by smile and target.
    /// What a pattern leaves out is zero. One factorisation of each slice serves them all.
    #[doc(hidden)]
    pub fn tangents(&self, patterns: &[Vec<Vec<f64>>]) -> Vec<Tangent> {
        let (LocalVol { a, grid: shape, tree, .. }, mut still) = (&self.local_vol, self.local_vol.clone());
        still.slices.iter_mut().for_each(|slice| slice.vols.fill(0.0));
        let grid = Grid::new(*shape, *a);
        let (mut ends, mut tangents) =
            (Ends::new(&grid), vec![Tangent { change: still, miss: 0.0 }; patterns.len()]);
        // By pattern and slice, the change of the calls at the slice's end, if there is any.
        let mut changes: Vec<Vec<Option<Vec<f64>>>> = vec![Vec::new(); patterns.len()];
        for (at, (i, slice)) in self.fitted_smiles().enumerate() {
            let (parent, (smile, positions)) = (tree.parent(at), self.own_smile(i, |_| 0.0));
            let problem = Problem::new(&grid, *a, ends.of(parent), &smile, slice);
            let linearised = Linearised::new(&problem, slice);
            for ((pattern, tangent), changes) in patterns.iter().zip(&mut tangents).zip(&mut changes) {
                let shifts = pattern.get(i).map_or(&[][..], Vec::as_slice);
                let from_rest =
                    || shifts.iter().any(|&shift| shift != 0.0).then(|| vec![0.0; linearised.calls.len()]);
                let mut calls = parent.and_then(|parent| changes[parent].clone()).or_else(from_rest);
                if let Some(calls) = &mut calls {
                    let (logs, miss) =
                        linearised.follow(slice, calls, |j| shifts.get(positions[j]).copied().unwrap_or(0.0));
                    tangent.change.slices[at].vols =
                        slice.vols.iter().zip(&logs).map(|(vol, log)| vol * log).collect();
                    tangent.miss = tangent.miss.max(miss);
                }
                changes.push(calls);
            }
            let calls = linearised.calls;
            ends.push(calls, slice.until);
        }
        tangents
    }
}

impl LocalVol {
    /// For a change on one branch, the years until it begins; `None` if it never does.
    pub(crate) fn zero_until(&self) -> Option<f64> {
        let first = self.slices.iter().position(|Slice { vols, .. }| vols.iter().any(|&vol| vol != 0.0))?;
        Some(first.checked_sub(1).map_or(0.0, |before| self.slices[before].until))
    }
}
