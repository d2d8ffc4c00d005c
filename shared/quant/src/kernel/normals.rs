//! Normal random numbers for a tile, addressed by what they are for.

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::simd::{Simd, vectorised};
use super::{PAIRS, Tile, maths};

/// Mixes the parts of an address, such as (seed, purpose, block, tile), into one key.
pub fn key(parts: &[u64]) -> u64 {
    parts.iter().fold(0, |key, &part| SplitMix64::seed_from_u64(key ^ part).next_u64())
}

/// One xoshiro128++ generator for each antithetic pair, stored so that they step together.
#[derive(Clone)]
#[repr(align(64))]
pub struct Normals([[u32; PAIRS]; 4]);

/// The two standard normal shocks of one step, for every path of a tile.
#[derive(Clone)]
pub struct Shocks {
    /// Drives the spot.
    pub spot: Tile,
    /// Drives the part of the variance that is independent of the spot.
    pub variance: Tile,
}

impl Shocks {
    pub const ZERO: Self = Self { spot: Tile::splat(0.0), variance: Tile::splat(0.0) };
}

/// A new shock is `old` times the one it replaces, plus `fresh` times an independent one.
#[derive(Clone, Copy)]
pub struct Correlation {
    old: f32,
    fresh: f32,
}

impl Correlation {
    pub const NONE: Self = Self { old: 0.0, fresh: 1.0 };

    pub fn new(correlation: f64) -> Self {
        Self { old: correlation as f32, fresh: (1.0 - correlation * correlation).sqrt() as f32 }
    }
}

/// How one future's shocks follow from those of the future before it.
#[derive(Clone, Copy)]
pub struct Link {
    pub spot: Correlation,
    pub variance: Correlation,
}

/// How new shocks relate to each other and to those that they replace.
#[derive(Clone, Copy)]
pub enum Draw {
    /// A partner's shocks are negated, which cancels the odd part of a payoff.
    Mirrored,
    /// As `Mirrored`, and each shock has a correlation with the one it replaces.
    Correlated(Link),
    /// Only the variance's own shock is negated. Partners then stay close in spot, so their mean
    /// variance is a far better sample of `E[v | s]`.
    SameSpot,
}

impl Normals {
    pub fn new(key: u64) -> Self {
        let mut seeder = SplitMix64::seed_from_u64(key);
        Self(std::array::from_fn(|_| std::array::from_fn(|_| seeder.next_u32())))
    }

    pub fn draw(&mut self, simd: Simd, draw: Draw, shocks: &mut Shocks) {
        let unlinked = Link { spot: Correlation::NONE, variance: Correlation::NONE };
        let (link, partner_sign) = match draw {
            Draw::Mirrored => (unlinked, -1.0),
            Draw::Correlated(link) => (link, -1.0),
            Draw::SameSpot => (unlinked, 1.0),
        };
        box_muller(simd, &mut self.0, link, partner_sign, &mut shocks.spot, &mut shocks.variance);
    }
}

#[inline(always)]
pub(super) fn xoshiro(state: &mut [u32; 4]) -> u32 {
    let [a, b, c, d] = *state;
    let (c, d_mixed) = (c ^ a, d ^ b);
    *state = [a ^ d_mixed, b ^ c, c ^ (b << 9), d_mixed.rotate_left(11)];
    a.wrapping_add(d).rotate_left(7).wrapping_add(a)
}

vectorised! {
    /// `partner_sign` is that of the partner's spot shock.
    fn box_muller(
        states: &mut [[u32; PAIRS]; 4], link: Link, partner_sign: f32, spot: &mut Tile, variance: &mut Tile,
    ) {
        // Short loops overlap better than one long one. Until the last, the partners' halves hold
        // scratch: radii in `spot`, and the bits of angles in `variance`.
        for pair in 0..PAIRS {
            let mut state = [states[0][pair], states[1][pair], states[2][pair], states[3][pair]];
            spot[pair + PAIRS] = ((xoshiro(&mut state) >> 1) | 1) as i32 as f32 * (1.0 / 2_147_483_648.0);
            variance[pair + PAIRS] = f32::from_bits(xoshiro(&mut state));
            [states[0][pair], states[1][pair], states[2][pair], states[3][pair]] = state;
        }
        for pair in 0..PAIRS {
            spot[pair + PAIRS] = -2.0 * maths::ln(spot[pair + PAIRS]);
        }
        for pair in 0..PAIRS {
            let radius = spot[pair + PAIRS].abs().sqrt();
            let (x, y) = maths::point_on_circle(variance[pair + PAIRS].to_bits());
            spot[pair] = link.spot.old.mul_add(spot[pair], link.spot.fresh * radius * x);
            spot[pair + PAIRS] = partner_sign * spot[pair];
            variance[pair] = link.variance.old.mul_add(variance[pair], link.variance.fresh * radius * y);
            variance[pair + PAIRS] = -variance[pair];
        }
    }
}
