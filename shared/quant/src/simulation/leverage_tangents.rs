//! The derivatives of the leverage by the local vol.
//!
//! The base model's particles carry tangents too. Their moves change `E[v | s]`, which is part of the
//! leverage, so one cloud does for all directions what a cloud for each bumped model would.

use super::leverage::{Frame, SMALLEST_RATIO, Tabled};
use super::regression::{self, MovedBins, Ratio};
use crate::kernel::Tile;
use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::table::{Locator, NODES, Profile};
use crate::kernel::tangent::{self, Correction, Response, Rises, Row, TableChange, across_lanes};
use crate::kernel::variance::VarianceStep;
use crate::local_vol::LocalVol;
use crate::parameters::Variance;

type Rows = [Row; NODES];

/// A group of directions on one branch.
pub(super) struct Directions {
    /// The change of the local vol, by slice and node.
    slices: Vec<Vec<Row>>,
    /// The years until any of them begins.
    pub begins: f64,
}

impl Directions {
    /// `changes` have the nodes of the branch, and are at most a row's worth.
    pub fn new(changes: &[&LocalVol]) -> Self {
        let row = |slice: usize, node: usize| {
            Row::from_fn(|lane| changes.get(lane).map_or(0.0, |it| it.slices()[slice].vols[node] as f32))
        };
        let slices = changes[0].slices().iter().enumerate();
        Self {
            slices: slices
                .map(|(at, slice)| (0..slice.nodes.len()).map(|node| row(at, node)).collect())
                .collect(),
            begins: changes.iter().filter_map(|change| change.zero_until()).fold(f64::INFINITY, f64::min),
        }
    }
}

/// What the tangents need of one step or stride.
pub(super) struct Changes {
    pub rises: Rises,
    /// By group; `None` for one that has not begun.
    pub groups: Vec<Option<Box<TableChange>>>,
}

/// Each is `None` before any group has begun, and both are empty where there is no group.
#[derive(Default)]
pub(super) struct LeverageTangents {
    pub steps: Vec<Option<Box<Changes>>>,
    pub strides: Vec<Option<Box<Changes>>>,
}

struct Group {
    directions: Directions,
    /// By tile; empty until it begins.
    particles: Vec<Tile<Row>>,
    bins: Box<MovedBins>,
    /// The changes of the squared leverage in the latest steps of the current stride.
    squares: Vec<Rows>,
}

pub(super) struct TangentCloud<'a> {
    simd: Simd,
    local_vol: &'a LocalVol,
    variance: &'a Variance,
    tiles: usize,
    groups: Vec<Group>,
    made: LeverageTangents,
}

/// A row of a table takes so much of two neighbouring rows of another.
type Blend = [(usize, [f32; 2]); NODES];

impl<'a> TangentCloud<'a> {
    pub fn new(
        simd: Simd,
        (local_vol, variance): (&'a LocalVol, &'a Variance),
        groups: Vec<Directions>,
        tiles: usize,
    ) -> Self {
        let group = |directions| Group {
            directions,
            particles: Vec::new(),
            bins: Box::new(MovedBins::EMPTY),
            squares: Vec::new(),
        };
        Self {
            simd,
            local_vol,
            variance,
            tiles,
            groups: groups.into_iter().map(group).collect(),
            made: LeverageTangents::default(),
        }
    }

    pub fn is_wanted(&self) -> bool {
        !self.groups.is_empty()
    }

    /// `ratio` is the base's at the start of the step.
    pub fn add_step(&mut self, frame: &Frame, tabled: &Tabled, ratio: &Ratio, in_stride: bool) {
        if self.groups.iter().all(|group| frame.to <= group.directions.begins) {
            return self.made.steps.push(None);
        }
        let (simd, response) = (self.simd, ratio.response(&frame.axis, frame.spread, SMALLEST_RATIO));
        let (blends, correction) =
            (self.blends(frame, &tabled.squares), self.correction(frame.to - frame.from, tabled, ratio));
        let falls: Blend = std::array::from_fn(|node| (node, [-tabled.squares[node] as f32, 0.0]));
        let change = |group: &mut Group| {
            (group.directions.begins < frame.to).then_some(())?;
            group.particles.resize(self.tiles, Tile::splat(Row::ZERO));
            let (mut ratios, mut squares) = ([Row::ZERO; NODES], [Row::ZERO; NODES]);
            regression::regress_moves(simd, &response, &mut group.bins, &mut ratios);
            add_blend(simd, &falls, &ratios, &mut squares);
            blends.iter().for_each(|(slice, blend)| {
                add_blend(simd, blend, &group.directions.slices[*slice], &mut squares)
            });
            group.squares.extend(in_stride.then_some(squares));
            Some(tangent::table_change(
                simd,
                &tabled.table,
                &tabled.stencils,
                &tabled.squares,
                &squares,
                &correction,
            ))
        };
        let groups = self.groups.iter_mut().map(change).collect();
        self.made
            .steps
            .push(Some(Box::new(Changes { rises: Rises::new(&tabled.table, &correction), groups })));
    }

    /// For each slice in force, what its nodes' changes do to the squared leverage.
    fn blends(&self, frame: &Frame, squares: &Profile) -> Vec<(usize, Blend)> {
        let (spots, slices) = (&frame.axis.spots, self.local_vol.slices());
        let mut variances = [0.0; NODES];
        for (slice, years) in self.local_vol.slices_between(frame.from, frame.to) {
            variances.iter_mut().zip(slice.vols_at(spots)).for_each(|(sum, vol)| *sum += vol * vol * years);
        }
        let blends = self.local_vol.slices_between(frame.from, frame.to).map(|(slice, years)| {
            let blend = std::array::from_fn(|node| {
                let (left, share) = slice.bracket(spots[node]);
                let vol = (1.0 - share) * slice.vols[left] + share * slice.vols.get(left + 1).unwrap_or(&0.0);
                let weight = 2.0 * vol * years * squares[node] / variances[node];
                (left, [(weight * (1.0 - share)) as f32, (weight * share) as f32])
            });
            (slices.partition_point(|other| other.until < slice.until), blend)
        });
        blends.collect()
    }

    fn correction(&self, years: f64, tabled: &Tabled, ratio: &Ratio) -> Correction {
        Correction {
            along_spot: VarianceStep::new(self.variance, years).along_spot(),
            variances: std::array::from_fn(|cell| (tabled.mean_variance * ratio.values[cell]) as f32),
        }
    }

    /// The derivative of the base's sum of `frames` into one table.
    pub fn close_stride(&mut self, frames: &[Frame], tabled: &Tabled, ratio: &Ratio) {
        if self.groups.iter().all(|group| group.squares.is_empty()) {
            return self.made.strides.push(None);
        }
        let (simd, last) = (self.simd, &frames[frames.len() - 1]);
        let correction = self.correction(last.to - frames[0].from, tabled, ratio);
        let blend = |frame: &Frame| -> Blend {
            let weight = frame.mean_variance / tabled.mean_variance;
            frame
                .axis
                .places_of(&last.axis)
                .map(|(cell, share)| (cell, [(weight * (1.0 - share)) as f32, (weight * share) as f32]))
        };
        let blends: Vec<Blend> = frames.iter().map(blend).collect();
        let change = |group: &mut Group| {
            (!group.squares.is_empty()).then_some(())?;
            let mut total = [Row::ZERO; NODES];
            group
                .squares
                .iter()
                .rev()
                .zip(blends.iter().rev())
                .for_each(|(squares, blend)| add_blend(simd, blend, squares, &mut total));
            group.squares.clear();
            Some(tangent::table_change(
                simd,
                &tabled.table,
                &tabled.stencils,
                &tabled.squares,
                &total,
                &correction,
            ))
        };
        let groups = self.groups.iter_mut().map(change).collect();
        self.made
            .strides
            .push(Some(Box::new(Changes { rises: Rises::new(&tabled.table, &correction), groups })));
    }

    /// Those of the latest step, once any group has begun.
    pub fn rises(&self) -> Option<&Rises> {
        self.made.steps.last()?.as_ref().map(|changes| &changes.rises)
    }

    /// Follows a tile through the latest step, to where `locator` places it on the next one's axis.
    pub fn advance(
        &mut self,
        tile: usize,
        response: &Response,
        (locator, spots, variances): (Locator, &Tile, &Tile),
    ) {
        let Some(Some(changes)) = self.made.steps.last() else { return };
        let places = regression::places(self.simd, locator, spots);
        for (group, change) in self.groups.iter_mut().zip(&changes.groups) {
            let Some(change) = change else { continue };
            tangent::advance(self.simd, response, change, &mut group.particles[tile]);
            regression::bin_moves(self.simd, &places, variances, &group.particles[tile], &mut group.bins);
        }
    }

    pub fn finish(self) -> LeverageTangents {
        self.made
    }
}

vectorised! {
    fn add_blend(blend: &Blend, source: &[Row], sums: &mut Rows) {
        for (sum, &(left, [near, far])) in sums.iter_mut().zip(blend) {
            *sum = sum.plus(near, &source[left]).plus(far, &source[(left + 1).min(source.len() - 1)]);
            across_lanes();
        }
    }
}
