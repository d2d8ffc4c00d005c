//! The metrics endpoints, the metrics that outlive a run, and the logs.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use contango_tests::http::{get, metric, scrape};
use contango_tests::nats::{NatsServer, free_port, start_worker, worker_command};
use contango_tests::process::{Process, eventually};
use contango_tests::{finish, have_program, repository};
use serde_json::Value;

use crate::rig::*;

fn wait_for_status(address: &str, path: &str, expected: u16) {
    eventually(
        || format!("{expected} from {path}"),
        || get(address, path).ok().filter(|(status, _)| *status == expected),
    );
}

fn names(text: &str) -> impl Iterator<Item = &str> {
    text.lines()
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
        .filter(|name| name.starts_with("contango"))
}

#[test]
fn every_metric_is_served_well_formed_and_documented() {
    let Some(mut server) = NatsServer::start("metrics") else { return };
    let folder = tempfile::tempdir().unwrap();
    let textfile = folder.path().join("contango.prom");
    let anywhere = ("CONTANGO_METRICS", "127.0.0.1:0");
    let settings =
        [anywhere, ("CONTANGO_DEADLINE", "1h"), ("CONTANGO_METRICS_FILE", textfile.to_str().unwrap())];
    let mut run = Run::start_with(&server.url(), &settings);
    let run_address = run.process.metrics_address();
    wait_for_status(&run_address, "/readyz", 200);
    assert_eq!(metric(&scrape(&run_address), "contango_workers", ""), Some(0.0));

    let worker = start_worker(worker_command(&server.url()).envs([anywhere]));
    let worker_address = worker.metrics_address();
    let has_a_fit = |text: &String| text.contains("contango_fit_loss") && text.contains("time_left");
    let live = eventually(|| "a fit".into(), || Some(scrape(&run_address)).filter(has_a_fit));
    let time =
        |name| metric(&live, &format!("contango_run_{name}_timestamp_seconds"), "run=\"default\"").unwrap();
    assert!((time("deadline") - time("start") - 3600.0).abs() < 0.01);
    assert_eq!(
        [metric(&live, "contango_workers", ""), metric(&live, "contango_run_phase", "")],
        [Some(1.0); 2]
    );

    let has_a_check = |text: &String| text.contains("contango_self_check_error_ratio");
    let checked = eventually(|| "a self-check".into(), || Some(scrape(&run_address)).filter(has_a_check));

    let done = run.ends_undisturbed()["tasks"]["done"].as_f64();
    let (of_worker, last_run) = (scrape(&worker_address), fs::read_to_string(&textfile).unwrap());
    assert_eq!(metric(&last_run, "contango_last_run_tasks", "state=\"done\""), done);
    assert!(metric(&of_worker, "contango_worker_task_duration_seconds_count", "") >= done);
    assert!(metric(&of_worker, "contango_worker_path_steps_total", "") > Some(0.0));

    let served = [&live, &checked, &of_worker, &last_run];
    let manual = fs::read_to_string(repository().join("docs/metrics.md")).unwrap();
    let rows = manual.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let documented: BTreeSet<&str> = rows.filter(|name| name.starts_with("contango")).collect();
    assert_eq!(served.into_iter().flat_map(|text| names(text)).collect::<BTreeSet<_>>(), documented);
    if have_program("promtool", "the lint of metrics") {
        for text in served {
            fs::write(&textfile, text).unwrap();
            finish(
                Command::new("promtool").args(["check", "metrics"]).stdin(fs::File::open(&textfile).unwrap()),
            )
            .succeeds();
        }
    }

    wait_for_status(&worker_address, "/readyz", 200);
    server.process.kill();
    wait_for_status(&worker_address, "/readyz", 503);
    wait_for_status(&worker_address, "/healthz", 200);
}

/// Runs once well and once on bad input, and checks what `read` then finds.
fn a_failure_keeps_the_last_success(flags: &[&str], read: impl Fn() -> String) {
    let job = job();
    let flags = [flags, &["--name", "nightly"]].concat();
    let value = |name: &str| metric(&read(), &format!("contango_last_{name}"), "run=\"nightly\"").unwrap();
    job.run("out", &flags);
    let success = [value("success_timestamp_seconds"), value("success_fit_error_ratio")];
    assert_eq!([value("run_success"), value("run_timestamp_seconds")], [1.0, success[0]]);
    for _ in 0..2 {
        finish(job.run_command("out").args(&flags).args(["--set", "sede=1"])).is_refused(&["sede"]);
        assert_eq!([value("run_success"), value("run_exit_code")], [0.0, 2.0]);
        assert_eq!([value("success_timestamp_seconds"), value("success_fit_error_ratio")], success);
    }
}

#[test]
fn the_textfile_keeps_the_last_success() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("contango.prom");
    a_failure_keeps_the_last_success(&["--metrics-file", path.to_str().unwrap()], || {
        fs::read_to_string(&path).unwrap()
    });
}

#[test]
fn the_pushgateway_keeps_the_last_success() {
    if !have_program("prometheus-pushgateway", "the Pushgateway") {
        return;
    }
    let address = format!("127.0.0.1:{}", free_port());
    let mut command = Command::new("prometheus-pushgateway");
    let _gateway = Process::spawn(command.args(["--web.listen-address", &address, "--persistence.file", ""]));
    wait_for_status(&address, "/-/ready", 200);
    a_failure_keeps_the_last_success(&["--pushgateway", &format!("http://{address}")], || scrape(&address));
}

#[test]
fn json_logs_carry_the_ids_and_an_unreachable_pushgateway_only_warns() {
    let hangs_up = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let gateway = format!("https://me:hunter2@{}", hangs_up.local_addr().unwrap());
    std::thread::spawn(move || drop(hangs_up.accept()));
    let flags = ["--log-format", "json", "--log-level", "debug"];
    let ended = finish(job().run_command("out").args(flags).env("CONTANGO_PUSHGATEWAY", gateway));
    assert!(ended.stderr.contains("cannot push metrics") && !ended.stderr.contains("hunter2"), "{ended:?}");
    let lines: Vec<Value> = ended.stderr.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let done = lines.iter().find(|line| line["message"] == DONE).unwrap();
    assert!(
        ["timestamp", "level", "job", "task", "worker"].iter().all(|key| done[key].is_string()),
        "{done}"
    );
    ended.succeeds();
}
