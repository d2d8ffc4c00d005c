//! One series along a tile of paths, in each scenario.

use std::collections::BTreeMap;

use super::Simulation;
use super::curve::Curve;
use super::holdings::{Holdings, Sleeve, Vintage};
use super::paths::Futures;
use super::walk::Scenario;
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile};

/// A held future is worth `per_spot s + fixed`.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub factor: usize,
    pub per_spot: f64,
    pub fixed: f64,
}

/// What the index holds into one close, and out of it.
pub(super) struct Basket {
    pub before: Vec<Vintage<Position>>,
    pub after: Vec<Vintage<Position>>,
    pub rolls: bool,
}

/// The holdings as each close values them.
pub(super) struct Baskets {
    pub by_close: Vec<Basket>,
    pub reweightings: BTreeMap<usize, Vintage<Position>>,
    price_today: Option<f64>,
    /// For each curve, whether it is ever held.
    pub reads: Vec<bool>,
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
            Some(Basket {
                before: valued(before),
                after: valued(after),
                rolls: before != after && holdings.price_today.is_none(),
            })
        };
        let mut reads = vec![false; curves.len()];
        holdings
            .baskets
            .iter()
            .flatten()
            .flat_map(|vintage| &vintage.sleeves)
            .for_each(|sleeve| reads[sleeve.curve] = true);
        Self {
            price_today: holdings.price_today,
            reads,
            by_close: (0..=holdings.baskets.len()).map_while(basket).collect(),
            reweightings: holdings
                .reweightings
                .iter()
                .map(|(&close, vintage)| (close, at(close, vintage)))
                .collect(),
        }
    }

    /// The close after which a scenario's series differs from the base's; never, if it changes none of its curves.
    pub fn parting(&self, scenario: &Scenario) -> usize {
        if scenario.curve.is_none_or(|curve| self.reads[curve]) { scenario.parts_at } else { usize::MAX }
    }
}

/// What reweightings have set on each path of one scenario.
#[derive(Clone)]
pub(super) struct Reweighted {
    /// What multiplies a sleeve that has a share of value: by the year's parity, then by curve.
    pub multipliers: [Vec<Tile>; 2],
    /// What multiplies the new vintage for as long as the old one is held beside it.
    pub new_to_old: Tile,
}

/// The base scenario's value of a vintage, from which a scenario that changes one curve starts.
#[derive(Clone)]
struct BaseValue {
    by_curve: Vec<Tile>,
    total: Tile,
}

/// One series on one tile, over today's level. That of an index is its excess return.
pub(super) struct Index<'a> {
    simulation: &'a Simulation<'a>,
    scenarios: &'a [Scenario],
    baskets: &'a Baskets,
    /// By scenario.
    pub partings: Vec<usize>,
    /// For each scenario that has parted from the base, the latest close.
    pub levels: Vec<Tile>,
    /// How many baskets one unit of today's index owns.
    units: Vec<Tile>,
    /// For each scenario; empty where nothing is reweighted after today.
    pub reweighted: Vec<Reweighted>,
    /// This and the next are for the old vintage and the new.
    base: [BaseValue; 2],
    values: [Tile; 2],
    sleeve: Tile,
}

impl<'a> Index<'a> {
    pub fn new(simulation: &'a Simulation<'a>, baskets: &'a Baskets, scenarios: &'a [Scenario]) -> Self {
        let one = Tile::splat(1.0);
        let by_curve = vec![one; simulation.curves.len()];
        let reweighted = Reweighted { multipliers: [by_curve.clone(), by_curve.clone()], new_to_old: one };
        let base = BaseValue { by_curve, total: one };
        Self {
            simulation,
            scenarios,
            baskets,
            partings: scenarios.iter().map(|scenario| baskets.parting(scenario)).collect(),
            levels: vec![one; scenarios.len()],
            units: vec![one; scenarios.len()],
            reweighted: vec![reweighted; if baskets.reweightings.is_empty() { 0 } else { scenarios.len() }],
            base: [base.clone(), base],
            values: [one; 2],
            sleeve: one,
        }
    }

    pub fn start(&mut self) {
        // Today's units are fixed, so scaling a future that is held moves today's level.
        let sleeves = self.baskets.by_close[0].after.iter().flat_map(|vintage| &vintage.sleeves);
        let today: f64 = sleeves.flat_map(|sleeve| &sleeve.positions).map(|it| it.per_spot + it.fixed).sum();
        self.units.fill(Tile::splat((1.0 / self.baskets.price_today.unwrap_or(today)) as f32));
        self.reweighted.iter_mut().for_each(|it| it.new_to_old = Tile::splat(1.0));
    }

    /// Moves on to `close`, which `futures` have reached, unless it is not needed that far. Between rolls,
    /// the levels follow only where the close `is_read`.
    pub fn advance(&mut self, futures: &Futures, close: usize, is_read: bool) {
        let (simd, baskets) = (self.simulation.simd, self.baskets);
        let Some(basket) = baskets.by_close.get(close) else { return };
        for i in 0..self.scenarios.len() {
            if self.partings[i] < close && (is_read || basket.rolls) {
                self.value(futures, i, close, &basket.before);
                multiply(simd, &self.units[i], &self.values[0], &mut self.levels[i]);
            } else if self.partings[i] == close {
                (self.levels[i], self.units[i]) = (self.levels[0], self.units[0]);
                if let [base, others @ ..] = &mut self.reweighted[..] {
                    others[i - 1].clone_from(base);
                }
            }
        }
        let scenarios = self.scenarios;
        let parted = || (0..scenarios.len()).filter(|&i| baskets.parting(&scenarios[i]) <= close);
        if let Some(vintage) = baskets.reweightings.get(&close) {
            self.reweight(futures, parted(), close, &basket.after, vintage);
        }
        for i in parted().take_while(|_| basket.rolls) {
            self.value(futures, i, close, &basket.after);
            divide(simd, &self.levels[i], &self.values[0], &mut self.units[i]);
        }
    }

    /// Sets the quantities of the `new` vintage, and scales it to the value of what is `held`.
    fn reweight(
        &mut self,
        futures: &Futures,
        scenarios: impl Iterator<Item = usize> + Clone,
        close: usize,
        held: &[Vintage<Position>],
        new: &Vintage<Position>,
    ) {
        let simd = self.simulation.simd;
        for i in scenarios.clone() {
            self.value(futures, i, close, held);
            self.reweighted[i].new_to_old = self.values[0];
        }
        for i in scenarios {
            for sleeve in &new.sleeves {
                let Some(share) = sleeve.share_of_value else { continue };
                add_up(futures, (self.simulation, &self.scenarios[i]), close, sleeve, &mut self.sleeve);
                let multiplier =
                    &mut self.reweighted[i].multipliers[usize::from(new.is_odd_year)][sleeve.curve];
                divide(simd, &Tile::splat(share as f32), &self.sleeve, multiplier);
            }
            self.value(futures, i, close, std::slice::from_ref(new));
            let old_value = self.reweighted[i].new_to_old;
            divide(simd, &old_value, &self.values[0], &mut self.reweighted[i].new_to_old);
        }
    }

    /// Leaves the value of a basket in `values[0]`. The base scenario must be the first to value it.
    fn value(&mut self, futures: &Futures, i: usize, close: usize, basket: &[Vintage<Position>]) {
        let Self {
            simulation,
            scenarios,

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

    for (i, position) in sleeve.positions.iter().enumerate() {
        let scale =
            scenario.moved.map_or(1.0, |moved| simulation.moves[moved][sleeve.curve][position.factor]);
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
    pub(super) fn add_position(terms: (f32, f32), spot: &Tile, first: bool, value: &mut Tile) {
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
    pub(super) fn multiply(left: &Tile, right: &Tile, product: &mut Tile) {
        for path in 0..TILE {
            product[path] = left[path] * right[path];
        }
    }
}

vectorised! {
    pub(super) fn divide(numerator: &Tile, denominator: &Tile, quotient: &mut Tile) {
        for path in 0..TILE {
            quotient[path] = numerator[path] / denominator[path];
        }
    }
}
