//! The `nats_*` settings, checked.

use std::path::PathBuf;
use std::time::Duration;

use async_nats::{ConnectOptions, ServerAddr};

use crate::settings::{Settings, SettingsError};

#[derive(Clone)]
enum Login {
    Anonymous,
    Password {
        user: String,
        password: String,
    },
    Token(String),
    /// The content of a credentials file.
    Credentials(String),
}

/// It has no `Debug`, as it holds secrets.
#[derive(Clone)]
pub struct NatsOptions {
    /// As the user wrote it; it holds no login.
    pub url: String,
    pub(super) servers: Vec<ServerAddr>,
    login: Login,
    ca_file: Option<PathBuf>,
    certificate_and_key: Option<(PathBuf, PathBuf)>,
    /// Copies of each stream; by default three on a cluster and one otherwise.
    pub replicas: Option<usize>,
    /// How long a worker may be silent before its tasks go to others.
    pub ack_wait: Duration,
    /// How long a run tries to reach the server at its start.
    pub connect_wait: Duration,
}

impl NatsOptions {
    /// `None` where no server is named.
    pub fn from_settings(settings: &Settings) -> Result<Option<Self>, SettingsError> {
        let Some(url) = settings.text("nats_url") else { return Ok(None) };
        if url.contains('@') {
            let advice = "a login does not belong in the URL; set CONTANGO_NATS_USER and \
                          CONTANGO_NATS_PASSWORD, or CONTANGO_NATS_TOKEN";
            return Err(settings.error("nats_url", advice));
        }
        let servers = url.split(',').map(server).collect::<Option<_>>().ok_or_else(|| {
            settings.error("nats_url", "expected nats://HOST:PORT or tls://HOST:PORT, or several with commas")
        })?;
        let certificate_and_key = match (pem(settings, "nats_cert_file")?, pem(settings, "nats_key_file")?) {
            (Some(certificate), Some(key)) => Some((certificate, key)),
            (None, None) => None,
            _ => return Err(SettingsError("nats_cert_file and nats_key_file must be set together".into())),
        };
        let seconds = Duration::from_secs;
        Ok(Some(Self {
            url: url.to_owned(),
            servers,
            login: login(settings)?,
            ca_file: pem(settings, "nats_ca_file")?,
            certificate_and_key,
            replicas: settings.number("nats_replicas", 1, 5)?,
            ack_wait: settings.duration("nats_ack_wait", seconds(2))?.unwrap_or(seconds(10)),
            connect_wait: settings.duration("nats_connect_wait", seconds(0))?.unwrap_or(seconds(10)),
        }))
    }

    /// The client's options for logging in and for TLS.
    pub(super) fn security(&self) -> std::io::Result<ConnectOptions> {
        let mut options = match self.login.clone() {
            Login::Anonymous => ConnectOptions::new(),
            Login::Password { user, password } => ConnectOptions::with_user_and_password(user, password),
            Login::Token(token) => ConnectOptions::with_token(token),
            Login::Credentials(text) => ConnectOptions::with_credentials(&text)?,
        };
        // Whoever names a certificate expects TLS, and must not send a password without it.
        if let Some(path) = self.ca_file.clone() {
            options = options.add_root_certificates(path).require_tls(true);
        }
        if let Some((certificate, key)) = self.certificate_and_key.clone() {
            options = options.add_client_certificate(certificate, key).require_tls(true);
        }
        Ok(options)
    }
}

fn server(url: &str) -> Option<ServerAddr> {
    let server: ServerAddr = url.trim().parse().ok()?;
    let bare = server.clone().into_inner();
    let plain = bare.has_host() && bare.query().is_none() && matches!(bare.path(), "" | "/");
    (plain && matches!(server.scheme(), "nats" | "tls")).then_some(server)
}

fn read(settings: &Settings, key: &str) -> Result<Option<String>, SettingsError> {
    let Some(path) = settings.path(key) else { return Ok(None) };
    let unreadable = |error| settings.error(key, format!("cannot read {}: {error}", path.display()));
    std::fs::read_to_string(&path).map(Some).map_err(unreadable)
}

fn pem(settings: &Settings, key: &str) -> Result<Option<PathBuf>, SettingsError> {
    match read(settings, key)? {
        Some(text) if !text.contains("-----BEGIN") => {
            Err(settings.error(key, "the file is not in PEM format"))
        }
        _ => Ok(settings.path(key)),
    }
}

fn login(settings: &Settings) -> Result<Login, SettingsError> {
    let text = |key| settings.text(key).map(str::to_owned);
    let password = match (text("nats_password"), read(settings, "nats_password_file")?) {
        (Some(_), Some(_)) => {
            return Err(SettingsError("set nats_password or nats_password_file, not both".into()));
        }
        (password, None) => password,
        (None, Some(line)) => Some(line.trim_end_matches(['\r', '\n']).to_owned()),
    };
    if settings.text("nats_user").is_some() && password.as_ref().is_none_or(String::is_empty) {
        return Err(settings
            .error("nats_user", "its password is empty, or not set in nats_password or nats_password_file"));
    }
    match (text("nats_user"), password, text("nats_token"), read(settings, "nats_credentials_file")?) {
        (None, None, None, None) => Ok(Login::Anonymous),
        (Some(user), Some(password), None, None) => Ok(Login::Password { user, password }),
        (None, None, Some(token), None) if !token.is_empty() => Ok(Login::Token(token)),
        (None, None, None, Some(text)) => match ConnectOptions::with_credentials(&text) {
            Ok(_) => Ok(Login::Credentials(text)),
            Err(_) => Err(settings.error("nats_credentials_file", "the file holds no user JWT and seed")),
        },
        _ => Err(SettingsError(
            "set one login: nats_user with nats_password, or nats_token, or nats_credentials_file".into(),
        )),
    }
}
