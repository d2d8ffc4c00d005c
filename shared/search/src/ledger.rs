//! Every point that a search has evaluated, and those that it is waiting for.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    budget: usize,
    entries: Vec<(Vec<f64>, f64)>,
    positions: BTreeMap<Vec<u64>, usize>,
    best: Option<usize>,
    pub pending: Vec<Vec<f64>>,
}

fn bits(point: &[f64]) -> Vec<u64> {
    point.iter().map(|value| value.to_bits()).collect()
}

impl Ledger {
    pub fn new(budget: usize) -> Self {
        Self { budget, ..Self::default() }
    }

    /// The points and their losses, in the order in which they were told.
    pub fn entries(&self) -> &[(Vec<f64>, f64)] {
        &self.entries
    }

    pub fn best(&self) -> Option<(&[f64], f64)> {
        self.best.map(|position| (self.entries[position].0.as_slice(), self.entries[position].1))
    }

    pub fn remaining(&self) -> usize {
        self.budget - self.entries.len()
    }

    /// The loss to rank a point by: infinite for NaN, and for a point that was never evaluated.
    pub fn rank(&self, point: &[f64]) -> f64 {
        let told = self.positions.get(&bits(point)).map(|&position| self.entries[position].1);
        told.filter(|loss| !loss.is_nan()).unwrap_or(f64::INFINITY)
    }

    /// Those of `points` that were never evaluated, each once.
    pub fn unknown(&self, mut points: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let mut seen = BTreeSet::new();
        points.retain(|point| !self.positions.contains_key(&bits(point)) && seen.insert(bits(point)));
        points
    }

    /// Waits for the unknown ones of `points`, as far as the budget goes. Returns whether the search
    /// must pause, for their losses or for good.
    pub fn request(&mut self, points: Vec<Vec<f64>>) -> bool {
        self.pending = self.unknown(points);
        self.pending.truncate(self.remaining());
        !self.pending.is_empty() || self.remaining() == 0
    }

    pub fn record(&mut self, losses: &[f64]) {
        assert_eq!(losses.len(), self.pending.len(), "a search needs one loss for each point it asked for");
        for (point, &loss) in std::mem::take(&mut self.pending).into_iter().zip(losses) {
            if !loss.is_nan() && self.best().is_none_or(|(_, best)| loss < best) {
                self.best = Some(self.entries.len());
            }
            self.positions.insert(bits(&point), self.entries.len());
            self.entries.push((point, loss));
        }
    }
}
