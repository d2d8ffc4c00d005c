//! The scripts in `deploy/`, with the real programs.
#![cfg(target_os = "linux")]

mod local_farm;
mod nightly;
mod slurm;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use contango_tests::process::Process;
use contango_tests::{TestJob, binary, repository};
use tempfile::TempDir;

/// A host with the programs installed, and a folder for `jobs/` and `runs/`.
struct Host(TempDir);

impl Host {
    fn new() -> Self {
        let folder = tempfile::Builder::new().prefix("a host ").tempdir().unwrap();
        fs::create_dir(folder.path().join("bin")).unwrap();
        Self(folder)
    }

    fn root(&self) -> &Path {
        self.0.path()
    }

    fn file(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap()
    }

    /// Puts a shell script first on the path.
    fn stand_in(&self, program: &str, script: &str) {
        let path = self.file("bin").join(program);
        fs::write(&path, format!("#!/bin/sh\n{script}\n")).unwrap();
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }

    fn deliver(&self, night: &str, job: &TestJob) {
        let folder = self.file("jobs").join(night);
        fs::create_dir_all(&folder).unwrap();
        for entry in fs::read_dir(job.file("")).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.join(entry.file_name())).unwrap();
        }
    }

    /// A script of `deploy/`, with none of the caller's settings.
    fn script(&self, name: &str) -> Command {
        let (deploy, programs) = (repository().join("deploy"), binary("contango").with_file_name(""));
        let inherited = std::env::var_os("PATH").unwrap();
        let first = [self.file("bin"), programs.clone(), deploy.clone()];
        let path = std::env::join_paths(first.into_iter().chain(std::env::split_paths(&inherited))).unwrap();
        let mut command = Command::new(deploy.join(name));
        for (key, _) in std::env::vars_os().filter(|(key, _)| key.to_string_lossy().starts_with("CONTANGO_"))
        {
            command.env_remove(key);
        }
        command.env("PATH", path).env("CONTANGO_BIN", programs).env("TMPDIR", self.root());
        command.current_dir(self.root()).stdin(Stdio::null());
        command
    }

    /// The processes that were started on this host and still run.
    fn processes(&self) -> Vec<PathBuf> {
        let all = fs::read_dir("/proc").unwrap().filter_map(Result::ok).map(|entry| entry.path());
        all.filter(|process| fs::read_link(process.join("cwd")).is_ok_and(|cwd| cwd == self.root())).collect()
    }
}

/// A script in the background. If a test fails, it is asked to stop what it started.
struct Background(Process);

impl Drop for Background {
    fn drop(&mut self) {
        if self.0.is_running() {
            self.0.signal("TERM");
            self.0.finish();
        }
    }
}
