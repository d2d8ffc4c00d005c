//! The shape of a surface whose smiles one local vol cannot join.
//!
//! Each future has a spot of its own, so it need not have its neighbour's `L`. A smile that cannot
//! follow the last slice starts from an earlier one, and the surface becomes a tree. A *branch* is the
//! way from today to one of its leaves, and each future reads one branch.

use serde::{Deserialize, Serialize};

use super::Smile;

/// Last trade dates closer than this, in years, are those of one future.
const SAME_FUTURE: f64 = 0.5 / 365.0;

/// How each slice hangs on the earlier ones. It is empty where each follows the one before it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Tree(Vec<Joint>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Joint {
    /// `None` for a slice that starts today.
    parent: Option<usize>,
    /// The years to the last trade dates of the futures whose options it was fitted to.
    maturities: Vec<f64>,
}

impl Joint {
    fn serves(&self, maturity: f64) -> bool {
        self.maturities.iter().any(|own| (own - maturity).abs() < SAME_FUTURE)
    }
}

fn maturities(smile: &Smile) -> Vec<f64> {
    let mut maturities: Vec<f64> =
        smile.targets.iter().map(|target| smile.years + target.strike.tail).collect();
    maturities.sort_by(f64::total_cmp);
    maturities.dedup();
    maturities
}

impl Tree {
    pub fn push(&mut self, parent: Option<usize>, smile: &Smile) {
        self.0.push(Joint { parent, maturities: maturities(smile) });
    }

    /// The shape of its first `slices`.
    pub fn cut(mut self, slices: usize) -> Self {
        self.0.truncate(slices);
        if (0..self.0.len()).all(|slice| self.parent(slice) == slice.checked_sub(1)) {
            Self::default()
        } else {
            self
        }
    }

    pub fn later(mut self, elapsed: f64) -> Self {
        self.0.iter_mut().flat_map(|joint| &mut joint.maturities).for_each(|maturity| *maturity -= elapsed);
        self
    }

    pub fn is_line(&self) -> bool {
        self.0.is_empty()
    }

    pub fn parent(&self, slice: usize) -> Option<usize> {
        self.0.get(slice).map_or(slice.checked_sub(1), |joint| joint.parent)
    }

    /// `slice`, its parent, and so on.
    pub fn ancestry(&self, slice: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(slice, |&slice| self.parent(slice))
    }

    /// The slices that `smile` may start from, the latest first; never none. A future has one spot,
    /// so a smile cannot pass by an earlier one of its own future.
    pub fn possible_parents(&self, smile: &Smile) -> Vec<Option<usize>> {
        let own = maturities(smile);
        let required = self.0.iter().rposition(|joint| own.iter().any(|&maturity| joint.serves(maturity)));
        let all = (0..self.0.len()).rev().map(Some).chain([None]);
        all.filter(|&parent| required.is_none_or(|it| self.ancestry(parent).any(|slice| slice == it)))
            .collect()
    }

    /// The last slice of each branch, in order of time.
    pub fn leaves(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&slice| self.0.iter().all(|joint| joint.parent != Some(slice))).collect()
    }

    /// The branch that the future of that maturity reads: the first one through its last smile or, if
    /// it has none, through that of the next future that has.
    pub fn branch_of(&self, maturity: f64) -> usize {
        let is_later = |joint: &Joint| joint.maturities.iter().any(|&own| own > maturity);
        let own = self.0.iter().rposition(|joint| joint.serves(maturity));
        let slice = own.or_else(|| self.0.iter().position(is_later)).or(self.0.len().checked_sub(1));
        let passes = |&leaf: &usize| self.ancestry(Some(leaf)).any(|other| Some(other) == slice);
        self.leaves().iter().position(passes).unwrap_or(0)
    }
}
