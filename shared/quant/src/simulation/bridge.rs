//! Sobol points and a Brownian bridge for the front future's Brownian motion.
//!
//! That motion explains most of the index. Its values at a few knots come from scrambled Sobol
//! points, and the steps between the knots from ordinary random numbers, conditioned on them.

use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::{PAIRS, TILE, Tile, maths};

/// The most knots; a multiple of the four dimensions that a Sobol call returns.
const KNOTS: usize = 16;
/// The most Sobol points in a sequence.
pub const MOST_POINTS: usize = 1 << 16;

/// A knot is `left_weight W(left) + right_weight W(right) + deviation z`.
struct Placement {
    knot: usize,
    left: usize,
    right: usize,
    left_weight: f32,
    right_weight: f32,
    deviation: f32,
}

/// A step's shock is `pull · (what remains to the next knot) + freedom · z`.
#[derive(Clone, Copy)]
struct Conditioning {
    /// The knot that the step leaves from, if it does.
    leaves: Option<usize>,
    pull: f32,
    freedom: f32,
    root_years: f32,
}

pub struct Bridge {
    placements: Vec<Placement>,
    steps: Vec<Conditioning>,
}

/// A tile's Brownian motion at time 0 and at the knots, and what remains of it until the next knot.
pub struct Knots {
    values: [Tile; KNOTS + 1],
    remaining: Tile,
}

impl Knots {
    pub const ZERO: Self = Self { values: [Tile::splat(0.0); KNOTS + 1], remaining: Tile::splat(0.0) };
}

impl Bridge {
    /// For steps that end at `times[1..]`. Knots go first to the ends of the `observed` steps.
    pub fn new(times: &[f64], observed: &[usize]) -> Self {
        let last = times.len() - 1;
        // Each new knot splits the longest gap, so the first Sobol dimensions carry the most.
        let mut order = vec![last];
        let mut knots = vec![0, last];
        for candidates in [observed.to_vec(), (1..last).collect()] {
            while order.len() < KNOTS {
                let room = |&step: &usize| knots.iter().map(|&knot| knot.abs_diff(step)).min();
                let Some(step) =
                    candidates.iter().copied().max_by_key(room).filter(|step| room(step) > Some(0))
                else {
                    break;
                };
                order.push(step);
                knots.push(step);
            }
        }
        knots.sort_unstable();
        let position = |step: usize| knots.partition_point(|&knot| knot < step);

        let place = |(placed, &step): (usize, &usize)| {
            let left = order[..placed].iter().copied().filter(|&other| other < step).max().unwrap_or(0);
            let right = order[..placed].iter().copied().filter(|&other| other > step).min();
            let since = times[step] - times[left];
            let right_weight = right.map_or(0.0, |right| since / (times[right] - times[left]));
            Placement {
                knot: position(step),
                left: position(left),
                right: right.map_or(0, position),
                left_weight: (1.0 - right_weight) as f32,
                right_weight: right_weight as f32,
                deviation: (since * (1.0 - right_weight)).sqrt() as f32,
            }
        };
        let condition = |step: usize| {
            let next = position(step + 1);
            let (years, left) = (times[step + 1] - times[step], times[knots[next]] - times[step]);
            Conditioning {
                leaves: (knots[next - 1] == step).then_some(next - 1),
                pull: (years.sqrt() / left) as f32,
                freedom: (1.0 - years / left).max(0.0).sqrt() as f32,
                root_years: years.sqrt() as f32,
            }
        };
        Self {
            placements: order.iter().enumerate().map(place).collect(),
            steps: (0..last).map(condition).collect(),
        }
    }

    /// Draws the knots of tile number `tile` of the sequence that `seed` scrambles. Each of a path's
    /// independent motions has dimensions of its own, for as long as there are any.
    pub fn draw(&self, simd: Simd, seed: u32, (tile, motion): (usize, usize), knots: &mut Knots) {
        let motions_per_seed = sobol_burley::NUM_DIMENSIONS as usize / KNOTS;
        let (first_set, seed) =
            (motion % motions_per_seed * KNOTS / 4, seed.wrapping_add((motion / motions_per_seed) as u32));
        for (set, placements) in self.placements.chunks(4).enumerate() {
            let mut uniforms = [[0.0; PAIRS]; 4];
            for pair in 0..PAIRS {
                let point =
                    sobol_burley::sample_4d((tile * PAIRS + pair) as u32, (first_set + set) as u32, seed);
                for (uniforms, coordinate) in uniforms.iter_mut().zip(point) {
                    uniforms[pair] = coordinate;
                }
            }
            for (placement, uniforms) in placements.iter().zip(&uniforms) {
                let (left, right) = (knots.values[placement.left], knots.values[placement.right]);
                place_knot(simd, placement, uniforms, &left, &right, &mut knots.values[placement.knot]);
            }
        }
    }

    /// Turns a step's free shocks into shocks that reach the next knot.
    pub fn condition(&self, simd: Simd, step: usize, knots: &mut Knots, shocks: &mut Tile) {
        if let Some(knot) = self.steps[step].leaves {
            *knots.remaining =
                std::array::from_fn(|path| knots.values[knot + 1][path] - knots.values[knot][path]);
        }
        pull_to_knot(simd, self.steps[step], &mut knots.remaining, shocks);
    }
}

vectorised! {
    fn place_knot(placement: &Placement, uniforms: &[f32; PAIRS], left: &Tile, right: &Tile, knot: &mut Tile) {
        for pair in 0..PAIRS {
            // The points are multiples of 2⁻²³ from 0; half a step centres them.
            let z = maths::inverse_normal(uniforms[pair] + 0.5 * f32::EPSILON);
            knot[pair] = placement.left_weight * left[pair] + placement.right_weight * right[pair] + placement.deviation * z;
            knot[pair + PAIRS] = -knot[pair];
        }
    }
}

vectorised! {
    fn pull_to_knot(step: Conditioning, remaining: &mut Tile, shocks: &mut Tile) {
        for path in 0..TILE {
            shocks[path] = step.pull * remaining[path] + step.freedom * shocks[path];
            remaining[path] -= step.root_years * shocks[path];
        }
    }
}
