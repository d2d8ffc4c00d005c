//! Barrier options, watched at every close.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::checks::{self, not_negative, positive, refuse};
use super::{TermError, Writer};
use crate::black::Right;
use crate::graph::Direction;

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
    /// The first close watched, if it is before today. `touched` or the fixings must then say what happened.
    #[serde(default)]
    pub start: Option<Date>,
    /// Whether an earlier close was at or beyond the barrier.
    #[serde(default)]
    pub touched: Option<bool>,
}

impl Barrier {
    pub(super) fn write(&self, writer: &mut Writer) -> Result<(), TermError> {
        not_negative("strike", self.strike)?;
        positive("barrier", self.barrier)?;
        let (maturity, today) = (writer.observe("maturity", &[self.maturity])?[0], writer.today);
        if let Some(start) = self.start.filter(|&start| start > today) {
            return refuse(
                "start",
                format!("{start} is after the valuation date; for a forward start, give a `strike_date`"),
            );
        }
        let start = self
            .start
            .map(|start| checks::closes("start", &[start], &writer.markets.calendar))
            .transpose()?;
        let from = start.map_or(writer.levels.start(), |start| start[0].min(today));
        writer.running_key = if self.start.is_some() {
            (from < today).then_some("start")
        } else {
            self.touched.map(|_| "touched")
        };
        if writer.has_matured() {
            return Ok(());
        }
        if from < today && self.touched.is_none() && !writer.levels.has_fixings() {
            return refuse(
                "touched",
                format!(
                    "watching began on {from}; add `touched = true` or `false`, or give `market.fixings`"
                ),
            );
        }
        let direction = if matches!(self.knock, Knock::DownIn | Knock::DownOut) {
            Direction::Down
        } else {
            Direction::Up
        };
        let (touched, level) = (
            writer.touched((direction, self.barrier), (from, maturity), self.touched)?,
            writer.levels.performance(maturity)?,
        );
        let payoff = writer.graph().positive_part((level - self.strike) * self.option.sign());
        if matches!(self.knock, Knock::DownIn | Knock::UpIn) {
            writer.knock_in(touched);
            writer.pay(maturity, touched, payoff);
        } else {
            writer.pay(maturity, !touched, payoff);
        }
        Ok(())
    }
}
