//! Refitting a surface to its own vols plus a bump, so that the noise of the quotes stays out.

use serde::{Deserialize, Serialize};

use super::dupire::Grid;
use super::fit::{Ends, model_vols};
use super::least_squares::Problem;
use super::{Fit, LocalVol, Slice, Smile, Target};
use crate::black;
use crate::calendar::years_left;

/// The model's own vols carry no rounding, so they deserve a tighter fit than the quotes did.
const TIGHTENING: f64 = 0.1;
/// A refit that misses by no more than this share of the bump counts as exact.
const EXACT_MISS: f64 = 0.02;
const MOST_HALVINGS: usize = 4;

/// A surface refitted to bumped vols.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bumped {
    pub local_vol: LocalVol,
    /// The vega-weighted mean miss on the worst expiry, as a vol.
    pub miss: f64,
}

/// What a refit changes besides the vols.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    /// Another speed of mean reversion.
    pub a: Option<f64>,
    /// The years that go by, while each option keeps its vol.
    pub elapsed: f64,
}

/// Two refits, `size` above and below.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CentralBump {
    pub size: f64,
    pub up: Bumped,
    pub down: Bumped,
}

impl CentralBump {
    /// The worse of the two misses, as a share of the bump.
    pub fn relative_miss(&self) -> f64 {
        self.up.miss.max(self.down.miss) / self.size
    }
}

impl Fit {
    /// Refits with `shift(smile, target)` added to the model's own vol at each target. The tree keeps
    /// its shape, and a slice stays exactly as it is unless its smile or one that it follows is shifted.
    pub fn bumped(&self, shift: impl Fn(usize, usize) -> f64) -> Bumped {
        self.refitted(Conditions::default(), shift)
    }

    /// The same under other conditions.
    #[doc(hidden)]
    pub fn refitted(
        &self,
        Conditions { a, elapsed }: Conditions,
        shift: impl Fn(usize, usize) -> f64,
    ) -> Bumped {
        let LocalVol { a: own_a, grid: shape, ref tree, .. } = self.local_vol;
        let (a, grid) = (a.unwrap_or(own_a), Grid::new(shape, a.unwrap_or(own_a)));
        let (mut ends, mut miss, mut moved, mut slices) = (Ends::new(&grid), 0.0_f64, Vec::new(), Vec::new());
        for (i, base) in self.fitted_smiles() {
            let (parent, has_expired) = (tree.parent(slices.len()), base.until <= elapsed);
            let mut slice = Slice { until: years_left(base.until, elapsed), ..base.clone() };
            let is_shifted = (0..self.smiles[i].targets.len()).any(|j| shift(i, j) != 0.0);
            moved.push(
                a != own_a || elapsed > 0.0 || is_shifted || parent.is_some_and(|parent| moved[parent]),
            );
            let (mut calls, now) = (ends.of(parent).0.to_vec(), ends.of(parent).1);
            if !moved[slices.len()] {
                grid.advance(&mut calls, &slice, now, slice.until);
            } else if !has_expired {
                let wanted = Smile { years: slice.until, ..self.own_smile(i, |j| shift(i, j)).0 };
                let fitted = Problem::new(&grid, a, (&calls, now), &wanted, &slice).solve(slice.clone());
                (calls, slice) = (fitted.calls, fitted.slice);
                miss = miss.max(mean_miss(&wanted, &model_vols(&grid, &calls, &wanted)));
            }
            ends.push(calls, if has_expired { 0.0 } else { slice.until });
            slices.push(slice);
        }
        Bumped { local_vol: LocalVol { a, grid: shape, slices, tree: tree.clone().later(elapsed) }, miss }
    }

    /// Each slice, with the position of its smile.
    pub(super) fn fitted_smiles(&self) -> impl Iterator<Item = (usize, &Slice)> {
        let slices = self.local_vol.slices.iter();
        slices.map(|slice| (self.smiles.partition_point(|smile| smile.years < slice.until), slice))
    }

    /// A smile of the model's own vols plus `shift`, and the position of each of its targets among the fitted ones.
    pub(super) fn own_smile(&self, smile: usize, shift: impl Fn(usize) -> f64) -> (Smile, Vec<usize>) {
        let own = |(j, target): (usize, &Target)| {
            let (vol, tolerance) = (self.vols[smile][j]? + shift(j), TIGHTENING * target.tolerance);
            Some((Target { vol, tolerance: tolerance.max(Target::EXACT), ..*target }, j))
        };
        let (targets, positions) = self.smiles[smile].targets.iter().enumerate().filter_map(own).unzip();
        (Smile { targets, ..self.smiles[smile] }, positions)
    }

    /// Refits `size` times `weight(smile, target)` up and down. Where that is not exact, the size is
    /// halved for as long as halving helps: it cures a calendar arbitrage, but not a lack of nodes.
    pub fn central_bump(&self, size: f64, weight: impl Fn(usize, usize) -> f64) -> CentralBump {
        let at = |size: f64| CentralBump {
            size,
            up: self.bumped(|i, j| size * weight(i, j)),
            down: self.bumped(|i, j| -size * weight(i, j)),
        };
        let mut best = at(size);
        for halving in 1..=MOST_HALVINGS {
            if best.relative_miss() <= EXACT_MISS {
                break;
            }
            let smaller = at(size / f64::from(1 << halving));
            if smaller.relative_miss() < 0.6 * best.relative_miss() {
                best = smaller;
            }
        }
        best
    }
}

fn mean_miss(wanted: &Smile, vols: &[Option<f64>]) -> f64 {
    let (mut total, mut weight) = (0.0, f64::MIN_POSITIVE);
    for (target, vol) in wanted.targets.iter().zip(vols) {
        let vega = black::vega(1.0, target.strike.moneyness, wanted.years, target.vol);
        total += vega * (vol.unwrap_or(0.0) - target.vol).abs();
        weight += vega;
    }
    total / weight
}
