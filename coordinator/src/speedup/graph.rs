//! Which batch had to wait for which, inferred from the threads and times in a journal.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::journal::Batch;

#[derive(Debug, PartialEq)]
pub struct Dependencies {
    /// Positions of earlier batches.
    pub after: Vec<usize>,
    /// The coordinator's own work between the last of those and this batch.
    pub pause: Duration,
}

/// A batch follows its own thread's last one. A thread's first batch also follows the threads that
/// were at rest when it began, and a thread that was at rest when another ended is taken to have
/// joined it. `batches` are in the order in which they were asked.
pub fn dependencies(batches: &[Batch]) -> Vec<Dependencies> {
    let last_ever: BTreeMap<u32, usize> =
        batches.iter().enumerate().map(|(i, batch)| (batch.thread, i)).collect();
    let mut latest: BTreeMap<u32, usize> = BTreeMap::new();
    let mut all = Vec::new();
    for (position, batch) in batches.iter().enumerate() {
        let own = latest.get(&batch.thread).copied();
        let waited_for = |&other: &usize| {
            let Batch { thread, answered, .. } = batches[other];
            let joined = |own: usize| last_ever[&thread] == other && batches[own].answered <= answered;
            answered <= batch.asked && own.is_none_or(|own| own == other || joined(own))
        };
        let after: Vec<usize> = latest.values().copied().filter(waited_for).collect();
        let ready = after.iter().map(|&earlier| batches[earlier].answered).max().unwrap_or_default();
        all.push(Dependencies { after, pause: batch.asked - ready });
        latest.insert(batch.thread, position);
    }
    all
}
