//! A connection that comes back by itself, and says when it does.

use std::time::{Duration, Instant};

use async_nats::{Client, ConnectError, ConnectErrorKind, Event, jetstream};
use tokio::sync::watch;

use super::options::NatsOptions;

/// A silent connection is dropped after three of these.
const PING_INTERVAL: Duration = Duration::from_secs(2);
/// A request to a cluster that is electing a leader is never answered.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Coordinator,
    Worker,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum ConnectFailure {
    /// The login or the certificates are wrong; trying again would not help.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Unreachable(String),
}

#[derive(Clone)]
pub struct Connection {
    pub client: Client,
    pub jetstream: jetstream::Context,
    /// Whether the server is reachable. It changes at every reconnection.
    pub connected: watch::Receiver<bool>,
}

impl Connection {
    /// Tries for `patience`, or for ever without one. A refusal ends it at once.
    pub async fn open(
        options: &NatsOptions,
        role: Role,
        name: &str,
        patience: Option<Duration>,
    ) -> Result<Self, ConnectFailure> {
        let started = Instant::now();
        let mut said = None;
        loop {
            let cause = match Self::try_once(options, role, name).await {
                Err(ConnectFailure::Unreachable(cause)) => cause,
                settled => return settled,
            };
            if patience.is_some_and(|patience| started.elapsed() >= patience) {
                return Err(ConnectFailure::Unreachable(cause));
            }
            if said.as_ref() != Some(&cause) {
                tracing::warn!("{cause}; trying again");
                said = Some(cause);
            }
            tokio::time::sleep(RETRY_INTERVAL).await;
        }
    }

    async fn try_once(options: &NatsOptions, role: Role, name: &str) -> Result<Self, ConnectFailure> {
        choose_tls_provider();
        let (state, mut connected) = watch::channel(true);
        // Separate inboxes let the server keep a worker from reading a coordinator's replies.
        let inbox = match role {
            Role::Coordinator => "_INBOX_coordinator",
            Role::Worker => "_INBOX_worker",
        };
        let (complaints, _) = watch::channel(String::new());
        let client = options
            .security()
            .map_err(|_| ConnectFailure::Refused("the NATS credentials cannot be read".into()))?
            .name(name)
            .custom_inbox_prefix(inbox)
            .ping_interval(PING_INTERVAL)
            .request_timeout(Some(REQUEST_TIMEOUT))
            .reconnect_delay_callback(|attempts| {
                RETRY_INTERVAL / 5 * attempts.saturating_sub(1).min(10) as u32
            })
            .event_callback(move |event| {
                on_event(&event, &state, &complaints);
                std::future::ready(())
            })
            .connect(&options.servers[..])
            .await
            .map_err(|error| explain(&error, &options.url))?;
        connected.mark_unchanged();
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(REQUEST_TIMEOUT);
        Ok(Self { jetstream, client, connected })
    }

    pub fn is_connected(&self) -> bool {
        *self.connected.borrow()
    }

    /// Waits for a connection, then for `work`; `None` if the connection breaks first.
    pub async fn while_connected<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut connected = self.connected.clone();
        connected.wait_for(|connected| *connected).await.ok();
        tokio::select! {
            done = work => Some(done),
            Ok(()) = connected.changed() => None,
        }
    }

    /// Tries until `action` has failed three times on a sound connection, so that a server's
    /// restart or a replica's lag is not taken for a fault.
    pub async fn persist<T>(&self, action: impl AsyncFn() -> Result<T, String>) -> Result<T, String> {
        let mut tries_left = 3;
        loop {
            match self.while_connected(action()).await {
                Some(Err(_)) if tries_left > 1 => tries_left -= 1,
                Some(settled) => return settled,
                None => {}
            }
            tokio::time::sleep(RETRY_INTERVAL).await;
        }
    }

    /// Has every worker send a heartbeat. The call carries the version, so that workers of another can say so.
    pub async fn call_workers(&self) {
        self.tell(super::names::ROLL_CALL.into(), crate::frame::seal(&())).await;
    }

    /// Sends a message that may be lost, as whoever needs it will ask again.
    pub async fn tell(&self, subject: String, payload: bytes::Bytes) {
        if self.is_connected()
            && let Err(error) = self.client.publish(subject, payload).await
        {
            tracing::warn!("cannot publish to NATS: {error}");
        }
    }
}

/// Call it before any TLS connection: without a chosen provider, rustls's users may panic.
#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds in a fraction of aws-lc's time"
)]
pub fn choose_tls_provider() {
    async_nats::rustls::crypto::ring::default_provider().install_default().ok();
}

fn on_event(event: &Event, state: &watch::Sender<bool>, last_complaint: &watch::Sender<String>) {
    match event {
        Event::Connected => {
            last_complaint.send_replace(String::new());
            if state.send_if_modified(|connected| !std::mem::replace(connected, true)) {
                tracing::info!("connected to NATS again");
            }
        }
        Event::Disconnected => {
            state.send_replace(false);
            tracing::warn!("lost the connection to NATS; trying again");
        }
        Event::ServerError(_) | Event::ClientError(_) | Event::SlowConsumer(_) => {
            let complaint = event.to_string();
            if last_complaint.send_replace(complaint.clone()) != complaint {
                tracing::warn!("NATS: {complaint}");
            }
        }
        Event::LameDuckMode | Event::Draining | Event::Closed => {}
    }
}

fn explain(error: &ConnectError, url: &str) -> ConnectFailure {
    let text = error.to_string();
    // The client reports a failed handshake as an I/O error.
    let about_tls =
        ["certificate", "received fatal alert", "corrupt message"].iter().any(|sign| text.contains(sign));
    match error.kind() {
        ConnectErrorKind::AuthorizationViolation | ConnectErrorKind::Authentication => {
            ConnectFailure::Refused(format!(
                "NATS at {url} refused the login: check the user and password, token or credentials file"
            ))
        }
        kind if about_tls || kind == ConnectErrorKind::Tls => ConnectFailure::Refused(format!(
            "no TLS connection to NATS at {url} ({text}): check nats_ca_file, nats_cert_file and nats_key_file"
        )),
        _ => ConnectFailure::Unreachable(format!("cannot reach NATS at {url}: {text}")),
    }
}
