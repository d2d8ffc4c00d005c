//! Splitting a task over slots that would otherwise idle.
//!
//! Each piece repeats its task's setup, so pieces cost more than the whole. They are tasks like any other until
//! the last is answered; only the whole reaches the journal.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use contango_protocol::message::{Answer, TaskId, WorkerId};
use contango_protocol::piece::{Piece, Workload};
use contango_protocol::task::Task;
use contango_quant::simulation::Effort;

use super::{Action, Dispatcher, Entry, Wanted};

/// A piece's paths take at least this many seconds, and this share of its setup. Smaller ones gain too little.
const LEAST_SECONDS: f64 = 3e-3;
const LEAST_SHARE_OF_SETUP: f64 = 0.1;
/// On a busy farm, pieces only even out the end of the work. For that they may add this share to a task's cost.
const SLIGHT_OVERHEAD: f64 = 0.1;

pub(super) struct Split {
    task: Arc<Task>,
    pieces: Vec<(TaskId, Piece)>,
    answers: BTreeMap<TaskId, (WorkerId, Answer)>,
}

impl Dispatcher {
    pub(super) fn send_or_split(&mut self, id: TaskId) {
        let Entry { wanted: Wanted { task, workload, .. }, cost, asked, speculative, .. } = &self.tasks[&id];
        let entry = |piece: Piece| {
            let share = workload.share(piece.chunks);
            let effort = Effort { paths: share * workload.effort.paths, ..workload.effort };
            let wanted = Wanted::new(task.cut(piece), Workload { effort, chunks: Vec::new() });
            let cost = (share * *cost as f64).ceil() as u64;
            (piece, Entry { whole: Some(id), cost, ..Entry::new(*asked, wanted, *speculative) })
        };
        let entries: Vec<_> = self.pieces_for(&self.tasks[&id]).into_iter().map(entry).collect();
        let pieces: Vec<_> = entries.iter().map(|(piece, entry)| (entry.wanted.id, *piece)).collect();
        // Two evaluations of one point can have a block in common, and a piece serves only one whole.
        if pieces.is_empty() || pieces.iter().any(|(own, _)| self.tasks.contains_key(own)) {
            return self.send(id);
        }
        self.splits.insert(id, Split { task: task.clone(), pieces, answers: BTreeMap::new() });
        self.remove(id);
        for (_, entry) in entries {
            let own = entry.wanted.id;
            self.insert(entry);
            self.send(own);
        }
    }

    /// None where the task is better sent whole.
    fn pieces_for(&self, entry: &Entry) -> Vec<Piece> {
        let (workload, mut chosen) = (&entry.wanted.workload, Vec::new());
        // The threads of one worker share a task by themselves, and repeat nothing.
        if self.capacity.workers < 2 || entry.attempt > 0 {
            return chosen;
        }
        let slots = self.capacity.slots.saturating_sub(self.capacity.lent + self.speculating) as f64;
        let cost = entry.cost as f64;
        let (fair_slots, unsent_per_slot) = match entry.speculative {
            true => (self.spare_slots() as f64 / (self.offers.len() + 2) as f64, f64::INFINITY),
            false => (slots * cost / self.backlog as f64, self.unsent as f64 / slots),
        };
        let Effort { setup, paths } = workload.effort;
        for pieces in (0..u32::BITS).map(|halvings| workload.pieces(halvings)).skip_while(|it| it.len() == 1)
        {
            let (count, before) = (pieces.len() as f64, chosen.len().max(1) as f64);
            let gains = count > before && paths / count >= LEAST_SECONDS.max(LEAST_SHARE_OF_SETUP * setup);
            let evens_out = cost / before > unsent_per_slot / 2.0
                && (count - 1.0) * setup <= SLIGHT_OVERHEAD * (setup + paths);
            if !(gains && (count <= fair_slots || evens_out)) {
                break;
            }
            chosen = pieces;
        }
        chosen
    }

    /// The task itself, or its pieces.
    pub(super) fn entries_of(&self, id: TaskId) -> Vec<TaskId> {
        self.splits.get(&id).map_or(vec![id], |split| split.pieces.iter().map(|&(own, _)| own).collect())
    }

    /// Forgets a task; for a piece, the whole with all its pieces.
    pub(super) fn abandon(&mut self, id: TaskId) {
        let whole = self.tasks.get(&id).and_then(|entry| entry.whole).unwrap_or(id);
        self.entries_of(whole).into_iter().for_each(|own| drop(self.remove(own)));
        self.splits.remove(&whole);
    }

    /// The `Join`, if that was the last piece.
    pub(super) fn collect_piece(
        &mut self,
        whole: TaskId,
        (id, worker, answer): (TaskId, WorkerId, Answer),
        latency: Duration,
    ) -> Option<Action> {
        let split = self.splits.get_mut(&whole)?;
        split.answers.insert(id, (worker, answer));
        (split.answers.len() == split.pieces.len()).then_some(())?;
        let Split { task, pieces, mut answers } = self.splits.remove(&whole)?;
        let answered = |(own, piece)| answers.remove(&own).map(|(worker, answer)| (piece, worker, answer));
        Some(Action::Join {
            id: whole,
            task,
            pieces: pieces.into_iter().filter_map(answered).collect(),
            latency,
        })
    }
}
