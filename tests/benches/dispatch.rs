//! How many tasks a second the coordinator dispatches and journals for 200 workers that only sleep,
//! against a bare JetStream loop with as many.
//!
//! On each side the workers have a connection each and share one child process. As 200 processes on
//! a few cores, their switching would be what is measured.

use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::pull;
use async_nats::jetstream::{self, stream};
use contango::dispatch::{DEFAULT_MAX_ATTEMPTS, FarmSetup, RunningFarm, Workers};
use contango::journal::Journal;
use contango::metrics::FarmMetrics;
use contango_protocol::nats::options::NatsOptions;
use contango_protocol::settings::Settings;
use contango_protocol::task::Task;
use contango_study::farm::Farm;
use contango_tests::nats::NatsServer;
use contango_tests::process::{Process, eventually};
use contango_worker::daemon::{Daemon, WorkerMetrics};
use contango_worker::engine::Engine;
use futures_util::StreamExt;
use futures_util::future::try_join_all;

const WORKERS: usize = 200;
const TASKS: u64 = 100_000;
const BATCH: u64 = 2000;
/// Short enough that dispatch, not sleeping, sets the rate.
const SLEEP_MILLIS: u32 = 5;
const READY: &str = "ready";
const MAX_GROWTH: f64 = 1.1;

type Outcome<T> = Result<T, async_nats::Error>;

fn block_on<T>(future: impl Future<Output = Outcome<T>>) -> T {
    actix::System::new().block_on(future).unwrap()
}

fn options(url: &str) -> NatsOptions {
    let mut settings = Settings::default();
    settings.set_flag("nats_url", "url", Some(url));
    NatsOptions::from_settings(&settings).unwrap().unwrap()
}

fn spawn_workers(flag: &str, url: &str) -> Process {
    let workers = Process::spawn(Command::new(std::env::current_exe().unwrap()).args([flag, url]));
    workers.wait_for(READY, WORKERS);
    workers
}

/// All of `contango-worker` but its command line.
async fn our_worker(url: &str) -> Outcome<()> {
    let engine = Engine::new(1, 0, contango_worker::compute::execute)?;
    let metrics = Arc::new(WorkerMetrics::new(&engine));
    let _daemon = Daemon::start(&options(url), engine, metrics).await?;
    eprintln!("{READY}");
    std::future::pending().await
}

async fn bare_worker(url: &str) -> Outcome<()> {
    let client = async_nats::connect(url).await?;
    let inbox = client.new_inbox();
    let mut tasks = client.subscribe(inbox.clone()).await?;
    eprintln!("{READY}");
    loop {
        client
            .publish_with_reply("$JS.API.CONSUMER.MSG.NEXT.BARE.workers", inbox.clone(), "1".into())
            .await?;
        let task = tasks.next().await.ok_or("the server is gone")?;
        tokio::time::sleep(Duration::from_millis(SLEEP_MILLIS.into())).await;
        client.publish("bare.answers", task.payload).await?;
        client.publish(task.reply.ok_or("no task")?, "+ACK".into()).await?;
    }
}

/// Keeps two tasks a worker in flight, as the coordinator does, and remembers nothing.
async fn bare_rate(url: &str) -> Outcome<f64> {
    let client = async_nats::connect(url).await?;
    let jetstream = jetstream::new(client.clone());
    let retention = stream::RetentionPolicy::WorkQueue;
    let queue = stream::Config {
        name: "BARE".into(),
        subjects: vec!["bare.tasks".into()],
        retention,
        ..Default::default()
    };
    let consumer = pull::Config { durable_name: Some("workers".into()), ..Default::default() };
    jetstream.create_stream(queue).await?.create_consumer(consumer).await?;
    let _workers = spawn_workers("--bare-workers", url);

    let mut answers = client.subscribe("bare.answers").await?;
    let (window, started) = (2 * WORKERS as u64, Instant::now());
    for step in 0..TASKS + window {
        if step >= window {
            answers.next().await.ok_or("the server is gone")?;
        }
        if step < TASKS {
            tokio::spawn(jetstream.publish("bare.tasks", step.to_string().into()).await?.into_future());
        }
    }
    Ok(TASKS as f64 / started.elapsed().as_secs_f64())
}

fn resident_mb() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("memory is measured on Linux");
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    kilobytes.unwrap().trim().parse::<f64>().unwrap() / 1024.0
}

/// The rate, and the memory after each batch.
fn our_rate(url: &str) -> (f64, Vec<f64>) {
    let _workers = spawn_workers("--our-workers", url);
    let (folder, metrics) = (tempfile::tempdir().unwrap(), FarmMetrics::default());
    let farm = RunningFarm::start(FarmSetup {
        journal: Journal::open(folder.path()).unwrap(),
        workers: Workers::Nats(Box::new(options(url))),
        max_attempts: DEFAULT_MAX_ATTEMPTS,
        name: "benchmark".into(),
        progress: Default::default(),
        metrics: metrics.clone(),
    })
    .unwrap();
    eventually(|| "the workers".into(), || (metrics.live_workers() == WORKERS).then_some(()));

    let started = Instant::now();
    let run_batch = |first| {
        let tasks = (first..first + BATCH).map(|label| Task::Probe { label, millis: SLEEP_MILLIS });
        farm.run(tasks.collect(), &|_| Ok(())).unwrap();
        resident_mb()
    };
    let memory = (0..TASKS).step_by(BATCH as usize).map(run_batch).collect();
    assert_eq!(metrics.counts().done, TASKS);
    (TASKS as f64 / started.elapsed().as_secs_f64(), memory)
}

fn main() -> ExitCode {
    match &std::env::args().collect::<Vec<_>>()[..] {
        [_, flag, url] if flag == "--bare-workers" => {
            block_on(try_join_all((0..WORKERS).map(|_| bare_worker(url))))
        }
        [_, flag, url] if flag == "--our-workers" => {
            block_on(try_join_all((0..WORKERS).map(|_| our_worker(url))))
        }
        _ => return compare(),
    };
    ExitCode::FAILURE
}

fn compare() -> ExitCode {
    let Some(server) = NatsServer::start("the dispatch benchmark") else { return ExitCode::FAILURE };
    let (ours, memory) = our_rate(&server.url());
    let bare = block_on(bare_rate(&server.url()));
    // By half-way SQLite's page cache is full.
    let (half_way, end) = (memory[memory.len() / 2 - 1], memory[memory.len() - 1]);
    println!("bare JetStream loop   {bare:.0} tasks/s");
    println!("coordinator           {ours:.0} tasks/s, {:.2} of that (at least 0.5)", ours / bare);
    println!("its memory            {half_way:.1} MB after {} tasks, {end:.1} MB after {TASKS}", TASKS / 2);
    ExitCode::from(u8::from(ours < 0.5 * bare || end > MAX_GROWTH * half_way))
}
