//! Task to outcome.

use std::time::Duration;

use contango_protocol::blob::Blob;
use contango_protocol::task::{Outcome, Task};

use crate::cache::Cache;

/// A finished task.
pub struct Computed {
    pub outcome: Outcome,
    /// Steps of one future or particle on one path that it took.
    pub path_steps: u64,
}

/// Computes a task on the current rayon pool. `inputs` are the blobs of [`Task::inputs`], in any
/// order. A point that cannot be evaluated is an outcome; an error means a malformed task.
pub fn execute(task: &Task, _inputs: &[Blob], _cache: &Cache) -> Result<Computed, String> {
    let Task::Probe { label, millis } = *task;
    std::thread::sleep(Duration::from_millis(millis.into()));
    Ok(Computed { outcome: Outcome::Probe { label }, path_steps: 0 })
}

/// The instruction set that the kernel uses on this machine.
pub fn simd_level() -> &'static str {
    "portable"
}
