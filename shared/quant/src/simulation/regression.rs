//! `E[v | s]` from a cloud of particles, in time linear in their number.
//!
//! The particles are binned, and the logarithm of `E[v | s]` is fitted to the bins with a penalty on
//! its curvature: a gamma regression through Whittaker's smoother. The leverage divides by the estimate,
//! so its relative error is what counts, and a fit of the level itself would swing through zero where
//! the variance has all but died. The bandwidth widens where particles are few, and across empty bins
//! the logarithm carries on straight.

use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::table::{Axis, CELLS, Locator, NODES, Profile};
use crate::kernel::{TILE, Tile, maths};

/// The bandwidth in deviations at the centre of 16,384 particles. Less is noisier, which raises the
/// simulated vols, and more cannot follow the bend of `E[v | s]` under a steep skew.
const BANDWIDTH: f64 = 0.15;
/// Each step starts from the last one's estimate, so this many rounds keep up.
const NEWTON_ROUNDS: usize = 2;
/// Far outside the cloud the estimate means nothing, and is only kept finite.
const LOWEST_LOG: f64 = -7.0;
const HIGHEST_LOG: f64 = 5.0;
/// The density of the particles at their centre, per deviation.
const CENTRAL_DENSITY: f64 = 0.4;

/// `E[v | s] / E[v]` at the nodes of an axis.
#[derive(Clone)]
pub struct Ratio {
    pub values: Profile,
    logs: Profile,
}

impl Ratio {
    pub fn new(values: Profile) -> Self {
        Self { values, logs: values.map(libm::log) }
    }
}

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

    /// Moves `estimate` to the particles that were added, and empties the bins. `deviation` is that
    /// of `ln s`. Returns the share of particles where the ratio is below `floor`.
    pub fn regress(&mut self, axis: &Axis, deviation: f64, floor: f64, estimate: &mut Ratio) -> f64 {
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
            *estimate = Ratio::new([1.0; NODES]);
            return 0.0;
        }
        // The bandwidth falls as the ninth root of the count, the best rate for this smoother.
        let bandwidth = BANDWIDTH * libm::pow(16_384.0 / count, 1.0 / 9.0);
        let stiffness = CENTRAL_DENSITY * count * (bandwidth * bandwidth) * (bandwidth * bandwidth);
        let places = axis.logs.map(|log| log / deviation);
        let Ratio { values: ratio, logs } = estimate;
        for _ in 0..NEWTON_ROUNDS {
            let seen: Profile = std::array::from_fn(|node| sums[node] * count / (total * ratio[node]));
            // The larger of the expected and the observed curvature, so that no round overshoots.
            let trust: Profile = std::array::from_fn(|node| seen[node].max(weights[node]));
            let pull = std::array::from_fn(|node| trust[node] * logs[node] + seen[node] - weights[node]);
            *logs = smooth(&places, &trust, &pull, stiffness).map(|log| log.clamp(LOWEST_LOG, HIGHEST_LOG));
            *ratio = logs.map(|log| f64::from(maths::exp(log as f32)));
        }
        let below =
            weights.iter().zip(&*ratio).filter(|&(_, &ratio)| ratio < floor).map(|(weight, _)| weight);
        below.sum::<f64>() / count
    }
}

/// Solves `(diag(weights) + stiffness DᵀD) x = sums`, where `|Dx|²` is the integral of the squared second
/// derivative over the nodes' `places`.
fn smooth(places: &Profile, weights: &Profile, sums: &Profile, stiffness: f64) -> Profile {
    // Keeps the system regular if all the particles share a node.
    const RIDGE: f64 = 1e-6;
    // The diagonal, and the two bands above it.
    let mut bands = [weights.map(|weight| weight + RIDGE), [0.0; NODES], [0.0; NODES]];
    for node in 1..CELLS {
        let (before, after) = (places[node] - places[node - 1], places[node + 1] - places[node]);
        let (left, right, cost) = (1.0 / before, 1.0 / after, 2.0 * stiffness / (before + after));
        let middle = -(left + right);
        bands[0][node - 1] += cost * left * left;
        bands[0][node] += cost * middle * middle;
        bands[0][node + 1] += cost * right * right;
        bands[1][node - 1] += cost * left * middle;
        bands[1][node] += cost * middle * right;
        bands[2][node - 1] += cost * left * right;
    }
    // LDLᵀ, padded by two rows at the front; `near` and `far` are the two bands of L.
    let (mut pivot, mut near, mut far) = ([0.0; NODES + 2], [0.0; NODES + 2], [0.0; NODES + 2]);
    let (mut forward, mut scaled) = ([0.0; NODES + 2], [0.0; NODES]);
    for node in 0..NODES {
        let i = node + 2;
        pivot[i] = bands[0][node]
            - far[i - 2] * far[i - 2] * pivot[i - 2]
            - near[i - 1] * near[i - 1] * pivot[i - 1];
        let inverse = 1.0 / pivot[i];
        near[i] = (bands[1][node] - near[i - 1] * far[i - 1] * pivot[i - 1]) * inverse;
        far[i] = bands[2][node] * inverse;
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
