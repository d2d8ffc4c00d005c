//! Fitting the surface, expiry by expiry.

use serde::{Deserialize, Serialize};

use super::dupire::{Grid, GridShape};
use super::least_squares::LOWEST_VOL;
use super::slice_fit::{Start, fit_slice, within_reach};
use super::tree::Tree;
use super::{LocalVol, Slice, Smile, Target};

/// A smile can follow a slice though one of so many of its targets cannot. One always may not, of
/// more than two: a lone wrong quote is no reason to branch.
const TARGETS_PER_BLOCKED: usize = 50;
/// A branch starts where it leaves at least this share of its vol for its own slice, so that a bump
/// has room and the index keeps moving.
const BRANCH_ROOM: f64 = 0.3;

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
        Self::bootstrap(a, smiles, false)
    }

    /// As [`Fit::new`], for options on futures. A smile whose options are cheaper than the previous
    /// slice allows, as after a winter or a crash, branches from the latest slice that it can follow.
    /// Futures are told apart by their last trade dates.
    pub fn branching(a: f64, smiles: &[Smile]) -> Result<Self, FitError> {
        Self::bootstrap(a, smiles, true)
    }

    fn bootstrap(a: f64, smiles: &[Smile], may_branch: bool) -> Result<Self, FitError> {
        let deviations = smiles.iter().map(Smile::deviation);
        let widest = smiles
            .iter()
            .flat_map(|smile| smile.targets.iter().map(|target| target.vol * smile.years.sqrt()));
        let shape = GridShape::new(deviations.fold(f64::MAX, f64::min), widest.fold(0.0, f64::max));
        let grid = Grid::new(shape, a);
        let (mut ends, mut tree) = (Ends::new(&grid), Tree::default());
        let (mut slices, mut vols) = (Vec::new(), Vec::new());
        for smile in smiles {
            let reached = within_reach(&grid, a, smile);
            let parent = match may_branch {
                true => choose_parent(&grid, &reached, &ends, &tree.possible_parents(&reached)),
                false => slices.len().checked_sub(1),
            };
            let Some(fitted) = fit_slice(&grid, a, ends.of(parent), &reached) else {
                vols.push(vec![None; smile.targets.len()]);
                continue;
            };
            vols.push(model_vols(&grid, &fitted.calls, smile));
            ends.push(fitted.calls, smile.years);
            tree.push(parent, &reached);
            slices.push(fitted.slice);
        }
        if slices.is_empty() {
            return Err(FitError::NothingToFit(a));
        }
        let tree = tree.cut(slices.len());
        Ok(Self { local_vol: LocalVol { a, grid: shape, slices, tree }, smiles: smiles.to_vec(), vols })
    }

    /// The same fit as far as the first smile that expires in `years` or later.
    pub fn until(&self, years: f64) -> Self {
        let mut fit = self.clone();
        fit.local_vol.slices.truncate(self.local_vol.slices.partition_point(|slice| slice.until < years) + 1);
        fit.local_vol.tree = fit.local_vol.tree.cut(fit.local_vol.slices.len());
        let last = fit.local_vol.slices[fit.local_vol.slices.len() - 1].until;
        fit.smiles.retain(|smile| smile.years <= last);
        fit.vols.truncate(fit.smiles.len());
        fit
    }
}

pub(super) fn model_vols(grid: &Grid, calls: &[f64], smile: &Smile) -> Vec<Option<f64>> {
    smile.targets.iter().map(|target| grid.implied_vol(calls, smile.years, target.strike)).collect()
}

/// The calls today and at the end of each slice so far.
pub(super) struct Ends {
    today: Vec<f64>,
    slices: Vec<(Vec<f64>, f64)>,
}

impl Ends {
    pub fn new(grid: &Grid) -> Self {
        Self { today: grid.payoff(), slices: Vec::new() }
    }

    pub fn push(&mut self, calls: Vec<f64>, years: f64) {
        self.slices.push((calls, years));
    }

    pub fn of(&self, slice: Option<usize>) -> Start<'_> {
        slice.map_or((&self.today, 0.0), |slice| (&self.slices[slice].0, self.slices[slice].1))
    }
}

/// The first of `candidates` that `smile` can follow, or else the one that blocks the fewest targets.
fn choose_parent(grid: &Grid, smile: &Smile, ends: &Ends, candidates: &[Option<usize>]) -> Option<usize> {
    // The targets that are too dear even if the slice has only this vol.
    let blocked = |parent: Option<usize>, vol: f64| {
        let (start, from) = ends.of(parent);
        let mut calls = start.to_vec();
        grid.advance(
            &mut calls,
            &Slice { until: smile.years, nodes: vec![1.0], vols: vec![vol] },
            from,
            smile.years,
        );
        let is_blocked = |target: &&Target| {
            grid.implied_vol(&calls, smile.years, target.strike)
                .is_some_and(|it| it > target.vol + target.allowance())
        };
        smile.targets.iter().filter(is_blocked).count()
    };
    let spare = if smile.targets.len() > 2 { (smile.targets.len() / TARGETS_PER_BLOCKED).max(1) } else { 0 };
    if candidates.len() == 1 || blocked(candidates[0], LOWEST_VOL) <= spare {
        return candidates[0];
    }
    let has_room = |&parent: &Option<usize>| blocked(parent, BRANCH_ROOM * smile.central_vol()) == 0;
    let fewest_blocked = || candidates.iter().copied().min_by_key(|&parent| blocked(parent, LOWEST_VOL));
    candidates[1..].iter().copied().find(has_room).or_else(fewest_blocked).flatten()
}
