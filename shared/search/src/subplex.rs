//! Subplex (Rowan, 1990): Nelder-Mead on blocks of coordinates, restarted as it shrinks.

use crate::ledger::Ledger;
use crate::simplex::Simplex;
use crate::{Bounds, Search};

/// A block ends when its simplex has shrunk to this share of its first size.
const PSI: f64 = 0.25;
/// From one sweep to the next, the steps change by a factor between this and its inverse.
const OMEGA: f64 = 0.1;
const MIN_BLOCK: usize = 2;
const MAX_BLOCK: usize = 5;
/// Rounding can trap a simplex among points that it knows; so many moves without a new one end it.
const MAX_BARREN_MOVES: usize = 1000;

/// Where a [`Subplex`] search starts and stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SubplexOptions {
    /// The most evaluations, the start's included.
    pub budget: usize,
    /// The size of the first simplex, as a fraction of the box.
    pub first_step: f64,
    /// Stop when a sweep has looked and moved no further than this fraction of the box.
    pub x_tolerance: f64,
    /// Stop when two sweeps in a row together lower the loss by less than this.
    pub loss_tolerance: f64,
}

impl Default for SubplexOptions {
    fn default() -> Self {
        Self { budget: 10_000, first_step: 0.1, x_tolerance: 1e-6, loss_tolerance: 0.0 }
    }
}

/// A local search that needs no derivatives and copes with kinks.
#[derive(Clone, Debug)]
pub struct Subplex {
    bounds: Bounds,
    options: SubplexOptions,
    ledger: Ledger,
    /// Signed fractions of the box.
    steps: Vec<f64>,
    /// This sweep's blocks of coordinates, and which of them the simplex is on.
    blocks: Vec<Vec<usize>>,
    block: usize,
    simplex: Simplex,
    /// The size at which the simplex has done its work.
    target_size: f64,
    sweep_start: Vec<f64>,
    previous_gain: f64,
}

impl Subplex {
    /// A search from the point of the box nearest to `start`, which it evaluates first.
    ///
    /// # Panics
    /// If `start` and `bounds` differ in their number of coordinates.
    pub fn new(bounds: Bounds, start: &[f64], options: SubplexOptions) -> Self {
        let sweep_start = bounds.nearest_point(start);
        let steps = vec![options.first_step; start.len()];
        let blocks = partition(&steps);
        let simplex = Simplex::new(&bounds, &sweep_start, &blocks[0], &steps);
        let mut ledger = Ledger::new(options.budget);
        ledger.request(simplex.needs(&bounds));
        let (target_size, previous_gain) = (PSI * simplex.size(&bounds), f64::INFINITY);
        Self {
            bounds,
            options,
            ledger,
            steps,
            blocks,
            block: 0,
            simplex,
            target_size,
            sweep_start,
            previous_gain,
        }
    }

    /// The other trial points of the current move, the likeliest first. One of them may be asked for
    /// next, so idle workers can evaluate them ahead. They are told only if asked for, which leaves the
    /// search's path and count as they are.
    pub fn likely_next(&self) -> Vec<Vec<f64>> {
        let pending = &self.ledger.pending;
        if pending.is_empty() || pending.len() == self.ledger.remaining() {
            return Vec::new();
        }
        let mut points = self.ledger.unknown(self.simplex.may_need(&self.bounds));
        points.retain(|point| !pending.contains(point));
        points
    }

    /// Moves on to the next block, or the next sweep. Returns false once the search has converged.
    fn next_block(&mut self) -> bool {
        let point = self.simplex.best().to_vec();
        self.block += 1;
        if self.block == self.blocks.len() {
            let moves: Vec<f64> = self.bounds.offsets(&self.sweep_start, &point).collect();
            let gain = (self.ledger.rank(&self.sweep_start) - self.ledger.rank(&point)).max(0.0);
            let is_settled = |(moved, step): (&f64, &f64)| {
                moved.abs().max(PSI * step.abs()) <= self.options.x_tolerance.max(f64::EPSILON)
            };
            if gain + self.previous_gain < self.options.loss_tolerance
                || moves.iter().zip(&self.steps).all(is_settled)
            {
                return false;
            }
            self.rescale_steps(&moves);
            (self.blocks, self.block) = (partition(&moves), 0);
            (self.sweep_start, self.previous_gain) = (point.clone(), gain);
        }
        self.simplex = Simplex::new(&self.bounds, &point, &self.blocks[self.block], &self.steps);
        self.target_size = PSI * self.simplex.size(&self.bounds);
        true
    }

    /// Sizes the steps like the last sweep's moves, and points them the same way.
    fn rescale_steps(&mut self, moves: &[f64]) {
        let length = |vector: &[f64]| vector.iter().map(|x| x.abs()).sum::<f64>();
        let scale = match self.blocks.len() {
            1 => PSI,
            _ => (length(moves) / length(&self.steps)).clamp(OMEGA, 1.0 / OMEGA),
        };
        for (step, &moved) in self.steps.iter_mut().zip(moves) {
            *step = (step.abs() * scale).min(1.0).copysign(if moved == 0.0 { -*step } else { moved });
        }
    }
}

/// Splits the coordinates into blocks, those that moved most first, cutting where the moves fall off.
///
/// Blocks cannot follow a kinked valley that runs across them. So, unlike Rowan, this does not split
/// coordinates that fit in one block, and otherwise ends with a block of them all.
fn partition(moves: &[f64]) -> Vec<Vec<usize>> {
    let mut rest: Vec<usize> = (0..moves.len()).collect();
    rest.sort_by(|&a, &b| moves[b].abs().total_cmp(&moves[a].abs()));
    if rest.len() <= MAX_BLOCK {
        return vec![rest];
    }
    let mean =
        |block: &[usize]| block.iter().map(|&i| moves[i].abs()).sum::<f64>() / block.len().max(1) as f64;
    let mut blocks = Vec::new();
    while !rest.is_empty() {
        let fall = |size: usize| mean(&rest[..size]) - mean(&rest[size..]);
        let sizes =
            (MIN_BLOCK..=MAX_BLOCK).filter(|&size| size == rest.len() || size + MIN_BLOCK <= rest.len());
        let size = sizes.max_by(|&a, &b| fall(a).total_cmp(&fall(b))).unwrap_or(rest.len());
        blocks.push(rest.drain(..size).collect());
    }
    blocks.push((0..moves.len()).collect());
    blocks
}

impl Search for Subplex {
    fn ask(&self) -> Vec<Vec<f64>> {
        self.ledger.pending.clone()
    }

    fn tell(&mut self, losses: &[f64]) {
        self.ledger.record(losses);
        if losses.is_empty() {
            return;
        }
        for _ in 0..MAX_BARREN_MOVES {
            self.simplex.advance(&self.bounds, &self.ledger);
            let has_shrunk = self.simplex.is_between_moves()
                && self.simplex.size(&self.bounds) <= self.target_size.max(f64::EPSILON);
            if (has_shrunk && !self.next_block()) || self.ledger.request(self.simplex.needs(&self.bounds)) {
                return;
            }
        }
    }

    fn best(&self) -> Option<(&[f64], f64)> {
        self.ledger.best()
    }

    fn evaluations(&self) -> usize {
        self.ledger.entries().len()
    }
}
