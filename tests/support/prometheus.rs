//! Questions to a real Prometheus on loopback.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::Value;

use crate::http;
use crate::process::eventually;

/// Unix time, in seconds.
pub fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64()
}

pub struct Prometheus {
    /// `HOST:PORT`.
    pub address: String,
}

impl Prometheus {
    /// The `data` of an answer of the HTTP API. Waits while the server starts.
    #[track_caller]
    pub fn api(&self, path: &str, parameters: &[(&str, &str)]) -> Value {
        let escape = |text: &str| text.bytes().map(|byte| format!("%{byte:02X}")).collect::<String>();
        let pairs: Vec<_> =
            parameters.iter().map(|(key, value)| format!("{key}={}", escape(value))).collect();
        let target = format!("/api/v1/{path}?{}", pairs.join("&"));
        let (status, body) = eventually(
            || "Prometheus to be ready".into(),
            || Some(http::get(&self.address, &target).unwrap()).filter(|(status, _)| *status != 503),
        );
        assert_eq!(status, 200, "{parameters:?}: {body}");
        serde_json::from_str::<Value>(&body).unwrap()["data"].take()
    }

    /// The present value of the first series, if there is one.
    #[track_caller]
    pub fn value(&self, query: &str) -> Option<f64> {
        self.api("query", &[("query", query)])["result"][0]["value"][1].as_str()?.parse().ok()
    }

    /// Waits until `query` has a series, and returns its value.
    #[track_caller]
    pub fn wait_for(&self, query: &str) -> f64 {
        eventually(|| query.to_owned(), || self.value(query))
    }

    /// The values of all series since a time, ten a second.
    #[track_caller]
    pub fn history(&self, query: &str, since: f64) -> Vec<f64> {
        let (start, end) = (since.to_string(), now().to_string());
        let data =
            self.api("query_range", &[("query", query), ("start", &start), ("end", &end), ("step", "100ms")]);
        let samples = data["result"].as_array().unwrap().iter().flat_map(|s| s["values"].as_array().unwrap());
        samples.map(|sample| sample[1].as_str().unwrap().parse().unwrap()).collect()
    }
}
