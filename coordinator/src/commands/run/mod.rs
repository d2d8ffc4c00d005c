//! `contango run`.

mod deadline;
mod options;
mod record;
mod supervisor;

use std::io::Write;
use std::panic::resume_unwind;
use std::path::PathBuf;
use std::sync::Arc;

use contango_input::JobSource;
use contango_protocol::message::JobId;
use contango_study::Finished;
use contango_worker::engine::Engine;
use contango_worker::service::endpoint;
use jiff::Timestamp;
use tokio::sync::Notify;

pub use self::options::RunOptions;
use self::options::RunSettings;
use self::supervisor::Supervisor;
use crate::dispatch::{FarmSetup, RunningFarm, Workers};
use crate::failure::Failure;
use crate::folder::OutputFolder;
use crate::journal::Journal;
use crate::metrics::{Ending, LiveMetrics};
use crate::progress_display::ProgressDisplay;
use contango_study::job::Job;
use contango_study::progress::Progress;
use contango_study::results::Results;

#[derive(Debug, clap::Args)]
pub struct RunArgs {
    /// The job file
    pub job: PathBuf,
    /// The output folder; running into it again resumes
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    #[command(flatten)]
    pub options: RunOptions,
}

/// Who attends to a run.
pub enum Host {
    /// It shows progress on standard error, and stops on a signal.
    Command,
    /// The program reads the progress itself, and stops the run through `stop`.
    Program {
        stop: Arc<Notify>,
        /// Whether the output folder outlasts the run, so that it can be resumed.
        keeps_folder: bool,
    },
}

pub struct Completed {
    pub inputs: Arc<Inputs>,
    pub finished: Finished,
    /// The failure that `--strict` makes of the warnings.
    pub verdict: Result<(), Failure>,
}

pub fn execute(RunArgs { job, out, options }: RunArgs) -> Result<(), Failure> {
    let source = JobSource::file(&job, &options.set);
    let completed = run(&source, out, options, Host::Command, Progress::default())?;
    // The results are in the folder, whether or not anyone still reads the summary.
    std::io::stdout()
        .write_all(contango_report::summary(&completed.finished.findings.results).as_bytes())
        .ok();
    completed.verdict
}

/// Runs a job into the folder `out`, and publishes how that ended.
pub fn run(
    source: &JobSource,
    out: PathBuf,
    options: RunOptions,
    host: Host,
    progress: Progress,
) -> Result<Completed, Failure> {
    let started = Timestamp::now();
    let settings = options.settings(started)?;
    settings.service.log.install();
    let metrics = Arc::new(LiveMetrics::new(&settings.name, progress.clone(), started, settings.deadline));
    let run = Run { out, options, host, settings, started, progress, metrics };

    let result = run.complete(source);
    let failure = result.as_ref().map_or_else(Some, |completed| completed.verdict.as_ref().err());
    let ending = Ending {
        started,
        ended: Timestamp::now(),
        exit_code: failure.map_or(0, Failure::exit_code),
        tasks: run.metrics.farm.counts(),
        progress: run.progress.snapshot(),
        warnings: result
            .iter()
            .flat_map(|it| open_warnings(&it.finished.findings.results))
            .cloned()
            .collect(),
    };
    run.settings.destinations.publish(&run.settings.name, &ending);
    result
}

/// The code of each warning that can change a figure, and is not accepted.
fn open_warnings(results: &Results) -> impl Iterator<Item = &String> {
    results.notices.iter().filter(|notice| notice.needs_attention()).map(|notice| &notice.code)
}

fn strictly(results: &Results) -> Result<(), Failure> {
    let mut codes: Vec<String> = open_warnings(results).map(|code| format!("{code:?}")).collect();
    codes.dedup();
    if codes.is_empty() {
        return Ok(());
    }
    Err(Failure::Warned(format!(
        "the results are written, but have warnings that can change a figure. Mend their causes, or add to the job: \
         accept_warnings = [{}]",
        codes.join(", ")
    )))
}

struct Run {
    out: PathBuf,
    options: RunOptions,
    host: Host,
    settings: RunSettings,
    started: Timestamp,
    progress: Progress,
    metrics: Arc<LiveMetrics>,
}

/// What the study reads.
pub struct Inputs {
    pub job: Job,
    pub earlier: Option<Results>,
}

impl Run {
    fn complete(&self, source: &JobSource) -> Result<Completed, Failure> {
        let from = self.options.from.as_deref();
        let (job, earlier) = std::thread::scope(|scope| {
            let earlier = from.map(|folder| scope.spawn(|| contango_input::load_earlier(folder)));
            (source.load(), earlier.map(|it| it.join().unwrap_or_else(|panic| resume_unwind(panic))))
        });
        let (job, earlier) = (job?, earlier.transpose()?);
        contango_study::preview(&job, earlier.as_ref())?;
        let inputs = Arc::new(Inputs { job, earlier });

        let folder = OutputFolder::lock(&self.out)?;
        let serve = |address| endpoint::serve(address, self.metrics.clone()).map_err(Failure::Other);
        let _endpoint = self.settings.service.metrics.map(serve).transpose()?;
        let journal = Journal::open(&self.out)?;
        let job_id = journal.job();
        let (setup, mut supervisor) =
            (self.farm_setup(journal)?, Supervisor::new(&self.host, self.settings.deadline)?);
        let farm = Arc::new(supervisor.run(move || RunningFarm::start(setup))?);
        let display = matches!(self.host, Host::Command)
            .then(|| ProgressDisplay::start(self.progress.clone(), self.settings.service.log.json));
        let (read, workers, progress) = (inputs.clone(), farm.clone(), self.progress.clone());
        let finished = supervisor
            .run(move || Ok(contango_study::run(&read.job, read.earlier.as_ref(), &*workers, &progress)?));
        drop(display);
        let finished = finished.map_err(|failure| {
            farm.stop(false);
            farm.refusal().unwrap_or_else(|| self.resumable(failure))
        })?;

        let files = std::thread::scope(|scope| {
            scope.spawn(|| farm.stop(true));
            contango_report::files(&inputs.job, &finished.findings, inputs.earlier.as_ref())
        });
        self.publish(&folder, files, job_id).map_err(|failure| self.resumable(failure))?;
        let tasks = self.metrics.farm.counts();
        let (computed, from_journal) = (tasks.done, tasks.from_journal);
        tracing::info!(job = %job_id, computed, from_journal, "wrote {}", self.out.display());
        let verdict = if self.options.strict { strictly(&finished.findings.results) } else { Ok(()) };
        Ok(Completed { inputs, finished, verdict })
    }

    /// The record comes last, so that its time includes the writing of the rest.
    fn publish(
        &self,
        folder: &OutputFolder,
        files: Vec<(&'static str, Vec<u8>)>,
        job: JobId,
    ) -> Result<(), Failure> {
        let mut drafts = folder.draft(files)?;
        let record = record::render(&self.settings, job, self.started, &self.metrics.farm);
        drafts.extend(folder.draft(vec![(record::FILE_NAME, record)])?);
        folder.publish(drafts, contango_report::FILE_NAMES)
    }

    fn farm_setup(&self, journal: Journal) -> Result<FarmSetup, Failure> {
        let service = &self.settings.service;
        let workers = match &service.nats {
            Some(options) => Workers::Nats(Box::new(options.clone())),
            None => {
                let engine =
                    Engine::new(service.threads, service.cache_bytes, contango_worker::compute::execute);
                Workers::InProcess(engine.map_err(Failure::Other)?)
            }
        };
        Ok(FarmSetup {
            journal,
            workers,
            max_attempts: self.settings.max_attempts,
            name: self.settings.name.clone(),
            progress: self.progress.clone(),
            metrics: self.metrics.farm.clone(),
        })
    }

    fn resumable(&self, failure: Failure) -> Failure {
        match (failure, &self.host) {
            (Failure::Other(cause), Host::Command | Host::Program { keeps_folder: true, .. }) => {
                Failure::Other(format!(
                    "{cause}. Finished tasks are in the journal: the same command resumes the run"
                ))
            }
            (other, _) => other,
        }
    }
}
