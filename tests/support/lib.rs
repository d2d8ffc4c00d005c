//! What the end-to-end tests share: finding and running the binaries, and small jobs to run.

pub mod http;
pub mod nats;
pub mod process;
pub mod prometheus;

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;
use toml::{Table, Value};

/// The `--set` values that make any job quick.
pub const SMALL: [&str; 2] = [
    "numerics={ calibration_paths = 2048, pricing_paths = 4096, particles = 4096 }",
    "search={ global_evaluations = 12, local_evaluations = 8 }",
];

/// The root of the checkout.
pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().to_owned()
}

/// The folder of an example, such as `paper`.
pub fn example(name: &str) -> PathBuf {
    repository().join("examples").join(name)
}

/// A binary of the workspace, from the profile that this test was built in.
pub fn binary(name: &str) -> PathBuf {
    let test = std::env::current_exe().unwrap();
    let path = test.ancestors().nth(2).unwrap().join(format!("{name}{}", std::env::consts::EXE_SUFFIX));
    assert!(path.exists(), "{} is missing: run `cargo build --workspace` first", path.display());
    path
}

/// A command for that binary, without the caller's `CONTANGO_*` settings.
pub fn command(name: &str) -> Command {
    let mut command = Command::new(binary(name));
    for (key, _) in std::env::vars_os().filter(|(key, _)| key.to_string_lossy().starts_with("CONTANGO_")) {
        command.env_remove(key);
    }
    command.stdin(Stdio::null());
    command
}

/// Runs `contango` to its end: `contango(&[&"check", &path])`.
pub fn contango(args: &[&dyn AsRef<OsStr>]) -> Finished {
    finish(command("contango").args(args))
}

/// Runs a command to its end.
pub fn finish(command: &mut Command) -> Finished {
    let output = command.output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Finished { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// A process that has ended. `code` is `None` if a signal ended it.
#[derive(Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Asserts exit code 0 and returns standard output.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// Asserts exit code 2 with each of `words` on standard error, and returns standard error.
    #[track_caller]
    pub fn is_refused(self, words: &[&str]) -> String {
        assert_eq!(self.code, Some(2), "{}", self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in:\n{}", self.stderr);
        }
        self.stderr
    }
}

/// Whether `program` is on the path. If not, says that `test` is left out; under `CI`, fails.
pub fn have_program(program: &str, test: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).any(|folder| folder.join(program).is_file());
    if !found {
        assert!(std::env::var_os("CI").is_none(), "{test} needs {program}, which is not installed");
        leave_out(test, &format!("{program}, which is not installed"));
    }
    found
}

pub fn leave_out(test: &str, need: &str) {
    // Not `eprintln!`, which the test harness captures.
    let _ = writeln!(std::io::stderr(), "left out: {test} needs {need}");
}

/// A copy of an example in a temporary folder, to edit and run.
pub struct TestJob {
    folder: TempDir,
}

impl TestJob {
    /// The example as it ships.
    pub fn example(name: &str) -> Self {
        let folder = TempDir::new().unwrap();
        for entry in fs::read_dir(example(name)).unwrap().map(Result::unwrap) {
            if entry.path().is_file() {
                fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
            }
        }
        Self { folder }
    }

    /// The paper's whole study, with few paths and a short search.
    pub fn small() -> Self {
        let settings = SMALL.iter().filter_map(|setting| setting.split_once('='));
        settings.fold(Self::example("paper"), |job, (key, value)| job.set(key, value))
    }

    /// [`Self::small`] cut down to the micro model's search.
    pub fn calibration() -> Self {
        Self::small().remove("macro").remove("products").remove("risk")
    }

    /// The fit of the futures' smiles alone, which simulates nothing.
    pub fn smiles() -> Self {
        Self::calibration().remove("market.index_options").fixed_parameters()
    }

    /// Fixes the micro model at the paper's parameters, so that it needs no search.
    pub fn fixed_parameters(self) -> Self {
        let paper =
            "{ a = 0.338619, beta = 0.172338, chi = 1.4, rho = 0.40985, kappa = 1, theta = 1, v0 = 1 }";
        self.set("micro", paper)
    }

    /// Replaces a dotted key with a TOML value.
    pub fn set(self, key: &str, value: &str) -> Self {
        let value: Value = value.parse().unwrap();
        self.edit(key, |table, last| table.insert(last.into(), value))
    }

    /// Removes a dotted key.
    pub fn remove(self, key: &str) -> Self {
        self.edit(key, |table, last| table.remove(last))
    }

    fn edit(self, key: &str, change: impl FnOnce(&mut Table, &str) -> Option<Value>) -> Self {
        let mut job: Table = self.read("job.toml").parse().unwrap();
        let mut parts: Vec<&str> = key.split('.').collect();
        let last = parts.pop().unwrap();
        let table = parts.into_iter().fold(&mut job, |table, part| {
            table.entry(part).or_insert(Table::new().into()).as_table_mut().unwrap()
        });
        change(table, last);
        self.write("job.toml", job.to_string())
    }

    /// Writes a file in the job's folder.
    pub fn write(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.file(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    /// Reads a file in the job's folder.
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap()
    }

    /// The job file.
    pub fn path(&self) -> PathBuf {
        self.file("job.toml")
    }

    /// A path in the job's folder, such as an output folder.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `contango check`.
    pub fn check(&self) -> Finished {
        contango(&[&"check", &self.path()])
    }

    /// `contango run` into the folder `out` beside the job, not yet started.
    pub fn run_command(&self, out: &str) -> Command {
        let mut run = command("contango");
        run.arg("run").arg(self.path()).arg("--out").arg(self.file(out));
        run
    }

    /// Runs into `out`, asserts success and returns the text of `results.json`.
    #[track_caller]
    pub fn run(&self, out: &str, flags: &[&str]) -> String {
        finish(self.run_command(out).args(flags)).succeeds();
        self.read(&format!("{out}/results.json"))
    }

    /// Runs into `out` and returns `results.json`, parsed.
    #[track_caller]
    pub fn results(&self) -> serde_json::Value {
        serde_json::from_str(&self.run("out", &[])).unwrap()
    }
}
