//! Fitting the surface, expiry by expiry.

use serde::{Deserialize, Serialize};

use super::dupire::{Grid, GridShape};
use super::least_squares::{LOWEST_VOL, Problem, Trial};
use super::{LocalVol, Slice, Smile, Target};

/// Nodes closer than this in `ln k` are one node.
const CLOSEST_NODES: f64 = 1e-4;
/// How many times the noise of a smile is estimated again.
const NOISE_ROUNDS: usize = 2;
/// A target is set aside if it is missed by this many times the median miss, or tolerances.
const FAR_MISS: f64 = 8.0;
const TARGETS_PER_OUTLIER: usize = 10;

/// A local volatility, with what it was fitted to and what it gives there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    pub local_vol: LocalVol,
    pub smiles: Vec<Smile>,
    /// The model's vol at each target of each smile; `None` where it does not reach the strike.
    pub vols: Vec<Vec<Option<f64>>>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    #[error("no quote lies within the reach of the model at a = {0}")]
    NothingToFit(f64),
}

impl Fit {
    /// Fits smiles of increasing expiry under mean reversion `a`. Exact targets are matched where
    /// some `L` can match them; otherwise, and for rounded ones, the fit is close and smooth.
    pub fn new(a: f64, smiles: &[Smile]) -> Result<Self, FitError> {
        let deviations = smiles.iter().map(Smile::deviation);
        let widest = smiles
            .iter()
            .flat_map(|smile| smile.targets.iter().map(|target| target.vol * smile.years.sqrt()));
        let shape = GridShape::new(deviations.fold(f64::MAX, f64::min), widest.fold(0.0, f64::max));
        let grid = Grid::new(shape, a);
        let (mut calls, mut now) = (grid.payoff(), 0.0);
        let (mut slices, mut vols) = (Vec::new(), Vec::new());
        for smile in smiles {
            if let Some(fitted) = fit_slice(&grid, a, (&calls, now), smile) {
                (calls, now) = (fitted.calls, smile.years);
                slices.push(fitted.slice);
            }
            vols.push(model_vols(&grid, &calls, smile));
        }
        if slices.is_empty() {
            return Err(FitError::NothingToFit(a));
        }
        Ok(Self { local_vol: LocalVol { a, grid: shape, slices }, smiles: smiles.to_vec(), vols })
    }

    /// The same fit as far as the first smile that expires in `years` or later.
    pub fn until(&self, years: f64) -> Self {
        let mut fit = self.clone();
        fit.local_vol.slices.truncate(self.local_vol.slices.partition_point(|slice| slice.until < years) + 1);
        let last = fit.local_vol.slices[fit.local_vol.slices.len() - 1].until;
        fit.smiles.retain(|smile| smile.years <= last);
        fit.vols.truncate(fit.smiles.len());
        fit
    }
}

pub(super) fn model_vols(grid: &Grid, calls: &[f64], smile: &Smile) -> Vec<Option<f64>> {
    smile.targets.iter().map(|target| grid.implied_vol(calls, smile.years, target.strike)).collect()
}

/// `None` if no target is on the grid.
///
/// Where the misses exceed the tolerances, chasing them would make `L` ragged. A few targets that
/// are missed by far more than the rest are wrong, and are set aside. If many are missed, the quotes
/// are noisier than they claim, and the tolerances are widened to the typical miss.
fn fit_slice(grid: &Grid, a: f64, start: (&[f64], f64), smile: &Smile) -> Option<Trial> {
    let mut smile = smile.clone();
    smile.targets.retain(|target| {
        grid.reader(target.strike.level(a)).is_some()
            && target.strike.time_value(smile.years, target.vol) > 0.0
    });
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
