//! The commands, as functions and as programs.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use contango::commands::run::{Completed, Host};
use contango::commands::{example, import};
use contango::failure::Failure;
use contango_input::{JobKeys, JobSource};
use pyo3::prelude::*;
use tokio::sync::Notify;

use crate::errors::decode;
use crate::findings::Findings;
use crate::model::Model;
use crate::supervise::{OnProgress, guarded, supervise};

/// A job as the Python half hands it over. All but `path` is JSON.
#[derive(FromPyObject)]
pub struct EncodedJob {
    path: Option<PathBuf>,
    keys: String,
    /// Pairs of a dotted key and its value, or null to remove it.
    overrides: String,
    frames: String,
}

impl EncodedJob {
    fn source(self) -> Result<JobSource, Failure> {
        let overrides: Vec<(String, Option<toml::Value>)> = decode("set", &self.overrides)?;
        let assignment = |(key, value): (String, Option<toml::Value>)| {
            format!("{key}={}", value.map(|value| value.to_string()).unwrap_or_default())
        };
        Ok(JobSource {
            keys: match self.path {
                Some(path) => JobKeys::File(path),
                None => JobKeys::Table(decode("the job", &self.keys)?),
            },
            overrides: overrides.into_iter().map(assignment).collect(),
            frames: decode("a frame", &self.frames)?,
        })
    }
}

fn parse<T: clap::Args>(flags: Vec<OsString>) -> Result<T, Failure> {
    let command = T::augment_args(clap::Command::new("contango").no_binary_name(true));
    command.try_get_matches_from(flags).and_then(|found| T::from_arg_matches(&found)).map_err(|error| {
        let message = error.to_string();
        Failure::Input(message.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default().into())
    })
}

/// Also returns the message of `--strict`, if that fails the run.
#[pyfunction]
pub fn run(
    py: Python,
    job: EncodedJob,
    out: PathBuf,
    keeps_folder: bool,
    flags: Vec<OsString>,
    on_progress: OnProgress,
) -> PyResult<(Findings, Model, Option<String>)> {
    let stop = Arc::new(Notify::new());
    let host = Host::Program { stop: stop.clone(), keeps_folder };
    let work = move |progress| {
        let Completed { inputs, finished, verdict } =
            contango::commands::run::run(&job.source()?, out, parse(flags)?, host, progress)?;
        let model = Arc::new(finished.model);
        let findings = Findings { findings: finished.findings, model: model.clone(), inputs: Some(inputs) };
        Ok((findings, Model(model), verdict.err().map(|failure| failure.to_string())))
    };
    supervise(py, on_progress, || stop.notify_one(), work)
}

#[pyfunction]
pub fn init(flags: Vec<OsString>) -> PyResult<()> {
    guarded(|| example::write_example(&parse(flags)?))
}

/// Returns the warnings.
#[pyfunction]
pub fn import_cme(py: Python, flags: Vec<OsString>) -> PyResult<Vec<String>> {
    py.detach(|| guarded(|| Ok(import::write_job(parse(flags)?)?.warnings)))
}

#[pyfunction]
pub fn main(py: Python, args: Vec<OsString>) -> u8 {
    py.detach(|| contango::cli::main(args))
}

#[pyfunction]
pub fn worker_main(py: Python, args: Vec<OsString>) -> u8 {
    py.detach(|| contango_worker::cli::main(args))
}
