//! The Athena Jet certificate.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::checks::{not_negative, positive, refuse};
use super::{TermError, Writer};
use crate::graph::Value;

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
    /// Once the call date is past, this or the fixings must say so.
    #[serde(default)]
    pub called: Option<bool>,
}

impl Athena {
    pub(super) fn write(&self, writer: &mut Writer) -> Result<(), TermError> {
        let (dates, strike) =
            (writer.observe("maturity", &[self.call_date, self.maturity])?, self.strike.unwrap_or(1.0));
        positive("call_level", self.call_level)?;
        not_negative("call_premium", self.call_premium)?;
        not_negative("coupon", self.coupon)?;
        not_negative("participation", self.participation)?;
        not_negative("barrier", self.barrier)?;
        positive("strike", strike)?;
        if self.barrier > strike {
            return refuse("barrier", format!("{} is above the strike {strike}", self.barrier));
        }
        let (call_date, maturity, is_given) = (dates[0], dates[1], writer.takes_state(self.called)?);
        if !(writer.is_over() || is_given && writer.is_settled(call_date)) {
            let level = writer.levels.performance(call_date)?;
            let called = writer.graph().at_least(level, self.call_level.into());
            writer.pay(call_date, called, (1.0 + self.call_premium).into());
            writer.pay(call_date, !called, self.coupon.into());
            writer.end(call_date, called);
        }
        if !(writer.is_over() || writer.has_matured()) {
            let (level, graph) = (writer.levels.performance(maturity)?, writer.graph());
            let is_protected = graph.at_least(level, self.barrier.into());
            let (capital, upside) =
                (graph.choose(is_protected, Value::ONE, level), graph.positive_part(level - strike));
            let repayment = graph.add(capital, upside * self.participation);
            writer.knock_in(!is_protected);
            writer.pay(maturity, Value::ONE, repayment);
            writer.end(maturity, Value::ONE);
        }
        Ok(())
    }
}
