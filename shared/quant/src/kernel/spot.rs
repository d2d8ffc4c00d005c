//! One step of the normalised spot.
//!
//! Half the mean reversion comes before the diffusion and half after, each exact. The diffusion
//! multiplies the spot by
//!
//! ```text
//! (1 - b) exp(δ (z - δ / 2)),    δ = α + b z,
//! ```
//!
//! the ratio of two normal densities at the shock `z`. That has mean 1 whatever `α` and `b` are, so
//! every future is an exact martingale and stays positive. `b` is the Milstein term, which gives the
//! step its skew, and `α` gives it its variance to second order in the step's length.

use super::normals::Shocks;
use super::simd::{Simd, vectorised};
use super::table::{CELLS, Locator, Table};
use super::variance::VarianceMove;
use super::{TILE, Tile, maths};

/// The corrections are series in the step's length. Beyond this size they mean nothing, and are cut.
const LARGEST_CORRECTION: f32 = 0.5;
/// Below this a spot stops diffusing, which keeps it a martingale and out of the subnormal numbers.
/// A floor would not do: the index earns a future's return, however small its price.
const RUINED: f32 = 1e-6;
/// A step's log return is at least this; the difference is a relative 2e-9.
const WORST_RETURN: f32 = -20.0;

/// Mean reversion over half a step: `s` becomes `decay s + inflow`.
#[derive(Clone, Copy, Debug)]
pub struct HalfReversion {
    decay: f32,
    inflow: f32,
}

impl HalfReversion {
    pub fn new(a: f64, years: f64) -> Self {
        let decay = libm::exp(-0.5 * a * years) as f32;
        Self { decay, inflow: 1.0 - decay }
    }

    #[inline(always)]
    fn apply(self, spot: f32) -> f32 {
        self.decay * spot + self.inflow
    }
}

/// Working space for [`advance`].
pub struct Scratch {
    cells: Tile<u32>,
    offsets: Tile,
    columns: [Tile; 4],
}

impl Scratch {
    pub const ZERO: Self =
        Self { cells: Tile::splat(0), offsets: Tile::splat(0.0), columns: [Tile::splat(0.0); 4] };
}

pub fn advance(
    simd: Simd,
    (reversion, table): (HalfReversion, &Table),
    (shocks, variance): (&Shocks, &VarianceMove),
    spot: &mut Tile,
    scratch: &mut Scratch,
) {
    // Together, the bumped models' tables outgrow the second-level cache. Most paths read the middle.
    simd.prefetch(&table.cells[CELLS / 4..3 * CELLS / 4]);
    revert_and_locate(simd, reversion, table.locator, spot, &mut scratch.cells, &mut scratch.offsets);
    simd.gather(&table.cells, &scratch.cells, &mut scratch.columns);
    diffuse_and_revert(
        simd,
        reversion,
        &shocks.spot,
        variance,
        &mut scratch.offsets,
        &mut scratch.columns,
        spot,
    );
}

vectorised! {
    fn revert_and_locate(
        reversion: HalfReversion, locator: Locator, spot: &mut Tile, cells: &mut Tile<u32>, offsets: &mut Tile,
    ) {
        for path in 0..TILE {
            spot[path] = reversion.apply(spot[path]);
            (cells[path], offsets[path]) = locator.locate(spot[path]);
        }
    }
}

vectorised! {
    /// `work` comes in as each path's offset in its cell. Three short loops overlap better than one
    /// long one, so it and two of the columns carry results from one loop to the next.
    fn diffuse_and_revert(
        reversion: HalfReversion, shocks: &Tile, variance: &VarianceMove,
        work: &mut Tile, columns: &mut [Tile; 4], spot: &mut Tile,
    ) {
        let [centre, rise, slope, convexity] = columns;
        let cut = |correction| maths::clamp(correction, -LARGEST_CORRECTION, LARGEST_CORRECTION);
        for path in 0..TILE {
            let (v, along_spot) = (variance.start[path], variance.along_spot[path]);
            let mean = variance.mean[path] + v * cut(slope[path] * along_spot + v * convexity[path]);
            convexity[path] = mean.abs().sqrt();
            slope[path] = slope[path] * v + along_spot;
        }
        let (root_mean, vol_slope) = (convexity, slope);
        for path in 0..TILE {
            let leverage = centre[path] + work[path] * rise[path];
            let leverage = if spot[path] > RUINED { leverage } else { 0.0 };
            let (b, z) = (cut(0.5 * leverage * vol_slope[path]), shocks[path]);
            let delta = leverage * (root_mean[path] + variance.own[path]) + b * z;
            work[path] = maths::max(delta * (z - 0.5 * delta), WORST_RETURN);
            spot[path] *= 1.0 - b;
        }
        for path in 0..TILE {
            spot[path] = reversion.apply(spot[path] * maths::exp(work[path]));
        }
    }
}
