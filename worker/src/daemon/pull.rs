//! Asks the work queue for exactly one task. The client's own consumer fetches ahead, which would
//! let a busy worker sit on tasks that idle ones could take.

use std::time::Duration;

use async_nats::jetstream::AckKind;
use async_nats::{Message, StatusCode, Subscriber};
use contango_protocol::nats::backoff::Backoff;
use contango_protocol::nats::connection::Connection;
use contango_protocol::nats::names;
use futures_util::{FutureExt, StreamExt};
use tokio::sync::Notify;
use tokio::time::timeout;

/// Answered at once if the queue exists, even when it is empty.
const PROBE: &str = r#"{"batch":1,"no_wait":true}"#;
/// Probes that go unanswered follow each other at intervals that grow between these.
const PROBE_INTERVALS: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(3)];
/// Held by the server for 3 s. It is short, as a server that dies leaves the request hanging.
const PULL: &str = r#"{"batch":1,"expires":3000000000}"#;
const PULL_TIMEOUT: Duration = Duration::from_secs(4);
const DRAIN_TIMEOUT: Duration = Duration::from_millis(200);

pub struct Puller {
    connection: Connection,
    inbox: Option<(String, Subscriber)>,
    /// Whether the queue answered the last request. Workers may start before it exists.
    queue_answers: bool,
    probes: Backoff,
}

impl Puller {
    pub fn new(connection: Connection) -> Self {
        let [first, longest] = PROBE_INTERVALS;
        Self { connection, inbox: None, queue_answers: false, probes: Backoff::new(first, longest) }
    }

    pub async fn next(&mut self, roll_called: &Notify) -> Message {
        loop {
            self.connection.connected.wait_for(|connected| *connected).await.ok();
            match self.request(roll_called).await {
                Ok(Some(message)) => return message,
                Ok(None) => {}
                Err(error) => {
                    tracing::warn!("cannot ask NATS for a task: {error}");
                    self.probes.wait().await;
                }
            }
        }
    }

    async fn request(&mut self, roll_called: &Notify) -> Result<Option<Message>, async_nats::Error> {
        let Connection { client, connected, .. } = &mut self.connection;
        let (inbox, replies) = match &mut self.inbox {
            Some(open) => open,
            none => {
                let inbox = client.new_inbox();
                none.insert((inbox.clone(), client.subscribe(inbox).await?))
            }
        };
        // A probe that timed out may have been answered after all.
        while let Some(Some(late)) = replies.next().now_or_never() {
            if late.status.is_none() {
                return Ok(Some(late));
            }
        }
        let probing = !self.queue_answers;
        let (request, patience) =
            if probing { (PROBE, self.probes.next_pause()) } else { (PULL, PULL_TIMEOUT) };
        client.publish_with_reply(names::next_task(), inbox.clone(), request.into()).await?;
        let answer = async {
            while let Some(reply) = replies.next().await {
                match reply.status {
                    None => return Some(Some(reply)),
                    Some(StatusCode::TIMEOUT) => return Some(None),
                    Some(StatusCode::NOT_FOUND) if probing => return Some(None),
                    Some(StatusCode::NOT_FOUND) => {}
                    // The queue is gone or moving. A probe waits out its time, lest it spin.
                    Some(_) if probing => {}
                    Some(_) => break,
                }
            }
            None
        };
        let answer = tokio::select! {
            answer = timeout(patience, answer) => answer.ok().flatten(),
            Ok(()) = connected.changed() => None,
            () = roll_called.notified(), if probing => None,
        };
        self.queue_answers = answer.is_some();
        if self.queue_answers && probing {
            self.probes.reset();
        }
        if !self.queue_answers && !probing {
            // The server forgets a request whose inbox has closed.
            self.inbox = None;
        }
        Ok(answer.flatten())
    }

    /// Withdraws the open request, and returns a task that crossed the withdrawal.
    pub async fn close(self) {
        let Some((_, mut replies)) = self.inbox else { return };
        let return_late_tasks = async {
            replies.drain().await.ok();
            while let Some(late) = replies.next().await {
                if let Some(receipt) = late.reply {
                    self.connection.tell(receipt.to_string(), AckKind::Nak(None).into()).await;
                }
            }
        };
        timeout(DRAIN_TIMEOUT, return_late_tasks).await.ok();
    }
}
