//! The time steps of a simulation, and when each future takes part.

use std::ops::Range;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::contract::Contract;
use crate::local_vol::{Smile, Target};
use crate::market::{CurveGap, Future, Market};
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
    fn new(market: &Market, future: &Future, bought: usize, awake: Range<usize>) -> Self {
        let maturity = market.years_to(future.last_trade);
        Self { contract: Some(future.contract), price: future.price, maturity, bought, awake }
    }
}

/// Everything about a simulation that no parameter changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    closes: Vec<Date>,
    pub(super) steps_per_day: usize,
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
        let next_close = market.calendar.following(market.valuation_date.tomorrow().unwrap_or(horizon));
        let horizon = market.calendar.following(horizon).max(next_close);
        market.check_index_until(horizon)?;
        let closes = market.closes_until(horizon);
        let held: Vec<_> = closes[..closes.len() - 1]
            .iter()
            .map(|&day| market.roll.holdings(day, &market.calendar))
            .collect();

        let mut factors = Vec::new();
        for future in &market.futures {
            let holds =
                |close: &usize| held[*close].iter().any(|holding| holding.contract == future.contract);
            if let (Some(first), Some(last)) = ((0..held.len()).find(holds), (0..held.len()).rfind(holds)) {
                factors.push(Factor::new(market, future, first, first..last + 1));
            }
        }
        let factor_of = |contract| factors.partition_point(|factor| factor.contract < Some(contract));
        let holdings =
            held.iter().map(|day| day.iter().map(|held| (factor_of(held.contract), held.share)).collect());
        let holdings = holdings.collect();
        Ok(Self::new(market, closes, factors, holdings, stepping))
    }

    /// The schedule of the futures in `options`, which has no index. Every future takes every step
    /// until its last option expires: a stride of one leg alone would add its own error to the spread.
    /// `None` unless there is an option, and each expires after today on two futures with positive prices.
    pub fn of_spreads(market: &Market, options: &[SpreadOption], stepping: Stepping) -> Option<Self> {
        if options.iter().any(|it| it.expiry <= market.valuation_date || it.spread(market).is_none()) {
            return None;
        }
        let closes = market.closes_until(options.iter().map(|option| option.expiry).max()?);
        let factor = |future: &Future| {
            let legs = options.iter().filter(|option| [option.near, option.far].contains(&future.contract));
            let last_expiry = legs.map(|option| option.expiry).max()?;
            let last_close = closes.partition_point(|&close| close < last_expiry);
            Some(Factor::new(market, future, closes.len(), 0..last_close))
        };
        let factors = market.futures.iter().filter_map(factor).collect();
        let holdings = vec![Vec::new(); closes.len() - 1];
        (closes.len() > 1).then(|| Self::new(market, closes, factors, holdings, stepping))
    }

    fn new(
        market: &Market,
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
        let steps_per_day = stepping.steps_per_day.max(1) as usize;
        let mut times = vec![0.0];
        for pair in closes.windows(2) {
            let (from, to) = (market.years_to(pair[0]), market.years_to(pair[1]));
            times.extend(
                (1..steps_per_day).map(|step| from + (to - from) * step as f64 / steps_per_day as f64),
            );
            times.push(to);
        }
        let wakings = factors.iter().map(|factor| factor.awake.start * steps_per_day);
        let strides = strides(wakings, stepping.waiting_stride.max(1) as usize);
        Self { closes, steps_per_day, times, holdings, factors, strides }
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

    /// The first close on or after `date`, or the last one.
    pub(crate) fn close(&self, date: Date) -> usize {
        self.closes.partition_point(|&close| close < date).min(self.closes.len() - 1)
    }

    pub(crate) fn years(&self, close: usize) -> f64 {
        self.times[close * self.steps_per_day]
    }

    /// The number of time steps.
    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    /// The futures that the index holds at some time, in order of maturity. Empty for the macro model.
    pub fn contracts(&self) -> Vec<Contract> {
        self.factors.iter().filter_map(|factor| factor.contract).collect()
    }

    /// For each factor, today's price and whether the index holds it after today's close.
    pub fn prices(&self) -> Vec<(f64, bool)> {
        self.factors.iter().map(|factor| (factor.price, factor.bought == 0)).collect()
    }

    /// The factors that take `step`. Those after them are waiting.
    pub(super) fn awake(&self, step: usize) -> Range<usize> {
        let day = step / self.steps_per_day;
        let first = self.factors.partition_point(|factor| factor.awake.end <= day);
        first..self.factors.partition_point(|factor| factor.awake.start <= day)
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
