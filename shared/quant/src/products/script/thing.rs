//! The values that a script works with.

use std::rc::Rc;

use jiff::civil::Date;

use super::{Fault, Place, fault};
use crate::graph::{Graph, Value};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Thing {
    Number(Value),
    Truth(Value),
    Date(Date),
    Numbers(Rc<[f64]>),
    /// In order, and never empty.
    Dates(Rc<[Date]>),
    /// The name of a part of the underlying.
    Text(Rc<str>),
}

/// A thing, and where the script made it.
#[derive(Clone)]
pub(super) struct Placed(pub Thing, pub Place);

impl Thing {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Number(_) => "a number",
            Self::Truth(_) => "a condition",
            Self::Date(_) => "a date",
            Self::Numbers(_) => "a list of numbers",
            Self::Dates(_) => "a list of dates",
            Self::Text(_) => "text",
        }
    }

    /// `self` where `condition` holds, and `other` elsewhere.
    pub fn or_else(
        self,
        other: Self,
        (condition, place): (Value, Place),
        graph: &mut Graph,
    ) -> Result<Self, Fault> {
        match (self, other) {
            (one, other) if one == other => Ok(one),
            (Self::Number(one), Self::Number(other)) => Ok(Self::Number(graph.choose(condition, one, other))),
            (Self::Truth(one), Self::Truth(other)) if one == Value::ONE => {
                Ok(Self::Truth(graph.or(condition, other)))
            }
            (Self::Truth(one), Self::Truth(other)) => Ok(Self::Truth(graph.choose(condition, one, other))),
            (one, other) if one.kind() == other.kind() => {
                fault(place, format!("{} cannot depend on the path", one.kind()))
            }
            (one, other) => {
                fault(place, format!("one branch gives {}, and the other {}", one.kind(), other.kind()))
            }
        }
    }
}

impl Placed {
    pub fn wrong<T>(&self, wanted: &str) -> Result<T, Fault> {
        fault(self.1, format!("this is {}, where {wanted} is needed", self.0.kind()))
    }

    pub fn number(&self) -> Result<Value, Fault> {
        if let Thing::Number(value) = self.0 { Ok(value) } else { self.wrong("a number") }
    }

    /// A number that is the same on every path.
    pub fn constant(&self) -> Result<f64, Fault> {
        self.number()?.known().map_or_else(|| fault(self.1, "this must not depend on the path"), Ok)
    }

    pub fn truth(&self) -> Result<Value, Fault> {
        if let Thing::Truth(value) = self.0 { Ok(value) } else { self.wrong("a condition") }
    }

    pub fn date(&self) -> Result<Date, Fault> {
        if let Thing::Date(date) = self.0 { Ok(date) } else { self.wrong("a date") }
    }

    /// One date counts as a list.
    pub fn dates(&self) -> Result<Rc<[Date]>, Fault> {
        match &self.0 {
            Thing::Date(date) => Ok([*date].into()),
            Thing::Dates(dates) => Ok(dates.clone()),
            _ => self.wrong("a date or a list of dates"),
        }
    }
}
