//! A book's payoffs, made ready for one schedule.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::program::{Figure, Lowering, Program};
use super::smoothing::{LEAST_BIAS, Smoothing};
use super::{Models, Schedule, SimulationError};
use crate::graph::{Direction, Input, Value};
use crate::local_vol::LocalVol;
use crate::markets::Markets;
use crate::products::Payoff;

/// A future's price moves by this share of the calmest series' daily deviation: far inside the narrowest
/// trigger's ramp, and far outside single precision.
const DELTA_BUMP: f64 = 0.03;
const LARGEST_DELTA_BUMP: f64 = 0.002;
/// It keeps a book within what a worker can be sent.
const MOST_INSTRUCTIONS: usize = 6_000_000;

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
    pub(super) delta_bump: f64,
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
    /// With ramps. Its result is the trade's value.
    pub smoothed: Program,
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
        Self::under(schedule, &vols.collect::<Result<Vec<_>, _>>()?, markets, payoffs, is_smoothed)
    }

    /// `vols` are roughly those of the schedule's series.
    pub(super) fn under(
        schedule: &Schedule,
        vols: &[LocalVol],
        markets: &Markets,
        payoffs: &[Payoff],
        is_smoothed: bool,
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
            let closes = schedule
                .closes()
                .iter()
                .filter(|_| markets.index_of(series).is_some_and(|index| index.total_return));
            closes.map(|&close| markets.discount.factor(markets.years_to(close)).recip() as f32).collect()
        };
        let growth: Vec<Vec<f32>> = schedule.series.iter().map(growth).collect();
        let smoothing = is_smoothed.then(|| Smoothing::new(schedule, (vols, &growth), &readings));
        let (mut trades, mut instructions) = (Vec::new(), 0);
        for payoff in payoffs {
            let trade = Booked::new(schedule, payoff, &readings, smoothing.as_ref());
            instructions += trade.exact.instructions.len() + trade.smoothed.instructions.len();
            if instructions > MOST_INSTRUCTIONS {
                return Err(SimulationError::Invalid(
                    "the book's payoffs take more than the limit of 6 million operations on a path; split it",
                ));
            }
            trades.push(trade);
        }
        let bumps = vols.iter().map(|vol| DELTA_BUMP * vol.variance(0.0, schedule.years(1), 1.0).sqrt());
        Ok(Self {
            watches: watches.into_iter().collect(),
            delta_bump: bumps.fold(LARGEST_DELTA_BUMP, f64::min),
            readings,
            growth,
            trades,
        })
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
        smoothing: Option<&Smoothing>,
    ) -> Self {
        let number = |input: Input| {
            reading(schedule, payoff, input)
                .map_or(0, |wanted| readings.partition_point(|other| *other < wanted) as u32)
        };
        let mut exact = Lowering::new(&payoff.graph);
        let cash = payoff.flows.iter().map(|flow| (exact.mean(flow.amount), flow.discount)).collect();
        let endings = payoff.endings.iter().map(|&(_, ends)| exact.mean(ends)).collect();
        let knock_in = payoff.knocked_in.map(|it| exact.mean(it));
        let (smoothed, bias) =
            smoothing.map_or((Program::default(), LEAST_BIAS), |it| it.program(payoff, &number));
        let mut reach = BTreeMap::new();
        for Reading { series, close, .. } in payoff.inputs().map(|input| readings[number(input) as usize]) {
            reach.entry(series).and_modify(|last: &mut usize| *last = close.max(*last)).or_insert(close);
        }
        Self {
            exact: exact.finish(Value::ZERO, &number, None),
            cash,
            endings,
            knock_in,
            smoothed,
            bias,
            reach: reach.into_iter().collect(),
        }
    }
}
