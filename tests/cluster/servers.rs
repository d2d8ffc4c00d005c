//! Servers that die, and networks that stop carrying.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use contango_protocol::nats::names;
use contango_tests::finish;
use contango_tests::http::metric;
use contango_tests::nats::{Cluster, NatsServer, farm_run_command, free_port, start_worker, worker_command};
use contango_tests::process::Process;

use crate::rig::*;

fn survives_a_restart(keep_store: bool) {
    let Some(mut server) = NatsServer::start("a server restart") else { return };
    let worker = server.worker();
    let mut run = Run::start(&server.url());
    freeze_in_a_task(&worker);
    server.restart(keep_store);
    // A newcomer has no inputs in its cache, so a lost store must be filled again.
    let newcomer = server.worker();
    newcomer.wait_for(DONE, 1);
    worker.signal("CONT");
    run.ends_undisturbed();
    assert!(run.process.count("connected to NATS again") > 0);
}

#[test]
fn a_server_restarted_with_its_store_changes_nothing() {
    survives_a_restart(true);
}

#[test]
fn a_server_restarted_without_its_store_changes_nothing() {
    survives_a_restart(false);
}

/// The number of the server that leads a stream.
fn leader(cluster: &Cluster, stream: &str) -> usize {
    block_on(async {
        let client = async_nats::connect(cluster.servers[0].url()).await.unwrap();
        let stream =
            async_nats::jetstream::new(client).get_stream(stream).await.unwrap().cached_info().clone();
        assert_eq!(stream.config.num_replicas, 3);
        stream.cluster.unwrap().leader.unwrap()[1..].parse().unwrap()
    })
}

#[test]
fn losing_the_leader_of_three_servers_changes_nothing() {
    let Some(mut cluster) = Cluster::start("three servers", "", &[]) else { return };
    let worker = start_worker(&mut worker_command(&cluster.urls()));
    let mut run = Run::start(&cluster.urls());
    freeze_in_a_task(&worker);
    let leader = leader(&cluster, names::TASK_STREAM);
    cluster.servers[leader].process.kill();
    worker.signal("CONT");
    run.ends_undisturbed();
}

#[test]
fn a_frozen_server_of_three_fails_no_download_and_takes_no_newcomer() {
    let Some(cluster) = Cluster::start("a frozen server", "", &[]) else { return };
    let mut run = Run::start(&cluster.urls());
    run.process.wait_for("waiting for workers", 1);
    cluster.servers[leader(&cluster, "OBJ_contango_inputs")].process.signal("STOP");
    // With no cache, every task downloads its inputs.
    let worker = start_worker(worker_command(&cluster.urls()).env("CONTANGO_CACHE_MB", "0"));
    let retries = &run.ends_undisturbed()["retries"];
    assert_eq!([&retries["failed"], &retries["hindered"]], [0, 0], "{}", worker.log());
    assert_eq!(worker.count("cannot reach"), 0);
}

/// Forwards to a server. A cut swallows whatever the open connections send, and closes nothing.
struct Wire {
    url: String,
    cuts: Arc<AtomicUsize>,
}

impl Wire {
    fn to(server: &NatsServer) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let wire = Self { url: format!("nats://{}", listener.local_addr().unwrap()), cuts: Arc::default() };
        let (cuts, port) = (wire.cuts.clone(), server.port);
        std::thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { return };
                Self::forward(client.try_clone().unwrap(), server.try_clone().unwrap(), cuts.clone());
                Self::forward(server, client, cuts.clone());
            }
        });
        wire
    }

    fn forward(mut from: TcpStream, mut to: TcpStream, cuts: Arc<AtomicUsize>) {
        let opened_after = cuts.load(Ordering::Relaxed);
        to.set_nodelay(true).unwrap();
        std::thread::spawn(move || {
            let mut buffer = [0; 1 << 16];
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                if cuts.load(Ordering::Relaxed) == opened_after && to.write_all(&buffer[..length]).is_err() {
                    break;
                }
            }
            to.shutdown(Shutdown::Both).ok();
        });
    }
}

#[test]
fn silently_cut_connections_change_nothing() {
    let Some(server) = NatsServer::start("a cut connection") else { return };
    let wire = Wire::to(&server);
    let worker = start_worker(&mut worker_command(&wire.url));
    let mut run = Run::under_way(&wire.url);
    wire.cuts.fetch_add(1, Ordering::Relaxed);
    run.ends_undisturbed();
    assert!(run.process.count("lost the connection") > 0 && worker.count("lost the connection") > 0);
}

#[test]
fn a_worker_waits_for_its_server_and_a_run_does_not_for_ever() {
    let Some(mut server) = NatsServer::start("an absent server") else { return };
    server.process.kill();
    let ended =
        finish(farm_run_command(&job(), "out", &server.url()).env("CONTANGO_NATS_CONNECT_WAIT", "0s"));
    assert!(ended.code == Some(1) && ended.stderr.contains("cannot reach NATS"), "{ended:?}");

    let worker = contango_tests::process::Process::spawn(&mut worker_command(&server.url()));
    worker.wait_for("cannot reach NATS", 1);
    server.restart(true);
    worker.wait_for("ready for tasks", 1);
}

#[test]
fn a_run_that_waits_for_its_server_obeys_its_deadline_and_a_signal_and_says_how_it_ended() {
    let (job, url) = (job(), format!("nats://127.0.0.1:{}", free_port()));
    for (out, deadline, cause) in
        [("late", "2s", "the deadline has passed"), ("stopped", "1h", "interrupted")]
    {
        let mut command = farm_run_command(&job, out, &url);
        command.args(["--deadline", deadline, "--metrics-file"]).arg(job.file(&format!("{out}.prom")));
        let mut run = Process::spawn(command.env("CONTANGO_NATS_CONNECT_WAIT", "1h"));
        if out == "stopped" {
            run.wait_for("trying again", 1);
            run.signal("TERM");
        }
        let ended = run.finish();
        assert!(ended.code == Some(1) && ended.stderr.contains(cause), "{ended:?}");
        assert_eq!(metric(&job.read(&format!("{out}.prom")), "contango_last_run_exit_code", ""), Some(1.0));
    }
}
