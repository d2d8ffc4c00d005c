//! The fit of one smile, whose quotes may contradict each other.

use super::convex;
use super::dupire::Grid;
use super::least_squares::{LOWEST_VOL, Problem, Trial};
use super::{Slice, Smile, Target};

/// Nodes closer than this in `ln k` are one node.
const CLOSEST_NODES: f64 = 1e-4;
/// How many times the noise of a smile is estimated again.
const NOISE_ROUNDS: usize = 2;
/// A target is set aside if it is missed by this many times the median miss, or tolerances.
const FAR_MISS: f64 = 8.0;
const TARGETS_PER_OUTLIER: usize = 10;
/// A smile is noisy throughout, and not wrong in places, if it has fewer targets than this for each
/// one that an arbitrage rules out.
const TARGETS_PER_ARBITRAGE: usize = 3;

/// The calls at the start of a slice, and that time in years.
pub(super) type Start<'a> = (&'a [f64], f64);

/// The targets of `smile` that the grid reaches.
pub(super) fn within_reach(grid: &Grid, a: f64, smile: &Smile) -> Smile {
    let is_reached = |target: &&Target| {
        grid.reader(target.strike.level(a)).is_some()
            && target.strike.time_value(smile.years, target.vol) > 0.0
    };
    Smile { targets: smile.targets.iter().filter(is_reached).copied().collect(), ..*smile }
}

/// `None` if `smile`, which is within reach, has no target.
///
/// A quote that is an arbitrage pulls its neighbours off theirs. So where several are missed, the fit
/// is tried again without the fewest quotes that leave the rest convex, and kept if it misses fewer.
pub(super) fn fit_slice(grid: &Grid, a: f64, start: Start, smile: &Smile) -> Option<Trial> {
    let fitted = fit_through_noise(grid, a, start, smile.clone())?;
    let missed = |trial: &Trial| {
        let is_missed = |target: &&Target| {
            let vol = grid.implied_vol(&trial.calls, smile.years, target.strike);
            vol.is_none_or(|vol| (vol - target.vol).abs() > target.allowance())
        };
        smile.targets.iter().filter(is_missed).count()
    };
    if missed(&fitted) < 2 {
        return Some(fitted);
    }
    let sound = Smile { targets: convex::largest_subset(a, smile), ..*smile };
    let ruled_out = smile.targets.len() - sound.targets.len();
    if ruled_out == 0 || ruled_out * TARGETS_PER_ARBITRAGE > smile.targets.len() {
        return Some(fitted);
    }
    let again = fit_through_noise(grid, a, start, sound).filter(|again| missed(again) < missed(&fitted));
    Some(again.unwrap_or(fitted))
}

/// Where the misses exceed the tolerances, chasing them would make `L` ragged. A few targets that
/// are missed by far more than the rest are wrong, and are set aside. If many are missed, the quotes
/// are noisier than they claim, and the tolerances are widened to the typical miss.
fn fit_through_noise(grid: &Grid, a: f64, start: Start, mut smile: Smile) -> Option<Trial> {
    let mut spare = smile.targets.len().div_ceil(TARGETS_PER_OUTLIER) + 1;
    loop {
        let guess = first_guess(a, &smile)?;
        let flat = Slice { vols: vec![1.0; guess.nodes.len()], ..guess.clone() };
        let mut problem = Problem::new(grid, a, start, &smile, &flat);
        let mut fitted = problem.solve(guess.clone());
        let misses = fitted.misses.abs();
        if misses.mean() <= 1.0 {
            return Some(fitted);
        }
        let limit = FAR_MISS * median_miss(&fitted).max(1.0);
        let outliers = misses.iter().filter(|&&miss| miss > limit).count();
        if (1..=spare).contains(&outliers) {
            let mut misses = misses.iter();
            smile.targets.retain(|_| misses.next() <= Some(&limit));
            spare -= outliers;
            continue;
        }
        for _ in 0..NOISE_ROUNDS {
            // The mean keeps some smoothness where most targets are exact and the rest out of reach.
            problem.noise *= median_miss(&fitted).max(fitted.misses.abs().mean() / FAR_MISS).max(1.0);
            fitted = problem.solve(guess.clone());
        }
        return Some(fitted);
    }
}

fn median_miss(trial: &Trial) -> f64 {
    let mut misses: Vec<f64> = trial.misses.iter().map(|miss| miss.abs()).collect();
    misses.sort_by(f64::total_cmp);
    misses[misses.len() / 2]
}

/// The nodes, each with a local vol of twice the implied skew.
fn first_guess(a: f64, smile: &Smile) -> Option<Slice> {
    let (central, highest) = (smile.central_vol(), smile.highest_local_vol());
    let node = |target: &Target| {
        let vol = target.vol * (target.vol / central).clamp(0.5, 1.5) / target.strike.damping(a);
        (target.strike.level(a), vol.clamp(LOWEST_VOL, highest))
    };
    let mut nodes: Vec<(f64, f64)> = smile.node_targets().iter().map(node).collect();
    nodes.sort_by(|x, y| x.0.total_cmp(&y.0));
    nodes.dedup_by(|right, left| right.0 < left.0 * (1.0 + CLOSEST_NODES));
    let (nodes, vols): (Vec<f64>, _) = nodes.into_iter().unzip();
    (!nodes.is_empty()).then_some(Slice { until: smile.years, nodes, vols })
}
