//! A payoff as arithmetic on closes, with no branches and no loops.
//!
//! Every kind of product is written into a [`Graph`]. What is known today is a constant, and is folded as
//! it is written, so a running trade's state needs no code of its own. A condition is a number that is 0 or 1.

mod compare;
mod facts;
mod separate;
#[cfg(test)]
mod tests;
mod value;

use foldhash::HashMap;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use self::facts::Facts;
pub use self::value::{Id, Value};

/// Which way a level must go to touch a barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Direction {
    Down,
    Up,
}

/// A close after today's, over today's level of its series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Input {
    /// Its position in the list that comes with the graph.
    pub series: usize,
    pub date: Date,
    /// With this, it is the lowest or the highest close from that date up to `date`.
    pub watch: Option<(Direction, Date)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operation {
    Sum,
    Product,
    Quotient,
    Least,
    Greatest,
    /// These three have no second operand.
    Exp,
    Log,
    Root,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Input(Input),
    Of(Operation, Value, Value),
    /// 1 where the value, which is a node less a constant, is at least 0; if strict, above 0.
    Step {
        above: Value,
        is_strict: bool,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// Each after its operands.
    nodes: Vec<Node>,
    facts: Vec<Facts>,
    ids: HashMap<Node, Id>,
}

impl Operation {
    pub fn apply(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Sum => x + y,
            Self::Product => x * y,
            Self::Quotient => x / y,
            Self::Least => x.min(y),
            Self::Greatest => x.max(y),
            Self::Exp => libm::exp(x),
            Self::Log => libm::log(x),
            Self::Root => x.sqrt(),
        }
    }
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let operands = match self {
            Self::Input(_) => [None, None],
            Self::Of(_, x, y) => [x.node, y.node],
            Self::Step { above, .. } => [above.node, None],
        };
        operands.into_iter().flatten()
    }
}

impl Graph {
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn input(&mut self, input: Input) -> Value {
        self.node(Node::Input(input))
    }

    pub fn add(&mut self, x: Value, y: Value) -> Value {
        match (x.node, y.node) {
            (_, None) => x + y.offset,
            (None, _) => y + x.offset,
            (Some(one), Some(other)) if one == other => {
                Value::of(one) * (x.scale + y.scale) + (x.offset + y.offset)
            }
            _ => {
                let (first, second) = Value::in_order(x - x.offset, y - y.offset);
                self.node(Node::Of(Operation::Sum, first, second)) + (x.offset + y.offset)
            }
        }
    }

    pub fn subtract(&mut self, x: Value, y: Value) -> Value {
        self.add(x, y * -1.0)
    }

    /// Of two conditions, it is their *and*.
    pub fn multiply(&mut self, x: Value, y: Value) -> Value {
        match (x.known(), y.known()) {
            (_, Some(factor)) => x * factor,
            (Some(factor), _) => y * factor,
            _ => {
                let (first, second) = Value::in_order(x, y);
                self.node(Node::Of(Operation::Product, first, second))
            }
        }
    }

    pub fn or(&mut self, x: Value, y: Value) -> Value {
        !self.multiply(!x, !y)
    }

    pub fn choose(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        if then == otherwise {
            return then;
        }
        let (one, other) = (self.multiply(condition, then), self.multiply(!condition, otherwise));
        let chosen = self.add(one, other);
        let [one, other] = [then, otherwise].map(|value| self.range(value));
        self.narrow(chosen, (one.0.min(other.0), one.1.max(other.1)));
        chosen
    }

    /// `y` must not be able to be zero.
    pub fn divide(&mut self, x: Value, y: Value) -> Value {
        self.by_cases(x, y, &|graph, x, y| match y.known() {
            Some(divisor) => x / divisor,
            None if x == Value::ZERO => x,
            None if x == y => Value::ONE,
            None => graph.node(Node::Of(Operation::Quotient, x, y)),
        })
    }

    /// The lower of the two for [`Direction::Down`], and the higher for [`Direction::Up`].
    pub fn extreme(&mut self, direction: Direction, x: Value, y: Value) -> Value {
        let operation = if direction == Direction::Down { Operation::Least } else { Operation::Greatest };
        self.by_cases(x, y, &|graph, x, y| {
            // No closure here: Rust 1.95 lets one overwrite the pair of its arguments, and then reuses that pair below.
            for (low, high) in [(x, y), (y, x)] {
                if x == y || graph.range(low).1 <= graph.range(high).0 {
                    return if direction == Direction::Down { low } else { high };
                }
            }
            // A constant stays outermost, where a condition can see that many paths lie exactly on it.
            for (inner, other) in [(x, y), (y, x)] {
                if let Some((varying, bound)) = graph.bounded(inner, operation) {
                    let (varying, bound) = match other.known() {
                        Some(other) => (varying, operation.apply(bound, other)),
                        None => (graph.extreme(direction, varying, other), bound),
                    };
                    return graph.node(Node::Of(operation, varying, bound.into()));
                }
            }
            let (first, second) = Value::in_order(x, y);
            graph.node(Node::Of(operation, first, second))
        })
    }

    pub fn positive_part(&mut self, x: Value) -> Value {
        self.extreme(Direction::Up, x, Value::ZERO)
    }

    /// [`Operation::Exp`], or `Log` or `Root` of a value whose range allows it.
    pub fn function(&mut self, operation: Operation, x: Value) -> Value {
        self.by_cases(x, Value::ZERO, &|graph, x, y| match x.known() {
            Some(x) => operation.apply(x, 0.0).into(),
            None => graph.node(Node::Of(operation, x, y)),
        })
    }

    /// Which nodes any of `roots` is made of.
    pub fn reached(&self, roots: impl IntoIterator<Item = Id>) -> Vec<bool> {
        let mut is_reached = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| is_reached[root] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if is_reached[id] {
                node.operands().for_each(|operand| is_reached[operand] = true);
            }
        }
        is_reached
    }

    /// Every node's value on one path, for [`Value::among`].
    pub fn evaluate(&self, read: impl Fn(Input) -> f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            values.push(match node {
                Node::Input(input) => read(input),
                Node::Of(operation, x, y) => operation.apply(x.among(&values), y.among(&values)),
                Node::Step { above, is_strict } => f64::from(compare::holds(
                    above.node.map_or(0.0, |id| values[id]),
                    -above.offset,
                    is_strict,
                )),
            });
        }
        values
    }

    /// `(x, c)` if `value` is `operation(x, c)` of a constant `c`.
    fn bounded(&self, value: Value, operation: Operation) -> Option<(Value, f64)> {
        match self.nodes[value.node.filter(|&id| value == Value::of(id))?] {
            Node::Of(own, x, y) if own == operation => Some((x, y.known()?)),
            _ => None,
        }
    }

    fn node(&mut self, node: Node) -> Value {
        let id = self.ids.get(&node).copied().unwrap_or_else(|| {
            self.facts.push(self.facts_of(node, self.nodes.len()));
            self.nodes.push(node);
            self.ids.insert(node, self.nodes.len() - 1);
            self.nodes.len() - 1
        });
        Value::of(id)
    }
}
