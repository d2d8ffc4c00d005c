//! One commodity's time steps, and when each of its futures takes part.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::contract::Contract;
use crate::local_vol::{Smile, Target};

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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct CurveSchedule {
    /// Empty for the macro model's index.
    pub root: String,
    /// For each close, the steps taken by then.
    steps_before: Vec<usize>,
    waiting_stride: usize,
    /// The ends of the steps in years, from 0.
    pub times: Vec<f64>,
    pub factors: Vec<Factor>,
    /// The steps that waiting futures take as one.
    pub strides: Vec<Range<usize>>,
}

impl CurveSchedule {
    /// `closes` are in years.
    pub fn new(root: &str, closes: Vec<f64>, mut factors: Vec<Factor>, stepping: Stepping) -> Self {
        // A later future can be needed sooner, or for less long. Widening keeps the awake futures
        // neighbours in maturity, which the chain of correlations relies on.
        for i in 1..factors.len() {
            factors[i].awake.end = factors[i].awake.end.max(factors[i - 1].awake.end);
        }
        for i in (1..factors.len()).rev() {
            factors[i - 1].awake.start = factors[i - 1].awake.start.min(factors[i].awake.start);
        }
        let daily = Self {
            root: root.into(),
            steps_before: (0..closes.len()).collect(),
            waiting_stride: stepping.waiting_stride.max(1) as usize,
            times: closes,
            factors,
            strides: Vec::new(),
        };
        daily.with_steps(|_| stepping.steps_per_day.max(1) as usize)
    }

    /// The same futures, with `steps(day)` from close `day` to the next.
    pub fn with_steps(&self, steps: impl Fn(usize) -> usize) -> Self {
        let (mut times, mut steps_before) = (vec![0.0], vec![0]);
        for day in 0..self.days() {
            let (from, to, steps) = (self.years(day), self.years(day + 1), steps(day));
            times.extend((1..steps).map(|step| from + (to - from) * step as f64 / steps as f64));
            times.push(to);
            steps_before.push(times.len() - 1);
        }
        let strides =
            strides(self.factors.iter().map(|it| steps_before[it.awake.start]), self.waiting_stride);
        Self { times, steps_before, strides, ..self.clone() }
    }

    pub fn later(&self, elapsed: f64) -> Self {
        let mut later = self.clone();
        later.times.iter_mut().for_each(|time| *time = crate::calendar::years_left(*time, elapsed));
        later.factors.iter_mut().for_each(|factor| factor.maturity -= elapsed);
        later
    }

    /// The closes after today's.
    pub fn days(&self) -> usize {
        self.steps_before.len() - 1
    }

    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    pub fn years(&self, close: usize) -> f64 {
        self.times[self.steps_before[close]]
    }

    pub fn steps_before(&self, close: usize) -> usize {
        self.steps_before[close]
    }

    /// The steps from close `day` to the next.
    pub fn steps_of(&self, day: usize) -> Range<usize> {
        self.steps_before[day]..self.steps_before[day + 1]
    }

    /// The last close before the end of `step`.
    pub fn day_of(&self, step: usize) -> usize {
        self.steps_before.partition_point(|&before| before <= step) - 1
    }

    /// The factors that take `step`. Those after them are waiting.
    pub fn awake(&self, step: usize) -> Range<usize> {
        self.awake_on(self.day_of(step))
    }

    /// The same for the steps from close `day` to the next.
    pub fn awake_on(&self, day: usize) -> Range<usize> {
        let first = self.factors.partition_point(|factor| factor.awake.end <= day);
        first..self.factors.partition_point(|factor| factor.awake.start <= day)
    }

    /// The years up to which `factor` has moved by `close`, which is less for one that is amid a stride.
    pub fn years_reached(&self, factor: usize, close: usize) -> f64 {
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
