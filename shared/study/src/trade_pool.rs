//! Threads for the study's own work on a large book.

use rayon::ThreadPoolBuilder;

use crate::farm::Halted;

const TRADES_PER_THREAD: usize = 64;

/// Does `work` on a pool of as many threads as `trades` can keep busy. Rayon's own pool would outlast the
/// call, and a process that is forked later would wait for it in vain.
pub fn over_trades<T: Send>(trades: usize, work: impl FnOnce() -> T + Send) -> Result<T, Halted> {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = match trades / TRADES_PER_THREAD {
        0 | 1 => 1,
        busy => busy.min(cores()),
    };
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    Ok(pool.map_err(|error| Halted(format!("cannot start a thread: {error}")))?.install(work))
}
