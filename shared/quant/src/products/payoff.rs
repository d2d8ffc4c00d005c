//! What a product implements, and what it may read and write.

use jiff::civil::Date;

use super::{LANES, Lanes, Status, TermError};
use crate::calendar::Calendar;

pub(crate) trait Payoff {
    /// The observation dates as written, in order. [`Fixings`] and [`Ledger`] count them from 0.
    fn dates(&self) -> Vec<Date>;

    /// The key that holds the last date.
    fn last_date_key(&self) -> &'static str {
        "maturity"
    }

    /// The levels at which the payoff jumps or bends.
    fn key_levels(&self) -> Vec<f64>;

    /// Whether it calls [`Fixings::touched`].
    fn watches_every_close(&self) -> bool {
        false
    }

    /// `(date, level)` of each call of [`Fixings::at_or_above`] and [`Fixings::above`].
    fn triggers(&self) -> Vec<(usize, f64)> {
        Vec::new()
    }

    /// Whether the terms say that it was called on a past date.
    fn was_called(&self) -> bool {
        false
    }

    /// What today's close does to a trade that is alive, short of being its last.
    fn event(&self, _today: &Today) -> Option<Status> {
        None
    }

    /// The key that shows the trade to have begun before today, if one does.
    fn running_key(&self, _today: &Today) -> Option<&'static str> {
        None
    }

    /// Whether it calls [`Ledger::end`].
    fn can_end_early(&self) -> bool {
        false
    }

    fn check(&self, today: &Today) -> Result<(), TermError>;

    /// Enters what is paid on the dates from [`Fixings::first_live`] on. Mark it `#[inline(always)]`.
    ///
    /// A trigger is a weight, not a branch, because sensitivities smooth it. Weights of different
    /// dates may be multiplied; weights of one date may only be added and subtracted.
    fn pay(&self, fixings: &Fixings, ledger: &mut Ledger);
}

/// All that terms know of their underlying before a path is drawn.
pub(crate) struct Today<'a> {
    pub date: Date,
    pub calendar: &'a Calendar,
    /// Today's level over the initial fixing.
    pub level: f64,
}

impl Today<'_> {
    pub fn is_past(&self, date: Date) -> bool {
        self.calendar.following(date) < self.date
    }

    /// Whether `date` is observed today, at a level of `trigger` or more.
    pub fn reaches(&self, date: Date, trigger: f64) -> bool {
        self.calendar.following(date) == self.date && Direction::Up.is_beyond(self.level, trigger)
    }

    /// Requires `dates` to increase, also after each has moved to a business day.
    pub fn check_order(&self, key: &'static str, dates: &[Date]) -> Result<(), TermError> {
        let moved = |date| self.calendar.following(date);
        match dates.windows(2).find(|pair| moved(pair[0]) >= moved(pair[1])) {
            Some(pair) => refuse(key, format!("{} must be a later business day than {}", pair[1], pair[0])),
            None => Ok(()),
        }
    }

    /// Requires a trade whose first date is past, and whose last is not, to state whether it is alive.
    pub fn check_alive(&self, (first, last): (Date, Date), called: Option<bool>) -> Result<(), TermError> {
        match called {
            None if self.is_past(first) && !self.is_past(last) => {
                refuse("called", format!("{first} is past; add `called = false` if the trade is still alive"))
            }
            _ => Ok(()),
        }
    }
}

pub(crate) fn refuse(key: &'static str, cause: impl Into<String>) -> Result<(), TermError> {
    Err(TermError { key, cause: cause.into() })
}

/// Paths are in single precision, and a term beyond this is a mistake of units anyway.
const LARGEST_TERM: f64 = 1e9;

pub(crate) fn positive(key: &'static str, value: f64) -> Result<(), TermError> {
    if (1.0 / LARGEST_TERM..=LARGEST_TERM).contains(&value) {
        return Ok(());
    }
    refuse(key, format!("{value} is not a positive number between 1e-9 and 1e9"))
}

pub(crate) fn not_negative(key: &'static str, value: f64) -> Result<(), TermError> {
    if (0.0..=LARGEST_TERM).contains(&value) {
        return Ok(());
    }
    refuse(key, format!("{value} is not a number between 0 and 1e9"))
}

/// The index on one observed close, over today's level, for a few paths.
#[derive(Clone, Copy)]
pub(crate) struct Observation {
    pub level: Lanes,
    /// The extremes of the closes after today, up to this one.
    pub lowest: Lanes,
    pub highest: Lanes,
}

/// What is known in advance about one of a trade's dates. Deviations are of the log of the index.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TradeDate {
    /// Which [`Observation`] it reads.
    pub slot: usize,
    pub discount: f64,
    /// The smaller of the index's deviations since the trade's previous date and until its next.
    pub deviation: f64,
    /// The index's deviation over one day.
    pub daily_deviation: f64,
}

/// A trigger's ramp reaches this many deviations either side of its level.
pub(crate) const RAMP_HALF_WIDTH: f64 = 0.5;

/// The slope of a ramp that runs from `u = -1` to 1: a kernel of fourth order.
pub(crate) fn ramp_slope(u: f64) -> f64 {
    (45.0 + u * u * (-150.0 + u * u * 105.0)) / 32.0
}

/// Which way the index must go to touch a barrier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Down,
    Up,
}

/// The index on a trade's dates, as fractions of its initial fixing.
pub(crate) struct Fixings<'a> {
    pub observations: &'a [Observation],
    pub dates: &'a [TradeDate],
    /// The number of dates that are past.
    pub first_live: usize,
    /// Today's level.
    pub today: f64,
    /// Whether triggers are ramps, for sensitivities, or steps, for prices.
    pub smooth: bool,
}

impl Fixings<'_> {
    #[inline(always)]
    pub fn level(&self, date: usize) -> Lanes {
        self.observations[self.dates[date].slot].level * self.today
    }

    /// 1 where the level on `date` is at least `trigger`, else 0.
    #[inline(always)]
    pub fn at_or_above(&self, date: usize, trigger: f64) -> Lanes {
        self.at_least(self.level(date), Lanes::splat(trigger), self.dates[date].deviation)
    }

    /// 1 where the level on `date` exceeds `trigger`, else 0.
    #[inline(always)]
    pub fn above(&self, date: usize, trigger: f64) -> Lanes {
        1.0 - self.at_least(Lanes::splat(trigger), self.level(date), self.dates[date].deviation)
    }

    /// 1 where a close from today to `date` is at or beyond `barrier`, else 0. `strike` is where
    /// the payoff bends; the ramp stays clear of it and of today's level, or it would be biased.
    #[inline(always)]
    pub fn touched(&self, date: usize, direction: Direction, barrier: f64, strike: f64) -> Lanes {
        if direction.is_beyond(self.today, barrier) {
            return Lanes::ONE;
        }
        let TradeDate { slot, deviation, daily_deviation, .. } = self.dates[date];
        let clearance = (self.today - barrier).abs().min((strike - barrier).abs());
        let deviation = (clearance / barrier).max(daily_deviation).min(deviation);
        let (Observation { lowest, highest, .. }, barrier) =
            (&self.observations[slot], Lanes::splat(barrier));
        match direction {
            Direction::Down => self.at_least(barrier, *lowest * self.today, deviation),
            Direction::Up => self.at_least(*highest * self.today, barrier, deviation),
        }
    }

    /// 1 where `left ≥ right`, or a ramp that is narrow against `deviation`. The ramp is the integral of
    /// [`ramp_slope`]: it overshoots a little, which cancels the bias of second order. It runs in
    /// `2 (left - right) / (left + right)`, which is near the log of their ratio, as a density is wide at five years.
    #[inline(always)]
    fn at_least(&self, left: Lanes, right: Lanes, deviation: f64) -> Lanes {
        if !self.smooth || deviation == 0.0 {
            return (left - right).map(|x| if x >= 0.0 { 1.0 } else { 0.0 });
        }
        ((left - right) / ((left + right) * (0.5 * RAMP_HALF_WIDTH * deviation))).map(|x| {
            let u = crate::kernel::maths::clamp(x, -1.0, 1.0);
            0.5 + u * (45.0 / 32.0 + u * u * (-50.0 / 32.0 + u * u * (21.0 / 32.0)))
        })
    }
}

impl Direction {
    /// Compares in the paths' precision, so that a level of 60 over 100 is at a barrier of 0.6.
    #[inline(always)]
    pub fn is_beyond(self, level: f64, barrier: f64) -> bool {
        match self {
            Self::Down => level as f32 <= barrier as f32,
            Self::Up => level as f32 >= barrier as f32,
        }
    }
}

/// Adds up what a trade pays, discounted, and when it ends.
pub(crate) struct Ledger<'a> {
    pub dates: &'a [TradeDate],
    pub value: Lanes,
    /// One for each date, or empty if nobody asks.
    pub endings: &'a mut [Lanes],
}

impl Ledger<'_> {
    #[inline(always)]
    pub fn pay(&mut self, date: usize, cash: Lanes) {
        self.value = self.value + cash * self.dates[date].discount;
    }

    /// Notes that the trade ends on `date` with this weight.
    #[inline(always)]
    pub fn end(&mut self, date: usize, weight: Lanes) {
        if let Some(total) = self.endings.get_mut(date) {
            *total = *total + weight;
        }
    }
}

impl Observation {
    pub const TODAY: Self =
        Self { level: Lanes::ONE, lowest: Lanes([f32::MAX; LANES]), highest: Lanes::ZERO };
}
