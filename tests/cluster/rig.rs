//! The job that every test disturbs, and ways to watch and meddle with its farm.

use std::sync::{Arc, LazyLock};
use std::thread::JoinHandle;

use contango::dispatch::{FarmSetup, RunningFarm, Workers};
use contango::journal::Journal;
use contango::metrics::FarmMetrics;
use contango_protocol::nats::options::NatsOptions;
use contango_protocol::settings::Settings;
use contango_tests::nats::farm_run_command;
use contango_tests::process::Process;
use contango_tests::{TestJob, contango};
use contango_worker::daemon::{Daemon, WorkerMetrics};
use contango_worker::engine::{Compute, Engine};
use serde_json::Value;
use tempfile::TempDir;
use tokio::sync::oneshot;

/// In a debug log, one of each for every task.
pub const DONE: &str = "task done";
pub const STARTED: &str = "task started";

/// A search of a few dozen short tasks.
pub fn job() -> TestJob {
    TestJob::calibration().set("search", "{ global_evaluations = 30, local_evaluations = 10 }")
}

pub struct Undisturbed {
    pub results: String,
    pub tasks: u64,
}

/// [`job`], run in process.
pub static UNDISTURBED: LazyLock<Undisturbed> = LazyLock::new(|| {
    let job = job();
    Undisturbed {
        results: job.run("out", &[]),
        tasks: record(&job, "out")["tasks"]["done"].as_u64().unwrap(),
    }
});

/// A folder's `run.json`.
pub fn record(job: &TestJob, out: &str) -> Value {
    serde_json::from_str(&job.read(&format!("{out}/run.json"))).unwrap()
}

/// A run of [`job`] on a farm.
pub struct Run {
    pub process: Process,
    pub job: TestJob,
}

impl Run {
    pub fn start(url: &str) -> Self {
        Self::start_with(url, &[])
    }

    pub fn start_with(url: &str, variables: &[(&str, &str)]) -> Self {
        let job = job();
        let process = Process::spawn(farm_run_command(&job, "out", url).envs(variables.iter().copied()));
        Self { process, job }
    }

    /// Waits until it has got going, with most of its tasks still to do.
    #[track_caller]
    pub fn under_way(url: &str) -> Self {
        let run = Self::start(url);
        run.process.wait_for(DONE, 3);
        run
    }

    /// Asserts that it ends with the undisturbed results, and returns its `run.json`.
    #[track_caller]
    pub fn ends_undisturbed(&mut self) -> Value {
        self.process.finish().succeeds();
        assert!(self.job.read("out/results.json") == UNDISTURBED.results, "results.json differs");
        record(&self.job, "out")
    }
}

/// Freezes a worker in the middle of a task.
pub fn freeze_in_a_task(worker: &Process) {
    loop {
        worker.wait_for(STARTED, worker.count(STARTED) + 1);
        worker.signal("STOP");
        // Lets the last lines of its log arrive.
        std::thread::sleep(std::time::Duration::from_millis(50));
        if worker.count(STARTED) > worker.count(DONE) {
            return;
        }
        worker.signal("CONT");
    }
}

pub fn status(url: &str) -> Value {
    serde_json::from_str(&contango(&[&"status", &"--nats", &url, &"--json"]).succeeds()).unwrap()
}

fn nats_options(url: &str, variables: &[(&str, &str)]) -> NatsOptions {
    let defaults = [("CONTANGO_NATS_URL", url), ("CONTANGO_NATS_ACK_WAIT", "2s")];
    let variables = defaults.iter().chain(variables).map(|&(name, value)| (name.into(), value.into()));
    NatsOptions::from_settings(&Settings::from_sources(None, variables.collect()).unwrap()).unwrap().unwrap()
}

/// A coordinator's dispatch without its study, for tests that choose the tasks.
pub struct BareFarm {
    pub farm: RunningFarm,
    pub metrics: FarmMetrics,
    _folder: TempDir,
}

impl BareFarm {
    pub fn on(url: &str) -> Self {
        Self::with(url, &[])
    }

    pub fn with(url: &str, variables: &[(&str, &str)]) -> Self {
        Self::of(Workers::Nats(Box::new(nats_options(url, variables))))
    }

    /// It gives a task up at the second attempt.
    pub fn of(workers: Workers) -> Self {
        let (folder, metrics) = (TempDir::new().unwrap(), FarmMetrics::default());
        let setup = FarmSetup {
            journal: Journal::open(folder.path()).unwrap(),
            workers,
            max_attempts: 2,
            name: "test".into(),
            progress: Default::default(),
            metrics: metrics.clone(),
        };
        Self { farm: RunningFarm::start(setup).unwrap(), metrics, _folder: folder }
    }
}

/// The worker's own code, in this process, around another way to compute. The real binary has no
/// means to be told to panic or stall.
pub struct OddWorker {
    stop: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl OddWorker {
    pub fn start(url: &str, slots: usize, compute: Compute) -> Self {
        let (options, (stop, stopped)) = (nats_options(url, &[]), oneshot::channel());
        let serve = async move || {
            let engine = Engine::new(slots, 64 << 20, compute).unwrap();
            let metrics = Arc::new(WorkerMetrics::new(&engine));
            let _daemon = Daemon::start(&options, engine, metrics).await.unwrap();
            stopped.await.ok();
        };
        Self { stop: Some((stop, std::thread::spawn(move || actix::System::new().block_on(serve())))) }
    }
}

impl Drop for OddWorker {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.stop.take() {
            stop.send(()).ok();
            thread.join().ok();
        }
    }
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}
