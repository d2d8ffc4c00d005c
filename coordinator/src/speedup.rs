//! How long a recorded run would take on a farm of another size: its batches go through the real
//! dispatcher on a simulated clock, each task or piece on one core for as long as it once took.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use contango_protocol::blob::BlobId;
use contango_protocol::message::{Answer, Event, Report, TaskId, WorkerId};
use contango_protocol::piece::Workload;
use contango_protocol::task::{Outcome, Task};
use contango_quant::parameters::{Dynamics, Variance};
use contango_quant::simulation::Block;

use crate::dispatch::dispatcher::{Action, Dispatcher, Policy, Time, Wanted};
use crate::journal::history::History;
use crate::load::Capacity;

/// The name of the time that the study spends between batches.
pub const COORDINATOR: &str = "(coordinator)";

#[derive(Debug, Default, PartialEq)]
pub struct Forecast {
    /// Until the last answer.
    pub duration: Duration,
    /// The time of all cores together, with the setups that pieces repeat and the offers that go unused.
    pub work: Duration,
    /// The chain of batches that set the duration: their number and time, by kind of task.
    pub critical_path: BTreeMap<String, (usize, Duration)>,
}

/// For so many workers of one core. `overhead` is what the queue adds to each task.
pub fn forecast(history: &History, cores: usize, overhead: Duration) -> Forecast {
    let mut dispatcher = Dispatcher::new(Policy { ack_wait: Duration::ZERO, max_attempts: 1 });
    dispatcher.on_capacity(Capacity { workers: cores, slots: cores, lent: 0 });
    let mut replay = Replay {
        history,
        workloads: history.batches.iter().flat_map(|batch| &batch.tasks).map(|(id, it)| (*id, it)).collect(),
        dispatcher,
        is_one_core: cores == 1,
        now: Time::ZERO,
        agenda: BTreeMap::new(),
        queue: VecDeque::new(),
        free_cores: cores,
        finished: HashSet::new(),
        waiters: HashMap::new(),
        missing: vec![0; history.batches.len()],
        ended: vec![None; history.batches.len()],
        work: Duration::ZERO,
    };
    replay.run(overhead);
    replay.conclude()
}

/// A task that can be cut as the recorded one could, and whose pieces still name it.
pub(crate) fn stand_in(id: TaskId, workload: &Workload) -> Wanted {
    let block = |number| Block { seed: 0, purpose: 0, number, paths: 0, particles: 0 };
    let variance = Variance { kappa: 0.0, theta: 0.0, chi: 0.0, rho: 0.0, v0: 0.0 };
    let task = Task::Objective {
        calibration: BlobId(id.0),
        dynamics: Dynamics { a: 0.0, beta: 0.0, variance }.with_zeta(None),
        index_blocks: (0..workload.chunks.len() as u32).map(block).collect(),
        spread_blocks: Vec::new(),
        piece: None,
    };
    Wanted { id, task: Arc::new(task), workload: workload.clone() }
}

enum Step {
    Ask(usize),
    Answer(TaskId),
}

struct Replay<'a> {
    history: &'a History,
    workloads: HashMap<TaskId, &'a Workload>,
    dispatcher: Dispatcher,
    is_one_core: bool,
    now: Time,
    agenda: BTreeMap<Time, Vec<Step>>,
    queue: VecDeque<(TaskId, Arc<Task>)>,
    free_cores: usize,
    finished: HashSet<TaskId>,
    /// The batches that wait for each task, and how many tasks each batch waits for.
    waiters: HashMap<TaskId, Vec<usize>>,
    missing: Vec<usize>,
    ended: Vec<Option<Time>>,
    work: Duration,
}

impl Replay<'_> {
    fn run(&mut self, overhead: Duration) {
        self.schedule_batches(None);
        while let Some((time, steps)) = self.agenda.pop_first() {
            self.now = time;
            for step in steps {
                match step {
                    Step::Ask(batch) => self.ask(batch),
                    Step::Answer(id) => {
                        self.free_cores += 1;
                        let outcome = Outcome::Probe { label: 0 };
                        let answer = Answer { outcome, micros: 0, path_steps: 0, effort: Default::default() };
                        self.report(id, Event::Done(answer));
                    }
                }
            }
            while let Some((id, task)) = self.next_to_start() {
                let duration = self.duration(&task);
                (self.free_cores, self.work) = (self.free_cores - 1, self.work + duration);
                self.report(id, Event::Started);
                self.agenda.entry(time + duration + overhead).or_default().push(Step::Answer(id));
            }
        }
    }

    /// Of a [`stand_in`], or a piece of one.
    fn duration(&self, task: &Task) -> Duration {
        let whole = TaskId(task.inputs()[0].0);
        let (workload, cost) = (self.workloads[&whole], self.history.costs.get(&whole));
        // An offer that was never computed takes as long as was expected.
        let effort = cost.map_or(workload.effort, |cost| cost.effort);
        let recorded = cost.map_or(Duration::ZERO, |cost| cost.duration);
        match task.piece() {
            Some(chunks) => Duration::from_secs_f64(effort.setup + workload.share(chunks) * effort.paths),
            None if self.is_one_core => recorded,
            // Another worker has not cached what the one that was recorded had.
            None => recorded.max(Duration::from_secs_f64(effort.total())),
        }
    }

    fn next_to_start(&mut self) -> Option<(TaskId, Arc<Task>)> {
        for action in self.dispatcher.take_actions(self.now) {
            match action {
                Action::Send { id, task, .. } => self.queue.push_back((id, task)),
                Action::Finish { id, .. } | Action::Join { id, .. } => self.finish(id),
                _ => {}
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
        let unfinished = batch.tasks.iter().filter(|(id, _)| !self.finished.contains(id));
        let wanted: Vec<Wanted> = unfinished.map(|(id, workload)| stand_in(*id, workload)).collect();
        if batch.speculative {
            self.dispatcher.on_offers(wanted);
        } else {
            wanted.iter().for_each(|it| self.waiters.entry(it.id).or_default().push(position));
            self.missing[position] = wanted.len();
            self.dispatcher.on_needed(self.now, wanted);
        }
        self.end_if_answered(position);
    }

    fn finish(&mut self, task: TaskId) {
        self.finished.insert(task);
        for batch in self.waiters.remove(&task).unwrap_or_default() {
            self.missing[batch] -= 1;
            self.end_if_answered(batch);
        }
    }

    fn end_if_answered(&mut self, batch: usize) {
        if self.missing[batch] == 0 {
            self.ended[batch] = Some(self.now);
            self.schedule_batches(Some(batch as u32));
        }
    }

    /// Those that can be asked for now that a batch has ended, or at the start.
    fn schedule_batches(&mut self, ended: Option<u32>) {
        for (position, batch) in self.history.batches.iter().enumerate() {
            let is_concerned = ended.map_or(batch.follows.is_empty(), |ended| batch.follows.contains(&ended));
            if is_concerned && self.followed(position).all(|earlier| self.ended[earlier].is_some()) {
                let asked = self.now + self.pause(position);
                self.agenda.entry(asked).or_default().push(Step::Ask(position));
            }
        }
    }

    fn followed(&self, batch: usize) -> impl Iterator<Item = usize> {
        self.history.batches[batch].follows.iter().map(|&earlier| earlier as usize)
    }

    /// The coordinator's own work before it asks for a batch.
    fn pause(&self, batch: usize) -> Duration {
        let batches = &self.history.batches;
        let ready = self.followed(batch).map(|earlier| batches[earlier].answered).max();
        batches[batch].asked.saturating_sub(ready.unwrap_or_default())
    }

    fn conclude(&self) -> Forecast {
        let end = |batch: &usize| self.ended[*batch].unwrap_or_default();
        let mut link = (0..self.ended.len()).max_by_key(end);
        let duration = link.as_ref().map(end).unwrap_or_default();
        let mut forecast = Forecast { duration, work: self.work, ..Default::default() };
        while let Some(batch) = link {
            link = self.followed(batch).max_by_key(end);
            let pause = self.pause(batch);
            let waited = end(&batch) - link.as_ref().map(end).unwrap_or_default() - pause;
            let costs =
                self.history.batches[batch].tasks.iter().filter_map(|(id, _)| self.history.costs.get(id));
            let kind = costs.max_by_key(|cost| cost.duration).map_or(COORDINATOR, |cost| &cost.kind);
            for (kind, time) in [(kind, waited), (COORDINATOR, pause)] {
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

    use contango_quant::simulation::{Chunks, Effort};

    use super::*;
    use crate::journal::Batch;
    use crate::journal::history::Cost;

    /// Batches as `(those it follows, tasks, seconds from asked to answered)`.
    fn history_of(workload: &Workload, batches: &[(&[u32], Range<u8>, Range<u64>)]) -> History {
        let (mut history, effort) = (History::default(), workload.effort);
        for (number, (follows, tasks, seconds)) in (0..).zip(batches.iter().cloned()) {
            let tasks: Vec<_> = tasks.map(|task| (TaskId([task; 32]), workload.clone())).collect();
            let cost =
                Cost { kind: "probe".into(), duration: Duration::from_secs_f64(effort.total()), effort };
            history.costs.extend(tasks.iter().map(|(task, _)| (*task, cost.clone())));
            let (asked, answered) = (Duration::from_secs(seconds.start), Duration::from_secs(seconds.end));
            let (follows, speculative) = (follows.iter().copied().collect(), seconds.is_empty());
            history.batches.push(Batch { number, follows, thread: 0, speculative, asked, answered, tasks });
        }
        history
    }

    /// Every task takes a second.
    fn history(batches: &[(&[u32], Range<u8>, Range<u64>)]) -> History {
        history_of(&Workload { effort: Effort { setup: 1.0, paths: 0.0 }, chunks: Vec::new() }, batches)
    }

    fn seconds(history: &History, cores: usize) -> u64 {
        forecast(history, cores, Duration::ZERO).duration.as_secs()
    }

    #[test]
    fn batches_in_a_row_obey_amdahls_law() {
        let run = history(&[(&[], 0..64, 0..64), (&[0], 60..66, 67..69)]);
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
            (&[], 0..1, 0..1),
            (&[0], 1..2, 1..2),
            (&[0], 2..3, 1..3),
            (&[1], 3..4, 2..4),
            (&[2], 4..5, 3..5),
            (&[4], 5..6, 5..6),
            (&[3, 5], 6..7, 6..7),
        ]);
        assert_eq!([seconds(&run, 1), seconds(&run, 2)], [7, 5]);
    }

    #[test]
    fn offers_shorten_a_run_only_on_a_large_farm() {
        let run = history(&[(&[], 4..8, 0..0), (&[0], 0..4, 0..4), (&[1], 4..8, 4..8)]);
        assert_eq!([seconds(&run, 8), seconds(&run, 64)], [2, 1]);
    }

    #[test]
    fn idle_cores_share_a_tasks_paths_and_each_repeats_its_setup() {
        let workload = Workload {
            effort: Effort { setup: 4.0, paths: 16.0 },
            chunks: vec![Chunks { first: 0, count: 16 }],
        };
        let run = history_of(&workload, &[(&[], 0..2, 0..40)]);
        assert_eq!([1, 2, 4, 9, 512].map(|cores| seconds(&run, cores)), [40, 20, 4 + 8, 4 + 4, 4 + 1]);
        assert_eq!(forecast(&run, 512, Duration::ZERO).work.as_secs(), 32 * 5);
    }

    #[test]
    fn one_task_more_than_there_are_cores_does_not_double_the_time() {
        let effort = Effort { setup: 0.01, paths: 10.0 };
        let workload = Workload { effort, chunks: vec![Chunks { first: 0, count: 16 }] };
        assert_eq!(seconds(&history_of(&workload, &[(&[], 0..65, 0..650)]), 64), 10);
    }
}
