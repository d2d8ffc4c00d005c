//! One rayon pool whose threads each take a whole task, or help with the parallel parts of others.
//!
//! A task is never a rayon job. If it were, a thread waiting inside one task could steal another
//! and hold the first back until the second ended.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder, Yield};

/// rayon cannot wake a thread that waits outside it, so while a task runs, free threads look for
/// its parallel parts at intervals that grow between these.
const SHORTEST_NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_millis(2);

const STACK_BYTES: usize = 8 << 20;

type Work = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    waiting: VecDeque<Work>,
    running: usize,
    closed: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

/// Dropping it abandons the work that has not started, and waits for nothing.
pub struct Pool {
    shared: Arc<Shared>,
    threads: ThreadPool,
}

impl Pool {
    pub fn new(threads: usize) -> Result<Self, ThreadPoolBuildError> {
        let threads = ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK_BYTES)
            .thread_name(|index| format!("compute-{index}"))
            .build()?;
        let shared = Arc::new(Shared::default());
        let for_threads = shared.clone();
        threads.spawn_broadcast(move |_| for_threads.serve());
        Ok(Self { shared, threads })
    }

    pub fn threads(&self) -> usize {
        self.threads.current_num_threads()
    }

    /// `work` must not panic.
    pub fn spawn(&self, work: impl FnOnce() + Send + 'static) {
        self.shared.lock().waiting.push_back(Box::new(work));
        self.shared.changed.notify_all();
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.lock().closed = true;
        self.shared.changed.notify_all();
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self) {
        let mut nap = SHORTEST_NAP;
        loop {
            let mut state = self.lock();
            if state.closed {
                return;
            }
            if let Some(work) = state.waiting.pop_front() {
                state.running += 1;
                drop(state);
                work();
                self.lock().running -= 1;
                nap = SHORTEST_NAP;
            } else if state.running == 0 {
                drop(self.changed.wait(state));
                nap = SHORTEST_NAP;
            } else {
                drop(state);
                nap = self.help(nap);
            }
        }
    }

    /// Does one parallel part of a running task, or naps if there is none. Returns the next nap.
    fn help(&self, nap: Duration) -> Duration {
        if rayon::yield_now() == Some(Yield::Executed) {
            return SHORTEST_NAP;
        }
        drop(self.changed.wait_timeout_while(self.lock(), nap, |state| state.waiting.is_empty()));
        (nap * 2).min(LONGEST_NAP)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::{Barrier, mpsc};

    use rayon::prelude::*;

    use super::*;

    #[test]
    fn a_lone_task_gets_every_thread() {
        let pool = Pool::new(2).unwrap();
        let (done, wait) = mpsc::channel();
        pool.spawn(move || {
            let both = Barrier::new(2);
            rayon::join(|| both.wait(), || both.wait());
            done.send(rayon::current_num_threads()).unwrap();
        });
        assert_eq!(wait.recv_timeout(Duration::from_secs(60)), Ok(2));
    }

    #[test]
    fn no_task_starts_inside_another() {
        thread_local!(static INSIDE: Cell<bool> = const { Cell::new(false) });
        let pool = Pool::new(4).unwrap();
        let (done, wait) = mpsc::channel();
        for _ in 0..20 {
            for _ in 0..3 {
                let done = done.clone();
                pool.spawn(move || {
                    let nested = INSIDE.replace(true);
                    (0..8).into_par_iter().for_each(|part| std::thread::sleep(SHORTEST_NAP * part));
                    INSIDE.set(false);
                    done.send(nested).unwrap();
                });
            }
            assert!(wait.iter().take(2).all(|nested| !nested));
        }
        assert!(wait.iter().take(20).all(|nested| !nested));
    }
}
