//! `E[v | s]` from a cloud of particles, in time linear in their number.
//!
//! The particles are binned, and the logarithm of `E[v | s]` is fitted to the bins with a penalty on
//! its curvature: a gamma regression through Whittaker's smoother. The leverage divides by the estimate,
//! so its relative error is what counts, and a fit of the level itself would swing through zero where
//! the variance has all but died. The bandwidth widens where particles are few, and across empty bins
//! the logarithm carries on straight.

use super::smoother::Smoother;
use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::table::{Axis, CELLS, Locator, NODES, Profile};
use crate::kernel::tangent::{LANES, Row, across_lanes};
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
    /// This and the next two are what the last regression solved with. The particles' variances, summed by node.
    sums: Profile,
    /// One over their mean; 0 before any regression.
    scale: f64,
    stiffness: f64,
}

/// How a [`Ratio`] responds to moves of its particles.
pub struct RatioResponse {
    smoother: Smoother,
    /// What a unit of variance counts as at each node.
    per_variance: Profile,
    /// 1, or 0 where the ratio is on a bound.
    freedom: Profile,
}

impl Ratio {
    pub fn new(values: Profile) -> Self {
        Self { values, logs: values.map(libm::log), sums: [0.0; NODES], scale: 0.0, stiffness: 1.0 }
    }

    /// The arguments are those of its regression.
    pub fn response(&self, axis: &Axis, deviation: f64, floor: f64) -> RatioResponse {
        let per_variance = self.values.map(|ratio| self.scale / ratio);
        let seen = std::array::from_fn(|node| self.sums[node] * per_variance[node]);
        let is_free =
            |node: usize| self.scale > 0.0 && self.values[node] > floor && self.logs[node] < HIGHEST_LOG;
        RatioResponse {
            smoother: Smoother::new(&axis.logs.map(|log| log / deviation), &seen, self.stiffness),
            freedom: std::array::from_fn(|node| f64::from(is_free(node))),
            per_variance,
        }
    }
}

/// For each cell, the sums of its particles' moves, in cells, and of those times their variances.
pub struct MovedBins([[Row; 2]; CELLS]);

impl MovedBins {
    pub const EMPTY: Self = Self([[Row::ZERO; 2]; CELLS]);
}

/// Each particle's cell, and the cells that a unit of its spot spans.
pub struct Places {
    cells: Tile<u32>,
    stretches: Tile,
}

vectorised! {
    pub fn places(locator: Locator, spot: &Tile) -> Places {
        let mut places = Places { cells: Tile::splat(0), stretches: Tile::splat(0.0) };
        for path in 0..TILE {
            (places.cells[path], places.stretches[path]) = (locator.locate(spot[path]).0, locator.stretch(spot[path]));
        }
        places
    }
}

vectorised! {
    pub fn bin_moves(places: &Places, variance: &Tile, tangents: &Tile<Row>, bins: &mut MovedBins) {
        for path in 0..TILE {
            let ([moves, products], stretch) = (&mut bins.0[places.cells[path] as usize % CELLS], places.stretches[path]);
            (*moves, *products) = (moves.plus(stretch, &tangents[path]), products.plus(stretch * variance[path], &tangents[path]));
            across_lanes();
        }
    }
}

vectorised! {
    /// The changes of the ratio's logarithm. It empties the bins.
    pub fn regress_moves(response: &RatioResponse, bins: &mut MovedBins, changes: &mut [Row; NODES]) {
        let RatioResponse { smoother: Smoother { near, far, inverse }, per_variance, freedom } = response;
        let (mut scaled, zero) = ([Row([0.0; LANES]); NODES], Row([0.0; LANES]));
        let (mut before, mut last, mut below) = (zero, zero, [Row::ZERO; 2]);
        for node in 0..NODES {
            let above = bins.0.get_mut(node).map_or([Row::ZERO; 2], |cell| std::mem::replace(cell, [Row::ZERO; 2]));
            let forward = Row::from_fn(|lane| {
                let pull = per_variance[node] * f64::from(below[1].0[lane] - above[1].0[lane]) - f64::from(below[0].0[lane] - above[0].0[lane]);
                pull - far[node] * before.0[lane] - near[node + 1] * last.0[lane]
            });
            scaled[node] = Row::from_fn(|lane| forward.0[lane] * inverse[node]);
            (before, last, below) = (last, forward, above);
            across_lanes();
        }
        let (mut next, mut after_next) = (zero, zero);
        for node in (0..NODES).rev() {
            let solved = Row::from_fn(|lane| scaled[node].0[lane] - far[node + 2] * after_next.0[lane] - near[node + 2] * next.0[lane]);
            changes[node] = Row::from_fn(|lane| (freedom[node] * solved.0[lane]) as f32);
            (next, after_next) = (solved, next);
            across_lanes();
        }
    }
}

vectorised! {
    fn exponentials(logs: &Profile, values: &mut Profile) {
        for node in 0..NODES {
            values[node] = f64::from(maths::exp(logs[node] as f32));
        }
    }
}

/// For each cell, the sums of 1, `u`, `v` and `u v`, where `u` is the offset in the cell.
#[derive(Clone)]
pub struct Bins {
    recent: [[f32; 4]; CELLS],
    recent_tiles: usize,
    total: [[f64; 4]; CELLS],
    /// Working space.
    terms: Tile<[f32; 4]>,
}

/// Single-precision sums move to double precision this often.
const TILES_PER_FLUSH: usize = 64;

vectorised! {
    fn bin(locator: Locator, spot: &Tile, variance: &Tile, terms: &mut Tile<[f32; 4]>, sums: &mut [[f32; 4]; CELLS]) {
        let mut cells = [0; TILE];
        for path in 0..TILE {
            let (cell, offset) = locator.locate(spot[path]);
            cells[path] = cell;
            terms[path] = [1.0, offset, variance[path], offset * variance[path]];
        }
        // Partners are alike, so they are visited far apart: their sums would wait on each other.
        for (&cell, terms) in cells.iter().zip(terms.iter()) {
            let sum = &mut sums[cell as usize % CELLS];
            *sum = std::array::from_fn(|i| sum[i] + terms[i]);
        }
    }
}

impl Bins {
    pub const EMPTY: Self = Self {
        recent: [[0.0; 4]; CELLS],
        recent_tiles: 0,
        total: [[0.0; 4]; CELLS],
        terms: Tile::splat([0.0; 4]),
    };

    pub fn add(&mut self, simd: Simd, locator: Locator, spot: &Tile, variance: &Tile) {
        bin(simd, locator, spot, variance, &mut self.terms, &mut self.recent);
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
    pub fn regress(
        &mut self,
        simd: Simd,
        axis: &Axis,
        deviation: f64,
        floor: f64,
        estimate: &mut Ratio,
    ) -> f64 {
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
        (estimate.sums, estimate.scale, estimate.stiffness) = (sums, count / total, stiffness);
        let Ratio { values: ratio, logs, .. } = estimate;
        for _ in 0..NEWTON_ROUNDS {
            let seen: Profile = std::array::from_fn(|node| sums[node] * count / (total * ratio[node]));
            // The larger of the expected and the observed curvature, so that no round overshoots.
            let trust: Profile = std::array::from_fn(|node| seen[node].max(weights[node]));
            let pull = std::array::from_fn(|node| trust[node] * logs[node] + seen[node] - weights[node]);
            *logs = Smoother::new(&places, &trust, stiffness)
                .solve(&pull)
                .map(|log| log.clamp(LOWEST_LOG, HIGHEST_LOG));
            exponentials(simd, logs, ratio);
        }
        let below =
            weights.iter().zip(&*ratio).filter(|&(_, &ratio)| ratio < floor).map(|(weight, _)| weight);
        below.sum::<f64>() / count
    }
}
