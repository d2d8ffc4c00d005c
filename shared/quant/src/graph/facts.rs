//! What holds for a node on every path.

use jiff::civil::Date;

use super::{Graph, Id, Node, Operation, Value};

/// These stand for zero from above and for infinity, so that products of bounds stay numbers.
const TINY: f64 = 1e-300;
const HUGE: f64 = 1e300;
/// Values whose common step is under this share of them count as continuous.
const FINEST_GRAIN: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Facts {
    pub low: f64,
    pub high: f64,
    /// It is always a whole multiple of this, as a count of coupons is.
    pub grain: Option<f64>,
    /// The latest close that it reads.
    pub date: Date,
    pub conditions: Conditions,
}

/// The conditions that a node depends on.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Conditions {
    pub one: Option<Id>,
    /// This and the next count a node again for each way to it.
    pub count: u32,
    /// The nodes on the ways to them.
    pub nodes: u32,
}

impl Conditions {
    pub fn with(self, other: Self) -> Self {
        Self {
            one: self.one.max(other.one),
            count: self.count.saturating_add(other.count),
            nodes: self.nodes.saturating_add(other.nodes),
        }
    }
}

impl Graph {
    /// The least and the most that it can be.
    pub fn range(&self, value: Value) -> (f64, f64) {
        let Some(Facts { low, high, .. }) = value.node.map(|id| self.facts[id]) else {
            return (value.offset, value.offset);
        };
        let (low, high) = hull([low, high].map(|end| times(end, value.scale)));
        (low + value.offset, high + value.offset)
    }

    /// What it is always a whole multiple of, if there is such a thing.
    pub fn grain(&self, value: Value) -> Option<f64> {
        let own = value.node.map_or(Some(0.0), |id| Some(self.facts[id].grain? * value.scale.abs()));
        common_grain(own, Some(value.offset.abs()))
    }

    /// The latest close that it reads.
    pub fn date(&self, value: Value) -> Option<Date> {
        value.node.map(|id| self.facts[id].date)
    }

    pub(super) fn conditions(&self, value: Value) -> Conditions {
        value.node.map(|id| self.facts[id].conditions).unwrap_or_default()
    }

    /// Notes that `value` lies in `range`, which the bounds of its operands do not show.
    pub(super) fn narrow(&mut self, value: Value, range: (f64, f64)) {
        if let Some(facts) = value.node.map(|id| &mut self.facts[id]) {
            let (low, high) = hull([range.0, range.1].map(|end| (end - value.offset) / value.scale));
            (facts.low, facts.high) = (facts.low.max(low), facts.high.min(high));
        }
    }

    pub(super) fn facts_of(&self, node: Node, id: Id) -> Facts {
        match node {
            Node::Input(input) => Facts {
                low: TINY,
                high: HUGE,
                grain: None,
                date: input.date,
                conditions: Conditions::default(),
            },
            Node::Step { above, .. } => {
                let count = if self.conditions(above).one.is_some() { u32::MAX } else { 1 };
                let (date, conditions) =
                    (self.date(above).unwrap_or_default(), Conditions { one: Some(id), count, nodes: 1 });
                Facts { low: 0.0, high: 1.0, grain: Some(1.0), date, conditions }
            }
            Node::Of(operation, x, y) => {
                let ((x0, x1), (y0, y1)) = (self.range(x), self.range(y));
                let corner = |(x, y): (f64, f64)| match operation {
                    Operation::Product => times(x, y),
                    Operation::Quotient => times(x, 1.0 / y),
                    Operation::Exp => libm::exp(x).clamp(TINY, HUGE),
                    _ => operation.apply(x, y).clamp(-HUGE, HUGE),
                };
                let (low, high) = hull([(x0, y0), (x0, y1), (x1, y0), (x1, y1)].map(corner));
                let grain = match operation {
                    Operation::Sum | Operation::Least | Operation::Greatest => {
                        common_grain(self.grain(x), self.grain(y))
                    }
                    Operation::Product => self.grain(x).zip(self.grain(y)).map(|(x, y)| x * y),
                    _ => None,
                };
                let mut conditions = self.conditions(x).with(self.conditions(y));
                conditions.nodes = conditions.nodes.saturating_add(conditions.one.is_some().into());
                let is_square = operation == Operation::Product && x == y;
                Facts {
                    low: if is_square { low.max(0.0) } else { low },
                    high,
                    grain: grain.filter(|grain| grain.is_normal()),
                    date: self.date(x).max(self.date(y)).unwrap_or_default(),
                    conditions,
                }
            }
        }
    }
}

/// A product that neither overflows nor loses its sign.
fn times(x: f64, y: f64) -> f64 {
    if x == 0.0 || y == 0.0 { 0.0 } else { (x * y).abs().clamp(TINY, HUGE).copysign(x * y) }
}

fn hull<const N: usize>(values: [f64; N]) -> (f64, f64) {
    values.into_iter().fold((HUGE, -HUGE), |(low, high), value| (low.min(value), high.max(value)))
}

/// Euclid's algorithm, within rounding.
fn common_grain(x: Option<f64>, y: Option<f64>) -> Option<f64> {
    let (mut larger, mut smaller) = (x?.max(y?), x?.min(y?));
    let (size, rounding) = (larger, 1e-10 * larger);
    while smaller > rounding {
        let rest = larger % smaller;
        (larger, smaller) = (smaller, rest.min(smaller - rest));
    }
    Some(larger).filter(|&grain| grain >= FINEST_GRAIN * size)
}
