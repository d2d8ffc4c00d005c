//! What the dispatcher knows of one task.

use std::collections::BTreeMap;
use std::sync::Arc;

use contango_protocol::message::{TaskId, WorkerId};
use contango_protocol::piece::Workload;
use contango_protocol::task::Task;

use super::Time;
use crate::load::Load;

/// A task that is needed or offered.
#[derive(Clone, Debug, PartialEq)]
pub struct Wanted {
    pub id: TaskId,
    pub task: Arc<Task>,
    pub workload: Workload,
}

impl Wanted {
    pub fn new(task: Task, workload: Workload) -> Self {
        Self { id: TaskId::of(&task), task: Arc::new(task), workload }
    }

    /// The microseconds that it is expected to take.
    pub(super) fn cost(&self) -> u64 {
        (1e6 * self.workload.effort.total()).ceil() as u64
    }
}

#[derive(PartialEq)]
pub(super) enum Setback {
    Failed { attempt: u32, worker: WorkerId, cause: String },
    Lost(WorkerId),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stage {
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

pub(super) struct Entry {
    pub wanted: Wanted,
    /// Its part of the backlog. A piece has its share of the whole's, without the setup that it repeats.
    pub cost: u64,
    /// The task that it is a piece of.
    pub whole: Option<TaskId>,
    pub stage: Stage,
    pub speculative: bool,
    pub asked: Time,
    pub attempt: u32,
    /// The workers that are computing it, and when each last said so.
    pub holders: BTreeMap<WorkerId, Time>,
    pub setbacks: Vec<Setback>,
    /// How often it was sent again because nothing was heard of it.
    pub resends: u32,
    /// When the server first hindered it.
    pub hindered: Option<Time>,
    pub copied: bool,
}

/// What an entry adds to the dispatcher's counts.
#[derive(Clone, Copy)]
pub(super) struct Weight {
    pub stage: Stage,
    pub speculative: bool,
    pub cost: u64,
}

impl Entry {
    pub fn new(asked: Time, wanted: Wanted, speculative: bool) -> Self {
        Self {
            cost: wanted.cost(),
            wanted,
            whole: None,
            stage: Stage::Waiting,
            speculative,
            asked,
            attempt: 0,
            holders: BTreeMap::new(),
            setbacks: Vec::new(),
            resends: 0,
            hindered: None,
            copied: false,
        }
    }

    pub fn weight(&self) -> Weight {
        Weight { stage: self.stage, speculative: self.speculative, cost: self.cost }
    }
}

impl Load {
    pub(super) fn count_of(&mut self, stage: Stage) -> &mut usize {
        match stage {
            Stage::Waiting => &mut self.waiting,
            Stage::Sending | Stage::Queued { .. } => &mut self.queued,
            Stage::Running { .. } | Stage::Collecting => &mut self.running,
        }
    }
}
