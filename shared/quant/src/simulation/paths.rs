//! A tile of paths of every future, under the base model and its bumps at once.

use super::Simulation;
use super::bridge::{Bridge, Knots};
use super::curve::{Curve, Move};
use super::leverage::Span;
use crate::kernel::normals::{self, Draw, Normals, Shocks};
use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::spot::{self, Scratch};
use crate::kernel::tangent::{self, LANES, Row};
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
    /// For some of the curve's groups of tangents, its number and the base model's changes by factor.
    pub tangents: Vec<(usize, Vec<Tile<Row>>)>,
    /// The steps of single tangents on all tiles so far, and those of them that ended at their cap.
    pub tangent_steps: u64,
    pub capped_steps: u64,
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
                tangents: Vec::new(),
                tangent_steps: 0,
                capped_steps: 0,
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
            paths.tangents.iter_mut().flat_map(|(_, factors)| factors).for_each(|rows| rows.fill(Row::ZERO));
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
        self.prefetch(awake.start, day, Span::Step(step), work.simd);
        for factor in awake.clone() {
            if factor > awake.start {
                self.draw_correlated(factor, work.simd);
            }
            self.advance_factor(factor, day, &moves[step], Span::Step(step), work);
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
            self.prefetch(awake.end, day, Span::Stride(number), work.simd);
            for factor in awake.end..schedule.factors.len() {
                self.draw_correlated(factor, work.simd);
                self.advance_factor(factor, day, stride_move, Span::Stride(number), work);
            }
            self.stride += 1;
        }
    }

    /// Asks for the tables that the futures from `first` on are about to read, which together can outgrow the
    /// second-level cache.
    fn prefetch(&self, first: usize, day: usize, span: Span, simd: Simd) {
        let Some(branch) = (first < self.variances.len()).then(|| self.curve.branches.of_factor(first))
        else {
            return;
        };
        let parted = branch.leverages[..self.spots.len()].iter().filter(|leverage| leverage.parts_at <= day);
        parted
            .filter_map(|it| span.among(&it.steps, &it.strides))
            .for_each(|table| simd.prefetch(table.middle()));
        if let Some(Some(changes)) = span.among(&branch.tangents.steps, &branch.tangents.strides) {
            self.tangents
                .iter()
                .filter_map(|&(group, _)| changes.groups[group].as_ref())
                .for_each(|it| simd.prefetch(it.middle()));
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

    fn advance_factor(&mut self, factor: usize, day: usize, step: &Move, span: Span, work: &mut Work) {
        let branches = &self.curve.branches;
        variance::advance(
            work.simd,
            &step.variance,
            &self.shocks,
            &mut self.variances[factor],
            &mut work.moved,
        );
        let (branch, noise) = (branches.of_factor(factor), (&self.shocks, &work.moved));
        let changes = span.among(&branch.tangents.steps, &branch.tangents.strides).and_then(Option::as_ref);
        let has_begun = |group: usize| changes?.groups[group].as_deref();
        let changes = changes.filter(|_| self.tangents.iter().any(|&(group, _)| has_begun(group).is_some()));
        for (variant, (spots, leverage)) in self.spots.iter_mut().zip(&branch.leverages).enumerate() {
            let table =
                span.among(&leverage.steps, &leverage.strides).filter(|_| branches.partings[variant] <= day);
            let Some(table) = table else { continue };
            let Some(changes) = changes.filter(|_| variant == 0) else {
                spot::advance(
                    work.simd,
                    (step.reversion, table),
                    noise,
                    &mut spots[factor],
                    &mut work.scratch,
                );
                continue;
            };
            spot::advance_responding(
                work.simd,
                (step.reversion, table, &changes.rises),
                noise,
                &mut spots[factor],
                &mut work.scratch,
            );
            for (group, factors) in &mut self.tangents {
                let Some(change) = has_begun(*group) else { continue };
                let capped =
                    tangent::advance(work.simd, &work.scratch.response, change, &mut factors[factor]);
                self.capped_steps += u64::from(capped);
                self.tangent_steps += (TILE * LANES.min(self.curve.tangents - LANES * *group)) as u64;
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
