//! Subjects and stream names. `deploy/nats/` grants rights by them.

use crate::blob::BlobId;
use crate::frame::Version;
use crate::message::{JobId, Report, WorkerId};

pub const TASK_STREAM: &str = "CONTANGO_TASKS";
pub const INPUT_BUCKET: &str = "contango_inputs";
pub const OUTCOME_BUCKET: &str = "contango_outcomes";

pub const ALL_TASKS: &str = "contango.tasks.>";
pub const ALL_WORKERS: &str = "contango.workers.*";
pub const ALL_JOBS: &str = "contango.jobs.*";
/// Every worker answers with a heartbeat and every coordinator with its status.
pub const ROLL_CALL: &str = "contango.roll_call";

/// Each version has its own consumer, so two releases can share a server during an upgrade.
pub fn consumer() -> String {
    format!("w{}n{}", Version::CURRENT.wire, Version::CURRENT.numerics)
}

pub fn consumer_filter() -> String {
    format!("contango.tasks.{}.*", consumer())
}

/// Where a worker asks for its next task.
pub fn next_task() -> String {
    format!("$JS.API.CONSUMER.MSG.NEXT.{TASK_STREAM}.{}", consumer())
}

pub fn tasks(job: JobId) -> String {
    format!("contango.tasks.{}.{job}", consumer())
}

pub fn reports(job: JobId) -> String {
    format!("contango.reports.{job}")
}

pub fn job_status(job: JobId) -> String {
    format!("contango.jobs.{job}")
}

pub fn heartbeat(worker: &WorkerId) -> String {
    format!("contango.workers.{worker}")
}

/// The worker or job that a heartbeat's or a status's subject names, whatever its version.
pub fn sender(subject: &str) -> String {
    WorkerId::from(subject.rsplit('.').next().unwrap_or_default().to_owned()).to_string()
}

/// An object's name begins with its job's, so that they can be deleted together.
pub fn input_object(job: JobId, blob: BlobId) -> String {
    format!("{job}.{}", blake3::Hash::from(blob.0).to_hex())
}

pub fn outcome_object(job: JobId, report: &Report) -> String {
    format!("{job}.{}.{}.{}", report.task, report.attempt, report.worker)
}
