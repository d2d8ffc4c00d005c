//! Runs a program on one tile.

use super::{Instruction, Kind, Operand, Program, Ramp, Shape, Source, Width};
use crate::graph::Operation;
use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::{TILE, Tile, maths};

/// A measured ramp stays clear of the ends of its variable's range, where the density can jump, but keeps this share of its width.
const NARROWEST: f64 = 0.15;
const LARGEST_EXPONENT: f32 = 80.0;
static NOTHING: Tile = Tile::splat(0.0);

/// A running sum over paths, in an order that suits every SIMD level.
#[derive(Clone, Copy, Default)]
pub struct Tally([f32; 16]);

impl Tally {
    pub fn total(&self) -> f64 {
        self.0.iter().map(|&lane| f64::from(lane)).sum()
    }
}

/// The closes that one scenario gives a book. It has its own only where they differ from the base's.
#[derive(Clone, Copy)]
pub struct Readings<'a> {
    pub base: &'a [Tile],
    pub own: &'a [Tile],
    /// For each reading, its position in `own`, if it is there.
    pub positions: &'a [Option<u32>],
}

pub struct Machine {
    pub(super) simd: Simd,
    /// An instruction writes to the spare, which then changes places with its register.
    #[allow(clippy::vec_box)]
    pub(super) registers: Vec<Box<Tile>>,
    pub(super) spare: Box<Tile>,
}

impl Machine {
    pub fn new(simd: Simd, registers: u32) -> Self {
        let tile = Box::new(NOTHING);
        Self { simd, registers: vec![tile.clone(); registers as usize], spare: tile }
    }

    /// `steepness` is from [`Self::measure`].
    pub fn run(&mut self, program: &Program, readings: Readings, steepness: &[f32], tallies: &mut [Tally]) {
        run(self.simd, self, (&program.instructions, &program.ramps), readings, steepness, tallies);
    }

    /// The result of the program that ran last.
    pub fn result(&self, program: &Program, readings: Readings, result: &mut Tile) {
        copy(self.simd, program.result, self.tile(program.result, readings), result);
    }

    /// The sum of that result less `base`.
    pub fn change(&self, program: &Program, readings: Readings, base: &Tile) -> f64 {
        change(self.simd, program.result, self.tile(program.result, readings), base)
    }

    /// Runs one instruction. The spare then has what its register held before.
    pub(super) fn step(
        &mut self,
        program: &Program,
        instruction: &Instruction,
        readings: Readings,
        steepness: &[f32],
    ) {
        run(
            self.simd,
            self,
            (std::slice::from_ref(instruction), &program.ramps),
            readings,
            steepness,
            &mut [],
        );
    }

    /// One over the half width of each of a program's ramps.
    pub fn measure(&mut self, program: &Program, readings: Readings) -> Vec<f32> {
        let mut steepness = Vec::new();
        for instruction in &program.instructions {
            if let Kind::Ramp(ramp) = instruction.kind {
                steepness.push(
                    half_width(program.ramps[ramp as usize], self.tile(instruction.x, readings)).recip()
                        as f32,
                );
            }
            self.step(program, instruction, readings, &steepness);
        }
        steepness
    }

    pub(super) fn tile<'a>(&'a self, operand: Operand, readings: Readings<'a>) -> &'a Tile {
        tile(&self.registers, operand, readings)
    }
}

fn half_width(Ramp { cut, shape, width }: Ramp, variable: &Tile) -> f64 {
    let share = match width {
        Width::Half(half) => return half,
        Width::OfDeviation(share) => share,
    };
    let from_cut = |&x: &f32| {
        if shape == Shape::Relative {
            libm::log(f64::from(x.max(f32::MIN_POSITIVE)) / cut)
        } else {
            f64::from(x) - cut
        }
    };
    let mut sample: Vec<f64> = variable.iter().map(from_cut).collect();
    sample.sort_by(f64::total_cmp);
    // A normal variable's eighths from each end are 2.3 deviations apart.
    let (range, body) = (sample[TILE - 1] - sample[0], sample[TILE - TILE / 8] - sample[TILE / 8]);
    let usual = share
        * (body / 2.3)
            .max(range / 20.0)
            .max(1e-4 * if shape == Shape::Relative { 1.0 } else { cut.abs().max(1e-3) });
    sample[0].abs().min(sample[TILE - 1].abs()).min(usual).max(NARROWEST * usual)
}

#[inline(always)]
fn tile<'a>(registers: &'a [Box<Tile>], operand: Operand, readings: Readings<'a>) -> &'a Tile {
    match operand.source {
        Source::Nothing => &NOTHING,
        Source::Register(register) => &registers[register as usize],
        Source::Reading(reading) => match readings.positions.get(reading as usize) {
            Some(&Some(position)) => &readings.own[position as usize],
            _ => &readings.base[reading as usize],
        },
    }
}

impl Operand {
    #[inline(always)]
    pub(super) fn of(self, source: f32) -> f32 {
        self.scale * source + self.offset
    }
}

#[inline(always)]
fn fill(out: &mut Tile, (x, y): (&Tile, &Tile), function: impl Fn(f32, f32) -> f32) {
    // The copy lets the compiler see that the result overlaps neither operand.
    for ((out, x), y) in
        out.as_chunks_mut::<64>().0.iter_mut().zip(x.as_chunks::<64>().0).zip(y.as_chunks::<64>().0)
    {
        let mut results = [0.0; 64];
        for lane in 0..64 {
            results[lane] = function(x[lane], y[lane]);
        }
        *out = results;
    }
}

#[inline(always)]
fn smooth_step(place: f32) -> f32 {
    let u = maths::clamp(place, -1.0, 1.0);
    0.5 + u * (45.0 / 32.0 + u * u * (-50.0 / 32.0 + u * u * (21.0 / 32.0)))
}

/// An overflow is infinite, so that the block is refused.
#[inline(always)]
fn exp(x: f32) -> f32 {
    if x > LARGEST_EXPONENT { f32::INFINITY } else { maths::exp(maths::max(x, -LARGEST_EXPONENT)) }
}

vectorised! {
    fn run(machine: &mut Machine, program: (&[Instruction], &[Ramp]), readings: Readings, steepness: &[f32], tallies: &mut [Tally]) {
        let Machine { registers, spare, .. } = machine;
        for &Instruction { kind, x, y, to } in program.0 {
            let (tiles, out) = ((tile(registers, x, readings), tile(registers, y, readings)), &mut **spare);
            match kind {
                Kind::Tally => {
                    let mut sums = [0.0; 64];
                    for chunk in tiles.0.as_chunks::<64>().0 {
                        for lane in 0..64 {
                            sums[lane] += chunk[lane];
                        }
                    }
                    let Tally(tally) = &mut tallies[to as usize];
                    for lane in 0..16 {
                        tally[lane] += (sums[lane] + sums[lane + 16]) + (sums[lane + 32] + sums[lane + 48]);
                    }
                    continue;
                }
                Kind::Gate { is_strict: false } => fill(out, tiles, |a, b| if x.scale * a >= -x.offset { y.of(b) } else { 0.0 }),
                Kind::Gate { is_strict: true } => fill(out, tiles, |a, b| if x.scale * a > -x.offset { y.of(b) } else { 0.0 }),
                Kind::Ramp(ramp) => {
                    let (cut, steepness) = (-x.offset, steepness[ramp as usize]);
                    match program.1[ramp as usize].shape {
                        Shape::Smooth => fill(out, tiles, |a, _| smooth_step((a - cut) * steepness)),
                        Shape::Relative => fill(out, tiles, |a, _| smooth_step((a - cut) / (a + cut) * (2.0 * steepness))),
                        Shape::Straight => fill(out, tiles, |a, _| maths::clamp(0.5 + (a - cut) * (0.5 * steepness), 0.0, 1.0)),
                    }
                }
                Kind::Of(Operation::Sum) => fill(out, tiles, |a, b| x.scale * a + y.scale * b),
                Kind::Of(Operation::Product) => fill(out, tiles, |a, b| x.of(a) * y.of(b)),
                Kind::Of(Operation::Quotient) => fill(out, tiles, |a, b| x.of(a) / y.of(b)),
                Kind::Of(Operation::Least) => fill(out, tiles, |a, b| maths::min(x.of(a), y.of(b))),
                Kind::Of(Operation::Greatest) => fill(out, tiles, |a, b| maths::max(x.of(a), y.of(b))),
                Kind::Of(Operation::Exp) => fill(out, tiles, |a, _| exp(x.of(a))),
                // Only rounding, or a ramp's overshoot, takes these below their bounds.
                Kind::Of(Operation::Log) => fill(out, tiles, |a, _| maths::ln(maths::max(x.of(a), f32::MIN_POSITIVE))),
                Kind::Of(Operation::Root) => fill(out, tiles, |a, _| maths::max(x.of(a), 0.0).sqrt()),
            }
            std::mem::swap(spare, &mut registers[to as usize]);
        }
    }
}

vectorised! {
    fn copy(operand: Operand, source: &Tile, result: &mut Tile) {
        for path in 0..TILE {
            result[path] = operand.of(source[path]);
        }
    }
}

vectorised! {
    fn change(operand: Operand, source: &Tile, base: &Tile) -> f64 {
        crate::simulation::vanillas::sum_over_paths(|path| operand.of(source[path]) - base[path])
    }
}
