//! A task's blobs: from the cache, or once from the object store.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::message::JobId;
use contango_protocol::nats::connection::Connection;
use contango_protocol::nats::names;
use contango_protocol::nats::objects::Objects;
use tokio::sync::Mutex;

use crate::cache::Cache;

pub struct Inputs {
    objects: Objects,
    cache: Arc<Cache>,
    /// Keeps every slot from fetching the same market at a job's start.
    downloads: RefCell<HashMap<BlobId, Weak<Mutex<()>>>>,
}

impl Inputs {
    pub fn new(connection: &Connection, cache: Arc<Cache>) -> Self {
        Self { objects: Objects::new(connection, names::INPUT_BUCKET), cache, downloads: RefCell::default() }
    }

    fn lock_of(&self, id: BlobId) -> Rc<Mutex<()>> {
        let mut downloads = self.downloads.borrow_mut();
        downloads.retain(|_, lock| lock.strong_count() > 0);
        let lock = downloads.get(&id).and_then(Weak::upgrade).unwrap_or_default();
        downloads.insert(id, Rc::downgrade(&lock));
        lock
    }

    /// `None` where the object store does not have it.
    pub async fn get(&self, job: JobId, id: BlobId) -> Result<Option<Blob>, String> {
        let cached = || self.cache.get::<Blob>(&id.0).map(Arc::unwrap_or_clone);
        if let Some(blob) = cached() {
            return Ok(Some(blob));
        }
        let lock = self.lock_of(id);
        let _turn = lock.lock().await;
        if let Some(blob) = cached() {
            return Ok(Some(blob));
        }
        let name = names::input_object(job, id);
        let Some(blob) = self.objects.get(&name).await?.map(Blob::from_bytes) else {
            return Ok(None);
        };
        if blob.id() != id {
            return Err("its content does not match its name".into());
        }
        self.cache.insert(&id.0, Arc::new(blob.clone()), blob.bytes().len());
        Ok(Some(blob))
    }
}
