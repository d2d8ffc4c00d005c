//! The queue of a run on a farm: orders go out through JetStream, and reports come straight back.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::frame;
use contango_protocol::message::{Event, JobId, Order, Report, TaskId};
use contango_protocol::nats::connection::{Connection, Role};
use contango_protocol::nats::options::NatsOptions;
use contango_protocol::nats::{names, objects, streams};
use futures_util::future::{LocalBoxFuture, join_all};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::{sleep, timeout};

use super::dispatch_actor::ToDispatch;
use super::nats_listener::{self, StatusSource};
use super::queue::{Listeners, Queue};
use crate::failure::Failure;

const RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// The server's state is checked at most this often.
const REPAIR_INTERVAL: Duration = Duration::from_secs(2);
/// A server that is reachable but refuses an order for this many ack waits ends the run.
const REFUSAL_ACK_WAITS: u32 = 12;
const CLEAN_UP_TIMEOUT: Duration = Duration::from_secs(5);
const DOWNLOADS_AT_ONCE: usize = 8;

pub struct NatsQueue {
    connection: Connection,
    options: NatsOptions,
    job: JobId,
    listeners: Listeners,
    /// The inputs believed to be in the object store. The lock makes orders wait for one upload.
    stored: Mutex<BTreeSet<BlobId>>,
    ever_stored: RefCell<BTreeSet<BlobId>>,
    last_repair: Cell<Instant>,
    downloads: Semaphore,
    closed: Cell<bool>,
}

impl NatsQueue {
    pub async fn open(
        options: NatsOptions,
        job: JobId,
        listeners: Listeners,
        status: StatusSource,
    ) -> Result<Self, Failure> {
        let started = Instant::now();
        let name = format!("contango {job}");
        let connection =
            Connection::open(&options, Role::Coordinator, &name, Some(options.connect_wait)).await?;
        // A cluster that has just started needs a moment to elect its leaders.
        while let Err(cause) = streams::ensure(&connection, &options).await {
            if started.elapsed() >= options.connect_wait {
                return Err(Failure::Other(format!(
                    "cannot set up the work queue at {}: {cause}. The server needs JetStream (nats-server -js), \
                     as many servers as nats_replicas, and a coordinator's rights for this login",
                    options.url
                )));
            }
            sleep(RETRY_INTERVAL).await;
        }
        let queue = Self {
            connection,
            options,
            job,
            listeners,
            stored: Mutex::default(),
            ever_stored: RefCell::default(),
            last_repair: Cell::new(Instant::now()),
            downloads: Semaphore::new(DOWNLOADS_AT_ONCE),
            closed: Cell::new(false),
        };
        // A killed run into the same folder may have left orders.
        queue.purge_orders().await;
        nats_listener::spawn(queue.connection.clone(), job, queue.listeners.clone(), status).await?;
        tracing::info!(%job, url = queue.options.url, "connected to NATS");
        Ok(queue)
    }

    async fn publish(&self, order: Bytes, inputs: &[Blob]) -> Result<(), String> {
        self.store(inputs).await?;
        let published = self.connection.jetstream.publish(names::tasks(self.job), order).await;
        published.map_err(|error| error.to_string())?.await.map(drop).map_err(|error| error.to_string())
    }

    async fn store(&self, inputs: &[Blob]) -> Result<(), String> {
        let mut stored = self.stored.lock().await;
        for blob in inputs {
            if !stored.contains(&blob.id()) {
                Box::pin(self.upload(blob)).await?;
                stored.insert(blob.id());
            }
        }
        Ok(())
    }

    async fn upload(&self, blob: &Blob) -> Result<(), String> {
        let name = names::input_object(self.job, blob.id());
        self.ever_stored.borrow_mut().insert(blob.id());
        if !objects::exists(&self.connection, names::INPUT_BUCKET, &name).await {
            objects::put(&self.connection, names::INPUT_BUCKET, &name, blob.bytes()).await?;
        }
        Ok(())
    }

    /// The server may have lost its store: creates what is missing, and doubts every upload.
    async fn repair(&self) {
        if self.last_repair.get().elapsed() < REPAIR_INTERVAL {
            return;
        }
        self.last_repair.set(Instant::now());
        let mut stored = self.stored.lock().await;
        stored.clear();
        match streams::ensure(&self.connection, &self.options).await {
            Ok(()) => self.connection.call_workers().await,
            Err(cause) => tracing::warn!(job = %self.job, "cannot set up the work queue: {cause}"),
        }
    }

    async fn deliver(&self, id: TaskId, order: Order, inputs: Vec<Blob>) -> ToDispatch {
        let mut refused_since = None;
        let mut doubtful = order.attempt > 1;
        let order = frame::seal(&order);
        if order.len() > streams::MAX_MESSAGE_BYTES {
            let limit = streams::MAX_MESSAGE_BYTES;
            return ToDispatch::Halt(format!(
                "task {id} takes {} bytes, and a message holds {limit}",
                order.len()
            ));
        }
        while !self.closed.get() {
            let attempt = async {
                if std::mem::replace(&mut doubtful, true) {
                    // Rare and large futures are boxed, or every order would copy them.
                    Box::pin(self.repair()).await;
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
            sleep(RETRY_INTERVAL).await;
        }
        ToDispatch::Queued(id)
    }

    async fn download(&self, name: &str) -> Result<Event, String> {
        let _turn = self.downloads.acquire().await;
        let Some(bytes) = objects::get(&self.connection, names::OUTCOME_BUCKET, name).await? else {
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
        self.purge_orders().await;
        let inputs: Vec<String> =
            self.ever_stored.take().iter().map(|&id| names::input_object(self.job, id)).collect();
        join_all(inputs.iter().map(|name| objects::discard(&self.connection, names::INPUT_BUCKET, name)))
            .await;
        // Waits for the answers that are being deleted.
        self.downloads.acquire_many(DOWNLOADS_AT_ONCE as u32).await.ok();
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
            let event =
                event.unwrap_or_else(|cause| Event::Failed(format!("its answer cannot be fetched: {cause}")));
            self.listeners.dispatch.do_send(ToDispatch::Report(Report { event, ..report }));
            let _turn = self.downloads.acquire().await;
            objects::discard(&self.connection, names::OUTCOME_BUCKET, &name).await;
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
