//! What a farm has to do and what it has to do it with. Dispatch keeps these, and the metrics show them.

/// The size of the farm, or of one worker.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Capacity {
    pub workers: usize,
    pub slots: usize,
    /// Slots that compute for other jobs.
    pub lent: usize,
}

/// How many tasks are at each stage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Load {
    pub waiting: usize,
    pub queued: usize,
    pub running: usize,
}

/// Why a task is computed again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retry {
    Failed,
    WorkerLost,
    Unanswered,
    HandedBack,
    Straggler,
    Hindered,
}

impl Retry {
    pub const ALL: [Self; 6] =
        [Self::Failed, Self::WorkerLost, Self::Unanswered, Self::HandedBack, Self::Straggler, Self::Hindered];

    /// The name in logs and metric labels.
    pub fn name(self) -> &'static str {
        match self {
            Self::Failed => "failed",
            Self::WorkerLost => "worker_lost",
            Self::Unanswered => "unanswered",
            Self::HandedBack => "handed_back",
            Self::Straggler => "straggler",
            Self::Hindered => "hindered",
        }
    }
}
