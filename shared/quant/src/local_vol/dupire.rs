//! The extended Dupire equation `∂ₜc = -a c - a (1 - k) ∂ₖc + ½ k² L² ∂ₖₖc`, by Crank-Nicolson.

use serde::{Deserialize, Serialize};

use super::{Slice, Strike};
use crate::black::{self, Right};
use crate::kernel::simd::{Simd, vectorised};

/// The step in `ξ`, where `ln k = centre · sinh ξ`. It leaves about 0.3 bp of error in a vol.
const SPACING: f64 = 0.025;
/// The steps from time zero to an expiry; a later interval gets its share in `√t`.
const STEPS: f64 = 32.0;
const FEWEST_STEPS: usize = 8;
/// The payoff's kink would make Crank-Nicolson ring, so the first steps are implicit.
const IMPLICIT_STEPS: usize = 3;
/// Below this, a time value is rounding error.
const SMALLEST_TIME_VALUE: f64 = 1e-13;

/// Where the grid in `ln k` is fine, and how far it reaches either way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct GridShape {
    centre: f64,
    reach: f64,
}

impl GridShape {
    /// For the smallest and the largest deviation of the log price at any expiry.
    pub fn new(smallest_deviation: f64, largest_deviation: f64) -> Self {
        Self {
            centre: smallest_deviation.clamp(1e-3, 0.15),
            reach: (12.0 * largest_deviation).clamp(1.0, 14.0),
        }
    }
}

/// Weights of a node and its two neighbours.
type Stencil = [f64; 3];

pub(super) struct Grid {
    a: f64,
    levels: Vec<f64>,
    /// `½ k² ∂ₖₖ`; zero at both ends, where the calls keep their first values.
    diffusion: Vec<Stencil>,
    /// `-a - a (1 - k) ∂ₖ`.
    reversion: Vec<Stencil>,
}

/// Reads a function at one level from its values on the grid, by a cubic through four nodes.
#[derive(Clone, Copy)]
pub(super) struct Reader {
    first: usize,
    weights: [f64; 4],
}

impl Reader {
    /// Column `column` of `values`, which has `columns` numbers for each node.
    pub fn read(&self, values: &[f64], columns: usize, column: usize) -> f64 {
        (0..4).map(|i| self.weights[i] * values[(self.first + i) * columns + column]).sum()
    }
}

impl Grid {
    pub fn new(shape: GridShape, a: f64) -> Self {
        let half = (libm::asinh(shape.reach / shape.centre) / SPACING).ceil() as i32;
        let level = |i| libm::exp(shape.centre * libm::sinh(f64::from(i) * SPACING));
        let levels: Vec<f64> = (-half..=half).map(level).collect();
        let mut diffusion = vec![[0.0; 3]; levels.len()];
        let mut reversion = diffusion.clone();
        for i in 1..levels.len() - 1 {
            let (k, left, right) = (levels[i], levels[i] - levels[i - 1], levels[i + 1] - levels[i]);
            let (lower, upper) = (1.0 / (left * (left + right)), 1.0 / (right * (left + right)));
            diffusion[i] = [k * k * lower, -k * k * (lower + upper), k * k * upper];
            let speed = a * (1.0 - k);
            let (lower, upper) = (speed * right * lower, -speed * left * upper);
            reversion[i] = [lower, -a - lower - upper, upper];
        }
        Self { a, levels, diffusion, reversion }
    }

    /// The calls at time zero.
    pub fn payoff(&self) -> Vec<f64> {
        self.levels.iter().map(|k| (1.0 - k).max(0.0)).collect()
    }

    /// `None` if `k` is off the grid, as every `k ≤ 0` is.
    pub fn reader(&self, k: f64) -> Option<Reader> {
        let right = self.levels.partition_point(|&level| level <= k);
        if right < 2 || right + 2 > self.levels.len() {
            return None;
        }
        let near = &self.levels[right - 2..right + 2];
        let lagrange =
            |i: usize| (0..4).filter(|&j| j != i).map(|j| (k - near[j]) / (near[i] - near[j])).product();
        Some(Reader { first: right - 2, weights: std::array::from_fn(lagrange) })
    }

    pub fn implied_vol(&self, calls: &[f64], years: f64, strike: Strike) -> Option<f64> {
        let k = strike.level(self.a);
        let time_value = (self.reader(k)?.read(calls, 1, 0) - (1.0 - k).max(0.0)) * strike.damping(self.a);
        let side = Right::out_of_the_money(1.0, strike.moneyness);
        black::implied_vol(side, 1.0, strike.moneyness, years, time_value)
            .filter(|_| time_value > SMALLEST_TIME_VALUE)
    }

    /// `(ln k, the density of ln s there)` at the inner nodes, `years` after `calls`. That time is taken
    /// in implicit steps, since Crank-Nicolson leaves a ripple at the money that only a density shows.
    pub fn density(&self, calls: &[f64], slice: &Slice, years: f64) -> Vec<(f64, f64)> {
        let (mut system, mut calls) = (System::new(calls.len()), calls.to_vec());
        system.factorise(&self.operator(slice), years / IMPLICIT_STEPS as f64);
        for _ in 0..IMPLICIT_STEPS {
            system.solve(&calls.clone(), &mut calls);
        }
        let node = |i: usize| {
            let half_k_squared_density: f64 = (0..3).map(|j| self.diffusion[i][j] * calls[i + j - 1]).sum();
            (libm::log(self.levels[i]), 2.0 * half_k_squared_density / self.levels[i])
        };
        (1..self.levels.len() - 1).map(node).collect()
    }

    /// Moves the calls from one time to another under `slice`.
    pub fn advance(&self, calls: &mut [f64], slice: &Slice, from: f64, to: f64) {
        self.march(calls, slice, from, to, |_, _, _| {});
    }

    /// As [`Grid::advance`]; returns `∂c / ∂ ln Lⱼ` with one row for each level, and its row length.
    /// All the nodes' sensitivities go through the same factorisation side by side, in SIMD lanes.
    pub fn advance_with_sensitivities(
        &self,
        calls: &mut [f64],
        slice: &Slice,
        from: f64,
        to: f64,
    ) -> (Vec<f64>, usize) {
        let columns = slice.nodes.len().next_multiple_of(4);
        let mut sensitivities = vec![0.0; columns * self.levels.len()];
        let mut solved = sensitivities.clone();
        let brackets: Vec<_> = self.levels.iter().map(|&k| (slice.bracket(k), slice.vol(k))).collect();
        let simd = Simd::chosen();
        self.march(calls, slice, from, to, |system, midpoint, implicit| {
            solved.copy_from_slice(&sensitivities);
            for i in 1..self.levels.len() - 1 {
                let ([lower, centre, upper], ((left, weight), vol)) = (self.diffusion[i], brackets[i]);
                let convexity = lower * midpoint[i - 1] + centre * midpoint[i] + upper * midpoint[i + 1];
                let source = 2.0 * system.years * vol * convexity;
                solved[i * columns + left] += source * (1.0 - weight) * slice.vols[left];
                if weight > 0.0 {
                    solved[i * columns + left + 1] += source * weight * slice.vols[left + 1];
                }
            }
            solve_columns(simd, &system.rows, solved.as_chunks_mut().0, columns / 4);
            finish_step(&mut sensitivities, &solved, implicit);
        });
        (sensitivities, columns)
    }

    fn operator(&self, slice: &Slice) -> Vec<Stencil> {
        (self.levels.iter().zip(&self.diffusion).zip(&self.reversion))
            .map(|((&k, diffusion), reversion)| {
                let vol = slice.vol(k);
                std::array::from_fn(|i| vol * vol * diffusion[i] + reversion[i])
            })
            .collect()
    }

    /// Crank-Nicolson is an implicit half step, continued in a straight line. `on_step` sees each
    /// step's system, its solution, and whether the step is fully implicit.
    fn march(
        &self,
        calls: &mut [f64],
        slice: &Slice,
        from: f64,
        to: f64,
        mut on_step: impl FnMut(&System, &[f64], bool),
    ) {
        let operator = self.operator(slice);
        let steps = ((STEPS * (1.0 - (from / to).sqrt())).ceil() as usize).max(FEWEST_STEPS);
        // Early on, the calls change with √t; later, even steps can share one factorisation.
        let graded = from < 0.25 * to;
        let time = |step: usize| {
            let root = from.sqrt() + (to.sqrt() - from.sqrt()) * step as f64 / steps as f64;
            root * root
        };
        let mut system = System::new(calls.len());
        let mut solved = calls.to_vec();
        for step in 0..steps {
            let implicit = from == 0.0 && step < IMPLICIT_STEPS;
            let length = if graded { time(step + 1) - time(step) } else { (to - from) / steps as f64 };
            system.factorise(&operator, if implicit { length } else { 0.5 * length });
            system.solve(calls, &mut solved);
            on_step(&system, &solved, implicit);
            finish_step(calls, &solved, implicit);
        }
    }
}

fn finish_step(values: &mut [f64], solved: &[f64], implicit: bool) {
    for (value, &solved) in values.iter_mut().zip(solved) {
        *value = if implicit { solved } else { 2.0 * solved - *value };
    }
}

/// `1 - years · operator` after Thomas's elimination. A row holds the lower entry over the pivot, the
/// inverse of the pivot, and the upper entry over the pivot.
struct System {
    years: f64,
    rows: Vec<[f64; 3]>,
}

impl System {
    fn new(rows: usize) -> Self {
        Self { years: 0.0, rows: vec![[0.0; 3]; rows] }
    }

    fn factorise(&mut self, operator: &[Stencil], years: f64) {
        if years == self.years {
            return;
        }
        self.years = years;
        let mut previous_upper = 0.0;
        for (row, [lower, centre, upper]) in self.rows.iter_mut().zip(operator) {
            let inverse = 1.0 / (1.0 - years * centre + years * lower * previous_upper);
            previous_upper = -years * upper * inverse;
            *row = [-years * lower * inverse, inverse, previous_upper];
        }
    }

    fn solve(&self, right_side: &[f64], solved: &mut [f64]) {
        let mut neighbour = 0.0;
        for ((solved, value), [lower, inverse, _]) in solved.iter_mut().zip(right_side).zip(&self.rows) {
            neighbour = value * inverse - lower * neighbour;
            *solved = neighbour;
        }
        for (solved, [_, _, upper]) in solved.iter_mut().zip(&self.rows).rev() {
            neighbour = *solved - upper * neighbour;
            *solved = neighbour;
        }
    }
}

vectorised! {
    /// [`System::solve`] in place, for `width` groups of four columns. The end rows stay zero.
    fn solve_columns(rows: &[[f64; 3]], values: &mut [[f64; 4]], width: usize) {
        for (i, &[lower, inverse, _]) in rows.iter().enumerate().skip(1) {
            for at in i * width..(i + 1) * width {
                let (value, neighbour) = (values[at], values[at - width]);
                values[at] = std::array::from_fn(|lane| value[lane] * inverse - lower * neighbour[lane]);
            }
        }
        for (i, &[_, _, upper]) in rows.iter().enumerate().rev().skip(1) {
            for at in i * width..(i + 1) * width {
                let (value, neighbour) = (values[at], values[at + width]);
                values[at] = std::array::from_fn(|lane| value[lane] - upper * neighbour[lane]);
            }
        }
    }
}
