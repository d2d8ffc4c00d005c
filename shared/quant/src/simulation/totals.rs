//! Sums over a block's paths, in an order that lets a block be computed in pieces with the same bits.
//!
//! The paths are cut into chunks, and the chunks' sums are added in pairs, the pairs in pairs, and so on. A piece is
//! one branch of that tree.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Block, Simulation, SimulationError};
use crate::kernel::TILE;

/// The tiles that one thread takes at a time.
const TILES_PER_CHUNK: usize = 8;

/// Some of a block's chunks.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chunks {
    pub first: u32,
    pub count: u32,
}

impl Chunks {
    pub fn of(block: Block) -> Self {
        Self { first: 0, count: block.paths.div_ceil((TILES_PER_CHUNK * TILE) as u32) }
    }

    fn halves(self) -> Option<[Self; 2]> {
        let count = 1 << self.count.checked_sub(1)?.checked_ilog2()?;
        Some([Self { count, ..self }, Self { first: self.first + count, count: self.count - count }])
    }

    /// Its pieces after halving so many times, in order.
    pub fn halved(self, times: u32) -> Vec<Self> {
        match self.halves().filter(|_| times > 0) {
            Some(halves) => halves.into_iter().flat_map(|half| half.halved(times - 1)).collect(),
            None => vec![self],
        }
    }

    /// Adds up the tree. `piece` gives the sums of a branch, or `None` to have it halved.
    pub fn join(self, piece: &mut impl FnMut(Self) -> Option<Totals>) -> Option<Totals> {
        piece(self).or_else(|| {
            let [first, second] = self.halves()?;
            first.join(piece)?.plus(&second.join(piece)?)
        })
    }
}

/// What a row of sums is of. All but the first are a book's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Row {
    Options,
    Tallies,
    Values,
    Changes,
    Deltas,
    Vegas,
    Gammas,
    Carry,
    TangentSteps,
    CappedSteps,
}

/// Sums over some of a block's paths.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    paths: u64,
    pub(super) rows: Vec<(Row, Vec<f64>)>,
}

impl Totals {
    /// `None` where the two are not of the same figures.
    fn plus(mut self, other: &Self) -> Option<Self> {
        let shape = |(row, sums): &(Row, Vec<f64>)| (*row, sums.len());
        self.rows.iter().map(shape).eq(other.rows.iter().map(shape)).then_some(())?;
        self.rows.iter_mut().zip(&other.rows).for_each(|((_, sums), (_, more))| add(more, sums));
        Some(Self { paths: self.paths + other.paths, ..self })
    }

    pub(super) fn means(mut self) -> Result<Vec<(Row, Vec<f64>)>, SimulationError> {
        self.rows.iter_mut().flat_map(|(_, sums)| sums).for_each(|sum| *sum /= self.paths as f64);
        let is_finite = self.rows.iter().flat_map(|(_, means)| means).all(|mean| mean.is_finite());
        if is_finite { Ok(self.rows) } else { Err(SimulationError::Overflow) }
    }

    /// For each model, the mean of each option.
    pub fn option_means(self) -> Result<Vec<Vec<f64>>, SimulationError> {
        Ok(self.means()?.into_iter().map(|(_, means)| means).collect())
    }

    /// The same for the base model alone.
    pub fn base_means(self) -> Result<Vec<f64>, SimulationError> {
        Ok(self.option_means()?.into_iter().next().unwrap_or_default())
    }
}

fn add(terms: &[f64], sums: &mut [f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

impl Simulation<'_> {
    /// The same block, of whose paths only these are summed.
    #[doc(hidden)]
    pub fn only(self, chunks: Chunks) -> Result<Self, SimulationError> {
        let is_inside = chunks.count > 0 && chunks.first.saturating_add(chunks.count) <= self.chunks.count;
        is_inside
            .then_some(Self { chunks, ..self })
            .ok_or(SimulationError::Invalid("a piece is outside its block"))
    }

    pub(super) fn tiles_of(&self, Chunks { first, count }: Chunks) -> Range<usize> {
        first as usize * TILES_PER_CHUNK..self.tiles.min((first + count) as usize * TILES_PER_CHUNK)
    }

    pub(super) fn totals(&self, rows: Vec<(Row, Vec<f64>)>) -> Totals {
        Totals { paths: (self.tiles_of(self.chunks).len() * TILE) as u64, rows }
    }

    /// The sums over its paths of `count` figures, which `add_tiles` sums over ranges of tiles.
    pub(super) fn sum(&self, count: usize, add_tiles: impl Fn(Range<usize>, &mut [f64]) + Sync) -> Vec<f64> {
        sum_tree(self.chunks, &|chunk| {
            let mut sums = vec![0.0; count];
            add_tiles(self.tiles_of(chunk), &mut sums);
            sums
        })
    }
}

fn sum_tree(chunks: Chunks, of_one: &(dyn Fn(Chunks) -> Vec<f64> + Sync)) -> Vec<f64> {
    let Some([first, second]) = chunks.halves() else { return of_one(chunks) };
    let (mut sums, more) = rayon::join(|| sum_tree(first, of_one), || sum_tree(second, of_one));
    add(&more, &mut sums);
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_any_depth_add_up_to_the_bits_of_the_whole() {
        let of_one = |chunk: Chunks| vec![libm::exp(f64::from(chunk.first * 7 % 11)).recip(), 1.0];
        for (count, times) in (1..40).flat_map(|count| (0..7).map(move |times| (count, times))) {
            let whole = Chunks { first: 0, count };
            let totals = |it: Chunks| Totals {
                paths: it.count.into(),
                rows: vec![(Row::Options, sum_tree(it, &of_one))],
            };
            let pieces = whole.halved(times);
            assert_eq!(whole.join(&mut |it| pieces.contains(&it).then(|| totals(it))), Some(totals(whole)));
            assert_eq!(totals(whole).rows[0].1[1], f64::from(count));
            assert_eq!(whole.join(&mut |it| pieces[1..].contains(&it).then(|| totals(it))), None);
        }
    }
}
