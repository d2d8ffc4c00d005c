//! The one interface between the study and whatever computes its tasks.

use std::collections::BTreeSet;

use contango_protocol::blob::Blob;
use contango_protocol::task::{Outcome, Task};

/// Why a batch will not finish. The journal keeps what did.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Halted(pub String);

impl Halted {
    #[doc(hidden)]
    pub fn stopped() -> Self {
        Self("the run was stopped".into())
    }
}

/// How far one of the study's threads has come: the latest batches that it has waited for, by the farm's numbers.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Mark(pub BTreeSet<u32>);

/// Hears how many of a batch's tasks are finished so far. An error ends the wait for the rest.
#[doc(hidden)]
pub type OnDone<'a> = dyn Fn(usize) -> Result<(), Halted> + Sync + 'a;

/// Computes tasks, in this process or on a cluster. Calls block, and may come from several threads.
///
/// Its methods speak the workers' protocol, which changes between releases: use an
/// [`InProcess`](crate::InProcess), and implement none of your own.
pub trait Farm: Sync {
    /// Makes a blob available to every later task that names it among its inputs.
    #[doc(hidden)]
    fn share(&self, blob: Blob) -> Result<(), Halted>;

    /// The outcomes of `tasks`, in their order.
    #[doc(hidden)]
    fn run(&self, tasks: Vec<Task>, on_done: &OnDone) -> Result<Vec<Outcome>, Halted>;

    /// Offers tasks that a later `run` may ask for. They are started only on slots that would
    /// otherwise idle, their failures count for nothing, and the next call replaces those not started.
    #[doc(hidden)]
    fn speculate(&self, tasks: Vec<Task>);

    /// That of the calling thread. With [`Self::follow`], it lets a farm record which batch waited for which.
    #[doc(hidden)]
    fn mark(&self) -> Mark {
        Mark::default()
    }

    /// The calling thread has been started by, or has joined, a thread at that mark.
    #[doc(hidden)]
    fn follow(&self, _mark: Mark) {}
}
