//! Logs on standard error, as text or as one JSON object a line.

use std::env::var_os;
use std::io::{IsTerminal, Write, stderr};

use contango_protocol::settings::{Settings, SettingsError};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Takes the progress bar off the line; it draws itself again below the log.
const ERASE_LINE: &[u8] = b"\r\x1b[2K";

#[derive(Clone, Copy, Debug)]
pub struct LogOptions {
    pub json: bool,
    level: Level,
}

impl LogOptions {
    pub fn from_settings(settings: &Settings) -> Result<Self, SettingsError> {
        let is_json = |text: &str| matches!(text, "text" | "json").then_some(text == "json");
        let level = settings.parse("log_level", "error, warn, info or debug", |text| text.parse().ok())?;
        Ok(Self {
            json: settings.parse("log_format", "text or json", is_json)?.unwrap_or(false),
            level: level.unwrap_or(Level::INFO),
        })
    }

    /// Starts logging, unless this process logs already.
    pub fn install(self) {
        // Libraries stay silent at every level: a NATS client's trace can hold a password.
        let ours = Targets::new().with_target("contango", self.level);
        let on_terminal =
            !self.json && stderr().is_terminal() && var_os("TERM").is_some_and(|name| name != "dumb");
        let writer = move || {
            if on_terminal {
                stderr().write_all(ERASE_LINE).ok();
            }
            stderr()
        };
        let layer = tracing_subscriber::fmt::layer()
            .with_writer(writer)
            .with_target(false)
            .log_internal_errors(false);
        let layer = if self.json {
            layer.json().flatten_event(true).boxed()
        } else {
            layer.with_ansi(on_terminal && var_os("NO_COLOR").is_none()).boxed()
        };
        tracing_subscriber::registry().with(layer.with_filter(ours)).try_init().ok();
    }
}
