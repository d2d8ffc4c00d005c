//! A whole book on one set of paths, in every scenario.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::book::{Book, Booked, Reading};
use super::bridge::Bridge;
use super::program::{Machine, Readings, Tally, Width};
use super::walk::{Scenario, Walk};
use super::{Simulation, SimulationError, index};
use crate::graph::Direction;
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile, maths};
use crate::markets::Markets;
use crate::products::Payoff;

/// The most that one thread's records may take. Tests use little, to take several passes.
const RECORD_BYTES: usize = if cfg!(test) { 1 << 15 } else { 64 << 20 };

/// One block's means for a book. Lists by trade are in the book's order, per unit of notional.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BlockMeans {
    /// Under the base model, with conditions as written.
    pub trades: Vec<TradeMeans>,
    /// For each model after the base, its price less the base's, both with smoothed conditions.
    pub changes: Vec<Vec<f64>>,
    /// For each factor, `F ∂V/∂F` with smoothed conditions; empty unless asked for.
    pub deltas: Vec<Vec<f64>>,
}

#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TradeMeans {
    pub price: f64,
    /// Undiscounted, for each of [`Payoff::flows`].
    pub cash: Vec<f64>,
    /// The chance of ending on each of [`Payoff::ending_dates`].
    pub endings: Vec<f64>,
    pub knock_in: Option<f64>,
}

/// What one scenario remembers of a tile: the readings in which it differs from the base.
#[derive(Clone)]
struct Record {
    positions: Vec<Option<u32>>,
    readings: Vec<Tile>,
    /// For each of the book's watches.
    extremes: Vec<Tile>,
}

impl Record {
    fn beside<'a>(&'a self, base: &'a Self) -> Readings<'a> {
        Readings { base: &base.readings, own: &self.readings, positions: &self.positions }
    }
}

impl Simulation<'_> {
    /// The book must be of this schedule, and smoothed if there are bumps or `deltas`.
    #[doc(hidden)]
    pub fn value(&self, book: &Book, deltas: bool) -> Result<BlockMeans, SimulationError> {
        let (mut scenarios, bump) = (self.model_scenarios(), book.delta_bump);
        for (curve, schedule) in self.schedule.curves.iter().enumerate().filter(|_| deltas) {
            for (factor, future) in schedule.factors.iter().enumerate() {
                let scenario = |scale| Scenario {
                    model: 0,
                    curve: Some(curve),
                    scaled: Some((factor, scale)),
                    parts_at: future.bought,
                };
                scenarios.extend([1.0 + bump, 1.0 - bump].map(scenario));
            }
        }
        let mut closes: Vec<usize> = book.readings.iter().map(|reading| reading.close).collect();
        closes.dedup();
        let (bridge, base, mut rest) = (self.bridge(&closes), scenarios[0], &scenarios[1..]);
        let steepness = if rest.is_empty() { Vec::new() } else { self.measure_ramps(book, &bridge, base) };
        // Scenarios that do not fit in memory together go in further passes over the same paths.
        let mut means = BlockMeans::default();
        loop {
            let mut bytes = 0;
            let fits = |scenario: &&Scenario| {
                bytes += size_of::<Tile>()
                    * book.readings.iter().filter(|reading| self.changes(scenario, reading)).count();
                bytes <= RECORD_BYTES
            };
            let now;
            (now, rest) = rest.split_at(rest.iter().take_while(fits).count().max(2).min(rest.len()));
            let pass = self.value_pass(book, &bridge, &[&[base], now].concat(), &steepness)?;
            means = BlockMeans { changes: [means.changes, pass.changes].concat(), ..pass };
            if rest.is_empty() {
                break;
            }
        }
        let delta = |pair: &[Vec<f64>]| {
            pair[0].iter().zip(&pair[1]).map(|(up, down)| (up - down) / (2.0 * bump)).collect()
        };
        means.deltas = means.changes.split_off(self.variants.len() - 1).chunks(2).map(delta).collect();
        Ok(means)
    }

    /// The book of payoffs on the index alone, for this simulation's own figures.
    pub(crate) fn book_on_index(
        &self,
        markets: &Markets,
        payoffs: &[Payoff],
        deltas: bool,
    ) -> Result<Book, SimulationError> {
        Book::under(
            self.schedule,
            std::slice::from_ref(&self.index_vol),
            markets,
            payoffs,
            deltas || self.variants.len() > 1,
        )
    }

    fn changes(&self, scenario: &Scenario, reading: &Reading) -> bool {
        self.baskets[reading.series].parting(scenario) < reading.close
    }

    fn machine(&self, book: &Book) -> Machine {
        Machine::new(
            self.simd,
            book.trades.iter().map(|it| it.exact.registers.max(it.smoothed.registers)).max().unwrap_or(0),
        )
    }

    /// By trade, what [`Machine::run`] needs for its ramps.
    fn measure_ramps(&self, book: &Book, bridge: &Bridge, base: Scenario) -> Vec<Vec<f32>> {
        let (scenarios, mut records) = ([base], [self.empty_record(book, &base)]);
        if book
            .trades
            .iter()
            .flat_map(|trade| &trade.smoothed.ramps)
            .any(|ramp| matches!(ramp.width, Width::OfDeviation(_)))
        {
            Walk::new(self, bridge, &scenarios)
                .run(0, |close, walk| self.record(book, close, walk, &mut records));
        }
        let mut machine = self.machine(book);
        book.trades
            .iter()
            .map(|trade| machine.measure(&trade.smoothed, records[0].beside(&records[0])))
            .collect()
    }

    /// The trades' means in the first scenario, and the changes in each of the others.
    fn value_pass(
        &self,
        book: &Book,
        bridge: &Bridge,
        scenarios: &[Scenario],
        steepness: &[Vec<f32>],
    ) -> Result<BlockMeans, SimulationError> {
        // The sums have one row of trades for each scenario after the first, then each trade's tallies.
        let (count, tallies) =
            (book.trades.len(), book.trades.iter().map(|trade| trade.exact.tallies as usize).sum());
        let changes = (scenarios.len() - 1) * count;
        let is_changed = |trade: &Booked, scenario| {
            trade.reach.iter().any(|&(series, close)| self.baskets[series].parting(scenario) < close)
        };
        let add_tiles = |tiles: Range<usize>, sums: &mut [f64]| {
            let (mut walk, mut machine, mut base_value) =
                (Walk::new(self, bridge, scenarios), self.machine(book), Tile::splat(0.0));
            let mut records: Vec<Record> =
                scenarios.iter().map(|scenario| self.empty_record(book, scenario)).collect();
            let mut tallies = vec![Tally::default(); tallies];
            for tile in tiles {
                walk.run(tile, |close, walk| self.record(book, close, walk, &mut records));
                let (base, mut tallies) =
                    (Readings { base: &records[0].readings, own: &[], positions: &[] }, &mut tallies[..]);
                for (i, trade @ Booked { exact, smoothed, .. }) in book.trades.iter().enumerate() {
                    machine.run(
                        exact,
                        base,
                        &[],
                        tallies.split_off_mut(..exact.tallies as usize).unwrap_or_default(),
                    );
                    for (earlier, row) in
                        (1..scenarios.len()).filter(|&row| is_changed(trade, &scenarios[row])).enumerate()
                    {
                        if earlier == 0 {
                            machine.run(smoothed, base, &steepness[i], &mut []);
                            machine.result(smoothed, base, &mut base_value);
                        }
                        let readings = records[row].beside(&records[0]);
                        machine.run(smoothed, readings, &steepness[i], &mut []);
                        sums[(row - 1) * count + i] += machine.change(smoothed, readings, &base_value);
                    }
                }
            }
            sums[changes..].iter_mut().zip(tallies).for_each(|(sum, tally)| *sum = tally.total());
        };
        let means = self.average(changes + tallies, add_tiles)?;
        let mut tallies = &means[changes..];
        let trade = |trade: &Booked| {
            let own = tallies.split_off(..trade.exact.tallies as usize).unwrap_or_default();
            let cash: Vec<f64> = trade.cash.iter().map(|(figure, _)| figure.among(own)).collect();
            TradeMeans {
                price: cash
                    .iter()
                    .zip(&trade.cash)
                    .fold(0.0, |price, (cash, (_, discount))| price + cash * discount),
                endings: trade.endings.iter().map(|figure| figure.among(own)).collect(),
                knock_in: trade.knock_in.as_ref().map(|figure| figure.among(own)),
                cash,
            }
        };
        Ok(BlockMeans {
            trades: book.trades.iter().map(trade).collect(),
            changes: (0..scenarios.len() - 1)
                .map(|row| means[row * count..(row + 1) * count].to_vec())
                .collect(),
            deltas: Vec::new(),
        })
    }

    fn empty_record(&self, book: &Book, scenario: &Scenario) -> Record {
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

    fn record(&self, book: &Book, close: usize, walk: &Walk, records: &mut [Record]) {
        let level = |series: usize, scenario: usize, level: &mut Tile| {
            *level = walk.series[series].levels[scenario];
            book.growth[series]
                .get(close)
                .inspect(|&&growth| index::scale(self.simd, &Tile::splat(growth), level));
        };
        for (at, (watch, _)) in
            book.watches.iter().enumerate().filter(|(_, (watch, last))| (watch.from..=*last).contains(&close))
        {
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
        let first = book.readings.partition_point(|reading| reading.close < close);
        for (number, reading) in
            book.readings.iter().enumerate().skip(first).take_while(|(_, reading)| reading.close == close)
        {
            let watch = reading.watch.map(|watch| book.watches.partition_point(|other| other.0 < watch));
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
