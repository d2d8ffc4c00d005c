//! The actor that knows what each slot holds, and tells coordinators. It runs apart
//! from the compute threads, so a long task is never mistaken for a dead worker.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, StreamHandler};
use async_nats::Subscriber;
use contango_protocol::frame::{self, FrameError, Version};
use contango_protocol::message::{HEARTBEAT_INTERVAL, Heartbeat, JobId, TaskId, WorkerId};
use contango_protocol::nats::connection::Connection;
use contango_protocol::nats::names;
use tokio::sync::Notify;

use super::WorkerMetrics;

/// Each other version is named once, up to this many.
const MAX_VERSIONS_NAMED: usize = 100;

#[derive(Clone)]
pub enum SlotState {
    Waiting { since: Instant },
    Busy { job: JobId, task: TaskId },
    Resting,
}

impl SlotState {
    pub fn waiting() -> Self {
        Self::Waiting { since: Instant::now() }
    }
}

#[derive(Message)]
#[rtype(result = "()")]
pub enum ToHeartbeat {
    Slot(usize, SlotState),
    Leaving,
}

pub struct HeartbeatActor {
    id: WorkerId,
    slots: Vec<SlotState>,
    leaving: bool,
    connection: Connection,
    metrics: Arc<WorkerMetrics>,
    roll_called: Rc<Notify>,
    other_versions: BTreeSet<Version>,
}

impl HeartbeatActor {
    pub fn new(
        id: WorkerId,
        slots: usize,
        connection: Connection,
        metrics: Arc<WorkerMetrics>,
        roll_called: Rc<Notify>,
    ) -> Self {
        let slots = vec![SlotState::Resting; slots];
        Self { id, slots, leaving: false, connection, metrics, roll_called, other_versions: BTreeSet::new() }
    }

    pub fn start_with(mut self, roll_calls: Subscriber) -> Addr<Self> {
        Self::create(|context| {
            context.add_stream(roll_calls);
            context.run_interval(HEARTBEAT_INTERVAL, |actor, _| actor.beat());
            self.beat();
            self
        })
    }

    fn beat(&mut self) {
        self.metrics.set_state(self.connection.is_connected(), self.leaving);
        let mut heartbeat = Heartbeat {
            worker: self.id.clone(),
            slots: if self.leaving { 0 } else { self.slots.len() as u32 },
            held: Vec::new(),
            idle_millis: 0,
            simd: crate::compute::simd_level().into(),
            release: env!("CARGO_PKG_VERSION").into(),
        };
        for slot in &self.slots {
            match slot {
                SlotState::Waiting { since } => {
                    heartbeat.idle_millis = heartbeat.idle_millis.max(since.elapsed().as_millis() as u64);
                }
                SlotState::Busy { job, task } => heartbeat.held.push((*job, *task)),
                SlotState::Resting => {}
            }
        }
        let connection = self.connection.clone();
        actix::spawn(async move {
            connection.tell(names::heartbeat(&heartbeat.worker), frame::seal(&heartbeat)).await;
        });
    }
}

impl Actor for HeartbeatActor {
    type Context = Context<Self>;
}

impl Handler<ToHeartbeat> for HeartbeatActor {
    type Result = ();

    fn handle(&mut self, message: ToHeartbeat, _: &mut Context<Self>) {
        match message {
            ToHeartbeat::Slot(index, state) => {
                let is_busy = |state: &SlotState| f64::from(matches!(state, SlotState::Busy { .. }));
                self.metrics.busy_slots.add(is_busy(&state) - is_busy(&self.slots[index]));
                self.slots[index] = state;
            }
            ToHeartbeat::Leaving => {
                self.leaving = true;
                self.beat();
            }
        }
    }
}

impl StreamHandler<async_nats::Message> for HeartbeatActor {
    fn handle(&mut self, roll_call: async_nats::Message, _: &mut Context<Self>) {
        if let Err(error @ FrameError::OtherVersion(version)) = frame::open::<()>(&roll_call.payload)
            && self.other_versions.len() < MAX_VERSIONS_NAMED
            && self.other_versions.insert(version)
        {
            tracing::warn!(worker = %self.id, "will not compute for a run: {error}");
        }
        self.roll_called.notify_waiters();
        self.beat();
    }
}
