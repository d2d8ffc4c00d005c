//! A tile of paths of every future, under the base model and its bumps at once.

use super::Simulation;
use super::bridge::{Bridge, Knots};
use super::curve::{Curve, Move};
use super::leverage::Leverage;
use crate::kernel::normals::{self, Draw, Normals, Shocks};
use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::spot::{self, Scratch};
use crate::kernel::table::Table;
use crate::kernel::variance::{self, VarianceMove};
use crate::kernel::{PAIRS, TILE, Tile};

/// The futures of one tile. It is allocated once and reused for tile after tile.
pub(super) struct Futures<'a> {
    simulation: &'a Simulation<'a>,
    bridge: &'a Bridge,
    /// As many as there are commodities, whose front futures' shocks are mixed from theirs.
    motions: Vec<Motion>,
    shocks: Vec<Shocks>,
    pub curves: Vec<CurvePaths<'a>>,
    work: Work,
}

/// An independent pair of Brownian motions. The macro model's index draws the same first one.
struct Motion {
    normals: Normals,
    knots: Knots,
}

/// Working space that the commodities share.
struct Work {
    simd: Simd,
    moved: VarianceMove,
    scratch: Scratch,
}

/// One commodity's futures.
pub(super) struct CurvePaths<'a> {
    curve: &'a Curve<'a>,
    /// By variant of the local vol, then by factor.
    pub spots: Vec<Vec<Tile>>,
    pub variances: Vec<Tile>,
    /// For the futures after the front one.
    normals: Normals,
    shocks: Shocks,
    /// The Brownian increments of the last awake future since the stride began.
    carried: Shocks,
    stride: usize,
    is_one_of_several: bool,
}

impl<'a> Futures<'a> {
    /// The futures under the simulation's first `models` models.
    pub fn new(simulation: &'a Simulation<'a>, bridge: &'a Bridge, models: usize) -> Box<Self> {
        let paths = |(i, curve): (usize, &'a Curve<'a>)| {
            let factors = vec![Tile::splat(0.0); curve.schedule.factors.len()];
            let variants =
                1 + simulation.variants[..models].iter().map(|variants| variants[i]).max().unwrap_or(0);
            let (normals, shocks, carried) = (Normals::new(0), Shocks::ZERO, Shocks::ZERO);
            CurvePaths {
                curve,
                spots: vec![factors.clone(); variants],
                variances: factors,
                normals,
                shocks,
                carried,
                stride: 0,
                is_one_of_several: simulation.curves.len() > 1,
            }
        };
        Box::new(Self {
            simulation,
            bridge,
            motions: simulation
                .curves
                .iter()
                .map(|_| Motion { normals: Normals::new(0), knots: Knots::ZERO })
                .collect(),
            shocks: vec![Shocks::ZERO; simulation.curves.len()],
            curves: simulation.curves.iter().enumerate().map(paths).collect(),
            work: Work { simd: simulation.simd, moved: VarianceMove::ZERO, scratch: Scratch::ZERO },
        })
    }

    /// Starts tile number `tile` of the block at the valuation date.
    pub fn start(&mut self, tile: usize) {
        let sobol_seed = (self.simulation.curves[0].key >> 32) as u32;
        for (i, (motion, paths)) in self.motions.iter_mut().zip(&mut self.curves).enumerate() {
            let Curve { key, dynamics, .. } = *paths.curve;
            motion.normals = Normals::new(normals::key(&[key, tile as u64, 0]));
            self.bridge.draw(self.work.simd, sobol_seed, (tile, i), &mut motion.knots);
            paths.normals = Normals::new(normals::key(&[key, tile as u64, 1]));
            paths.spots[0].fill(Tile::splat(1.0));
            paths.variances.fill(Tile::splat(dynamics.variance.v0 as f32));
            (paths.carried, paths.stride) = (Shocks::ZERO, 0);
            paths.part(0);
        }
    }

    /// Moves on from close `day` to the next.
    pub fn advance(&mut self, day: usize) {
        let (simd, finest) = (self.work.simd, self.simulation.finest_steps.steps_of(day));
        for (taken, step) in finest.clone().enumerate() {
            let mut draw = |motion: usize, shocks: &mut Shocks| {
                let Motion { normals, knots } = &mut self.motions[motion];
                normals.draw(simd, Draw::Mirrored, shocks);
                self.bridge.condition(simd, step, knots, &mut shocks.spot);
            };
            if let [only] = &mut self.curves[..] {
                draw(0, &mut only.shocks);
                only.advance(day, step, &mut self.work);
                continue;
            }
            self.shocks.iter_mut().enumerate().for_each(|(motion, shocks)| draw(motion, shocks));
            for (paths, loadings) in self.curves.iter_mut().zip(&self.simulation.loadings) {
                // A commodity with longer steps adds up the shocks of the short ones.
                let own = paths.curve.schedule.steps_of(day);
                let pieces = finest.len() / own.len();
                mix(
                    simd,
                    (loadings, (pieces as f32).sqrt().recip()),
                    &self.shocks,
                    taken % pieces > 0,
                    &mut paths.shocks,
                );
                if (taken + 1) % pieces == 0 {
                    paths.advance(day, own.start + taken / pieces, &mut self.work);
                }
            }
        }
        self.curves.iter_mut().for_each(|paths| paths.part(day + 1));
    }
}

impl CurvePaths<'_> {
    /// A future's spot at `close`, which is the last one reached.
    pub fn spot(&self, variant: usize, factor: usize, close: usize) -> &Tile {
        &self.spots[if self.curve.branches.partings[variant] <= close { variant } else { 0 }][factor]
    }

    /// Takes one step, whose shocks for the front future are in place.
    fn advance(&mut self, day: usize, step: usize, work: &mut Work) {
        let Curve { schedule, variances_linked, ref moves, ref stride_moves, .. } = *self.curve;
        let awake = schedule.awake_on(day);
        self.prefetch_after(step, awake.start, work.simd);
        for factor in awake.clone() {
            if factor > awake.start {
                self.draw_correlated(factor, work.simd);
            }
            self.advance_factor(factor, day, &moves[step], |leverage| &leverage.steps[step], work);
        }
        let Some(stride) = schedule.strides.get(self.stride) else { return };
        let (number, stride_move) = (self.stride, &stride_moves[self.stride]);
        let weight = moves[step].root_years / stride_move.root_years;
        add_scaled(work.simd, weight, &self.shocks.spot, &mut self.carried.spot);
        if variances_linked {
            add_scaled(work.simd, weight, &self.shocks.variance, &mut self.carried.variance);
        }
        if stride.end == step + 1 {
            self.shocks = std::mem::replace(&mut self.carried, Shocks::ZERO);
            for factor in awake.end..schedule.factors.len() {
                self.draw_correlated(factor, work.simd);
                self.advance_factor(factor, day, stride_move, |leverage| &leverage.strides[number], work);
            }
            self.stride += 1;
        }
    }

    /// Several commodities' tables outgrow the second-level cache, so the next ones are asked for a step early.
    fn prefetch_after(&self, step: usize, front: usize, simd: Simd) {
        if self.is_one_of_several && front < self.variances.len() {
            let leverage = &self.curve.branches.of_factor(front).leverages[0];
            let next = leverage.steps.get(step + 1).into_iter().chain(leverage.strides.get(self.stride));
            next.for_each(|table| simd.prefetch(std::slice::from_ref(&**table)));
        }
    }

    /// Gives the variants that part from the base at this close a copy of its futures.
    fn part(&mut self, close: usize) {
        let (base, bumped) = self.spots.split_at_mut(1);
        for (spots, &parts_at) in bumped.iter_mut().zip(&self.curve.branches.partings[1..]) {
            if parts_at == close {
                spots.copy_from_slice(&base[0]);
            }
        }
    }

    /// Replaces the shocks of the factor before with those of `factor`.
    fn draw_correlated(&mut self, factor: usize, simd: Simd) {
        self.normals.draw(simd, Draw::Correlated(self.curve.links[factor - 1]), &mut self.shocks);
    }

    fn advance_factor(
        &mut self,
        factor: usize,
        day: usize,
        step: &Move,
        table: impl Fn(&Leverage) -> &Table,
        work: &mut Work,
    ) {
        let branches = &self.curve.branches;
        variance::advance(
            work.simd,
            &step.variance,
            &self.shocks,
            &mut self.variances[factor],
            &mut work.moved,
        );
        let variants = branches.of_factor(factor).leverages.iter().zip(&branches.partings);
        for (spots, (leverage, &parts_at)) in self.spots.iter_mut().zip(variants) {
            if parts_at <= day {
                let (model, noise) = ((step.reversion, table(leverage)), (&self.shocks, &work.moved));
                spot::advance(work.simd, model, noise, &mut spots[factor], &mut work.scratch);
            }
        }
    }
}

vectorised! {
    /// `weights` are the loadings and a factor on them all. With `adds`, the mix is added to `mixed`.
    fn mix(weights: (&[f32], f32), independent: &[Shocks], adds: bool, mixed: &mut Shocks) {
        mix_one(weights, independent.iter().map(|shocks| &shocks.spot), adds, &mut mixed.spot);
        mix_one(weights, independent.iter().map(|shocks| &shocks.variance), adds, &mut mixed.variance);
    }
}

#[inline(always)]
fn mix_one<'a>(
    (loadings, scale): (&[f32], f32),
    independent: impl Iterator<Item = &'a Tile>,
    adds: bool,
    mixed: &mut Tile,
) {
    let mut sums: [f32; PAIRS] = std::array::from_fn(|pair| if adds { mixed[pair] } else { 0.0 });
    for (loading, shocks) in loadings.iter().zip(independent) {
        for pair in 0..PAIRS {
            sums[pair] += scale * loading * shocks[pair];
        }
    }
    for pair in 0..PAIRS {
        (mixed[pair], mixed[pair + PAIRS]) = (sums[pair], -sums[pair]);
    }
}

vectorised! {
    fn add_scaled(weight: f32, term: &Tile, sum: &mut Tile) {
        for path in 0..TILE {
            sum[path] += weight * term[path];
        }
    }
}
