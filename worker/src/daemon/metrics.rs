//! What a worker serves at `--metrics`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use contango_protocol::message::Answer;
use prometheus::{Gauge, HistogramVec, IntCounter, IntCounterVec};

use crate::cache::Cache;
use crate::engine::Engine;
use crate::service::endpoint::Observed;
use crate::service::instruments::Instruments;

/// Why an order got no answer, in the order of [`MISHAPS`].
#[derive(Clone, Copy)]
pub(super) enum Mishap {
    Failed,
    HandedBack,
    Corrupt,
    OtherVersion,
    Hindered,
}

const MISHAPS: [&str; 5] = ["failed", "handed_back", "corrupt", "other_version", "hindered"];

pub struct WorkerMetrics {
    instruments: Instruments,
    pub(super) busy_slots: Gauge,
    connected: Gauge,
    ready: AtomicBool,
    durations: HistogramVec,
    path_steps: IntCounter,
    mishaps: IntCounterVec,
    /// Locked while its counts are copied, so that two scrapes do not both add them.
    cache: Mutex<Arc<Cache>>,
    cache_hits: IntCounter,
    cache_misses: IntCounter,
    cache_bytes: Gauge,
}

impl WorkerMetrics {
    pub fn new(engine: &Engine) -> Self {
        let add = Instruments::default();
        add.describe_process("contango_worker_build_info");
        add.gauge("contango_worker_slots", "Tasks that this worker can compute at once")
            .set(engine.slots() as f64);
        Self {
            busy_slots: add.gauge("contango_worker_busy_slots", "Slots that hold a task"),
            connected: add.gauge("contango_worker_connected", "1 while NATS is reachable"),
            ready: AtomicBool::new(false),
            durations: add.durations("contango_worker_task_duration_seconds", "Time spent computing a task"),
            path_steps: add
                .counter("contango_worker_path_steps_total", "Steps of one future or particle on one path"),
            mishaps: add.counters(
                "contango_worker_task_failures_total",
                "Tasks taken and not answered",
                "reason",
                &MISHAPS,
            ),
            cache: Mutex::new(engine.cache().clone()),
            cache_hits: add
                .counter("contango_worker_cache_hits_total", "Inputs and models found in the cache"),
            cache_misses: add
                .counter("contango_worker_cache_misses_total", "Look-ups that the cache could not answer"),
            cache_bytes: add.gauge("contango_worker_cache_bytes", "Memory that the cache holds"),
            instruments: add,
        }
    }

    pub(super) fn set_state(&self, connected: bool, leaving: bool) {
        self.connected.set(connected.into());
        self.ready.store(connected && !leaving, Ordering::Relaxed);
    }

    pub(super) fn count_done(&self, kind: &str, answer: &Answer) {
        self.durations.with_label_values(&[kind]).observe(answer.duration().as_secs_f64());
        self.path_steps.inc_by(answer.path_steps);
    }

    pub(super) fn count_mishap(&self, mishap: Mishap) {
        self.mishaps.with_label_values(&[MISHAPS[mishap as usize]]).inc();
    }
}

impl Observed for WorkerMetrics {
    fn render(&self) -> String {
        let cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let counts = cache.counts();
        self.cache_hits.inc_by(counts.hits - self.cache_hits.get());
        self.cache_misses.inc_by(counts.misses - self.cache_misses.get());
        self.cache_bytes.set(counts.bytes as f64);
        self.instruments.render()
    }

    fn is_ready(&self) -> bool {
        self.ready.load(Ordering::Relaxed)
    }
}
