//! Tasks and their outcomes. A task is a pure function of its content and of the blobs it names.

use serde::{Deserialize, Serialize};

use crate::blob::BlobId;

/// Raised whenever any task's encoding or outcome changes, by even one bit.
pub const NUMERICS_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Task {
    /// Sleeps and echoes its label: it measures the dispatch without the mathematics.
    Probe { label: u64, millis: u32 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    Probe { label: u64 },
}

impl Task {
    /// Every value of [`Task::kind`].
    pub const KINDS: &[&str] = &["probe"];

    /// The name in logs and metric labels.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Probe { .. } => "probe",
        }
    }

    /// The blobs that computing it needs.
    pub fn inputs(&self) -> Vec<BlobId> {
        match self {
            Self::Probe { .. } => Vec::new(),
        }
    }
}
