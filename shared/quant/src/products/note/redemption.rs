//! What a note repays at its maturity.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Unit;
use crate::graph::{Direction, Graph, Value};
use crate::products::checks::{not_negative, positive, refuse};
use crate::products::{TermError, Writer};

/// `1 + gain - loss`, kept between `floor` and `cap`. With no key it is `min(1, S)`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Redemption {
    /// Where gains and losses begin; the initial fixing by default.
    pub strike: Option<f64>,
    /// The gain for each point above the strike.
    pub participation: f64,
    /// At or above `jump_level`, which is the strike by default, there is no loss and the gain is at least this.
    pub jump: Option<f64>,
    pub jump_level: Option<f64>,
    /// The fall below the strike that costs nothing, as a fraction of the initial fixing.
    pub buffer: f64,
    /// The loss for each point beyond it; 1 by default.
    pub leverage: Option<f64>,
    /// Sets the leverage so that all is lost at a level of zero.
    pub geared: bool,
    /// The most and the least that is repaid, per unit of notional. The floor is 0 by default.
    pub cap: Option<f64>,
    pub floor: f64,
}

/// Unless the note is knocked in, its redemption has no loss.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct KnockIn {
    pub level: f64,
    #[serde(default)]
    pub watch: Watch,
    /// Whether a close before today was at or below it, in place of the fixings.
    pub touched: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Watch {
    /// The final level is below the knock-in's.
    #[default]
    Maturity,
    /// Any close from the strike date on is at or below it.
    Daily,
}

impl KnockIn {
    pub fn new(level: f64, watch: Watch) -> Self {
        Self { level, watch, touched: None }
    }

    pub(super) fn reads_past_closes(&self) -> bool {
        self.watch == Watch::Daily && self.touched.is_none()
    }

    pub(super) fn write(
        &self,
        last: Value,
        life: (Date, Date),
        unit: Unit,
        writer: &mut Writer,
    ) -> Result<Value, TermError> {
        let level = unit.fraction("knock_in.level", self.level)?;
        let is_knocked_in = match (self.watch, self.touched) {
            (Watch::Maturity, Some(_)) => return refuse("knock_in.touched", "is for `watch = \"daily\"`"),
            (Watch::Maturity, None) => !writer.graph().at_least(last, level.into()),
            (Watch::Daily, earlier) => writer.touched((Direction::Down, level), life, earlier)?,
        };
        writer.running_key = self.touched.map(|_| "knock_in.touched");
        writer.knock_in(is_knocked_in);
        Ok(is_knocked_in)
    }
}

impl Redemption {
    fn check(&self, strike: f64) -> Result<(), TermError> {
        positive("redemption.strike", strike)?;
        not_negative("redemption.participation", self.participation)?;
        not_negative("redemption.jump", self.jump.unwrap_or(0.0))?;
        not_negative("redemption.leverage", self.leverage.unwrap_or(0.0))?;
        not_negative("redemption.floor", self.floor)?;
        match self.cap {
            _ if !(0.0..strike).contains(&self.buffer) => refuse(
                "redemption.buffer",
                format!("{} is no fall from 0 to under the strike, such as 0.1", self.buffer),
            ),
            _ if self.geared && self.leverage.is_some() => {
                refuse("redemption.geared", "sets the `leverage`; give only one")
            }
            _ if self.jump_level.is_some() && self.jump.is_none() => {
                refuse("redemption.jump", "is missing, although `jump_level` is given")
            }
            Some(cap) if cap.is_nan() || cap < self.floor.max(1.0) => refuse(
                "redemption.cap",
                format!("{cap} is below 1 or the floor; it is the most that is repaid, such as 1.13"),
            ),
            _ => Ok(()),
        }
    }

    pub(super) fn of(
        &self,
        level: Value,
        has_loss: Value,
        unit: Unit,
        graph: &mut Graph,
    ) -> Result<Value, TermError> {
        let strike = self.strike.map_or(Ok(1.0), |strike| unit.fraction("redemption.strike", strike))?;
        self.check(strike)?;
        let (rise, buffered) = (graph.positive_part(level - strike), strike - self.buffer);
        let loss = graph.positive_part(level * -1.0 + buffered)
            * if self.geared { 1.0 / buffered } else { self.leverage.unwrap_or(1.0) };
        // Each case is bounded by itself, so that its conditions stay outside for the smoothing.
        let mut repaid = |least_gain: f64, loss: Value| {
            let gain = graph.extreme(Direction::Up, rise * self.participation, least_gain.into());
            let unbounded = graph.subtract(gain + 1.0, loss);
            let floored = graph.extreme(Direction::Up, unbounded, self.floor.into());
            self.cap.map_or(floored, |cap| graph.extreme(Direction::Down, floored, cap.into()))
        };
        let (hit, spared, above) =
            (repaid(0.0, loss), repaid(0.0, Value::ZERO), self.jump.map(|jump| repaid(jump, Value::ZERO)));
        let below = graph.choose(has_loss, hit, spared);
        let Some(above) = above else { return Ok(below) };
        let trigger =
            self.jump_level.map_or(Ok(strike), |level| unit.fraction("redemption.jump_level", level))?;
        let jumps = graph.at_least(level, trigger.into());
        Ok(graph.choose(jumps, above, below))
    }
}
