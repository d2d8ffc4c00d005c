//! Barrier options, watched at every close.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::payoff::{Direction, Fixings, Ledger, Payoff, Today, not_negative, positive, refuse};
use super::{Lanes, Status, TermError};
use crate::black::Right;

/// Where the barrier lies, and whether touching it starts or ends the option.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Knock {
    DownIn,
    DownOut,
    UpIn,
    UpOut,
}

/// A European option that a close at or beyond `barrier` starts or ends. Today's close counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Barrier {
    pub option: Right,
    pub knock: Knock,
    pub strike: f64,
    pub barrier: f64,
    pub maturity: Date,
    /// The first close watched, if it is before today. `touched` is then required.
    #[serde(default)]
    pub start: Option<Date>,
    /// Whether an earlier close was at or beyond the barrier.
    #[serde(default)]
    pub touched: Option<bool>,
}

impl Barrier {
    fn direction(&self) -> Direction {
        match self.knock {
            Knock::DownIn | Knock::DownOut => Direction::Down,
            Knock::UpIn | Knock::UpOut => Direction::Up,
        }
    }
}

impl Payoff for Barrier {
    fn dates(&self) -> Vec<Date> {
        vec![self.maturity]
    }

    fn key_levels(&self) -> Vec<f64> {
        vec![self.strike, self.barrier]
    }

    fn watches_every_close(&self) -> bool {
        true
    }

    fn check(&self, today: &Today) -> Result<(), TermError> {
        not_negative("strike", self.strike)?;
        positive("barrier", self.barrier)?;
        match self.start {
            Some(start) if start > today.date => {
                refuse("start", format!("{start} is after the valuation date; watching cannot start later"))
            }
            Some(start)
                if today.is_past(start) && !today.is_past(self.maturity) && self.touched.is_none() =>
            {
                refuse("touched", format!("watching began on {start}; add `touched = true` or `false`"))
            }
            _ => Ok(()),
        }
    }

    fn event(&self, today: &Today) -> Option<Status> {
        let is_first_touch =
            self.touched != Some(true) && self.direction().is_beyond(today.level, self.barrier);
        is_first_touch.then_some(Status::TouchedToday)
    }

    fn running_key(&self, today: &Today) -> Option<&'static str> {
        match self.start {
            Some(start) => today.is_past(start).then_some("start"),
            None => self.touched.map(|_| "touched"),
        }
    }

    #[inline(always)]
    fn pay(&self, fixings: &Fixings, ledger: &mut Ledger) {
        let touched = match self.touched {
            Some(true) => Lanes::ONE,
            _ => fixings.touched(0, self.direction(), self.barrier, self.strike),
        };
        let live = match self.knock {
            Knock::DownIn | Knock::UpIn => touched,
            Knock::DownOut | Knock::UpOut => 1.0 - touched,
        };
        ledger.pay(0, live * ((fixings.level(0) - self.strike) * self.option.sign()).positive_part());
    }
}
