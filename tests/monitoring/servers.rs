//! Prometheus with the shipped configuration, a Pushgateway, and promtool.

use std::fs;
use std::process::Command;

use contango_tests::finish;
use contango_tests::process::Process;
use contango_tests::prometheus::Prometheus;
use tempfile::TempDir;

use crate::shipped;

fn listening_address(server: &Process) -> String {
    server.word_after("msg=\"Listening on\" address=")
}

pub fn pushgateway() -> (Process, String) {
    let flags = ["--web.listen-address=127.0.0.1:0", "--persistence.file="];
    let server = Process::spawn(Command::new("prometheus-pushgateway").args(flags));
    let address = listening_address(&server);
    (server, address)
}

/// Only the times differ from what ships, and `promtool test rules` covers those. `targets` holds
/// each file of `targets/` with an address to list in it.
pub fn prometheus(folder: &TempDir, targets: &[(&str, &str)]) -> (Process, Prometheus) {
    let write = |name: &str, text: String| fs::write(folder.path().join(name), text).unwrap();
    let configuration = shipped("deploy/prometheus/prometheus.yml");
    write("prometheus.yml", configuration.replace("_interval: 15s", "_interval: 250ms"));
    write("rules.yml", shipped("deploy/prometheus/rules.yml").replace("for: 2m", "for: 1s"));
    fs::create_dir(folder.path().join("targets")).unwrap();
    for (file, _) in targets {
        let listed = targets.iter().filter(|(name, _)| name == file);
        write(
            &format!("targets/{file}.yml"),
            listed.map(|(_, address)| format!("- targets: ['{address}']\n")).collect(),
        );
    }
    let flags =
        ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"];
    let server = Process::spawn(Command::new("prometheus").args(flags).current_dir(folder));
    let address = listening_address(&server);
    (server, Prometheus { address })
}

/// `promtool check metrics`, and that the docs describe each of Contango's own.
#[track_caller]
pub fn check_metrics(text: &str) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    finish(Command::new("promtool").args(["check", "metrics"]).stdin(file.reopen().unwrap())).succeeds();

    let page = shipped("docs/metrics.md");
    let declared: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("# TYPE contango_")).collect();
    assert!(!declared.is_empty(), "{text}");
    for (name, kind) in declared.iter().filter_map(|line| line.split_once(' ')) {
        assert!(page.contains(&format!("| `contango_{name}` | {kind} |")), "no {kind} {name} in the docs");
    }
}
