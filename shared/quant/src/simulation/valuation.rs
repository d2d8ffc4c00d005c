//! A whole book on one set of paths: in every scenario, and with its derivatives.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::book::{Book, Booked};
use super::bridge::Bridge;
use super::program::{Adjoints, Machine, Readings, Tally, Width};
use super::record::Record;
use super::tangents::{Group, TangentRecord};
use super::totals::{Row, Totals};
use super::walk::{Scenario, Walk};
use super::{Simulation, SimulationError, index};
use crate::kernel::Tile;
use crate::kernel::tangent::{self, LANES};
use crate::markets::Markets;
use crate::products::Payoff;

/// The most that one thread's records may take, for scenarios and again for tangents. Tests use little, to
/// take several passes.
const RECORD_BYTES: usize = if cfg!(test) { 1 << 15 } else { 48 << 20 };

/// The sensitivities that are wanted beside those that the models ask for.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Asked {
    /// [`BlockMeans::values`] where nothing else needs them.
    pub values: bool,
    pub deltas: bool,
    pub gamma: bool,
    pub carry: bool,
}

impl Asked {
    pub const DELTAS: Self = Self { values: false, deltas: true, gamma: false, carry: false };
}

/// One block's means for a book. Lists by trade are in the book's order, per unit of notional. All but
/// `trades` have smoothed conditions if the book has.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BlockMeans {
    /// Under the base model, with conditions as written.
    pub trades: Vec<TradeMeans>,
    /// The same in a book that is smoothed or has moves; zeros where nothing but `trades` is wanted.
    pub values: Vec<f64>,
    /// For each bump and then each move, its value less the base's.
    pub changes: Vec<Vec<f64>>,
    /// For each factor, `F ∂V/∂F`; empty unless asked for.
    pub deltas: Vec<Vec<f64>>,
    /// The derivative along each of the models' tangents.
    pub vegas: Vec<Vec<f64>>,
    /// `λ² ∂²V/∂λ²`, where `λ` multiplies every close to come.
    pub gammas: Vec<f64>,
    /// `∂V/∂r` through the interest on total-return indices alone; empty where there are none.
    pub carry: Vec<f64>,
    /// The steps that a path's tangents take, and those of them that end at their cap.
    pub tangent_steps: f64,
    pub capped_steps: f64,
}

impl Totals {
    /// Of the book that they are the sums of.
    pub fn book_means(self, book: &Book) -> Result<BlockMeans, SimulationError> {
        let mut block = BlockMeans::default();
        for (row, means) in self.means()? {
            match row {
                Row::Tallies if means.len() == book.tallies() => {
                    let mut tallies = &means[..];
                    let of_trade = |trade: &Booked| {
                        trade.means(tallies.split_off(..trade.exact.tallies as usize).unwrap_or_default())
                    };
                    block.trades = book.trades.iter().map(of_trade).collect();
                }
                Row::Tallies | Row::Options => {
                    return Err(SimulationError::Invalid("the sums are not the book's"));
                }
                Row::Values => block.values = means,
                Row::Changes => block.changes.push(means),
                Row::Deltas => block.deltas.push(means),
                Row::Vegas => block.vegas.push(means),
                Row::Gammas => block.gammas = means,
                Row::Carry => block.carry = means,
                Row::TangentSteps => block.tangent_steps += means.iter().sum::<f64>(),
                Row::CappedSteps => block.capped_steps += means.iter().sum::<f64>(),
            }
        }
        Ok(block)
    }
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

/// What one pass over the paths works out.
struct Pass<'a> {
    book: &'a Book,
    bridge: &'a Bridge,
    /// By trade, what [`Machine::run`] needs for its ramps.
    steepness: &'a [Vec<f32>],
    /// The base is the first.
    scenarios: &'a [Scenario],
    groups: &'a [Group],
    has_values: bool,
    has_gamma: bool,
    /// Later passes repeat the base's figures.
    is_first: bool,
}

/// A trade's part of a pass's sums.
struct Sums<'a> {
    value: &'a mut f64,
    gamma: &'a mut f64,
    /// By scenario after the base.
    changes: &'a mut [f64],
    /// By group.
    slopes: &'a mut [[f64; LANES]],
}

impl Pass<'_> {
    fn sums_per_trade(&self) -> usize {
        1 + self.scenarios.len() + LANES * self.groups.len()
    }

    fn sums<'s>(&self, own: &'s mut [f64]) -> Sums<'s> {
        let [value, gamma, rest @ ..] = own else { unreachable!("there is a base scenario") };
        let (changes, slopes) = rest.split_at_mut(self.scenarios.len() - 1);
        Sums { value, gamma, changes, slopes: slopes.as_chunks_mut().0 }
    }
}

/// Takes from the front of `items` as many as fit in memory together, and at least two.
fn take_fitting<'a, T>(items: &mut &'a [T], bytes: impl Fn(&T) -> usize) -> &'a [T] {
    let totals = items.iter().scan(0, |total, item| {
        *total += bytes(item);
        Some(*total)
    });
    let count = totals.take_while(|&total| total <= RECORD_BYTES).count().max(2).min(items.len());
    items.split_off(..count).unwrap_or_default()
}

impl Simulation<'_> {
    /// The book must be of this schedule, and smoothed if there are bumps or tangents, or anything is `asked`.
    #[doc(hidden)]
    pub fn value(&self, book: &Book, asked: Asked) -> Result<BlockMeans, SimulationError> {
        self.book_totals(book, asked).book_means(book)
    }

    #[doc(hidden)]
    pub fn book_totals(&self, book: &Book, asked: Asked) -> Totals {
        let scenarios: Vec<Scenario> =
            self.model_scenarios().into_iter().chain(self.move_scenarios()).collect();
        let mut closes: Vec<usize> = book.readings.iter().map(|reading| reading.close).collect();
        closes.dedup();
        let (bridge, groups) = (self.bridge(&closes), self.groups(book, asked));
        let has_values = asked != Asked::default() || scenarios.len() > 1 || !groups.is_empty();
        let steepness = match has_values {
            true => self.measure_ramps(book, &bridge, scenarios[0]),
            false => vec![Vec::new(); book.trades.len()],
        };
        let count =
            |reads: &dyn Fn(&_) -> bool| book.readings.iter().filter(|reading| reads(reading)).count();
        // What does not fit in memory together goes in further passes over the same paths.
        let (mut rows, mut scenarios_left, mut groups_left) = (Vec::new(), &scenarios[1..], &groups[..]);
        loop {
            let now = take_fitting(&mut scenarios_left, |scenario| {
                size_of::<Tile>() * count(&|it| self.changes(scenario, it))
            });
            let groups = take_fitting(&mut groups_left, |group| {
                size_of::<Tile<tangent::Row>>() * count(&|it| group.moves(it))
            });
            rows.extend(self.value_pass(&Pass {
                book,
                bridge: &bridge,
                steepness: &steepness,
                scenarios: &[&scenarios[..1], now].concat(),
                groups,
                has_values,
                has_gamma: asked.gamma && rows.is_empty(),
                is_first: rows.is_empty(),
            }));
            if scenarios_left.is_empty() && groups_left.is_empty() {
                return self.totals(rows);
            }
        }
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
            (deltas || self.variants.len() > 1, false),
        )
    }

    fn machine(&self, book: &Book) -> Machine {
        Machine::new(
            self.simd,
            book.trades.iter().map(|it| it.exact.registers.max(it.value.registers)).max().unwrap_or(0),
        )
    }

    fn measure_ramps(&self, book: &Book, bridge: &Bridge, base: Scenario) -> Vec<Vec<f32>> {
        let mut ramps = book.trades.iter().flat_map(|trade| &trade.value.ramps).peekable();
        if ramps.peek().is_none() {
            return vec![Vec::new(); book.trades.len()];
        }
        let (scenarios, mut records) = ([base], [self.empty_record(book, &base)]);
        if ramps.any(|ramp| matches!(ramp.width, Width::OfDeviation(_))) {
            Walk::new(self, bridge, &scenarios)
                .run(0, |close, walk| self.record(book, close, walk, &mut records));
        }
        let mut machine = self.machine(book);
        book.trades
            .iter()
            .map(|trade| machine.measure(&trade.value, records[0].beside(&records[0])))
            .collect()
    }

    fn value_pass(&self, pass: &Pass) -> Vec<(Row, Vec<f64>)> {
        // The sums are each trade's, then each trade's tallies, then the two counts of tangents' steps.
        let (book, each) = (pass.book, pass.sums_per_trade());
        let mut all = self.sum(each * book.trades.len() + book.tallies() + 2, |tiles, sums| {
            self.add_tiles(pass, tiles, sums)
        });
        let (of_trades, rest) = all.split_at_mut(each * book.trades.len());
        let [tallies @ .., steps, capped] = &*rest else { unreachable!("they were counted in") };
        let of_trades: Vec<Sums> = of_trades.chunks_mut(each).map(|own| pass.sums(own)).collect();
        let by_trade = |figure: &dyn Fn(&Sums) -> f64| of_trades.iter().map(figure).collect::<Vec<_>>();
        let mut rows = vec![(Row::TangentSteps, vec![*steps]), (Row::CappedSteps, vec![*capped])];
        if pass.is_first {
            rows.extend([(Row::Tallies, tallies.to_vec()), (Row::Values, by_trade(&|sums| *sums.value))]);
        }
        rows.extend(pass.has_gamma.then(|| (Row::Gammas, by_trade(&|sums| *sums.gamma))));
        rows.extend(
            (0..pass.scenarios.len() - 1).map(|at| (Row::Changes, by_trade(&|sums| sums.changes[at]))),
        );
        for (at, group) in pass.groups.iter().enumerate() {
            rows.extend((0..group.lanes).map(|lane| (group.row(), by_trade(&|sums| sums.slopes[at][lane]))));
        }
        rows
    }

    fn add_tiles(&self, pass: &Pass, tiles: Range<usize>, sums: &mut [f64]) {
        let &Pass { book, bridge, steepness, scenarios, groups, has_values, has_gamma, .. } = pass;
        let (mut walk, mut machine, mut base_value) =
            (Walk::new(self, bridge, scenarios), self.machine(book), Tile::splat(0.0));
        let mut records: Vec<Record> =
            scenarios.iter().map(|scenario| self.empty_record(book, scenario)).collect();
        let mut tangents = TangentRecord::new(self, book, groups, &mut walk);
        let mut adjoints = Adjoints::new(&machine, if groups.is_empty() { 0 } else { book.readings.len() });
        let (mut tallies, mut scaled) = (
            vec![Tally::default(); book.tallies()],
            if has_gamma { records[0].readings.clone() } else { Vec::new() },
        );
        let (of_trades, rest) = sums.split_at_mut(pass.sums_per_trade() * book.trades.len());
        for tile in tiles {
            tangents.start();
            walk.run_reading(
                tile,
                |close| book.reads(close),
                |close, walk| {
                    self.record(book, close, walk, &mut records);
                    tangents.record(close, walk, &records[0]);
                },
            );
            let (base, mut tallies) =
                (Readings { base: &records[0].readings, own: &[], positions: &[] }, &mut tallies[..]);
            for ((trade, steepness), own) in
                book.trades.iter().zip(steepness).zip(of_trades.chunks_mut(pass.sums_per_trade()))
            {
                let (Booked { exact, value, .. }, sums) = (trade, pass.sums(own));
                machine.run(
                    exact,
                    base,
                    &[],
                    tallies.split_off_mut(..exact.tallies as usize).unwrap_or_default(),
                );
                if !has_values || value.is_nothing() {
                    continue;
                }
                machine.run(value, base, steepness, &mut []);
                *sums.value += machine.change(value, base, &Tile::splat(0.0));
                machine.result(value, base, &mut base_value);
                let mut change_on = |readings: Readings| {
                    machine.run(value, readings, steepness, &mut []);
                    machine.change(value, readings, &base_value)
                };
                for ((scenario, record), sum) in scenarios.iter().zip(&records).skip(1).zip(sums.changes) {
                    if trade
                        .reach
                        .iter()
                        .any(|&(series, close)| self.baskets[series].parting(scenario) < close)
                    {
                        *sum += change_on(record.beside(&records[0]));
                    }
                }
                // A second difference of fourth order.
                for (steps, weight) in
                    [(1.0, 16.0), (-1.0, 16.0), (2.0, -1.0), (-2.0, -1.0)].into_iter().filter(|_| has_gamma)
                {
                    for reading in trade.readings.iter().map(|&reading| reading as usize) {
                        index::add_position(
                            self.simd,
                            (1.0 + steps * trade.gamma_step, 0.0),
                            &base.base[reading],
                            true,
                            &mut scaled[reading],
                        );
                    }
                    *sums.gamma += weight * change_on(Readings { base: &scaled, ..base })
                        / (12.0 * f64::from(trade.gamma_step).powi(2));
                }
                if !groups.is_empty() {
                    adjoints.add(&mut machine, value, base, steepness);
                    tangents.add_slopes(&trade.readings, (&mut adjoints.readings, base.base), sums.slopes);
                }
            }
        }
        let curves = &walk.futures.curves;
        let steps = [
            curves.iter().map(|it| it.tangent_steps).sum::<u64>(),
            curves.iter().map(|it| it.capped_steps).sum(),
        ];
        let totals = tallies.into_iter().map(|tally| tally.total()).chain(steps.map(|count| count as f64));
        rest.iter_mut().zip(totals).for_each(|(sum, total)| *sum = total);
    }
}

impl Booked {
    fn means(&self, tallies: &[f64]) -> TradeMeans {
        let cash: Vec<f64> = self.cash.iter().map(|(figure, _)| figure.among(tallies)).collect();
        TradeMeans {
            price: cash
                .iter()
                .zip(&self.cash)
                .fold(0.0, |price, (cash, (_, discount))| price + cash * discount),
            endings: self.endings.iter().map(|figure| figure.among(tallies)).collect(),
            knock_in: self.knock_in.as_ref().map(|figure| figure.among(tallies)),
            cash,
        }
    }
}
