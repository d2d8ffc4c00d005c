//! The Athena Jet certificate.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::payoff::{Fixings, Ledger, Payoff, Today, not_negative, positive, refuse};
use super::{Lanes, Status, TermError};

/// On `call_date`, pays `1 + call_premium` and ends if `S ≥ call_level`, and `coupon` otherwise.
/// At maturity, pays `1 + participation (S - strike)⁺` if `S ≥ barrier`, and `S` otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Athena {
    pub call_date: Date,
    pub maturity: Date,
    pub call_level: f64,
    pub call_premium: f64,
    pub coupon: f64,
    pub participation: f64,
    pub barrier: f64,
    /// Where participation starts; 1 if not given.
    #[serde(default)]
    pub strike: Option<f64>,
    /// Required once the call date is past.
    #[serde(default)]
    pub called: Option<bool>,
}

const CALL: usize = 0;
const MATURITY: usize = 1;

impl Athena {
    fn strike(&self) -> f64 {
        self.strike.unwrap_or(1.0)
    }
}

impl Payoff for Athena {
    fn dates(&self) -> Vec<Date> {
        vec![self.call_date, self.maturity]
    }

    fn key_levels(&self) -> Vec<f64> {
        vec![self.call_level, self.barrier, self.strike()]
    }

    fn can_end_early(&self) -> bool {
        true
    }

    fn triggers(&self) -> Vec<(usize, f64)> {
        vec![(CALL, self.call_level), (MATURITY, self.barrier)]
    }

    fn was_called(&self) -> bool {
        self.called == Some(true)
    }

    fn event(&self, today: &Today) -> Option<Status> {
        today.reaches(self.call_date, self.call_level).then_some(Status::CalledToday)
    }

    fn running_key(&self, _: &Today) -> Option<&'static str> {
        self.called.map(|_| "called")
    }

    fn check(&self, today: &Today) -> Result<(), TermError> {
        today.check_order("maturity", &self.dates())?;
        positive("call_level", self.call_level)?;
        not_negative("call_premium", self.call_premium)?;
        not_negative("coupon", self.coupon)?;
        not_negative("participation", self.participation)?;
        not_negative("barrier", self.barrier)?;
        positive("strike", self.strike())?;
        if self.barrier > self.strike() {
            return refuse("barrier", format!("{} is above the strike {}", self.barrier, self.strike()));
        }
        today.check_alive((self.call_date, self.maturity), self.called)
    }

    #[inline(always)]
    fn pay(&self, fixings: &Fixings, ledger: &mut Ledger) {
        let mut alive = Lanes::ONE;
        if fixings.first_live == CALL {
            let called = fixings.at_or_above(CALL, self.call_level);
            alive = 1.0 - called;
            ledger.pay(CALL, called * (1.0 + self.call_premium) + alive * self.coupon);
            ledger.end(CALL, called);
        }
        let level = fixings.level(MATURITY);
        let capital = level + fixings.at_or_above(MATURITY, self.barrier) * (1.0 - level);
        let upside = (level - self.strike()).positive_part() * self.participation;
        ledger.pay(MATURITY, alive * (capital + upside));
        ledger.end(MATURITY, alive);
    }
}
