use contango_protocol::piece::Workload;
use contango_protocol::task::Outcome;
use contango_quant::simulation::{Chunks, Effort};

use super::*;

const ACK_WAIT: Duration = Duration::from_secs(10);
const SECOND: Duration = Duration::from_secs(1);

pub fn probe(label: u64) -> Wanted {
    Wanted::new(Task::Probe { label, millis: 0 }, Workload::indivisible())
}

pub fn done(label: u64) -> Event {
    let outcome = Outcome::Probe { label };
    Event::Done(Answer { outcome, micros: 1_000_000, path_steps: 0, effort: Effort::default() })
}

/// A task of one block of 16 chunks, with its effort in seconds.
pub fn divisible(label: u64, setup: f64, paths: f64) -> Wanted {
    let chunks = vec![Chunks { first: 0, count: 16 }];
    crate::speedup::stand_in(probe(label).id, &Workload { effort: Effort { setup, paths }, chunks })
}

/// A dispatcher and a clock, with tasks known by their labels.
struct Bench {
    dispatcher: Dispatcher,
    now: Time,
}

impl Bench {
    fn new(workers: usize, slots: usize) -> Self {
        let mut dispatcher = Dispatcher::new(Policy { ack_wait: ACK_WAIT, max_attempts: 3 });
        dispatcher.on_capacity(Capacity { workers, slots, lent: 0 });
        Self { dispatcher, now: Time::ZERO }
    }

    fn need(&mut self, labels: std::ops::Range<u64>) -> Vec<String> {
        self.dispatcher.on_needed(self.now, labels.map(probe).collect());
        self.actions()
    }

    fn offer(&mut self, labels: std::ops::Range<u64>) -> Vec<String> {
        self.dispatcher.on_offers(labels.map(probe).collect());
        self.actions()
    }

    fn report(&mut self, label: u64, attempt: u32, worker: &str, event: Event) -> Vec<String> {
        let report = Report { task: probe(label).id, attempt, worker: worker.to_owned().into(), event };
        self.dispatcher.on_report(self.now, report);
        self.actions()
    }

    /// Lets time pass while these workers beat, holding these tasks; one that holds none is idle.
    fn pass(&mut self, seconds: u32, workers: &[(&str, &[u64])]) -> Vec<String> {
        let mut actions = Vec::new();
        for _ in 0..seconds {
            self.now += SECOND;
            for (worker, labels) in workers {
                let held: Vec<TaskId> = labels.iter().map(|&label| probe(label).id).collect();
                let idle = if held.is_empty() { SECOND } else { Duration::ZERO };
                self.dispatcher.on_heartbeat(self.now, &worker.to_string().into(), &held, idle);
            }
            self.dispatcher.on_tick(self.now);
            actions.extend(self.actions());
        }
        actions
    }

    fn actions(&mut self) -> Vec<String> {
        let label = |id| (0..1000).find(|&label| probe(label).id == id).unwrap();
        let actions = self.dispatcher.take_actions(self.now);
        let describe = |action| match action {
            Action::Send { id, attempt, .. } => {
                self.dispatcher.on_queued(self.now, id);
                format!("send {}/{attempt}", label(id))
            }
            Action::Collect(report) => format!("collect {}", label(report.task)),
            Action::Finish { id, .. } => format!("finish {}", label(id)),
            Action::Join { id, .. } => format!("join {}", label(id)),
            Action::Retry { reason, .. } => reason.name().into(),
            Action::GiveUp { cause, .. } => cause,
        };
        actions.into_iter().map(describe).collect()
    }
}

const NOTHING: [&str; 0] = [];

fn failed() -> Event {
    Event::Failed("it panicked: boom".into())
}

#[test]
fn a_large_batch_fills_the_slots_and_queues_one_more_task_for_each() {
    let mut bench = Bench::new(1, 2);
    assert_eq!(bench.need(0..500), ["send 0/1", "send 1/1", "send 2/1", "send 3/1"]);
    assert_eq!(bench.report(0, 1, "a", Event::Started), NOTHING);
    assert_eq!(bench.report(1, 1, "a", Event::Started), NOTHING);
    assert_eq!(bench.dispatcher.load(), Load { waiting: 496, queued: 2, running: 2 });
    assert_eq!(bench.report(0, 1, "a", done(0)), ["finish 0", "send 4/1"]);
}

#[test]
fn only_the_first_answer_counts() {
    let mut bench = Bench::new(2, 2);
    bench.need(0..1);
    assert_eq!(bench.report(0, 1, "a", done(0)), ["finish 0"]);
    for late in [done(0), failed(), Event::Started, Event::Stored] {
        assert_eq!(bench.report(0, 1, "b", late), NOTHING);
    }
    assert_eq!(bench.dispatcher.load(), Load::default());
}

#[test]
fn a_failing_task_is_given_up_with_its_cause() {
    let mut bench = Bench::new(1, 1);
    bench.need(0..1);
    assert_eq!(bench.report(0, 1, "a", failed()), ["failed", "send 0/2"]);
    assert_eq!(bench.report(0, 1, "a", failed()), NOTHING, "a repeated report is no new failure");
    assert_eq!(bench.report(0, 2, "a", failed()), ["failed", "send 0/3"]);
    assert!(bench.report(0, 3, "a", failed())[0].ends_with("at attempt 3: on worker a, it panicked: boom"));
}

#[test]
fn a_late_failure_does_not_disturb_the_attempt_that_replaced_it() {
    let mut bench = Bench::new(1, 1);
    bench.need(0..1);
    assert_eq!(bench.pass(4, &[("b", &[])]), ["unanswered", "send 0/2"]);
    bench.report(0, 2, "b", Event::Started);
    assert_eq!(bench.report(0, 1, "a", failed()), NOTHING);
    assert_eq!(bench.report(0, 2, "b", done(0)), ["finish 0"]);
}

#[test]
fn a_task_that_kills_its_workers_is_given_up_with_their_names() {
    let mut bench = Bench::new(1, 1);
    bench.need(0..1);
    for (attempt, worker) in [(1, "a"), (2, "b")] {
        bench.report(0, attempt, worker, Event::Started);
        assert_eq!(bench.pass(11, &[]), ["worker_lost".into(), format!("send 0/{}", attempt + 1)]);
    }
    bench.report(0, 3, "c", Event::Started);
    assert!(bench.pass(11, &[])[0].ends_with("a, b, c"));
}

#[test]
fn a_worker_that_comes_back_is_not_held_against_its_task() {
    let mut bench = Bench::new(1, 1);
    bench.need(0..1);
    for worker in ["a", "b", "c", "d"] {
        bench.report(0, 1, worker, Event::Started);
        assert_eq!(bench.pass(11, &[])[0], "worker_lost");
        bench.pass(1, &[(worker, &[7])]);
    }
}

#[test]
fn waiting_uses_up_no_attempt() {
    let mut bench = Bench::new(0, 0);
    bench.need(0..1);
    assert_eq!(bench.pass(3600, &[]), NOTHING, "nothing piles up while there is no worker");
    bench.dispatcher.on_capacity(Capacity { workers: 1, slots: 1, lent: 0 });
    let resends = bench.pass(300, &[("a", &[])]);
    assert!(resends.len() > 10 && resends.iter().step_by(2).all(|action| action == "unanswered"));
    assert_eq!(bench.report(0, 1, "a", done(0)), ["finish 0"]);
}

#[test]
fn the_servers_faults_use_up_no_attempt_and_end_only_a_run_that_stands_still() {
    let (mut bench, full) = (Bench::new(0, 0), || Event::Hindered("the store is full".into()));
    bench.need(0..1);
    for attempt in 1..20 {
        assert_eq!(bench.report(0, attempt, "a", full())[0], "hindered");
        let other = u64::from(attempt);
        bench.need(other..other + 1);
        bench.report(other, 1, "b", done(other));
        bench.pass(100, &[]);
    }
    bench.pass(21, &[]);
    assert!(bench.report(0, 20, "a", full())[0].ends_with("the store is full"));
}

#[test]
fn a_long_task_on_a_live_worker_is_left_alone() {
    let mut bench = Bench::new(2, 2);
    bench.need(0..1);
    assert_eq!(bench.pass(1000, &[("a", &[0]), ("b", &[])]), NOTHING);
}

#[test]
fn a_lost_answer_is_noticed_from_the_heartbeats() {
    let mut bench = Bench::new(1, 1);
    bench.need(0..1);
    bench.report(0, 1, "a", Event::Started);
    assert_eq!(bench.pass(4, &[("a", &[7])]), ["unanswered", "send 0/2"]);
}

#[test]
fn a_straggler_is_copied_once_when_a_slot_is_idle() {
    let mut bench = Bench::new(2, 2);
    bench.need(0..2);
    bench.report(0, 1, "b", done(0));
    bench.report(1, 1, "a", Event::Started);
    assert_eq!(bench.pass(20, &[("a", &[1]), ("b", &[7])]), NOTHING);
    assert_eq!(bench.pass(20, &[("a", &[1]), ("b", &[])]), ["straggler", "send 1/2"]);
    assert_eq!(bench.report(1, 2, "b", done(1)), ["finish 1"]);
}

#[test]
fn a_stored_answer_is_fetched_once_however_long_that_takes() {
    let mut bench = Bench::new(1, 1);
    bench.need(0..1);
    bench.report(0, 1, "a", Event::Started);
    assert_eq!(bench.report(0, 1, "a", Event::Stored), ["collect 0"]);
    assert_eq!(bench.report(0, 1, "a", Event::Stored), NOTHING);
    assert_eq!(bench.pass(100, &[("a", &[])]), NOTHING);
    assert_eq!(bench.report(0, 1, "a", failed()), ["failed", "send 0/2"]);
}

#[test]
fn offers_start_only_on_clearly_spare_slots() {
    for slots in [1, 2, 8] {
        assert_eq!(Bench::new(1, slots).offer(0..20), NOTHING);
    }
    assert_eq!(Bench::new(1, 10).offer(0..20), ["send 0/1", "send 1/1"]);

    let mut busy = Bench::new(1, 64);
    busy.need(100..132);
    assert_eq!(busy.offer(0..20), NOTHING);

    let mut shared = Bench::new(1, 64);
    shared.dispatcher.on_capacity(Capacity { workers: 1, slots: 64, lent: 60 });
    assert_eq!(shared.offer(0..20), NOTHING);
}

#[test]
fn a_need_joins_an_offer_and_new_offers_replace_old_ones() {
    let mut bench = Bench::new(1, 9);
    assert_eq!(bench.offer(0..5), ["send 0/1"]);
    assert_eq!(bench.offer(10..15), NOTHING);
    assert_eq!(bench.need(0..1), ["send 10/1"]);
    assert_eq!(bench.report(10, 1, "a", failed()), ["send 11/1"], "an offer's failure counts for nothing");
    assert_eq!(bench.report(11, 1, "a", done(11)), ["finish 11", "send 12/1"]);
    assert_eq!(bench.need(11..12), NOTHING, "its answer is on the way to the journal");
}

#[test]
fn a_short_batch_passes_a_long_one() {
    let mut bench = Bench::new(1, 1);
    bench.need(0..100);
    bench.need(100..102);
    assert_eq!(bench.report(0, 1, "a", done(0)), ["finish 0", "send 100/1"]);
}

/// The pieces, or whole tasks, that so many tasks are first sent as.
fn sent(bench: &mut Bench, tasks: u64, (setup, paths): (f64, f64)) -> Vec<TaskId> {
    bench.dispatcher.on_needed(bench.now, (0..tasks).map(|label| divisible(label, setup, paths)).collect());
    let id = |action| if let Action::Send { id, .. } = action { Some(id) } else { None };
    bench.dispatcher.take_actions(bench.now).into_iter().filter_map(id).collect()
}

#[test]
fn a_task_is_split_for_idle_slots_of_other_workers_as_far_as_that_pays() {
    let count = |workers, slots, tasks, effort| sent(&mut Bench::new(workers, slots), tasks, effort).len();
    assert_eq!(count(8, 64, 5, (0.02, 0.06)), 5 * 8);
    assert_eq!(count(8, 64, 64, (0.02, 0.06)), 64, "no slot is idle");
    assert_eq!(count(1, 64, 5, (0.02, 0.06)), 5, "its threads share the task anyway");
    assert_eq!(count(8, 64, 1, (0.2, 0.06)), 2, "the setup is most of it");
}

#[test]
fn pieces_are_retried_alone_and_joined_in_order() {
    let mut bench = Bench::new(4, 4);
    let pieces = sent(&mut bench, 1, (1.0, 4.0));
    let mut report = |piece: usize, event| {
        let report = Report { task: pieces[piece], attempt: 1, worker: "a".to_owned().into(), event };
        bench.dispatcher.on_report(Time::ZERO, report);
        bench.dispatcher.take_actions(Time::ZERO)
    };
    assert!(matches!(report(1, failed())[..], [_, Action::Send { id, attempt: 2, .. }] if id == pieces[1]));
    [3, 3, 0, 2].into_iter().for_each(|piece| assert_eq!(report(piece, done(piece as u64)), []));
    let [Action::Join { id, pieces, .. }] = &report(1, done(1))[..] else { panic!("no join") };
    let order: Vec<_> =
        pieces.iter().map(|(piece, _, it)| (piece.chunks.first, it.outcome.clone())).collect();
    assert_eq!(order, [0, 1, 2, 3].map(|at| (4 * at, Outcome::Probe { label: at.into() })));
    assert_eq!((*id, bench.dispatcher.load()), (probe(0).id, Load::default()));
}

#[test]
fn of_two_tasks_with_a_block_in_common_only_one_is_split() {
    let (mut bench, one) = (Bench::new(8, 64), divisible(0, 0.02, 0.06));
    bench.dispatcher.on_needed(Time::ZERO, vec![Wanted { id: probe(1).id, ..one.clone() }, one]);
    assert_eq!(bench.dispatcher.take_actions(Time::ZERO).len(), 16 + 1);
}
