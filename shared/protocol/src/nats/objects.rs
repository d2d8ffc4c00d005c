//! Values too large for a message: a job's inputs, and large answers.

use std::time::Duration;

use async_nats::jetstream::object_store::{GetErrorKind, ObjectStore};
use bytes::Bytes;
use tokio::io::AsyncReadExt;
use tokio::time::timeout;

use super::connection::Connection;
use crate::codec::MAX_VALUE_BYTES;

/// A download that brings nothing for this long has failed.
const STALL: Duration = Duration::from_secs(10);

async fn store(connection: &Connection, bucket: &str) -> Result<ObjectStore, String> {
    connection.jetstream.get_object_store(bucket).await.map_err(|error| error.to_string())
}

pub async fn put(connection: &Connection, bucket: &str, name: &str, mut bytes: &[u8]) -> Result<(), String> {
    if bytes.len() > MAX_VALUE_BYTES {
        return Err(format!("{} MiB is over the limit of {} MiB", bytes.len() >> 20, MAX_VALUE_BYTES >> 20));
    }
    store(connection, bucket).await?.put(name, &mut bytes).await.map(drop).map_err(|error| error.to_string())
}

/// `None` where the object does not exist.
pub async fn get(connection: &Connection, bucket: &str, name: &str) -> Result<Option<Bytes>, String> {
    let mut object = match store(connection, bucket).await?.get(name).await {
        Ok(object) => object,
        Err(error) if error.kind() == GetErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(error.to_string()),
    };
    let mut bytes = Vec::new();
    while bytes.len() <= MAX_VALUE_BYTES {
        bytes.reserve(64 << 10);
        match timeout(STALL, object.read_buf(&mut bytes)).await {
            Ok(Ok(0)) => return Ok(Some(bytes.into())),
            Ok(Ok(_)) => {}
            Ok(Err(error)) => return Err(error.to_string()),
            Err(_) => return Err("the download stalled".into()),
        }
    }
    Err(format!("the object is over the limit of {} MiB", MAX_VALUE_BYTES >> 20))
}

pub async fn exists(connection: &Connection, bucket: &str, name: &str) -> bool {
    let Ok(store) = store(connection, bucket).await else { return false };
    store.info(name).await.is_ok_and(|info| !info.deleted)
}

/// Deletes an object if it can; one that stays will expire.
pub async fn discard(connection: &Connection, bucket: &str, name: &str) {
    if let Ok(store) = store(connection, bucket).await
        && let Err(error) = store.delete(name).await
    {
        tracing::debug!("cannot delete {bucket}/{name}: {error}");
    }
}
