//! A large farm under fire: 400 workers of five slots, three servers as shipped, and several jobs at a time, of
//! which something is killed or frozen about twice a second. Every result must be the undisturbed one.
//!
//! `cargo build --release --workspace` first. `SOAK_SECONDS`, `SOAK_WORKERS` and `SOAK_SEED` change it.

use std::collections::BTreeMap;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use contango_tests::TestJob;
use contango_tests::nats::{AS_COORDINATOR, AS_WORKER, Cluster, PASSWORDS, shipped, worker_command};
use contango_tests::process::Process;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const SLOTS_EACH: &str = "5";
const TICK: Duration = Duration::from_millis(500);
/// Some are shorter than the ack wait, and some longer.
const OUTAGE_SECONDS: std::ops::Range<u64> = 1..25;
/// A cluster of three needs two, so a server has this long to catch up before the next is hit.
const SERVERS_REST: Duration = Duration::from_secs(20);
/// For the runs that are under way when the faults end.
const LAST_RUNS: Duration = Duration::from_secs(300);

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"))
}

fn jobs() -> Vec<TestJob> {
    let strikes = (0..400).map(|trade| 0.7 + f64::from(trade) / 1000.0);
    let puts = strikes.map(|it| {
        format!(
            "{{ name = '{it}', type = 'european', option = 'put', strike = {it}, maturity = 2020-03-16 }}"
        )
    });
    let large_answers = format!("[{}]", puts.collect::<Vec<_>>().join(", "));
    vec![
        TestJob::small(),
        TestJob::calibration().set("numerics.calibration_paths", "16384").set("search.method", "'direct'"),
        // About 1,000 short tasks in one batch.
        TestJob::calibration()
            .fixed_parameters()
            .set("products", "[{ name = 'put', type = 'european', option = 'put', strike = 1, maturity = 2020-01-16 }]")
            .set("risk", "{ delta = true, vega = true, theta = true, parameters = true }")
            .set("risk.grid", "{ futures = [-0.1, 0.1], vols = [-0.05, -0.04, -0.03, -0.02, -0.01, 0.01, 0.02, 0.03, 0.04, 0.05] }"),
        TestJob::calibration().fixed_parameters().set("products", &large_answers).set("risk", "{ delta = true, vega = true }"),
    ]
}

/// One job, run over and over.
struct Desk {
    job: TestJob,
    undisturbed: String,
    run: Option<Process>,
}

#[derive(Clone, Copy, PartialEq)]
enum Outage {
    FrozenWorker(usize),
    FrozenRun(usize),
    FrozenServer(usize),
    KilledServer(usize),
}

struct Soak {
    random: Xoshiro256PlusPlus,
    workers: Vec<Process>,
    desks: Vec<Desk>,
    cluster: Cluster,
    outages: Vec<(Instant, Outage)>,
    next_server_fault: Instant,
    counts: BTreeMap<String, u64>,
    faults: usize,
}

impl Soak {
    fn count(&mut self, what: &str, more: u64) {
        *self.counts.entry(what.into()).or_default() += more;
    }

    fn worker(&self) -> Process {
        let mut command = worker_command(&self.cluster.urls());
        Process::spawn(
            command.envs(AS_WORKER).env("CONTANGO_THREADS", SLOTS_EACH).env("CONTANGO_LOG_LEVEL", "info"),
        )
    }

    fn start_run(&mut self, desk: usize) {
        let mut command = self.desks[desk].job.run_command("farm");
        command.args(["--nats", &self.cluster.urls()]).envs(AS_COORDINATOR);
        self.desks[desk].run = Some(Process::spawn(&mut command));
    }

    /// Judges the runs that have ended.
    fn collect_runs(&mut self) {
        for desk in 0..self.desks.len() {
            let Some(mut run) = self.desks[desk].run.take_if(|run| !run.is_running()) else { continue };
            let ended = run.finish();
            if ended.code != Some(0) {
                self.fault(format!(
                    "job {desk} ended with {:?}: {}",
                    ended.code,
                    ended.stderr.lines().last().unwrap_or("")
                ));
                continue;
            }
            if self.desks[desk].job.read("farm/results.json") != self.desks[desk].undisturbed {
                self.fault(format!("job {desk} gave other results"));
            }
            let job = &self.desks[desk].job;
            let record: serde_json::Value = serde_json::from_str(&job.read("farm/run.json")).unwrap();
            std::fs::remove_dir_all(job.file("farm")).unwrap();
            self.count(&format!("runs of job {desk}"), 1);
            self.count("tasks", record["tasks"]["done"].as_u64().unwrap());
            self.count("pieces", record["pieces"].as_u64().unwrap());
            for (reason, count) in record["retries"].as_object().unwrap() {
                self.count(&format!("retries, {reason}"), count.as_u64().unwrap());
            }
        }
    }

    fn replace_ended_workers(&mut self) {
        for worker in 0..self.workers.len() {
            if let Some(status) = self.workers[worker].status() {
                self.fault(format!(
                    "a worker ended by itself, with {status}:\n{}",
                    self.workers[worker].log()
                ));
                self.workers[worker] = self.worker();
            }
        }
    }

    fn fault(&mut self, text: String) {
        println!("FAULT: {text}");
        self.faults += 1;
    }

    fn is_out(&self, outage: Outage) -> bool {
        self.outages.iter().any(|it| it.1 == outage)
    }

    fn strike(&mut self) {
        let (worker, desk, server) = (
            self.random.random_range(0..self.workers.len()),
            self.random.random_range(0..self.desks.len()),
            self.random.random_range(0..3),
        );
        let end = Instant::now() + Duration::from_secs(self.random.random_range(OUTAGE_SECONDS));
        let (what, outage) = match self.random.random_range(0..200) {
            draw if Instant::now() > self.next_server_fault => {
                self.next_server_fault = end + SERVERS_REST;
                match draw % 2 {
                    0 => ("servers killed", Some(Outage::KilledServer(server))),
                    _ => ("servers frozen", Some(Outage::FrozenServer(server))),
                }
            }
            0 | 1 => {
                self.desks[desk].run = None;
                self.start_run(desk);
                ("runs killed", None)
            }
            2 | 3 => ("runs frozen", Some(Outage::FrozenRun(desk))),
            4..100 => {
                self.workers[worker] = self.worker();
                ("workers killed", None)
            }
            _ => ("workers frozen", Some(Outage::FrozenWorker(worker))),
        };
        self.count(what, 1);
        if let Some(outage) = outage.filter(|&outage| !self.is_out(outage)) {
            self.turn(outage, "STOP");
            self.outages.push((end, outage));
        }
    }

    /// Begins an outage with `STOP`, and ends it with `CONT`.
    fn turn(&mut self, outage: Outage, signal: &str) {
        match outage {
            Outage::FrozenWorker(worker) => self.workers[worker].signal(signal),
            Outage::FrozenRun(desk) => self.desks[desk].run.iter().for_each(|run| run.signal(signal)),
            Outage::FrozenServer(server) => self.cluster.servers[server].process.signal(signal),
            Outage::KilledServer(server) if signal == "STOP" => self.cluster.servers[server].process.kill(),
            Outage::KilledServer(server) => self.cluster.servers[server].restart(true),
        }
    }

    fn run(&mut self, length: Duration) {
        let started = Instant::now();
        while started.elapsed() < length || self.desks.iter().any(|desk| desk.run.is_some()) {
            if started.elapsed() > length + LAST_RUNS {
                let logs = self.desks.iter().filter_map(|desk| desk.run.as_ref().map(Process::log));
                return self
                    .fault(format!("these runs do not end:\n{}", logs.collect::<Vec<_>>().join("\n")));
            }
            let over: Vec<_> = self.outages.extract_if(.., |it| it.0 <= Instant::now()).collect();
            over.into_iter().for_each(|(_, outage)| self.turn(outage, "CONT"));
            self.collect_runs();
            self.replace_ended_workers();
            if started.elapsed() < length {
                let idle: Vec<_> =
                    (0..self.desks.len()).filter(|&desk| self.desks[desk].run.is_none()).collect();
                idle.into_iter().for_each(|desk| self.start_run(desk));
                self.strike();
            }
            std::thread::sleep(TICK);
        }
    }
}

fn main() -> ExitCode {
    let Some(cluster) = Cluster::start("the soak test", &shipped("server.conf"), &PASSWORDS) else {
        return ExitCode::FAILURE;
    };
    let desk = |job: TestJob| Desk { undisturbed: job.run("alone", &[]), job, run: None };
    let mut soak = Soak {
        random: Xoshiro256PlusPlus::seed_from_u64(setting("SOAK_SEED", 1)),
        workers: Vec::new(),
        desks: jobs().into_iter().map(desk).collect(),
        cluster,
        outages: Vec::new(),
        next_server_fault: Instant::now() + SERVERS_REST,
        counts: BTreeMap::new(),
        faults: 0,
    };
    soak.workers = (0..setting("SOAK_WORKERS", 400)).map(|_| soak.worker()).collect();
    soak.workers.iter().for_each(|worker| worker.wait_for("ready for tasks", 1));
    soak.run(Duration::from_secs(setting("SOAK_SECONDS", 600)));

    soak.counts.iter().for_each(|(what, count)| println!("{what:24}{count:8}"));
    if soak.counts.get("retries, failed") != Some(&0) {
        soak.fault("tasks failed, or no run ended".into());
    }
    ExitCode::from(u8::from(soak.faults > 0))
}
