//! Decides what to send and when. It has no clock, thread or network: events come in through the
//! `on_*` methods with the time, and decisions go out as [`Action`]s.

mod entry;
mod recovery;
#[cfg(test)]
mod simulation;
mod splitting;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use contango_protocol::message::{Answer, Event, Report, TaskId, WorkerId};
use contango_protocol::piece::Piece;
use contango_protocol::task::Task;

pub use self::entry::Wanted;
use self::entry::{Entry, Stage, Weight};
pub use self::recovery::REFUSAL_ACK_WAITS;
use self::splitting::Split;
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
    /// The same for a task that was split: the answers to all its pieces, in order.
    Join {
        id: TaskId,
        task: Arc<Task>,
        pieces: Vec<(Piece, WorkerId, Answer)>,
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

pub struct Dispatcher {
    policy: Policy,
    capacity: Capacity,
    /// Unfinished tasks only, so memory does not grow with the run.
    tasks: BTreeMap<TaskId, Entry>,
    /// Those of them that have given way to their pieces.
    splits: BTreeMap<TaskId, Split>,
    load: Load,
    speculating: usize,
    /// The cost of the needed tasks that are unfinished, and of those that are `Waiting`.
    backlog: u64,
    unsent: u64,
    /// The tasks that are `Waiting`, by their batch's cost and then in their order, so that the short batches
    /// of one stage pass the long one of another. An id that no longer waits gets skipped.
    waiting: BTreeMap<(u64, u64), TaskId>,
    arrivals: u64,
    offers: VecDeque<Wanted>,
    /// A need can cross the answer to an offer on its way to the journal.
    finished_offers: VecDeque<TaskId>,
    /// The reverse of [`Entry::holders`].
    held: BTreeMap<WorkerId, BTreeSet<TaskId>>,
    /// The tasks that lost a worker, which may yet turn out to be alive.
    with_lost_worker: BTreeSet<TaskId>,
    /// When a worker last found the queue empty.
    last_starved: Time,
    last_answered: Time,
    /// A moving mean of compute time over expected time, by kind of task.
    slowness: BTreeMap<&'static str, f64>,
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
            splits: BTreeMap::new(),
            backlog: 0,
            unsent: 0,
            waiting: BTreeMap::new(),
            arrivals: 0,
            offers: VecDeque::new(),
            finished_offers: VecDeque::new(),
            held: BTreeMap::new(),
            with_lost_worker: BTreeSet::new(),
            last_starved: Time::ZERO,
            last_answered: Time::ZERO,
            slowness: BTreeMap::new(),
            actions: Vec::new(),
        }
    }

    pub fn load(&self) -> Load {
        self.load
    }

    pub fn on_capacity(&mut self, capacity: Capacity) {
        self.capacity = capacity;
    }

    /// The study waits for these tasks, and the journal does not have them.
    pub fn on_needed(&mut self, now: Time, batch: Vec<Wanted>) {
        let batch_cost = batch.iter().map(Wanted::cost).sum();
        for wanted in batch {
            let id = wanted.id;
            self.offers.retain(|offer| offer.id != id);
            if let Some(position) = self.finished_offers.iter().position(|finished| *finished == id) {
                self.finished_offers.remove(position);
            } else if self.is_unfinished(id) {
                self.entries_of(id)
                    .into_iter()
                    .for_each(|id| self.update(id, |entry| entry.speculative = false));
            } else {
                self.insert(Entry::new(now, wanted, false));
                self.enqueue(id, batch_cost);
            }
        }
    }

    /// Replaces the offers that have not been sent.
    pub fn on_offers(&mut self, offers: Vec<Wanted>) {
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
            if let Some((_, id)) = self.waiting.pop_first() {
                if self.stage(id) == Some(Stage::Waiting) {
                    self.send_or_split(id);
                }
            } else if self.spare_slots() > 0
                && let Some(offer) = self.offers.pop_front()
            {
                let id = offer.id;
                if !self.is_unfinished(id) && !self.finished_offers.contains(&id) {
                    self.insert(Entry::new(now, offer, true));
                    self.send_or_split(id);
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

    /// Those that offers may take.
    fn spare_slots(&self) -> usize {
        let needed = self.tasks.len() - self.speculating;
        let kept = SLOTS_KEPT_PER_TASK * needed.max(TASKS_EXPECTED);
        self.capacity.slots.saturating_sub(kept + self.speculating + self.capacity.lent)
    }

    fn is_unfinished(&self, id: TaskId) -> bool {
        self.tasks.contains_key(&id) || self.splits.contains_key(&id)
    }

    fn stage(&self, id: TaskId) -> Option<Stage> {
        self.tasks.get(&id).map(|entry| entry.stage)
    }

    fn set_stage(&mut self, id: TaskId, stage: Stage) {
        self.update(id, |entry| entry.stage = stage);
    }

    /// Changes an entry, and keeps the counts true.
    fn update(&mut self, id: TaskId, change: impl FnOnce(&mut Entry)) {
        let Some(entry) = self.tasks.get_mut(&id) else { return };
        let before = entry.weight();
        change(entry);
        let after = entry.weight();
        self.count(before, -1);
        self.count(after, 1);
    }

    fn count(&mut self, Weight { stage, speculative, cost }: Weight, sign: isize) {
        let at_stage = self.load.count_of(stage);
        *at_stage = at_stage.strict_add_signed(sign);
        self.speculating = self.speculating.strict_add_signed(sign * isize::from(speculative));
        let cost = if speculative { 0 } else { sign as i64 * cost as i64 };
        self.backlog = self.backlog.strict_add_signed(cost);
        self.unsent = self.unsent.strict_add_signed(if stage == Stage::Waiting { cost } else { 0 });
    }

    fn insert(&mut self, entry: Entry) {
        self.count(entry.weight(), 1);
        self.tasks.insert(entry.wanted.id, entry);
    }

    fn enqueue(&mut self, id: TaskId, rank: u64) {
        self.arrivals += 1;
        self.waiting.insert((rank, self.arrivals), id);
    }

    fn remove(&mut self, id: TaskId) -> Option<Entry> {
        self.release_all(id);
        self.with_lost_worker.remove(&id);
        let entry = self.tasks.remove(&id)?;
        self.count(entry.weight(), -1);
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
        self.actions.push(Action::Send { id, attempt, task: entry.wanted.task.clone(), speculative });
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
        let kind = entry.wanted.task.kind();
        let observed = answer.duration().as_secs_f64() / entry.wanted.workload.effort.total();
        let slowness = self.slowness.entry(kind).or_insert(observed);
        *slowness = (*slowness * 7.0 + observed) / 8.0;
        let latency = now.saturating_sub(entry.asked);
        let finished = match entry.whole {
            Some(whole) => self.collect_piece(whole, (id, worker, answer), latency),
            None => Some(Action::Finish { id, kind, worker, answer, latency }),
        };
        if entry.speculative && finished.is_some() {
            self.finished_offers.truncate(FINISHED_OFFERS_REMEMBERED - 1);
            self.finished_offers.push_front(entry.whole.unwrap_or(id));
        }
        self.actions.extend(finished);
    }
}
