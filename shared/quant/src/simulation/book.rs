//! A whole book on one set of paths, in every scenario.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::index::{self, Index, Scenario};
use super::smoothing::{LEAST_BIAS, Smoothing};
use super::{Simulation, SimulationError};
use crate::estimate::Estimate;
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile, maths};
use crate::markets::Markets;
use crate::products::payoff::{Fixings, Ledger, Observation, TradeDate};
use crate::products::{LANES, Lanes, Status, Terms, Trade};

const GROUPS: usize = TILE / LANES;
/// The most that one thread's records may take. Tests use little, to take several passes.
const RECORD_BYTES: usize = if cfg!(test) { 1 << 16 } else { 64 << 20 };
/// A future's price moves by this share of the index's daily deviation: far inside the narrowest
/// trigger's ramp, and far outside single precision.
const DELTA_BUMP: f64 = 0.03;

/// One block's means for a book. Lists by trade are in the book's order, per unit of notional.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BookMeans {
    /// Under the base model, with triggers as written.
    pub prices: Vec<f64>,
    /// For each trade that can end early, the chance of ending on each of its dates; else empty.
    pub endings: Vec<Vec<f64>>,
    /// For each model after the base, its price less the base's, both with smoothed triggers.
    pub changes: Vec<Vec<f64>>,
    /// For each factor, `F ∂V/∂F` with smoothed triggers; empty unless asked for.
    pub deltas: Vec<Vec<f64>>,
}

impl BookMeans {
    /// A figure made from `deltas`, with its error widened by the bias that smoothing leaves under a
    /// normal density. [`Smoothing::biases`] gives it for the model's own.
    pub fn delta_with_bias(delta: Estimate) -> Estimate {
        delta.widened(LEAST_BIAS * delta.value)
    }

    /// The same for a figure made from `changes`, where the bias is about twice as large.
    pub fn change_with_bias(change: Estimate) -> Estimate {
        change.widened(2.0 * LEAST_BIAS * change.value)
    }
}

struct Book<'a> {
    trades: Vec<Booked<'a>>,
    /// The closes that any trade observes, in order; the first is today's.
    observed: Vec<usize>,
    /// Whether any trade watches every close.
    extremes: bool,
    /// [`Markets::growth`] at each close.
    growth: Vec<f32>,
}

/// A trade with its dates looked up.
struct Booked<'a> {
    terms: &'a Terms,
    dates: Vec<TradeDate>,
    first_live: usize,
    today: f64,
    last_close: usize,
    /// Where its endings lie among all trades'.
    endings: Range<usize>,
}

/// What one scenario remembers of a tile: the observed closes only.
#[derive(Clone)]
struct Record {
    lowest: Tile,
    highest: Tile,
    /// By group of lanes, then by slot. Slot 0 is today.
    observations: Vec<Observation>,
}

impl Simulation<'_> {
    /// Prices trades that [`Markets::check`] has passed. One that ends after the schedule is an error.
    #[doc(hidden)]
    pub fn price(
        &self,
        markets: &Markets,
        trades: &[Trade],
        deltas: bool,
    ) -> Result<BookMeans, SimulationError> {
        let closes = trades
            .iter()
            .map(|trade| self.schedule.closes_of(trade, markets))
            .collect::<Result<Vec<_>, _>>()?;
        let mut observed = [&[0], &closes.concat()[..]].concat();
        observed.sort_unstable();
        observed.dedup();
        let is_smoothed = deltas || self.variants.len() > 1;
        let smoothing = is_smoothed
            .then(|| Smoothing::new(self.schedule, &self.index_vol, markets, trades))
            .transpose()?;
        let book = Book {
            trades: self.look_up(markets, trades.iter().zip(&closes), (&observed, smoothing.as_ref())),
            extremes: trades.iter().any(|trade| trade.terms.payoff().watches_every_close()),
            growth: self.schedule.closes().iter().map(|&close| markets.growth(close) as f32).collect(),
            observed,
        };

        let bump = (DELTA_BUMP * self.deviation(0, 1)).min(0.002);
        let mut scenarios = self.model_scenarios();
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

        // Scenarios that do not fit in memory together go in further passes over the same paths.
        let room = (RECORD_BYTES / (GROUPS * book.observed.len() * size_of::<Observation>())).max(2);
        let (base, mut rest) = (scenarios[0], &scenarios[1..]);
        let mut means = BookMeans::default();
        loop {
            let (now, later) = rest.split_at(rest.len().min(room));
            let pass = self.price_pass(&book, &[&[base], now].concat())?;
            means = BookMeans { changes: [means.changes, pass.changes].concat(), ..pass };
            if later.is_empty() {
                break;
            }
            rest = later;
        }
        let delta = |pair: &[Vec<f64>]| {
            pair[0].iter().zip(&pair[1]).map(|(up, down)| (up - down) / (2.0 * bump)).collect()
        };
        means.deltas = means.changes.split_off(self.variants.len() - 1).chunks(2).map(delta).collect();
        Ok(means)
    }

    /// The prices and endings in the first scenario, and the changes in each of the others.
    fn price_pass(&self, book: &Book, scenarios: &[Scenario]) -> Result<BookMeans, SimulationError> {
        let (trades, bridge) = (&book.trades, self.bridge(&book.observed));
        // The sums have one row of trades for each scenario, then the endings.
        let (count, rows) = (trades.len(), scenarios.len());
        let add_tiles = |tiles: Range<usize>, sums: &mut [f64]| {
            let mut index = Index::new(self, &bridge, scenarios);
            let observations = vec![Observation::TODAY; GROUPS * book.observed.len()];
            let mut records =
                vec![Record { lowest: Tile::splat(0.0), highest: Tile::splat(0.0), observations }; rows];
            let mut endings =
                vec![Lanes::ZERO; trades.iter().map(|trade| trade.dates.len()).max().unwrap_or(0)];
            let (sums, ending_sums) = sums.split_at_mut(rows * count);
            for tile in tiles {
                (records[0].lowest, records[0].highest) = (Tile::splat(f32::MAX), Tile::splat(0.0));
                index.run(tile, |close, index| self.record(book, scenarios, close, index, &mut records));
                for (i, trade) in trades.iter().enumerate() {
                    let endings = &mut endings[..trade.endings.len()];
                    sums[i] += value(self.simd, trade, &records[0].observations, false, endings).sum();
                    for (sum, ending) in ending_sums[trade.endings.clone()].iter_mut().zip(endings) {
                        *sum += std::mem::replace(ending, Lanes::ZERO).sum();
                    }
                    let smoothed =
                        |row: usize| value(self.simd, trade, &records[row].observations, true, &mut []);
                    let mut base = None;
                    for row in (1..rows).filter(|&row| scenarios[row].parts_at < trade.last_close) {
                        sums[row * count + i] +=
                            (smoothed(row) - *base.get_or_insert_with(|| smoothed(0))).sum();
                    }
                }
            }
        };
        let means =
            self.average(rows * count + trades.last().map_or(0, |last| last.endings.end), add_tiles)?;
        let (row, endings) =
            (|row: usize| means[row * count..(row + 1) * count].to_vec(), &means[rows * count..]);
        Ok(BookMeans {
            prices: row(0),
            endings: trades.iter().map(|trade| endings[trade.endings.clone()].to_vec()).collect(),
            changes: (1..rows).map(row).collect(),
            deltas: Vec::new(),
        })
    }

    /// About the deviation of the log of the index between two closes.
    fn deviation(&self, from: usize, to: usize) -> f64 {
        self.index_vol.variance(self.schedule.years(from), self.schedule.years(to), 1.0).sqrt()
    }

    fn look_up<'a>(
        &self,
        markets: &Markets,
        trades: impl Iterator<Item = (&'a Trade, &'a Vec<usize>)>,
        (observed, smoothing): (&[usize], Option<&Smoothing>),
    ) -> Vec<Booked<'a>> {
        let mut endings = 0;
        let book = |(number, (trade, closes)): (usize, (&'a Trade, &Vec<usize>))| {
            let days = markets.dates(trade);
            let date = |(i, &close): (usize, &usize)| {
                let since = self.deviation(if i == 0 { 0 } else { closes[i - 1] }, close);
                let until_next = closes.get(i + 1).map_or(since, |&next| self.deviation(close, next));
                TradeDate {
                    slot: observed.partition_point(|&other| other < close),
                    discount: markets.discount.factor(self.schedule.years(close)),
                    deviation: since
                        .min(until_next)
                        .min(smoothing.map_or(since, |it| it.widest_deviation(number, i))),
                    daily_deviation: self.deviation(0, close) / (close.max(1) as f64).sqrt(),
                }
            };
            let first = endings;
            endings += if trade.can_end_early() { days.len() } else { 0 };
            Booked {
                terms: &trade.terms,
                dates: closes.iter().enumerate().map(date).collect(),
                first_live: match markets.status(trade) {
                    Status::Ended => days.len(),
                    _ => days.partition_point(|&date| date < markets.valuation_date),
                },
                today: markets.index.level / trade.initial_level,
                last_close: closes.last().copied().unwrap_or(0),
                endings: first..endings,
            }
        };
        trades.enumerate().map(book).collect()
    }

    fn record(
        &self,
        book: &Book,
        scenarios: &[Scenario],
        close: usize,
        index: &Index,
        records: &mut [Record],
    ) {
        let Book { observed, extremes, growth, .. } = book;
        let (base, others) = records.split_at_mut(1);
        for (record, _) in
            others.iter_mut().zip(&scenarios[1..]).filter(|(_, scenario)| scenario.parts_at + 1 == close)
        {
            (record.lowest, record.highest) = (base[0].lowest, base[0].highest);
            record.observations.copy_from_slice(&base[0].observations);
        }
        let slot = observed.binary_search(&close).ok();
        for ((record, scenario), level) in records.iter_mut().zip(scenarios).zip(&index.levels) {
            if scenario.parts_at >= close {
                continue;
            }
            let mut with_interest;
            let level = if growth[close] == 1.0 {
                level
            } else {
                with_interest = *level;
                index::scale(self.simd, &Tile::splat(growth[close]), &mut with_interest);
                &with_interest
            };
            if *extremes {
                widen(self.simd, level, &mut record.lowest, &mut record.highest);
            }
            let Some(slot) = slot else { continue };
            for group in 0..GROUPS {
                let lanes = |tile: &Tile| Lanes(tile.as_chunks().0[group]);
                record.observations[group * observed.len() + slot] = Observation {
                    level: lanes(level),
                    lowest: lanes(&record.lowest),
                    highest: lanes(&record.highest),
                };
            }
        }
    }
}

vectorised! {
    fn widen(level: &Tile, lowest: &mut Tile, highest: &mut Tile) {
        for path in 0..TILE {
            lowest[path] = maths::min(level[path], lowest[path]);
            highest[path] = maths::max(level[path], highest[path]);
        }
    }
}

vectorised! {
    /// What the trade pays on the tile, discounted, summed over the groups of lanes.
    fn value(trade: &Booked, observations: &[Observation], smooth: bool, endings: &mut [Lanes]) -> Lanes {
        let Booked { terms, ref dates, first_live, today, .. } = *trade;
        if first_live == dates.len() {
            return Lanes::ZERO;
        }
        let mut ledger = Ledger { dates, value: Lanes::ZERO, endings };
        for observations in observations.chunks(observations.len() / GROUPS) {
            terms.pay(&Fixings { observations, dates, first_live, today, smooth }, &mut ledger);
        }
        ledger.value
    }
}
