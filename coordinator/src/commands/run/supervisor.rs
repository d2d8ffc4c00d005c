//! Waiting for work that a signal, the host or the deadline may cut short.

use contango_worker::engine::panic_text;
use contango_worker::service::signals::StopSignals;
use futures_util::future::LocalBoxFuture;
use jiff::Timestamp;
use tokio::runtime::{Builder, Runtime};

use super::{Host, deadline};
use crate::failure::Failure;

pub struct Supervisor<'a> {
    /// Taken only when it is dropped.
    runtime: Option<Runtime>,
    stopped: LocalBoxFuture<'a, ()>,
    deadline: Option<Timestamp>,
}

impl<'a> Supervisor<'a> {
    pub fn new(host: &'a Host, deadline: Option<Timestamp>) -> Result<Self, Failure> {
        let system_error = |error| Failure::Other(format!("cannot start the study: {error}"));
        let runtime = Builder::new_current_thread().enable_all().build().map_err(system_error)?;
        let stopped: LocalBoxFuture<()> = match host {
            Host::Command => {
                let mut signals = runtime.block_on(async { StopSignals::listen() }).map_err(system_error)?;
                Box::pin(async move { signals.next().await })
            }
            Host::Program { stop, .. } => Box::pin(stop.notified()),
        };
        Ok(Self { runtime: Some(runtime), stopped, deadline })
    }

    /// Runs `work` on a thread of its own. After a failure, it must not be called again.
    pub fn run<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        self.runtime.as_ref().expect("it has not been dropped").block_on(async {
            tokio::select! {
                ended = tokio::task::spawn_blocking(work) => ended.unwrap_or_else(|error| {
                    let panic = error.try_into_panic();
                    let cause = panic.as_deref().map_or("cancelled", |panic| panic_text(panic));
                    Err(Failure::Other(format!("the study failed: {cause}")))
                }),
                () = &mut self.stopped => Err(Failure::Other("interrupted".into())),
                () = deadline::passed(self.deadline) => Err(Failure::Other("the deadline has passed".into())),
            }
        })
    }
}

impl Drop for Supervisor<'_> {
    /// Work that was cut short ends by itself, and nothing waits for it.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
