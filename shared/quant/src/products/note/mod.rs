//! A note, in the words of a term sheet.

mod redemption;

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub use self::redemption::{KnockIn, Redemption, Watch};
use super::checks::refuse;
use super::{DateRule, Dates, Steps, TermError, Writer};
use crate::calendar::years_between;
use crate::graph::Value;

/// In its own units, no level of a note is under this share of the initial fixing.
const LEAST_LEVEL_IN_UNITS: f64 = 0.05;

/// On each date it pays its coupon, and then may be called. If it never is, it repays its redemption.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Note {
    /// Of the coupons and the calls, unless those have their own.
    pub dates: Option<Dates>,
    /// The final observation; by default the last of `dates`. Several are averaged.
    pub maturity: Option<Dates>,
    /// The final level is the mean of so many closes, up to the maturity.
    pub final_average: Option<u32>,
    /// One for each observation, in place of a lag.
    pub payment_dates: Option<Dates>,
    pub coupon: Option<Coupon>,
    pub call: Option<Call>,
    pub knock_in: Option<KnockIn>,
    pub redemption: Redemption,
    /// A year's fee, as a share of the repayment. It accrues from the strike date.
    pub fee: f64,
    /// Whether levels are in the underlying's own units, and not fractions of its initial fixing.
    pub in_units: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Coupon {
    /// For one period, not for a year.
    pub rate: Steps,
    /// It is paid only at or above this.
    pub barrier: Option<Steps>,
    /// Whether a coupon that is paid brings all those missed since the last.
    #[serde(default)]
    pub memory: bool,
    pub dates: Option<Dates>,
}

/// At or above `level` the note repays `1 + premium`, and ends. Both have one entry for each date from `from` to `until`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Call {
    pub level: Steps,
    pub premium: Option<Steps>,
    /// The first and the last date on which it can be called, counted from 1.
    pub from: Option<u32>,
    pub until: Option<u32>,
    pub dates: Option<Dates>,
}

impl Coupon {
    /// One that is always paid.
    pub fn new(rate: impl Into<Steps>) -> Self {
        Self { rate: rate.into(), barrier: None, memory: false, dates: None }
    }

    /// The rate and the barrier on each date.
    fn by_date(
        &self,
        usual: &[Date],
        writer: &Writer,
    ) -> Result<BTreeMap<Date, (f64, Option<f64>)>, TermError> {
        if self.memory && self.barrier.is_none() {
            return refuse("coupon.memory", "needs a `barrier`, since a coupon without one is never missed");
        }
        let dates = own_dates(("coupon.dates", &self.dates), usual, writer)?;
        let barriers = self.barrier.as_ref().map(|it| it.each("coupon.barrier", dates.len())).transpose()?;
        let rates = self.rate.each("coupon.rate", dates.len())?.into_iter().enumerate();
        Ok(rates.map(|(at, rate)| (dates[at], (rate, barriers.as_ref().map(|it| it[at])))).collect())
    }
}

impl Call {
    /// One on every date, with no premium.
    pub fn new(level: impl Into<Steps>) -> Self {
        Self { level: level.into(), premium: None, from: None, until: None, dates: None }
    }

    /// The level and the premium on each date.
    fn by_date(&self, usual: &[Date], writer: &Writer) -> Result<BTreeMap<Date, (f64, f64)>, TermError> {
        let all = own_dates(("call.dates", &self.dates), usual, writer)?;
        let (from, until) =
            (self.from.unwrap_or(1) as usize, self.until.map_or(all.len(), |until| until as usize));
        let Some(dates) = all.get(from.wrapping_sub(1)..until).filter(|dates| !dates.is_empty()) else {
            return refuse(
                "call.from",
                format!(
                    "the calls from date {from} until date {until} must lie among its {} dates, counted from 1",
                    all.len()
                ),
            );
        };
        let premiums =
            self.premium.as_ref().unwrap_or(&Steps::Same(0.0)).each("call.premium", dates.len())?;
        Ok(dates
            .iter()
            .copied()
            .zip(self.level.each("call.level", dates.len())?.into_iter().zip(premiums))
            .collect())
    }
}

fn own_dates(
    (key, own): (&'static str, &Option<Dates>),
    usual: &[Date],
    writer: &Writer,
) -> Result<Vec<Date>, TermError> {
    let dates =
        own.as_ref().map_or_else(|| Ok(usual.to_vec()), |own| own.closes(key, &writer.markets.calendar))?;
    match dates.last().filter(|&last| Some(last) > usual.last()) {
        Some(last) => refuse(key, format!("{last} is after the maturity")),
        None => Ok(dates),
    }
}

/// What turns a level of the terms into a fraction of the initial fixing.
#[derive(Clone, Copy)]
struct Unit(Option<f64>);

impl Unit {
    fn fraction(self, key: &'static str, level: f64) -> Result<f64, TermError> {
        super::checks::not_negative(key, level)?;
        match self.0 {
            Some(initial) if level > 0.0 && level < LEAST_LEVEL_IN_UNITS * initial => refuse(
                key,
                format!(
                    "{level} looks like a fraction, but with `in_units` it is set against an initial fixing of {initial}"
                ),
            ),
            initial => Ok(level / initial.unwrap_or(1.0)),
        }
    }
}

impl Note {
    /// Its usual dates, which end at the maturity, and the closes that the final level is the mean of.
    fn schedule(&self, writer: &Writer) -> Result<(Vec<Date>, Vec<Date>), TermError> {
        let calendar = &writer.markets.calendar;
        let closes = |key, dates: &Option<Dates>| {
            dates.as_ref().map(|it| it.closes(key, calendar)).transpose().map(Option::unwrap_or_default)
        };
        let (mut dates, finals) = (closes("dates", &self.dates)?, closes("maturity", &self.maturity)?);
        let Some(&maturity) = finals.last().or(dates.last()) else {
            return refuse("maturity", "is missing; give it, or `dates`");
        };
        match dates.last() {
            Some(&last) if last > maturity => {
                return refuse("dates", format!("{last} is after the maturity"));
            }
            Some(&last) if last == maturity => {}
            _ => dates.push(maturity),
        }
        let finals = match (self.final_average, finals.len()) {
            (Some(_), 2..) => {
                return refuse("final_average", "the maturity has several dates already, which are averaged");
            }
            (None, 2..) => finals,
            (count, _) => {
                let rule = DateRule {
                    every: "1d".into(),
                    first: None,
                    last: Some(maturity),
                    count: count.or(Some(1)),
                };
                Dates::Rule(rule).closes("final_average", calendar)?
            }
        };
        if finals[0] < writer.levels.start() && !writer.levels.strike_dates.is_empty() {
            return refuse(
                "strike_date",
                format!("is after the first close of the final level, {}", finals[0]),
            );
        }
        Ok((dates, finals))
    }

    fn list_payments(&self, observed: &[Date], writer: &mut Writer) -> Result<(), TermError> {
        let Some(listed) = &self.payment_dates else { return Ok(()) };
        let (key, paid) = ("payment_dates", listed.closes("payment_dates", &writer.markets.calendar)?);
        writer.payment_dates = observed.iter().copied().zip(paid.iter().copied()).collect();
        match writer.payment_dates.iter().find(|(observed, paid)| paid < observed) {
            _ if writer.deal.payment_lag > 0 => refuse(key, "take the place of `payment_lag`; give only one"),
            _ if paid.len() != observed.len() => {
                refuse(key, format!("has {} dates for {} observations", paid.len(), observed.len()))
            }
            Some((observed, paid)) => refuse(key, format!("{paid} is before its observation on {observed}")),
            None => Ok(()),
        }
    }

    fn unit(&self, writer: &mut Writer) -> Result<Unit, TermError> {
        if !self.in_units {
            return Ok(Unit(None));
        }
        let initial = writer.levels.only().map(|series| writer.levels.initial(&series)).transpose()?;
        initial.and_then(Value::known).map_or_else(
            || refuse("in_units", "needs a single underlying whose initial fixing is known"),
            |it| Ok(Unit(Some(it))),
        )
    }

    pub(super) fn write(&self, writer: &mut Writer) -> Result<(), TermError> {
        let (usual, finals) = self.schedule(writer)?;
        let coupons =
            self.coupon.as_ref().map(|it| it.by_date(&usual, writer)).transpose()?.unwrap_or_default();
        let calls = self.call.as_ref().map(|it| it.by_date(&usual, writer)).transpose()?.unwrap_or_default();
        let all: BTreeSet<Date> = usual.iter().chain(coupons.keys()).chain(calls.keys()).copied().collect();
        let dates = writer
            .observe(if self.maturity.is_some() { "maturity" } else { "dates" }, &Vec::from_iter(all))?;
        self.list_payments(&dates, writer)?;
        if writer.has_matured() {
            return Ok(());
        }
        writer.require_strike()?;
        let (maturity, start, unit) = (dates[dates.len() - 1], writer.levels.start(), self.unit(writer)?);
        if !(0.0..1.0).contains(&(self.fee * years_between(start, maturity).max(1.0))) {
            return refuse(
                "fee",
                format!("{} is no yearly share that leaves something to repay, such as 0.005", self.fee),
            );
        }
        let needs_start = self.fee > 0.0 || self.knock_in.as_ref().is_some_and(KnockIn::reads_past_closes);
        if needs_start
            && writer.levels.strike_dates.is_empty()
            && (dates[0] < writer.today || !writer.deal.initial_levels.is_empty())
        {
            return refuse(
                "strike_date",
                "is missing; the fee and a daily knock-in count from it. For the knock-in, `knock_in.touched` does too",
            );
        }
        let after_fee = |date: Date| 1.0 - self.fee * years_between(start, date);
        let (mut missed, has_memory) =
            (Value::ZERO, self.coupon.as_ref().is_some_and(|coupon| coupon.memory));
        for date in dates {
            if writer.is_over() {
                break;
            }
            let level = |writer: &mut Writer| {
                if date == maturity { writer.levels.mean(&finals) } else { writer.levels.performance(date) }
            };
            let reaches = |writer: &mut Writer, key, trigger: f64| {
                let (level, trigger) = (level(writer)?, unit.fraction(key, trigger)?);
                Ok::<_, TermError>(writer.graph().at_least(level, trigger.into()))
            };
            if let Some(&(rate, barrier)) = coupons.get(&date) {
                let is_paid =
                    barrier.map_or(Ok(Value::ONE), |barrier| reaches(writer, "coupon.barrier", barrier))?;
                writer.pay_coupon(date, is_paid, rate, has_memory.then_some(&mut missed));
            }
            if let Some(&(trigger, premium)) = calls.get(&date) {
                let is_called = reaches(writer, "call.level", trigger)?;
                writer.pay(date, is_called, ((1.0 + premium) * after_fee(date)).into());
                writer.end(date, is_called);
            }
            if date == maturity && !writer.is_over() {
                let level = level(writer)?;
                let is_knocked_in = self
                    .knock_in
                    .as_ref()
                    .map(|it| it.write(level, (start, maturity), unit, writer))
                    .transpose()?;
                let repayment =
                    self.redemption.of(level, is_knocked_in.unwrap_or(Value::ONE), unit, writer.graph())?;
                writer.pay(date, Value::ONE, repayment * after_fee(date));
                writer.end(date, Value::ONE);
            }
        }
        Ok(())
    }
}
