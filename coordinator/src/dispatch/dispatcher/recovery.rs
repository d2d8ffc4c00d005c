//! What the dispatcher does when tasks fail, workers fall silent or messages go missing.
//!
//! Only a failure, or the loss of a worker that had started the task, uses up an attempt. Waiting
//! never does, and nor does a fault of the server.

use std::time::Duration;

use contango_protocol::message::{HEARTBEAT_INTERVAL, TaskId, WorkerId};

use super::entry::Setback;
use super::{Action, Dispatcher, Retry, Stage, Time};

/// A task straggles once it has run this many times longer than is typical of its kind and size.
const STRAGGLER_FACTOR: f64 = 3.0;
/// On a busy farm a queued task may only be waiting, so it is given this many ack waits.
const BUSY_ACK_WAITS: u32 = 6;
/// The wait doubles at each resend, up to this many times.
const MAX_DOUBLINGS: u32 = 4;
/// A server that is reachable, and refuses a task for this many ack waits, ends the run.
pub const REFUSAL_ACK_WAITS: u32 = 12;

impl Dispatcher {
    /// `held` are this job's tasks that the worker computes; one of its slots has been free for `idle`.
    pub fn on_heartbeat(&mut self, now: Time, worker: &WorkerId, held: &[TaskId], idle: Duration) {
        if idle >= HEARTBEAT_INTERVAL {
            self.last_starved = now;
        }
        // It was only frozen or cut off, so no task killed it.
        for id in &self.with_lost_worker {
            if let Some(entry) = self.tasks.get_mut(id) {
                entry.setbacks.retain(|setback| !matches!(setback, Setback::Lost(lost) if lost == worker));
            }
        }
        for &id in held {
            self.hold(now, id, worker);
        }
        // It has stopped naming these, and their reports never came.
        let unconfirmed = |id: &TaskId| self.tasks[id].holders[worker] + self.patience() < now;
        let dropped: Vec<TaskId> =
            self.held.get(worker).into_iter().flatten().copied().filter(unconfirmed).collect();
        for id in dropped {
            self.on_unfinished(id, 0, worker, Retry::Unanswered);
        }
    }

    /// The coordinator was cut off or asleep, so the silence since says nothing about anyone else.
    pub fn on_resumed(&mut self, now: Time) {
        for entry in self.tasks.values_mut() {
            entry.holders.values_mut().for_each(|heard| *heard = now);
            if let Stage::Queued { since } | Stage::Running { since } = &mut entry.stage {
                *since = now;
            }
            (entry.resends, entry.hindered) = (0, None);
        }
    }

    /// Looks for what is overdue. Call it about once a heartbeat, while connected.
    pub fn on_tick(&mut self, now: Time) {
        self.notice_lost_workers(now);
        self.resend_unanswered(now);
        self.copy_stragglers(now);
    }

    /// How long a message may be late before it counts as lost.
    fn patience(&self) -> Duration {
        (self.policy.ack_wait * 3 / 10).max(HEARTBEAT_INTERVAL * 2)
    }

    pub(super) fn on_failed(&mut self, id: TaskId, attempt: u32, worker: WorkerId, cause: String) {
        self.suffer(id, Setback::Failed { attempt, worker: worker.clone(), cause });
        self.on_unfinished(id, attempt, &worker, Retry::Failed);
    }

    /// It is tried again, unless that has gone on for long with no answer to any task.
    pub(super) fn on_hindered(&mut self, now: Time, id: TaskId, by: (u32, &WorkerId), cause: &str) {
        let Some(entry) = self.tasks.get_mut(&id) else { return };
        let since = self.last_answered.max(*entry.hindered.get_or_insert(now));
        if now > since + self.policy.ack_wait * REFUSAL_ACK_WAITS {
            let cause = format!("NATS keeps hindering {} task {id}: {cause}", entry.wanted.task.kind());
            self.actions.push(Action::GiveUp { id, cause });
            self.abandon(id);
        }
        self.on_unfinished(id, by.0, by.1, Retry::Hindered);
    }

    /// The worker will not answer. The task goes out again, unless another copy is under way.
    pub(super) fn on_unfinished(&mut self, id: TaskId, attempt: u32, worker: &WorkerId, reason: Retry) {
        self.release(id, worker);
        let Some(entry) = self.tasks.get(&id) else { return };
        let orphaned = match entry.stage {
            Stage::Waiting => false,
            Stage::Sending | Stage::Queued { .. } => attempt == entry.attempt,
            Stage::Running { .. } => entry.holders.is_empty(),
            Stage::Collecting => true,
        };
        if orphaned {
            self.retry(id, reason);
        }
    }

    fn retry(&mut self, id: TaskId, reason: Retry) {
        if self.tasks.get(&id).is_none_or(|entry| entry.speculative) {
            self.abandon(id);
        } else {
            self.actions.push(Action::Retry { id, reason });
            self.set_stage(id, Stage::Waiting);
            self.enqueue(id, 0);
        }
    }

    /// Uses up an attempt, and gives the task up at the last.
    fn suffer(&mut self, id: TaskId, setback: Setback) {
        let Some(entry) = self.tasks.get_mut(&id) else { return };
        if entry.speculative {
            self.abandon(id);
            return;
        }
        if !entry.setbacks.contains(&setback) {
            entry.setbacks.push(setback);
        }
        if entry.setbacks.len() >= self.policy.max_attempts {
            let cause = obituary(id, entry.wanted.task.kind(), &entry.setbacks);
            self.actions.push(Action::GiveUp { id, cause });
            self.abandon(id);
        }
    }

    fn notice_lost_workers(&mut self, now: Time) {
        let silent: Vec<(TaskId, WorkerId)> = (self.held.iter())
            .flat_map(|(worker, held)| held.iter().map(move |&id| (id, worker)))
            .filter(|(id, worker)| self.tasks[id].holders[worker] + self.policy.ack_wait < now)
            .map(|(id, worker)| (id, worker.clone()))
            .collect();
        for (id, worker) in silent {
            self.release(id, &worker);
            self.suffer(id, Setback::Lost(worker));
            let Some(entry) = self.tasks.get(&id) else { continue };
            self.with_lost_worker.insert(id);
            if entry.holders.is_empty() {
                self.retry(id, Retry::WorkerLost);
            }
        }
    }

    fn resend_unanswered(&mut self, now: Time) {
        let patience = self.patience();
        let mut overdue = Vec::new();
        for (&id, entry) in &mut self.tasks {
            let Stage::Queued { since } = &mut entry.stage else { continue };
            let backoff = 1 << entry.resends.min(MAX_DOUBLINGS);
            if self.capacity.slots == 0 {
                *since = now;
            } else if self.last_starved > *since + patience * backoff
                || now > *since + self.policy.ack_wait * BUSY_ACK_WAITS * backoff
            {
                entry.resends += 1;
                overdue.push(id);
            }
        }
        for id in overdue {
            self.retry(id, Retry::Unanswered);
        }
    }

    /// At the end of a batch, slots that have nothing to do race the slow tasks, once each.
    fn copy_stragglers(&mut self, now: Time) {
        let farm_is_idle =
            self.load.waiting + self.load.queued == 0 && self.last_starved + self.patience() > now;
        if self.capacity.workers < 2 || !farm_is_idle {
            return;
        }
        let free = self.free_slots();
        let shortest = self.policy.ack_wait / 5;
        let mut stragglers = Vec::new();
        for (&id, entry) in &mut self.tasks {
            if let Stage::Running { since } = entry.stage
                && let Some(slowness) = self.slowness.get(entry.wanted.task.kind())
                && now > since + shortest
                && (now - since).as_secs_f64()
                    > STRAGGLER_FACTOR * slowness * entry.wanted.workload.effort.total()
                && !(entry.copied || entry.speculative)
                && stragglers.len() < free
            {
                entry.copied = true;
                stragglers.push(id);
            }
        }
        for id in stragglers {
            self.actions.push(Action::Retry { id, reason: Retry::Straggler });
            self.send_copy(id);
        }
    }
}

fn obituary(id: TaskId, kind: &str, setbacks: &[Setback]) -> String {
    let mut lost = Vec::new();
    let mut last_failure = None;
    for setback in setbacks {
        match setback {
            Setback::Failed { worker, cause, .. } => {
                last_failure = Some(format!("on worker {worker}, {cause}"))
            }
            Setback::Lost(worker) => lost.push(worker.to_string()),
        }
    }
    let losses = (!lost.is_empty()).then(|| {
        format!("these workers died while computing it (out of memory, or pre-empted?): {}", lost.join(", "))
    });
    let causes: Vec<String> = last_failure.into_iter().chain(losses).collect();
    format!("gave up {kind} task {id} at attempt {}: {}", setbacks.len(), causes.join("; "))
}
