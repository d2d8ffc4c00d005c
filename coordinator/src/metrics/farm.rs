//! Counts of tasks and workers. `run.json` is read from them, so the two agree.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use contango_protocol::message::{Answer, WorkerId};
use contango_protocol::task::Task;
use contango_worker::service::instruments::Instruments;
use prometheus::{Gauge, HistogramVec, IntCounter, IntCounterVec};
use serde::Serialize;

use crate::load::{Capacity, Load, Retry};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct TaskCounts {
    /// Asked for by the study, repeats included.
    pub requested: u64,
    /// Computed in this run.
    pub done: u64,
    /// Answered with an earlier run's outcome.
    pub from_journal: u64,
    pub retried: u64,
    /// Given up.
    pub failed: u64,
    /// Started on spare slots before they were asked for.
    pub speculated: u64,
}

/// What one worker did for the run.
#[derive(Clone, Debug, Default, Serialize)]
pub struct WorkerShare {
    pub id: String,
    /// A split task counts for the worker of its last piece.
    pub tasks: u64,
    pub compute_seconds: f64,
}

/// Clones share their values.
#[derive(Clone)]
pub struct FarmMetrics {
    pub(crate) requested: IntCounter,
    pub(crate) from_journal: IntCounter,
    pub(crate) retried: IntCounterVec,
    pub(crate) failed: IntCounter,
    pub(crate) speculated: IntCounter,
    pub(crate) pieces: IntCounter,
    pub(crate) corrupt_messages: IntCounter,
    pub(crate) workers_lost: IntCounter,
    pub(crate) connected: Gauge,
    done: IntCounterVec,
    latency: HistogramVec,
    compute: HistogramVec,
    waiting: Gauge,
    queued: Gauge,
    running: Gauge,
    workers: Gauge,
    slots: Gauge,
    shares: Arc<Mutex<BTreeMap<WorkerId, WorkerShare>>>,
}

/// Counts that nobody scrapes.
impl Default for FarmMetrics {
    fn default() -> Self {
        Self::new(&Instruments::default())
    }
}

impl FarmMetrics {
    pub(super) fn new(add: &Instruments) -> Self {
        let reasons = Retry::ALL.map(Retry::name);
        Self {
            requested: add.counter("contango_tasks_requested_total", "Tasks that the study asked for"),
            from_journal: add
                .counter("contango_tasks_from_journal_total", "Tasks that an earlier run had computed"),
            retried: add.counters("contango_tasks_retried_total", "Tasks tried again", "reason", &reasons),
            failed: add.counter("contango_tasks_failed_total", "Tasks given up, which ends the run"),
            speculated: add.counter("contango_tasks_speculated_total", "Tasks started early on spare slots"),
            pieces: add
                .counter("contango_task_pieces_total", "Pieces that tasks were split into, for idle slots"),
            corrupt_messages: add.counter("contango_corrupt_messages_total", "Messages dropped as corrupt"),
            workers_lost: add
                .counter("contango_workers_lost_total", "Workers that fell silent without leaving"),
            connected: add.gauge("contango_queue_connected", "1 while the queue is reachable"),
            done: add.counters(
                "contango_tasks_done_total",
                "Tasks computed in this run",
                "kind",
                Task::KINDS,
            ),
            latency: add
                .durations("contango_task_latency_seconds", "Time from asking for a task to its answer"),
            compute: add.durations("contango_task_compute_seconds", "Time that a worker spent on a task"),
            waiting: add.gauge("contango_tasks_waiting", "Tasks that wait for room in the queue"),
            queued: add.gauge("contango_tasks_queued", "Tasks in the queue that no worker has started"),
            running: add.gauge("contango_tasks_running", "Tasks that workers are computing"),
            workers: add.gauge("contango_workers", "Live workers that can compute for this run"),
            slots: add.gauge("contango_slots", "Slots of those workers"),
            shares: Arc::default(),
        }
    }

    pub(crate) fn count_done(&self, kind: &str, worker: &WorkerId, answer: &Answer, latency: Duration) {
        let seconds = answer.duration().as_secs_f64();
        self.done.with_label_values(&[kind]).inc();
        self.latency.with_label_values(&[kind]).observe(latency.as_secs_f64());
        self.compute.with_label_values(&[kind]).observe(seconds);
        self.with_share(worker, |share| share.tasks += 1);
    }

    /// Counts the time that a worker gave to a task, or to a piece of one.
    pub(crate) fn credit(&self, worker: &WorkerId, answer: &Answer) {
        self.with_share(worker, |share| share.compute_seconds += answer.duration().as_secs_f64());
    }

    fn with_share(&self, worker: &WorkerId, change: impl FnOnce(&mut WorkerShare)) {
        let mut shares = self.shares.lock().unwrap_or_else(PoisonError::into_inner);
        change(
            shares
                .entry(worker.clone())
                .or_insert_with(|| WorkerShare { id: worker.to_string(), ..Default::default() }),
        );
    }

    pub fn pieces(&self) -> u64 {
        self.pieces.get()
    }

    pub(crate) fn set_load(&self, load: Load) {
        self.waiting.set(load.waiting as f64);
        self.queued.set(load.queued as f64);
        self.running.set(load.running as f64);
    }

    pub(crate) fn load(&self) -> Load {
        let count = |gauge: &Gauge| gauge.get() as usize;
        Load { waiting: count(&self.waiting), queued: count(&self.queued), running: count(&self.running) }
    }

    pub(crate) fn set_capacity(&self, capacity: Capacity) {
        self.workers.set(capacity.workers as f64);
        self.slots.set(capacity.slots as f64);
    }

    pub fn live_workers(&self) -> usize {
        self.workers.get() as usize
    }

    pub fn counts(&self) -> TaskCounts {
        TaskCounts {
            requested: self.requested.get(),
            done: Task::KINDS.iter().map(|kind| self.done.with_label_values(&[kind]).get()).sum(),
            from_journal: self.from_journal.get(),
            retried: self.retries().values().sum(),
            failed: self.failed.get(),
            speculated: self.speculated.get(),
        }
    }

    /// By reason.
    pub fn retries(&self) -> BTreeMap<&'static str, u64> {
        Retry::ALL
            .map(|reason| (reason.name(), self.retried.with_label_values(&[reason.name()]).get()))
            .into()
    }

    /// By kind of task.
    pub fn compute_seconds(&self) -> BTreeMap<&'static str, f64> {
        Task::KINDS
            .iter()
            .map(|&kind| (kind, self.compute.with_label_values(&[kind]).get_sample_sum()))
            .collect()
    }

    pub fn worker_shares(&self) -> Vec<WorkerShare> {
        self.shares.lock().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }
}
