//! How the spot moves when the leverage does, in 16 directions at once.
//!
//! Along a path every direction obeys `δs' = A δs + B δl + C δlₓ` with the same coefficients, so the
//! directions lie side by side in one vector, and a step costs one look-up and three multiply-adds.

use super::simd::vectorised;
use super::spot::LARGEST_CORRECTION;
use super::table::{CELLS, Cell, NODES, Profile, Stencil, Table};
use super::{TILE, Tile, maths};

pub const LANES: usize = 16;
/// A cell keeps `δlₓ` in this many low bits of `δl`, which halves the tables. That leaves 11 bits of
/// precision to `δl`, and 3 to a term that is a hundredth of it.
const SLOPE_BITS: u32 = 12;
const SLOPE_MASK: u32 = (1 << SLOPE_BITS) - 1;

/// Of the logarithm of a spot. In the steep wings of a real chain a step is chaotic, and a rare tangent would
/// grow a millionfold. Under a bump of 0.002 up and down this one stands for paths that have parted
/// altogether, and so can part no further.
pub(super) const LARGEST_TANGENT: f32 = 128.0;

/// One number for each direction.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub struct Row<T = f32>(pub [T; LANES]);

impl<T: Copy + Default> Row<T> {
    #[inline(always)]
    pub fn from_fn(of_lane: impl Fn(usize) -> T) -> Self {
        let mut row = [T::default(); LANES];
        for (lane, value) in row.iter_mut().enumerate() {
            *value = of_lane(lane);
        }
        Self(row)
    }
}

impl Row {
    pub const ZERO: Self = Self([0.0; LANES]);

    /// This row plus `weight` times another.
    #[inline(always)]
    pub fn plus(self, weight: f32, other: &Self) -> Self {
        Self::from_fn(|lane| weight.mul_add(other.0[lane], self.0[lane]))
    }
}

/// The derivatives of where a step ends, by path.
pub struct Response {
    /// Where it read the table.
    pub cells: Tile<u32>,
    pub(super) to_start: Tile,
    pub(super) to_leverage: Tile,
    pub(super) to_slope: Tile,
    /// The largest tangent there; see [`LARGEST_TANGENT`].
    pub(super) limits: Tile,
    /// Working space.
    pub(super) rises: [Tile; 4],
}

impl Response {
    pub const ZERO: Self = {
        let zero = Tile::splat(0.0);
        Self {
            cells: Tile::splat(0),
            to_start: zero,
            to_leverage: zero,
            to_slope: zero,
            limits: zero,
            rises: [zero; 4],
        }
    };
}

/// What a step's correction of its variance depends on, apart from the table. That correction is
/// small, so its change is counted as one of the leverage, with `E[v | s]` for `v`.
pub struct Correction {
    pub along_spot: f32,
    pub variances: [f32; CELLS],
}

impl Correction {
    #[inline(always)]
    fn of(&self, cell: usize, slope: f32, convexity: f32) -> f32 {
        slope * self.along_spot + self.variances[cell] * convexity
    }
}

/// For each cell of a table, the rise of the leverage across it and that of its slope.
pub struct Rises(pub(super) [Cell; CELLS]);

impl Rises {
    pub fn new(table: &Table, correction: &Correction) -> Self {
        Self(std::array::from_fn(|cell| {
            let [centre, rise, ..] = table.cells[cell].0;
            let [below, above] =
                [cell.saturating_sub(1), (cell + 1).min(CELLS - 1)].map(|at| table.cells[at].0);
            let corrected = |[_, _, slope, convexity]: [f32; 4]| {
                maths::clamp(correction.of(cell, slope, convexity), -LARGEST_CORRECTION, LARGEST_CORRECTION)
            };
            Cell([
                rise + 0.25 * centre * (corrected(above) - corrected(below)),
                0.5 * (above[2] - below[2]),
                0.0,
                0.0,
            ])
        }))
    }
}

/// The change of a step's table in each direction.
pub struct TableChange([Row<u32>; CELLS]);

impl TableChange {
    pub fn middle(&self) -> &[Row<u32>] {
        &self.0[CELLS / 4..3 * CELLS / 4]
    }
}

vectorised! {
    /// The derivative of [`Table::new`], where its `squares` move by `changes`.
    pub fn table_change(
        table: &Table,
        stencils: &[Stencil; CELLS],
        squares: &Profile,
        changes: &[Row; NODES],
        correction: &Correction,
    ) -> Box<TableChange> {
        let (mut weights, mut centres) = ([0.0; NODES], [Row::ZERO; CELLS]);
        for node in 0..NODES {
            weights[node] = 0.25 / (squares[node] as f32).sqrt();
        }
        for cell in 0..CELLS {
            centres[cell] = Row::ZERO.plus(weights[cell], &changes[cell]).plus(weights[cell + 1], &changes[cell + 1]);
        }
        let mut change = Box::new(TableChange([Row([0; LANES]); CELLS]));
        for (cell, &Stencil { below, above, slope, bend }) in stencils.iter().enumerate() {
            let [centre, _, own_slope, own_convexity] = table.cells[cell].0;
            let weight = if correction.of(cell, own_slope, own_convexity).abs() < LARGEST_CORRECTION { 0.5 * centre } else { 0.0 };
            let (mut leverage, mut tilt) = (centres[cell], Row::ZERO);
            for (at, slope, bend) in [(below, -slope[0], -bend[0]), (cell, slope[0] - slope[1], bend[0] - bend[1]), (above, slope[1], bend[1])] {
                let convexity = 0.5 * (bend - slope) as f32 * table.cells[at].0[0] - own_slope * slope as f32;
                leverage = leverage.plus(weight * correction.of(cell, slope as f32, convexity), &centres[at]);
                tilt = tilt.plus(slope as f32, &centres[at]);
            }
            let rounded = |value: f32, dropped: u32| value.to_bits().wrapping_add(1 << (dropped - 1)) >> dropped;
            change.0[cell] = Row::from_fn(|lane| rounded(leverage.0[lane], SLOPE_BITS) << SLOPE_BITS | rounded(tilt.0[lane], 32 - SLOPE_BITS));
        }
        change
    }
}

vectorised! {
    /// Returns how many tangents end at their cap.
    pub fn advance(response: &Response, change: &TableChange, tangents: &mut Tile<Row>) -> u32 {
        let mut capped = Row([0_u32; LANES]);
        for path in 0..TILE {
            let (cell, old) = (change.0[response.cells[path] as usize % CELLS], tangents[path]);
            let (a, b, c) = (response.to_start[path], response.to_leverage[path], response.to_slope[path]);
            let limit = response.limits[path];
            let new = Row::from_fn(|lane| {
                let (leverage, slope) = (cell.0[lane] & !SLOPE_MASK, cell.0[lane] << (32 - SLOPE_BITS));
                a.mul_add(old.0[lane], b.mul_add(f32::from_bits(leverage), c * f32::from_bits(slope)))
            });
            let held = Row::from_fn(|lane| maths::clamp(new.0[lane], -limit, limit));
            capped = Row::from_fn(|lane| capped.0[lane] + u32::from(held.0[lane] != new.0[lane]));
            tangents[path] = held;
            across_lanes();
        }
        // A sum that the compiler could see would have it count across the lanes inside the loop.
        std::hint::black_box(capped).0.iter().sum()
    }
}

/// Ends the body of a loop over paths that works on rows. Without it the compiler would put paths, and
/// not directions, side by side, at many times the cost.
#[inline(always)]
pub fn across_lanes() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::simd::Simd;

    #[test]
    fn a_tangent_beyond_its_cap_is_held_there_and_counted() {
        let response = Response { to_start: Tile::splat(2.0), limits: Tile::splat(10.0), ..Response::ZERO };
        let mut tangents = Tile::splat(Row::from_fn(|lane| lane as f32 - 8.0));
        let capped =
            advance(Simd::chosen(), &response, &TableChange([Row([0; LANES]); CELLS]), &mut tangents);
        // The lanes from -8 to -6, and 6 and 7.
        assert_eq!(capped as usize, 5 * TILE);
        assert_eq!(tangents[7], Row::from_fn(|lane| (2.0 * (lane as f32 - 8.0)).clamp(-10.0, 10.0)));
    }
}
