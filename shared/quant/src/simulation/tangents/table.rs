//! Where the tangents of a tile's readings are kept.

use std::ops::Range;

use super::Group;
use crate::kernel::Tile;
use crate::kernel::tangent::Row;

/// For each of some levels, rows for each group that moves it.
///
/// A large book streams all of them for every trade, so they lie together in the order in which they are read.
pub(super) struct TangentTable {
    rows: Vec<Tile<Row>>,
    /// The group of each of `rows`.
    groups: Vec<usize>,
    /// By level, its part of both.
    spans: Vec<Range<usize>>,
}

impl TangentTable {
    /// Zeros, for levels given as a series and a close.
    pub fn new(all: &[Group], levels: impl Iterator<Item = (usize, usize)>) -> Self {
        let (mut groups, mut spans) = (Vec::new(), Vec::new());
        for (series, close) in levels {
            let start = groups.len();
            groups.extend((0..all.len()).filter(|&group| all[group].is_moving(series, close)));
            spans.push(start..groups.len());
        }
        Self { rows: vec![Tile::splat(Row::ZERO); groups.len()], groups, spans }
    }

    pub fn clear(&mut self) {
        self.rows.iter_mut().for_each(|rows| rows.fill(Row::ZERO));
    }

    /// One level's rows, each with its group, in the groups' order.
    pub fn of(&self, level: usize) -> impl Iterator<Item = (usize, &Tile<Row>)> {
        let span = self.spans[level].clone();
        self.groups[span.clone()].iter().copied().zip(&self.rows[span])
    }

    pub fn of_mut(&mut self, level: usize) -> impl Iterator<Item = (usize, &mut Tile<Row>)> {
        let span = self.spans[level].clone();
        self.groups[span.clone()].iter().copied().zip(&mut self.rows[span])
    }
}
