//! A payoff as instructions on tiles of paths. Every kind of product runs on this one evaluator.

mod adjoint;
mod evaluate;
mod lower;

use serde::{Deserialize, Serialize};

pub(super) use self::adjoint::Adjoints;
pub(super) use self::evaluate::{Machine, Readings, Tally};
pub(super) use self::lower::Lowering;
use crate::graph::Operation;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Program {
    pub instructions: Vec<Instruction>,
    pub ramps: Vec<Ramp>,
    pub registers: u32,
    pub tallies: u32,
    /// What it leaves for its caller.
    pub result: Operand,
}

impl Program {
    pub fn is_nothing(&self) -> bool {
        self.result == Operand::default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Instruction {
    kind: Kind,
    x: Operand,
    y: Operand,
    /// The register that it writes, or the tally that it adds to.
    to: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Of(Operation),
    /// `y` where `x` is at least 0, or if strict above 0; elsewhere 0.
    Gate {
        is_strict: bool,
    },
    /// A step in `x`, smoothed by that one of the program's ramps.
    Ramp(u32),
    /// Adds up `x`, as it stands.
    Tally,
}

/// `scale · source + offset`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Operand {
    source: Source,
    scale: f32,
    offset: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Source {
    #[default]
    Nothing,
    /// One of the book's readings.
    Reading(u32),
    Register(u32),
}

/// What stands for a step in a sensitivity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Ramp {
    pub cut: f64,
    pub shape: Shape,
    pub width: Width,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Shape {
    /// The integral of [`ramp_slope`]. It overshoots a little, which cancels the bias of second order.
    Smooth,
    /// The same in `2 (x - cut) / (x + cut)`, which is near the log of their ratio, as a density is wide at five years.
    Relative,
    /// From one multiple of a count to the next.
    Straight,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Width {
    /// How far it reaches on each side.
    Half(f64),
    /// The same as a share of its variable's deviation, which each block measures on its first tile.
    OfDeviation(f64),
}

/// The slope of a ramp that runs from `u = -1` to 1, by powers of `u²`: a kernel of fourth order.
const RAMP_SLOPE: [f32; 3] = [45.0 / 32.0, -150.0 / 32.0, 105.0 / 32.0];

pub(super) fn ramp_slope(u: f64) -> f64 {
    let [constant, square, fourth] = RAMP_SLOPE.map(f64::from);
    constant + u * u * (square + u * u * fourth)
}

/// A mean, as a sum of tallies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Figure {
    constant: f64,
    terms: Vec<(u32, f64)>,
}

impl Figure {
    pub fn among(&self, tallies: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(tally, weight)| sum + weight * tallies[tally as usize])
    }
}
