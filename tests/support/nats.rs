//! A real `nats-server` on loopback, and workers for it.

use std::net::TcpListener;
use std::process::Command;

use tempfile::TempDir;

use crate::process::Process;
use crate::{TestJob, command, have_program, repository};

/// A port that was free a moment ago.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct NatsServer {
    // First, so that it is killed before its folder is removed.
    pub process: Process,
    pub port: u16,
    folder: TempDir,
    variables: Vec<(String, String)>,
}

impl NatsServer {
    /// A server with JetStream and no login; `None`, having said so, where none is installed.
    pub fn start(test: &str) -> Option<Self> {
        Self::configured(test, "", &[])
    }

    /// The same with a configuration, which may use `variables`.
    pub fn configured(test: &str, configuration: &str, variables: &[(&str, &str)]) -> Option<Self> {
        if !have_program("nats-server", test) {
            return None;
        }
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("server.conf"), format!("debug: false\n{configuration}")).unwrap();
        let variables: Vec<_> = variables.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let process = launch(&folder, "-1", &variables);
        let port = process.word_after("client connections on 127.0.0.1:").parse().unwrap();
        Some(Self { process, port, folder, variables })
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    /// `kill -9`, then a new server on the same port.
    pub fn restart(&mut self, keep_store: bool) {
        self.process.kill();
        if !keep_store {
            std::fs::remove_dir_all(self.folder.path().join("jetstream")).unwrap();
        }
        self.process = launch(&self.folder, &self.port.to_string(), &self.variables);
    }

    /// Sets a variable for its next start.
    pub fn set_variable(&mut self, name: &str, value: &str) {
        self.variables.push((name.into(), value.into()));
    }

    /// A one-thread worker that is connected. It logs every task.
    pub fn worker(&self) -> Process {
        start_worker(&mut worker_command(&self.url()))
    }
}

/// Three servers, named `s0` to `s2`, that share a configuration.
pub struct Cluster {
    pub servers: Vec<NatsServer>,
}

impl Cluster {
    pub fn start(test: &str, configuration: &str, variables: &[(&str, &str)]) -> Option<Self> {
        let ports = [(); 3].map(|()| free_port());
        let routes = ports.map(|port| format!("nats://127.0.0.1:{port}")).join(", ");
        let start = |(number, port)| {
            let cluster = format!("cluster {{ name: farm, listen: 127.0.0.1:{port}, routes: [{routes}] }}");
            NatsServer::configured(
                test,
                &format!("{configuration}\nserver_name: s{number}\n{cluster}"),
                variables,
            )
        };
        Some(Self { servers: ports.into_iter().enumerate().map(start).collect::<Option<_>>()? })
    }

    pub fn urls(&self) -> String {
        self.servers.iter().map(NatsServer::url).collect::<Vec<_>>().join(",")
    }
}

pub const COORDINATOR_PASSWORD: &str = "kestrel4417";
pub const WORKER_PASSWORD: &str = "plover9032";
/// The variables of `server.conf`.
pub const PASSWORDS: [(&str, &str); 2] =
    [("NATS_COORDINATOR_PASSWORD", COORDINATOR_PASSWORD), ("NATS_WORKER_PASSWORD", WORKER_PASSWORD)];
/// The variables of each program.
pub const AS_COORDINATOR: [(&str, &str); 2] =
    [("CONTANGO_NATS_USER", "coordinator"), ("CONTANGO_NATS_PASSWORD", COORDINATOR_PASSWORD)];
pub const AS_WORKER: [(&str, &str); 2] =
    [("CONTANGO_NATS_USER", "worker"), ("CONTANGO_NATS_PASSWORD", WORKER_PASSWORD)];

/// A file of `deploy/nats`.
pub fn shipped(name: &str) -> String {
    std::fs::read_to_string(repository().join("deploy/nats").join(name)).unwrap()
}

fn launch(folder: &TempDir, port: &str, variables: &[(String, String)]) -> Process {
    let mut server = Command::new("nats-server");
    server.args(["-js", "-a", "127.0.0.1", "-p", port, "-c", "server.conf", "-sd"]).arg(folder.path());
    let process = Process::spawn(server.current_dir(folder.path()).envs(variables.iter().cloned()));
    process.wait_for("Server is ready", 1);
    process
}

/// A one-thread worker that logs every task.
pub fn worker_command(url: &str) -> Command {
    let mut worker = command("contango-worker");
    worker.args(["--nats", url]).env("CONTANGO_THREADS", "1").env("CONTANGO_LOG_LEVEL", "debug");
    worker
}

/// Starts a worker and waits until it is connected.
#[track_caller]
pub fn start_worker(command: &mut Command) -> Process {
    let worker = Process::spawn(command);
    worker.wait_for("ready for tasks", 1);
    worker
}

/// A run into `out` on the farm at `url`. It logs "task done" for every task, and has the shortest ack wait.
pub fn farm_run_command(job: &TestJob, out: &str, url: &str) -> Command {
    let mut run = job.run_command(out);
    run.args(["--nats", url]).env("CONTANGO_NATS_ACK_WAIT", "2s").env("CONTANGO_LOG_LEVEL", "debug");
    run
}
