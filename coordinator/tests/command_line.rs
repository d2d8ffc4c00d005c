//! The farm's flags, as far as they need no server.
//!
//! Cargo builds a package's binary for `cargo test` only if it has a test here, and the end-to-end
//! tests rely on that.

use std::process::Command;

#[test]
fn unusable_service_flags_are_refused_before_the_job_is_read() {
    for (args, cause) in [
        ("status", "--nats URL"),
        ("run absent.toml --out out --deadline soon", "--deadline: \"soon\" is not a duration"),
        ("run absent.toml --out out --name a/b", "--name: \"a/b\" is not a name"),
        ("run absent.toml --out out --threads 0", "--threads: \"0\" is not a whole number"),
        ("run absent.toml --out out --metrics 9464", "--metrics: \"9464\" is not an address"),
        ("run absent.toml --out out --pushgateway gateway", "--pushgateway: expected a URL"),
        ("run absent.toml --out out --settings absent.settings", "absent.settings: "),
    ] {
        let output =
            Command::new(env!("CARGO_BIN_EXE_contango")).args(args.split(' ')).env_clear().output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(cause), "{args}: {message}");
    }
}
