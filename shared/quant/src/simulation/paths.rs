//! A tile of paths of every future, under the base model and its bumps at once.

use super::Simulation;
use super::bridge::{Bridge, Knots};
use super::leverage::Leverage;
use crate::kernel::normals::{self, Draw, Normals, Shocks};
use crate::kernel::simd::vectorised;
use crate::kernel::spot::{self, HalfReversion, Scratch};
use crate::kernel::table::Table;
use crate::kernel::variance::{self, VarianceMove, VarianceStep};
use crate::kernel::{TILE, Tile};

/// The constants of one step or stride.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub reversion: HalfReversion,
    pub variance: VarianceStep,
    pub root_years: f32,
}

/// The futures of one tile. It is allocated once and reused for tile after tile.
pub(super) struct Futures<'a> {
    simulation: &'a Simulation<'a>,
    bridge: &'a Bridge,
    /// By model, then by factor.
    pub spots: Vec<Vec<Tile>>,
    pub variances: Vec<Tile>,
    /// The front future has numbers of its own, so that the macro model's index draws the same ones.
    front_normals: Normals,
    other_normals: Normals,
    knots: Knots,
    shocks: Shocks,
    /// The Brownian increments of the last awake future since the stride began.
    carried: Shocks,
    stride: usize,
    moved: VarianceMove,
    scratch: Scratch,
}

impl<'a> Futures<'a> {
    /// The futures under the simulation's first `models` models.
    pub fn new(simulation: &'a Simulation<'a>, bridge: &'a Bridge, models: usize) -> Box<Self> {
        let factors = vec![Tile::splat(0.0); simulation.schedule.factors.len()];
        Box::new(Self {
            simulation,
            bridge,
            spots: vec![factors.clone(); models],
            variances: factors,
            front_normals: Normals::new(0),
            other_normals: Normals::new(0),
            knots: Knots::ZERO,
            shocks: Shocks::ZERO,
            carried: Shocks::ZERO,
            stride: 0,
            moved: VarianceMove::ZERO,
            scratch: Scratch::ZERO,
        })
    }

    /// Starts tile number `tile` of the block at the valuation date.
    pub fn start(&mut self, tile: usize) {
        let Simulation { key, simd, dynamics, .. } = *self.simulation;
        self.front_normals = Normals::new(normals::key(&[key, tile as u64, 0]));
        self.other_normals = Normals::new(normals::key(&[key, tile as u64, 1]));
        self.bridge.draw(simd, (key >> 32) as u32, tile, &mut self.knots);
        self.spots[0].fill(Tile::splat(1.0));
        self.variances.fill(Tile::splat(dynamics.variance.v0 as f32));
        (self.carried, self.stride) = (Shocks::ZERO, 0);
        self.part(0);
    }

    /// Moves on from close `day` to the next.
    pub fn advance(&mut self, day: usize) {
        let Simulation { schedule, simd, variances_linked, ref moves, ref stride_moves, .. } =
            *self.simulation;
        let awake = schedule.awake(schedule.steps_before(day));
        for (step, step_move) in schedule.steps_of(day).zip(&moves[schedule.steps_of(day)]) {
            self.front_normals.draw(simd, Draw::Mirrored, &mut self.shocks);
            self.bridge.condition(simd, step, &mut self.knots, &mut self.shocks.spot);
            for factor in awake.clone() {
                if factor > awake.start {
                    self.draw_correlated(factor);
                }
                self.advance_factor(factor, day, step_move, |leverage| &leverage.steps[step]);
            }
            let Some(stride) = schedule.strides.get(self.stride) else { continue };
            let (number, stride_move) = (self.stride, &stride_moves[self.stride]);
            let weight = step_move.root_years / stride_move.root_years;
            add_scaled(simd, weight, &self.shocks.spot, &mut self.carried.spot);
            if variances_linked {
                add_scaled(simd, weight, &self.shocks.variance, &mut self.carried.variance);
            }
            if stride.end == step + 1 {
                self.shocks = std::mem::replace(&mut self.carried, Shocks::ZERO);
                for factor in awake.end..schedule.factors.len() {
                    self.draw_correlated(factor);
                    self.advance_factor(factor, day, stride_move, |leverage| &leverage.strides[number]);
                }
                self.stride += 1;
            }
        }
        self.part(day + 1);
    }

    /// Gives the models that part from the base at this close a copy of its futures.
    fn part(&mut self, close: usize) {
        let (base, bumped) = self.spots.split_at_mut(1);
        for (spots, &parts_at) in bumped.iter_mut().zip(&self.simulation.branches.partings[1..]) {
            if parts_at == close {
                spots.copy_from_slice(&base[0]);
            }
        }
    }

    /// Replaces the shocks of the factor before with those of `factor`.
    fn draw_correlated(&mut self, factor: usize) {
        let Simulation { simd, ref links, .. } = *self.simulation;
        self.other_normals.draw(simd, Draw::Correlated(links[factor - 1]), &mut self.shocks);
    }

    fn advance_factor(
        &mut self,
        factor: usize,
        day: usize,
        step: &Move,
        table: impl Fn(&Leverage) -> &Table,
    ) {
        let Simulation { simd, ref branches, .. } = *self.simulation;
        variance::advance(simd, &step.variance, &self.shocks, &mut self.variances[factor], &mut self.moved);
        let models = branches.of_factor(factor).leverages.iter().zip(&branches.partings);
        for (spots, (leverage, &parts_at)) in self.spots.iter_mut().zip(models) {
            if parts_at <= day {
                let (model, noise) = ((step.reversion, table(leverage)), (&self.shocks, &self.moved));
                spot::advance(simd, model, noise, &mut spots[factor], &mut self.scratch);
            }
        }
    }
}

vectorised! {
    fn add_scaled(weight: f32, term: &Tile, sum: &mut Tile) {
        for path in 0..TILE {
            sum[path] += weight * term[path];
        }
    }
}
