//! Work runs on a thread of its own, while the caller's thread listens for Ctrl-C and shows progress.
//!
//! No thread or pool outlasts its call, so a forked process can make calls of its own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use contango::failure::Failure;
use contango::progress_display::status;
use contango_study::progress::Progress;
use contango_worker::engine::panic_text;
use pyo3::prelude::*;

use crate::errors::{InternalError, RunError, raise};

const REFRESH: Duration = Duration::from_millis(100);
/// How long stopped work may take to close its journal and leave the farm.
const STOP_WAIT: Duration = Duration::from_secs(10);
const STACK_BYTES: usize = 8 << 20;

/// A Python function of the activity, the share that is done, and a status.
pub type OnProgress<'py> = Option<Bound<'py, PyAny>>;

/// Calls `stop` if a signal's handler or `on_progress` raises, and then raises that.
pub fn supervise<T: Send + 'static>(
    py: Python,
    on_progress: OnProgress,
    stop: impl FnOnce(),
    work: impl FnOnce(Progress) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let (progress, (sender, mut ended)) = (Progress::default(), mpsc::channel());
    let for_work = progress.clone();
    thread::Builder::new()
        .name("contango".into())
        .stack_size(STACK_BYTES)
        .spawn(move || drop(sender.send(guarded(|| work(for_work)))))
        .map_err(|error| RunError::new_err(format!("cannot start a thread: {error}")))?;
    loop {
        match wait(py, &mut ended, REFRESH) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Disconnected) => return Err(InternalError::new_err("the work was lost")),
            Err(RecvTimeoutError::Timeout) => {}
        }
        let now = progress.snapshot();
        let show =
            |call: &Bound<PyAny>| call.call1((now.phase.activity(), now.fraction, status(&now))).map(drop);
        if let Err(error) = py.check_signals().and_then(|()| on_progress.as_ref().map_or(Ok(()), show)) {
            stop();
            wait(py, &mut ended, STOP_WAIT).ok();
            return Err(error);
        }
    }
}

fn wait<T: Send>(py: Python, ended: &mut Receiver<T>, time: Duration) -> Result<T, RecvTimeoutError> {
    let ended = &mut *ended;
    py.detach(move || ended.recv_timeout(time))
}

/// Turns a failure or a panic into its exception.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Failure>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(raise),
        Err(panic) => Err(InternalError::new_err(format!("a fault in Contango: {}", panic_text(&*panic)))),
    }
}

/// Panics as faulty work would, so that the tests can see what becomes of it.
#[pyfunction]
pub fn panic(py: Python, message: String) -> PyResult<()> {
    supervise(py, None, || {}, move |_| panic!("{message}"))
}
