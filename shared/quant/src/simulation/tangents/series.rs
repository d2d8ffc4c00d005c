//! The derivatives of the logarithm of one series.
//!
//! A level is its units times the value of a basket. So its change is that of the units, which rolls
//! add to, plus each holding's change times its share of the basket.

use super::{ALL_PATHS, Group, Kind};
use crate::kernel::Tile;
use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::tangent::{Row, across_lanes};
use crate::simulation::Simulation;
use crate::simulation::holdings::Vintage;
use crate::simulation::index::{Position, Reweighted, add_position, divide, multiply, scale};
use crate::simulation::walk::Walk;

type Rows = Box<Tile<Row>>;

fn zero_rows() -> Rows {
    Box::new(Tile::splat(Row::ZERO))
}

/// Something that a basket's value depends on.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Spot {
        curve: usize,
        factor: usize,
    },
    /// This and the next two are logarithms.
    Price {
        curve: usize,
        factor: usize,
    },
    Multiplier {
        curve: usize,
        is_odd_year: bool,
    },
    NewToOld,
}

/// A sum of derivatives of the logarithms of baskets, by each of their sources.
#[derive(Default)]
pub(super) struct Exposures {
    sums: Vec<(Source, Tile)>,
    /// The derivatives of one basket's value.
    parts: Vec<(Source, Tile)>,
}

impl Exposures {
    /// Adds a basket's, times `sign`. Without `reweighted`, its quantities are as written.
    fn add(
        &mut self,
        simd: Simd,
        walk: &Walk,
        (basket, reweighted): (&[Vintage<Position>], Option<&Reweighted>),
        sign: f32,
    ) {
        let (mut total, mut value) = (Tile::splat(0.0), Tile::splat(0.0));
        self.parts.clear();
        for (age, &Vintage { is_odd_year, ref sleeves }) in basket.iter().enumerate() {
            for sleeve in sleeves {
                let curve = sleeve.curve;
                let multiplier = reweighted.filter(|_| sleeve.share_of_value.is_some());
                let multipliers = [
                    multiplier.map(|it| {
                        (
                            Source::Multiplier { curve, is_odd_year },
                            &it.multipliers[usize::from(is_odd_year)][curve],
                        )
                    }),
                    reweighted.filter(|_| age > 0).map(|it| (Source::NewToOld, &it.new_to_old)),
                ];
                for &Position { factor, per_spot, fixed } in &sleeve.positions {
                    let mut slope = Tile::splat(per_spot as f32);
                    add_position(
                        simd,
                        (per_spot as f32, fixed as f32),
                        &walk.futures.curves[curve].spots[0][factor],
                        true,
                        &mut value,
                    );
                    for (_, multiplier) in multipliers.iter().flatten() {
                        scale(simd, multiplier, &mut slope);
                        scale(simd, multiplier, &mut value);
                    }
                    add_position(simd, (sign, 0.0), &value, false, &mut total);
                    self.parts.extend([
                        (Source::Spot { curve, factor }, slope),
                        (Source::Price { curve, factor }, value),
                    ]);
                    self.parts.extend(multipliers.iter().flatten().map(|&(source, _)| (source, value)));
                }
            }
        }
        let mut inverse = Tile::splat(0.0);
        divide(simd, &Tile::splat(1.0), &total, &mut inverse);
        for (source, part) in &self.parts {
            multiply(simd, part, &inverse, &mut value);
            match self.sums.iter_mut().find(|(other, _)| other == source) {
                Some((_, sum)) => add_position(simd, (1.0, 0.0), &value, false, sum),
                None => self.sums.push((*source, value)),
            }
        }
    }
}

/// The changes, in one group's directions, of what reweightings set. A multiplier is that of the group's curve.
struct Reweighting {
    multipliers: [Rows; 2],
    new_to_old: Rows,
}

pub(super) struct SeriesTangents<'a> {
    simulation: &'a Simulation<'a>,
    series: usize,
    groups: &'a [Group],
    /// This and the next are by group.
    units: Vec<Option<Rows>>,
    reweighted: Vec<Option<Reweighting>>,
}

impl<'a> SeriesTangents<'a> {
    pub fn new(simulation: &'a Simulation<'a>, series: usize, groups: &'a [Group]) -> Self {
        let is_moved = |group: &Group| group.moves_series[series] && group.kind != Kind::Rate;
        let is_reweighted = !simulation.baskets[series].reweightings.is_empty();
        let reweighting = || Reweighting { multipliers: [zero_rows(), zero_rows()], new_to_old: zero_rows() };
        Self {
            units: groups.iter().map(|group| is_moved(group).then(zero_rows)).collect(),
            reweighted: groups
                .iter()
                .map(|group| (is_moved(group) && is_reweighted).then(reweighting))
                .collect(),
            simulation,
            series,
            groups,
        }
    }

    pub fn start(&mut self) {
        let reweighted = self
            .reweighted
            .iter_mut()
            .flatten()
            .flat_map(|it| it.multipliers.iter_mut().chain([&mut it.new_to_old]));
        self.units.iter_mut().flatten().chain(reweighted).for_each(|rows| rows.fill(Row::ZERO));
    }

    /// Follows the reweighting and the roll of a close that `walk` has reached.
    pub fn advance(&mut self, walk: &Walk, close: usize, exposures: &mut Exposures) {
        let (simd, baskets, state) = (
            self.simulation.simd,
            &self.simulation.baskets[self.series],
            walk.series[self.series].reweighted.first(),
        );
        let Some(basket) = baskets.by_close.get(close) else { return };
        let mut expose = |signed: &[(&[Vintage<Position>], f32)], state, then: &mut dyn FnMut(&Exposures)| {
            exposures.sums.clear();
            signed.iter().for_each(|&(basket, sign)| exposures.add(simd, walk, (basket, state), sign));
            then(exposures);
        };
        if let Some(new) = baskets.reweightings.get(&close) {
            for sleeve in new.sleeves.iter().filter(|sleeve| sleeve.share_of_value.is_some()) {
                let alone = [Vintage { is_odd_year: new.is_odd_year, sleeves: vec![sleeve.clone()] }];
                expose(&[(&alone, -1.0)], None, &mut |exposures| {
                    self.reset(walk, exposures, Some(sleeve.curve), |it| {
                        &mut it.multipliers[usize::from(new.is_odd_year)]
                    });
                });
            }
            let signed = [(&basket.after[..], 1.0), (std::slice::from_ref(new), -1.0)];
            expose(&signed, state, &mut |exposures| {
                self.reset(walk, exposures, None, |it| &mut it.new_to_old)
            });
        }
        if basket.rolls && self.groups.iter().any(|group| group.is_moving(self.series, close)) {
            expose(&[(&basket.before, 1.0), (&basket.after, -1.0)], state, &mut |exposures| {
                for at in (0..self.groups.len()).filter(|&at| self.groups[at].is_moving(self.series, close)) {
                    let Some(mut units) = self.units[at].take() else { continue };
                    self.add_changes(at, walk, exposures, &ALL_PATHS, &mut units);
                    self.units[at] = Some(units);
                }
            });
        }
    }

    /// Sets one of the reweighted changes to those of `exposures`, in the groups of one curve or of all.
    fn reset(
        &mut self,
        walk: &Walk,
        exposures: &Exposures,
        only: Option<usize>,
        target: impl Fn(&mut Reweighting) -> &mut Rows,
    ) {
        for (at, group) in self.groups.iter().enumerate() {
            let (Kind::Vols { curve, .. } | Kind::Prices { curve, .. }) = group.kind else { continue };
            if self.reweighted[at].is_some() && only.is_none_or(|only| only == curve) {
                let mut rows = zero_rows();
                self.add_changes(at, walk, exposures, &ALL_PATHS, &mut rows);
                if let Some(reweighting) = &mut self.reweighted[at] {
                    *target(reweighting) = rows;
                }
            }
        }
    }

    /// Writes the changes of the level at the latest close on some `paths`, by group.
    pub fn read<'r>(
        &self,
        walk: &Walk,
        close: usize,
        exposures: &mut Exposures,
        paths: &[u8],
        changes: impl Iterator<Item = (usize, &'r mut Tile<Row>)>,
    ) {
        let basket = &self.simulation.baskets[self.series].by_close[close];
        let held = if basket.rolls { &basket.after } else { &basket.before };
        exposures.sums.clear();
        exposures.add(self.simulation.simd, walk, (held, walk.series[self.series].reweighted.first()), 1.0);
        for (at, rows) in changes.filter(|&(at, _)| self.groups[at].is_moving(self.series, close)) {
            match &self.units[at] {
                Some(units) => copy_rows(self.simulation.simd, units, paths, rows),
                // The rate's only lane.
                None => paths.iter().for_each(|&path| {
                    rows[usize::from(path)].0[0] = self.simulation.schedule.years(close) as f32
                }),
            }
            self.add_changes(at, walk, exposures, paths, rows);
        }
    }

    fn add_changes(
        &self,
        group: usize,
        walk: &Walk,
        exposures: &Exposures,
        paths: &[u8],
        sums: &mut Tile<Row>,
    ) {
        let (simd, Group { kind, lanes, .. }, reweighted) =
            (self.simulation.simd, &self.groups[group], self.reweighted[group].as_ref());
        for (source, weights) in &exposures.sums {
            let changes = match (*source, *kind) {
                (Source::Spot { curve, factor }, Kind::Vols { curve: own, number }) if curve == own => {
                    walk.futures.curves[curve]
                        .tangents
                        .iter()
                        .find(|it| it.0 == number)
                        .map(|it| &it.1[factor])
                }
                (Source::Price { curve, factor }, Kind::Prices { curve: own, first })
                    if curve == own && (first..first + lanes).contains(&factor) =>
                {
                    add_along(
                        simd,
                        weights,
                        &Row::from_fn(|lane| f32::from(first + lane == factor)),
                        paths,
                        sums,
                    );
                    None
                }
                (
                    Source::Multiplier { curve, is_odd_year },
                    Kind::Vols { curve: own, .. } | Kind::Prices { curve: own, .. },
                ) if curve == own => reweighted.map(|it| &*it.multipliers[usize::from(is_odd_year)]),
                (Source::NewToOld, _) => reweighted.map(|it| &*it.new_to_old),
                _ => None,
            };
            changes.inspect(|changes| add_rows(simd, weights, changes, paths, sums));
        }
    }
}

vectorised! {
    fn copy_rows(source: &Tile<Row>, paths: &[u8], rows: &mut Tile<Row>) {
        for &path in paths {
            rows[usize::from(path)] = source[usize::from(path)];
        }
    }
}

vectorised! {
    fn add_rows(weights: &Tile, rows: &Tile<Row>, paths: &[u8], sums: &mut Tile<Row>) {
        for path in paths.iter().map(|&path| usize::from(path)) {
            sums[path] = sums[path].plus(weights[path], &rows[path]);
            across_lanes();
        }
    }
}

vectorised! {
    fn add_along(weights: &Tile, direction: &Row, paths: &[u8], sums: &mut Tile<Row>) {
        for path in paths.iter().map(|&path| usize::from(path)) {
            sums[path] = sums[path].plus(weights[path], direction);
            across_lanes();
        }
    }
}
