//! Workers that come, go, die and stall.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use contango::journal::Batch;
use contango::journal::history::History;
use contango_protocol::nats::names;
use contango_protocol::task::{Outcome, Task};
use contango_study::farm::Farm;
use contango_tests::TestJob;
use contango_tests::nats::{NatsServer, farm_run_command, start_worker, worker_command};
use contango_tests::process::{Process, eventually};
use contango_worker::compute::execute;

use crate::rig::*;

#[test]
fn two_jobs_share_a_farm_and_clean_up() {
    let Some(server) = NatsServer::start("two jobs at once") else { return };
    let other = job().set("seed", "2");
    let mut first = Run::start(&server.url());
    let mut second = Process::spawn(&mut farm_run_command(&other, "farm", &server.url()));
    first.process.wait_for("waiting for workers", 1);
    second.wait_for("waiting for workers", 1);
    let waiting = status(&server.url());
    assert_eq!(waiting["jobs"].as_array().unwrap().len(), 2);
    assert!(waiting["queue"]["queued"].as_u64().unwrap() >= 2, "{waiting}");

    let _workers = [server.worker(), server.worker()];
    assert_eq!(first.ends_undisturbed()["workers"].as_array().unwrap().len(), 2);
    second.finish().succeeds();
    assert!(other.read("farm/results.json") == other.run("alone", &[]));

    let after = status(&server.url());
    assert_eq!([&after["workers"][1]["slots"], &after["queue"]["queued"]], [1, 0]);
    block_on(async {
        let jetstream = async_nats::jetstream::new(async_nats::connect(server.url()).await.unwrap());
        for name in [names::TASK_STREAM, "OBJ_contango_inputs", "OBJ_contango_outcomes"] {
            let stream = jetstream.get_stream(name).await.unwrap();
            assert_eq!(stream.cached_info().state.messages, 0, "in {name}");
            assert!(
                !stream.cached_info().config.max_age.is_zero(),
                "what is abandoned in {name} must expire"
            );
        }
    });
}

#[test]
fn a_small_job_does_not_wait_for_a_large_one() {
    let Some(server) = NatsServer::start("fairness") else { return };
    let _worker = server.worker();
    let (large, small) = (BareFarm::on(&server.url()), BareFarm::on(&server.url()));
    let probes = |count| (0..count).map(|label| Task::Probe { label, millis: 20 }).collect();
    std::thread::scope(|scope| {
        scope.spawn(|| large.farm.run(probes(2000), &|_| Ok(())).unwrap_err());
        eventually(|| "the large job".into(), || (large.metrics.counts().done > 0).then_some(()));
        let outcomes = small.farm.run(probes(3), &|_| Ok(()));
        large.farm.stop(false);
        assert_eq!(outcomes.unwrap().len(), 3);
    });
}

#[test]
fn spare_slots_speculate_and_change_nothing() {
    let Some(server) = NatsServer::start("speculation") else { return };
    let _worker = start_worker(worker_command(&server.url()).args(["--threads", "32"]));
    // Only the direct search's moves make offers, and they come after its first simplex.
    let job = job()
        .set("search", "{ method = 'direct', global_evaluations = 0, local_evaluations = 24, starts = 1 }");
    assert!(job.run("farm", &["--nats", &server.url()]) == job.run("alone", &["--threads", "2"]));
    assert_eq!(record(&job, "alone")["tasks"]["speculated"], 0);
    let tasks = &record(&job, "farm")["tasks"];
    assert!(tasks["speculated"].as_u64().unwrap() > 0, "{tasks}");
}

#[test]
fn a_killed_worker_changes_nothing() {
    let Some(server) = NatsServer::start("a killed worker") else { return };
    let (mut doomed, _other) = (server.worker(), server.worker());
    let mut run = Run::start(&server.url());
    freeze_in_a_task(&doomed);
    doomed.kill();
    run.ends_undisturbed();
}

#[test]
fn a_worker_frozen_and_woken_changes_nothing() {
    let Some(server) = NatsServer::start("a frozen worker") else { return };
    let sleeper = server.worker();
    let mut run = Run::start(&server.url());
    freeze_in_a_task(&sleeper);
    run.process.wait_for("lost a worker", 1);
    let other = server.worker();
    other.wait_for(DONE, 4);
    sleeper.signal("CONT");
    assert_eq!(run.ends_undisturbed()["tasks"]["done"], UNDISTURBED.tasks, "its late answer counts once");
}

#[test]
fn a_run_outlasts_all_its_workers() {
    let Some(server) = NatsServer::start("no workers for a while") else { return };
    let workers = [server.worker(), server.worker()];
    let mut run = Run::under_way(&server.url());
    let notices = run.process.count("waiting for workers");
    drop(workers);
    run.process.wait_for("waiting for workers", notices + 1);
    let _relief = server.worker();
    run.ends_undisturbed();
}

#[test]
fn a_task_longer_than_the_ack_wait_is_computed_once() {
    static COMPUTED: AtomicUsize = AtomicUsize::new(0);
    static STALLED: AtomicBool = AtomicBool::new(false);
    let Some(server) = NatsServer::start("a long task") else { return };
    let _worker = OddWorker::start(&server.url(), 2, |task, inputs, cache| {
        COMPUTED.fetch_add(1, Ordering::Relaxed);
        if !STALLED.swap(true, Ordering::Relaxed) {
            std::thread::sleep(Duration::from_millis(3500));
        }
        execute(task, inputs, cache)
    });
    assert_eq!(Run::start(&server.url()).ends_undisturbed()["tasks"]["retried"], 0);
    assert_eq!(COMPUTED.load(Ordering::Relaxed) as u64, UNDISTURBED.tasks);
}

#[test]
fn sigterm_finishes_a_task_or_hands_it_back() {
    let Some(server) = NatsServer::start("SIGTERM") else { return };
    let bare = BareFarm::on(&server.url());
    let mut hasty = start_worker(worker_command(&server.url()).env("CONTANGO_SHUTDOWN_GRACE", "0s"));
    let outcomes = std::thread::scope(|scope| {
        let batch = scope.spawn(|| bare.farm.run(vec![Task::Probe { label: 1, millis: 1500 }], &|_| Ok(())));
        hasty.wait_for(STARTED, 1);
        hasty.signal("TERM");
        hasty.finish().succeeds();
        let mut patient = server.worker();
        patient.wait_for(STARTED, 1);
        patient.signal("TERM");
        patient.finish().succeeds();
        batch.join().unwrap()
    });
    assert_eq!(outcomes.unwrap(), [Outcome::Probe { label: 1 }]);
    assert_eq!(bare.metrics.retries()["handed_back"], 1);
}

#[test]
fn a_worker_keeps_to_its_slurm_allocation() {
    let Some(server) = NatsServer::start("a Slurm allocation") else { return };
    let mut command = worker_command(&server.url());
    let worker = start_worker(command.env_remove("CONTANGO_THREADS").env("SLURM_CPUS_PER_TASK", "1"));
    assert_eq!(worker.word_after("slots="), "1");
}

#[test]
fn a_whole_study_in_pieces_gives_the_same_bytes() {
    let Some(server) = NatsServer::start("split tasks") else { return };
    let _workers = [(); 2].map(|()| start_worker(worker_command(&server.url()).args(["--threads", "128"])));
    let numerics =
        "{ calibration_paths = 40000, pricing_paths = 131072, particles = 1024, max_refinement = 1 }";
    let job = TestJob::small()
        .set("numerics", numerics)
        .set("search", "{ global_evaluations = 4, local_evaluations = 5 }");
    let job = job.set("risk", "{ delta = true, vega = true, gamma = true, theta = true }");
    assert!(job.run("farm", &["--nats", &server.url()]) == job.run("alone", &["--threads", "2"]));
    let (farm, alone) = (record(&job, "farm"), record(&job, "alone"));
    assert!(farm["pieces"].as_u64().unwrap() > 100 && alone["pieces"] == 0, "{farm}");
    assert_eq!(farm["tasks"]["done"], alone["tasks"]["done"]);

    // The journal knows that the pricing waits for no part of the macro model.
    let history = History::read(&job.file("alone")).unwrap();
    let kind = |batch: &Batch| &history.costs[&batch.tasks[0].0].kind[..];
    let last_check = history.batches.iter().rfind(|batch| kind(batch) == "self_check").unwrap();
    let first_prices = history.batches.iter().find(|batch| kind(batch) == "price").unwrap();
    assert!(
        first_prices.asked < last_check.asked
            && first_prices.follows.iter().all(|&it| it < last_check.number)
    );
}
