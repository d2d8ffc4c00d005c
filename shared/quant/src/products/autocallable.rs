//! Autocallable notes.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::payoff::{Fixings, Ledger, Payoff, Today, not_negative, positive, refuse};
use super::{Lanes, Status, TermError};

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
    /// Required once a date is past.
    #[serde(default)]
    pub called: Option<bool>,
    /// A snowball's coupons missed since the last one paid; required once a date is past.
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
}

impl Payoff for Autocallable {
    fn dates(&self) -> Vec<Date> {
        self.dates.clone()
    }

    fn last_date_key(&self) -> &'static str {
        "dates"
    }

    fn key_levels(&self) -> Vec<f64> {
        [&self.barriers[..], &self.coupon_strikes].concat()
    }

    fn can_end_early(&self) -> bool {
        true
    }

    fn triggers(&self) -> Vec<(usize, f64)> {
        let calls = self.barriers.iter().copied().enumerate().take(self.dates.len() - 1);
        calls.chain(self.coupon_strikes.iter().copied().enumerate()).collect()
    }

    fn was_called(&self) -> bool {
        self.called == Some(true)
    }

    fn event(&self, today: &Today) -> Option<Status> {
        let mut calls = self.dates.iter().zip(&self.barriers).rev().skip(1);
        calls.any(|(&date, &barrier)| today.reaches(date, barrier)).then_some(Status::CalledToday)
    }

    fn running_key(&self, _: &Today) -> Option<&'static str> {
        self.called.map(|_| "called")
    }

    fn check(&self, today: &Today) -> Result<(), TermError> {
        let Some(&first) = self.dates.first() else { return refuse("dates", "there must be at least one") };
        today.check_order("dates", &self.dates)?;
        not_negative("coupon", self.coupon)?;
        self.check_lists()?;
        let last = self.dates[self.dates.len() - 1];
        today.check_alive((first, last), self.called)?;
        let past = self.dates.iter().filter(|&&date| today.is_past(date)).count();
        match (self.coupon_style, self.missed_coupons) {
            (CouponStyle::Snowball, None) if past > 0 && !today.is_past(last) && !self.was_called() => {
                refuse("missed_coupons", format!("{first} is past; say how many coupons are owed, even if 0"))
            }
            (CouponStyle::Bullet | CouponStyle::Digital, Some(1..)) => {
                refuse("missed_coupons", "only a snowball makes up for missed coupons")
            }
            // Past dates may be left out altogether, but then the trade must say that it is running.
            (_, Some(missed)) if missed as usize > past && (past > 0 || self.called.is_none()) => {
                refuse("missed_coupons", format!("{missed} is more than the {past} dates that are past"))
            }
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn pay(&self, fixings: &Fixings, ledger: &mut Ledger) {
        let last = self.dates.len() - 1;
        let mut alive = Lanes::ONE;
        // The missed coupons, times `alive`.
        let mut owed = Lanes::splat(self.missed_coupons.unwrap_or(0).into());
        for date in fixings.first_live..=last {
            let barrier = self.barriers[date];
            let called = fixings.at_or_above(date, barrier);
            let coupons = match self.coupon_style {
                CouponStyle::Bullet => alive,
                CouponStyle::Digital => alive * fixings.above(date, self.coupon_strikes[date]),
                CouponStyle::Snowball => {
                    let (due, strike) = (alive + owed, self.coupon_strikes[date]);
                    let paid = fixings.above(date, strike);
                    owed = due * (1.0 - if strike < barrier { paid } else { called });
                    due * paid
                }
            };
            let (ending, capital) = if date == last {
                (alive, 1.0 - (1.0 - fixings.level(date) * (1.0 / barrier)).positive_part())
            } else {
                (alive * called, Lanes::ONE)
            };
            ledger.pay(date, coupons * self.coupon + ending * capital);
            ledger.end(date, ending);
            alive = alive - ending;
        }
    }
}
