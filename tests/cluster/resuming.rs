//! Coordinators that are stopped, and the same command again.

use std::process::Command;

use contango_tests::nats::{NatsServer, farm_run_command};
use contango_tests::process::Process;
use contango_tests::{TestJob, finish};

use crate::rig::*;

fn start(job: &TestJob, flags: &[&str]) -> Process {
    Process::spawn(job.run_command("out").args(["--threads", "1", "--log-level", "debug"]).args(flags))
}

/// Asserts that the same command finishes with the undisturbed results, and returns how many tasks it reused.
#[track_caller]
fn resume(job: &TestJob) -> u64 {
    assert!(!job.file("out/results.json").exists());
    assert!(job.run("out", &[]) == UNDISTURBED.results);
    UNDISTURBED.tasks - record(job, "out")["tasks"]["done"].as_u64().unwrap()
}

#[test]
fn after_kill_9_and_ctrl_c_only_tasks_in_flight_are_repeated() {
    let job = job();
    let mut killed = start(&job, &[]);
    killed.wait_for(DONE, 5);
    killed.kill();
    let mut interrupted = start(&job, &[]);
    interrupted.wait_for(DONE, 5);
    interrupted.signal("INT");
    let ended = interrupted.finish();
    assert!(ended.code == Some(1) && ended.stderr.contains("the same command resumes"), "{ended:?}");
    let (reused, logs) = (resume(&job), killed.log() + &interrupted.log());
    assert!(reused >= logs.matches(DONE).count() as u64, "{reused} reused after:\n{logs}");
}

#[test]
fn a_coordinator_killed_on_a_farm_carries_on() {
    let Some(server) = NatsServer::start("a killed coordinator") else { return };
    let _workers = [server.worker(), server.worker()];
    let mut run = Run::under_way(&server.url());
    run.process.wait_for(DONE, 6);
    run.process.kill();
    run.process = Process::spawn(&mut farm_run_command(&run.job, "out", &server.url()));
    assert!(run.ends_undisturbed()["tasks"]["from_journal"].as_u64().unwrap() >= 5);
}

#[test]
fn a_deadline_ends_a_run_without_workers_and_leaves_it_resumable() {
    let Some(server) = NatsServer::start("a deadline") else { return };
    let job = job();
    let ended = finish(farm_run_command(&job, "out", &server.url()).args(["--deadline", "1s"]));
    assert!(ended.code == Some(1) && ended.stderr.contains("the deadline has passed"), "{ended:?}");
    assert_eq!(status(&server.url())["queue"]["queued"], 0);
    resume(&job);
}

/// A limit on the size of files makes writes fail as a full disk does.
#[test]
fn a_full_disk_ends_the_run_and_loses_nothing() {
    let job = job();
    let run = job.run_command("out");
    let mut cramped = Command::new("sh");
    cramped
        .args(["-c", "trap '' XFSZ; ulimit -f 400; exec \"$@\"", "sh"])
        .arg(run.get_program())
        .args(run.get_args());
    let ended = finish(cramped.env_clear());
    assert!(ended.code == Some(1) && ended.stderr.contains("cannot use the journal"), "{ended:?}");
    assert!(resume(&job) > 0);
}

#[test]
fn a_second_run_into_a_folder_is_refused() {
    let job = job();
    let first = start(&job, &[]);
    first.wait_for(STARTED, 1);
    first.signal("STOP");
    finish(&mut job.run_command("out")).is_refused(&["another run is using"]);
}

#[test]
fn bad_input_leaves_no_folder() {
    let job = job().set("seed", "'one'");
    finish(&mut job.run_command("out")).is_refused(&["seed"]);
    assert!(!job.file("out").exists());
}

#[test]
fn a_changed_job_reuses_only_what_is_still_valid() {
    let job = job();
    job.run("out", &["--set", "seed=2"]);
    assert!(job.run("out", &[]) == UNDISTURBED.results);

    let more_paths = ["--set", "numerics.pricing_paths=20000"];
    assert!(job.run("out", &more_paths) == job.run("fresh", &more_paths));
    let tasks = &record(&job, "out")["tasks"];
    assert!(tasks["from_journal"].as_u64() > tasks["done"].as_u64(), "the search is still valid: {tasks}");
}

#[test]
fn a_run_from_its_own_folder_resumes() {
    let job = job().set("seed", "2").set("search.local_evaluations", "30");
    let job = job.write("out/results.json", &UNDISTURBED.results);
    let out = job.file("out");
    let from = ["--from", out.to_str().unwrap()];
    let elsewhere = job.run("elsewhere", &from);

    let mut killed = start(&job, &from);
    killed.wait_for(DONE, 4);
    killed.kill();
    assert!(job.read("out/results.json") == UNDISTURBED.results, "the earlier results are intact");
    assert!(job.run("out", &from) == elsewhere);
    assert!(record(&job, "out")["tasks"]["from_journal"].as_u64().unwrap() >= 3);
}

#[test]
fn a_program_that_keeps_the_journal_open_does_not_stop_the_next_run() {
    let job = job();
    job.run("out", &[]);
    let reader = rusqlite::Connection::open(job.file("out/journal.sqlite")).unwrap();
    let runs = || reader.query_row("SELECT count(*) FROM runs", [], |row| row.get::<_, i64>(0)).unwrap();
    assert_eq!(runs(), 1);
    assert!(job.run("out", &[]) == UNDISTURBED.results);
    assert_eq!((runs(), record(&job, "out")["tasks"]["done"].as_u64()), (2, Some(0)));
}
