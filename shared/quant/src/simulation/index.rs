//! The rolled index along a tile of paths, in each scenario.

use super::Simulation;
use super::bridge::Bridge;
use super::paths::Futures;
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile};

/// One version of the index: under one of the models, perhaps with one future's price scaled.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scenario {
    pub model: usize,
    pub scaled: Option<(usize, f64)>,
    /// Up to this close it is the base scenario, which is the first.
    pub parts_at: usize,
}

/// A held future is worth `per_spot s + fixed`.
#[derive(Clone, Copy)]
pub(super) struct Position {
    factor: usize,
    per_spot: f64,
    fixed: f64,
}

/// What the index holds into one close, and out of it.
pub(super) struct Basket {
    before: Vec<Position>,
    after: Vec<Position>,
    rolls: bool,
}

/// The baskets of every close under mean reversion `a`.
pub(super) fn baskets(schedule: &super::Schedule, a: f64) -> Vec<Basket> {
    let basket = |close: usize| {
        let position = |&(factor, share): &(usize, f64)| {
            let future = &schedule.factors[factor];
            let damping = libm::exp(-a * (future.maturity - schedule.years(close)));
            Position {
                factor,
                per_spot: share * future.price * damping,
                fixed: share * future.price * (1.0 - damping),
            }
        };
        let before = &schedule.holdings[close.saturating_sub(1)];
        let after = schedule.holdings.get(close).unwrap_or(before);
        Basket {
            before: before.iter().map(position).collect(),
            after: after.iter().map(position).collect(),
            rolls: before != after,
        }
    };
    (0..=schedule.holdings.len()).map(basket).collect()
}

/// The index of one tile, over today's level.
pub(super) struct Index<'a> {
    simulation: &'a Simulation<'a>,
    scenarios: &'a [Scenario],
    pub futures: Box<Futures<'a>>,
    /// For each scenario that has parted from the base, the latest close.
    pub levels: Vec<Tile>,
    /// How many baskets one unit of today's index owns.
    units: Vec<Tile>,
    value: Tile,
}

impl<'a> Index<'a> {
    pub fn new(simulation: &'a Simulation<'a>, bridge: &'a Bridge, scenarios: &'a [Scenario]) -> Self {
        let levels = vec![Tile::splat(1.0); scenarios.len()];
        let futures = Futures::new(
            simulation,
            bridge,
            scenarios.iter().map(|scenario| scenario.model + 1).max().unwrap_or(1),
        );
        Self { simulation, scenarios, futures, units: levels.clone(), levels, value: Tile::splat(0.0) }
    }

    /// Simulates tile number `tile`, and shows `on_close` each close after today's.
    pub fn run(&mut self, tile: usize, mut on_close: impl FnMut(usize, &Self)) {
        let Simulation { simd, ref baskets, .. } = *self.simulation;
        self.futures.start(tile);
        // Today's units are fixed, so scaling a future that is held moves today's level.
        let today: f64 = baskets[0].after.iter().map(|position| position.per_spot + position.fixed).sum();
        self.units.fill(Tile::splat((1.0 / today) as f32));
        for (close, basket) in baskets.iter().enumerate().skip(1) {
            self.futures.advance(close - 1);
            for (i, scenario) in self.scenarios.iter().enumerate() {
                if scenario.parts_at < close {
                    self.value_basket(scenario, &basket.before);
                    multiply(simd, &self.units[i], &self.value, &mut self.levels[i]);
                } else if scenario.parts_at == close {
                    (self.levels[i], self.units[i]) = (self.levels[0], self.units[0]);
                }
                if basket.rolls && scenario.parts_at <= close {
                    self.value_basket(scenario, &basket.after);
                    divide(simd, &self.levels[i], &self.value, &mut self.units[i]);
                }
            }
            on_close(close, self);
        }
    }

    fn value_basket(&mut self, scenario: &Scenario, positions: &[Position]) {
        for (i, position) in positions.iter().enumerate() {
            let scale = scenario
                .scaled
                .filter(|&(factor, _)| factor == position.factor)
                .map_or(1.0, |(_, scale)| scale);
            let terms = ((scale * position.per_spot) as f32, (scale * position.fixed) as f32);
            let spot = &self.futures.spots[scenario.model][position.factor];
            add_position(self.simulation.simd, terms, spot, i == 0, &mut self.value);
        }
    }
}

vectorised! {
    fn add_position(terms: (f32, f32), spot: &Tile, first: bool, value: &mut Tile) {
        for path in 0..TILE {
            let position = terms.0 * spot[path] + terms.1;
            value[path] = if first { position } else { value[path] + position };
        }
    }
}

vectorised! {
    fn multiply(left: &Tile, right: &Tile, product: &mut Tile) {
        for path in 0..TILE {
            product[path] = left[path] * right[path];
        }
    }
}

vectorised! {
    fn divide(numerator: &Tile, denominator: &Tile, quotient: &mut Tile) {
        for path in 0..TILE {
            quotient[path] = numerator[path] / denominator[path];
        }
    }
}
