//! European options on the index and on its futures, with the gains of a delta hedge as control variate.
//!
//! Each is a martingale, so any hedge gains nothing on average: a rough delta adds no bias, and
//! removes most of the noise.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::paths::Futures;
use super::totals::{Row, Totals};
use super::walk::Walk;
use super::{Simulation, SimulationError};
use crate::black::{self, Right};
use crate::contract::Contract;
use crate::kernel::simd::{Simd, vectorised};
use crate::kernel::{TILE, Tile, maths};
use crate::local_vol::LocalVol;

/// About how often an option's hedge is adjusted over its life.
const HEDGES: usize = 24;
/// The hedge ratio climbs from 0 to 1 between `d₁ = ±` this.
const HEDGE_RAMP: f64 = 2.4;
/// The hedge follows this share of the delta's moves. Following them all would bring back, as
/// hedging error, noise that the Sobol points had removed.
const HEDGE_SHARE: f32 = 0.65;

/// An option on the excess-return index: the put below today's level, the call from it upwards.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Vanilla {
    pub expiry: Date,
    /// The strike over today's level.
    pub moneyness: f64,
}

impl Vanilla {
    fn side(&self) -> Right {
        Right::out_of_the_money(1.0, self.moneyness)
    }

    /// The Black vol of an undiscounted price, over today's level, that is `years` from expiry.
    pub fn implied_vol(&self, years: f64, price: f64) -> Option<f64> {
        black::implied_vol(self.side(), 1.0, self.moneyness, years, price)
    }
}

/// A [`Vanilla`] on a future, whose price today takes the place of the index's level.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FuturesVanilla {
    pub contract: Contract,
    pub vanilla: Vanilla,
}

impl FuturesVanilla {
    pub fn new(contract: Contract, vanilla: Vanilla) -> Self {
        Self { contract, vanilla }
    }
}

/// The options of one underlying and expiry, which are hedged on the same closes.
struct Expiry {
    close: usize,
    every: usize,
    /// Each with its position among all options.
    options: Vec<(usize, Vanilla)>,
    /// For each period and option, the hedge's place on its ramp is `.0 ln I + .1`.
    ramps: Vec<Vec<(f32, f32)>>,
}

/// Working space for [`Expiry::observe`].
struct Period {
    logs: Tile,
    gains: Tile,
}

impl Period {
    const ZERO: Self = Self { logs: Tile::splat(0.0), gains: Tile::splat(0.0) };
}

impl Expiry {
    fn observes(&self, close: usize) -> bool {
        close == self.close || (close < self.close && close.is_multiple_of(self.every))
    }

    /// Adds to each option's sum what its hedge has lost since `hedged_at`, and at expiry its payoff.
    fn observe(
        &self,
        simd: Simd,
        (close, level): (usize, &Tile),
        hedged_at: &mut Tile,
        period: &mut Period,
        sums: &mut [f64],
    ) {
        close_period(simd, level, hedged_at, &mut period.logs, &mut period.gains);
        let ramps = &self.ramps[(close - 1) / self.every];
        for ((&(i, option), &ramp), first) in self.options.iter().zip(ramps).zip(&self.ramps[0]) {
            let sign = option.side().sign() as f32;
            let constant = 0.5 * sign + (1.0 - HEDGE_SHARE) * centred_delta(first.1);
            sums[i] -= hedge_gains(simd, ramp, constant, &period.logs, &period.gains);
            if close == self.close {
                sums[i] += payoffs(simd, option.moneyness as f32, sign, level);
            }
        }
    }
}

impl Simulation<'_> {
    /// For each model, the block's mean undiscounted price of each option, over today's level.
    pub fn vanillas(&self, options: &[Vanilla]) -> Result<Vec<Vec<f64>>, SimulationError> {
        self.vanilla_totals(options)?.option_means()
    }

    #[doc(hidden)]
    pub fn vanilla_totals(&self, options: &[Vanilla]) -> Result<Totals, SimulationError> {
        let expiries = self.expiries(&self.index_vol, options.iter().copied().enumerate())?;
        let (scenarios, bridge) = (self.model_scenarios(), self.bridge(&closes(expiries.iter())));
        let sums = self.sum(scenarios.len() * options.len(), |tiles, sums| {
            let (mut index, mut period) = (Walk::new(self, &bridge, &scenarios), Period::ZERO);
            let mut hedged_at = vec![Tile::splat(1.0); scenarios.len() * expiries.len()];
            for tile in tiles {
                hedged_at.fill(Tile::splat(1.0));
                index.run(tile, |close, index| {
                    for model in 0..scenarios.len() {
                        let level =
                            index.level(if index.series[0].partings[model] <= close { model } else { 0 });
                        let hedges = expiries.iter().zip(&mut hedged_at[model * expiries.len()..]);
                        for (expiry, hedged_at) in hedges.filter(|(expiry, _)| expiry.observes(close)) {
                            let sums = &mut sums[model * options.len()..];
                            expiry.observe(self.simd, (close, level), hedged_at, &mut period, sums);
                        }
                    }
                });
            }
        });
        let of_model = |model: usize| (Row::Options, sums[model * options.len()..][..options.len()].to_vec());
        Ok(self.totals((0..scenarios.len()).map(of_model).collect()))
    }

    /// The block's mean undiscounted price of each option under the base model, over its future's price
    /// today. The schedule must be the [`Schedule::of_futures_options`](super::Schedule::of_futures_options) of these.
    pub fn futures_vanillas(&self, options: &[FuturesVanilla]) -> Result<Vec<f64>, SimulationError> {
        self.futures_vanilla_totals(options)?.base_means()
    }

    #[doc(hidden)]
    pub fn futures_vanilla_totals(&self, options: &[FuturesVanilla]) -> Result<Totals, SimulationError> {
        let (curve, schedule) = (&self.curves[0], self.curves[0].schedule);
        let mut expiries: Vec<(usize, Expiry)> = Vec::new();
        for (factor, future) in schedule.factors.iter().enumerate() {
            let own =
                options.iter().enumerate().filter(|(_, option)| Some(option.contract) == future.contract);
            let own = self
                .expiries(&curve.branches.of_factor(factor).local_vol, own.map(|(i, it)| (i, it.vanilla)))?;
            let is_awake = |expiry: &Expiry| (future.awake.start..=future.awake.end).contains(&expiry.close);
            expiries.extend(own.into_iter().filter(is_awake).map(|expiry| (factor, expiry)));
        }
        if expiries.iter().map(|(_, expiry)| expiry.options.len()).sum::<usize>() < options.len() {
            return Err(SimulationError::Invalid("the schedule lacks an option's future at its expiry"));
        }
        let bridge = self.bridge(&closes(expiries.iter().map(|(_, expiry)| expiry)));
        let sums = self.sum(options.len(), |tiles, sums| {
            let (mut futures, mut period, mut level) =
                (Futures::new(self, &bridge, 1), Period::ZERO, Tile::splat(1.0));
            let mut hedged_at = vec![Tile::splat(1.0); expiries.len()];
            for tile in tiles {
                hedged_at.fill(Tile::splat(1.0));
                futures.start(tile);
                for close in 1..=schedule.days() {
                    futures.advance(close - 1);
                    let hedges = expiries.iter().zip(&mut hedged_at);
                    for (&(factor, ref expiry), hedged_at) in hedges.filter(|((_, it), _)| it.observes(close))
                    {
                        let damping = curve.damping(factor, schedule.years_reached(factor, close)) as f32;
                        future_level(self.simd, damping, &futures.curves[0].spots[0][factor], &mut level);
                        expiry.observe(self.simd, (close, &level), hedged_at, &mut period, sums);
                    }
                }
            }
        });
        Ok(self.totals(vec![(Row::Options, sums)]))
    }

    /// The options of one underlying by expiry, with hedges that suit `local_vol`.
    fn expiries(
        &self,
        local_vol: &LocalVol,
        options: impl Iterator<Item = (usize, Vanilla)>,
    ) -> Result<Vec<Expiry>, SimulationError> {
        let mut by_close: BTreeMap<usize, Vec<(usize, Vanilla)>> = BTreeMap::new();
        for (i, option) in options {
            by_close.entry(self.schedule.close(option.expiry)?).or_default().push((i, option));
        }
        Ok(by_close.into_iter().map(|(close, options)| self.expiry(local_vol, close, options)).collect())
    }

    fn expiry(&self, local_vol: &LocalVol, close: usize, options: Vec<(usize, Vanilla)>) -> Expiry {
        let every = close.div_ceil(HEDGES).max(1);
        let ramp = |from: usize, option: &Vanilla| {
            let (from, to) = (self.schedule.years(from), self.schedule.years(close));
            let deviation = local_vol.variance(from, to, option.moneyness.sqrt()).sqrt();
            // Under a skew the vol moves with the underlying, which shifts the best hedge.
            let vol_at = |shift: f64| {
                local_vol.variance(from, to, option.moneyness * libm::exp(shift * deviation)).sqrt()
            };
            let skew = 0.25 * (vol_at(1.0) - vol_at(-1.0)) / deviation;
            let offset = 0.5 * deviation + skew - libm::log(option.moneyness) / deviation;
            ((1.0 / (deviation * HEDGE_RAMP)) as f32, (offset / HEDGE_RAMP) as f32)
        };
        let period = |from| options.iter().map(|(_, option)| ramp(from, option)).collect();
        Expiry { close, every, ramps: (0..close).step_by(every).map(period).collect(), options }
    }
}

fn closes<'a>(expiries: impl Iterator<Item = &'a Expiry>) -> Vec<usize> {
    expiries.map(|expiry| expiry.close).collect::<BTreeSet<_>>().into_iter().collect()
}

vectorised! {
    /// A future's price over today's.
    fn future_level(damping: f32, spot: &Tile, level: &mut Tile) {
        for path in 0..TILE {
            level[path] = damping * spot[path] + (1.0 - damping);
        }
    }
}

/// Adds up `term(path)` in a fixed order that suits every SIMD level.
#[inline(always)]
pub(super) fn sum_over_paths(term: impl Fn(usize) -> f32) -> f64 {
    let mut terms = Tile::splat(0.0);
    for path in 0..TILE {
        terms[path] = term(path);
    }
    let mut sums = [0.0; 16];
    for chunk in terms.as_chunks::<16>().0 {
        sums = std::array::from_fn(|lane| sums[lane] + chunk[lane]);
    }
    (0..4).map(|lane| f64::from((sums[lane] + sums[lane + 8]) + (sums[lane + 4] + sums[lane + 12]))).sum()
}

vectorised! {
    /// Finds where the period's hedge was set and what a unit of index gained since; starts the next.
    fn close_period(level: &Tile, hedged_at: &mut Tile, logs: &mut Tile, gains: &mut Tile) {
        for path in 0..TILE {
            logs[path] = maths::ln(hedged_at[path]);
            gains[path] = level[path] - hedged_at[path];
            hedged_at[path] = level[path];
        }
    }
}

/// A call's delta less ½, roughly, at a place on the ramp.
#[inline(always)]
fn centred_delta(place: f32) -> f32 {
    let u = maths::clamp(place, -1.0, 1.0);
    u * maths::polynomial(u * u, [15.0 / 16.0, -10.0 / 16.0, 3.0 / 16.0])
}

vectorised! {
    fn hedge_gains(ramp: (f32, f32), constant: f32, logs: &Tile, gains: &Tile) -> f64 {
        sum_over_paths(|path| HEDGE_SHARE.mul_add(centred_delta(ramp.0.mul_add(logs[path], ramp.1)), constant) * gains[path])
    }
}

vectorised! {
    fn payoffs(strike: f32, sign: f32, level: &Tile) -> f64 {
        sum_over_paths(|path| maths::max(sign * (level[path] - strike), 0.0))
    }
}
