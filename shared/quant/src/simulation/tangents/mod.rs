//! The derivatives of a book's readings: by local vols, by today's prices, and by the rate.
//!
//! Tangents go forward along the paths, and each trade's adjoints go back through its payoff. They meet
//! at the readings, so a further trade and a further direction each cost little.

mod series;
mod table;

use self::series::{Exposures, SeriesTangents};
use self::table::TangentTable;
use super::book::{Book, Reading};
use super::record::Record;
use super::walk::Walk;
use super::{Asked, Simulation, index, totals};
use crate::kernel::simd::vectorised;
use crate::kernel::tangent::{LANES, Row, across_lanes};
use crate::kernel::{TILE, Tile};

const ALL_PATHS: [u8; TILE] = {
    let (mut paths, mut path) = ([0; TILE], 0);
    while path < TILE {
        paths[path] = path as u8;
        path += 1;
    }
    paths
};

/// Directions that share a row.
pub(super) struct Group {
    kind: Kind,
    pub lanes: usize,
    /// Until this close they move nothing.
    begins: usize,
    /// By series, whether they can move it.
    moves_series: Vec<bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// That group of a curve's tangents.
    Vols {
        curve: usize,
        number: usize,
    },
    /// The logarithms of a curve's prices, from one factor on.
    Prices {
        curve: usize,
        first: usize,
    },
    Rate,
}

impl Group {
    pub fn moves(&self, reading: &Reading) -> bool {
        self.is_moving(reading.series, reading.close)
    }

    fn is_moving(&self, series: usize, close: usize) -> bool {
        self.moves_series[series] && self.begins < close
    }

    /// What each of its lanes gives.
    pub fn row(&self) -> totals::Row {
        match self.kind {
            Kind::Vols { .. } => totals::Row::Vegas,
            Kind::Prices { .. } => totals::Row::Deltas,
            Kind::Rate => totals::Row::Carry,
        }
    }
}

impl Simulation<'_> {
    pub(super) fn groups(&self, book: &Book, asked: Asked) -> Vec<Group> {
        let mut groups = Vec::new();
        for (curve, own) in self.curves.iter().enumerate() {
            let mut add = |kind, left: usize, begins| {
                let moves_series = self.baskets.iter().map(|baskets| baskets.reads[curve]).collect();
                groups.push(Group { kind, lanes: left.min(LANES), begins, moves_series });
            };
            for (number, &begins) in own.branches.beginnings.iter().enumerate() {
                add(Kind::Vols { curve, number }, own.tangents - LANES * number, begins);
            }
            for (number, factors) in own.schedule.factors.chunks(LANES).enumerate().filter(|_| asked.deltas) {
                let bought = factors.iter().map(|factor| factor.bought).min().unwrap_or(0);
                add(Kind::Prices { curve, first: LANES * number }, factors.len(), bought.saturating_sub(1));
            }
        }
        let moves_series: Vec<bool> = book.growth.iter().map(|growth| !growth.is_empty()).collect();
        groups.extend((asked.carry && moves_series.contains(&true)).then_some(Group {
            kind: Kind::Rate,
            lanes: 1,
            begins: 0,
            moves_series,
        }));
        groups
    }
}

/// The changes of the logarithms of one tile's readings.
pub(super) struct TangentRecord<'a> {
    simulation: &'a Simulation<'a>,
    book: &'a Book,
    groups: &'a [Group],
    series: Vec<SeriesTangents<'a>>,
    /// This and the next are in the book's order.
    readings: TangentTable,
    extremes: TangentTable,
    exposures: Exposures,
}

impl<'a> TangentRecord<'a> {
    /// It has the futures of `walk` carry the groups' tangents.
    pub fn new(simulation: &'a Simulation<'a>, book: &'a Book, groups: &'a [Group], walk: &mut Walk) -> Self {
        for group in groups {
            if let Kind::Vols { curve, number } = group.kind {
                let paths = &mut walk.futures.curves[curve];
                paths.tangents.push((number, vec![Tile::splat(Row::ZERO); paths.variances.len()]));
            }
        }
        Self {
            series: (0..simulation.baskets.len())
                .map(|series| SeriesTangents::new(simulation, series, groups))
                .collect(),
            readings: TangentTable::new(
                groups,
                book.readings.iter().map(|reading| (reading.series, reading.close)),
            ),
            extremes: TangentTable::new(
                groups,
                book.watches.iter().map(|&(watch, last)| (watch.series, last)),
            ),
            exposures: Exposures::default(),
            simulation,
            book,
            groups,
        }
    }

    pub fn start(&mut self) {
        self.series.iter_mut().for_each(SeriesTangents::start);
        self.extremes.clear();
    }

    /// Follows `walk` to a close that `base` has recorded.
    pub fn record(&mut self, close: usize, walk: &Walk, base: &Record) {
        let Self { book, series, exposures, .. } = self;
        if self.groups.is_empty() {
            return;
        }
        series.iter_mut().for_each(|series| series.advance(walk, close, exposures));
        for (at, watch) in book.watches_on(close) {
            let (growth, levels) = (
                book.growth[watch.series].get(close).copied().unwrap_or(1.0),
                &walk.series[watch.series].levels[0],
            );
            let (mut setters, mut count) = ([0; TILE], 0);
            for path in 0..TILE {
                setters[count % TILE] = path as u8;
                count += usize::from(growth * levels[path] == base.extremes[at][path]);
            }
            series[watch.series].read(walk, close, exposures, &setters[..count], self.extremes.of_mut(at));
        }
        for (number, reading) in book.readings_on(close) {
            match book.watch_of(reading) {
                Some(watch) => {
                    // By its last close, the watch has every group that moves an earlier reading of it.
                    let mut extremes = self.extremes.of(watch);
                    for (group, own) in self.readings.of_mut(number) {
                        if let Some((_, extreme)) = extremes.find(|&(other, _)| other == group) {
                            own.copy_from_slice(&extreme[..]);
                        }
                    }
                }
                None => series[reading.series].read(
                    walk,
                    close,
                    exposures,
                    &ALL_PATHS,
                    self.readings.of_mut(number),
                ),
            }
        }
    }

    /// Adds to `sums`, by group, the derivatives of a trade with these `adjoints` of its `readings`, and clears those.
    pub fn add_slopes(
        &self,
        readings: &[u32],
        (adjoints, levels): (&mut [Tile], &[Tile]),
        sums: &mut [[f64; LANES]],
    ) {
        let simd = self.simulation.simd;
        for reading in readings.iter().map(|&reading| reading as usize) {
            index::scale(simd, &levels[reading], &mut adjoints[reading]);
            for (group, rows) in self.readings.of(reading) {
                add_weighted(simd, &adjoints[reading], rows, &mut sums[group]);
            }
            adjoints[reading].fill(0.0);
        }
    }
}

vectorised! {
    fn add_weighted(weights: &Tile, rows: &Tile<Row>, sums: &mut [f64; LANES]) {
        // Four sums, so that none waits for another.
        let [mut a, mut b, mut c, mut d] = [Row::ZERO; 4];
        for (weights, rows) in weights.as_chunks::<4>().0.iter().zip(rows.as_chunks::<4>().0) {
            (a, b, c, d) = (a.plus(weights[0], &rows[0]), b.plus(weights[1], &rows[1]), c.plus(weights[2], &rows[2]), d.plus(weights[3], &rows[3]));
            across_lanes();
        }
        // Hidden, so that the conversion below cannot change how the loop is vectorised.
        let total = std::hint::black_box(a.plus(1.0, &b).plus(1.0, &c.plus(1.0, &d)));
        sums.iter_mut().zip(total.0).for_each(|(sum, lane)| *sum += f64::from(lane));
    }
}
