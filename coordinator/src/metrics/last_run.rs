//! How a run ended, for a node exporter's textfile collector or a Pushgateway.
//!
//! Every run replaces `contango_last_run_*`. Only one that succeeds replaces `contango_last_success_*`.

use std::path::{Path, PathBuf};

use contango_protocol::settings::{Settings, SettingsError};
use contango_worker::service::instruments::Instruments;
use jiff::Timestamp;

use super::TaskCounts;
use super::live::{FitGauges, unix_seconds};
use super::pushgateway::Pushgateway;
use crate::failure::STRICT_EXIT_CODE;
use crate::folder::replace_file;
use contango_study::progress::Snapshot;
use contango_study::warning::Code;

const SUCCESS_PREFIX: &str = "contango_last_success";

pub struct Ending {
    pub started: Timestamp,
    pub ended: Timestamp,
    pub exit_code: u8,
    pub tasks: TaskCounts,
    pub progress: Snapshot,
    /// The code of each of the results' warnings that needs attention.
    pub warnings: Vec<String>,
}

impl Ending {
    fn has_results(&self) -> bool {
        [0, STRICT_EXIT_CODE].contains(&self.exit_code)
    }

    fn render(&self, name: &str) -> String {
        let add = Instruments::for_run(name);
        let (started, ended, succeeded) =
            (unix_seconds(self.started), unix_seconds(self.ended), self.has_results());
        add.gauge("contango_last_run_success", "1 if the last run wrote its results").set(succeeded.into());
        add.gauge(
            "contango_last_run_exit_code",
            "0 done, 2 bad input, 4 warnings under --strict, 1 any other failure",
        )
        .set(self.exit_code.into());
        add.gauge("contango_last_run_timestamp_seconds", "When the last run ended").set(ended);
        add.gauge("contango_last_run_duration_seconds", "How long the last run took").set(ended - started);
        let tasks =
            add.gauges("contango_last_run_tasks", "The last run's task counts, as in run.json", &["state"]);
        let TaskCounts { requested, done, from_journal, retried, failed, speculated } = self.tasks;
        for (state, count) in [
            ("requested", requested),
            ("done", done),
            ("from_journal", from_journal),
            ("retried", retried),
            ("failed", failed),
            ("speculated", speculated),
        ] {
            tasks.with_label_values(&[state]).set(count as f64);
        }
        if succeeded {
            add.gauge(&format!("{SUCCESS_PREFIX}_timestamp_seconds"), "When a run last succeeded").set(ended);
            FitGauges::new(&add, SUCCESS_PREFIX, &self.progress).set(&self.progress);
            let help = "Warnings that can change a figure, and that the job does not accept";
            let warnings = add.gauges(&format!("{SUCCESS_PREFIX}_warnings"), help, &["code"]);
            for code in Code::ALL.iter().filter(|code| code.can_change_figures()).map(|code| code.name()) {
                warnings
                    .with_label_values(&[code])
                    .set(self.warnings.iter().filter(|it| *it == code).count() as f64);
            }
        }
        add.render()
    }
}

pub struct Destinations {
    textfile: Option<PathBuf>,
    pushgateway: Option<Pushgateway>,
}

impl Destinations {
    pub fn from_settings(settings: &Settings) -> Result<Self, SettingsError> {
        Ok(Self {
            textfile: settings.path("metrics_file"),
            pushgateway: Pushgateway::from_settings(settings)?,
        })
    }

    /// A destination that fails is logged, and does not fail the run.
    pub fn publish(&self, name: &str, ending: &Ending) {
        let (text, succeeded) = (ending.render(name), ending.has_results());
        if let Some(path) = &self.textfile
            && let Err(error) = write_textfile(path, &text, succeeded)
        {
            tracing::warn!("cannot write the metrics file {}: {error}", path.display());
        }
        if let Some(gateway) = &self.pushgateway
            && let Err(error) = gateway.push(name, &text, succeeded)
        {
            tracing::warn!("cannot push metrics to the Pushgateway: {error}");
        }
    }
}

fn write_textfile(path: &Path, text: &str, succeeded: bool) -> std::io::Result<()> {
    let earlier = if succeeded { String::new() } else { std::fs::read_to_string(path).unwrap_or_default() };
    let of_last_success = |line: &&str| {
        line.trim_start_matches("# HELP ").trim_start_matches("# TYPE ").starts_with(SUCCESS_PREFIX)
    };
    let lines = text.lines().chain(earlier.lines().filter(of_last_success));
    replace_file(path, lines.flat_map(|line| [line, "\n"]).collect::<String>().as_bytes())
}
