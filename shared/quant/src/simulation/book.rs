//! A book's payoffs, made ready for one schedule.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::program::{Figure, Lowering, Program};
use super::smoothing::{LARGEST_GAMMA_STEP, LEAST_BIAS, Smoothing};
use super::{Models, Schedule, SimulationError};
use crate::graph::{Direction, Input, Value};
use crate::local_vol::LocalVol;
use crate::markets::Markets;
use crate::products::Payoff;

/// It keeps a book within what a worker can be sent.
const MOST_INSTRUCTIONS: usize = 6_000_000;
/// That limit is checked after so many trades, before a book that is far too large fills the memory.
const BOOKED_TOGETHER: usize = 128;
const LEAST_FOR_A_THREAD: usize = 8;

#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Book {
    /// In order, and so by close.
    pub(super) readings: Vec<Reading>,
    /// Each with the last close that is read of it.
    pub(super) watches: Vec<(Watch, usize)>,
    /// By series and close, the interest on a total-return index; empty for any other series.
    pub(super) growth: Vec<Vec<f32>>,
    pub(super) trades: Vec<Booked>,
}

/// A close that some trade reads. Series are counted as in the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Reading {
    pub close: usize,
    pub series: usize,
    pub watch: Option<Watch>,
}

/// The lowest or the highest close of a series, from one close on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Watch {
    pub series: usize,
    pub from: usize,
    pub direction: Direction,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Booked {
    /// With conditions as written. It tallies the three kinds of figure below.
    pub exact: Program,
    /// Each with its discount factor.
    pub cash: Vec<(Figure, f64)>,
    pub endings: Vec<Figure>,
    pub knock_in: Option<Figure>,
    /// Its result is the trade's value: with ramps in a smoothed book, and otherwise as written. It is empty
    /// where nothing but the base model's price is wanted.
    pub value: Program,
    /// The relative move of its underlyings over which its gamma is taken.
    pub gamma_step: f32,
    /// Those of the book's that it reads.
    pub readings: Vec<u32>,
    bias: f64,
    /// For each series that it reads, the last close.
    pub reach: Vec<(usize, usize)>,
}

impl Book {
    /// For payoffs that [`Markets::check_reach`] has passed. Sensitivities need a book that `is_smoothed`.
    pub fn new(
        schedule: &Schedule,
        models: &Models,
        markets: &Markets,
        payoffs: &[Payoff],
        is_smoothed: bool,
    ) -> Result<Self, SimulationError> {
        let vols =
            schedule.series.iter().map(|(_, holdings)| models.vol_of(schedule, &holdings.value_shares));
        Self::under(
            schedule,
            &vols.collect::<Result<Vec<_>, _>>()?,
            markets,
            payoffs,
            (is_smoothed, !models.moves.is_empty()),
        )
    }

    /// `vols` are roughly those of the schedule's series.
    pub(super) fn under(
        schedule: &Schedule,
        vols: &[LocalVol],
        markets: &Markets,
        payoffs: &[Payoff],
        (is_smoothed, has_moves): (bool, bool),
    ) -> Result<Self, SimulationError> {
        let mut readings = BTreeSet::new();
        for payoff in payoffs {
            for input in payoff.inputs() {
                readings.insert(reading(schedule, payoff, input)?);
            }
        }
        let readings = Vec::from_iter(readings);
        let watches: BTreeMap<Watch, usize> =
            readings.iter().filter_map(|it| Some((it.watch?, it.close))).collect();
        let growth = |(series, _): &(_, _)| {
            let is_total_return = markets.index_of(series).is_some_and(|index| index.total_return);
            let closes = schedule.closes().iter().enumerate().filter(|_| is_total_return);
            let growth = |(close, &date): (usize, &_)| {
                libm::exp(markets.discount.zero_rate(markets.years_to(date)) * schedule.years(close)) as f32
            };
            closes.map(growth).collect()
        };
        let growth: Vec<Vec<f32>> = schedule.series.iter().map(growth).collect();
        let smoothing = is_smoothed.then(|| Smoothing::new(schedule, (vols, &growth), &readings));
        let (mut trades, mut instructions) = (Vec::new(), 0);
        let book = |payoff| Booked::new(schedule, payoff, &readings, (smoothing.as_ref(), has_moves));
        for payoffs in payoffs.chunks(BOOKED_TOGETHER) {
            let booked: Vec<Booked> = payoffs.par_iter().with_min_len(LEAST_FOR_A_THREAD).map(book).collect();
            instructions += booked
                .iter()
                .map(|it| it.exact.instructions.len() + it.value.instructions.len())
                .sum::<usize>();
            if instructions > MOST_INSTRUCTIONS {
                return Err(SimulationError::Invalid(
                    "the book's payoffs take more than the limit of 6 million operations on a path; split it",
                ));
            }
            trades.extend(booked);
        }
        Ok(Self { watches: watches.into_iter().collect(), readings, growth, trades })
    }

    /// The smallest relative move over which a trade takes its gamma, in a smoothed book.
    pub fn gamma_step(&self) -> f64 {
        self.trades.iter().map(|trade| f64::from(trade.gamma_step)).fold(LARGEST_GAMMA_STEP, f64::min)
    }

    pub(super) fn tallies(&self) -> usize {
        self.trades.iter().map(|trade| trade.exact.tallies as usize).sum()
    }

    /// Whether some trade reads a level on that close.
    pub(super) fn reads(&self, close: usize) -> bool {
        self.watches_on(close).next().is_some() || self.readings_on(close).next().is_some()
    }

    /// The readings of one close, each with its number.
    pub(super) fn readings_on(&self, close: usize) -> impl Iterator<Item = (usize, &Reading)> {
        let first = self.readings.partition_point(|reading| reading.close < close);
        self.readings.iter().enumerate().skip(first).take_while(move |(_, reading)| reading.close == close)
    }

    /// The watches that see a close, each with its position.
    pub(super) fn watches_on(&self, close: usize) -> impl Iterator<Item = (usize, &Watch)> {
        let open = self
            .watches
            .iter()
            .enumerate()
            .filter(move |(_, (watch, last))| (watch.from..=*last).contains(&close));
        open.map(|(at, (watch, _))| (at, watch))
    }

    pub(super) fn watch_of(&self, reading: &Reading) -> Option<usize> {
        reading.watch.map(|watch| self.watches.partition_point(|other| other.0 < watch))
    }

    /// For each trade, the bias that the ramps can leave in its delta, as a share of it. A vega's is about twice that.
    pub fn biases(&self) -> Vec<f64> {
        self.trades.iter().map(|trade| trade.bias).collect()
    }
}

fn reading(
    schedule: &Schedule,
    payoff: &Payoff,
    Input { series, date, watch }: Input,
) -> Result<Reading, SimulationError> {
    let close = schedule.close(date)?;
    let has_close = |(own, holdings): &(_, super::holdings::Holdings)| {
        *own == payoff.series[series] && close <= holdings.baskets.len()
    };
    let series = schedule.series.iter().position(has_close).ok_or(SimulationError::BeyondSchedule(date))?;
    let watch = watch
        .map(|(direction, from)| Ok(Watch { series, from: schedule.close(from)?, direction }))
        .transpose()?;
    Ok(Reading { close, series, watch })
}

impl Booked {
    /// `readings` has all of the payoff's.
    fn new(
        schedule: &Schedule,
        payoff: &Payoff,
        readings: &[Reading],
        (smoothing, has_moves): (Option<&Smoothing>, bool),
    ) -> Self {
        let number = |input: Input| {
            reading(schedule, payoff, input)
                .map_or(0, |wanted| readings.partition_point(|other| *other < wanted) as u32)
        };
        let mut exact = Lowering::new(&payoff.graph);
        let cash = payoff.flows.iter().map(|flow| (exact.mean(flow.amount), flow.discount)).collect();
        let endings = payoff.endings.iter().map(|&(_, ends)| exact.mean(ends)).collect();
        let knock_in = payoff.knocked_in.map(|it| exact.mean(it));
        let (value, bias) = match smoothing {
            Some(smoothing) => smoothing.program(payoff, &number),
            None if has_moves => {
                (Lowering::new(&payoff.graph).finish(payoff.value, &number, None), LEAST_BIAS)
            }
            None => (Program::default(), LEAST_BIAS),
        };
        let own = Vec::from_iter(payoff.inputs().map(number).collect::<BTreeSet<u32>>());
        let mut reach = BTreeMap::new();
        for Reading { series, close, .. } in payoff.inputs().map(|input| readings[number(input) as usize]) {
            reach.entry(series).and_modify(|last: &mut usize| *last = close.max(*last)).or_insert(close);
        }
        Self {
            exact: exact.finish(Value::ZERO, &number, None),
            cash,
            endings,
            knock_in,
            gamma_step: smoothing.map_or(0.0, |it| it.gamma_step(payoff, &own, &value)),
            readings: own,
            value,
            bias,
            reach: reach.into_iter().collect(),
        }
    }
}
