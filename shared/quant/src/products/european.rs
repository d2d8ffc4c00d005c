//! European calls and puts.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::checks::not_negative;
use super::{TermError, Writer};
use crate::black::Right;

/// Pays `(S - strike)⁺` or `(strike - S)⁺` at maturity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct European {
    pub option: Right,
    pub strike: f64,
    pub maturity: Date,
}

impl European {
    pub(super) fn write(&self, writer: &mut Writer) -> Result<(), TermError> {
        not_negative("strike", self.strike)?;
        let maturity = writer.observe("maturity", &[self.maturity])?[0];
        if !writer.has_matured() {
            let level = writer.levels.performance(maturity)?;
            let payoff = writer.graph().positive_part((level - self.strike) * self.option.sign());
            writer.pay(maturity, true.into(), payoff);
        }
        Ok(())
    }
}
