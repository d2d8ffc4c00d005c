//! Everything between the study's [`Farm`] and the workers.
//!
//! A batch goes to the journal's actor, which answers what it has and passes the rest to dispatch.
//! Dispatch feeds a queue, in this process or on NATS, and sends each answer back through the journal.

mod dispatch_actor;
pub(crate) mod dispatcher;
mod inputs;
mod journal_actor;
mod local_queue;
mod nats_listener;
mod nats_queue;
mod queue;
pub(crate) mod roster;
mod roster_actor;
mod runtime;

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Instant;

use contango_protocol::blob::Blob;
use contango_protocol::codec::MAX_VALUE_BYTES;
use contango_protocol::nats::options::NatsOptions;
use contango_protocol::task::{Outcome, Task};
use contango_worker::engine::Engine;

use self::dispatcher::Wanted;
use self::journal_actor::ToJournal;
use self::runtime::{Handles, Runtime};
use crate::failure::Failure;
use crate::journal::{Batch, Journal};
use crate::metrics::FarmMetrics;
use contango_study::farm::{Farm, Halted, Mark, OnDone};
use contango_study::progress::Progress;

pub const DEFAULT_MAX_ATTEMPTS: usize = 5;

pub enum Workers {
    InProcess(Engine),
    Nats(Box<NatsOptions>),
}

pub struct FarmSetup {
    pub journal: Journal,
    pub workers: Workers,
    pub max_attempts: usize,
    /// The run's name in `contango status`.
    pub name: String,
    pub progress: Progress,
    pub metrics: FarmMetrics,
}

/// The [`Farm`] of a run.
pub struct RunningFarm {
    handles: Handles,
    runtime: Mutex<Option<Runtime>>,
    progress: Progress,
    started: Instant,
    batches: AtomicU32,
    /// By thread, the batches that its next one follows.
    marks: Mutex<HashMap<u32, Mark>>,
}

impl RunningFarm {
    /// Returns once the queue is ready, which needs no worker.
    pub fn start(setup: FarmSetup) -> Result<Self, Failure> {
        let progress = setup.progress.clone();
        let (runtime, handles) = Runtime::start(setup)?;
        let (runtime, started) = (Mutex::new(Some(runtime)), Instant::now());
        Ok(Self { handles, runtime, progress, started, batches: AtomicU32::new(0), marks: Mutex::default() })
    }

    /// Halts every batch, cleans up the queue and closes the journal. Tasks in flight are abandoned.
    pub fn stop(&self, study_finished: bool) {
        if let Some(runtime) = self.runtime.lock().unwrap_or_else(PoisonError::into_inner).take() {
            runtime.stop(study_finished);
        }
    }

    /// Why the server would not let the run in again, if that is what halted it.
    pub fn refusal(&self) -> Option<Failure> {
        self.handles.refusal.get().cloned().map(Failure::Input)
    }

    /// Begins the journal's record of a call, from which a run can be replayed.
    fn batch(&self, tasks: Vec<Task>, speculative: bool) -> (Batch, Vec<Wanted>) {
        let wanted: Vec<_> = tasks.into_iter().map(|task| self.handles.inputs.weigh(task)).collect();
        let (number, asked) = (self.batches.fetch_add(1, Ordering::Relaxed), self.started.elapsed());
        let follows = self.with_mark(|mark| std::mem::replace(&mut mark.0, [number].into()));
        let tasks = wanted.iter().map(|it| (it.id, it.workload.clone())).collect();
        (
            Batch { number, follows, thread: thread_number(), speculative, asked, answered: asked, tasks },
            wanted,
        )
    }

    fn with_mark<T>(&self, action: impl FnOnce(&mut Mark) -> T) -> T {
        action(self.marks.lock().unwrap_or_else(PoisonError::into_inner).entry(thread_number()).or_default())
    }
}

fn thread_number() -> u32 {
    static THREADS: AtomicU32 = AtomicU32::new(0);
    thread_local!(static THREAD: u32 = THREADS.fetch_add(1, Ordering::Relaxed));
    THREAD.with(|thread| *thread)
}

impl Drop for RunningFarm {
    fn drop(&mut self) {
        self.stop(false);
    }
}

impl Farm for RunningFarm {
    fn share(&self, blob: Blob) -> Result<(), Halted> {
        if blob.bytes().len() > MAX_VALUE_BYTES {
            let (size, limit) = (blob.bytes().len() >> 20, MAX_VALUE_BYTES >> 20);
            return Err(Halted(format!("an input of {size} MiB is over the limit of {limit} MiB")));
        }
        self.handles.inputs.add(blob);
        Ok(())
    }

    fn run(&self, tasks: Vec<Task>, on_done: &OnDone) -> Result<Vec<Outcome>, Halted> {
        let mut outcomes: Vec<Option<Outcome>> = vec![None; tasks.len()];
        let (batch, tasks) = self.batch(tasks, false);
        let (reply, replies) = mpsc::channel();
        self.handles.journal.do_send(ToJournal::Ask(tasks, reply));
        for done in 1..=outcomes.len() {
            let (position, found) = replies.recv().map_err(|_| Halted::stopped())??;
            outcomes[position] = Some(found.outcome);
            on_done(done)?;
            if found.from_earlier_run {
                self.progress.restart_estimate();
            }
        }
        self.handles.journal.do_send(ToJournal::Log(Batch { answered: self.started.elapsed(), ..batch }));
        Ok(outcomes.into_iter().flatten().collect())
    }

    fn speculate(&self, tasks: Vec<Task>) {
        let (batch, tasks) = self.batch(tasks, true);
        self.handles.journal.do_send(ToJournal::Offer(tasks));
        self.handles.journal.do_send(ToJournal::Log(batch));
    }

    fn mark(&self) -> Mark {
        self.with_mark(|mark| mark.clone())
    }

    fn follow(&self, other: Mark) {
        self.with_mark(|mark| mark.0.extend(other.0));
    }
}
