//! What a local volatility is fitted to.

use serde::{Deserialize, Serialize};

use crate::black::{self, Right};

/// An option's strike, in the terms that the normalised spot needs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Strike {
    /// The strike over today's price of the underlying.
    pub moneyness: f64,
    /// The years from the option's expiry to its future's last trade date; 0 for the index.
    pub tail: f64,
}

impl Strike {
    /// The level `k` of the normalised spot at which the option is at the money.
    pub fn level(self, a: f64) -> f64 {
        1.0 - (1.0 - self.moneyness) / self.damping(a)
    }

    /// How much of a move of the spot reaches the future.
    pub(crate) fn damping(self, a: f64) -> f64 {
        libm::exp(-a * self.tail)
    }

    /// The undiscounted price of the out-of-the-money option, over the underlying's.
    pub fn time_value(self, years: f64, vol: f64) -> f64 {
        black::price(Right::out_of_the_money(1.0, self.moneyness), 1.0, self.moneyness, years, vol)
    }
}

/// A vol to be matched.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    pub strike: Strike,
    pub vol: f64,
    /// How far from `vol` the truth may be, as a vol: [`Target::EXACT`], or what half a tick is worth.
    pub tolerance: f64,
}

impl Target {
    /// The tolerance of a quote that is taken at its word.
    pub const EXACT: f64 = 1e-6;
    /// A quoted vol is missed beyond this.
    pub(crate) const VOL_MISS: f64 = 1e-4;

    /// The target is missed beyond this distance from `vol`: a tick, for a premium.
    pub(super) fn allowance(&self) -> f64 {
        if self.tolerance <= Self::EXACT { Self::VOL_MISS } else { 2.0 * self.tolerance }
    }

    /// The call on the normalised spot that it stands for.
    pub(crate) fn call(&self, a: f64, years: f64) -> f64 {
        (1.0 - self.strike.level(a)).max(0.0)
            + self.strike.time_value(years, self.vol) / self.strike.damping(a)
    }
}

/// The targets of one expiry.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Smile {
    /// The time to expiry; positive.
    pub years: f64,
    pub targets: Vec<Target>,
    /// Whether paths will run on the fit. Cheap wing premiums can ask for a local vol of thousands of
    /// percent, which no daily step resolves, so it is then kept lower at the cost of missing them.
    pub simulated: bool,
}

/// The most nodes for a smile of exact vols, and for one of rounded premiums.
const MOST_EXACT_NODES: usize = 41;
const MOST_SMOOTH_NODES: usize = 25;

impl Smile {
    /// The vol of the target nearest the money.
    pub(super) fn central_vol(&self) -> f64 {
        let distance = |target: &&Target| (target.strike.moneyness - 1.0).abs();
        self.targets
            .iter()
            .min_by(|x, y| distance(x).total_cmp(&distance(y)))
            .map_or(0.0, |target| target.vol)
    }

    /// The most that `L` may be. A quote that would need more is missed, and reported.
    pub(super) fn highest_local_vol(&self) -> f64 {
        if self.simulated { (3.0 * self.central_vol()).clamp(5.0, 40.0) } else { 40.0 }
    }

    /// The deviation of the log price at expiry.
    pub(super) fn deviation(&self) -> f64 {
        self.central_vol() * self.years.sqrt()
    }

    /// Each target's distance above the money in deviations, which levels off at ±2.
    #[doc(hidden)]
    pub fn places(&self) -> Vec<f64> {
        let deviation = self.deviation();
        self.targets
            .iter()
            .map(|target| 2.0 * libm::tanh(0.5 * libm::log(target.strike.moneyness) / deviation))
            .collect()
    }

    /// The targets that get a node: all of a few, and of many, a selection that is densest near the money.
    pub(super) fn node_targets(&self) -> Vec<Target> {
        let exact = self.targets.iter().all(|target| target.tolerance <= Target::EXACT);
        let most = if exact { MOST_EXACT_NODES } else { MOST_SMOOTH_NODES };
        if self.targets.len() <= most {
            return self.targets.clone();
        }
        let scale = 1.5 * self.deviation();
        let place = |target: &Target| libm::asinh(libm::log(target.strike.moneyness) / scale);
        let mut placed: Vec<_> = self.targets.iter().map(|target| (place(target), *target)).collect();
        placed.sort_by(|x, y| x.0.total_cmp(&y.0));
        let (first, last) = (placed[0].0, placed[placed.len() - 1].0);
        let nearest = |node: usize| {
            let wanted = first + (last - first) * node as f64 / (most - 1) as f64;
            let right = placed.partition_point(|(place, _)| *place < wanted).clamp(1, placed.len() - 1);
            placed[right - usize::from(wanted - placed[right - 1].0 < placed[right].0 - wanted)].1
        };
        (0..most).map(nearest).collect()
    }
}
