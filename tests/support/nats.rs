//! A real `nats-server` on loopback, and workers for it.

use std::net::TcpListener;
use std::process::Command;

use tempfile::TempDir;

use crate::process::Process;
use crate::{TestJob, command, have_program};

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

    /// A one-thread worker that is connected. It logs every task.
    pub fn worker(&self) -> Process {
        start_worker(&mut worker_command(&self.url()))
    }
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
