//! The queue of a run on a farm: orders go out through JetStream, and reports come straight back.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::frame;
use contango_protocol::message::{Event, JobId, Order, Report, TaskId};
use contango_protocol::nats::backoff::Backoff;
use contango_protocol::nats::connection::{Connection, Role};
use contango_protocol::nats::objects::Objects;
use contango_protocol::nats::options::NatsOptions;
use contango_protocol::nats::{names, streams};
use futures_util::future::{LocalBoxFuture, try_join_all};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::timeout;

use super::dispatch_actor::ToDispatch;
use super::dispatcher::REFUSAL_ACK_WAITS;
use super::nats_listener::{self, StatusSource};
use super::queue::{Listeners, Queue};
use crate::failure::Failure;

/// The server's state is checked at most this often.
const REPAIR_INTERVAL: Duration = Duration::from_secs(2);
/// What a cluster that has just started, or lost a server, is given to elect its leaders.
const ELECTIONS: Duration = Duration::from_secs(60);
const CLEAN_UP_TIMEOUT: Duration = Duration::from_secs(5);
/// Together they keep about 16 MiB on the way, a quarter of what a server lets a client fall behind.
const TRANSFERS_AT_ONCE: usize = 32;

/// When an input was last known to be on the server. The lock makes orders wait for one upload.
type Stored = Mutex<Option<Instant>>;

pub struct NatsQueue {
    connection: Connection,
    options: NatsOptions,
    job: JobId,
    listeners: Listeners,
    inputs: Objects,
    answers: Objects,
    stored: RefCell<HashMap<BlobId, Rc<Stored>>>,
    /// What was stored before it is in doubt.
    last_repair: Cell<Instant>,
    transfers: Semaphore,
    closed: Cell<bool>,
}

impl NatsQueue {
    pub async fn open(
        options: NatsOptions,
        job: JobId,
        listeners: Listeners,
        status: StatusSource,
    ) -> Result<Self, Failure> {
        let name = format!("contango {job}");
        let connection =
            Connection::open(&options, Role::Coordinator, &name, Some(options.connect_wait)).await?;
        let (started, mut backoff) = (Instant::now(), Backoff::default());
        let is_cluster = connection.client.server_info().cluster.is_some();
        let patience = options.connect_wait.max(if is_cluster { ELECTIONS } else { Duration::ZERO });
        while let Err(cause) = streams::ensure(&connection, &options).await {
            if started.elapsed() >= patience {
                return Err(Failure::Other(format!(
                    "cannot set up the work queue at {}: {cause}. The server needs JetStream (nats-server -js), \
                     as many servers as nats_replicas, and a coordinator's rights for this login",
                    options.url
                )));
            }
            backoff.wait().await;
        }
        let queue = Self {
            inputs: Objects::new(&connection, names::INPUT_BUCKET),
            answers: Objects::new(&connection, names::OUTCOME_BUCKET),
            connection,
            options,
            job,
            listeners,
            stored: RefCell::default(),
            last_repair: Cell::new(Instant::now()),
            transfers: Semaphore::new(TRANSFERS_AT_ONCE),
            closed: Cell::new(false),
        };
        // A killed run into the same folder may have left orders.
        queue.purge_orders().await;
        nats_listener::spawn(queue.connection.clone(), job, queue.listeners.clone(), status).await?;
        tracing::info!(%job, url = queue.options.url, "connected to NATS");
        Ok(queue)
    }

    async fn publish(&self, order: Bytes, inputs: &[Blob]) -> Result<(), String> {
        try_join_all(inputs.iter().map(|blob| self.store(blob))).await?;
        let published = self.connection.jetstream.publish(names::tasks(self.job), order).await;
        published.map_err(|error| error.to_string())?.await.map(drop).map_err(|error| error.to_string())
    }

    async fn store(&self, blob: &Blob) -> Result<(), String> {
        let stored = self.stored.borrow_mut().entry(blob.id()).or_default().clone();
        let mut seen = stored.lock().await;
        if seen.is_some_and(|seen| seen >= self.last_repair.get()) {
            return Ok(());
        }
        // Rare and large futures are boxed, or every order would copy them.
        Box::pin(self.upload(blob, seen.is_some())).await?;
        *seen = Some(Instant::now());
        Ok(())
    }

    async fn upload(&self, blob: &Blob, may_exist: bool) -> Result<(), String> {
        let (name, _turn) = (names::input_object(self.job, blob.id()), self.transfers.acquire().await);
        if may_exist && self.inputs.exists(&name).await {
            return Ok(());
        }
        self.inputs.put(&name, blob.bytes()).await
    }

    /// The server may have lost its store: doubts every upload, and creates what is missing. No order waits for
    /// that, since a cluster that has lost a server is slow to answer it.
    fn repair(&self) {
        if self.last_repair.get().elapsed() < REPAIR_INTERVAL {
            return;
        }
        self.last_repair.set(Instant::now());
        let (connection, options, job) = (self.connection.clone(), self.options.clone(), self.job);
        actix::spawn(async move {
            match streams::ensure(&connection, &options).await {
                Ok(()) => connection.call_workers().await,
                Err(cause) => tracing::warn!(%job, "cannot set up the work queue: {cause}"),
            }
        });
    }

    async fn deliver(&self, id: TaskId, order: Order, inputs: Vec<Blob>) -> ToDispatch {
        let (mut refused_since, mut backoff) = (None, Backoff::default());
        let mut doubtful = order.attempt > 1;
        let (order, limit) =
            (frame::seal(&order), streams::MAX_ORDER_BYTES.min(self.connection.client.max_payload()));
        if order.len() > limit {
            return ToDispatch::Halt(format!(
                "task {id} takes {} bytes, and a message holds {limit}",
                order.len()
            ));
        }
        while !self.closed.get() {
            let attempt = async {
                if std::mem::replace(&mut doubtful, true) {
                    self.repair();
                }
                self.publish(order.clone(), &inputs).await
            };
            match self.connection.while_connected(attempt).await {
                Some(Ok(())) => break,
                Some(Err(cause)) => {
                    let since = *refused_since.get_or_insert_with(Instant::now);
                    if since.elapsed() > self.options.ack_wait * REFUSAL_ACK_WAITS {
                        return ToDispatch::Halt(format!(
                            "NATS does not accept task {id} or its inputs: {cause}"
                        ));
                    }
                    tracing::debug!(job = %self.job, task = %id, "cannot queue a task yet: {cause}");
                }
                None => refused_since = None,
            }
            backoff.wait().await;
        }
        ToDispatch::Queued(id)
    }

    async fn download(&self, name: &str) -> Result<Event, String> {
        let _turn = self.transfers.acquire().await;
        let Some(bytes) = self.answers.get(name).await? else {
            return Err("it is not in the object store".into());
        };
        match frame::open::<Report>(&bytes).map_err(|error| error.to_string())?.event {
            done @ Event::Done(_) => Ok(done),
            _ => Err("the object holds no answer".into()),
        }
    }

    async fn purge_orders(&self) {
        if let Ok(queue) = self.connection.jetstream.get_stream_no_info(names::TASK_STREAM).await
            && let Err(error) = queue.purge().filter(names::tasks(self.job)).await
        {
            tracing::debug!(job = %self.job, "cannot withdraw queued tasks: {error}");
        }
    }

    async fn clean_up(&self) {
        let job = self.job.to_string();
        tokio::join!(self.purge_orders(), self.inputs.discard(&job), self.answers.discard(&job));
    }
}

impl Queue for NatsQueue {
    fn send(self: Rc<Self>, id: TaskId, order: Order, inputs: Vec<Blob>) {
        actix::spawn(async move { self.listeners.dispatch.do_send(self.deliver(id, order, inputs).await) });
    }

    fn collect(self: Rc<Self>, report: Report) {
        actix::spawn(async move {
            let name = names::outcome_object(self.job, &report);
            let event = self.connection.persist(async || self.download(&name).await).await;
            let event = event
                .unwrap_or_else(|cause| Event::Hindered(format!("its answer cannot be fetched: {cause}")));
            self.listeners.dispatch.do_send(ToDispatch::Report(Report { event, ..report }.into()));
            self.answers.discard(&name).await;
        });
    }

    fn close(self: Rc<Self>) -> LocalBoxFuture<'static, ()> {
        self.closed.set(true);
        Box::pin(async move {
            if !self.connection.is_connected() || timeout(CLEAN_UP_TIMEOUT, self.clean_up()).await.is_err() {
                tracing::warn!(job = %self.job, "cannot clean up on the NATS server; what is left will expire");
            }
        })
    }
}
