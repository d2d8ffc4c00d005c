//! The rolled index along a tile of paths, in each scenario.

use std::collections::BTreeMap;

use super::Simulation;
use super::bridge::Bridge;
use super::curve::Curve;
use super::holdings::{Holdings, Sleeve, Vintage};
use super::paths::Futures;
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile};

/// One version of the index: under one of the models, perhaps with one future's price scaled.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scenario {
    pub model: usize,
    /// The curve that it changes, if that is just one.
    pub curve: Option<usize>,
    /// A factor of that curve, and what multiplies its price.
    pub scaled: Option<(usize, f64)>,
    /// Up to this close it is the base scenario, which is the first.
    pub parts_at: usize,
}

/// A held future is worth `per_spot s + fixed`.
#[derive(Clone, Copy)]
struct Position {
    factor: usize,
    per_spot: f64,
    fixed: f64,
}

/// What the index holds into one close, and out of it.
struct Basket {
    before: Vec<Vintage<Position>>,
    after: Vec<Vintage<Position>>,
    rolls: bool,
}

/// The holdings as each close values them.
pub(super) struct Baskets {
    by_close: Vec<Basket>,
    reweightings: BTreeMap<usize, Vintage<Position>>,
}

impl Baskets {
    pub fn new(holdings: &Holdings, curves: &[Curve]) -> Self {
        let at = |close: usize, vintage: &Vintage| {
            let sleeve = |&Sleeve { curve, ref positions, share_of_value }: &Sleeve<(usize, f64)>| {
                let position = |&(factor, quantity): &(usize, f64)| {
                    let (schedule, value) =
                        (curves[curve].schedule, quantity * curves[curve].schedule.factors[factor].price);
                    let damping = curves[curve].damping(factor, schedule.years(close));
                    Position { factor, per_spot: value * damping, fixed: value * (1.0 - damping) }
                };
                Sleeve { curve, positions: positions.iter().map(position).collect(), share_of_value }
            };
            Vintage {
                is_odd_year: vintage.is_odd_year,
                sleeves: vintage.sleeves.iter().map(sleeve).collect(),
            }
        };
        let basket = |close: usize| {
            let before = holdings.baskets.get(close.saturating_sub(1))?;
            let after = holdings.baskets.get(close).unwrap_or(before);
            let valued = |vintages: &[Vintage]| vintages.iter().map(|vintage| at(close, vintage)).collect();
            Some(Basket { before: valued(before), after: valued(after), rolls: before != after })
        };
        Self {
            by_close: (0..=holdings.baskets.len()).map_while(basket).collect(),
            reweightings: holdings
                .reweightings
                .iter()
                .map(|(&close, vintage)| (close, at(close, vintage)))
                .collect(),
        }
    }
}

/// What reweightings have set on each path of one scenario.
#[derive(Clone)]
struct Reweighted {
    /// What multiplies a sleeve that has a share of value: by the year's parity, then by curve.
    multipliers: [Vec<Tile>; 2],
    /// What multiplies the new vintage for as long as the old one is held beside it.
    new_to_old: Tile,
}

/// The base scenario's value of a vintage, from which a scenario that changes one curve starts.
#[derive(Clone)]
struct BaseValue {
    by_curve: Vec<Tile>,
    total: Tile,
}

/// The excess-return index of one tile, over today's level.
pub(super) struct Index<'a> {
    simulation: &'a Simulation<'a>,
    scenarios: &'a [Scenario],
    pub futures: Box<Futures<'a>>,
    /// For each scenario that has parted from the base, the latest close.
    pub levels: Vec<Tile>,
    /// How many baskets one unit of today's index owns.
    units: Vec<Tile>,
    /// For each scenario; empty where nothing is reweighted after today.
    reweighted: Vec<Reweighted>,
    /// This and the next are for the old vintage and the new.
    base: [BaseValue; 2],
    values: [Tile; 2],
    sleeve: Tile,
}

impl<'a> Index<'a> {
    pub fn new(simulation: &'a Simulation<'a>, bridge: &'a Bridge, scenarios: &'a [Scenario]) -> Self {
        let (one, models) =
            (Tile::splat(1.0), scenarios.iter().map(|scenario| scenario.model + 1).max().unwrap_or(1));
        let by_curve = vec![one; simulation.curves.len()];
        let reweighted = Reweighted { multipliers: [by_curve.clone(), by_curve.clone()], new_to_old: one };
        let base = BaseValue { by_curve, total: one };
        Self {
            simulation,
            scenarios,
            futures: Futures::new(simulation, bridge, models),
            levels: vec![one; scenarios.len()],
            units: vec![one; scenarios.len()],
            reweighted: vec![
                reweighted;
                if simulation.baskets.reweightings.is_empty() { 0 } else { scenarios.len() }
            ],
            base: [base.clone(), base],
            values: [one; 2],
            sleeve: one,
        }
    }

    /// Simulates tile number `tile`, and shows `on_close` each close after today's.
    pub fn run(&mut self, tile: usize, mut on_close: impl FnMut(usize, &Self)) {
        let (Simulation { simd, baskets, .. }, scenarios) = (self.simulation, self.scenarios);
        self.futures.start(tile);
        // Today's units are fixed, so scaling a future that is held moves today's level.
        let sleeves = baskets.by_close[0].after.iter().flat_map(|vintage| &vintage.sleeves);
        let today: f64 = sleeves.flat_map(|sleeve| &sleeve.positions).map(|it| it.per_spot + it.fixed).sum();
        self.units.fill(Tile::splat((1.0 / today) as f32));
        self.reweighted.iter_mut().for_each(|it| it.new_to_old = Tile::splat(1.0));
        for (close, basket) in baskets.by_close.iter().enumerate().skip(1) {
            self.futures.advance(close - 1);
            for (i, scenario) in scenarios.iter().enumerate() {
                if scenario.parts_at < close {
                    self.value(i, close, &basket.before);
                    multiply(*simd, &self.units[i], &self.values[0], &mut self.levels[i]);
                } else if scenario.parts_at == close {
                    (self.levels[i], self.units[i]) = (self.levels[0], self.units[0]);
                    if let [base, others @ ..] = &mut self.reweighted[..] {
                        others[i - 1].clone_from(base);
                    }
                }
            }
            let parted = || (0..scenarios.len()).filter(|&i| scenarios[i].parts_at <= close);
            if let Some(vintage) = baskets.reweightings.get(&close) {
                self.reweight(parted(), close, &basket.after, vintage);
            }
            for i in parted().filter(|_| basket.rolls) {
                self.value(i, close, &basket.after);
                divide(*simd, &self.levels[i], &self.values[0], &mut self.units[i]);
            }
            on_close(close, self);
        }
    }

    /// Sets the quantities of the `new` vintage, and scales it to the value of what is `held`.
    fn reweight(
        &mut self,
        scenarios: impl Iterator<Item = usize> + Clone,
        close: usize,
        held: &[Vintage<Position>],
        new: &Vintage<Position>,
    ) {
        let simd = self.simulation.simd;
        for i in scenarios.clone() {
            self.value(i, close, held);
            self.reweighted[i].new_to_old = self.values[0];
        }
        for i in scenarios {
            for sleeve in &new.sleeves {
                let Some(share) = sleeve.share_of_value else { continue };
                add_up(&self.futures, (self.simulation, &self.scenarios[i]), close, sleeve, &mut self.sleeve);
                let multiplier =
                    &mut self.reweighted[i].multipliers[usize::from(new.is_odd_year)][sleeve.curve];
                divide(simd, &Tile::splat(share as f32), &self.sleeve, multiplier);
            }
            self.value(i, close, std::slice::from_ref(new));
            let old_value = self.reweighted[i].new_to_old;
            divide(simd, &old_value, &self.values[0], &mut self.reweighted[i].new_to_old);
        }
    }

    /// Leaves the value of a basket in `values[0]`. The base scenario must be the first to value it.
    fn value(&mut self, i: usize, close: usize, basket: &[Vintage<Position>]) {
        let Self {
            simulation,
            scenarios,
            ref futures,
            ref reweighted,
            ref mut base,
            ref mut values,
            sleeve: ref mut own,
            ..
        } = *self;
        let (simd, scenario) = (simulation.simd, &scenarios[i]);
        for ((vintage, value), base) in basket.iter().zip(values.iter_mut()).zip(base) {
            let value_sleeve = |sleeve: &Sleeve<Position>, value: &mut Tile| {
                add_up(futures, (simulation, scenario), close, sleeve, value);
                if sleeve.share_of_value.is_some() {
                    scale(
                        simd,
                        &reweighted[i].multipliers[usize::from(vintage.is_odd_year)][sleeve.curve],
                        value,
                    );
                }
            };
            match (&vintage.sleeves[..], scenario.curve) {
                ([only], _) => value_sleeve(only, value),
                (sleeves, Some(changed)) => match sleeves.iter().find(|sleeve| sleeve.curve == changed) {
                    Some(sleeve) => {
                        value_sleeve(sleeve, own);
                        replace_part(simd, &base.total, &base.by_curve[changed], own, value);
                    }
                    None => *value = base.total,
                },
                (sleeves, None) => {
                    for (k, sleeve) in sleeves.iter().enumerate() {
                        let part = if i == 0 { &mut base.by_curve[sleeve.curve] } else { &mut *own };
                        value_sleeve(sleeve, part);
                        add_position(simd, (1.0, 0.0), part, k == 0, value);
                    }
                    if i == 0 {
                        base.total = *value;
                    }
                }
            }
        }
        if basket.len() > 1 {
            let [old, new] = values;
            reweighted.get(i).inspect(|it| scale(simd, &it.new_to_old, new));
            add_position(simd, (1.0, 0.0), new, false, old);
        }
    }
}

/// A sleeve's value at its quantities as written.
fn add_up(
    futures: &Futures,
    (simulation, scenario): (&Simulation, &Scenario),
    close: usize,
    sleeve: &Sleeve<Position>,
    value: &mut Tile,
) {
    let variant = simulation.variants[scenario.model][sleeve.curve];
    let scaled = scenario.scaled.filter(|_| scenario.curve == Some(sleeve.curve));
    for (i, position) in sleeve.positions.iter().enumerate() {
        let scale = scaled.filter(|&(factor, _)| factor == position.factor).map_or(1.0, |(_, scale)| scale);
        let terms = ((scale * position.per_spot) as f32, (scale * position.fixed) as f32);
        add_position(
            simulation.simd,
            terms,
            futures.curves[sleeve.curve].spot(variant, position.factor, close),
            i == 0,
            value,
        );
    }
}

vectorised! {
    fn add_position(terms: (f32, f32), spot: &Tile, first: bool, value: &mut Tile) {
        for path in 0..TILE {
            let position = terms.0 * spot[path] + terms.1;
            value[path] = if first { position } else { value[path] + position };
        }
    }
}

vectorised! {
    fn replace_part(total: &Tile, old: &Tile, new: &Tile, changed: &mut Tile) {
        for path in 0..TILE {
            changed[path] = total[path] + (new[path] - old[path]);
        }
    }
}

vectorised! {
    pub(super) fn scale(factor: &Tile, value: &mut Tile) {
        for path in 0..TILE {
            value[path] *= factor[path];
        }
    }
}

vectorised! {
    fn multiply(left: &Tile, right: &Tile, product: &mut Tile) {
        for path in 0..TILE {
            product[path] = left[path] * right[path];
        }
    }
}

vectorised! {
    fn divide(numerator: &Tile, denominator: &Tile, quotient: &mut Tile) {
        for path in 0..TILE {
            quotient[path] = numerator[path] / denominator[path];
        }
    }
}
