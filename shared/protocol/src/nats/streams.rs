//! The work queue and the object stores, which coordinators create.

use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, pull};
use async_nats::jetstream::context::ConsumerInfoErrorKind;
use async_nats::jetstream::stream::{ConsumerError, ConsumerErrorKind};
use async_nats::jetstream::{ErrorCode, stream};

use super::connection::Connection;
use super::names;
use super::objects::Objects;
use super::options::NatsOptions;

/// The longest order.
pub const MAX_ORDER_BYTES: usize = 256 << 10;
/// A longer report goes through the object store. A server cuts off a client that is 64 MiB behind, and with
/// this limit it takes 4,000 slots that answer at once to get there.
pub const MAX_REPORT_BYTES: usize = 16 << 10;

/// When what an abandoned job left disappears. A live job sends again whatever expired.
const TASK_LIFETIME: Duration = Duration::from_hours(1);
const OBJECT_LIFETIME: Duration = Duration::from_hours(24);

/// To workers that never acknowledge it. After that it is the coordinator that sends it again.
const MAX_DELIVERIES: i64 = 3;
/// Each free slot of the farm keeps one request open.
const MAX_SLOTS: i64 = 1 << 20;

/// Creates whatever is missing. Streams that exist keep their settings.
pub async fn ensure(connection: &Connection, options: &NatsOptions) -> Result<(), String> {
    let jetstream = &connection.jetstream;
    let clustered = connection.client.server_info().cluster.is_some();
    let num_replicas = options.replicas.unwrap_or(if clustered { 3 } else { 1 });
    for bucket in [names::INPUT_BUCKET, names::OUTCOME_BUCKET] {
        let config = stream::Config { max_age: OBJECT_LIFETIME, num_replicas, ..Objects::stream(bucket) };
        jetstream.get_or_create_stream(config).await.map_err(|error| error.to_string())?;
    }
    let queue = stream::Config {
        name: names::TASK_STREAM.into(),
        subjects: vec![names::ALL_TASKS.into()],
        retention: stream::RetentionPolicy::WorkQueue,
        max_age: TASK_LIFETIME,
        max_message_size: MAX_ORDER_BYTES as i32,
        num_replicas,
        ..Default::default()
    };
    let consumer = pull::Config {
        durable_name: Some(names::consumer()),
        filter_subject: names::consumer_filter(),
        ack_policy: AckPolicy::Explicit,
        ack_wait: options.ack_wait,
        max_deliver: MAX_DELIVERIES,
        max_waiting: MAX_SLOTS,
        max_ack_pending: MAX_SLOTS,
        inactive_threshold: OBJECT_LIFETIME,
        ..Default::default()
    };
    let queue = jetstream.get_or_create_stream(queue).await.map_err(|error| error.to_string())?;
    let created = match queue.create_consumer(consumer.clone()).await {
        // Zero takes the server's own figure. Workers acknowledge an order soon after they take it, so that will do.
        Err(error) if is_over_ack_limit(&error) => {
            queue.create_consumer(pull::Config { max_ack_pending: 0, ..consumer }).await
        }
        settled => settled,
    };
    created.map(drop).map_err(|error| error.to_string())
}

fn is_over_ack_limit(error: &ConsumerError) -> bool {
    matches!(error.kind(), ConsumerErrorKind::JetStream(it) if it.error_code() == ErrorCode::CONSUMER_MAX_PENDING_ACK_EXCESS)
}

/// The tasks of this version in the work queue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Depth {
    pub queued: u64,
    /// Delivered to a worker, and not yet acknowledged.
    pub taken: u64,
}

/// A queue that no run has created yet is empty.
pub async fn depth(connection: &Connection) -> Result<Depth, String> {
    let queue = connection.jetstream.get_stream_no_info(names::TASK_STREAM).await;
    match queue.map_err(|error| error.to_string())?.consumer_info(names::consumer()).await {
        Ok(info) => Ok(Depth { queued: info.num_pending, taken: info.num_ack_pending as u64 }),
        Err(error) => match error.kind() {
            ConsumerInfoErrorKind::NotFound | ConsumerInfoErrorKind::StreamNotFound => Ok(Depth::default()),
            _ => Err(error.to_string()),
        },
    }
}
