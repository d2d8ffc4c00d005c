//! What a farm costs: two one-thread workers against two in-process threads, and a run that is
//! scraped every second against one that is not. `cargo build --release --workspace` first.

use std::process::{Command, ExitCode};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use contango_tests::nats::{NatsServer, free_port, start_worker, worker_command};
use contango_tests::{TestJob, finish, http};

/// The two sides take turns, and each keeps its best time: noise only ever adds.
const ROUNDS: usize = 5;

fn seconds(job: &TestJob, flags: &[&str]) -> f64 {
    std::fs::remove_dir_all(job.file("out")).ok();
    let mut run: Command = job.run_command("out");
    let started = Instant::now();
    finish(run.args(flags)).succeeds();
    started.elapsed().as_secs_f64()
}

/// The run's time, and the time spent in scrapes.
fn scraped_seconds(job: &TestJob) -> (f64, f64) {
    let address = format!("127.0.0.1:{}", free_port());
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let address = &address;
        let scraper = scope.spawn(move || {
            let mut spent = Duration::ZERO;
            while ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                let started = Instant::now();
                if http::get(address, "/metrics").is_ok() {
                    spent += started.elapsed();
                }
            }
            assert!(!spent.is_zero(), "the run was never scraped");
            spent.as_secs_f64()
        });
        let took = seconds(job, &["--threads", "2", "--metrics", address]);
        drop(running);
        (took, scraper.join().unwrap())
    })
}

fn main() -> ExitCode {
    let Some(server) = NatsServer::start("the farm benchmark") else { return ExitCode::FAILURE };
    let job = TestJob::example("paper").remove("macro").remove("products").remove("risk");
    let job = job.set("search", "{ method = 'direct', global_evaluations = 200, local_evaluations = 60 }");
    let (mut plain, mut on_farm, mut scraped) = (f64::MAX, f64::MAX, (f64::MAX, 0.0));
    for _ in 0..ROUNDS {
        plain = plain.min(seconds(&job, &["--threads", "2"]));
        scraped = std::cmp::min_by(scraped, scraped_seconds(&job), |a, b| a.0.total_cmp(&b.0));
        // New workers, whose caches are as cold as a new process's.
        let _workers =
            [(); 2].map(|()| start_worker(worker_command(&server.url()).env("CONTANGO_LOG_LEVEL", "info")));
        on_farm = on_farm.min(seconds(&job, &["--nats", &server.url()]));
    }
    println!("two in-process threads   {plain:.2} s");
    println!("two one-thread workers   {on_farm:.2} s, {:.3} times as long (limit 1.05)", on_farm / plain);
    let (scraped, in_scrapes) = scraped;
    println!("scraped every second     {scraped:.2} s, {:.3} times as long (limit 1.02)", scraped / plain);
    println!("  a scrape was open for {:.2}% of that time", 100.0 * in_scrapes / scraped);
    ExitCode::from(u8::from(on_farm > 1.05 * plain || scraped > 1.02 * plain))
}
