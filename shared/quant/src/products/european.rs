//! European calls and puts.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::TermError;
use super::payoff::{Fixings, Ledger, Payoff, Today, not_negative};
use crate::black::Right;

/// Pays `(S - strike)⁺` or `(strike - S)⁺` at maturity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct European {
    pub option: Right,
    pub strike: f64,
    pub maturity: Date,
}

impl Payoff for European {
    fn dates(&self) -> Vec<Date> {
        vec![self.maturity]
    }

    fn key_levels(&self) -> Vec<f64> {
        vec![self.strike]
    }

    fn check(&self, _: &Today) -> Result<(), TermError> {
        not_negative("strike", self.strike)
    }

    #[inline(always)]
    fn pay(&self, fixings: &Fixings, ledger: &mut Ledger) {
        ledger.pay(0, ((fixings.level(0) - self.strike) * self.option.sign()).positive_part());
    }
}
