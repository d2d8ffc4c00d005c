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
use super::table::{Locator, Table};
use super::tangent::{LARGEST_TANGENT, Response, Rises};
use super::variance::VarianceMove;
use super::{TILE, Tile, maths};

/// The corrections are series in the step's length. Beyond this size they mean nothing, and are cut.
pub(super) const LARGEST_CORRECTION: f32 = 0.5;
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
        self.decay.mul_add(spot, self.inflow)
    }
}

/// Working space for [`advance`].
pub struct Scratch {
    offsets: Tile,
    columns: [Tile; 4],
    /// After [`advance_responding`], that of the step.
    pub response: Response,
}

impl Scratch {
    pub const ZERO: Self =
        Self { offsets: Tile::splat(0.0), columns: [Tile::splat(0.0); 4], response: Response::ZERO };
}

type Noise<'a> = (&'a Shocks, &'a VarianceMove);

pub fn advance(
    simd: Simd,
    (reversion, table): (HalfReversion, &Table),
    noise: Noise,
    spot: &mut Tile,
    scratch: &mut Scratch,
) {
    look_up(simd, (reversion, table), spot, scratch);
    diffuse_and_revert(simd, reversion, &noise.0.spot, noise.1, scratch, spot);
}

/// The same step, which also finds how its end responds to its start and to its table.
pub fn advance_responding(
    simd: Simd,
    (reversion, table, rises): (HalfReversion, &Table, &Rises),
    noise: Noise,
    spot: &mut Tile,
    scratch: &mut Scratch,
) {
    look_up(simd, (reversion, table), spot, scratch);
    simd.gather(&rises.0, &scratch.response.cells, &mut scratch.response.rises);
    diffuse_and_respond(simd, (reversion, table.locator), &noise.0.spot, noise.1, scratch, spot);
}

#[inline(always)]
fn look_up(simd: Simd, (reversion, table): (HalfReversion, &Table), spot: &mut Tile, scratch: &mut Scratch) {
    revert_and_locate(
        simd,
        reversion,
        table.locator,
        spot,
        &mut scratch.response.cells,
        &mut scratch.offsets,
    );
    simd.gather(&table.cells, &scratch.response.cells, &mut scratch.columns);
}

vectorised! {
    fn revert_and_locate(
        reversion: HalfReversion,
        locator: Locator,
        spot: &mut Tile,
        cells: &mut Tile<u32>,
        offsets: &mut Tile,
    ) {
        for path in 0..TILE {
            spot[path] = reversion.apply(spot[path]);
            (cells[path], offsets[path]) = locator.locate(spot[path]);
        }
    }
}

#[inline(always)]
fn cut(correction: f32) -> f32 {
    maths::clamp(correction, -LARGEST_CORRECTION, LARGEST_CORRECTION)
}

/// One path's diffusion.
struct Diffusion {
    leverage: f32,
    /// `α` for each unit of leverage.
    vol: f32,
    /// `b` for each unit of leverage, before it is cut.
    skew: f32,
    b: f32,
    delta: f32,
    exponent: f32,
}

/// Short loops overlap better than one long one, so this one leaves [`Diffusion::vol`] and
/// [`Diffusion::skew`] in the last two columns.
#[inline(always)]
fn prepare(variance: &VarianceMove, [.., slope, convexity]: &mut [Tile; 4]) {
    for path in 0..TILE {
        let (v, along_spot) = (variance.start[path], variance.along_spot[path]);
        let mean = v.mul_add(cut(slope[path].mul_add(along_spot, v * convexity[path])), variance.mean[path]);
        (slope[path], convexity[path]) =
            (mean.abs().sqrt() + variance.own[path], 0.5 * slope[path].mul_add(v, along_spot));
    }
}

impl Diffusion {
    #[inline(always)]
    fn new(
        offsets: &Tile,
        [centre, rise, vols, skews]: &[Tile; 4],
        path: usize,
        (spot, z): (f32, f32),
    ) -> Self {
        let leverage = if spot > RUINED { offsets[path].mul_add(rise[path], centre[path]) } else { 0.0 };
        let (vol, skew) = (vols[path], skews[path]);
        let b = cut(leverage * skew);
        let delta = leverage.mul_add(vol, b * z);
        Self {
            leverage,
            vol,
            skew,
            b,
            delta,
            exponent: maths::max(delta * delta.mul_add(-0.5, z), WORST_RETURN),
        }
    }
}

vectorised! {
    fn diffuse_and_revert(reversion: HalfReversion, shocks: &Tile, variance: &VarianceMove, scratch: &mut Scratch, spot: &mut Tile) {
        let Scratch { offsets, columns, .. } = scratch;
        prepare(variance, columns);
        for path in 0..TILE {
            let Diffusion { b, exponent, .. } = Diffusion::new(offsets, columns, path, (spot[path], shocks[path]));
            (offsets[path], spot[path]) = (exponent, spot[path].mul_add(-b, spot[path]));
        }
        for path in 0..TILE {
            spot[path] = reversion.apply(spot[path] * maths::exp(offsets[path]));
        }
    }
}

vectorised! {
    fn diffuse_and_respond(
        step: (HalfReversion, Locator),
        shocks: &Tile,
        variance: &VarianceMove,
        scratch: &mut Scratch,
        spot: &mut Tile,
    ) {
        let ((reversion, locator), Scratch { offsets, columns, response }) = (step, scratch);
        let Response { to_start, to_leverage, to_slope, limits, rises: [leverage_rise, slope_rise, stretch, _], .. } = response;
        prepare(variance, columns);
        for path in 0..TILE {
            stretch[path] = reversion.decay * locator.stretch(spot[path]);
        }
        // This loop finds the responses of the logarithm of the growth.
        for path in 0..TILE {
            let z = shocks[path];
            let Diffusion { leverage, vol, skew, b, delta, exponent } = Diffusion::new(offsets, columns, path, (spot[path], z));
            let to_b = if b.abs() < LARGEST_CORRECTION { (z - delta).mul_add(z, -1.0 / (1.0 - b)) } else { 0.0 };
            to_leverage[path] = if leverage > 0.0 { (z - delta).mul_add(vol, skew * to_b) } else { 0.0 };
            to_slope[path] = 0.5 * leverage * variance.start[path] * to_b;
            to_start[path] = 1.0 - b;
            (offsets[path], spot[path]) = (exponent, spot[path].mul_add(-b, spot[path]));
        }
        for path in 0..TILE {
            let growth = maths::exp(offsets[path]);
            let diffused = spot[path] * growth;
            spot[path] = reversion.apply(diffused);
            limits[path] = LARGEST_TANGENT * spot[path];
            to_leverage[path] *= reversion.decay * diffused;
            to_slope[path] *= reversion.decay * diffused;
            let along_table = to_leverage[path].mul_add(leverage_rise[path], to_slope[path] * slope_rise[path]);
            to_start[path] = stretch[path].mul_add(along_table, reversion.decay * reversion.decay * growth * to_start[path]);
        }
    }
}
