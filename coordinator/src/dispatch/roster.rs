//! The list of live workers.

use std::collections::BTreeMap;
use std::time::Duration;

use contango_protocol::message::WorkerId;

use super::dispatcher::Time;
use crate::load::Capacity;

struct Member {
    heard: Time,
    slots: usize,
    lent: usize,
}

#[derive(Default)]
pub struct Roster {
    members: BTreeMap<WorkerId, Member>,
    capacity: Capacity,
}

impl Roster {
    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    pub fn contains(&self, worker: &WorkerId) -> bool {
        self.members.contains_key(worker)
    }

    /// A worker with no slots is leaving.
    pub fn on_heartbeat(&mut self, now: Time, worker: &WorkerId, slots: usize, lent: usize) {
        self.remove(worker);
        if slots > 0 {
            self.members.insert(worker.clone(), Member { heard: now, slots, lent });
            self.capacity.workers += 1;
            self.capacity.slots += slots;
            self.capacity.lent += lent;
        }
    }

    /// The coordinator was cut off or asleep, so nobody has been silent.
    pub fn on_resumed(&mut self, now: Time) {
        self.members.values_mut().for_each(|member| member.heard = now);
    }

    /// Removes and returns the workers that have been silent for `timeout`.
    pub fn expire(&mut self, now: Time, timeout: Duration) -> Vec<WorkerId> {
        let silent = self.members.iter().filter(|(_, member)| member.heard + timeout < now);
        let lost: Vec<WorkerId> = silent.map(|(worker, _)| worker.clone()).collect();
        lost.iter().for_each(|worker| self.remove(worker));
        lost
    }

    fn remove(&mut self, worker: &WorkerId) {
        if let Some(member) = self.members.remove(worker) {
            self.capacity.workers -= 1;
            self.capacity.slots -= member.slots;
            self.capacity.lent -= member.lent;
        }
    }
}
