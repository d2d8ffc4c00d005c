use std::fs;
use std::process::Command;

use contango_tests::http::metric;
use contango_tests::process::Process;
use contango_tests::{TestJob, finish, repository};
use serde_json::Value;

use crate::{Background, Host};

fn nightly(host: &Host, options: &[&str]) -> Command {
    let mut script = host.script("contango-nightly");
    script.args(options).arg(".");
    script
}

/// Has `date +%s`, the script's only clock, answer with the time in the file `clock`.
fn set_clock(host: &Host, time: &str) {
    let date = r#"PATH=${PATH#*:}; if [ "$*" = +%s ]; then date -f clock +%s; else date "$@"; fi"#;
    host.stand_in("date", date);
    fs::write(host.file("clock"), time).unwrap();
}

#[test]
fn the_night_and_its_deadline_follow_the_local_clock() {
    let host = Host::new();
    host.stand_in("contango", r#"echo "$@""#);
    // Clocks go forward in New York on Sunday 2027-03-14.
    for (time, night, deadline) in [
        ("2027-03-11 18:00", "2027-03-11", "2027-03-12T11:00:00Z"),
        ("2027-03-12 03:00", "2027-03-11", "2027-03-12T11:00:00Z"),
        ("2027-03-12 17:59", "2027-03-11", "2027-03-13T04:59:00Z"),
        ("2027-03-12 22:00", "2027-03-12", "2027-03-13T11:00:00Z"),
        ("2027-03-14 22:00", "2027-03-12", "2027-03-15T08:00:00Z"),
        ("2027-03-15 09:00", "2027-03-12", "2027-03-15T19:00:00Z"),
        ("2027-03-15 22:00", "2027-03-15", "2027-03-16T10:00:00Z"),
    ] {
        set_clock(&host, time);
        let asked = finish(nightly(&host, &["--until", "06:00"]).env("TZ", "EST5EDT,M3.2.0,M11.1.0"));
        let expected = format!("run ./jobs/{night}/job.toml --out ./runs/{night} --deadline {deadline}\n");
        assert_eq!(asked.succeeds(), expected, "at {time}");
    }
}

#[test]
fn a_failure_is_worth_another_try_only_before_the_deadline() {
    let host = Host::new();
    for (ends_at, run_code, code) in [("05:59", 1, 1), ("05:59", 137, 1), ("06:00", 1, 3), ("06:00", 0, 0)] {
        set_clock(&host, "2027-03-11 22:00");
        host.stand_in("contango", &format!("echo 2027-03-12 {ends_at} >clock; exit {run_code}"));
        assert_eq!(
            finish(&mut nightly(&host, &["--until", "06:00"])).code,
            Some(code),
            "{run_code} at {ends_at}"
        );
    }
}

#[test]
fn bad_options_are_refused() {
    let host = Host::new();
    for options in [["--night", "friday"], ["--night", "2027-02-30"], ["--until", "6"], ["--set", "seed=1"]] {
        finish(&mut nightly(&host, &options)).is_refused(&[options[0]]);
    }
    finish(&mut host.script("contango-nightly")).is_refused(&["jobs/"]);
}

#[test]
fn a_week_of_nights() {
    let host = Host::new();
    let night = |date| {
        let mut script = nightly(&host, &["--night", date]);
        script.args(["--metrics-file", "nightly.prom", "--threads", "1", "--log-level", "debug"]);
        script
    };
    let is_unfinished =
        |date| finish(&mut nightly(&host, &["--night", date, "--is-unfinished"])).code == Some(0);
    let read = |date: &str, name: &str| -> Value {
        serde_json::from_str(&host.read(&format!("runs/{date}/{name}"))).unwrap()
    };
    let reported = |name| metric(&host.read("nightly.prom"), name, r#"run="nightly""#);

    // Monday's run is stopped, and resumes.
    host.deliver("2019-12-16", &TestJob::calibration().set("search.local_evaluations", "40"));
    assert!(!is_unfinished("2019-12-16"));
    let mut stopped = Background(Process::spawn(&mut night("2019-12-16")));
    stopped.0.wait_for("task done", 1);
    stopped.0.signal("TERM");
    assert_eq!(stopped.0.finish().code, Some(1));
    assert!(host.processes().is_empty() && is_unfinished("2019-12-16"));
    finish(&mut night("2019-12-16")).succeeds();
    assert!(!is_unfinished("2019-12-16"));
    assert!(read("2019-12-16", "run.json")["tasks"]["from_journal"].as_u64().unwrap() > 0);

    // Tuesday's job never arrives.
    let last_success = reported("contango_last_success_timestamp_seconds").unwrap();
    finish(&mut night("2019-12-17")).is_refused(&["jobs/2019-12-17/job.toml"]);
    assert_eq!(reported("contango_last_run_exit_code"), Some(2.0));
    assert_eq!(reported("contango_last_success_timestamp_seconds"), Some(last_success));

    // Thursday's has no index quotes: it holds Monday's parameters, past an unfinished and a later night.
    for folder in ["runs/2019-12-18", "runs/2019-12-20"] {
        fs::create_dir(host.file(folder)).unwrap();
    }
    fs::write(host.file("runs/2019-12-20/results.json"), "not to be read").unwrap();
    host.deliver("2019-12-19", &TestJob::example("nightly").remove("products").remove("risk"));
    finish(&mut nightly(&host, &["--night", "2019-12-19", "--fresh"])).is_refused(&["--from"]);
    finish(&mut night("2019-12-19")).succeeds();
    let parameters = |date| read(date, "results.json")["micro"]["parameters"].take();
    assert_eq!(parameters("2019-12-19"), parameters("2019-12-16"));
}

/// The programs ignore a variable that they do not know, so a misspelt one would go unnoticed.
#[test]
fn deployments_set_only_variables_that_are_settings() {
    let mut seen = 0;
    for folder in ["compose", "kubernetes", "slurm", "systemd"] {
        for file in repository().join("deploy").join(folder).read_dir().unwrap() {
            for rest in fs::read_to_string(file.unwrap().path()).unwrap().split("CONTANGO_").skip(1) {
                let key =
                    rest.split(|c: char| !c.is_ascii_uppercase() && c != '_').next().unwrap().to_lowercase();
                assert!(
                    key.is_empty() || contango_protocol::settings::KEYS.contains(&&*key),
                    "{key} in {folder}"
                );
                seen += 1;
            }
        }
    }
    assert!(seen > 20);
}
