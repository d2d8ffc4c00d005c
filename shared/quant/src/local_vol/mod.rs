//! The local volatility `L(t, k)` of the normalised spot, and its fit to smiles.

mod blend;
mod bump;
mod convex;
mod dupire;
mod fit;
mod least_squares;
mod slice_fit;
mod smile;
mod tangent;
#[cfg(test)]
mod tests;
mod tree;

use serde::{Deserialize, Serialize};

pub use self::bump::{Bumped, CentralBump, Conditions};
use self::dupire::{Grid, GridShape};
pub use self::fit::{Fit, FitError};
pub use self::smile::{Smile, Strike, Target};
pub use self::tangent::Tangent;
use self::tree::Tree;

/// The share of the time to a density that is taken in implicit steps.
const DAMPED_SHARE: f64 = 0.02;

/// `L` from an earlier expiry, usually the previous one, until one expiry: linear between nodes and flat outside them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slice {
    /// In years.
    pub until: f64,
    /// Increasing levels of the normalised spot.
    pub nodes: Vec<f64>,
    pub vols: Vec<f64>,
}

impl Slice {
    /// The node to the left of `k`, and the weight of the one to its right.
    pub(crate) fn bracket(&self, k: f64) -> (usize, f64) {
        let right = self.nodes.partition_point(|&node| node <= k);
        if right == 0 || right == self.nodes.len() {
            return (right.saturating_sub(1), 0.0);
        }
        (right - 1, (k - self.nodes[right - 1]) / (self.nodes[right] - self.nodes[right - 1]))
    }

    /// `L` at each of some increasing levels.
    pub(crate) fn vols_at<'a>(&'a self, levels: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let (mut right, mut slope) = (0, 0.0);
        levels.iter().map(move |&k| {
            while self.nodes.get(right).is_some_and(|&node| node <= k) {
                right += 1;
                let rise =
                    |next: &f64| (self.vols[right] - self.vols[right - 1]) / (next - self.nodes[right - 1]);
                slope = self.nodes.get(right).map_or(0.0, rise);
            }
            let left = right.saturating_sub(1);
            self.vols[left] + slope * (k - self.nodes[left])
        })
    }

    /// `L` at level `k`.
    pub fn vol(&self, k: f64) -> f64 {
        match self.bracket(k) {
            (left, 0.0) => self.vols[left],
            (left, weight) => self.vols[left] + weight * (self.vols[left + 1] - self.vols[left]),
        }
    }
}

/// A local volatility surface: constant in time between expiries, and after the last.
///
/// That of [`Fit::branching`] can be a tree. Where a method names no future, it then takes at each
/// time the slice that ends next, which is the front future's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LocalVol {
    a: f64,
    grid: GridShape,
    slices: Vec<Slice>,
    #[serde(default)]
    tree: Tree,
}

impl LocalVol {
    /// The same vol at every time and level, under mean reversion `a`.
    pub fn flat(a: f64, vol: f64) -> Self {
        let slices = vec![Slice { until: 1.0, nodes: vec![1.0], vols: vec![vol] }];
        Self { a, grid: GridShape::new(vol / 4.0, 3.0 * vol), slices, tree: Tree::default() }
    }

    /// The speed of mean reversion that it was fitted under.
    pub fn a(&self) -> f64 {
        self.a
    }

    /// One slice for each fitted expiry; never empty.
    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    /// The position in [`Self::slices`] of the slice that this one starts from; `None` if it starts today.
    pub fn parent(&self, slice: usize) -> Option<usize> {
        self.tree.parent(slice)
    }

    /// Each branch, as a surface without any.
    pub(crate) fn branches(&self) -> Vec<Self> {
        let branch = |leaf: usize| {
            let mut slices: Vec<Slice> =
                self.tree.ancestry(Some(leaf)).map(|i| self.slices[i].clone()).collect();
            slices.reverse();
            Self { a: self.a, grid: self.grid, slices, tree: Tree::default() }
        };
        if self.tree.is_line() {
            vec![self.clone()]
        } else {
            self.tree.leaves().into_iter().map(branch).collect()
        }
    }

    /// The position in [`Self::branches`] of the one that a future reads, by the years to its last trade date.
    pub(crate) fn branch_of(&self, maturity: f64) -> usize {
        self.tree.branch_of(maturity)
    }

    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        self.tree == other.tree
    }

    /// The slices in force between two times, each with the years that it holds for.
    pub(crate) fn slices_between(&self, from: f64, to: f64) -> impl Iterator<Item = (&Slice, f64)> {
        let last = self.slices.len() - 1;
        let first = self.slices.partition_point(|slice| slice.until <= from).min(last);
        (first..=last).map_while(move |i| {
            let start = if i == first { from } else { self.slices[i - 1].until };
            let end = if i == last { to } else { to.min(self.slices[i].until) };
            (end > start).then(|| (&self.slices[i], end - start))
        })
    }

    /// `∫ L(t, k)² dt` between two times in years.
    pub fn variance(&self, from: f64, to: f64, k: f64) -> f64 {
        self.slices_between(from, to).map(|(slice, years)| slice.vol(k) * slice.vol(k) * years).sum()
    }

    /// The time until which the two surfaces are the same.
    pub(crate) fn same_until(&self, other: &Self) -> f64 {
        let same = self.slices.iter().zip(&other.slices).take_while(|(ours, theirs)| ours == theirs);
        same.last().map_or(0.0, |(slice, _)| slice.until)
    }

    /// The Black vols of options that expire in `years`, for each `(years, strikes)` in increasing
    /// time. `None` where the model gives the option no time value.
    pub fn implied_vols(&self, expiries: &[(f64, Vec<Strike>)]) -> Vec<Vec<Option<f64>>> {
        let grid = Grid::new(self.grid, self.a);
        let mut vols: Vec<_> = expiries.iter().map(|(_, strikes)| vec![None; strikes.len()]).collect();
        for (number, branch) in self.branches().iter().enumerate() {
            let mut calls_at = branch.solver(&grid);
            for ((years, strikes), vols) in expiries.iter().zip(&mut vols) {
                let mut calls = None;
                for (strike, vol) in strikes.iter().zip(vols) {
                    if self.branch_of(years + strike.tail) == number {
                        *vol =
                            grid.implied_vol(calls.get_or_insert_with(|| calls_at(*years)), *years, *strike);
                    }
                }
            }
        }
        vols
    }

    /// The density of `ln s` at each of some increasing times, of the future whose options expire
    /// next, as `(ln s, density)` in increasing level.
    pub(crate) fn densities(&self, times: &[f64]) -> Vec<Vec<(f64, f64)>> {
        let (grid, branches) = (Grid::new(self.grid, self.a), self.branches());
        let mut solvers: Vec<_> = branches.iter().map(|branch| branch.solver(&grid)).collect();
        let density = |&years: &f64| {
            let next =
                &self.slices[self.slices.partition_point(|it| it.until < years).min(self.slices.len() - 1)];
            let branch = branches.iter().position(|branch| branch.slices.contains(next)).unwrap_or(0);
            grid.density(&solvers[branch]((1.0 - DAMPED_SHARE) * years), next, DAMPED_SHARE * years)
        };
        times.iter().map(density).collect()
    }

    /// Gives the calls of a surface without branches, at increasing times.
    fn solver<'a>(&'a self, grid: &'a Grid) -> impl FnMut(f64) -> Vec<f64> + 'a {
        let (mut calls, mut now, mut next) = (grid.payoff(), 0.0, 0);
        move |years| {
            while let Some(slice) = self.slices.get(next).filter(|slice| slice.until <= years) {
                grid.advance(&mut calls, slice, now, slice.until);
                (now, next) = (slice.until, next + 1);
            }
            let mut calls = calls.clone();
            if years > now {
                grid.advance(&mut calls, &self.slices[next.min(self.slices.len() - 1)], now, years);
            }
            calls
        }
    }
}
