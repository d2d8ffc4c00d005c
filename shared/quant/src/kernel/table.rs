//! The leverage of one step, as the kernel reads it.

use super::maths::{self, ROUNDER};

pub const CELLS: usize = 128;
pub const NODES: usize = CELLS + 1;

/// Values at the nodes of an [`Axis`].
pub type Profile = [f64; NODES];

/// Evenly spaced nodes in `y = (s - 1) / (s + 1)`. That is `tanh(½ ln s)`: close to the logarithm
/// where the paths are, for the price of one division.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    first: f64,
    spacing: f64,
}

/// An [`Axis`] in the kernel's precision.
#[derive(Clone, Copy, Debug)]
pub struct Locator {
    scale: f32,
    offset: f32,
}

impl Axis {
    /// The axis from `ln s = low` to `ln s = high`.
    pub fn spanning(low: f64, high: f64) -> Self {
        let (first, last) = (libm::tanh(0.5 * low), libm::tanh(0.5 * high));
        Self { first, spacing: (last - first) / CELLS as f64 }
    }

    /// `y` at a node, or between two.
    pub fn y(&self, node: f64) -> f64 {
        self.first + self.spacing * node
    }

    pub fn spot(&self, node: usize) -> f64 {
        let y = self.y(node as f64);
        (1.0 + y) / (1.0 - y)
    }

    /// How many cells a move of `distance` in `ln s` crosses near `s = 1`.
    pub fn cells_across(&self, distance: f64) -> f64 {
        0.5 * distance / self.spacing
    }

    /// `profile`, which is on this axis, at the nodes of another; flat outside this one.
    pub fn resample(&self, profile: &Profile, onto: &Axis) -> Profile {
        let (start, stride) = ((onto.first - self.first) / self.spacing, onto.spacing / self.spacing);
        std::array::from_fn(|node| {
            let position = (start + stride * node as f64).clamp(0.0, CELLS as f64);
            let cell = (position as u32 as usize).min(CELLS - 1);
            profile[cell] + (position - cell as f64) * (profile[cell + 1] - profile[cell])
        })
    }

    pub fn locator(&self) -> Locator {
        Locator { scale: (1.0 / self.spacing) as f32, offset: (-self.first / self.spacing - 0.5) as f32 }
    }
}

impl Locator {
    /// The cell of a spot, and where it lies in the cell, from -½ to ½. Spots beyond the axis lie at its end.
    #[inline(always)]
    pub fn locate(self, spot: f32) -> (u32, f32) {
        let position = (spot - 1.0) / (spot + 1.0) * self.scale + self.offset;
        let position = maths::clamp(position, -0.499, CELLS as f32 - 0.501);
        let rounded = position + ROUNDER;
        (rounded.to_bits() % CELLS as u32, position - (rounded - ROUNDER))
    }
}

/// With `l` the leverage times the root of the step's length, and `x = ln s`: `l` at the centre of
/// the cell, its rise across the cell, `∂l/∂x`, and the convexity `((l²)ₓₓ - (l²)ₓ) / 4 - lₓ² / 2`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
pub struct Cell(pub [f32; 4]);

#[derive(Clone, Debug)]
pub struct Table {
    pub locator: Locator,
    pub cells: [Cell; CELLS],
}

impl Table {
    /// The table of a step whose squared leverage, integrated over its length, is `squares`.
    /// Derivatives are differences over `reach` cells either way, about as far as a path moves in
    /// the step: a kink then counts as much as the paths feel it.
    pub fn new(axis: &Axis, squares: &Profile, reach: usize) -> Self {
        let nodes = squares.map(f64::sqrt);
        let centres: [f64; CELLS] = std::array::from_fn(|cell| 0.5 * (nodes[cell] + nodes[cell + 1]));
        let per_reach = 1.0 / (reach as f64 * axis.spacing);
        let cells = std::array::from_fn(|cell| {
            let (below, centre) = (centres[cell.saturating_sub(reach)], centres[cell]);
            let above = centres[(cell + reach).min(CELLS - 1)];
            let y = axis.y(cell as f64 + 0.5);
            let per_x = 0.5 * (1.0 - y * y) * per_reach;
            let slope = 0.5 * (above - below) * per_x;
            let square_slope = 0.5 * (above * above - below * below) * per_x;
            let square_bend = (above * above - 2.0 * centre * centre + below * below) * per_x * per_x;
            let convexity = 0.25 * (square_bend - (1.0 + y) * square_slope) - 0.5 * slope * slope;
            Cell([centre, nodes[cell + 1] - nodes[cell], slope, convexity].map(|value| value as f32))
        });
        Self { locator: axis.locator(), cells }
    }
}
