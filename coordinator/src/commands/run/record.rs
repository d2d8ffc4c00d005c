//! `run.json`: when, where and how fast the job ran, none of which may enter `results.json`.

use contango_protocol::message::JobId;
use contango_protocol::task::NUMERICS_VERSION;
use jiff::Timestamp;

use super::options::RunSettings;
use crate::metrics::FarmMetrics;

pub const FILE_NAME: &str = "run.json";

pub fn render(settings: &RunSettings, job: JobId, started: Timestamp, metrics: &FarmMetrics) -> Vec<u8> {
    let (finished, in_process) = (Timestamp::now(), settings.service.nats.is_none());
    let record = serde_json::json!({
        "version": env!("CARGO_PKG_VERSION"),
        "numerics_version": NUMERICS_VERSION,
        "name": settings.name,
        "job": job.to_string(),
        "started": started,
        "finished": finished,
        "seconds": finished.duration_since(started).as_secs_f64(),
        "queue": if in_process { "in-process" } else { "nats" },
        "threads": in_process.then_some(settings.service.threads),
        "simd": in_process.then(contango_worker::compute::simd_level),
        "tasks": metrics.counts(),
        "pieces": metrics.pieces(),
        "retries": metrics.retries(),
        "compute_seconds": metrics.compute_seconds(),
        "workers": metrics.worker_shares(),
    });
    format!("{record:#}\n").into_bytes()
}
