//! Logins that are slow, empty or changed.

use std::process::Command;

use contango_tests::nats::*;
use contango_tests::process::Process;
use contango_tests::{finish, have_program, repository};

use crate::rig::*;

/// Of [`WORKER_PASSWORD`], at the cost that `nats server passwd` gives it.
const HASH: &str = r#""$2b$11$0wwM/7MyWv1YcMRUomkO0OmTEyR1oZMGUQVaABk4B5K153L8OdSDq""#;

#[test]
fn a_hundred_workers_log_in_together_where_one_core_hashes_their_passwords() {
    let variables = [PASSWORDS[0], ("NATS_WORKER_PASSWORD", HASH), ("GOMAXPROCS", "1")];
    let Some(server) = NatsServer::configured("hashed passwords", &shipped("server.conf"), &variables) else {
        return;
    };
    let workers = [(); 100].map(|()| Process::spawn(worker_command(&server.url()).envs(AS_WORKER)));
    workers.iter().for_each(|worker| worker.wait_for("ready for tasks", 1));
}

#[test]
fn an_empty_password_starts_neither_the_server_nor_a_worker() {
    let empty = tempfile::NamedTempFile::new().unwrap();
    let url = format!("nats://127.0.0.1:{}", free_port());
    for source in [("CONTANGO_NATS_PASSWORD", "".as_ref()), ("CONTANGO_NATS_PASSWORD_FILE", empty.path())] {
        finish(worker_command(&url).envs([AS_WORKER[0]]).envs([source])).is_refused(&["password is empty"]);
    }
    if !have_program("nats-server", "an empty password") {
        return;
    }
    let check = |changed: &[(&str, &str)]| {
        let mut server = Command::new("nats-server");
        server.args(["-t", "-c"]).arg(repository().join("deploy/nats/server.conf"));
        finish(server.envs(PASSWORDS).envs(changed.iter().copied()))
    };
    check(&[]).succeeds();
    for (name, _) in PASSWORDS {
        for nothing in ["", r#""""#] {
            let ended = check(&[(name, nothing)]);
            assert!(
                ended.code == Some(1) && ended.stderr.contains("User entry requires a user"),
                "{ended:?}"
            );
        }
    }
}

#[test]
fn a_password_that_changes_during_an_outage_ends_both_programs() {
    let Some(mut server) = NatsServer::configured("a new password", &shipped("server.conf"), &PASSWORDS)
    else {
        return;
    };
    let mut worker = start_worker(worker_command(&server.url()).envs(AS_WORKER));
    let mut run = Run::start_with(&server.url(), &AS_COORDINATOR);
    freeze_in_a_task(&worker);
    PASSWORDS.iter().for_each(|(name, old)| server.set_variable(name, &format!("new{old}")));
    server.restart(true);
    worker.signal("CONT");
    worker.finish().is_refused(&["refused the login"]);
    run.process.finish().is_refused(&["refused the login"]);
}
