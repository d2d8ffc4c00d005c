//! The flags and settings of a run.

use std::path::PathBuf;

use contango_protocol::settings::SettingsError;
use contango_worker::service::{ServiceFlags, ServiceOptions};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::deadline;
use crate::dispatch::DEFAULT_MAX_ATTEMPTS;
use crate::metrics::Destinations;

/// The flags that `run` and `demo` share.
#[derive(Debug, clap::Args)]
pub struct RunOptions {
    /// Replace a job key with a TOML value, such as numerics.pricing_paths=100000
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Start from the parameters in an earlier run's output folder
    #[arg(long, value_name = "DIR")]
    pub from: Option<PathBuf>,
    /// Exit with 4, after writing the results, on a warning that can change a figure
    #[arg(long)]
    pub strict: bool,
    /// Stop, resumably, after a duration (90m), at a local time (06:30) or at a timestamp
    #[arg(long, value_name = "WHEN")]
    deadline: Option<String>,
    #[command(flatten)]
    service: ServiceFlags,
    /// The run's name in metrics and in `contango status` [default: default]
    #[arg(long)]
    name: Option<String>,
    /// Write how the run ended to this file, for a node exporter's textfile collector
    #[arg(long, value_name = "FILE")]
    metrics_file: Option<String>,
    /// Push how the run ended to this Prometheus Pushgateway
    #[arg(long, value_name = "URL")]
    pushgateway: Option<String>,
}

pub(super) struct RunSettings {
    pub service: ServiceOptions,
    pub name: String,
    pub deadline: Option<Timestamp>,
    pub max_attempts: usize,
    pub destinations: Destinations,
}

impl RunOptions {
    pub(super) fn settings(&self, now: Timestamp) -> Result<RunSettings, SettingsError> {
        let mut settings = self.service.load()?;
        settings.set_flag("deadline", "--deadline", self.deadline.as_ref());
        settings.set_flag("name", "--name", self.name.as_ref());
        settings.set_flag("metrics_file", "--metrics-file", self.metrics_file.as_ref());
        settings.set_flag("pushgateway", "--pushgateway", self.pushgateway.as_ref());
        let name =
            settings.parse("name", "a name of up to 64 letters, digits, dashes and underscores", |name| {
                let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
                (plain && (1..=64).contains(&name.len())).then(|| name.to_owned())
            })?;
        let when = "a duration (90m), a local time (06:30) or a timestamp (2027-01-04T06:30:00Z)";
        Ok(RunSettings {
            service: ServiceOptions::from_settings(&settings)?,
            name: name.unwrap_or_else(|| "default".into()),
            deadline: settings.parse("deadline", when, |text| {
                deadline::parse(text, &now.to_zoned_datetime(TimeZone::system()))
            })?,
            max_attempts: settings.number("max_attempts", 1, 1000)?.unwrap_or(DEFAULT_MAX_ATTEMPTS),
            destinations: Destinations::from_settings(&settings)?,
        })
    }
}
