//! `contango status`.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::Write as _;
use std::time::Duration;

use contango_protocol::frame::{self, FrameError};
use contango_protocol::message::{Heartbeat, JobStatus};
use contango_protocol::nats::connection::{Connection, Role};
use contango_protocol::nats::options::NatsOptions;
use contango_protocol::nats::{names, streams};
use contango_worker::service::ConnectionFlags;
use futures_util::StreamExt;
use serde_json::json;

use crate::failure::Failure;

/// Nobody knows how many will answer a roll call, so it stays open this long.
const ROLL_CALL_TIME: Duration = Duration::from_millis(800);

#[derive(Debug, clap::Args)]
pub struct StatusArgs {
    #[command(flatten)]
    connection: ConnectionFlags,
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
}

#[derive(Default)]
struct FarmStatus {
    workers: BTreeMap<String, Heartbeat>,
    jobs: BTreeMap<String, JobStatus>,
    /// Workers and jobs that this release cannot work with, and their versions.
    other_versions: BTreeMap<String, String>,
    queue: streams::Depth,
}

pub fn execute(args: StatusArgs) -> Result<(), Failure> {
    let options = NatsOptions::from_settings(&args.connection.load()?)?.ok_or_else(|| {
        Failure::Input("name the farm's server with --nats URL or CONTANGO_NATS_URL".into())
    })?;
    let status = actix::System::new().block_on(call_the_roll(&options))?;
    let text = if args.json { format!("{:#}\n", status.json()) } else { status.tables() };
    std::io::stdout().write_all(text.as_bytes()).ok();
    Ok(())
}

async fn call_the_roll(options: &NatsOptions) -> Result<FarmStatus, Failure> {
    let connection =
        Connection::open(options, Role::Coordinator, "contango status", Some(Duration::ZERO)).await?;
    let failed =
        |cause: String| Failure::Other(format!("cannot read the farm's state at {}: {cause}", options.url));
    let listen =
        async |subject| connection.client.subscribe(subject).await.map_err(|error| failed(error.to_string()));
    let (mut workers, mut jobs) = (listen(names::ALL_WORKERS).await?, listen(names::ALL_JOBS).await?);
    connection.tell(names::ROLL_CALL.into(), Default::default()).await;

    let mut status =
        FarmStatus { queue: streams::depth(&connection).await.map_err(failed)?, ..Default::default() };
    let mut closing = std::pin::pin!(tokio::time::sleep(ROLL_CALL_TIME));
    loop {
        tokio::select! {
            Some(answer) = workers.next() => file(&answer, "worker", &mut status.workers, &mut status.other_versions),
            Some(answer) = jobs.next() => file(&answer, "job", &mut status.jobs, &mut status.other_versions),
            () = &mut closing => break,
        }
    }
    // The server knows only of those that are on their way to a worker.
    status.queue.taken += status.workers.values().map(|worker| worker.held.len() as u64).sum::<u64>();
    Ok(status)
}

fn file<T: serde::de::DeserializeOwned>(
    answer: &async_nats::Message,
    role: &str,
    answers: &mut BTreeMap<String, T>,
    other_versions: &mut BTreeMap<String, String>,
) {
    let sender = names::sender(&answer.subject);
    match frame::open(&answer.payload) {
        Ok(value) => drop(answers.insert(sender, value)),
        Err(FrameError::OtherVersion(version)) => {
            drop(other_versions.insert(format!("{role} {sender}"), version.to_string()))
        }
        Err(FrameError::Corrupt(_)) => {}
    }
}

impl FarmStatus {
    fn tables(&self) -> String {
        let slots: u64 = self.workers.values().map(|worker| u64::from(worker.slots)).sum();
        let busy: usize = self.workers.values().map(|worker| worker.held.len()).sum();
        let mut text = format!("Workers: {}, with {busy} of {slots} slots busy\n", self.workers.len());
        let workers = self.workers.iter().map(|(id, worker)| {
            let slots = if worker.slots == 0 { "leaving".into() } else { worker.slots.to_string() };
            [id.clone(), slots, worker.held.len().to_string(), worker.simd.clone(), worker.release.clone()]
        });
        write_table(&mut text, ["worker", "slots", "busy", "simd", "release"], workers);

        writeln!(text, "\nJobs: {}", self.jobs.len()).ok();
        let jobs = self.jobs.iter().map(|(id, job)| {
            let left =
                job.seconds_left.map_or("?".into(), |left| format!("{}m {:02}s", left / 60, left % 60));
            let [queued, running, done] = [job.queued, job.running, job.done].map(|count| count.to_string());
            let progress = format!("{:.0}%", 100.0 * job.fraction);
            [id.clone(), job.name.clone(), job.phase.clone(), progress, left, queued, running, done]
        });
        write_table(
            &mut text,
            ["job", "name", "phase", "progress", "left", "waiting", "running", "done"],
            jobs,
        );

        writeln!(text, "\nQueue: {} queued, {} taken", self.queue.queued, self.queue.taken).ok();
        for (sender, version) in &self.other_versions {
            writeln!(text, "Of another release: {sender}, {version}").ok();
        }
        text
    }

    fn json(&self) -> serde_json::Value {
        let workers = self.workers.iter().map(|(id, Heartbeat { slots, held, simd, release, .. })| {
            json!({ "id": id, "slots": slots, "busy": held.len(), "simd": simd, "release": release })
        });
        let jobs = self.jobs.iter().map(|(id, job)| {
            json!({
                "id": id, "name": job.name, "phase": job.phase, "progress": job.fraction,
                "seconds_left": job.seconds_left, "waiting": job.queued, "running": job.running, "done": job.done,
            })
        });
        json!({
            "workers": workers.collect::<Vec<_>>(),
            "jobs": jobs.collect::<Vec<_>>(),
            "queue": { "queued": self.queue.queued, "taken": self.queue.taken },
            "other_versions": self.other_versions,
        })
    }
}

/// Writes nothing without rows. The cells come from the network, so control characters are dropped.
fn write_table<const N: usize>(
    text: &mut String,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) {
    let printable = |row: [String; N]| row.map(|cell| cell.replace(char::is_control, ""));
    let rows: Vec<[String; N]> = [header.map(String::from)].into_iter().chain(rows.map(printable)).collect();
    if rows.len() == 1 {
        return;
    }
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    for row in rows {
        let line = row
            .iter()
            .zip(widths)
            .fold(String::new(), |line, (cell, width)| format!("{line}  {cell:width$}"));
        writeln!(text, "{}", line.trim_end()).ok();
    }
}
