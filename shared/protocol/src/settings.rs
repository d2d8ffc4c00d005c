//! Service settings: flags override `CONTANGO_*` variables, which override the settings file.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use config::{Config, Environment, File, FileFormat, Source};

/// Every setting. Both programs accept all of them, so that one file can serve a whole farm.
pub const KEYS: &[&str] = &[
    "threads",
    "cache_mb",
    "metrics",
    "log_format",
    "log_level",
    "name",
    "deadline",
    "metrics_file",
    "pushgateway",
    "pushgateway_ca_file",
    "max_attempts",
    "shutdown_grace",
    "nats_url",
    "nats_user",
    "nats_password",
    "nats_password_file",
    "nats_token",
    "nats_credentials_file",
    "nats_ca_file",
    "nats_cert_file",
    "nats_key_file",
    "nats_replicas",
    "nats_ack_wait",
    "nats_connect_wait",
];

/// A setting that cannot be used. Its text never holds a secret.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(pub String);

struct Value {
    text: String,
    /// Where the user wrote it, for error messages.
    origin: String,
    /// What a relative path is relative to.
    folder: PathBuf,
}

/// Settings as text, parsed when asked for. It has no `Debug`, as some are secrets.
#[derive(Default)]
pub struct Settings(BTreeMap<&'static str, Value>);

impl Settings {
    /// Reads the file, if any, and this process's variables.
    pub fn load(file: Option<&Path>) -> Result<Self, SettingsError> {
        let variables = std::env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)));
        Self::from_sources(file, variables.collect())
    }

    pub fn from_sources(
        file: Option<&Path>,
        variables: config::Map<String, String>,
    ) -> Result<Self, SettingsError> {
        let mut settings = Self::default();
        if let Some(path) = file {
            settings.read_file(path)?;
        }
        let environment = Environment::with_prefix("CONTANGO").ignore_empty(true).source(Some(variables));
        for (key, value) in environment.collect().map_err(|error| SettingsError(error.to_string()))? {
            // Other names are no mistake: Kubernetes defines CONTANGO_* variables for its services.
            if let (Some(key), Ok(text)) = (known(&key), value.into_string()) {
                let origin = format!("CONTANGO_{}", key.to_uppercase());
                settings.0.insert(key, Value { text, origin, folder: PathBuf::new() });
            }
        }
        Ok(settings)
    }

    fn read_file(&mut self, path: &Path) -> Result<(), SettingsError> {
        let error = |cause: &str| SettingsError(format!("{}: {cause}", path.display()));
        let text = std::fs::read_to_string(path).map_err(|cause| error(&cause.to_string()))?;
        let table = Config::builder()
            .add_source(File::from_str(&text, FileFormat::Toml))
            .build()
            .and_then(|config| config.collect())
            // Later lines of the parser's message quote the file, passwords included.
            .map_err(|cause| error(cause.to_string().lines().next().unwrap_or("not TOML")))?;
        for (name, value) in table.into_iter().collect::<BTreeMap<_, _>>() {
            let key = known(&name).ok_or_else(|| {
                error(&format!("unknown setting `{name}`; the settings are {}", KEYS.join(", ")))
            })?;
            let text =
                value.into_string().map_err(|_| error(&format!("`{key}` must be text or a number")))?;
            let origin = format!("{}: `{key}`", path.display());
            let folder = path.parent().map(Path::to_owned).unwrap_or_default();
            self.0.insert(key, Value { text, origin, folder });
        }
        Ok(())
    }

    /// Overrides `key` where the flag was given.
    pub fn set_flag(&mut self, key: &'static str, flag: &str, value: Option<impl ToString>) {
        if let Some(value) = value {
            self.0
                .insert(key, Value { text: value.to_string(), origin: flag.into(), folder: PathBuf::new() });
        }
    }

    fn value(&self, key: &str) -> Option<&Value> {
        debug_assert!(known(key).is_some(), "{key} is no setting");
        self.0.get(key)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.value(key).map(|value| value.text.as_str())
    }

    pub fn path(&self, key: &str) -> Option<PathBuf> {
        self.value(key).map(|value| value.folder.join(&value.text))
    }

    /// An error that says where `key` was set.
    pub fn error(&self, key: &str, cause: impl fmt::Display) -> SettingsError {
        SettingsError(format!("{}: {cause}", self.value(key).map_or(key, |value| &value.origin)))
    }

    /// Parses a setting that is no secret; `expected` ends the sentence "x is not ...".
    pub fn parse<T>(
        &self,
        key: &str,
        expected: &str,
        parser: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, SettingsError> {
        self.text(key)
            .map(|text| {
                parser(text.trim()).ok_or_else(|| self.error(key, format!("{text:?} is not {expected}")))
            })
            .transpose()
    }

    pub fn number<T>(&self, key: &str, min: T, max: T) -> Result<Option<T>, SettingsError>
    where
        T: FromStr + PartialOrd + fmt::Display,
    {
        let expected = format!("a whole number from {min} to {max}");
        self.parse(key, &expected, |text| text.parse().ok().filter(|number| (min..=max).contains(number)))
    }

    pub fn duration(&self, key: &str, min: Duration) -> Result<Option<Duration>, SettingsError> {
        let expected = format!("a duration from {}s to a year, such as 30s or 2m", min.as_secs());
        self.parse(key, &expected, |text| parse_duration(text).filter(|duration| *duration >= min))
    }
}

fn known(name: &str) -> Option<&'static str> {
    KEYS.iter().copied().find(|key| *key == name)
}

/// Reads `90`, `90s` or `1h30m`, up to a year. A bare number is in seconds.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let duration = match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok()?,
        Err(_) => text.parse::<jiff::SignedDuration>().ok()?.try_into().ok()?,
    };
    (duration <= Duration::from_hours(366 * 24)).then_some(duration)
}
