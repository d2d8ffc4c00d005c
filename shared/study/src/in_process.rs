//! The plain farm: threads of this process, with no journal and no server.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::message::Event;
use contango_protocol::task::{Outcome, Task};
use contango_worker::engine::Engine;

use crate::farm::{Farm, Halted, OnDone};

const CACHE_BYTES: usize = 256 << 20;
/// How often a waiting batch looks whether it has been stopped.
const STOP_CHECK: Duration = Duration::from_millis(50);

/// Computes on threads of its own. It holds the inputs of its tasks until it is dropped.
pub struct InProcess {
    engine: Engine,
    blobs: Mutex<HashMap<BlobId, Blob>>,
    stopped: AtomicBool,
}

impl InProcess {
    /// With a thread for each CPU that this process may use.
    pub fn new() -> Result<Self, Halted> {
        Self::with_threads(std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// With so many threads; 0 stands for all CPUs. The results do not depend on their number.
    pub fn with_threads(threads: usize) -> Result<Self, Halted> {
        Engine::new(threads, CACHE_BYTES, contango_worker::compute::execute).map(Self::on).map_err(Halted)
    }

    fn on(engine: Engine) -> Self {
        Self { engine, blobs: Mutex::default(), stopped: AtomicBool::new(false) }
    }

    /// Halts, from any thread, the study that runs on it and every later one.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    pub(crate) fn check_running(&self) -> Result<(), Halted> {
        if self.stopped.load(Ordering::Relaxed) { Err(Halted::stopped()) } else { Ok(()) }
    }

    pub(crate) fn threads(&self) -> usize {
        self.engine.slots()
    }
}

impl Farm for InProcess {
    fn share(&self, blob: Blob) -> Result<(), Halted> {
        self.blobs.lock().unwrap_or_else(PoisonError::into_inner).insert(blob.id(), blob);
        Ok(())
    }

    fn run(&self, tasks: Vec<Task>, on_done: &OnDone) -> Result<Vec<Outcome>, Halted> {
        let mut outcomes: Vec<Option<Outcome>> = vec![None; tasks.len()];
        let (sender, events) = mpsc::channel();
        for (position, task) in tasks.into_iter().enumerate() {
            let blobs = self.blobs.lock().unwrap_or_else(PoisonError::into_inner);
            let inputs = task.inputs().iter().filter_map(|id| blobs.get(id).cloned()).collect();
            let sender = sender.clone();
            self.engine.submit(
                Arc::new(task),
                inputs,
                || {},
                move |event| drop(sender.send((position, event))),
            );
        }
        let mut done = 0;
        while done < outcomes.len() {
            self.check_running()?;
            match events.recv_timeout(STOP_CHECK) {
                Ok((position, Event::Done(answer))) => {
                    (outcomes[position], done) = (Some(answer.outcome), done + 1);
                    on_done(done)?;
                }
                Ok((_, Event::Failed(cause))) => return Err(Halted(format!("a task failed: {cause}"))),
                Ok(_) | Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(Halted::stopped()),
            }
        }
        Ok(outcomes.into_iter().flatten().collect())
    }

    /// One machine has no slots to spare.
    fn speculate(&self, _: Vec<Task>) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outcomes_come_in_the_order_of_their_tasks_until_it_is_stopped() {
        let farm = InProcess::with_threads(2).unwrap();
        let tasks = vec![Task::Probe { label: 1, millis: 30 }, Task::Probe { label: 2, millis: 0 }];
        assert_eq!(
            farm.run(tasks.clone(), &|_| Ok(())).unwrap(),
            [1, 2].map(|label| Outcome::Probe { label })
        );
        farm.stop();
        assert_eq!(farm.run(tasks, &|_| Ok(())).unwrap_err().0, Halted::stopped().0);
    }

    #[test]
    fn a_panic_in_a_task_is_an_error() {
        let farm = InProcess::on(Engine::new(1, 0, |_, _, _| panic!("out of range")).unwrap());
        let halted = farm.run(vec![Task::Probe { label: 1, millis: 0 }], &|_| Ok(())).unwrap_err();
        assert_eq!(halted.0, "a task failed: it panicked: out of range");
    }
}
