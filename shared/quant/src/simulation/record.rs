//! The closes of a tile that a book reads.

use super::book::{Book, Reading};
use super::program::Readings;
use super::walk::{Scenario, Walk};
use super::{Simulation, index};
use crate::graph::Direction;
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile, maths};

/// What one scenario remembers of a tile: the readings in which it differs from the base.
#[derive(Clone)]
pub(super) struct Record {
    positions: Vec<Option<u32>>,
    pub readings: Vec<Tile>,
    /// For each of the book's watches.
    pub extremes: Vec<Tile>,
}

impl Record {
    pub fn beside<'a>(&'a self, base: &'a Self) -> Readings<'a> {
        Readings { base: &base.readings, own: &self.readings, positions: &self.positions }
    }
}

impl Simulation<'_> {
    pub(super) fn changes(&self, scenario: &Scenario, reading: &Reading) -> bool {
        self.baskets[reading.series].parting(scenario) < reading.close
    }

    pub(super) fn empty_record(&self, book: &Book, scenario: &Scenario) -> Record {
        let mut numbers = 0..;
        let positions: Vec<Option<u32>> = book
            .readings
            .iter()
            .map(|reading| self.changes(scenario, reading).then(|| numbers.next()).flatten())
            .collect();
        Record {
            readings: vec![Tile::splat(1.0); numbers.start as usize],
            extremes: vec![Tile::splat(1.0); book.watches.len()],
            positions,
        }
    }

    pub(super) fn record(&self, book: &Book, close: usize, walk: &Walk, records: &mut [Record]) {
        let level = |series: usize, scenario: usize, level: &mut Tile| {
            *level = walk.series[series].levels[scenario];
            book.growth[series]
                .get(close)
                .inspect(|&&growth| index::scale(self.simd, &Tile::splat(growth), level));
        };
        for (at, watch) in book.watches_on(close) {
            let (series, growth) =
                (&walk.series[watch.series], book.growth[watch.series].get(close).copied().unwrap_or(1.0));
            for (scenario, &parting) in series.partings.iter().enumerate() {
                if parting < close && close == watch.from {
                    level(watch.series, scenario, &mut records[scenario].extremes[at]);
                } else if parting < close {
                    widen(
                        self.simd,
                        watch.direction,
                        growth,
                        &series.levels[scenario],
                        &mut records[scenario].extremes[at],
                    );
                } else if parting == close {
                    records[scenario].extremes[at] = records[0].extremes[at];
                }
            }
        }
        for (number, reading) in book.readings_on(close) {
            let watch = book.watch_of(reading);
            for (scenario, Record { positions, readings, extremes }) in records.iter_mut().enumerate() {
                match (positions[number], watch) {
                    (Some(position), Some(watch)) => readings[position as usize] = extremes[watch],
                    (Some(position), None) => {
                        level(reading.series, scenario, &mut readings[position as usize])
                    }
                    (None, _) => {}
                }
            }
        }
    }
}

vectorised! {
    fn widen(direction: Direction, growth: f32, level: &Tile, extreme: &mut Tile) {
        for path in 0..TILE {
            let close = growth * level[path];
            extreme[path] = if direction == Direction::Down { maths::min(close, extreme[path]) } else { maths::max(close, extreme[path]) };
        }
    }
}
