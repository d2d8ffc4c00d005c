//! The leverage of one step, as the kernel reads it.

use super::maths::{self, ROUNDER};

pub const CELLS: usize = 128;
pub const NODES: usize = CELLS + 1;
/// How far from its centre the first or the last cell reaches.
const END: f32 = 0.499;

/// Values at the nodes of an [`Axis`].
pub type Profile = [f64; NODES];

/// Evenly spaced nodes in `y = u / (focus + |u|)`, where `u = (s - 1) / (s + 1)`. That is close to the
/// logarithm near the money and ever coarser beyond, for the price of one division. So steep wings,
/// which carry paths very far, leave the centre its resolution.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    focus: f64,
    first: f64,
    spacing: f64,
    /// `s` and `ln s` at the nodes.
    pub spots: Profile,
    pub logs: Profile,
}

/// An [`Axis`] in the kernel's precision.
#[derive(Clone, Copy, Debug)]
pub struct Locator {
    focus: f32,
    scale: f32,
    offset: f32,
}

fn y(focus: f64, spot: f64) -> f64 {
    (spot - 1.0) / (focus * (spot + 1.0) + (spot - 1.0).abs())
}

impl Axis {
    /// The axis from `ln s = low` to `ln s = high`. Its cells are four times as wide as the central
    /// ones at about `core` from the money, in `ln s`.
    pub fn spanning(low: f64, high: f64, core: f64) -> Self {
        let focus = 0.5 * core;
        let [first, last] = [low, high].map(|end| y(focus, libm::exp(end)));
        let spacing = (last - first) / CELLS as f64;
        let spots: Profile = std::array::from_fn(|node| {
            let y = first + spacing * node as f64;
            (1.0 - y.abs() + focus * y) / (1.0 - y.abs() - focus * y)
        });
        Self { focus, first, spacing, spots, logs: spots.map(libm::log) }
    }

    /// `profile`, which is on this axis, at the nodes of another; flat outside this one.
    pub fn resample(&self, profile: &Profile, onto: &Axis) -> Profile {
        self.places_of(onto).map(|(cell, share)| profile[cell] + share * (profile[cell + 1] - profile[cell]))
    }

    /// For each node of another axis, its cell on this one and how far into that it lies, from 0 to 1.
    pub fn places_of(&self, other: &Axis) -> [(usize, f64); NODES] {
        other.spots.map(|spot| {
            let position = ((y(self.focus, spot) - self.first) / self.spacing).clamp(0.0, CELLS as f64);
            let cell = (position as u32 as usize).min(CELLS - 1);
            (cell, position - cell as f64)
        })
    }

    pub fn locator(&self) -> Locator {
        let (scale, offset) = (1.0 / self.spacing, -self.first / self.spacing - 0.5);
        Locator { focus: self.focus as f32, scale: scale as f32, offset: offset as f32 }
    }
}

impl Locator {
    #[inline(always)]
    fn divisor(self, spot: f32) -> f32 {
        self.focus.mul_add(spot, self.focus) + (spot - 1.0).abs()
    }

    #[inline(always)]
    fn position(self, spot: f32) -> f32 {
        ((spot - 1.0) / self.divisor(spot)).mul_add(self.scale, self.offset)
    }

    /// The cells that a unit of spot spans there; none beyond the axis.
    #[inline(always)]
    pub fn stretch(self, spot: f32) -> f32 {
        let inverse = 1.0 / self.divisor(spot);
        let from_middle =
            ((spot - 1.0) * inverse).mul_add(self.scale, self.offset - 0.5 * (CELLS - 1) as f32);
        if from_middle.abs() < 0.5 * CELLS as f32 {
            2.0 * self.focus * self.scale * inverse * inverse
        } else {
            0.0
        }
    }

    /// The cell of a spot, and where it lies in the cell, from -½ to ½. Spots beyond the axis lie at its end.
    #[inline(always)]
    pub fn locate(self, spot: f32) -> (u32, f32) {
        let position = maths::clamp(self.position(spot), -END, CELLS as f32 - 1.0 + END);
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

/// How a cell's derivatives in `ln s` follow from its value and those of two other cells.
#[derive(Clone, Copy, Debug)]
pub struct Stencil {
    pub(super) below: usize,
    pub(super) above: usize,
    /// The weights of the fall to the cell below, and of the rise to the one above.
    pub(super) slope: [f64; 2],
    pub(super) bend: [f64; 2],
}

/// Differences over `reach` either way in `ln s`, about as far as a path moves in a step: a kink
/// then counts as much as the paths feel it. Beyond the axis a table is flat.
pub fn stencils(axis: &Axis, reach: f64) -> [Stencil; CELLS] {
    let centres: [f64; CELLS] = std::array::from_fn(|cell| 0.5 * (axis.logs[cell] + axis.logs[cell + 1]));
    std::array::from_fn(|cell| {
        let width = axis.logs[cell + 1] - axis.logs[cell];
        let cells = ((reach / width + 0.5) as usize).clamp(1, CELLS / 4);
        let (below, above) = (cell.saturating_sub(cells), (cell + cells).min(CELLS - 1));
        let [before, after] = [centres[cell] - centres[below], centres[above] - centres[cell]];
        let [before, after] = if cell < cells {
            [after; 2]
        } else if above < cell + cells {
            [before; 2]
        } else {
            [before, after]
        };
        let scale = 1.0 / (before * after * (before + after));
        Stencil {
            below,
            above,
            slope: [after * after * scale, before * before * scale],
            bend: [-2.0 * after * scale, 2.0 * before * scale],
        }
    })
}

impl Table {
    /// What most paths read.
    pub fn middle(&self) -> &[Cell] {
        &self.cells[CELLS / 4..3 * CELLS / 4]
    }

    /// The table of a step whose squared leverage, integrated over its length, is `squares`.
    pub fn new(axis: &Axis, stencils: &[Stencil; CELLS], squares: &Profile) -> Self {
        let nodes = squares.map(f64::sqrt);
        let centres: [f64; CELLS] = std::array::from_fn(|cell| 0.5 * (nodes[cell] + nodes[cell + 1]));
        let cells = std::array::from_fn(|cell| {
            let Stencil { below, above, slope, bend } = stencils[cell];
            let (below, centre, above) = (centres[below], centres[cell], centres[above]);
            let (fall, rise) = (centre * centre - below * below, above * above - centre * centre);
            let (square_slope, square_bend) =
                (slope[0] * fall + slope[1] * rise, bend[0] * fall + bend[1] * rise);
            let slope = slope[0] * (centre - below) + slope[1] * (above - centre);
            let convexity = 0.25 * (square_bend - square_slope) - 0.5 * slope * slope;
            Cell([centre, nodes[cell + 1] - nodes[cell], slope, convexity].map(|value| value as f32))
        });
        Self { locator: axis.locator(), cells }
    }
}
