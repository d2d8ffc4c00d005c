//! Rewrites a payoff so that its conditions can be smoothed one by one.
//!
//! A ramp is the chance that a condition holds if its variable is moved at random. Ramps of different
//! variables may be multiplied, as their moves are independent. Two of one variable may not: their product
//! is a ramp of another shape, about another level. So every product whose factors share a variable is
//! multiplied out, until it is a sum of products that do not.

use std::collections::HashMap;

use super::{Graph, Id, Node, Operation, Value};

/// Beyond these, the rest of a product is taken as it stands.
const MOST_DEPTH: usize = 400;
const EXPANSIONS_PER_NODE: usize = 40;

pub struct Separated {
    pub graph: Graph,
    pub value: Value,
    /// Whether some smoothed condition is read by more than sums and independent products.
    pub is_rough: bool,
}

/// The first and the last variable of a node's conditions.
type Span = Option<(Id, Id)>;

struct Separation<'a> {
    old: &'a Graph,
    new: Graph,
    /// This and the next are by old node.
    spans: Vec<Span>,
    rewritten: Vec<Value>,
    products: HashMap<Vec<Value>, Value>,
    expansions_left: usize,
    is_rough: bool,
}

impl Graph {
    /// A graph with the same `value` on every path.
    pub fn separated(&self, value: Value) -> Separated {
        let mut work = Separation {
            old: self,
            new: Graph::default(),
            spans: Vec::new(),
            rewritten: Vec::new(),
            products: HashMap::new(),
            expansions_left: EXPANSIONS_PER_NODE * self.nodes.len(),
            is_rough: false,
        };
        for (&node, is_reached) in self.nodes.iter().zip(self.reached(value.node)) {
            let (span, rewritten) = if is_reached { work.rewrite(node) } else { (None, Value::ZERO) };
            work.spans.push(span);
            work.rewritten.push(rewritten);
        }
        Separated { value: work.alone(value), graph: work.new, is_rough: work.is_rough }
    }
}

impl Separation<'_> {
    fn rewrite(&mut self, node: Node) -> (Span, Value) {
        let has_conditions = node.operands().any(|id| self.old.facts[id].conditions.one.is_some());
        match node {
            Node::Input(input) => (None, self.new.input(input)),
            Node::Step { above, is_strict } => {
                self.is_rough |= has_conditions;
                let span = above.node.map(|id| (id, id));
                match self.alone(above) {
                    Value { node: None, offset, .. } => {
                        (span, super::compare::holds(offset, 0.0, is_strict).into())
                    }
                    above if above.scale > 0.0 => (span, self.step(above, is_strict)),
                    above => (span, !self.step(above, !is_strict)),
                }
            }
            Node::Of(Operation::Product, x, y) => (self.span_of([x, y]), self.product(vec![x, y], 0)),
            Node::Of(operation, x, y) => {
                let is_sum = operation == Operation::Sum;
                self.is_rough |= has_conditions && !is_sum;
                (
                    self.span_of([x, y]).filter(|_| is_sum),
                    self.new.again(operation, self.alone(x), self.alone(y)),
                )
            }
        }
    }

    fn step(&mut self, above: Value, is_strict: bool) -> Value {
        self.new.node(Node::Step { above: above / above.scale, is_strict })
    }

    fn alone(&self, value: Value) -> Value {
        value.node.map_or(value, |id| value.on(self.rewritten[id]))
    }

    fn span(&self, value: Value) -> Span {
        self.spans[value.node?]
    }

    fn span_of(&self, values: [Value; 2]) -> Span {
        values
            .into_iter()
            .filter_map(|value| self.span(value))
            .reduce(|one, other| (one.0.min(other.0), one.1.max(other.1)))
    }

    /// Multiplies the groups of `factors` that share no variable.
    fn product(&mut self, mut factors: Vec<Value>, depth: usize) -> Value {
        factors.sort_by_key(|&factor| (self.span(factor), factor.node));
        let (mut product, mut rest) = (Value::ONE, &factors[..]);
        while let [first, ..] = *rest {
            let mut reach = self.span(first).map(|span| span.1);
            let overlaps = |&&factor: &&Value| {
                let span = self.span(factor).filter(|span| Some(span.0) <= reach);
                span.inspect(|span| reach = reach.max(Some(span.1))).is_some()
            };
            let group;
            (group, rest) = rest.split_at(1 + rest[1..].iter().take_while(overlaps).count());
            let value = self.entangled(group.to_vec(), depth);
            product = self.new.multiply(product, value);
        }
        product
    }

    fn entangled(&mut self, mut factors: Vec<Value>, depth: usize) -> Value {
        let old = self.old;
        factors.dedup_by(|one, other| {
            one == other && old.range(*one) == (0.0, 1.0) && old.grain(*one) == Some(1.0)
        });
        if let [only] = factors[..] {
            return self.alone(only);
        }
        if let Some(&known) = self.products.get(&factors) {
            return known;
        }
        let product = self.expanded(factors.clone(), depth);
        self.products.insert(factors, product);
        product
    }

    fn expanded(&mut self, mut factors: Vec<Value>, depth: usize) -> Value {
        if depth > MOST_DEPTH || self.expansions_left == 0 {
            self.is_rough = true;
            return factors
                .into_iter()
                .fold(Value::ONE, |product, factor| self.new.multiply(product, self.alone(factor)));
        }
        self.expansions_left -= 1;
        let bare =
            |factor: Value| factor.node.filter(|&id| factor == Value::of(id)).map(|id| self.old.nodes[id]);
        let cut = |factor: Value| {
            if let Some(Node::Step { above, is_strict }) = bare(factor) {
                Some((-above.offset, is_strict))
            } else {
                None
            }
        };
        // The newest factor of several variables first, so that what is left of it has been met before.
        let urgency =
            |&at: &usize| (self.span(factors[at]).is_some_and(|span| span.0 < span.1), factors[at].node);
        let Some(at) = (0..factors.len()).filter(|&at| cut(factors[at]).is_none()).max_by_key(urgency) else {
            // Steps of one variable all hold where the highest does.
            let highest =
                factors.into_iter().reduce(|one, other| if cut(one) >= cut(other) { one } else { other });
            return self.alone(highest.unwrap_or(Value::ONE));
        };
        let factor = factors.remove(at);
        let node = bare(factor);
        let mut with = |more: &[Value]| self.product([&factors, more].concat(), depth + 1);
        let (one, other) = match node {
            Some(Node::Of(Operation::Product, x, y)) => return with(&[x, y]),
            Some(Node::Of(_, x, y)) => (with(&[x]), with(&[y])),
            _ => {
                let constant = if factor.offset == 0.0 { Value::ZERO } else { with(&[]) * factor.offset };
                (with(&[factor.node.map_or(Value::ZERO, Value::of)]) * factor.scale, constant)
            }
        };
        self.new.add(one, other)
    }
}
