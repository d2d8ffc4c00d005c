//! Runs tasks on the pool, and turns a panic into a failure with its cause.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use contango_protocol::blob::Blob;
use contango_protocol::message::{Answer, Event};
use contango_protocol::task::Task;

use crate::cache::Cache;
use crate::compute::Computed;
use crate::pool::Pool;

/// [`crate::compute::execute`], or a test's stand-in for it.
pub type Compute = fn(&Task, &[Blob], &Cache) -> Result<Computed, String>;

pub struct Engine {
    pool: Pool,
    cache: Arc<Cache>,
    compute: Compute,
}

impl Engine {
    pub fn new(threads: usize, cache_bytes: usize, compute: Compute) -> Result<Self, String> {
        let pool = Pool::new(threads).map_err(|error| format!("cannot start {threads} threads: {error}"))?;
        Ok(Self { pool, cache: Arc::new(Cache::new(cache_bytes)), compute })
    }

    /// How many tasks it computes at once.
    pub fn slots(&self) -> usize {
        self.pool.threads()
    }

    pub fn cache(&self) -> &Arc<Cache> {
        &self.cache
    }

    /// On a compute thread, calls `on_start`, computes, and gives `on_end` a `Done` or a `Failed`.
    pub fn submit(
        &self,
        task: Arc<Task>,
        inputs: Vec<Blob>,
        on_start: impl FnOnce() + Send + 'static,
        on_end: impl FnOnce(Event) + Send + 'static,
    ) {
        let (cache, compute) = (self.cache.clone(), self.compute);
        self.pool.spawn(move || {
            on_start();
            let started = Instant::now();
            on_end(match catch_unwind(AssertUnwindSafe(|| compute(&task, &inputs, &cache))) {
                Ok(Ok(Computed { outcome, path_steps, effort })) => Event::Done(Answer {
                    outcome,
                    micros: started.elapsed().as_micros() as u64,
                    path_steps,
                    effort,
                }),
                Ok(Err(cause)) => Event::Failed(cause),
                Err(panic) => Event::Failed(format!("it panicked: {}", panic_text(&*panic))),
            });
        });
    }
}

pub fn panic_text(panic: &(dyn Any + Send)) -> &str {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message")
}
