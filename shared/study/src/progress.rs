//! How far the study is. The study writes it; the progress bar and the metrics read it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::results::Parameters;

/// The stages of a study, in their order. A later one may get ahead with what it needs of no earlier one.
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

/// The part of a phase that one piece of work stands for, from 0 to 1. Spans that do not overlap may advance together.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    phase: Phase,
    from: f64,
    to: f64,
}

impl Span {
    /// For work that is slight, or counted elsewhere.
    pub const NONE: Self = Self::new(Phase::Starting, 0.0, 0.0);
    pub const MICRO_INDEX_VOLS: Self = Self::new(Phase::Smiles, 0.0, 1.0);
    pub const MACRO_GLOBAL_SEARCH: Self = Self::new(Phase::MacroFit, 0.0, 0.2);
    pub const MACRO_LOCAL_SEARCH: Self = Self::new(Phase::MacroFit, 0.2, 0.4);
    pub const SHIFTED_INDEX_VOLS: Self = Self::new(Phase::MacroFit, 0.4, 0.7);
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
    /// The same for every phase.
    pub phase_fractions: BTreeMap<Phase, f64>,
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
    /// What each span has added to its phase, by the bits of where it begins.
    spans: BTreeMap<(Phase, u64), f64>,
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
            spans: BTreeMap::new(),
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

    pub(crate) fn of_commodity(&self, root: &str) -> Self {
        let handle = Self { root: Some(root.into()), ..self.clone() };
        handle.write(|_| {}, |_| {});
        handle
    }

    fn write(&self, whole: impl FnOnce(&mut Snapshot), commodity: impl FnOnce(&mut CommodityProgress)) {
        self.with(|state| match &self.root {
            Some(root) => commodity(state.snapshot.commodities.entry(root.clone()).or_default()),
            None => whole(&mut state.snapshot),
        });
    }

    /// Moves on to `phase`, with what its spans have done already.
    pub(crate) fn enter(&self, phase: Phase) {
        self.advance(phase, 0.0);
    }

    /// That share of the span is done, whatever the current phase.
    pub(crate) fn count(&self, Span { phase, from, to }: Span, share: f64) {
        self.with(|state| state.spans.insert((phase, from.to_bits()), (to - from) * share));
    }

    /// The phase has more work than was thought, of which `done` is done. Returns the span of the rest.
    pub(crate) fn extend(&self, phase: Phase, done: f64) -> Span {
        self.with(|state| state.spans.retain(|&(of, _), _| of != phase));
        self.count(Span::new(phase, 0.0, done), 1.0);
        Span::new(phase, done, 1.0)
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
            let counted = |phase| {
                state.spans.range((phase, 0)..=(phase, u64::MAX)).fold(0.0, |sum, (_, done)| sum + done)
            };
            let share_done = |phase: Phase| match phase.cmp(&now.phase) {
                std::cmp::Ordering::Less => 1.0,
                std::cmp::Ordering::Equal => now.phase_fraction.max(counted(phase)).min(1.0),
                std::cmp::Ordering::Greater => counted(phase).min(1.0),
            };
            let total: f64 = state.weights.iter().map(|(_, weight)| weight).sum();
            let done: f64 = state.weights.iter().map(|&(phase, weight)| weight * share_done(phase)).sum();
            let fraction = if total > 0.0 { done / total } else { f64::from(now.phase == Phase::Done) };
            let elapsed = state.started.elapsed();
            let (spent, gained) = (elapsed - state.paced_from.0, fraction - state.paced_from.1);
            let time_left = (gained > 1e-3).then(|| spent.mul_f64((1.0 - fraction).max(0.0) / gained));
            let phase_fractions = Phase::ALL.iter().map(|&phase| (phase, share_done(phase))).collect();
            Snapshot {
                phase_fraction: share_done(now.phase),
                phase_fractions,
                fraction,
                elapsed,
                time_left,
                ..now.clone()
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_that_is_done_ahead_of_its_phase_counts_at_once_and_stays() {
        let progress = Progress::default();
        progress.plan(vec![(Phase::Smiles, 1.0), (Phase::Pricing, 3.0)]);
        progress.enter(Phase::Smiles);
        progress.count(Span::new(Phase::Pricing, 0.0, 0.5), 0.5);
        progress.count(Span::new(Phase::Pricing, 0.5, 1.0), 0.5);
        assert_eq!((progress.snapshot().phase, progress.snapshot().fraction), (Phase::Smiles, 0.375));
        progress.enter(Phase::Pricing);
        assert_eq!(progress.snapshot().phase_fraction, 0.5);
        progress.count(progress.extend(Phase::Pricing, 0.25), 0.5);
        assert_eq!(progress.snapshot().phase_fraction, 0.625);
    }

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
