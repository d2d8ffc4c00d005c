//! What a farm costs: two one-thread workers against two in-process threads, and a run that is
//! scraped every second against one that is not. `cargo build --release --workspace` first.

use std::process::{Command, ExitCode};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use contango_quant::estimate::Estimate;
use contango_tests::nats::{NatsServer, free_port, start_worker, worker_command};
use contango_tests::{TestJob, finish, http};

/// The mean ratio of two sides' times, and its standard error. They take turns to go first, so that a drift of the
/// machine's speed cancels.
fn ratio(rounds: usize, measured: impl Fn() -> f64, plain: impl Fn() -> f64) -> Estimate {
    let pair = |round: usize| {
        let first = round.is_multiple_of(2).then(&plain);
        (measured() / first.unwrap_or_else(&plain)).ln()
    };
    let log = Estimate::from_blocks((0..rounds).map(pair).collect::<Vec<_>>());
    Estimate { value: log.value.exp(), stderr: log.value.exp() * log.stderr }
}

fn seconds(job: &TestJob, flags: &[&str]) -> f64 {
    std::fs::remove_dir_all(job.file("out")).ok();
    let mut run: Command = job.run_command("out");
    let started = Instant::now();
    finish(run.args(flags)).succeeds();
    started.elapsed().as_secs_f64()
}

fn scraped_seconds(job: &TestJob) -> f64 {
    let address = format!("127.0.0.1:{}", free_port());
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let address = &address;
        scope.spawn(move || {
            let mut scrapes = 0;
            while ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                scrapes += usize::from(http::get(address, "/metrics").is_ok());
            }
            assert!(scrapes > 0, "the run was never scraped");
        });
        let took = seconds(job, &["--threads", "2", "--metrics", address]);
        drop(running);
        took
    })
}

fn main() -> ExitCode {
    let Some(server) = NatsServer::start("the farm benchmark") else { return ExitCode::FAILURE };
    let (study, search) = (TestJob::example("paper"), TestJob::example("paper"));
    let search = search.remove("macro").remove("products").remove("risk");
    let search =
        search.set("search", "{ method = 'direct', global_evaluations = 200, local_evaluations = 60 }");
    let on_threads = |job| seconds(job, &["--threads", "2"]);
    let on_workers = |job| {
        // New workers, whose caches are as cold as a new process's.
        let _workers =
            [(); 2].map(|()| start_worker(worker_command(&server.url()).env("CONTANGO_LOG_LEVEL", "info")));
        seconds(job, &["--nats", &server.url()])
    };
    let ratios = [
        ("two workers, the paper's study", 1.05, ratio(6, || on_workers(&study), || on_threads(&study))),
        ("two workers, a short search", 1.05, ratio(12, || on_workers(&search), || on_threads(&search))),
        ("scraped every second", 1.02, ratio(6, || scraped_seconds(&search), || on_threads(&search))),
    ];
    for (what, limit, it) in ratios {
        println!(
            "{what:32}{:.3} ± {:.3} times as long as two threads (limit {limit})",
            it.value,
            it.half_width()
        );
    }
    ExitCode::from(u8::from(ratios.iter().any(|&(_, limit, it)| it.value - it.half_width() > limit)))
}
