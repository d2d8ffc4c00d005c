use std::process::Command;

use contango_tests::process::Process;
use contango_tests::prometheus::Prometheus;
use contango_tests::{SMALL, finish, have_program};
use serde_json::Value;

use crate::{Background, Host};

fn have_servers() -> bool {
    ["nats-server", "prometheus"].iter().all(|program| have_program(program, "deploy/local-farm"))
}

fn local_farm(host: &Host) -> Command {
    let mut farm = host.script("local-farm");
    farm.args(["--out", "the demo"]);
    farm
}

#[track_caller]
fn assert_left_nothing(host: &Host) {
    assert_eq!(host.processes(), Vec::<std::path::PathBuf>::new());
    let mut names: Vec<_> = host.root().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["bin", "the demo"]);
}

#[test]
fn runs_the_example_on_two_workers_and_stops_them() {
    if !have_servers() {
        return;
    }
    let host = Host::new();
    let mut farm = local_farm(&host);
    farm.args(SMALL.iter().chain(&["risk={}"]).flat_map(|setting| ["--set", setting]));
    // Meant for another farm; a worker that saw it would refuse to start.
    let summary = finish(farm.env("CONTANGO_SETTINGS", "absent.toml")).succeeds();
    assert!(summary.contains("snowball"), "{summary}");
    let record: Value = serde_json::from_str(&host.read("the demo/run.json")).unwrap();
    assert_eq!(record["queue"], "nats");
    assert_eq!(record["workers"].as_array().unwrap().len(), 2);
    assert_left_nothing(&host);
}

#[test]
fn prometheus_sees_the_farm_and_ctrl_c_stops_it() {
    if !have_servers() {
        return;
    }
    let host = Host::new();
    let mut farm =
        Background(Process::spawn(local_farm(&host).args(["--set", "search.global_evaluations=100000"])));
    let prometheus = Prometheus { address: farm.0.word_after("Prometheus: http://") };
    prometheus.wait_for("sum(contango_worker_connected) == 2 and on () contango_workers == 2");
    assert_eq!(prometheus.value(r#"count(up{instance!~"127\\.0\\.0\\.1:.*"})"#), None);

    farm.0.signal("INT");
    let ended = farm.0.finish();
    assert_eq!(ended.code, Some(1));
    assert!(ended.stderr.contains("the same command resumes"), "{}", ended.stderr);
    assert_left_nothing(&host);
}

#[test]
fn a_refused_run_stops_the_farm_and_keeps_its_exit_code() {
    if !have_servers() {
        return;
    }
    let host = Host::new();
    finish(local_farm(&host).args(["--set", "sede=1"])).is_refused(&["sede"]);
    assert_left_nothing(&host);
}
