//! The time steps of a simulation, and when each future takes part.

use std::ops::Range;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{FuturesVanilla, SimulationError};
use crate::calendar::years_between;
use crate::commodity::{Commodity, Future};
use crate::contract::Contract;
use crate::local_vol::{Smile, Target};
use crate::market::{CurveGap, Market};
use crate::products::{Status, Trade};
use crate::spreads::SpreadOption;

/// How finely time is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stepping {
    /// The steps from one close to the next; at least 1.
    pub steps_per_day: u32,
    /// The most steps that a future takes as one while it waits for the index to hold it; at least 1.
    pub waiting_stride: u32,
}

impl Default for Stepping {
    fn default() -> Self {
        Self { steps_per_day: 1, waiting_stride: 5 }
    }
}

impl Stepping {
    /// One step a day, with strides short enough for the highest vol that matters in `smiles`.
    pub fn suited_to(smiles: &[Smile]) -> Self {
        // The default stride does no harm up to this vol; a stride's error grows with its variance.
        const CALM: f64 = 0.9;
        const SLIGHT_TIME_VALUE: f64 = 3e-4;
        let vols = smiles.iter().flat_map(|smile| {
            let matters =
                |target: &&Target| target.strike.time_value(smile.years, target.vol) > SLIGHT_TIME_VALUE;
            smile.targets.iter().filter(matters).map(|target| target.vol)
        });
        let (calmness, default) = (CALM / vols.fold(CALM, f64::max), Self::default());
        Self {
            waiting_stride: ((f64::from(default.waiting_stride) * calmness * calmness) as u32).max(1),
            ..default
        }
    }
}

/// A future in the simulation. Closes are counted from the valuation date's, which is 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Factor {
    /// `None` for the macro model's one factor, the index itself.
    pub contract: Option<Contract>,
    pub price: f64,
    /// Years to the last trade date.
    pub maturity: f64,
    /// The first close after which the index holds it; beyond the last if it never does.
    pub bought: usize,
    /// It takes every step between these closes. Both ends increase with maturity.
    pub awake: Range<usize>,
}

impl Factor {
    fn new(commodity: Commodity, future: &Future, bought: usize, awake: Range<usize>) -> Self {
        let maturity = commodity.years_to(future.last_trade);
        Self { contract: Some(future.contract), price: future.price, maturity, bought, awake }
    }
}

/// Everything about a simulation that no parameter changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    closes: Vec<Date>,
    /// For each close, the steps taken by then.
    steps_before: Vec<usize>,
    waiting_stride: usize,
    /// The ends of the steps in years, from 0.
    pub(super) times: Vec<f64>,
    pub(super) factors: Vec<Factor>,
    /// `(factor, share)` after each close but the last.
    pub(super) holdings: Vec<Vec<(usize, f64)>>,
    /// The steps that waiting futures take as one.
    pub(super) strides: Vec<Range<usize>>,
}

impl Schedule {
    /// The micro model's schedule, up to the close of `horizon` and for at least one day.
    pub fn micro(market: &Market, horizon: Date, stepping: Stepping) -> Result<Self, CurveGap> {
        Self::rolling(market, horizon, stepping, false)
    }

    /// As [`Self::micro`], but every future up to the last one held takes every step until it last trades.
    #[doc(hidden)]
    pub fn of_curve(market: &Market, horizon: Date, stepping: Stepping) -> Result<Self, CurveGap> {
        Self::rolling(market, horizon, stepping, true)
    }

    fn rolling(
        market: &Market,
        horizon: Date,
        stepping: Stepping,
        whole_curve: bool,
    ) -> Result<Self, CurveGap> {
        let (index, commodity) = (market.index(), market.commodity());
        let next_close = commodity.calendar.following(commodity.valuation_date.tomorrow().unwrap_or(horizon));
        let horizon = commodity.calendar.following(horizon).max(next_close);
        index.check_until(horizon)?;
        let closes = commodity.closes_until(horizon);
        let held: Vec<_> = closes[..closes.len() - 1].iter().map(|&day| index.holdings(day)).collect();

        let last_held = held.iter().flatten().map(|holding| holding.contract).max();
        let factor = |future: &Future| {
            let holds =
                |close: &usize| held[*close].iter().any(|holding| holding.contract == future.contract);
            let bought = (0..held.len()).find(holds);
            let awake = if whole_curve {
                let is_live = future.price > 0.0 && Some(future.contract) <= last_held;
                is_live.then(|| 0..closes[1..].partition_point(|&close| close <= future.last_trade))?
            } else {
                bought?..(0..held.len()).rfind(holds)? + 1
            };
            (!awake.is_empty()).then(|| Factor::new(commodity, future, bought.unwrap_or(closes.len()), awake))
        };
        let factors: Vec<Factor> = commodity.futures.iter().filter_map(factor).collect();
        let factor_of = |contract| factors.partition_point(|factor| factor.contract < Some(contract));
        let holdings =
            held.iter().map(|day| day.iter().map(|held| (factor_of(held.contract), held.share)).collect());
        let holdings = holdings.collect();
        Ok(Self::new(commodity, closes, factors, holdings, stepping))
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
            Some(Factor::new(commodity, future, closes.len(), 0..last_close))
        };
        let factors = commodity.futures.iter().filter_map(factor).collect();
        let holdings = vec![Vec::new(); closes.len() - 1];
        (closes.len() > 1).then(|| Self::new(commodity, closes, factors, holdings, stepping))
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
            let held = run
                .and_then(|run| run.factors.iter().find(|factor| factor.contract == Some(future.contract)));
            let waking = held.map_or(0, |factor| factor.awake.start.min(first - 1));
            Some(Factor::new(commodity, future, closes.len(), waking..last))
        };
        let mut factors: Vec<Factor> = commodity.futures.iter().filter_map(factor).collect();
        // Some future must take every step, for the waiting ones to follow.
        let mut covered = 0;
        for factor in &mut factors {
            factor.awake.start = factor.awake.start.min(covered);
            covered = covered.max(factor.awake.end);
        }
        let holdings = vec![Vec::new(); closes.len() - 1];
        (covered == holdings.len()).then(|| Self::new(commodity, closes, factors, holdings, stepping))
    }

    fn new(
        commodity: Commodity,
        closes: Vec<Date>,
        mut factors: Vec<Factor>,
        holdings: Vec<Vec<(usize, f64)>>,
        stepping: Stepping,
    ) -> Self {
        // A later future can be needed sooner, or for less long. Widening keeps the awake futures
        // neighbours in maturity, which the chain of correlations relies on.
        for i in 1..factors.len() {
            factors[i].awake.end = factors[i].awake.end.max(factors[i - 1].awake.end);
        }
        for i in (1..factors.len()).rev() {
            factors[i - 1].awake.start = factors[i - 1].awake.start.min(factors[i].awake.start);
        }
        let schedule = Self {
            times: closes.iter().map(|&close| commodity.years_to(close)).collect(),
            steps_before: (0..closes.len()).collect(),
            waiting_stride: stepping.waiting_stride.max(1) as usize,
            strides: Vec::new(),
            closes,
            holdings,
            factors,
        };
        schedule.split(|_| stepping.steps_per_day.max(1) as usize)
    }

    /// The same schedule with twice the steps up to the close of `date`. The strides shorten with them.
    #[doc(hidden)]
    pub fn halved_until(&self, date: Date) -> Self {
        self.split(|day| if self.closes[day] < date { 2 } else { 1 })
    }

    /// Cuts each step from close `day` to the next into `pieces(day)`.
    fn split(&self, pieces: impl Fn(usize) -> usize) -> Self {
        let (mut times, mut steps_before) = (vec![0.0], vec![0]);
        for day in 0..self.closes.len() - 1 {
            let (from, to, steps) =
                (self.years(day), self.years(day + 1), self.steps_of(day).len() * pieces(day));
            times.extend((1..steps).map(|step| from + (to - from) * step as f64 / steps as f64));
            times.push(to);
            steps_before.push(times.len() - 1);
        }
        let strides =
            strides(self.factors.iter().map(|it| steps_before[it.awake.start]), self.waiting_stride);
        Self { times, steps_before, strides, ..self.clone() }
    }

    /// The macro model's schedule on the same steps: the index is its only factor.
    pub fn index_alone(&self) -> Self {
        let days = self.holdings.len();
        let index =
            Factor { contract: None, price: 1.0, maturity: self.years(days), bought: 0, awake: 0..days };
        Self {
            factors: vec![index],
            holdings: vec![vec![(0, 1.0)]; days],
            strides: Vec::new(),
            ..self.clone()
        }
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

    /// The close of each of a trade's dates: today's for one that is past, and for all once it has ended.
    pub(super) fn closes_of(&self, trade: &Trade, market: &Market) -> Result<Vec<usize>, SimulationError> {
        let has_ended = trade.status(market) == Status::Ended;
        trade.dates(market).into_iter().map(|date| if has_ended { Ok(0) } else { self.close(date) }).collect()
    }

    pub(crate) fn years(&self, close: usize) -> f64 {
        self.times[self.steps_before[close]]
    }

    pub(super) fn steps_before(&self, close: usize) -> usize {
        self.steps_before[close]
    }

    /// The steps from close `day` to the next.
    pub(super) fn steps_of(&self, day: usize) -> Range<usize> {
        self.steps_before[day]..self.steps_before[day + 1]
    }

    /// The last close before the end of `step`.
    pub(super) fn day_of(&self, step: usize) -> usize {
        self.steps_before.partition_point(|&before| before <= step) - 1
    }

    /// The steps of the first day and of the last. No day takes more or fewer.
    #[doc(hidden)]
    pub fn steps_per_day(&self) -> (usize, usize) {
        (self.steps_of(0).len(), self.steps_of(self.closes.len() - 2).len())
    }

    /// The share of the time until `date` for which `contract` waits, in strides of several steps.
    #[doc(hidden)]
    pub fn share_in_strides(&self, contract: Contract, date: Date) -> f64 {
        let waking =
            self.factors.iter().find(|it| it.contract == Some(contract)).map_or(0, |it| it.awake.start);
        let long = self.strides.iter().filter(|it| it.len() > 1 && it.end <= self.steps_before[waking]);
        let years: f64 = long.map(|stride| self.times[stride.end] - self.times[stride.start]).sum();
        years / years_between(self.closes[0], date)
    }

    /// The number of time steps.
    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    /// The futures that the index holds at some time, in order of maturity. Empty for the macro model.
    pub fn contracts(&self) -> Vec<Contract> {
        self.factors.iter().filter_map(|factor| factor.contract).collect()
    }

    /// The future that the index holds most of going into the close of `date`, or into the last close.
    #[doc(hidden)]
    pub fn held_on(&self, date: Date) -> Option<Contract> {
        let day = self.closes.partition_point(|&close| close < date).clamp(1, self.holdings.len()) - 1;
        let &(factor, _) = self.holdings[day].iter().max_by(|left, right| left.1.total_cmp(&right.1))?;
        self.factors[factor].contract
    }

    /// For each factor, today's price and whether the index holds it after today's close.
    pub fn prices(&self) -> Vec<(f64, bool)> {
        self.factors.iter().map(|factor| (factor.price, factor.bought == 0)).collect()
    }

    /// The factors that take `step`. Those after them are waiting.
    pub(super) fn awake(&self, step: usize) -> Range<usize> {
        let day = self.day_of(step);
        let first = self.factors.partition_point(|factor| factor.awake.end <= day);
        first..self.factors.partition_point(|factor| factor.awake.start <= day)
    }

    /// The years up to which `factor` has moved by `close`, which is less for one that is amid a stride.
    pub(super) fn years_reached(&self, factor: usize, close: usize) -> f64 {
        let step = self.steps_before[close];
        let stride = self.strides.get(self.strides.partition_point(|stride| stride.end <= step));
        self.times
            [stride.filter(|_| close < self.factors[factor].awake.start).map_or(step, |stride| stride.start)]
    }

    /// The steps of single futures that one path takes, from step `first` on.
    pub fn future_steps(&self, first: usize) -> u64 {
        let awake: usize = (first..self.steps()).map(|step| self.awake(step).len()).sum();
        let strides = self.strides.iter().filter(|stride| stride.end > first);
        (awake + strides.map(|stride| self.factors.len() - self.awake(stride.start).end).sum::<usize>())
            as u64
    }
}

/// Cuts the steps into strides that end wherever a future wakes. The first ones are short, because
/// the leverage changes fastest just after today.
fn strides(wakings: impl Iterator<Item = usize>, longest: usize) -> Vec<Range<usize>> {
    let (mut strides, mut now) = (Vec::new(), 0);
    for waking in wakings {
        while now < waking {
            let pieces = (waking - now).div_ceil(longest.min(now).max(1));
            let end = now + (waking - now).div_ceil(pieces);
            strides.push(now..end);
            now = end;
        }
    }
    strides
}
