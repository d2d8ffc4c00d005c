//! How far the study is. The study writes it; the progress bar and the metrics read it.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::results::Parameters;

/// The stages of a study, in the order in which they run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    #[default]
    Starting,
    GlobalSearch,
    LocalSearch,
    Smiles,
    MacroFit,
    Bumps,
    Pricing,
    Done,
}

impl Phase {
    pub const ALL: [Self; 8] = [
        Self::Starting,
        Self::GlobalSearch,
        Self::LocalSearch,
        Self::Smiles,
        Self::MacroFit,
        Self::Bumps,
        Self::Pricing,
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
            Self::Done => "done",
        }
    }
}

/// The best point of a model's search so far, or its final fit.
#[derive(Clone, Debug, PartialEq)]
pub struct BestFit {
    pub loss: f64,
    /// The mean absolute vol error, as a decimal.
    pub mean_error: f64,
    pub parameters: Parameters,
}

#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    pub phase: Phase,
    /// The share of this phase that is done, 0 to 1. In `Pricing` it is the ladders' progress too.
    pub phase_fraction: f64,
    /// The share of the whole study that is done, 0 to 1.
    pub fraction: f64,
    pub elapsed: Duration,
    /// Unknown until some work is done.
    pub time_left: Option<Duration>,
    pub micro: Option<BestFit>,
    pub macro_model: Option<BestFit>,
}

struct State {
    started: Instant,
    /// The expected work of each phase, in any one unit.
    weights: Vec<(Phase, f64)>,
    snapshot: Snapshot,
}

/// A handle on the study's progress; clones share it.
#[derive(Clone)]
pub struct Progress(Arc<Mutex<State>>);

impl Default for Progress {
    fn default() -> Self {
        let state = State { started: Instant::now(), weights: Vec::new(), snapshot: Snapshot::default() };
        Self(Arc::new(Mutex::new(state)))
    }
}

impl Progress {
    fn with<T>(&self, action: impl FnOnce(&mut State) -> T) -> T {
        action(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn plan(&self, weights: Vec<(Phase, f64)>) {
        self.with(|state| state.weights = weights);
    }

    pub fn advance(&self, phase: Phase, phase_fraction: f64) {
        self.with(|state| {
            state.snapshot.phase = phase;
            state.snapshot.phase_fraction = phase_fraction.clamp(0.0, 1.0);
        });
    }

    pub fn set_micro(&self, fit: BestFit) {
        self.with(|state| state.snapshot.micro = Some(fit));
    }

    pub fn set_macro(&self, fit: BestFit) {
        self.with(|state| state.snapshot.macro_model = Some(fit));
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
            let time_left = (fraction > 1e-3).then(|| elapsed.mul_f64((1.0 - fraction).max(0.0) / fraction));
            Snapshot { fraction, elapsed, time_left, ..now.clone() }
        })
    }
}
