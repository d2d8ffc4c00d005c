//! The queue of a run that computes in its own process.

use std::rc::Rc;

use contango_protocol::blob::Blob;
use contango_protocol::message::{Event, Heartbeat, Order, Report, TaskId, WorkerId};
use contango_worker::engine::Engine;
use futures_util::future::LocalBoxFuture;

use super::dispatch_actor::ToDispatch;
use super::queue::{Listeners, Queue};
use super::roster_actor::ToRoster;

pub struct LocalQueue {
    engine: Engine,
    worker: WorkerId,
    listeners: Listeners,
}

impl LocalQueue {
    pub fn open(engine: Engine, listeners: Listeners) -> Self {
        let worker = WorkerId::from("in-process".to_owned());
        listeners.roster.do_send(ToRoster::Heartbeat(Heartbeat {
            worker: worker.clone(),
            slots: engine.slots() as u32,
            held: Vec::new(),
            idle_millis: 0,
            simd: contango_worker::compute::simd_level().into(),
            release: env!("CARGO_PKG_VERSION").into(),
        }));
        Self { engine, worker, listeners }
    }
}

impl Queue for LocalQueue {
    fn send(self: Rc<Self>, id: TaskId, Order { job, attempt, task }: Order, inputs: Vec<Blob>) {
        let (dispatch, worker, kind) = (self.listeners.dispatch.clone(), self.worker.clone(), task.kind());
        dispatch.do_send(ToDispatch::Queued(id));
        let report = move |event| {
            dispatch.do_send(ToDispatch::Report(Report { task: id, attempt, worker, event }.into()))
        };
        let report_start = report.clone();
        let on_start = move || {
            tracing::debug!(%job, task = %id, kind, attempt, "task started");
            report_start(Event::Started);
        };
        self.engine.submit(task, inputs, on_start, report);
    }

    fn collect(self: Rc<Self>, report: Report) {
        let event = Event::Failed("an in-process worker stores no answers".into());
        self.listeners.dispatch.do_send(ToDispatch::Report(Report { event, ..report }.into()));
    }

    fn close(self: Rc<Self>) -> LocalBoxFuture<'static, ()> {
        Box::pin(std::future::ready(()))
    }
}
