//! What a farm costs: two one-thread workers against two in-process threads, and a run that is
//! scraped every second against one that is not. `cargo build --release --workspace` first.
//!
//! A machine's speed drifts by more than these costs. So the two sides of a ratio run in short turns, each frozen
//! while the other runs, and only a side's own turns count as its time.

use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use contango_quant::estimate::Estimate;
use contango_tests::nats::{NatsServer, free_port, start_worker, worker_command};
use contango_tests::process::{Process, signal_together};
use contango_tests::{TestJob, http};

const TURN: Duration = Duration::from_millis(250);
const END_CHECK: Duration = Duration::from_millis(5);

/// A run, frozen between its turns with the processes that serve it.
struct Side<'a> {
    run: Process,
    services: Vec<&'a Process>,
    time: Duration,
}

impl<'a> Side<'a> {
    fn start(job: &TestJob, out: &str, flags: &[&str], services: Vec<&'a Process>) -> Self {
        std::fs::remove_dir_all(job.file(out)).ok();
        let side =
            Self { run: Process::spawn(job.run_command(out).args(flags)), services, time: Duration::ZERO };
        side.signal("STOP");
        side
    }

    fn signal(&self, name: &str) {
        signal_together(self.services.iter().copied().chain([&self.run]), name);
    }

    /// Returns whether it needs another.
    fn take_turn(&mut self) -> bool {
        if !self.run.is_running() {
            return false;
        }
        self.signal("CONT");
        let started = Instant::now();
        while started.elapsed() < TURN && self.run.is_running() {
            thread::sleep(END_CHECK);
        }
        let goes_on = self.run.is_running();
        if goes_on {
            self.signal("STOP");
        }
        self.time += started.elapsed();
        goes_on
    }

    /// Its time over that of the same job on two threads.
    fn against_threads(mut self, job: &TestJob) -> f64 {
        let mut plain = Side::start(job, "plain", &["--threads", "2"], Vec::new());
        while plain.take_turn() | self.take_turn() {}
        plain.run.finish().succeeds();
        self.run.finish().succeeds();
        self.time.div_duration_f64(plain.time)
    }
}

/// The server and the workers are new, so their caches are as cold as a new run's.
fn on_workers(job: &TestJob) -> f64 {
    let server = NatsServer::start("the farm benchmark").expect("it needs nats-server");
    let [one, other] =
        [(); 2].map(|()| start_worker(worker_command(&server.url()).env("CONTANGO_LOG_LEVEL", "info")));
    Side::start(job, "farm", &["--nats", &server.url()], vec![&server.process, &one, &other])
        .against_threads(job)
}

fn scraped(job: &TestJob) -> f64 {
    let address = format!("127.0.0.1:{}", free_port());
    let (running, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let address = &address;
        scope.spawn(move || {
            let mut scrapes = 0;
            while ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                scrapes += usize::from(http::get(address, "/metrics").is_ok());
            }
            assert!(scrapes > 0, "the run was never scraped");
        });
        let ratio = Side::start(job, "scraped", &["--threads", "2", "--metrics", address], Vec::new())
            .against_threads(job);
        drop(running);
        ratio
    })
}

/// Prints the mean of so many ratios, and returns whether it is within `limit`.
fn holds(what: &str, limit: f64, rounds: usize, ratio: impl Fn() -> f64) -> bool {
    let mean = Estimate::from_blocks((0..rounds).map(|_| ratio()).collect::<Vec<_>>());
    println!(
        "{what:32}{:.3} ± {:.3} times as long as two threads (limit {limit})",
        mean.value,
        mean.half_width()
    );
    mean.value <= limit
}

fn main() -> ExitCode {
    let (study, search) = (TestJob::example("paper"), TestJob::example("paper"));
    let search = search.remove("macro").remove("products").remove("risk");
    let search =
        search.set("search", "{ method = 'direct', global_evaluations = 200, local_evaluations = 60 }");
    let held = [
        holds("two workers, a short search", 1.05, 6, || on_workers(&search)),
        holds("scraped every second", 1.02, 6, || scraped(&search)),
        holds("two workers, the paper's study", 1.05, 3, || on_workers(&study)),
    ];
    ExitCode::from(u8::from(held.contains(&false)))
}
