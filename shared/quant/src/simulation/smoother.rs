//! Whittaker's smoother on uneven nodes.

use crate::kernel::table::{CELLS, NODES, Profile};

/// The factors `L D Lᵀ` of `diag(weights) + stiffness RᵀR`, where `|Rx|²` is the integral of the squared
/// second derivative over the nodes' `places`.
pub struct Smoother {
    /// This and the next are the two bands of `L`, padded by two rows at the front.
    pub near: [f64; NODES + 2],
    pub far: [f64; NODES + 2],
    /// Of `D`.
    pub inverse: Profile,
}

impl Smoother {
    pub fn new(places: &Profile, weights: &Profile, stiffness: f64) -> Self {
        // Keeps the system regular if all the particles share a node.
        const RIDGE: f64 = 1e-6;
        // The diagonal, and the two bands above it.
        let mut bands = [weights.map(|weight| weight + RIDGE), [0.0; NODES], [0.0; NODES]];
        for node in 1..CELLS {
            let (before, after) = (places[node] - places[node - 1], places[node + 1] - places[node]);
            let (left, right, cost) = (1.0 / before, 1.0 / after, 2.0 * stiffness / (before + after));
            let middle = -(left + right);
            bands[0][node - 1] += cost * left * left;
            bands[0][node] += cost * middle * middle;
            bands[0][node + 1] += cost * right * right;
            bands[1][node - 1] += cost * left * middle;
            bands[1][node] += cost * middle * right;
            bands[2][node - 1] += cost * left * right;
        }

        let (mut pivot, mut near, mut far, mut inverse) =
            ([0.0; NODES + 2], [0.0; NODES + 2], [0.0; NODES + 2], [0.0; NODES]);
        for node in 0..NODES {
            let i = node + 2;
            pivot[i] = bands[0][node]
                - far[i - 2] * far[i - 2] * pivot[i - 2]
                - near[i - 1] * near[i - 1] * pivot[i - 1];
            inverse[node] = 1.0 / pivot[i];
            near[i] = (bands[1][node] - near[i - 1] * far[i - 1] * pivot[i - 1]) * inverse[node];
            far[i] = bands[2][node] * inverse[node];
        }
        Self { near, far, inverse }
    }

    pub fn solve(&self, sums: &Profile) -> Profile {
        let (Self { near, far, inverse }, mut solved) = (self, [0.0; NODES]);
        let (mut before, mut last) = (0.0, 0.0);
        for node in 0..NODES {
            (before, last) = (last, sums[node] - far[node] * before - near[node + 1] * last);
            solved[node] = last * inverse[node];
        }
        let (mut next, mut after_next) = (0.0, 0.0);
        for node in (0..NODES).rev() {
            solved[node] -= far[node + 2] * after_next + near[node + 2] * next;
            (next, after_next) = (solved[node], next);
        }
        solved
    }
}
