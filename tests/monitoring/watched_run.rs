//! One night on a farm: both workers die, a third finishes the run, and Prometheus sees it all.

use contango_tests::http::scrape;
use contango_tests::nats::{NatsServer, farm_run_command, free_port, start_worker, worker_command};
use contango_tests::process::Process;
use contango_tests::prometheus::{Prometheus, now};
use contango_tests::{TestJob, have_program};
use serde_json::Value;
use tempfile::TempDir;

use crate::dashboards;
use crate::servers::{self, check_metrics};

const TEST: &str = "the dashboards and alerts under Prometheus";
const RUN: &str = "nightly";
const NO_WORKERS: &str = r#"ALERTS{alertname="ContangoNoWorkers"}"#;
const NO_SUCCESS: &str = r#"ALERTS{alertname="ContangoNoSuccessSinceLastBusinessDay"}"#;

#[test]
fn prometheus_follows_a_run_that_loses_its_workers() {
    let programs = ["prometheus", "promtool", "prometheus-pushgateway"];
    if !programs.iter().all(|program| have_program(program, TEST)) {
        return;
    }
    let Some(nats) = NatsServer::start(TEST) else { return };
    let worker = |address: &str| start_worker(worker_command(&nats.url()).args(["--metrics", address]));
    let mut doomed = [worker("127.0.0.1:0"), worker("127.0.0.1:0")];
    let addresses = doomed.each_ref().map(Process::metrics_address);
    let [run_address, spare_address] = [(); 2].map(|()| format!("127.0.0.1:{}", free_port()));
    let (_pushgateway, gateway) = servers::pushgateway();
    let folder = TempDir::new().unwrap();
    let targets = [
        ("workers", addresses[0].as_str()),
        ("workers", &addresses[1]),
        ("workers", &spare_address),
        ("runs", &run_address),
        ("outcomes", &gateway),
    ];
    let (_server, prometheus) = servers::prometheus(&folder, &targets);
    let since = now();
    prometheus.wait_for(&format!("({}) == 2", dashboards::query("Workers ready")));
    prometheus.wait_for(NO_SUCCESS);

    let job = TestJob::small().set("risk", "{ delta = true, theta = true }");
    // A warning for the dashboard: a quote that no model can match.
    let quotes = job.read("futures_options.csv") + "CLH20,2020-02-14,60.01,0.9\n";
    let job = job.write("futures_options.csv", quotes);
    let mut run = Process::spawn(
        farm_run_command(&job, "out", &nats.url())
            .args(["--name", RUN, "--deadline", "1h", "--metrics", &run_address])
            .args(["--pushgateway", &format!("http://{gateway}"), "--metrics-file"])
            .arg(job.file("nightly.prom")),
    );
    prometheus.wait_for("contango_fit_loss and on () sum(contango_worker_path_steps_total) > 0");
    assert_eq!(prometheus.value(&format!(r#"{NO_WORKERS} and ALERTS{{alertstate="firing"}}"#)), None);
    check_metrics(&scrape(&addresses[0]));

    doomed.iter_mut().for_each(Process::kill);
    prometheus.wait_for(&format!(r#"{NO_WORKERS} and ALERTS{{alertstate="firing", run="{RUN}"}}"#));
    prometheus.wait_for(&format!("({}) == 2", dashboards::query("Workers sick")));
    // As a dead pod does, one drops out of discovery.
    let listed = format!("- targets: ['{}', '{spare_address}']", addresses[1]);
    std::fs::write(folder.path().join("targets/workers.yml"), listed).unwrap();
    let is_dropped = format!(r#"absent(up{{instance="{}"}})"#, addresses[0]);
    assert_eq!(
        prometheus.wait_for(&format!("({}) and on () {is_dropped}", dashboards::query("Workers sick"))),
        2.0
    );
    check_metrics(&scrape(&run_address));
    let done_by_the_dead = prometheus.wait_for("sum(contango_tasks_done_total)");

    let _spare = worker(&spare_address);
    prometheus.wait_for(&format!("contango_workers == 1 unless on () {NO_WORKERS}"));
    run.finish().succeeds();
    check_metrics(&job.read("nightly.prom"));
    prometheus.wait_for(&format!("contango_last_run_success == 1 unless on () {NO_SUCCESS}"));

    let parse = |name| serde_json::from_str::<Value>(&job.read(name)).unwrap();
    assert_counts_agree(&prometheus, &parse("out/run.json"), done_by_the_dead);
    for model in ["micro", "macro"] {
        for (name, value) in parse("out/results.json")[model]["parameters"].as_object().unwrap() {
            let query =
                format!(r#"contango_last_success_fit_parameter{{model="{model}", parameter="{name}"}}"#);
            assert_eq!(prometheus.value(&query), value.as_f64(), "{query}");
        }
    }
    let notices = parse("out/results.json")["notices"].take();
    let open =
        notices.as_array().unwrap().iter().filter(|notice| notice["can_change_figures"] == true).count();
    assert_eq!(prometheus.value("sum(contango_last_success_warnings)"), Some(open as f64));
    dashboards::assert_all_show_data(&prometheus, RUN, since);
}

fn assert_counts_agree(prometheus: &Prometheus, record: &Value, done_by_the_dead: f64) {
    for (state, count) in record["tasks"].as_object().unwrap() {
        let query = format!(r#"contango_last_run_tasks{{run="{RUN}", state="{state}"}}"#);
        assert_eq!(prometheus.value(&query), count.as_f64(), "{query}");
    }

    // What the live counter showed when the farm stood still leaves exactly the spare worker's share.
    let count = |state: &str| record["tasks"][state].as_f64().unwrap();
    let rest = count("done") - done_by_the_dead;
    let workers = record["workers"].as_array().unwrap();
    assert!(workers.iter().any(|worker| worker["tasks"].as_f64() == Some(rest)), "{rest} in {record}");

    // By its own count, it may also have computed a retried task twice.
    let computed =
        prometheus.wait_for(&format!("sum(contango_worker_task_duration_seconds_count) >= {rest}"));
    assert!(computed <= rest + count("retried"), "{computed} in {record}");
}
