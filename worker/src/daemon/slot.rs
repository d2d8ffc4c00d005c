//! One slot's life: take an order, compute it, report, and take the next.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use async_nats::Subject;
use async_nats::jetstream::AckKind;
use bytes::Bytes;
use contango_protocol::codec::MAX_VALUE_BYTES;
use contango_protocol::frame::{self, FrameError};
use contango_protocol::message::{Event, JobId, Order, Report, TaskId};
use contango_protocol::nats::backoff::Backoff;
use contango_protocol::nats::names;
use contango_protocol::nats::streams::MAX_REPORT_BYTES;
use futures_util::future::try_join_all;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::heartbeat::{SlotState, ToHeartbeat};
use super::metrics::Mishap;
use super::pull::Puller;
use super::{Mode, Workshop};

/// A sick worker fails fast, and would use up every attempt of a task by itself. So it rests, for times that grow
/// between these.
const RESTS: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];
/// A task that ends within this is not reported as started, and is acknowledged with its answer. So a short one
/// wakes the server once.
const UNANNOUNCED: Duration = Duration::from_millis(100);
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_CAUSE_CHARS: usize = 2000;

pub async fn serve(workshop: Rc<Workshop>, index: usize) {
    let mut puller = Puller::new(workshop.connection.clone());
    let mut rests = Backoff::new(RESTS[0], RESTS[1]);
    let enter = |state| workshop.heartbeat.do_send(ToHeartbeat::Slot(index, state));
    loop {
        enter(SlotState::waiting());
        let message = tokio::select! {
            biased;
            () = workshop.reaches(Mode::Finishing) => break,
            message = puller.next(&workshop.roll_called) => message,
        };
        let Some(receipt) = message.reply else { continue };
        let is_redelivered = deliveries(&receipt) != Some(1);
        match frame::open::<Order>(&message.payload) {
            Ok(order) => {
                let (task, is_repeat) = (TaskId::of(&order.task), order.attempt > 1 || is_redelivered);
                enter(SlotState::Busy { job: order.job, task });
                if workshop.fulfil((task, order), receipt, is_repeat).await {
                    rests.reset();
                } else {
                    enter(SlotState::Resting);
                    timeout(rests.next_pause(), workshop.reaches(Mode::Finishing)).await.ok();
                }
            }
            Err(error) => {
                tracing::warn!(worker = %workshop.id, subject = %message.subject, "refused a task: {error}");
                workshop.metrics.count_mishap(match error {
                    FrameError::OtherVersion(_) => Mishap::OtherVersion,
                    FrameError::Corrupt(_) => Mishap::Corrupt,
                });
                workshop.acknowledge(Some(receipt)).await;
            }
        }
    }
    enter(SlotState::Resting);
    puller.close().await;
}

/// How often the server has delivered an order. A receipt is `$JS.ACK.stream.consumer.deliveries...`,
/// nine tokens in all; its longer form has a domain and an account before the stream.
fn deliveries(receipt: &str) -> Option<u64> {
    let position = if receipt.split('.').count() == 9 { 4 } else { 6 };
    receipt.split('.').nth(position)?.parse().ok()
}

impl Workshop {
    /// Returns whether the task was answered.
    async fn fulfil(&self, (task, order): (TaskId, Order), receipt: Subject, is_repeat: bool) -> bool {
        let (job, attempt, kind, worker) = (order.job, order.attempt, order.task.kind(), &self.id);
        let report = |event| Report { task, attempt, worker: worker.clone(), event };
        let receipt = Cell::new(Some(receipt));
        let announce = async || {
            self.send(job, frame::seal(&report(Event::Started))).await;
            self.acknowledge(receipt.take()).await;
        };
        if is_repeat {
            // It may have killed its last worker, so the coordinator must know who has it now.
            announce().await;
            timeout(FLUSH_TIMEOUT, self.connection.client.flush()).await.ok();
        }
        tracing::debug!(%job, %task, %worker, kind, attempt, "task started");

        let answer = async {
            let answer = report(self.compute(order).await?);
            self.pack(job, answer).await
        };
        let meanwhile = async {
            if !is_repeat {
                sleep(UNANNOUNCED).await;
                announce().await;
            }
            std::future::pending().await
        };
        let answer = tokio::select! {
            answer = answer => answer,
            never = meanwhile => never,
            () = self.reaches(Mode::HandingBack) => Err(Event::HandedBack),
        };
        let answered = answer.is_ok();
        match &answer {
            Ok(_) => tracing::debug!(%job, %task, %worker, kind, "task done"),
            Err(Event::Failed(cause)) => {
                tracing::warn!(%job, %task, %worker, kind, cause, "a task failed");
                self.metrics.count_mishap(Mishap::Failed);
            }
            Err(Event::Hindered(cause)) => {
                tracing::warn!(%job, %task, %worker, kind, cause, "NATS hinders a task");
                self.metrics.count_mishap(Mishap::Hindered);
            }
            Err(_) => {
                tracing::info!(%job, %task, %worker, kind, "handed a task back");
                self.metrics.count_mishap(Mishap::HandedBack);
            }
        }
        self.send(job, answer.unwrap_or_else(|event| frame::seal(&report(event)))).await;
        self.acknowledge(receipt.take()).await;
        answered
    }

    /// From here on it is the coordinator, and not the server, that has an order tried again.
    async fn acknowledge(&self, receipt: Option<Subject>) {
        if let Some(receipt) = receipt {
            self.connection.client.publish(receipt, AckKind::Ack.into()).await.ok();
        }
    }

    /// A `Done`, or the event that says why not.
    async fn compute(&self, Order { job, task, .. }: Order) -> Result<Event, Event> {
        let fetch = async |id| match self.connection.persist(async || self.inputs.get(job, id).await).await {
            Ok(Some(input)) => Ok(input),
            // The coordinator stores it again, if it is still there to care.
            Ok(None) => Err(Event::HandedBack),
            Err(cause) => Err(Event::Hindered(format!("an input cannot be fetched: {cause}"))),
        };
        let inputs = try_join_all(task.inputs().into_iter().map(fetch)).await?;
        let (end, ended) = oneshot::channel();
        let kind = task.kind();
        self.engine.submit(task, inputs, || {}, |event| drop(end.send(event)));
        match ended.await.unwrap_or(Event::HandedBack) {
            Event::Done(answer) => {
                self.metrics.count_done(kind, &answer);
                Ok(Event::Done(answer))
            }
            Event::Failed(cause) => Err(Event::Failed(cause.chars().take(MAX_CAUSE_CHARS).collect())),
            other => Err(other),
        }
    }

    /// The message for a `Done` report: the report itself, or word that it is in the object store.
    async fn pack(&self, job: JobId, report: Report) -> Result<Bytes, Event> {
        let sealed = frame::seal(&report);
        if sealed.len() <= MAX_REPORT_BYTES.min(self.connection.client.max_payload()) {
            return Ok(sealed);
        }
        if sealed.len() > MAX_VALUE_BYTES {
            let (size, limit) = (sealed.len() >> 20, MAX_VALUE_BYTES >> 20);
            return Err(Event::Failed(format!("its answer of {size} MiB is over the limit of {limit} MiB")));
        }
        let name = names::outcome_object(job, &report);
        let stored = self.connection.persist(async || self.answers.put(&name, &sealed).await).await;
        stored.map_err(|cause| Event::Hindered(format!("its answer cannot be stored: {cause}")))?;
        tracing::debug!(%job, task = %report.task, worker = %self.id, bytes = sealed.len(), "stored a large answer");
        Ok(frame::seal(&Report { event: Event::Stored, ..report }))
    }

    /// While disconnected, the client keeps the report for later. If it is lost, the task is sent again.
    async fn send(&self, job: JobId, report: Bytes) {
        if let Err(error) = self.connection.client.publish(names::reports(job), report).await {
            tracing::warn!(%job, worker = %self.id, "cannot report: {error}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_of_receipt_give_the_deliveries() {
        assert_eq!(deliveries("$JS.ACK.TASKS.w1n1.2.70.71.1797638400000000000.5"), Some(2));
        assert_eq!(deliveries("$JS.ACK._.hash.TASKS.w1n1.3.70.71.1797638400000000000.5"), Some(3));
        assert_eq!(deliveries("_INBOX.a"), None);
    }
}
