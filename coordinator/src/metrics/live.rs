//! What a run serves at `--metrics`. The study's progress is read at each scrape.

use std::sync::OnceLock;

use contango_worker::service::endpoint::Observed;
use contango_worker::service::instruments::Instruments;
use jiff::Timestamp;
use prometheus::{Gauge, GaugeVec};

use super::FarmMetrics;
use contango_study::progress::{BestFit, Progress, Snapshot};

const NO_LABELS: &[&str] = &[];

pub struct LiveMetrics {
    pub farm: FarmMetrics,
    instruments: Instruments,
    progress: Progress,
    phase: GaugeVec,
    phase_progress: GaugeVec,
    fraction: Gauge,
    time_left: GaugeVec,
    /// Made with the first fit, when it is known whether they need a commodity's label.
    fits: OnceLock<FitGauges>,
}

impl LiveMetrics {
    pub fn new(name: &str, progress: Progress, started: Timestamp, deadline: Option<Timestamp>) -> Self {
        let add = Instruments::for_run(name);
        add.describe_process("contango_build_info");
        add.gauge("contango_run_start_timestamp_seconds", "When the run started").set(unix_seconds(started));
        if let Some(deadline) = deadline {
            add.gauge("contango_run_deadline_timestamp_seconds", "When the run will stop, finished or not")
                .set(unix_seconds(deadline));
        }
        Self {
            farm: FarmMetrics::new(&add),
            progress,
            phase: add.gauges(
                "contango_run_phase",
                "1 for the study's current phase, 0 for the others",
                &["phase"],
            ),
            phase_progress: add.gauges(
                "contango_run_phase_progress_ratio",
                "Share of each phase done",
                &["phase"],
            ),
            fraction: add.gauge("contango_run_progress_ratio", "Share of the study that is done"),
            time_left: add.gauges("contango_run_time_left_seconds", "Estimated time to the end", NO_LABELS),
            fits: OnceLock::new(),
            instruments: add,
        }
    }
}

impl Observed for LiveMetrics {
    fn render(&self) -> String {
        let now = self.progress.snapshot();
        for (&phase, &done) in &now.phase_fractions {
            self.phase.with_label_values(&[phase.name()]).set(f64::from(phase == now.phase));
            self.phase_progress.with_label_values(&[phase.name()]).set(done);
        }
        self.fraction.set(now.fraction);
        if let Some(left) = now.time_left {
            self.time_left.with_label_values(NO_LABELS).set(left.as_secs_f64());
        }
        if !fits(&now).is_empty() {
            self.fits.get_or_init(|| FitGauges::new(&self.instruments, "contango", &now)).set(&now);
        }
        self.instruments.render()
    }

    fn is_ready(&self) -> bool {
        self.farm.connected.get() > 0.0
    }
}

/// What is known of one model or, among several commodities, of one's micro model.
struct Fit<'a> {
    model: &'static str,
    root: &'a str,
    best: Option<&'a BestFit>,
    self_check: Option<f64>,
}

fn fits(progress: &Snapshot) -> Vec<Fit<'_>> {
    let own = [("micro", &progress.micro), ("macro", &progress.macro_model)];
    let own = own.map(|(model, best)| Fit {
        model,
        root: "",
        best: best.as_ref(),
        self_check: progress.self_checks.get(model).copied(),
    });
    let commodities = progress.commodities.iter().map(|(root, it)| Fit {
        model: "micro",
        root,
        best: it.micro.as_ref(),
        self_check: it.self_check,
    });
    own.into_iter().chain(commodities).filter(|fit| fit.best.is_some() || fit.self_check.is_some()).collect()
}

/// Each model's best point; absent until it has one.
pub(super) struct FitGauges {
    loss: GaugeVec,
    error: GaugeVec,
    parameter: GaugeVec,
    self_check: GaugeVec,
    /// A job of one commodity has no label for it.
    by_commodity: bool,
}

impl FitGauges {
    pub(super) fn new(add: &Instruments, prefix: &str, progress: &Snapshot) -> Self {
        let by_commodity = !progress.commodities.is_empty();
        let gauges = |name: &str, help, labels: &[&str]| {
            add.gauges(
                &format!("{prefix}_{name}"),
                help,
                &[labels, &["commodity"][..by_commodity.into()]].concat(),
            )
        };
        Self {
            loss: gauges("fit_loss", "Sum of absolute index vol errors at the best point", &["model"]),
            error: gauges("fit_error_ratio", "Mean absolute index vol error; 0.0001 is 1 bp", &["model"]),
            self_check: gauges(
                "self_check_error_ratio",
                "Largest simulated less fitted vol, beyond noise; 0.0001 is 1 bp",
                &["model"],
            ),
            parameter: gauges(
                "fit_parameter",
                "The model's parameters at the best point",
                &["model", "parameter"],
            ),
            by_commodity,
        }
    }

    pub(super) fn set(&self, progress: &Snapshot) {
        for Fit { model, root, best, self_check } in fits(progress) {
            let set = |gauges: &GaugeVec, labels: &[&str], value: Option<f64>| {
                if let Some(value) = value.filter(|value| value.is_finite()) {
                    gauges
                        .with_label_values(&[labels, &[root][..self.by_commodity.into()]].concat())
                        .set(value);
                }
            };
            set(&self.self_check, &[model], self_check);
            set(&self.loss, &[model], best.map(|best| best.loss));
            set(&self.error, &[model], best.map(|best| best.mean_error));
            for (name, &value) in best.iter().flat_map(|best| &best.parameters) {
                set(&self.parameter, &[model, name], Some(value));
            }
        }
    }
}

pub(super) fn unix_seconds(time: Timestamp) -> f64 {
    time.as_millisecond() as f64 / 1e3
}
