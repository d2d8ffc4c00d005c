//! The way to a Prometheus Pushgateway.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use contango_protocol::settings::{Settings, SettingsError};
use percent_encoding::percent_decode_str;
use ureq::Proxy;
use ureq::http::Uri;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

const TIMEOUT: Duration = Duration::from_secs(10);
const CA_FILE: &str = "pushgateway_ca_file";
/// The client would also send an `http://` address through `HTTPS_PROXY`.
const HTTP_PROXY_VARIABLES: [&str; 4] = ["ALL_PROXY", "all_proxy", "HTTP_PROXY", "http_proxy"];

/// It has no `Debug`, as it holds a secret.
pub struct Pushgateway {
    /// Without its login.
    url: String,
    authorization: Option<String>,
    authorities: RootCerts,
    proxy: Option<Proxy>,
}

impl Pushgateway {
    /// `None` where none is named.
    pub fn from_settings(settings: &Settings) -> Result<Option<Self>, SettingsError> {
        let Some(url) = settings.text("pushgateway") else { return Ok(None) };
        let parts = url.parse::<Uri>().unwrap_or_default();
        let (Some(scheme @ ("http" | "https")), Some(authority)) = (parts.scheme_str(), parts.authority())
        else {
            return Err(settings.error("pushgateway", "expected a URL such as http://host:9091"));
        };
        let (login, host) = authority.as_str().rsplit_once('@').unwrap_or(("", authority.as_str()));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let decoded: Vec<u8> = percent_decode_str(&format!("{user}:{password}")).collect();
        let has_proxy = scheme == "https"
            || HTTP_PROXY_VARIABLES
                .iter()
                .any(|name| std::env::var_os(name).is_some_and(|it| !it.is_empty()));
        Ok(Some(Self {
            url: format!("{scheme}://{host}{}", parts.path().trim_end_matches('/')),
            authorization: (!login.is_empty()).then(|| format!("Basic {}", BASE64_STANDARD.encode(decoded))),
            authorities: authorities(settings)?,
            proxy: Proxy::try_from_env().filter(|_| has_proxy),
        }))
    }

    /// With `replaces`, the run's group keeps none of the metrics that `text` does not name.
    pub fn push(&self, run: &str, text: &str, replaces: bool) -> Result<(), ureq::Error> {
        contango_protocol::nats::connection::choose_tls_provider();
        let url = format!("{}/metrics/job/contango/run/{run}", self.url);
        let request = if replaces { ureq::put(url) } else { ureq::post(url) };
        let request =
            self.authorization.iter().fold(request, |request, login| request.header("authorization", login));
        let tls = TlsConfig::builder().root_certs(self.authorities.clone()).build();
        let request =
            request.config().timeout_global(Some(TIMEOUT)).proxy(self.proxy.clone()).tls_config(tls).build();
        request.content_type(prometheus::TEXT_FORMAT).send(text).map(drop)
    }
}

fn authorities(settings: &Settings) -> Result<RootCerts, SettingsError> {
    let Some(path) = settings.path(CA_FILE) else { return Ok(RootCerts::WebPki) };
    let pem = std::fs::read(&path)
        .map_err(|error| settings.error(CA_FILE, format!("cannot read {}: {error}", path.display())))?;
    let certificate =
        |item| if let Ok(PemItem::Certificate(certificate)) = item { Some(certificate) } else { None };
    match &parse_pem(&pem).filter_map(certificate).collect::<Vec<_>>()[..] {
        [] => Err(settings.error(CA_FILE, "the file holds no certificate in PEM format")),
        certificates => Ok(RootCerts::new_with_certs(certificates)),
    }
}
