//! The closes of a simulation, each commodity's steps between them, and what each series holds.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::curve_schedule::{CurveSchedule, Factor, Stepping};
use super::holdings::Holdings;
use super::{FuturesVanilla, SimulationError};
use crate::calendar::years_between;
use crate::commodity::{Commodity, Future};
use crate::contract::Contract;
use crate::index::ByRoot;
use crate::market::CurveGap;
use crate::markets::Markets;
use crate::spreads::SpreadOption;
use crate::underlying::{Needs, Series};

/// Everything about a simulation that no parameter changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    closes: Vec<Date>,
    /// In the order of their roots; never empty.
    pub(super) curves: Vec<CurveSchedule>,
    /// In order, so the job's index is the first if it is there.
    pub(super) series: Vec<(Series, Holdings)>,
}

/// A price that a schedule simulates.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct Simulated {
    /// The commodity's root and the delivery; `None` for the macro model's index.
    pub future: Option<(String, Contract)>,
    pub price: f64,
    /// Whether the job's index holds it after today's close.
    pub is_held: bool,
}

fn new_factor(today: Date, future: &Future, bought: usize, awake: Range<usize>) -> Factor {
    let maturity = years_between(today, future.last_trade);
    Factor { contract: Some(future.contract), price: future.price, maturity, bought, awake }
}

fn in_years(closes: &[Date]) -> Vec<f64> {
    closes.iter().map(|&close| years_between(closes[0], close)).collect()
}

impl Schedule {
    /// The micro model's schedule of the index, up to the close of `horizon`.
    #[doc(hidden)]
    pub fn of_index(
        markets: &Markets,
        horizon: Date,
        stepping: impl Fn(&str) -> Stepping,
    ) -> Result<Self, CurveGap> {
        Self::of_series(markets, &[(Series::Index, horizon)].into(), &stepping, false)
    }

    /// The micro model's schedule of some series, each as far as it is needed and for at least one day.
    /// `stepping` gives each commodity's by its root. One that no series reads has no part in it. With
    /// `whole_curves`, every future up to the last one held takes every step until it last trades.
    #[doc(hidden)]
    pub fn of_series(
        markets: &Markets,
        needs: &Needs,
        stepping: &dyn Fn(&str) -> Stepping,
        whole_curves: bool,
    ) -> Result<Self, CurveGap> {
        let (today, calendar) = (markets.valuation_date, &markets.calendar);
        let end = |horizon: Date| {
            calendar.following(horizon).max(calendar.following(today.tomorrow().unwrap_or(horizon)))
        };
        needs.iter().try_for_each(|(series, &horizon)| markets.check_until(series, end(horizon)))?;
        let closes = markets.closes_until(end(needs.values().copied().max().unwrap_or(today)));
        let own_closes = |horizon: Date| &closes[..closes.partition_point(|&close| close <= end(horizon))];
        // For each future, the closes after which some series holds it.
        let mut held: ByRoot<BTreeMap<Contract, Range<usize>>> = ByRoot::new();
        for (series, &horizon) in needs {
            for root in markets.roots_of(series) {
                let spans = held.entry(root.into()).or_default();
                for (close, &[bought_on, held_on]) in own_closes(horizon).array_windows().enumerate() {
                    let contracts = match markets.index_of(series) {
                        Some(index) => index.constituents[root]
                            .roll
                            .holdings(bought_on, calendar)
                            .iter()
                            .map(|it| it.contract)
                            .collect(),
                        None => vec![markets.future_of(series, held_on)?.contract],
                    };
                    for contract in contracts {
                        let span = spans.entry(contract).or_insert(close..close);
                        *span = span.start.min(close)..span.end.max(close + 1);
                    }
                }
            }
        }
        let curve = |(root, spans): (&String, &BTreeMap<Contract, Range<usize>>)| {
            let factor = |future: &Future| {
                let span = spans.get(&future.contract);
                let awake = if whole_curves {
                    let is_live = future.price > 0.0 && Some(&future.contract) <= spans.keys().next_back();
                    is_live.then(|| 0..closes[1..].partition_point(|&close| close <= future.last_trade))?
                } else {
                    span?.clone()
                };
                (!awake.is_empty())
                    .then(|| new_factor(today, future, span.map_or(closes.len(), |span| span.start), awake))
            };
            CurveSchedule::new(
                root,
                in_years(&closes),
                markets.curves[root].iter().filter_map(factor).collect(),
                stepping(root),
            )
        };
        let curves: Vec<CurveSchedule> = held.iter().map(curve).collect();
        let holdings = |(series, &horizon): (&Series, &Date)| {
            let holdings = match markets.index_of(series) {
                Some(index) => {
                    Holdings::new(&markets.with_index(index.clone()), own_closes(horizon), &curves)
                }
                None => {
                    let observed = own_closes(horizon)[1..]
                        .iter()
                        .filter_map(|&day| Some(markets.future_of(series, day).ok()?.contract));
                    Holdings::of_futures(
                        markets.roots_of(series)[0],
                        observed,
                        markets.level_of(series)?,
                        &curves,
                    )
                }
            };
            Ok((series.clone(), holdings))
        };
        Ok(Self { series: needs.iter().map(holdings).collect::<Result<_, _>>()?, closes, curves })
    }

    /// The schedule of the futures in `options`, which has no index. Every future takes every step
    /// until its last option expires: a stride of one leg alone would add its own error to the spread.
    /// `None` unless there is an option, and each expires after today on two futures with positive prices.
    #[doc(hidden)]
    pub fn of_spreads(commodity: Commodity, options: &[SpreadOption], stepping: Stepping) -> Option<Self> {
        if options.iter().any(|it| it.expiry <= commodity.valuation_date || it.spread(commodity).is_none()) {
            return None;
        }
        let closes = commodity.closes_until(options.iter().map(|option| option.expiry).max()?);
        let factor = |future: &Future| {
            let legs = options.iter().filter(|option| [option.near, option.far].contains(&future.contract));
            let last_expiry = legs.map(|option| option.expiry).max()?;
            let last_close = closes.partition_point(|&close| close < last_expiry);
            Some(new_factor(commodity.valuation_date, future, closes.len(), 0..last_close))
        };
        let factors = commodity.futures.iter().filter_map(factor).collect();

        (closes.len() > 1).then(|| Self::without_index(commodity, closes, factors, stepping))
    }

    /// The schedule on which `options` show how well a run on `run` reprices its futures' smiles. Each
    /// future waits and wakes as it does there, and then steps on until its last option expires. One
    /// that is not in a `run` never waits. `None` unless there is an option, and each expires after today.
    #[doc(hidden)]
    pub fn of_futures_options(
        commodity: Commodity,
        options: &[FuturesVanilla],
        run: Option<&Self>,
        stepping: Stepping,
    ) -> Option<Self> {
        let expiries = || options.iter().map(|option| option.vanilla.expiry);
        expiries().min().filter(|&first| first > commodity.valuation_date)?;
        let closes = commodity.closes_until(commodity.calendar.following(expiries().max()?));
        let factor = |future: &Future| {
            let own = options.iter().filter(|option| option.contract == future.contract);
            let own = own.map(|option| closes.partition_point(|&close| close < option.vanilla.expiry));
            let (first, last) = (own.clone().min()?, own.max()?);
            let held = run.and_then(|run| {
                run.curves[0].factors.iter().find(|factor| factor.contract == Some(future.contract))
            });
            let waking = held.map_or(0, |factor| factor.awake.start.min(first - 1));
            Some(new_factor(commodity.valuation_date, future, closes.len(), waking..last))
        };
        let mut factors: Vec<Factor> = commodity.futures.iter().filter_map(factor).collect();
        // Some future must take every step, for the waiting ones to follow.
        let mut covered = 0;
        for factor in &mut factors {
            factor.awake.start = factor.awake.start.min(covered);
            covered = covered.max(factor.awake.end);
        }

        (covered == closes.len() - 1).then(|| Self::without_index(commodity, closes, factors, stepping))
    }

    fn without_index(
        commodity: Commodity,
        closes: Vec<Date>,
        factors: Vec<Factor>,
        stepping: Stepping,
    ) -> Self {
        let curves = vec![CurveSchedule::new(commodity.root, in_years(&closes), factors, stepping)];
        Self { closes, curves, series: Vec::new() }
    }

    /// The same schedule with twice the steps of a commodity up to the close of `date`. Its strides
    /// shorten with them.
    #[doc(hidden)]
    pub fn halved_until(mut self, root: &str, date: Date) -> Self {
        for curve in self.curves.iter_mut().filter(|curve| curve.root == root) {
            *curve = curve
                .with_steps(|day| curve.steps_of(day).len() * if self.closes[day] < date { 2 } else { 1 });
        }
        self
    }

    /// The same schedule once so many years have gone by with no move of any price. The closes until then take
    /// an instant, so every later step keeps its random numbers.
    #[doc(hidden)]
    pub fn later(&self, elapsed: f64) -> Self {
        Self { curves: self.curves.iter().map(|curve| curve.later(elapsed)).collect(), ..self.clone() }
    }

    /// The macro model's schedule on the same steps: the index is its only factor.
    pub fn index_alone(&self) -> Self {
        Self {
            closes: self.closes.clone(),
            curves: vec![self.finest_steps()],
            series: vec![(Series::Index, Holdings::of_one_asset(self.closes.len() - 1))],
        }
    }

    /// One asset, on steps that make up those of every commodity.
    pub(super) fn finest_steps(&self) -> CurveSchedule {
        let days = self.closes.len() - 1;
        let index =
            Factor { contract: None, price: 1.0, maturity: self.years(days), bought: 0, awake: 0..days };
        let common_multiple = |all: usize, own: usize| {
            (1..=own).map(|times| times * all).find(|it| it % own == 0).unwrap_or(all * own)
        };
        let closes = (0..=days).map(|close| self.years(close)).collect();
        CurveSchedule::new("", closes, vec![index], Stepping::default()).with_steps(|day| {
            self.curves.iter().map(|curve| curve.steps_of(day).len()).fold(1, common_multiple)
        })
    }

    /// The valuation date, then each business day up to the horizon.
    pub fn closes(&self) -> &[Date] {
        &self.closes
    }

    /// The first close on or after `date`.
    pub(crate) fn close(&self, date: Date) -> Result<usize, SimulationError> {
        let close = self.closes.partition_point(|&close| close < date);
        if close < self.closes.len() { Ok(close) } else { Err(SimulationError::BeyondSchedule(date)) }
    }

    /// How much a curve counts in all the series together.
    pub(super) fn weight_of(&self, curve: usize) -> f64 {
        self.series
            .iter()
            .map(|(_, holdings)| holdings.value_shares[curve])
            .reduce(|sum, share| sum + share)
            .unwrap_or(1.0)
    }

    pub(crate) fn years(&self, close: usize) -> f64 {
        self.curves[0].years(close)
    }

    /// The roots of the commodities that it simulates; one empty root for the macro model.
    #[doc(hidden)]
    pub fn roots(&self) -> Vec<&str> {
        self.curves.iter().map(|curve| &curve.root[..]).collect()
    }

    /// The first commodity's steps on the first day and on the last. No day takes more or fewer.
    #[doc(hidden)]
    pub fn steps_per_day(&self) -> (usize, usize) {
        let curve = &self.curves[0];
        (curve.steps_of(0).len(), curve.steps_of(curve.days() - 1).len())
    }

    /// The share of the time until `date` for which the first commodity's `contract` waits, in strides of
    /// several steps.
    #[doc(hidden)]
    pub fn share_in_strides(&self, contract: Contract, date: Date) -> f64 {
        let curve = &self.curves[0];
        let waking =
            curve.factors.iter().find(|it| it.contract == Some(contract)).map_or(0, |it| it.awake.start);
        let long = curve.strides.iter().filter(|it| it.len() > 1 && it.end <= curve.steps_before(waking));
        let years: f64 = long.map(|stride| curve.times[stride.end] - curve.times[stride.start]).sum();
        years / years_between(self.closes[0], date)
    }

    /// The number of time steps; with several commodities, of each added up.
    pub fn steps(&self) -> usize {
        self.curves.iter().map(CurveSchedule::steps).sum()
    }

    /// What it simulates, in the order of the deltas: by commodity, then by maturity.
    #[doc(hidden)]
    pub fn simulated(&self) -> Vec<Simulated> {
        let today = self
            .series
            .iter()
            .filter(|it| it.0 == Series::Index)
            .flat_map(|(_, holdings)| &holdings.baskets[0]);
        let sleeves: Vec<_> = today.flat_map(|vintage| &vintage.sleeves).collect();
        let mut simulated = Vec::new();
        for (at, curve) in self.curves.iter().enumerate() {
            simulated.extend(curve.factors.iter().enumerate().map(|(position, factor)| Simulated {
                future: factor.contract.map(|contract| (curve.root.clone(), contract)),
                price: factor.price,
                is_held:
                    sleeves.iter().any(|sleeve| {
                        sleeve.curve == at && sleeve.positions.iter().any(|it| it.0 == position)
                    }),
            }));
        }
        simulated
    }

    /// The futures that the index holds at some time, in order of maturity. Empty for the macro model.
    pub fn contracts(&self) -> Vec<Contract> {
        self.simulated().into_iter().filter_map(|it| Some(it.future?.1)).collect()
    }

    /// For each factor, today's price and whether the index holds it after today's close.
    pub fn prices(&self) -> Vec<(f64, bool)> {
        self.simulated().into_iter().map(|it| (it.price, it.is_held)).collect()
    }

    /// The first commodity's future that a series holds most of going into the close of `date`, or into
    /// the last close.
    #[doc(hidden)]
    pub fn held_on(&self, date: Date) -> Option<Contract> {
        let day = self.closes.partition_point(|&close| close < date).clamp(1, self.closes.len() - 1) - 1;
        let sleeves = self
            .series
            .iter()
            .find_map(|(_, holdings)| holdings.baskets.get(day))?
            .iter()
            .flat_map(|vintage| &vintage.sleeves);
        let positions = sleeves.filter(|sleeve| sleeve.curve == 0).flat_map(|sleeve| &sleeve.positions);
        let &(factor, _) = positions.max_by(|left, right| left.1.total_cmp(&right.1))?;
        self.curves[0].factors[factor].contract
    }

    /// The steps of single futures that one path takes, from each commodity's step `first` on.
    pub fn future_steps(&self, first: usize) -> u64 {
        self.curves.iter().map(|curve| curve.future_steps(first)).sum()
    }
}
