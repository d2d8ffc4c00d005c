//! Passes what arrives over NATS to the actors, and answers roll calls.

use std::collections::BTreeSet;

use async_nats::{Message, Subscriber};
use contango_protocol::frame::{self, FrameError};
use contango_protocol::message::{JobId, JobStatus};
use contango_protocol::nats::connection::Connection;
use contango_protocol::nats::names;
use futures_util::StreamExt;
use prometheus::IntCounter;
use serde::de::DeserializeOwned;

use super::dispatch_actor::ToDispatch;
use super::queue::Listeners;
use super::roster_actor::ToRoster;
use crate::failure::Failure;
use crate::metrics::FarmMetrics;
use contango_study::progress::Progress;

/// Each sender of bad messages is named once, up to this many.
const MAX_SENDERS_NAMED: usize = 1000;

/// What `contango status` shows of a run.
pub struct StatusSource {
    pub name: String,
    pub progress: Progress,
    pub metrics: FarmMetrics,
}

impl StatusSource {
    fn status(&self, job: JobId) -> JobStatus {
        let (progress, load) = (self.progress.snapshot(), self.metrics.load());
        JobStatus {
            job,
            name: self.name.clone(),
            phase: progress.phase.name().into(),
            fraction: progress.fraction,
            seconds_left: progress.time_left.map(|left| left.as_secs()),
            queued: (load.waiting + load.queued) as u64,
            running: load.running as u64,
            done: self.metrics.counts().done,
        }
    }
}

/// Opens messages, and drops those that cannot be trusted.
struct Gate {
    job: JobId,
    connection: Connection,
    dropped: IntCounter,
    named: BTreeSet<String>,
}

impl Gate {
    fn open<T: DeserializeOwned>(&mut self, message: &Message) -> Option<T> {
        let error = match frame::open(&message.payload) {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        let (job, sender) = (self.job, names::sender(&message.subject));
        let is_news = self.named.len() < MAX_SENDERS_NAMED && self.named.insert(sender.clone());
        match error {
            FrameError::OtherVersion(_) if is_news => {
                tracing::warn!(%job, worker = sender, "a worker cannot compute for this run: {error}");
                let connection = self.connection.clone();
                actix::spawn(async move { connection.call_workers().await });
            }
            FrameError::Corrupt(_) if is_news => tracing::warn!(%job, sender, "dropped a {error}"),
            _ => {}
        }
        self.dropped.inc_by(matches!(error, FrameError::Corrupt(_)).into());
        None
    }
}

pub async fn spawn(
    connection: Connection,
    job: JobId,
    listeners: Listeners,
    status: StatusSource,
) -> Result<(), Failure> {
    let subscribe = async |subject: String| -> Result<Subscriber, Failure> {
        let refused = |error| Failure::Other(format!("cannot listen on NATS: {error}"));
        connection.client.subscribe(subject).await.map_err(refused)
    };
    let mut reports = subscribe(names::reports(job)).await?;
    let mut heartbeats = subscribe(names::ALL_WORKERS.into()).await?;
    let mut roll_calls = subscribe(names::ROLL_CALL.into()).await?;
    connection.call_workers().await;

    let mut connected = connection.connected.clone();
    let mut gate = Gate {
        job,
        connection: connection.clone(),
        dropped: status.metrics.corrupt_messages.clone(),
        named: BTreeSet::new(),
    };
    actix::spawn(async move {
        let mut refusal = std::pin::pin!(connection.refusal());
        loop {
            tokio::select! {
                Some(message) = reports.next() => if let Some(report) = gate.open(&message) {
                    listeners.dispatch.do_send(ToDispatch::Report(Box::new(report)));
                },
                Some(message) = heartbeats.next() => if let Some(heartbeat) = gate.open(&message) {
                    listeners.roster.do_send(ToRoster::Heartbeat(heartbeat));
                },
                Some(_) = roll_calls.next() => {
                    connection.tell(names::job_status(job), frame::seal(&status.status(job))).await;
                }
                refusal = &mut refusal => break listeners.dispatch.do_send(ToDispatch::Refused(refusal.to_string())),
                Ok(()) = connected.changed() => {
                    listeners.roster.do_send(ToRoster::Connected(*connected.borrow_and_update()));
                }
            }
        }
    });
    Ok(())
}
