//! A worker on a farm: an intake actor that fills its slots, and a heartbeat actor that speaks for them.

mod heartbeat;
mod inputs;
mod intake;
mod metrics;
mod pull;
mod slot;

use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Addr};
use contango_protocol::message::WorkerId;
use contango_protocol::nats::connection::{ConnectFailure, Connection, Role};
use contango_protocol::nats::names;
use contango_protocol::nats::objects::Objects;
use contango_protocol::nats::options::NatsOptions;
use tokio::sync::{Notify, watch};

use self::heartbeat::{HeartbeatActor, ToHeartbeat};
use self::inputs::Inputs;
use self::intake::{IntakeActor, Wind};
pub use self::metrics::WorkerMetrics;
use crate::engine::Engine;

/// How long a leaving worker waits for its last messages to go out.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Mode {
    Serving,
    /// Takes no new task.
    Finishing,
    /// Gives up the tasks that it holds.
    HandingBack,
}

/// What a worker's slots share.
struct Workshop {
    id: WorkerId,
    connection: Connection,
    engine: Engine,
    inputs: Inputs,
    answers: Objects,
    metrics: Arc<WorkerMetrics>,
    heartbeat: Addr<HeartbeatActor>,
    /// A coordinator calls the roll once it has set up the queue.
    roll_called: Rc<Notify>,
    mode: watch::Sender<Mode>,
}

impl Workshop {
    async fn reaches(&self, mode: Mode) {
        self.mode.subscribe().wait_for(|now| *now >= mode).await.ok();
    }
}

pub struct Daemon {
    workshop: Rc<Workshop>,
    intake: Addr<IntakeActor>,
}

impl Daemon {
    /// Waits for the server, however long, then serves on the current actix system.
    pub async fn start(
        options: &NatsOptions,
        engine: Engine,
        metrics: Arc<WorkerMetrics>,
    ) -> Result<Self, ConnectFailure> {
        let id = new_id();
        let connection =
            Connection::open(options, Role::Worker, &format!("contango-worker {id}"), None).await?;
        let roll_calls = connection.client.subscribe(names::ROLL_CALL).await;
        let roll_calls = roll_calls.map_err(|error| ConnectFailure::Unreachable(error.to_string()))?;
        let roll_called = Rc::new(Notify::new());
        let slots = engine.slots();
        let heartbeat =
            HeartbeatActor::new(id.clone(), slots, connection.clone(), metrics.clone(), roll_called.clone())
                .start_with(roll_calls);
        tracing::info!(worker = %id, slots, simd = crate::compute::simd_level(), url = options.url, "ready for tasks");
        let inputs = Inputs::new(&connection, engine.cache().clone());
        let answers = Objects::new(&connection, names::OUTCOME_BUCKET);
        let mode = watch::Sender::new(Mode::Serving);
        let workshop = Rc::new(Workshop {
            id,
            connection,
            engine,
            inputs,
            answers,
            metrics,
            heartbeat,
            roll_called,
            mode,
        });
        Ok(Self { intake: IntakeActor::new(workshop.clone()).start(), workshop })
    }

    /// Waits until the server no longer lets it in.
    pub async fn refusal(&self) -> ConnectFailure {
        self.workshop.connection.refusal().await
    }

    /// Finishes its tasks, or hands back those that remain when `impatience` ends.
    pub async fn leave(self, impatience: impl Future<Output = ()>) {
        let Workshop { id, heartbeat, connection, .. } = &*self.workshop;
        tracing::info!(worker = %id, "leaving: finishing the tasks in hand");
        heartbeat.do_send(ToHeartbeat::Leaving);
        tokio::select! {
            _ = self.intake.send(Wind(Mode::Finishing)) => {}
            () = impatience => {
                tokio::time::timeout(FAREWELL_TIMEOUT, self.intake.send(Wind(Mode::HandingBack))).await.ok();
            }
        }
        tokio::time::timeout(FAREWELL_TIMEOUT, connection.client.flush()).await.ok();
        tracing::info!(worker = %id, "stopped");
    }
}

/// The random part tells a restarted container, whose host name and process id recur, from its last life.
fn new_id() -> WorkerId {
    let host: String = gethostname::gethostname().to_string_lossy().chars().take(64).collect();
    format!("{host}-{}-{:06x}", std::process::id(), RandomState::new().hash_one(()) >> 40).into()
}
