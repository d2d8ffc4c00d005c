//! The vectorised passes that move a tile of paths by one step.
//!
//! Each pass is a plain loop over arrays, which the compiler vectorises for the level that
//! [`simd::Simd`] picks at run time. The passes use only operations that IEEE 754 rounds exactly,
//! and fuse a multiply and an add only where the source says so, so every level gives the same bits.

pub(crate) mod maths;
pub(crate) mod normals;
#[cfg(test)]
mod reference;
pub(crate) mod simd;
pub(crate) mod spot;
pub(crate) mod table;
pub(crate) mod tangent;
pub(crate) mod variance;

use std::ops::{Deref, DerefMut};

/// The paths that move together. Their working set stays in the first-level cache.
pub(crate) const TILE: usize = 256;
/// Path `i + PAIRS` of a tile is the antithetic partner of path `i`.
pub(crate) const PAIRS: usize = TILE / 2;

/// One value for each path of a tile, aligned to a cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Tile<T = f32>(pub [T; TILE]);

impl<T: Copy> Tile<T> {
    pub const fn splat(value: T) -> Self {
        Self([value; TILE])
    }
}

impl<T> Deref for Tile<T> {
    type Target = [T; TILE];
    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> DerefMut for Tile<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
