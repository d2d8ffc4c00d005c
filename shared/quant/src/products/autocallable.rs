//! Autocallable notes.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::checks::{not_negative, positive, refuse};
use super::{TermError, Writer};
use crate::graph::{Direction, Value};

/// When an autocallable pays its coupon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CouponStyle {
    /// On every date.
    Bullet,
    /// If the level exceeds the date's coupon strike.
    Digital,
    /// As digital, and with it every coupon missed since the last one paid.
    Snowball,
}

/// Pays a coupon on each date while alive. Repays 1 and ends when the level is at or above the
/// date's barrier; on the last date it repays `min(1, S / barrier)`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Autocallable {
    pub coupon: f64,
    pub coupon_style: CouponStyle,
    pub dates: Vec<Date>,
    pub barriers: Vec<f64>,
    /// One for each date; a bullet has none.
    #[serde(default)]
    pub coupon_strikes: Vec<f64>,
    /// Once a date is past, this or the fixings must say so.
    #[serde(default)]
    pub called: Option<bool>,
    /// A snowball's coupons missed since the last one paid; required beside `called = false`.
    #[serde(default)]
    pub missed_coupons: Option<u32>,
}

impl Autocallable {
    fn check_lists(&self) -> Result<(), TermError> {
        let one_for_each_date = |key, list: &[f64]| match list.len() {
            length if length == self.dates.len() => Ok(()),
            length => refuse(key, format!("has {length} entries for {} dates", self.dates.len())),
        };
        one_for_each_date("barriers", &self.barriers)?;
        self.barriers.iter().try_for_each(|&barrier| positive("barriers", barrier))?;
        if self.coupon_style != CouponStyle::Bullet {
            one_for_each_date("coupon_strikes", &self.coupon_strikes)?;
        } else if !self.coupon_strikes.is_empty() {
            return refuse("coupon_strikes", "a bullet coupon is always paid, so it has no strikes");
        }
        self.coupon_strikes.iter().try_for_each(|&strike| not_negative("coupon_strikes", strike))
    }

    /// `is_given` is whether the terms, and not the fixings, say what is past.
    fn check_missed_coupons(&self, dates: &[Date], is_given: bool, writer: &Writer) -> Result<(), TermError> {
        let past = dates.iter().filter(|&&date| writer.is_settled(date)).count();
        match (self.coupon_style, self.missed_coupons) {
            (CouponStyle::Snowball, None)
                if is_given && past > 0 && !writer.has_matured() && !writer.is_over() =>
            {
                refuse(
                    "missed_coupons",
                    format!("{} is past; say how many coupons are owed, even if 0", dates[0]),
                )
            }
            (CouponStyle::Bullet | CouponStyle::Digital, Some(1..)) => {
                refuse("missed_coupons", "only a snowball makes up for missed coupons")
            }
            // Past dates may be left out altogether, but then the trade must say that it is running.
            (_, Some(missed)) if missed as usize > past && (past > 0 || self.called.is_none()) => {
                refuse("missed_coupons", format!("{missed} is more than the {past} dates that are past"))
            }
            (_, Some(_)) if past > 0 && !is_given => {
                refuse("missed_coupons", "goes with `called = false`; without it, the fixings give both")
            }
            _ => Ok(()),
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) -> Result<(), TermError> {
        let dates = writer.observe("dates", &self.dates)?;
        not_negative("coupon", self.coupon)?;
        self.check_lists()?;
        let is_given = writer.takes_state(self.called)?;
        self.check_missed_coupons(&dates, is_given, writer)?;
        let mut missed = Value::from(f64::from(self.missed_coupons.unwrap_or(0)) * self.coupon);
        for (at, (&date, &barrier)) in dates.iter().zip(&self.barriers).enumerate() {
            if writer.is_over() || (is_given && writer.is_settled(date)) {
                continue;
            }
            let level = writer.levels.performance(date)?;
            let is_paid = self
                .coupon_strikes
                .get(at)
                .map_or(Value::ONE, |&strike| writer.graph().above(level, strike.into()));
            writer.pay_coupon(
                date,
                is_paid,
                self.coupon,
                (self.coupon_style == CouponStyle::Snowball).then_some(&mut missed),
            );
            let (ends, repayment) = match at + 1 == dates.len() {
                true => (Value::ONE, writer.graph().extreme(Direction::Down, level / barrier, Value::ONE)),
                false => (writer.graph().at_least(level, barrier.into()), Value::ONE),
            };
            writer.pay(date, ends, repayment);
            writer.end(date, ends);
        }
        Ok(())
    }
}
