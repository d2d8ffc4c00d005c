//! The actor around the [`Dispatcher`]: it feeds it events and carries out its decisions.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use actix::{Actor, Addr, Context, Handler, Message};
use contango_protocol::message::{Answer, Event, JobId, Order, Report, TaskId, WorkerId};

use super::dispatcher::{Action, Dispatcher, Wanted};
use super::inputs::Inputs;
use super::journal_actor::{JournalActor, ToJournal};
use super::queue::Queue;
use crate::journal::Finished;
use crate::load::Capacity;
use crate::metrics::FarmMetrics;

#[derive(Message)]
#[rtype(result = "()")]
pub enum ToDispatch {
    Need(Vec<Wanted>),
    Offer(Vec<Wanted>),
    Queued(TaskId),
    Report(Box<Report>),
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
    pub inputs: Arc<Inputs>,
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
                let Some(inputs) = self.inputs.of(&task) else {
                    return self
                        .halt(format!("{} task {id} needs an input that was not shared", task.kind()));
                };
                let is_piece = task.piece().is_some();
                let is_first = task.piece().is_none_or(|chunks| chunks.first == 0);
                self.metrics.speculated.inc_by((speculative && is_first).into());
                self.metrics.pieces.inc_by((is_piece && attempt == 1).into());
                self.queue.clone().send(id, Order { job, attempt, task }, inputs);
            }
            Action::Collect(report) => self.queue.clone().collect(report),
            Action::Finish { id, kind, worker, answer, latency } => {
                self.metrics.credit(&worker, &answer);
                self.record(id, (kind, worker), answer, latency);
            }
            Action::Join { id, task, pieces, latency } => {
                pieces.iter().for_each(|(_, worker, answer)| self.metrics.credit(worker, answer));
                let Some(worker) = pieces.last().map(|(_, worker, _)| worker.clone()) else { return };
                match self.inputs.join(&task, pieces) {
                    Ok(answer) => self.record(id, (task.kind(), worker), answer, latency),
                    Err(cause) => self.halt(format!("cannot join {} task {id}: {cause}", task.kind())),
                }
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

    fn record(
        &self,
        id: TaskId,
        (kind, worker): (&'static str, WorkerId),
        answer: Answer,
        latency: Duration,
    ) {
        self.metrics.count_done(kind, &worker, &answer, latency);
        self.journal.do_send(ToJournal::Record(Finished { id, kind, worker, answer }));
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
            ToDispatch::Need(tasks) => dispatcher.on_needed(now, tasks),
            ToDispatch::Offer(tasks) => dispatcher.on_offers(tasks),
            ToDispatch::Queued(id) => dispatcher.on_queued(now, id),
            ToDispatch::Report(report) => {
                if let Event::Failed(cause) | Event::Hindered(cause) = &report.event {
                    tracing::warn!(job = %self.job, task = %report.task, worker = %report.worker, cause, "a task got no answer");
                }
                dispatcher.on_report(now, *report);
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
