//! European options on the index, with the gains of a delta hedge as control variate.
//!
//! The index is a martingale, so any hedge gains nothing on average: a rough delta adds no bias, and
//! removes most of the noise.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::index::Index;
use super::{Simulation, SimulationError};
use crate::black::{self, Right};
use crate::kernel::simd::vectorised;
use crate::kernel::{TILE, Tile, maths};

/// About how often an option's hedge is adjusted over its life.
const HEDGES: usize = 24;
/// The hedge ratio climbs from 0 to 1 between `d₁ = ±` this.
const HEDGE_RAMP: f64 = 2.4;
/// The hedge follows this share of the delta's moves. Following them all would bring back, as
/// hedging error, noise that the Sobol points had removed.
const HEDGE_SHARE: f32 = 0.65;

/// An option on the index: the put below today's level, the call from it upwards.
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

/// The options of one expiry, which are hedged on the same closes.
struct Expiry {
    close: usize,
    every: usize,
    options: Vec<usize>,
    /// For each period and option, the hedge's place on its ramp is `.0 ln I + .1`.
    ramps: Vec<Vec<(f32, f32)>>,
}

impl Simulation<'_> {
    /// For each model, the block's mean undiscounted price of each option, over today's level.
    pub fn vanillas(&self, options: &[Vanilla]) -> Result<Vec<Vec<f64>>, SimulationError> {
        let mut closes: Vec<usize> =
            options.iter().map(|option| self.schedule.close(option.expiry)).collect();
        closes.sort_unstable();
        closes.dedup();
        let expiries: Vec<Expiry> = closes.iter().map(|&close| self.expiry(close, options)).collect();
        let (scenarios, bridge) = (self.model_scenarios(), self.bridge(&closes));
        let means = self.average(scenarios.len() * options.len(), |tiles, sums| {
            let mut index = Index::new(self, &bridge, &scenarios);
            let mut hedged_at = vec![Tile::splat(1.0); scenarios.len() * expiries.len()];
            let (mut logs, mut gains) = (Tile::splat(0.0), Tile::splat(0.0));
            for tile in tiles {
                hedged_at.fill(Tile::splat(1.0));
                index.run(tile, |close, index| {
                    for (model, scenario) in scenarios.iter().enumerate() {
                        let level = &index.levels[if scenario.branch <= close { model } else { 0 }];
                        let sums = &mut sums[model * options.len()..];
                        for (expiry, hedged_at) in
                            expiries.iter().zip(&mut hedged_at[model * expiries.len()..])
                        {
                            if close > expiry.close || (close < expiry.close && close % expiry.every != 0) {
                                continue;
                            }
                            close_period(self.simd, level, hedged_at, &mut logs, &mut gains);
                            let ramps = &expiry.ramps[(close - 1) / expiry.every];
                            for ((&i, &ramp), first) in expiry.options.iter().zip(ramps).zip(&expiry.ramps[0])
                            {
                                let sign = options[i].side().sign() as f32;
                                let constant = 0.5 * sign + (1.0 - HEDGE_SHARE) * centred_delta(first.1);
                                sums[i] -= hedge_gains(self.simd, ramp, constant, &logs, &gains);
                                if close == expiry.close {
                                    sums[i] += payoffs(self.simd, options[i].moneyness as f32, sign, level);
                                }
                            }
                        }
                    }
                });
            }
        })?;
        Ok((0..scenarios.len())
            .map(|model| means[model * options.len()..][..options.len()].to_vec())
            .collect())
    }

    fn expiry(&self, close: usize, all: &[Vanilla]) -> Expiry {
        let options: Vec<usize> =
            (0..all.len()).filter(|&i| self.schedule.close(all[i].expiry) == close).collect();
        let every = close.div_ceil(HEDGES).max(1);
        let ramp = |from: usize, option: &Vanilla| {
            let (from, to) = (self.schedule.years(from), self.schedule.years(close));
            let deviation = self.base.variance(from, to, option.moneyness.sqrt()).sqrt();
            // Under a skew the vol moves with the index, which shifts the best hedge.
            let vol_at = |shift: f64| {
                self.base.variance(from, to, option.moneyness * libm::exp(shift * deviation)).sqrt()
            };
            let skew = 0.25 * (vol_at(1.0) - vol_at(-1.0)) / deviation;
            let offset = 0.5 * deviation + skew - libm::log(option.moneyness) / deviation;
            ((1.0 / (deviation * HEDGE_RAMP)) as f32, (offset / HEDGE_RAMP) as f32)
        };
        let ramps = (0..close)
            .step_by(every)
            .map(|from| options.iter().map(|&i| ramp(from, &all[i])).collect())
            .collect();
        Expiry { close, every, options, ramps }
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
    u * (15.0 / 16.0 + u * u * (-10.0 / 16.0 + u * u * (3.0 / 16.0)))
}

vectorised! {
    fn hedge_gains(ramp: (f32, f32), constant: f32, logs: &Tile, gains: &Tile) -> f64 {
        sum_over_paths(|path| (constant + HEDGE_SHARE * centred_delta(ramp.0 * logs[path] + ramp.1)) * gains[path])
    }
}

vectorised! {
    fn payoffs(strike: f32, sign: f32, level: &Tile) -> f64 {
        sum_over_paths(|path| maths::max(sign * (level[path] - strike), 0.0))
    }
}
