//! The actor around the [`Dispatcher`]: it feeds it events and carries out its decisions.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use actix::{Actor, Addr, Context, Handler, Message};
use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::message::{Event, JobId, Order, Report, TaskId, WorkerId};
use contango_protocol::task::Task;

use super::dispatcher::{Action, Dispatcher};
use super::journal_actor::{JournalActor, ToJournal};
use super::queue::Queue;
use crate::journal::Finished;
use crate::load::Capacity;
use crate::metrics::FarmMetrics;

#[derive(Message)]
#[rtype(result = "()")]
pub enum ToDispatch {
    Share(Blob),
    Need(Vec<(TaskId, Arc<Task>)>),
    Offer(Vec<(TaskId, Arc<Task>)>),
    Queued(TaskId),
    Report(Report),
    Heartbeat {
        worker: WorkerId,
        held: Vec<TaskId>,
        idle: Duration,
    },
    Capacity(Capacity),
    Tick,
    Resumed,
    /// The run cannot go on, for this reason.
    Halt(String),
    /// The same where the server no longer accepts the run's login.
    Refused(String),
}

pub struct DispatchActor {
    pub dispatcher: Dispatcher,
    pub job: JobId,
    pub queue: Rc<dyn Queue>,
    pub journal: Addr<JournalActor>,
    pub metrics: FarmMetrics,
    pub blobs: HashMap<BlobId, Blob>,
    pub started: Instant,
    pub halted: bool,
    pub refusal: Arc<OnceLock<String>>,
}

impl DispatchActor {
    fn carry_out(&mut self, action: Action) {
        let job = self.job;
        match action {
            Action::Send { .. } if self.halted => {}
            Action::Send { id, attempt, task, speculative } => {
                let inputs = task.inputs().iter().map(|input| self.blobs.get(input).cloned()).collect();
                let Some(inputs) = inputs else {
                    return self
                        .halt(format!("{} task {id} needs an input that was not shared", task.kind()));
                };
                self.metrics.speculated.inc_by(speculative.into());
                self.queue.clone().send(id, Order { job, attempt, task }, inputs);
            }
            Action::Collect(report) => self.queue.clone().collect(report),
            Action::Finish { id, kind, worker, answer, latency } => {
                self.metrics.count_done(kind, &worker, &answer, latency);
                self.journal.do_send(ToJournal::Record(Finished { id, kind, worker, answer }));
            }
            Action::Retry { id, reason } => {
                tracing::info!(%job, task = %id, reason = reason.name(), "trying a task again");
                self.metrics.retried.with_label_values(&[reason.name()]).inc();
            }
            Action::GiveUp { id, cause } => {
                tracing::error!(%job, task = %id, "gave up a task");
                self.metrics.failed.inc();
                self.halt(cause);
            }
        }
    }

    fn halt(&mut self, cause: String) {
        self.halted = true;
        self.journal.do_send(ToJournal::Halt(cause));
    }
}

impl Actor for DispatchActor {
    type Context = Context<Self>;
}

impl Handler<ToDispatch> for DispatchActor {
    type Result = ();

    fn handle(&mut self, message: ToDispatch, _: &mut Context<Self>) {
        let (now, dispatcher) = (self.started.elapsed(), &mut self.dispatcher);
        match message {
            ToDispatch::Share(blob) => drop(self.blobs.insert(blob.id(), blob)),
            ToDispatch::Need(tasks) => {
                tasks.into_iter().for_each(|(id, task)| dispatcher.on_needed(now, id, task))
            }
            ToDispatch::Offer(tasks) => dispatcher.on_offers(tasks),
            ToDispatch::Queued(id) => dispatcher.on_queued(now, id),
            ToDispatch::Report(report) => {
                if let Event::Failed(cause) | Event::Hindered(cause) = &report.event {
                    tracing::warn!(job = %self.job, task = %report.task, worker = %report.worker, cause, "a task got no answer");
                }
                dispatcher.on_report(now, report);
            }
            ToDispatch::Heartbeat { worker, held, idle } => {
                dispatcher.on_heartbeat(now, &worker, &held, idle)
            }
            ToDispatch::Capacity(capacity) => dispatcher.on_capacity(capacity),
            ToDispatch::Tick => dispatcher.on_tick(now),
            ToDispatch::Resumed => dispatcher.on_resumed(now),
            ToDispatch::Halt(cause) => self.halt(cause),
            ToDispatch::Refused(cause) => self.halt(self.refusal.get_or_init(|| cause).clone()),
        }
        for action in self.dispatcher.take_actions(now) {
            self.carry_out(action);
        }
        self.metrics.set_load(self.dispatcher.load());
    }
}
