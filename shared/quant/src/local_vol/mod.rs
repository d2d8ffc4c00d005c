//! The local volatility `L(t, k)` of the normalised spot, and its fit to smiles.

mod bump;
mod dupire;
mod fit;
mod least_squares;
mod smile;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use self::bump::{Bumped, CentralBump};
use self::dupire::{Grid, GridShape};
pub use self::fit::{Fit, FitError};
pub use self::smile::{Smile, Strike, Target};

/// `L` from the previous expiry until one expiry: linear between nodes and flat outside them.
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
    fn bracket(&self, k: f64) -> (usize, f64) {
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
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LocalVol {
    a: f64,
    grid: GridShape,
    slices: Vec<Slice>,
}

impl LocalVol {
    /// The same vol at every time and level, under mean reversion `a`.
    pub fn flat(a: f64, vol: f64) -> Self {
        let slices = vec![Slice { until: 1.0, nodes: vec![1.0], vols: vec![vol] }];
        Self { a, grid: GridShape::new(vol / 4.0, 3.0 * vol), slices }
    }

    /// The speed of mean reversion that it was fitted under.
    pub fn a(&self) -> f64 {
        self.a
    }

    /// One slice for each fitted expiry; never empty.
    pub fn slices(&self) -> &[Slice] {
        &self.slices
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
        let (mut calls, mut now, mut next) = (grid.payoff(), 0.0, 0);
        let vols_at = |(years, strikes): &(f64, Vec<Strike>)| {
            while let Some(slice) = self.slices.get(next).filter(|slice| slice.until <= *years) {
                grid.advance(&mut calls, slice, now, slice.until);
                (now, next) = (slice.until, next + 1);
            }
            let mut calls = calls.clone();
            if *years > now {
                grid.advance(&mut calls, &self.slices[next.min(self.slices.len() - 1)], now, *years);
            }
            strikes.iter().map(|strike| grid.implied_vol(&calls, *years, *strike)).collect()
        };
        expiries.iter().map(vols_at).collect()
    }
}
