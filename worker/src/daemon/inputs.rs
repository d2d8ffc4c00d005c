//! A task's blobs: from the cache, or once from the object store.

use std::sync::Arc;

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::message::JobId;
use contango_protocol::nats::connection::Connection;
use contango_protocol::nats::{names, objects};
use tokio::sync::Mutex;

use crate::cache::Cache;

pub struct Inputs {
    connection: Connection,
    cache: Arc<Cache>,
    /// Keeps every slot from fetching the same market at a job's start.
    downloading: Mutex<()>,
}

impl Inputs {
    pub fn new(connection: Connection, cache: Arc<Cache>) -> Self {
        Self { connection, cache, downloading: Mutex::default() }
    }

    /// `None` where the object store does not have it.
    pub async fn get(&self, job: JobId, id: BlobId) -> Result<Option<Blob>, String> {
        let cached = || self.cache.get::<Blob>(&id.0).map(Arc::unwrap_or_clone);
        if let Some(blob) = cached() {
            return Ok(Some(blob));
        }
        let _turn = self.downloading.lock().await;
        if let Some(blob) = cached() {
            return Ok(Some(blob));
        }
        let name = names::input_object(job, id);
        let Some(blob) =
            objects::get(&self.connection, names::INPUT_BUCKET, &name).await?.map(Blob::from_bytes)
        else {
            return Ok(None);
        };
        if blob.id() != id {
            return Err("its content does not match its name".into());
        }
        self.cache.insert(&id.0, Arc::new(blob.clone()), blob.bytes().len());
        Ok(Some(blob))
    }
}
