//! A tile of paths of every series, close by close and in each scenario.

use super::Simulation;
use super::bridge::Bridge;
use super::index::Index;
use super::paths::Futures;
use crate::kernel::Tile;

/// One version of the market: under one of the models, perhaps on other curves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scenario {
    pub model: usize,
    /// The curve that it changes, if that is just one.
    pub curve: Option<usize>,
    /// The number of the move that gives it its curves.
    pub moved: Option<usize>,
    /// Up to this close it is the base scenario, which is the first.
    pub parts_at: usize,
}

pub(super) struct Walk<'a> {
    days: usize,
    pub futures: Box<Futures<'a>>,
    /// In the schedule's order.
    pub series: Vec<Index<'a>>,
}

impl<'a> Walk<'a> {
    pub fn new(simulation: &'a Simulation<'a>, bridge: &'a Bridge, scenarios: &'a [Scenario]) -> Self {
        let models = scenarios.iter().map(|scenario| scenario.model + 1).max().unwrap_or(1);
        Self {
            days: simulation.schedule.closes().len() - 1,
            futures: Futures::new(simulation, bridge, models),
            series: simulation
                .baskets
                .iter()
                .map(|baskets| Index::new(simulation, baskets, scenarios))
                .collect(),
        }
    }

    /// The first series at the latest close, in a scenario that has parted from the base.
    pub fn level(&self, scenario: usize) -> &Tile {
        &self.series[0].levels[scenario]
    }

    /// Simulates tile number `tile`, and shows `on_close` each close after today's.
    pub fn run(&mut self, tile: usize, on_close: impl FnMut(usize, &Self)) {
        self.run_reading(tile, |_| true, on_close);
    }

    /// The same where levels are needed only on the closes that it `reads`.
    pub fn run_reading(
        &mut self,
        tile: usize,
        reads: impl Fn(usize) -> bool,
        mut on_close: impl FnMut(usize, &Self),
    ) {
        self.futures.start(tile);
        self.series.iter_mut().for_each(Index::start);
        for close in 1..=self.days {
            self.futures.advance(close - 1);
            self.series.iter_mut().for_each(|series| series.advance(&self.futures, close, reads(close)));
            on_close(close, self);
        }
    }
}
