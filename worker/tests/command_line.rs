//! The worker's flags and settings, as far as they need no server.

use std::process::Command;

/// Asserts exit code 2, and returns the message.
fn refusal(args: &[&str], variables: &[(&str, &str)]) -> String {
    let mut worker = Command::new(env!("CARGO_BIN_EXE_contango-worker"));
    let output = worker.args(args).env_clear().envs(variables.iter().copied()).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{message}");
    message
}

fn refusal_of_file(content: &str, args: &[&str], variables: &[(&str, &str)]) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), content).unwrap();
    refusal(&[args, &["--settings", file.path().to_str().unwrap()]].concat(), variables)
}

#[test]
fn a_worker_needs_a_server_and_ignores_foreign_variables() {
    assert!(refusal(&[], &[("CONTANGO_NATS_SERVICE_PORT", "4222")]).contains("--nats URL"));
}

#[test]
fn flags_override_variables_which_override_the_file() {
    let (file, variable) = ("threads = -1", [("CONTANGO_THREADS", "many")]);
    assert!(refusal_of_file(file, &[], &[]).contains("`threads`: \"-1\" is not a whole number from 1"));
    assert!(refusal_of_file(file, &[], &variable).contains("CONTANGO_THREADS: \"many\""));
    assert!(refusal_of_file(file, &["--threads", "0"], &variable).contains("--threads: \"0\""));
}

#[test]
fn no_error_repeats_a_secret() {
    for (content, cause) in [
        ("nats_password = hunter2", "line 1"),
        ("nats_pasword = 'hunter2'", "unknown setting `nats_pasword`"),
        ("nats_token = ['hunter2']", "`nats_token` must be text"),
        ("nats_url = 'nats://me:hunter2@127.0.0.1:1'", "CONTANGO_NATS_PASSWORD"),
        ("nats_url = 'nats://127.0.0.1:1?token=hunter2'", "expected nats://HOST:PORT"),
        ("nats_url = 'nats://127.0.0.1:1'\nnats_password = 'hunter2'", "nats_user with nats_password"),
    ] {
        let message = refusal_of_file(content, &[], &[]);
        assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
    }
}
