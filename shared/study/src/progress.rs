//! How far the study is. The study writes it; the progress bar and the metrics read it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::results::Parameters;

/// The stages of a study, in the order in which they run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Phase {
    #[default]
    Starting,
    GlobalSearch,
    LocalSearch,
    Smiles,
    MacroFit,
    Bumps,
    Pricing,
    Repricing,
    Done,
}

impl Phase {
    pub const ALL: &[Self] = &[
        Self::Starting,
        Self::GlobalSearch,
        Self::LocalSearch,
        Self::Smiles,
        Self::MacroFit,
        Self::Bumps,
        Self::Pricing,
        Self::Repricing,
        Self::Done,
    ];

    /// The name in logs and metric labels.
    pub fn name(self) -> &'static str {
        match self {
            Self::Starting => "starting",
            Self::GlobalSearch => "global_search",
            Self::LocalSearch => "local_search",
            Self::Smiles => "smiles",
            Self::MacroFit => "macro_fit",
            Self::Bumps => "bumps",
            Self::Pricing => "pricing",
            Self::Repricing => "repricing",
            Self::Done => "done",
        }
    }

    /// The words beside a progress bar.
    pub fn activity(self) -> &'static str {
        match self {
            Self::Starting => "Starting",
            Self::GlobalSearch => "Global search",
            Self::LocalSearch => "Local search",
            Self::Smiles => "Fitting smiles",
            Self::MacroFit => "Macro model",
            Self::Bumps => "Bumping vols",
            Self::Pricing => "Pricing",
            Self::Repricing => "Repricing",
            Self::Done => "Done",
        }
    }
}

/// The part of a phase that one piece of work stands for, from 0 to 1.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub phase: Phase,
    from: f64,
    to: f64,
}

impl Span {
    pub const MICRO_SETUP: Self = Self::new(Phase::Smiles, 0.0, 0.0);
    pub const MICRO_INDEX_VOLS: Self = Self::new(Phase::Smiles, 0.0, 1.0);
    pub const MACRO_GLOBAL_SEARCH: Self = Self::new(Phase::MacroFit, 0.0, 0.2);
    pub const MACRO_LOCAL_SEARCH: Self = Self::new(Phase::MacroFit, 0.2, 0.4);
    pub const MACRO_SETUP: Self = Self::new(Phase::MacroFit, 0.4, 0.4);
    pub const SHIFTED_INDEX_VOLS: Self = Self::new(Phase::MacroFit, 0.4, 0.7);
    pub const MACRO_REFITS: Self = Self::new(Phase::MacroFit, 0.7, 0.7);
    pub const MACRO_INDEX_VOLS: Self = Self::new(Phase::MacroFit, 0.7, 1.0);
    pub const MICRO_LADDER: Self = Self::new(Phase::Bumps, 0.0, 0.6);
    pub const MACRO_LADDER: Self = Self::new(Phase::Bumps, 0.6, 0.8);
    pub const MACRO_FIT_NOISE: Self = Self::new(Phase::Bumps, 0.8, 1.0);

    pub const THETA: Self = Self::new(Phase::Repricing, 0.0, 0.1);
    pub const SCENARIOS: Self = Self::new(Phase::Repricing, 0.1, 0.3);
    pub const PAIRS: Self = Self::new(Phase::Repricing, 0.3, 0.4);
    pub const PARAMETERS: Self = Self::new(Phase::Repricing, 0.4, 0.7);
    pub const TIME_PASSED: Self = Self::new(Phase::Repricing, 0.7, 0.8);
    pub const MARKET_CHANGES: Self = Self::new(Phase::Repricing, 0.8, 1.0);

    pub const fn new(phase: Phase, from: f64, to: f64) -> Self {
        Self { phase, from, to }
    }

    /// For work that is slight beside the span's own, and comes before it.
    pub fn start(self) -> Self {
        Self { to: self.from, ..self }
    }

    /// How much of the phase is done when `share` of this span is.
    pub fn at(self, share: f64) -> f64 {
        self.from + (self.to - self.from) * share
    }
}

/// The best point of a model's search so far, or its final fit.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BestFit {
    /// This and the next are NaN for a commodity that has no quotes to be fitted to.
    pub loss: f64,
    /// The mean absolute vol error, as a decimal.
    pub mean_error: f64,
    pub parameters: Parameters,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Snapshot {
    pub phase: Phase,
    /// The share of this phase that is done, 0 to 1. In `Pricing` it is the ladders' progress too.
    pub phase_fraction: f64,
    /// The share of the whole study that is done, 0 to 1.
    pub fraction: f64,
    pub elapsed: Duration,
    /// Unknown until some work is done.
    pub time_left: Option<Duration>,
    /// In a job of several commodities, only the fit to options on their index.
    pub micro: Option<BestFit>,
    pub macro_model: Option<BestFit>,
    /// The self-check's error beyond noise, as a signed vol, by the model's name.
    pub self_checks: BTreeMap<&'static str, f64>,
    /// By root, where the job has several.
    pub commodities: BTreeMap<String, CommodityProgress>,
}

/// One commodity's calibration, which runs beside the others'.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CommodityProgress {
    pub phase: Phase,
    pub phase_fraction: f64,
    pub micro: Option<BestFit>,
    pub self_check: Option<f64>,
}

struct State {
    started: Instant,
    /// The elapsed time and the fraction done from which the pace is measured.
    paced_from: (Duration, f64),
    /// The expected work of each phase, in any one unit.
    weights: Vec<(Phase, f64)>,
    snapshot: Snapshot,
}

/// A handle on the study's progress; clones share it.
#[derive(Clone)]
pub struct Progress {
    state: Arc<Mutex<State>>,
    /// The commodity that this handle writes of, among several.
    root: Option<String>,
}

impl Default for Progress {
    fn default() -> Self {
        let state = State {
            started: Instant::now(),
            paced_from: Default::default(),
            weights: Vec::new(),
            snapshot: Snapshot::default(),
        };
        Self { state: Arc::new(Mutex::new(state)), root: None }
    }
}

impl Progress {
    fn with<T>(&self, action: impl FnOnce(&mut State) -> T) -> T {
        action(&mut self.state.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn plan(&self, weights: Vec<(Phase, f64)>) {
        self.with(|state| state.weights = weights);
    }

    /// A handle for the commodity `root`, if one is named.
    pub(crate) fn of_commodity(&self, root: Option<&str>) -> Self {
        let handle = Self { root: root.map(String::from), ..self.clone() };
        handle.write(|_| {}, |_| {});
        handle
    }

    fn write(&self, whole: impl FnOnce(&mut Snapshot), commodity: impl FnOnce(&mut CommodityProgress)) {
        self.with(|state| match &self.root {
            Some(root) => commodity(state.snapshot.commodities.entry(root.clone()).or_default()),
            None => whole(&mut state.snapshot),
        });
    }

    pub(crate) fn advance(&self, phase: Phase, phase_fraction: f64) {
        let now = (phase, phase_fraction.clamp(0.0, 1.0));
        self.write(|it| (it.phase, it.phase_fraction) = now, |it| (it.phase, it.phase_fraction) = now);
        // The study is as far as its slowest commodity.
        self.with(|State { snapshot, .. }| {
            let all = || snapshot.commodities.values();
            if let Some(slowest) = all().map(|it| it.phase).min().filter(|_| self.root.is_some()) {
                let done: f64 =
                    all().map(|it| if it.phase == slowest { it.phase_fraction } else { 1.0 }).sum();
                (snapshot.phase, snapshot.phase_fraction) = (slowest, done / all().count() as f64);
            }
        });
    }

    pub(crate) fn set_micro(&self, fit: BestFit) {
        self.write(|it| it.micro = Some(fit.clone()), |it| it.micro = Some(fit.clone()));
    }

    pub(crate) fn set_macro(&self, fit: BestFit) {
        self.with(|state| state.snapshot.macro_model = Some(fit));
    }

    pub(crate) fn set_self_check(&self, model: &'static str, error: f64) {
        self.write(|it| it.self_checks.extend([(model, error)]), |it| it.self_check = Some(error));
    }

    /// The pace so far says nothing of the rest: outcomes came from the journal, or there was no worker.
    #[doc(hidden)]
    pub fn restart_estimate(&self) {
        let Snapshot { elapsed, fraction, .. } = self.snapshot();
        self.with(|state| state.paced_from = (elapsed, fraction));
    }

    pub fn snapshot(&self) -> Snapshot {
        self.with(|state| {
            let now = &state.snapshot;
            let share_done = |phase: Phase| match phase.cmp(&now.phase) {
                std::cmp::Ordering::Less => 1.0,
                std::cmp::Ordering::Equal => now.phase_fraction,
                std::cmp::Ordering::Greater => 0.0,
            };
            let total: f64 = state.weights.iter().map(|(_, weight)| weight).sum();
            let done: f64 = state.weights.iter().map(|&(phase, weight)| weight * share_done(phase)).sum();
            let fraction = if total > 0.0 { done / total } else { f64::from(now.phase == Phase::Done) };
            let elapsed = state.started.elapsed();
            let (spent, gained) = (elapsed - state.paced_from.0, fraction - state.paced_from.1);
            let time_left = (gained > 1e-3).then(|| spent.mul_f64((1.0 - fraction).max(0.0) / gained));
            Snapshot { fraction, elapsed, time_left, ..now.clone() }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_left_ignores_work_that_came_from_the_journal() {
        let progress = Progress::default();
        progress.plan(vec![(Phase::Pricing, 1.0)]);
        progress.advance(Phase::Pricing, 0.5);
        progress.restart_estimate();
        assert_eq!(progress.snapshot().time_left, None);

        progress.with(|state| state.started -= Duration::from_secs(10));
        progress.advance(Phase::Pricing, 0.6);
        let now = progress.snapshot();
        let ratio =
            now.time_left.unwrap().div_duration_f64(now.elapsed - progress.with(|state| state.paced_from.0));
        assert!((ratio - 4.0).abs() < 1e-6, "{ratio}");
    }
}
