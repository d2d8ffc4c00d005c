//! What both programs need to run as services: settings, logs, signals and the metrics endpoint.

pub mod cpus;
pub mod endpoint;
pub mod instruments;
pub mod logging;
pub mod signals;

use std::path::PathBuf;

use contango_protocol::nats::options::NatsOptions;
use contango_protocol::settings::{Settings, SettingsError};

use self::logging::LogOptions;

const MAX_THREADS: usize = 4096;
const DEFAULT_CACHE_MB: usize = 256;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct ConnectionFlags {
    /// The farm's NATS server, such as nats://host:4222, or several with commas
    #[arg(long, value_name = "URL")]
    pub nats: Option<String>,
    /// A TOML file of service settings, such as the NATS login
    #[arg(long, value_name = "FILE", env = "CONTANGO_SETTINGS")]
    pub settings: Option<PathBuf>,
}

impl ConnectionFlags {
    pub fn load(&self) -> Result<Settings, SettingsError> {
        let mut settings = Settings::load(self.settings.as_deref())?;
        settings.set_flag("nats_url", "--nats", self.nats.as_ref());
        Ok(settings)
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
pub struct ServiceFlags {
    /// Threads that compute in this process [default: the CPUs that it may use]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    #[command(flatten)]
    pub connection: ConnectionFlags,
    /// Serve /metrics, /healthz and /readyz here, such as 127.0.0.1:9464
    #[arg(long, value_name = "ADDR")]
    pub metrics: Option<String>,
    /// How to write logs [default: text]
    #[arg(long, value_name = "FORMAT", value_parser = ["text", "json"])]
    pub log_format: Option<String>,
    /// The least severe logs to write; debug names every task [default: info]
    #[arg(long, value_name = "LEVEL", value_parser = ["error", "warn", "info", "debug"])]
    pub log_level: Option<String>,
}

impl ServiceFlags {
    pub fn load(&self) -> Result<Settings, SettingsError> {
        let mut settings = self.connection.load()?;
        settings.set_flag("threads", "--threads", self.threads);
        settings.set_flag("metrics", "--metrics", self.metrics.as_ref());
        settings.set_flag("log_format", "--log-format", self.log_format.as_ref());
        settings.set_flag("log_level", "--log-level", self.log_level.as_ref());
        Ok(settings)
    }
}

/// The settings that both programs use, checked.
pub struct ServiceOptions {
    pub threads: usize,
    pub cache_bytes: usize,
    pub nats: Option<NatsOptions>,
    pub metrics: Option<std::net::SocketAddr>,
    pub log: LogOptions,
}

impl ServiceOptions {
    pub fn from_settings(settings: &Settings) -> Result<Self, SettingsError> {
        Ok(Self {
            threads: settings.number("threads", 1, MAX_THREADS)?.unwrap_or_else(cpus::allowed),
            cache_bytes: settings.number("cache_mb", 0, 1 << 24)?.unwrap_or(DEFAULT_CACHE_MB) << 20,
            nats: NatsOptions::from_settings(settings)?,
            metrics: settings.parse(
                "metrics",
                "an address such as 127.0.0.1:9464",
                endpoint::parse_address,
            )?,
            log: LogOptions::from_settings(settings)?,
        })
    }
}
