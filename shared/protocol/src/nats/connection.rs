//! A connection that comes back by itself, and says when it does.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::{Client, Event, ServerAddr, jetstream};
use tokio::sync::{Mutex, watch};

use super::backoff::Backoff;
use super::login::{self, Chooser};
use super::options::NatsOptions;

/// A silent connection is dropped after three of these.
const PING_INTERVAL: Duration = Duration::from_secs(2);
/// A request to a cluster that is electing a leader is never answered.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
/// Longer than an election.
const PERSISTENCE: Duration = Duration::from_secs(10);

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
    refused: watch::Receiver<Option<ConnectFailure>>,
}

impl Connection {
    /// Tries for `patience`, or for ever without one. A refusal ends it at once.
    pub async fn open(
        options: &NatsOptions,
        role: Role,
        name: &str,
        patience: Option<Duration>,
    ) -> Result<Self, ConnectFailure> {
        let (started, mut backoff, mut said) = (Instant::now(), Backoff::default(), None);
        loop {
            let greeted = login::first_to_greet(options.servers.iter()).await;
            let began = Instant::now();
            let opened = match greeted {
                Ok(server) => Self::log_in(options, server, role, name).await,
                Err(cause) => Err(login::explain(&cause, &options.url)),
            };
            let Err(ConnectFailure::Unreachable(cause)) = opened else { return opened };
            if patience.is_some_and(|patience| started.elapsed() >= patience) {
                return Err(ConnectFailure::Unreachable(cause));
            }
            if said.as_ref() != Some(&cause) {
                tracing::warn!("{cause}; trying again");
                said = Some(cause);
            }
            tokio::time::sleep(backoff.next_pause() + login::pause_after_login(began.elapsed())).await;
        }
    }

    async fn log_in(
        options: &NatsOptions,
        server: ServerAddr,
        role: Role,
        name: &str,
    ) -> Result<Self, ConnectFailure> {
        choose_tls_provider();
        let (state, mut connected) = watch::channel(true);
        // Separate inboxes let the server keep a worker from reading a coordinator's replies.
        let inbox = match role {
            Role::Coordinator => "_INBOX_coordinator",
            Role::Worker => "_INBOX_worker",
        };
        let (complaints, _) = watch::channel(String::new());
        let (refusal, refused) = watch::channel(None);
        let chooser = Arc::new(Mutex::new(Chooser::new(&options.url, server, refusal)));
        let client = options
            .security()
            .map_err(|_| ConnectFailure::Refused("the NATS credentials cannot be read".into()))?
            .name(name)
            .custom_inbox_prefix(inbox)
            .ping_interval(PING_INTERVAL)
            .request_timeout(Some(REQUEST_TIMEOUT))
            .connection_timeout(login::LOGIN_TIMEOUT)
            .reconnect_to_server_callback(move |pool, _| {
                let chooser = chooser.clone();
                async move { Some(chooser.lock().await.choose(&pool).await) }
            })
            .event_callback(move |event| {
                on_event(&event, &state, &complaints);
                std::future::ready(())
            })
            .connect(&options.servers[..])
            .await
            .map_err(|error| login::explain(&error.to_string(), &options.url))?;
        connected.mark_unchanged();
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(REQUEST_TIMEOUT);
        Ok(Self { jetstream, client, connected, refused })
    }

    /// Waits until the server no longer accepts the login or the certificates, as after a change of password.
    pub async fn refusal(&self) -> ConnectFailure {
        let refusal = self.refused.clone().wait_for(Option::is_some).await.ok().and_then(|it| it.clone());
        let Some(refusal) = refusal else { return std::future::pending().await };
        refusal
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

    /// Tries until `action` has failed for some time on a sound connection, so that a server's
    /// restart or an election is not taken for a fault.
    pub async fn persist<T>(&self, action: impl AsyncFn() -> Result<T, String>) -> Result<T, String> {
        let (mut backoff, mut failing_since) = (Backoff::default(), None);
        loop {
            match self.while_connected(action()).await {
                Some(Err(_)) if failing_since.get_or_insert_with(Instant::now).elapsed() < PERSISTENCE => {}
                Some(settled) => return settled,
                None => failing_since = None,
            }
            backoff.wait().await;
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
