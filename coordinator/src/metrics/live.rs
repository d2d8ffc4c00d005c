//! What a run serves at `--metrics`. The study's progress is read at each scrape.

use contango_worker::service::endpoint::Observed;
use contango_worker::service::instruments::Instruments;
use jiff::Timestamp;
use prometheus::{Gauge, GaugeVec};

use super::FarmMetrics;
use contango_study::progress::{BestFit, Phase, Progress, Snapshot};

const NO_LABELS: &[&str] = &[];

pub struct LiveMetrics {
    pub farm: FarmMetrics,
    instruments: Instruments,
    progress: Progress,
    phase: GaugeVec,
    phase_progress: GaugeVec,
    fraction: Gauge,
    time_left: GaugeVec,
    fits: FitGauges,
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
            fits: FitGauges::new(&add, "contango"),
            instruments: add,
        }
    }
}

impl Observed for LiveMetrics {
    fn render(&self) -> String {
        let now = self.progress.snapshot();
        for &phase in Phase::ALL {
            let done = if phase == now.phase { now.phase_fraction } else { f64::from(phase < now.phase) };
            self.phase.with_label_values(&[phase.name()]).set(f64::from(phase == now.phase));
            self.phase_progress.with_label_values(&[phase.name()]).set(done);
        }
        self.fraction.set(now.fraction);
        if let Some(left) = now.time_left {
            self.time_left.with_label_values(NO_LABELS).set(left.as_secs_f64());
        }
        self.fits.set(&now);
        self.instruments.render()
    }

    fn is_ready(&self) -> bool {
        self.farm.connected.get() > 0.0
    }
}

/// Each model's best point; absent until it has one.
pub(super) struct FitGauges {
    loss: GaugeVec,
    error: GaugeVec,
    parameter: GaugeVec,
    self_check: GaugeVec,
}

impl FitGauges {
    pub(super) fn new(add: &Instruments, prefix: &str) -> Self {
        let gauges = |name: &str, help, labels| add.gauges(&format!("{prefix}_{name}"), help, labels);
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
        }
    }

    pub(super) fn set(&self, progress: &Snapshot) {
        for (&model, &error) in &progress.self_checks {
            self.self_check.with_label_values(&[model]).set(error);
        }
        for (model, fit) in [("micro", &progress.micro), ("macro", &progress.macro_model)] {
            let Some(BestFit { loss, mean_error, parameters, .. }) = fit else { continue };
            self.loss.with_label_values(&[model]).set(*loss);
            self.error.with_label_values(&[model]).set(*mean_error);
            for (name, value) in parameters {
                self.parameter.with_label_values(&[model, name]).set(*value);
            }
        }
    }
}

pub(super) fn unix_seconds(time: Timestamp) -> f64 {
    time.as_millisecond() as f64 / 1e3
}
