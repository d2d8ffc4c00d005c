//! Refitting a surface to its own vols plus a bump, so that the noise of the quotes stays out.

use serde::{Deserialize, Serialize};

use super::dupire::Grid;
use super::fit::{Ends, model_vols};
use super::least_squares::Problem;
use super::{Fit, LocalVol, Smile, Target};
use crate::black;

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
        let LocalVol { a, grid: shape, ref slices, ref tree } = self.local_vol;
        let grid = Grid::new(shape, a);
        let (mut ends, mut miss, mut moved) = (Ends::new(&grid), 0.0_f64, Vec::new());
        let mut refitted = Vec::with_capacity(slices.len());
        for (i, smile) in self.smiles.iter().enumerate() {
            let Some(base) = slices.get(refitted.len()).filter(|slice| slice.until == smile.years) else {
                continue;
            };
            let parent = tree.parent(refitted.len());
            let is_shifted = (0..smile.targets.len()).any(|j| shift(i, j) != 0.0);
            moved.push(is_shifted || parent.is_some_and(|parent| moved[parent]));
            let (mut calls, now) = (ends.of(parent).0.to_vec(), ends.of(parent).1);
            if moved[refitted.len()] {
                let own = |(j, target): (usize, &Target)| {
                    let (vol, tolerance) = (self.vols[i][j]? + shift(i, j), TIGHTENING * target.tolerance);
                    Some(Target { vol, tolerance: tolerance.max(Target::EXACT), ..*target })
                };
                let targets = smile.targets.iter().enumerate().filter_map(own).collect();
                let wanted = Smile { targets, ..*smile };
                let fitted = Problem::new(&grid, a, (&calls, now), &wanted, base).solve(base.clone());
                calls = fitted.calls;
                miss = miss.max(mean_miss(&wanted, &model_vols(&grid, &calls, &wanted)));
                refitted.push(fitted.slice);
            } else {
                grid.advance(&mut calls, base, now, base.until);
                refitted.push(base.clone());
            }
            ends.push(calls, base.until);
        }
        Bumped { local_vol: LocalVol { a, grid: shape, slices: refitted, tree: tree.clone() }, miss }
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
