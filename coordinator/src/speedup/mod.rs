//! How long a recorded run would take on a farm of another size: its batches go through the real
//! dispatcher on a simulated clock, each task on one core for as long as it once took.

mod graph;

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use contango_protocol::message::{Answer, Event, Report, TaskId, WorkerId};
use contango_protocol::task::{Outcome, Task};

use self::graph::Dependencies;
use crate::dispatch::dispatcher::{Action, Dispatcher, Policy, Time};
use crate::journal::history::History;
use crate::load::Capacity;

/// The name of the time that the study spends between batches.
pub const COORDINATOR: &str = "(coordinator)";

#[derive(Debug, Default, PartialEq)]
pub struct Forecast {
    pub duration: Duration,
    /// The chain of batches that set the duration: their number and time, by kind of task.
    pub critical_path: BTreeMap<String, (usize, Duration)>,
}

/// `overhead` is what the queue adds to each task.
pub fn forecast(history: &History, cores: usize, overhead: Duration) -> Forecast {
    let mut dispatcher = Dispatcher::new(Policy { ack_wait: Duration::ZERO, max_attempts: 1 });
    dispatcher.on_capacity(Capacity { workers: 1, slots: cores, lent: 0 });
    let mut replay = Replay {
        history,
        graph: graph::dependencies(&history.batches),
        dispatcher,
        now: Time::ZERO,
        agenda: BTreeMap::new(),
        queue: VecDeque::new(),
        free_cores: cores,
        finished: HashSet::new(),
        waiters: HashMap::new(),
        missing: vec![0; history.batches.len()],
        ended: vec![None; history.batches.len()],
    };
    replay.run(overhead);
    replay.conclude()
}

enum Step {
    Ask(usize),
    Finish(TaskId),
}

struct Replay<'a> {
    history: &'a History,
    graph: Vec<Dependencies>,
    dispatcher: Dispatcher,
    now: Time,
    agenda: BTreeMap<Time, Vec<Step>>,
    queue: VecDeque<TaskId>,
    free_cores: usize,
    finished: HashSet<TaskId>,
    /// The batches that wait for each task, and how many tasks each batch waits for.
    waiters: HashMap<TaskId, Vec<usize>>,
    missing: Vec<usize>,
    ended: Vec<Option<Time>>,
}

impl Replay<'_> {
    fn run(&mut self, overhead: Duration) {
        // An offer that was never computed is taken to cost as much as the median task.
        let mut durations: Vec<Duration> = self.history.costs.values().map(|cost| cost.duration).collect();
        durations.sort();
        let median = durations.get(durations.len() / 2).copied().unwrap_or_default();
        self.schedule_batches(<[usize]>::is_empty);
        while let Some((time, steps)) = self.agenda.pop_first() {
            self.now = time;
            for step in steps {
                match step {
                    Step::Ask(batch) => self.ask(batch),
                    Step::Finish(task) => self.finish(task),
                }
            }
            while let Some(task) = self.next_to_start() {
                self.free_cores -= 1;
                self.report(task, Event::Started);
                let duration = self.history.costs.get(&task).map_or(median, |cost| cost.duration);
                self.agenda.entry(time + duration + overhead).or_default().push(Step::Finish(task));
            }
        }
    }

    fn next_to_start(&mut self) -> Option<TaskId> {
        for action in self.dispatcher.take_actions(self.now) {
            if let Action::Send { id, .. } = action {
                self.queue.push_back(id);
            }
        }
        self.queue.pop_front_if(|_| self.free_cores > 0)
    }

    fn report(&mut self, task: TaskId, event: Event) {
        self.dispatcher
            .on_report(self.now, Report { task, attempt: 1, worker: WorkerId::from(String::new()), event });
    }

    fn ask(&mut self, position: usize) {
        let batch = &self.history.batches[position];
        let stand_in = Arc::new(Task::Probe { label: 0, millis: 0 });
        let unfinished =
            batch.tasks.iter().filter(|id| !self.finished.contains(id)).map(|&id| (id, stand_in.clone()));
        if batch.speculative {
            self.dispatcher.on_offers(unfinished.collect());
        } else {
            for (id, task) in unfinished {
                self.dispatcher.on_needed(self.now, id, task);
                self.waiters.entry(id).or_default().push(position);
                self.missing[position] += 1;
            }
        }
        self.end_if_answered(position);
    }

    fn finish(&mut self, task: TaskId) {
        self.free_cores += 1;
        self.finished.insert(task);
        self.report(
            task,
            Event::Done(Answer { outcome: Outcome::Probe { label: 0 }, micros: 0, path_steps: 0 }),
        );
        for batch in self.waiters.remove(&task).unwrap_or_default() {
            self.missing[batch] -= 1;
            self.end_if_answered(batch);
        }
    }

    fn end_if_answered(&mut self, batch: usize) {
        if self.missing[batch] == 0 {
            self.ended[batch] = Some(self.now);
            self.schedule_batches(|after| after.contains(&batch));
        }
    }

    fn schedule_batches(&mut self, concerned: impl Fn(&[usize]) -> bool) {
        for (batch, Dependencies { after, pause }) in self.graph.iter().enumerate() {
            if concerned(after) && after.iter().all(|&earlier| self.ended[earlier].is_some()) {
                self.agenda.entry(self.now + *pause).or_default().push(Step::Ask(batch));
            }
        }
    }

    fn conclude(&self) -> Forecast {
        let end = |batch: &usize| self.ended[*batch].unwrap_or_default();
        let mut link = (0..self.ended.len()).max_by_key(end);
        let mut forecast =
            Forecast { duration: link.as_ref().map(end).unwrap_or_default(), ..Default::default() };
        while let Some(batch) = link {
            let Dependencies { after, pause } = &self.graph[batch];
            link = after.iter().copied().max_by_key(end);
            let waited = end(&batch) - link.as_ref().map(end).unwrap_or_default() - *pause;
            let costs = self.history.batches[batch].tasks.iter().filter_map(|id| self.history.costs.get(id));
            let kind = costs.max_by_key(|cost| cost.duration).map_or(COORDINATOR, |cost| &cost.kind);
            for (kind, time) in [(kind, waited), (COORDINATOR, *pause)] {
                if !time.is_zero() {
                    let (batches, total) = forecast.critical_path.entry(kind.into()).or_default();
                    (*batches, *total) = (*batches + 1, *total + time);
                }
            }
        }
        forecast
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::journal::Batch;
    use crate::journal::history::Cost;

    /// Batches as `(thread, tasks, seconds from asked to answered)`; every task takes a second.
    fn history(batches: &[(u32, Range<u8>, Range<u64>)]) -> History {
        let mut history = History::default();
        for (thread, tasks, seconds) in batches.iter().cloned() {
            let tasks: Vec<TaskId> = tasks.map(|task| TaskId([task; 32])).collect();
            let cost = Cost { kind: "probe".into(), duration: Duration::from_secs(1) };
            history.costs.extend(tasks.iter().map(|&task| (task, cost.clone())));
            let (asked, answered) = (Duration::from_secs(seconds.start), Duration::from_secs(seconds.end));
            history.batches.push(Batch { thread, speculative: seconds.is_empty(), asked, answered, tasks });
        }
        history
    }

    fn seconds(history: &History, cores: usize) -> u64 {
        forecast(history, cores, Duration::ZERO).duration.as_secs()
    }

    #[test]
    fn batches_in_a_row_obey_amdahls_law() {
        let run = history(&[(0, 0..64, 0..64), (0, 60..66, 67..69)]);
        assert_eq!([1, 8, 64, 512].map(|cores| seconds(&run, cores)), [64 + 3 + 2, 8 + 3 + 1, 5, 5]);
        let limits = forecast(&run, 512, Duration::ZERO).critical_path;
        assert_eq!(
            [limits["probe"], limits[COORDINATOR]],
            [(2, Duration::from_secs(2)), (1, Duration::from_secs(3))]
        );
    }

    #[test]
    fn threads_run_side_by_side_between_a_fork_and_a_join() {
        let run = history(&[
            (0, 0..1, 0..1),
            (1, 1..2, 1..2),
            (2, 2..3, 1..3),
            (1, 3..4, 2..4),
            (2, 4..5, 3..5),
            (2, 5..6, 5..6),
            (0, 6..7, 6..7),
        ]);
        assert_eq!([seconds(&run, 1), seconds(&run, 2)], [7, 5]);
    }

    #[test]
    fn offers_shorten_a_run_only_on_a_large_farm() {
        let run = history(&[(0, 4..8, 0..0), (0, 0..4, 0..4), (0, 4..8, 4..8)]);
        assert_eq!([seconds(&run, 8), seconds(&run, 64)], [2, 1]);
    }
}
