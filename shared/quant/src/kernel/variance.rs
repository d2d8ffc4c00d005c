//! One step of the square-root variance.
//!
//! The new variance is `(√(m - q) + √q z)²`, where `m` is its exact conditional mean and
//! `q = χ² (1 - e^(-κh)) / 4κ`. So it is never negative, its mean is exact, and its variance is right
//! to first order. Where `m < q`, which takes `χ² > 4κθ`, `q` is truncated to `m`.

use super::normals::Shocks;
use super::simd::vectorised;
use super::{TILE, Tile};
use crate::parameters::{Variance, mean_decay};

/// The constants of a step of one length.
#[derive(Clone, Copy, Debug)]
pub struct VarianceStep {
    /// The mean at the end of the step is `decay v + inflow`.
    decay: f32,
    inflow: f32,
    /// The mean over the step is `mean_decay v + mean_inflow`.
    mean_decay: f32,
    mean_inflow: f32,
    q: f32,
    root_q: f32,
    rho: f32,
    rho_complement: f32,
}

impl VarianceStep {
    pub fn new(variance: &Variance, years: f64) -> Self {
        let Variance { kappa, theta, chi, rho, .. } = *variance;
        // The inflow is taken from the rounded decay, so that θ stays the fixed point.
        let (decay, mean) = (libm::exp(-kappa * years) as f32, mean_decay(kappa * years));
        let q = 0.25 * chi * chi * years * mean;
        Self {
            decay,
            inflow: (theta * (1.0 - f64::from(decay))) as f32,
            mean_decay: mean as f32,
            mean_inflow: (theta * (1.0 - mean)) as f32,
            q: q as f32,
            root_q: q.sqrt() as f32,
            rho: rho as f32,
            rho_complement: (1.0 - rho * rho).max(0.0).sqrt() as f32,
        }
    }

    /// [`VarianceMove::along_spot`] where nothing is truncated.
    pub fn along_spot(&self) -> f32 {
        self.rho * self.root_q
    }
}

/// What the spot's step needs to know of the variance's. It is the same under every leverage, so
/// bumped models share it.
#[derive(Clone)]
pub struct VarianceMove {
    /// The variance at the start of the step.
    pub start: Tile,
    /// Its expected mean over the step, less what `along_spot` and `own` add to the spot's variance.
    pub mean: Tile,
    /// The move of `√v` for each unit of the spot's shock.
    pub along_spot: Tile,
    /// Half the move of `√v` that is independent of the spot.
    pub own: Tile,
}

impl VarianceMove {
    pub const ZERO: Self = {
        let zero = Tile::splat(0.0);
        Self { start: zero, mean: zero, along_spot: zero, own: zero }
    };
}

vectorised! {
    pub fn advance(step: &VarianceStep, shocks: &Shocks, variance: &mut Tile, moved: &mut VarianceMove) {
        if step.inflow >= step.q {
            advance_paths::<false>(*step, shocks, variance, moved);
        } else {
            advance_paths::<true>(*step, shocks, variance, moved);
        }
    }
}

#[inline(always)]
fn advance_paths<const MAY_TRUNCATE: bool>(
    step: VarianceStep,
    shocks: &Shocks,
    variance: &mut Tile,
    moved: &mut VarianceMove,
) {
    let spent = 0.5 * step.rho * step.rho + 0.25 * step.rho_complement * step.rho_complement;
    for path in 0..TILE {
        let v = variance[path];
        let mean = step.decay.mul_add(v, step.inflow);
        let truncated = MAY_TRUNCATE && mean < step.q;
        let root = if truncated { mean } else { mean - step.q }.sqrt();
        let (centre, width) = if truncated { (0.0, root) } else { (root, step.root_q) };
        let along_spot = step.rho * width;
        let own = step.rho_complement * width * shocks.variance[path];
        let vol = centre + along_spot.mul_add(shocks.spot[path], own);
        variance[path] = vol * vol;
        moved.start[path] = v;
        moved.mean[path] = step.mean_decay.mul_add(v, step.mean_inflow - spent * width * width);
        moved.along_spot[path] = along_spot;
        moved.own[path] = 0.5 * own;
    }
}
