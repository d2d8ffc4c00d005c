//! A node of a graph, scaled and shifted. Constants then cost no operations of their own.

use std::hash::{Hash, Hasher};
use std::ops::{Add, Div, Mul, Not, Sub};

/// A node's position in its graph.
pub type Id = usize;

/// `scale · node + offset`, or just `offset`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Value {
    pub node: Option<Id>,
    pub scale: f64,
    pub offset: f64,
}

impl Value {
    pub const ZERO: Self = Self { node: None, scale: 0.0, offset: 0.0 };
    pub const ONE: Self = Self { offset: 1.0, ..Self::ZERO };

    pub fn of(node: Id) -> Self {
        Self { node: Some(node), scale: 1.0, offset: 0.0 }
    }

    /// Its value, if that is the same on every path.
    pub fn known(self) -> Option<f64> {
        self.node.is_none().then_some(self.offset)
    }

    /// Its value on a path where the nodes have `values`.
    pub fn among(self, values: &[f64]) -> f64 {
        self.node.map_or(0.0, |id| self.scale * values[id]) + self.offset
    }

    /// The same scale and offset on `node` in place of its own.
    pub fn on(self, node: Self) -> Self {
        node * self.scale + self.offset
    }

    /// One order for both, with a constant last, so that equal expressions are one node.
    pub(super) fn in_order(x: Self, y: Self) -> (Self, Self) {
        if x.key() >= y.key() { (x, y) } else { (y, x) }
    }

    fn key(self) -> (Option<Id>, u64, u64) {
        // Adding zero turns -0 into 0.
        (self.node, (self.scale + 0.0).to_bits(), (self.offset + 0.0).to_bits())
    }
}

impl From<f64> for Value {
    fn from(offset: f64) -> Self {
        Self { offset, ..Self::ZERO }
    }
}

impl From<bool> for Value {
    fn from(holds: bool) -> Self {
        f64::from(holds).into()
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl Add<f64> for Value {
    type Output = Self;

    fn add(self, term: f64) -> Self {
        Self { offset: self.offset + term, ..self }
    }
}

impl Sub<f64> for Value {
    type Output = Self;

    fn sub(self, term: f64) -> Self {
        Self { offset: self.offset - term, ..self }
    }
}

impl Mul<f64> for Value {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        let scale = self.scale * factor;
        Self { node: self.node.filter(|_| scale != 0.0), scale, offset: self.offset * factor }
    }
}

impl Div<f64> for Value {
    type Output = Self;

    fn div(self, divisor: f64) -> Self {
        let scale = self.scale / divisor;
        Self { node: self.node.filter(|_| scale != 0.0), scale, offset: self.offset / divisor }
    }
}

/// Of a condition.
impl Not for Value {
    type Output = Self;

    fn not(self) -> Self {
        self * -1.0 + 1.0
    }
}
