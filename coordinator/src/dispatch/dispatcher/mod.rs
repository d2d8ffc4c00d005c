//! Decides what to send and when. It has no clock, thread or network: events come in through the
//! `on_*` methods with the time, and decisions go out as [`Action`]s.

mod recovery;
#[cfg(test)]
mod simulation;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use contango_protocol::message::{Answer, Event, Report, TaskId, WorkerId};
use contango_protocol::task::Task;

pub use self::recovery::REFUSAL_ACK_WAITS;
use self::recovery::Setback;
use crate::load::{Capacity, Load, Retry};

/// The time since the farm started.
pub type Time = Duration;

/// A needed task can use several threads, so speculation leaves it this many slots.
const SLOTS_KEPT_PER_TASK: usize = 2;
/// Offers come just before the tasks that are needed, so room is kept for at least this many.
const TASKS_EXPECTED: usize = 4;
const FINISHED_OFFERS_REMEMBERED: usize = 1024;

#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// How long a worker may be silent before it counts as lost. Other waits are multiples of it.
    pub ack_wait: Duration,
    /// How many failures and lost workers one task may cause.
    pub max_attempts: usize,
}

#[derive(Debug, PartialEq)]
pub enum Action {
    /// Put the task on the queue, then call [`Dispatcher::on_queued`].
    Send {
        id: TaskId,
        attempt: u32,
        task: Arc<Task>,
        speculative: bool,
    },
    /// Fetch the stored report, and pass it, or a failure, to [`Dispatcher::on_report`].
    Collect(Report),
    /// The first answer to a task; later ones are dropped.
    Finish {
        id: TaskId,
        kind: &'static str,
        worker: WorkerId,
        answer: Answer,
        latency: Duration,
    },
    /// For the logs and the counts only.
    Retry {
        id: TaskId,
        reason: Retry,
    },
    GiveUp {
        id: TaskId,
        cause: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// Held back, so that other jobs get their turn in the queue.
    Waiting,
    Sending,
    Queued {
        since: Time,
    },
    Running {
        since: Time,
    },
    /// Answered; the answer is on its way from the object store.
    Collecting,
}

struct Entry {
    task: Arc<Task>,
    stage: Stage,
    speculative: bool,
    asked: Time,
    attempt: u32,
    /// The workers that are computing it, and when each last said so.
    holders: BTreeMap<WorkerId, Time>,
    setbacks: Vec<Setback>,
    /// How often it was sent again because nothing was heard of it.
    resends: u32,
    /// When the server first hindered it.
    hindered: Option<Time>,
    copied: bool,
}

impl Load {
    fn count_of(&mut self, stage: Stage) -> &mut usize {
        match stage {
            Stage::Waiting => &mut self.waiting,
            Stage::Sending | Stage::Queued { .. } => &mut self.queued,
            Stage::Running { .. } | Stage::Collecting => &mut self.running,
        }
    }
}

pub struct Dispatcher {
    policy: Policy,
    capacity: Capacity,
    /// Unfinished tasks only, so memory does not grow with the run.
    tasks: BTreeMap<TaskId, Entry>,
    load: Load,
    speculating: usize,
    /// The order of the tasks that are `Waiting`; an id that no longer is gets skipped.
    waiting: VecDeque<TaskId>,
    offers: VecDeque<(TaskId, Arc<Task>)>,
    /// A need can cross the answer to an offer on its way to the journal.
    finished_offers: VecDeque<TaskId>,
    /// The reverse of [`Entry::holders`].
    held: BTreeMap<WorkerId, BTreeSet<TaskId>>,
    /// The tasks that lost a worker, which may yet turn out to be alive.
    with_lost_worker: BTreeSet<TaskId>,
    /// When a worker last found the queue empty.
    last_starved: Time,
    last_answered: Time,
    /// A moving mean of compute time by kind of task.
    typical: BTreeMap<&'static str, Duration>,
    actions: Vec<Action>,
}

impl Dispatcher {
    pub fn new(policy: Policy) -> Self {
        Self {
            policy,
            capacity: Capacity::default(),
            tasks: BTreeMap::new(),
            load: Load::default(),
            speculating: 0,
            waiting: VecDeque::new(),
            offers: VecDeque::new(),
            finished_offers: VecDeque::new(),
            held: BTreeMap::new(),
            with_lost_worker: BTreeSet::new(),
            last_starved: Time::ZERO,
            last_answered: Time::ZERO,
            typical: BTreeMap::new(),
            actions: Vec::new(),
        }
    }

    pub fn load(&self) -> Load {
        self.load
    }

    pub fn on_capacity(&mut self, capacity: Capacity) {
        self.capacity = capacity;
    }

    /// The study waits for this task, and the journal does not have it.
    pub fn on_needed(&mut self, now: Time, id: TaskId, task: Arc<Task>) {
        self.offers.retain(|(offered, _)| *offered != id);
        if let Some(position) = self.finished_offers.iter().position(|finished| *finished == id) {
            self.finished_offers.remove(position);
        } else if let Some(entry) = self.tasks.get_mut(&id) {
            self.speculating -= usize::from(std::mem::take(&mut entry.speculative));
        } else {
            self.insert(now, id, task, false);
            self.waiting.push_back(id);
        }
    }

    /// Replaces the offers that have not been sent.
    pub fn on_offers(&mut self, offers: Vec<(TaskId, Arc<Task>)>) {
        self.offers = offers.into();
    }

    pub fn on_queued(&mut self, now: Time, id: TaskId) {
        if self.stage(id) == Some(Stage::Sending) {
            self.set_stage(id, Stage::Queued { since: now });
        }
    }

    /// Reports may come late, twice or out of order; one about a finished task means nothing.
    pub fn on_report(&mut self, now: Time, report: Report) {
        let id = report.task;
        let Some(stage) = self.stage(id) else { return };
        match report.event {
            Event::Started => self.hold(now, id, &report.worker),
            Event::Done(answer) => self.finish(now, id, report.worker, answer),
            Event::Stored if stage == Stage::Collecting => {}
            Event::Stored => {
                self.release_all(id);
                self.set_stage(id, Stage::Collecting);
                self.actions.push(Action::Collect(report));
            }
            Event::Failed(cause) => self.on_failed(id, report.attempt, report.worker, cause),
            Event::HandedBack => self.on_unfinished(id, report.attempt, &report.worker, Retry::HandedBack),
            Event::Hindered(cause) => self.on_hindered(now, id, (report.attempt, &report.worker), &cause),
        }
    }

    /// What to do now. Call it after each event.
    pub fn take_actions(&mut self, now: Time) -> Vec<Action> {
        // Beyond those that free slots take at once, one queued task a slot keeps the farm busy, and
        // is all that another job waits behind.
        while self.load.queued < (self.free_slots() + self.capacity.slots).max(2) {
            if let Some(id) = self.waiting.pop_front() {
                if self.stage(id) == Some(Stage::Waiting) {
                    self.send(id);
                }
            } else if self.has_spare_slot()
                && let Some((id, task)) = self.offers.pop_front()
            {
                if !self.tasks.contains_key(&id) && !self.finished_offers.contains(&id) {
                    self.insert(now, id, task, true);
                    self.send(id);
                }
            } else {
                break;
            }
        }
        std::mem::take(&mut self.actions)
    }

    fn free_slots(&self) -> usize {
        self.capacity.slots.saturating_sub(self.capacity.lent + self.load.running)
    }

    fn has_spare_slot(&self) -> bool {
        let needed = self.tasks.len() - self.speculating;
        let kept = SLOTS_KEPT_PER_TASK * needed.max(TASKS_EXPECTED);
        kept + self.speculating + self.capacity.lent < self.capacity.slots
    }

    fn stage(&self, id: TaskId) -> Option<Stage> {
        self.tasks.get(&id).map(|entry| entry.stage)
    }

    fn set_stage(&mut self, id: TaskId, stage: Stage) {
        let Some(entry) = self.tasks.get_mut(&id) else { return };
        *self.load.count_of(std::mem::replace(&mut entry.stage, stage)) -= 1;
        *self.load.count_of(stage) += 1;
    }

    fn insert(&mut self, now: Time, id: TaskId, task: Arc<Task>, speculative: bool) {
        let entry = Entry {
            task,
            stage: Stage::Waiting,
            speculative,
            asked: now,
            attempt: 0,
            holders: BTreeMap::new(),
            setbacks: Vec::new(),
            resends: 0,
            hindered: None,
            copied: false,
        };
        self.tasks.insert(id, entry);
        self.load.waiting += 1;
        self.speculating += usize::from(speculative);
    }

    fn remove(&mut self, id: TaskId) -> Option<Entry> {
        self.release_all(id);
        self.with_lost_worker.remove(&id);
        let entry = self.tasks.remove(&id)?;
        *self.load.count_of(entry.stage) -= 1;
        self.speculating -= usize::from(entry.speculative);
        Some(entry)
    }

    fn send(&mut self, id: TaskId) {
        self.set_stage(id, Stage::Sending);
        self.send_copy(id);
    }

    fn send_copy(&mut self, id: TaskId) {
        let Some(entry) = self.tasks.get_mut(&id) else { return };
        entry.attempt += 1;
        let Entry { attempt, speculative, .. } = *entry;
        self.actions.push(Action::Send { id, attempt, task: entry.task.clone(), speculative });
    }

    fn hold(&mut self, now: Time, id: TaskId, worker: &WorkerId) {
        let Some(entry) = self.tasks.get_mut(&id).filter(|entry| entry.stage != Stage::Collecting) else {
            return;
        };
        if entry.holders.insert(worker.clone(), now).is_none() {
            self.held.entry(worker.clone()).or_default().insert(id);
        }
        if !matches!(entry.stage, Stage::Running { .. }) {
            self.set_stage(id, Stage::Running { since: now });
        }
    }

    fn release(&mut self, id: TaskId, worker: &WorkerId) {
        if let Some(entry) = self.tasks.get_mut(&id) {
            entry.holders.remove(worker);
        }
        if self.held.get_mut(worker).is_some_and(|held| held.remove(&id) && held.is_empty()) {
            self.held.remove(worker);
        }
    }

    fn release_all(&mut self, id: TaskId) {
        let holders = self.tasks.get_mut(&id).map(|entry| std::mem::take(&mut entry.holders));
        for worker in holders.unwrap_or_default().keys() {
            self.release(id, worker);
        }
    }

    fn finish(&mut self, now: Time, id: TaskId, worker: WorkerId, answer: Answer) {
        let Some(entry) = self.remove(id) else { return };
        self.last_answered = now;
        if entry.speculative {
            self.finished_offers.truncate(FINISHED_OFFERS_REMEMBERED - 1);
            self.finished_offers.push_front(id);
        }
        let kind = entry.task.kind();
        let typical = self.typical.entry(kind).or_insert(answer.duration());
        *typical = (*typical * 7 + answer.duration()) / 8;
        self.actions.push(Action::Finish {
            id,
            kind,
            worker,
            answer,
            latency: now.saturating_sub(entry.asked),
        });
    }
}
