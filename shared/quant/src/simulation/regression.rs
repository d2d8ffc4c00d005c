//! `E[v | s]` from a cloud of particles, in time linear in their number.
//!
//! The particles are binned, and the bins are smoothed by a penalty on curvature (Whittaker's
//! smoother). Like a local-linear kernel it has no bias on a straight line, however the density
//! slopes. Its bandwidth widens where particles are few, and across empty bins it carries on straight.

use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::table::{CELLS, Locator, NODES, Profile};
use crate::kernel::{TILE, Tile};

/// The bandwidth in cells at the centre of 16,384 particles. A cell is about 0.08 deviations.
/// `E[v | s]` bends sharply under a steep skew: a bandwidth of 3.5 costs 10 bp of vol in the wings.
const BANDWIDTH: f64 = 1.3;
/// The share of all particles in a central cell.
const CENTRAL_SHARE: f64 = 0.032;

/// For each cell, the sums of 1, `u`, `v` and `u v`, where `u` is the offset in the cell.
#[derive(Clone)]
pub struct Bins {
    recent: [[f32; 4]; CELLS],
    recent_tiles: usize,
    total: [[f64; 4]; CELLS],
}

/// Single-precision sums move to double precision this often.
const TILES_PER_FLUSH: usize = 64;

vectorised! {
    fn bin(locator: Locator, spot: &Tile, variance: &Tile, sums: &mut [[f32; 4]; CELLS]) {
        let (mut cells, mut terms) = ([0; TILE], [[0.0; 4]; TILE]);
        for path in 0..TILE {
            let (cell, offset) = locator.locate(spot[path]);
            cells[path] = cell;
            terms[path] = [1.0, offset, variance[path], offset * variance[path]];
        }
        // Partners are alike, so they are visited far apart: their sums would wait on each other.
        for (&cell, terms) in cells.iter().zip(&terms) {
            let sum = &mut sums[cell as usize % CELLS];
            *sum = std::array::from_fn(|i| sum[i] + terms[i]);
        }
    }
}

impl Bins {
    pub const EMPTY: Self = Self { recent: [[0.0; 4]; CELLS], recent_tiles: 0, total: [[0.0; 4]; CELLS] };

    pub fn add(&mut self, simd: Simd, locator: Locator, spot: &Tile, variance: &Tile) {
        bin(simd, locator, spot, variance, &mut self.recent);
        self.recent_tiles += 1;
        if self.recent_tiles == TILES_PER_FLUSH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        for (total, recent) in self.total.as_flattened_mut().iter_mut().zip(self.recent.as_flattened_mut()) {
            *total += f64::from(std::mem::take(recent));
        }
        self.recent_tiles = 0;
    }

    /// `E[v | s] / E[v]` at the nodes, and empties the bins. It is 1 if every variance is zero, and
    /// may be negative far outside the cloud. Also returns the share of particles where it is below `floor`.
    pub fn take_ratio(&mut self, floor: f64) -> (Profile, f64) {
        self.flush();
        // A particle counts towards both ends of its cell, so the result is continuous in its position.
        let (mut weights, mut sums) = ([0.0; NODES], [0.0; NODES]);
        for (cell, [count, offsets, variances, products]) in
            self.total.iter_mut().map(std::mem::take).enumerate()
        {
            weights[cell] += 0.5 * count - offsets;
            weights[cell + 1] += 0.5 * count + offsets;
            sums[cell] += 0.5 * variances - products;
            sums[cell + 1] += 0.5 * variances + products;
        }
        let (count, total) = (weights.iter().sum::<f64>(), sums.iter().sum::<f64>());
        if total <= 0.0 {
            return ([1.0; NODES], 0.0);
        }
        // The bandwidth falls as the ninth root of the count, the best rate for this smoother.
        let bandwidth = BANDWIDTH * libm::pow(16_384.0 / count, 1.0 / 9.0);
        let stiffness = CENTRAL_SHARE * count * (bandwidth * bandwidth) * (bandwidth * bandwidth);
        let excess = std::array::from_fn(|node| sums[node] * count / total - weights[node]);
        let ratio = smooth(&weights, &excess, stiffness).map(|excess| 1.0 + excess);
        let below = weights.iter().zip(&ratio).filter(|&(_, &ratio)| ratio < floor).map(|(weight, _)| weight);
        (ratio, below.sum::<f64>() / count)
    }
}

/// Solves `(diag(weights) + stiffness DᵀD) x = sums`, where `D` takes second differences.
fn smooth(weights: &Profile, sums: &Profile, stiffness: f64) -> Profile {
    // Keeps the system regular if all the particles share a node.
    const RIDGE: f64 = 1e-6;
    let has_difference = |centre: usize| f64::from((1..CELLS).contains(&centre));
    // LDLᵀ, padded by two rows at the front; `near` and `far` are the two bands of L.
    let (mut pivot, mut near, mut far) = ([0.0; NODES + 2], [0.0; NODES + 2], [0.0; NODES + 2]);
    let (mut forward, mut scaled) = ([0.0; NODES + 2], [0.0; NODES]);
    for node in 0..NODES {
        let i = node + 2;
        let (before, here, after) =
            (has_difference(node.wrapping_sub(1)), has_difference(node), has_difference(node + 1));
        let diagonal = weights[node] + RIDGE + stiffness * (before + 4.0 * here + after);
        pivot[i] =
            diagonal - far[i - 2] * far[i - 2] * pivot[i - 2] - near[i - 1] * near[i - 1] * pivot[i - 1];
        let inverse = 1.0 / pivot[i];
        near[i] = (-2.0 * stiffness * (here + after) - near[i - 1] * far[i - 1] * pivot[i - 1]) * inverse;
        far[i] = stiffness * after * inverse;
        forward[i] = sums[node] - far[i - 2] * forward[i - 2] - near[i - 1] * forward[i - 1];
        scaled[node] = forward[i] * inverse;
    }
    let (mut next, mut after_next) = (0.0, 0.0);
    for node in (0..NODES).rev() {
        scaled[node] -= far[node + 2] * after_next + near[node + 2] * next;
        (next, after_next) = (scaled[node], next);
    }
    scaled
}
