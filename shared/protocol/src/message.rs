//! What travels between coordinators and workers, in one process or over NATS.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use contango_quant::simulation::Effort;
use serde::{Deserialize, Serialize};

use crate::codec;
use crate::task::{NUMERICS_VERSION, Outcome, Task};

/// How often a worker says that it is alive and what it holds.
pub const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(500);

/// The hash of a task's encoding and of the numerics' version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TaskId(pub [u8; 32]);

impl TaskId {
    pub fn of(task: &Task) -> Self {
        Self::under(NUMERICS_VERSION, task)
    }

    /// The id that a program of another numerics version gives the same encoding.
    pub fn under(numerics_version: u32, task: &Task) -> Self {
        let mut hasher = blake3::Hasher::new();
        Self(hasher.update(&numerics_version.to_le_bytes()).update(&codec::encode(task)).finalize().into())
    }
}

/// The first eight bytes, which are enough to find a task in logs.
impl fmt::Display for TaskId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0[..8].iter().try_for_each(|byte| write!(formatter, "{byte:02x}"))
    }
}

/// Names the runs into one output folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct JobId(pub u64);

impl fmt::Display for JobId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}", self.0)
    }
}

/// Names one life of one worker process. It is safe in a subject and on a terminal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "String")]
pub struct WorkerId(Arc<str>);

impl From<String> for WorkerId {
    fn from(name: String) -> Self {
        let safe = |c: char| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' };
        Self(name.chars().take(96).map(safe).collect::<String>().into())
    }
}

impl fmt::Display for WorkerId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

/// A coordinator's request to compute a task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub job: JobId,
    /// Counts the times that the task was sent, from 1.
    pub attempt: u32,
    pub task: Arc<Task>,
}

/// A worker's news of one order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub task: TaskId,
    pub attempt: u32,
    pub worker: WorkerId,
    pub event: Event,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    Started,
    Done(Answer),
    /// Done, with an answer too large for a message: the whole report is in the object store.
    Stored,
    /// The task panicked or was malformed.
    Failed(String),
    /// Not computed, through no fault of the task: the worker is leaving, or an input is missing.
    HandedBack,
    /// The server did not give its inputs, or take or give its answer, for this reason.
    Hindered(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    pub outcome: Outcome,
    /// The time from start to end on the worker.
    pub micros: u64,
    pub path_steps: u64,
    /// What its two parts took; the setup as on a worker that has nothing in its cache.
    pub effort: Effort,
}

impl Answer {
    pub fn duration(&self) -> Duration {
        Duration::from_micros(self.micros)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heartbeat {
    pub worker: WorkerId,
    /// Zero once the worker is leaving.
    pub slots: u32,
    pub held: Vec<(JobId, TaskId)>,
    /// How long the slot that has been free the longest has found the queue empty.
    pub idle_millis: u64,
    pub simd: String,
    pub release: String,
}

/// A coordinator's answer to a roll call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JobStatus {
    pub job: JobId,
    pub name: String,
    pub phase: String,
    /// The share of the study that is done, 0 to 1.
    pub fraction: f64,
    pub seconds_left: Option<u64>,
    pub queued: u64,
    pub running: u64,
    pub done: u64,
}
