//! Conditions, brought to the one form that can be smoothed: a node against a constant.

use super::{Graph, Id, Node, Operation, Value};

/// A function of values that hold no more than so many conditions and nodes is worked out case by case.
const MOST_CONDITIONS: u32 = 6;
const MOST_NODES: u32 = 24;

/// Compares in the paths' precision, so that a level of 60 over 100 is at a barrier of 0.6.
pub(super) fn holds(left: f64, right: f64, is_strict: bool) -> bool {
    if is_strict { left as f32 > right as f32 } else { left as f32 >= right as f32 }
}

impl Graph {
    pub fn at_least(&mut self, left: Value, right: Value) -> Value {
        self.by_cases(left, right, &|graph, left, right| graph.exceeds(left, right, false))
    }

    pub fn above(&mut self, left: Value, right: Value) -> Value {
        self.by_cases(left, right, &|graph, left, right| graph.exceeds(left, right, true))
    }

    /// `function(x, y)`, with the conditions in them taken outside. A smoothed condition lies between 0 and 1,
    /// which gives the right mean only in a sum or a product.
    pub(super) fn by_cases(
        &mut self,
        x: Value,
        y: Value,
        function: &dyn Fn(&mut Self, Value, Value) -> Value,
    ) -> Value {
        let conditions = self.conditions(x).with(self.conditions(y));
        let Some(step) =
            conditions.one.filter(|_| conditions.count <= MOST_CONDITIONS && conditions.nodes <= MOST_NODES)
        else {
            return function(self, x, y);
        };
        let [then, otherwise] = [Value::ONE, Value::ZERO].map(|truth| {
            let (x, y) = (self.given(x, step, truth), self.given(y, step, truth));
            self.by_cases(x, y, function)
        });
        self.choose(Value::of(step), then, otherwise)
    }

    fn given(&mut self, value: Value, step: Id, truth: Value) -> Value {
        let Some(id) = value.node.filter(|_| self.conditions(value).one >= Some(step)) else { return value };
        match self.nodes[id] {
            Node::Of(operation, x, y) => {
                let (x, y) = (self.given(x, step, truth), self.given(y, step, truth));
                value.on(self.again(operation, x, y))
            }
            _ => value.on(truth),
        }
    }

    /// A node like one that there is, on other operands.
    pub(super) fn again(&mut self, operation: Operation, x: Value, y: Value) -> Value {
        match (operation, x.known().zip(y.known())) {
            (_, Some((x, y))) => operation.apply(x, y).into(),
            (Operation::Sum, _) => self.add(x, y),
            (Operation::Product, _) => self.multiply(x, y),
            _ => self.node(Node::Of(operation, x, y)),
        }
    }

    fn exceeds(&mut self, left: Value, right: Value, is_strict: bool) -> Value {
        if let Some((left, right)) = left.known().zip(right.known()) {
            return holds(left, right, is_strict).into();
        }
        let is_level = |value: Value| value.offset == 0.0 && value.scale > 0.0 && self.range(value).0 > 0.0;
        let difference = match left.node.zip(right.node) {
            // The same two nodes at other levels then give the same variable.
            Some((one, other)) if one != other && is_level(left) && is_level(right) => {
                self.node(Node::Of(Operation::Quotient, Value::of(one), Value::of(other))) * left.scale
                    - right.scale
            }
            _ => self.subtract(left, right),
        };
        match difference.node {
            None => holds(difference.offset, 0.0, is_strict).into(),
            Some(id) if difference.scale > 0.0 => {
                self.step(id, -difference.offset / difference.scale, is_strict)
            }
            Some(id) => !self.step(id, -difference.offset / difference.scale, !is_strict),
        }
    }

    fn step(&mut self, id: Id, mut cut: f64, mut is_strict: bool) -> Value {
        let facts = self.facts[id];
        // Halfway between two multiples, where rounding decides nothing.
        if let Some(grain) = facts.grain {
            let (multiple, nearest) = (cut / grain, (cut / grain).round());
            let first = if (multiple - nearest).abs() < 1e-6 {
                nearest + f64::from(is_strict)
            } else {
                multiple.ceil()
            };
            (cut, is_strict) = ((first - 0.5) * grain, false);
        }
        if facts.low > cut || (facts.low == cut && !is_strict) {
            return Value::ONE;
        }
        if facts.high < cut || (facts.high == cut && is_strict) {
            return Value::ZERO;
        }
        if let Some(grain) = facts.grain.filter(|grain| facts.high - facts.low < 1.5 * grain) {
            return Value::of(id) / grain - (facts.low / grain).round();
        }
        // The bounds have settled the constant's side, and many paths can lie on the constant itself.
        let bounded = [Operation::Least, Operation::Greatest]
            .into_iter()
            .find_map(|operation| self.bounded(Value::of(id), operation));
        match bounded {
            Some((varying, _)) => self.exceeds(varying, cut.into(), is_strict),
            None => self.node(Node::Step { above: Value::of(id) - cut, is_strict }),
        }
    }
}
