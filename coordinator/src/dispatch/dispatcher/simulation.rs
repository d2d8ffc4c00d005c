//! The dispatcher and the roster against a made-up network that loses, delays, repeats and reorders
//! messages, with a server that forgets its queue and workers that die, freeze and fail.

use contango_protocol::message::HEARTBEAT_INTERVAL;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::tests::{divisible, done, probe};
use super::*;
use crate::dispatch::roster::Roster;

const POLICY: Policy = Policy { ack_wait: Duration::from_secs(4), max_attempts: 5 };
/// One fewer than the attempts, so no schedule is entitled to give a sound task up.
const FAULTS: usize = POLICY.max_attempts - 1;
const TIME_LIMIT: Time = Duration::from_hours(2);

#[derive(Clone, Copy)]
struct Order {
    id: TaskId,
    attempt: u32,
    /// What its answer must say.
    label: u64,
}

/// Every third task can be split.
fn wanted(label: u64) -> Wanted {
    if label % 3 == 1 { divisible(label, 0.01, 0.3) } else { probe(label) }
}

/// A piece's answer says where it begins.
fn label_of(task: &Task) -> u64 {
    match (task, task.piece()) {
        (Task::Probe { label, .. }, _) => *label,
        (_, piece) => piece.map_or(0, |chunks| chunks.first.into()),
    }
}

#[derive(Clone)]
enum Happening {
    OrderArrives(Order),
    ReportArrives(Box<Report>),
    HeartbeatArrives { worker: usize, held: Vec<TaskId>, idle: Duration },
    TaskEnds { worker: usize, order: Order },
    Tick,
    Fault,
}

struct Worker {
    slots: usize,
    held: Vec<Order>,
    last_took: Time,
    /// For ever, if it is dead.
    silent_until: Time,
    fails_next: bool,
}

struct World {
    random: Xoshiro256PlusPlus,
    loss: f64,
    longest_delay_millis: u64,
    /// A task that kills each worker that takes it.
    killer: Option<TaskId>,
    now: Time,
    agenda: BTreeMap<(Time, u64), Happening>,
    queue: VecDeque<Order>,
    workers: Vec<Worker>,
    roster: Roster,
    dispatcher: Dispatcher,
    journal: BTreeSet<TaskId>,
}

fn name(worker: usize) -> WorkerId {
    format!("w{worker}").into()
}

impl World {
    fn new(seed: u64, killer: Option<TaskId>) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut world = Self {
            loss: random.random_range(0.0..0.3),
            longest_delay_millis: [5, 300, 3000][random.random_range(0..3)],
            random,
            killer,
            now: Time::ZERO,
            agenda: BTreeMap::new(),
            queue: VecDeque::new(),
            workers: Vec::new(),
            roster: Roster::default(),
            dispatcher: Dispatcher::new(POLICY),
            journal: BTreeSet::new(),
        };
        (0..world.random.random_range(1..=3)).for_each(|_| world.hire());
        (0..FAULTS).for_each(|_| world.within(10_000, Happening::Fault));
        world.within(1, Happening::Tick);
        world
    }

    fn hire(&mut self) {
        let slots = [1, 2, 12][self.random.random_range(0..3)];
        let silent_until = self.now + Duration::from_millis(self.random.random_range(0..5000));
        self.workers.push(Worker {
            slots,
            held: Vec::new(),
            last_took: self.now,
            silent_until,
            fails_next: false,
        });
    }

    fn kill(&mut self, worker: usize) {
        self.workers[worker].silent_until = Time::MAX;
        self.hire();
    }

    fn at(&mut self, time: Time, happening: Happening) {
        self.agenda.insert((time, self.random.random()), happening);
    }

    fn within(&mut self, millis: u64, happening: Happening) {
        let delay = Duration::from_millis(self.random.random_range(0..millis));
        self.at(self.now + delay, happening);
    }

    fn transmit(&mut self, message: Happening) {
        for _ in 0..1 + usize::from(self.random.random_bool(0.1)) {
            if !self.random.random_bool(self.loss) {
                self.within(self.longest_delay_millis, message.clone());
            }
        }
    }

    fn report(&mut self, worker: usize, Order { id, attempt, .. }: Order, event: Event) {
        let report = Report { task: id, attempt, worker: name(worker), event };
        self.transmit(Happening::ReportArrives(report.into()));
    }

    fn happen(&mut self, happening: Happening) {
        let now = self.now;
        match happening {
            Happening::OrderArrives(order) => self.queue.push_back(order),
            Happening::ReportArrives(report) => self.dispatcher.on_report(now, *report),
            Happening::HeartbeatArrives { worker, held, idle } => {
                self.roster.on_heartbeat(now, &name(worker), self.workers[worker].slots, 0);
                self.dispatcher.on_heartbeat(now, &name(worker), &held, idle);
            }
            Happening::TaskEnds { worker, .. } if self.workers[worker].silent_until > now => {
                self.at(self.workers[worker].silent_until, happening);
            }
            Happening::TaskEnds { worker, order } => {
                let state = &mut self.workers[worker];
                state.held.remove(state.held.iter().position(|held| held.id == order.id).unwrap());
                let event = match (std::mem::take(&mut state.fails_next), self.random.random_bool(0.05)) {
                    (true, _) => Event::Failed("a passing fault".into()),
                    (false, true) => Event::HandedBack,
                    (false, false) => done(order.label),
                };
                self.report(worker, order, event);
            }
            Happening::Tick => self.tick(),
            Happening::Fault => {
                let worker = self.random.random_range(0..self.workers.len());
                let thaw = self.workers[worker].silent_until.max(now + POLICY.ack_wait * 2);
                match self.random.random_range(0..4) {
                    0 => self.kill(worker),
                    1 => self.workers[worker].silent_until = thaw,
                    2 => self.workers[worker].fails_next = true,
                    _ => self.queue.clear(),
                }
            }
        }
    }

    fn tick(&mut self) {
        for worker in 0..self.workers.len() {
            let Worker { slots, ref held, last_took, silent_until, .. } = self.workers[worker];
            if silent_until <= self.now {
                let idle = if held.len() < slots { self.now - last_took } else { Duration::ZERO };
                let held = held.iter().map(|order| order.id).collect();
                self.transmit(Happening::HeartbeatArrives { worker, held, idle });
            }
        }
        self.roster.expire(self.now, POLICY.ack_wait);
        self.dispatcher.on_capacity(self.roster.capacity());
        self.dispatcher.on_tick(self.now);
        self.at(self.now + HEARTBEAT_INTERVAL, Happening::Tick);
    }

    fn hand_out_orders(&mut self) {
        let now = self.now;
        let is_free = |worker: &Worker| worker.silent_until <= now && worker.held.len() < worker.slots;
        while let Some(worker) = self.workers.iter().position(is_free)
            && let Some(order) = self.queue.pop_front()
        {
            self.workers[worker].held.push(order);
            self.workers[worker].last_took = now;
            // A first attempt is announced only if it lasts.
            if order.attempt > 1 || self.random.random_bool(0.5) {
                self.report(worker, order, Event::Started);
            }
            if self.killer == Some(order.id) {
                self.kill(worker);
            } else {
                let millis = if self.random.random_bool(0.03) { 10_000 } else { 500 };
                self.within(millis, Happening::TaskEnds { worker, order });
            }
        }
    }

    /// Runs one batch to its end, or returns the task that was given up.
    fn run(&mut self, labels: Vec<u64>) -> Result<(), TaskId> {
        let mut awaited = BTreeSet::new();
        let missing = labels
            .into_iter()
            .map(wanted)
            .filter(|it| !self.journal.contains(&it.id) && awaited.insert(it.id));
        self.dispatcher.on_needed(self.now, missing.collect());
        while !awaited.is_empty() {
            for action in self.dispatcher.take_actions(self.now) {
                match action {
                    Action::Send { id, attempt, task, .. } => {
                        self.dispatcher.on_queued(self.now, id);
                        self.transmit(Happening::OrderArrives(Order { id, attempt, label: label_of(&task) }));
                    }
                    Action::Finish { id, answer, .. } => {
                        let task = (0..).map(wanted).find(|it| it.id == id).unwrap().task;
                        assert_eq!(
                            Event::Done(answer),
                            done(label_of(&task)),
                            "an answer went to another task"
                        );
                        assert!(self.journal.insert(id), "a task finished twice");
                        awaited.remove(&id);
                    }
                    Action::Join { id, pieces, .. } => {
                        let end = pieces.into_iter().fold(0, |next, (Piece { chunks, .. }, _, answer)| {
                            assert_eq!((chunks.first, Event::Done(answer)), (next, done(next.into())));
                            next + chunks.count
                        });
                        assert!(end == 16 && self.journal.insert(id), "a task finished in part, or twice");
                        awaited.remove(&id);
                    }
                    Action::GiveUp { id, .. } => return Err(id),
                    Action::Collect(_) | Action::Retry { .. } => {}
                }
            }
            self.hand_out_orders();
            let ((time, _), happening) = self.agenda.pop_first().unwrap();
            assert!(time < TIME_LIMIT, "the batch never ends");
            self.now = time;
            self.happen(happening);
        }
        self.check_books();
        Ok(())
    }

    /// Between batches only offers are left, and every count and index agrees with them.
    fn check_books(&self) {
        let Dispatcher { tasks, load, speculating, held, with_lost_worker, .. } = &self.dispatcher;
        let mut counted = Load::default();
        tasks.values().for_each(|entry| *counted.count_of(entry.stage) += 1);
        assert_eq!((counted, tasks.len()), (*load, *speculating));
        let holdings = tasks.values().map(|entry| entry.holders.len()).sum::<usize>();
        assert_eq!(held.values().map(BTreeSet::len).sum::<usize>(), holdings);
        assert!(with_lost_worker.is_empty());
        assert_eq!((self.dispatcher.backlog, self.dispatcher.unsent), (0, 0));
        let wholes: BTreeSet<_> = tasks.values().filter_map(|entry| entry.whole).collect();
        assert!(self.dispatcher.splits.keys().eq(&wholes));
    }

    fn some_labels(&mut self) -> Vec<u64> {
        (0..self.random.random_range(1..12)).map(|_| self.random.random_range(0..40)).collect()
    }
}

/// Names the seed if its schedule panics.
fn for_each_seed(count: u64, schedule: fn(u64)) {
    for seed in 0..count {
        assert!(std::panic::catch_unwind(|| schedule(seed)).is_ok(), "with seed {seed}");
    }
}

fn every_task_finishes_once(seed: u64) {
    let mut world = World::new(seed, None);
    for _ in 0..3 {
        let offers = world.some_labels().into_iter().map(wanted);
        world.dispatcher.on_offers(offers.filter(|it| !world.journal.contains(&it.id)).collect());
        let labels = world.some_labels();
        assert_eq!(world.run(labels), Ok(()));
    }
}

#[test]
fn every_task_finishes_once_in_a_thousand_random_schedules() {
    for_each_seed(1000, every_task_finishes_once);
}

#[test]
#[ignore = "takes minutes"]
fn every_task_finishes_once_in_a_hundred_thousand_random_schedules() {
    for_each_seed(100_000, every_task_finishes_once);
}

#[test]
fn a_task_that_kills_workers_ends_every_schedule() {
    for_each_seed(100, |seed| {
        let mut world = World::new(seed, Some(probe(0).id));
        assert_eq!(world.run(vec![0]), Err(probe(0).id));
        assert!(world.workers.len() < 30, "it killed {} workers", world.workers.len());
    });
}
