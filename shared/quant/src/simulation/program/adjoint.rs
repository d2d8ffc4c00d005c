//! The derivatives of a program's result by its readings, from one pass backwards.

use super::{Instruction, Kind, Machine, Operand, Program, RAMP_SLOPE, Readings, Shape, Source};
use crate::graph::Operation;
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile};

const ZERO: Tile = Tile::splat(0.0);

pub struct Adjoints {
    /// For each instruction, what it overwrote.
    #[allow(clippy::vec_box)]
    tape: Vec<Box<Tile>>,
    registers: Vec<Tile>,
    /// By the book's reading. Whoever takes one leaves zero.
    pub readings: Vec<Tile>,
}

impl Adjoints {
    pub fn new(machine: &Machine, readings: usize) -> Self {
        Self {
            tape: Vec::new(),
            registers: vec![ZERO; machine.registers.len()],
            readings: vec![ZERO; readings],
        }
    }

    /// Adds the derivatives of a smoothed program to [`Self::readings`].
    pub fn add(&mut self, machine: &mut Machine, program: &Program, readings: Readings, steepness: &[f32]) {
        self.tape.resize(self.tape.len().max(program.instructions.len()), Box::new(ZERO));
        for (instruction, kept) in program.instructions.iter().zip(&mut self.tape) {
            machine.step(program, instruction, readings, steepness);
            std::mem::swap(&mut machine.spare, kept);
        }
        let (simd, mut terms) = (machine.simd, [ZERO; 2]);
        if let Some(sum) = self.of(program.result) {
            add(simd, &Tile::splat(program.result.scale), sum);
        }
        for (at, &instruction @ Instruction { kind, x, y, to }) in
            program.instructions.iter().enumerate().rev()
        {
            // The register gets back what it held, which may be an operand, and the tape gets the result.
            std::mem::swap(&mut machine.registers[to as usize], &mut self.tape[at]);
            let ramp = if let Kind::Ramp(ramp) = kind {
                (program.ramps[ramp as usize].shape, steepness[ramp as usize])
            } else {
                (Shape::Smooth, 0.0)
            };
            let values = [machine.tile(x, readings), machine.tile(y, readings), &self.tape[at]];
            pass_back(simd, instruction, ramp, values, &mut self.registers[to as usize], &mut terms);
            for (operand, term) in [x, y].into_iter().zip(&terms) {
                if let Some(sum) = self.of(operand) {
                    add(simd, term, sum);
                }
            }
        }
    }

    fn of(&mut self, operand: Operand) -> Option<&mut Tile> {
        match operand.source {
            Source::Nothing => None,
            Source::Reading(reading) => Some(&mut self.readings[reading as usize]),
            Source::Register(register) => Some(&mut self.registers[register as usize]),
        }
    }
}

#[inline(always)]
fn smooth_slope(u: f32) -> f32 {
    let [constant, square, fourth] = RAMP_SLOPE;
    if u.abs() < 1.0 { constant + u * u * (square + u * u * fourth) } else { 0.0 }
}

/// `slopes` gives those by both sources, from them and the result. It clears `weights`.
#[inline(always)]
fn spread(
    [x, y, result]: [&Tile; 3],
    weights: &mut Tile,
    [by_x, by_y]: &mut [Tile; 2],
    slopes: impl Fn(f32, f32, f32) -> (f32, f32),
) {
    for path in 0..TILE {
        let (weight, (of_x, of_y)) = (weights[path], slopes(x[path], y[path], result[path]));
        (by_x[path], by_y[path], weights[path]) = (weight * of_x, weight * of_y, 0.0);
    }
}

vectorised! {
    fn pass_back(instruction: Instruction, ramp: (Shape, f32), values: [&Tile; 3], weights: &mut Tile, terms: &mut [Tile; 2]) {
        let (Instruction { kind, x, y, .. }, steepness) = (instruction, ramp.1);
        let (cut, either) = (-x.offset, |is_x: bool| if is_x { (x.scale, 0.0) } else { (0.0, y.scale) });
        match (kind, ramp.0) {
            (Kind::Ramp(_), Shape::Smooth) => spread(values, weights, terms, |a, _, _| (smooth_slope((a - cut) * steepness) * steepness, 0.0)),
            (Kind::Ramp(_), Shape::Relative) => spread(values, weights, terms, |a, _, _| {
                let inverse = 1.0 / (a + cut);
                (smooth_slope((a - cut) * inverse * (2.0 * steepness)) * (4.0 * steepness * cut) * inverse * inverse, 0.0)
            }),
            (Kind::Ramp(_), Shape::Straight) => spread(values, weights, terms, |a, _, _| (if ((a - cut) * steepness).abs() < 1.0 { 0.5 * steepness } else { 0.0 }, 0.0)),
            (Kind::Of(Operation::Sum), _) => spread(values, weights, terms, |_, _, _| (x.scale, y.scale)),
            (Kind::Of(Operation::Product), _) => spread(values, weights, terms, |a, b, _| (x.scale * y.of(b), y.scale * x.of(a))),
            (Kind::Of(Operation::Quotient), _) => spread(values, weights, terms, |_, b, result| (x.scale / y.of(b), -y.scale * result / y.of(b))),
            (Kind::Of(Operation::Least), _) => spread(values, weights, terms, |a, b, _| either(x.of(a) < y.of(b))),
            (Kind::Of(Operation::Greatest), _) => spread(values, weights, terms, |a, b, _| either(x.of(a) > y.of(b))),
            (Kind::Of(Operation::Exp), _) => spread(values, weights, terms, |_, _, result| (x.scale * result, 0.0)),
            (Kind::Of(Operation::Log), _) => spread(values, weights, terms, |a, _, _| (if x.of(a) > f32::MIN_POSITIVE { x.scale / x.of(a) } else { 0.0 }, 0.0)),
            (Kind::Of(Operation::Root), _) => spread(values, weights, terms, |_, _, result| (if result > 0.0 { 0.5 * x.scale / result } else { 0.0 }, 0.0)),
            // A smoothed program has neither.
            (Kind::Gate { .. } | Kind::Tally, _) => spread(values, weights, terms, |_, _, _| (f32::NAN, f32::NAN)),
        }
    }
}

vectorised! {
    fn add(term: &Tile, sum: &mut Tile) {
        for path in 0..TILE {
            sum[path] += term[path];
        }
    }
}
