//! `contango run`.

mod deadline;
mod options;
mod record;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use contango_worker::engine::{Engine, panic_text};
use contango_worker::service::endpoint;
use contango_worker::service::signals::StopSignals;
use jiff::Timestamp;

pub use self::options::RunOptions;
use self::options::RunSettings;
use crate::dispatch::{FarmSetup, RunningFarm, Workers};
use crate::failure::Failure;
use crate::folder::OutputFolder;
use crate::journal::Journal;
use crate::metrics::{Ending, LiveMetrics};
use crate::progress_display::ProgressDisplay;
use contango_study::job::Job;
use contango_study::progress::Progress;
use contango_study::results::{Findings, Results};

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

pub fn execute(args: RunArgs) -> Result<(), Failure> {
    let started = Timestamp::now();
    let settings = args.options.settings(started)?;
    settings.service.log.install();
    let progress = Progress::default();
    let metrics = Arc::new(LiveMetrics::new(&settings.name, progress.clone(), started, settings.deadline));
    let run = Run { args, settings, started, progress, metrics };

    let result = run.complete();
    let verdict = match &result {
        Ok(results) if run.args.options.strict => strictly(results),
        _ => Ok(()),
    };
    let ending = Ending {
        started,
        ended: Timestamp::now(),
        exit_code: result.as_ref().err().or(verdict.as_ref().err()).map_or(0, Failure::exit_code),
        tasks: run.metrics.farm.counts(),
        progress: run.progress.snapshot(),
    };
    run.settings.destinations.publish(&run.settings.name, &ending);
    // The results are in the folder, whether or not anyone still reads the summary.
    std::io::stdout().write_all(contango_report::summary(&result?).as_bytes()).ok();
    verdict
}

fn strictly(results: &Results) -> Result<(), Failure> {
    let open = results.notices.iter().filter(|notice| notice.needs_attention());
    let mut codes: Vec<String> = open.map(|notice| format!("{:?}", notice.code)).collect();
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
    args: RunArgs,
    settings: RunSettings,
    started: Timestamp,
    progress: Progress,
    metrics: Arc<LiveMetrics>,
}

/// What the study reads.
struct Inputs {
    job: Job,
    earlier: Option<Results>,
}

impl Run {
    fn complete(&self) -> Result<Results, Failure> {
        let job = contango_input::load_job(&self.args.job, &self.args.options.set)?;
        let earlier = self.args.options.from.as_deref().map(contango_input::load_earlier).transpose()?;
        contango_study::preview(&job, earlier.as_ref())?;
        let inputs = Arc::new(Inputs { job, earlier });

        let folder = OutputFolder::lock(&self.args.out)?;
        if let Some(address) = self.settings.service.metrics {
            endpoint::serve(address, self.metrics.clone()).map_err(Failure::Other)?;
        }
        let journal = Journal::open(&self.args.out)?;
        let job_id = journal.job();
        let farm = Arc::new(self.start_farm(journal)?);
        let display = ProgressDisplay::start(self.progress.clone(), self.settings.service.log.json);
        let findings = self.supervise(inputs.clone(), farm.clone());
        drop(display);
        farm.stop(findings.is_ok());
        let findings = findings?;

        let mut files = contango_report::files(&inputs.job, &findings, inputs.earlier.as_ref());
        files.push((
            record::FILE_NAME,
            record::render(&self.settings, job_id, self.started, &self.metrics.farm),
        ));
        folder.publish(files, contango_report::FILE_NAMES).map_err(resumable)?;
        let tasks = self.metrics.farm.counts();
        let (computed, from_journal) = (tasks.done, tasks.from_journal);
        tracing::info!(job = %job_id, computed, from_journal, "wrote {}", self.args.out.display());
        Ok(findings.results)
    }

    fn start_farm(&self, journal: Journal) -> Result<RunningFarm, Failure> {
        let service = &self.settings.service;
        let workers = match &service.nats {
            Some(options) => Workers::Nats(Box::new(options.clone())),
            None => {
                let engine =
                    Engine::new(service.threads, service.cache_bytes, contango_worker::compute::execute);
                Workers::InProcess(engine.map_err(Failure::Other)?)
            }
        };
        RunningFarm::start(FarmSetup {
            journal,
            workers,
            max_attempts: self.settings.max_attempts,
            name: self.settings.name.clone(),
            progress: self.progress.clone(),
            metrics: self.metrics.farm.clone(),
        })
    }

    /// Runs the study on its own thread until it ends, a signal comes or the deadline passes.
    fn supervise(&self, inputs: Arc<Inputs>, farm: Arc<RunningFarm>) -> Result<Findings, Failure> {
        let system_error = |error| Failure::Other(format!("cannot start the study: {error}"));
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(system_error)?;
        let progress = self.progress.clone();
        let study = move || contango_study::run(&inputs.job, inputs.earlier.as_ref(), &*farm, &progress);
        let ended = runtime.block_on(async {
            let mut signals = StopSignals::listen().map_err(system_error)?;
            tokio::select! {
                ended = tokio::task::spawn_blocking(study) => match ended.map_err(|error| error.try_into_panic()) {
                    Ok(findings) => Ok(findings?),
                    Err(panic) => {
                        let cause = panic.as_deref().map_or("cancelled", |panic| panic_text(panic));
                        Err(Failure::Other(format!("the study failed: {cause}")))
                    }
                },
                () = signals.next() => Err(Failure::Other("interrupted".into())),
                () = deadline::passed(self.settings.deadline) => Err(Failure::Other("the deadline has passed".into())),
            }
        });
        // An interrupted study ends at its next batch, and nothing waits for it.
        runtime.shutdown_background();
        ended.map_err(resumable)
    }
}

fn resumable(failure: Failure) -> Failure {
    match failure {
        Failure::Other(cause) => Failure::Other(format!(
            "{cause}. Finished tasks are in the journal: the same command resumes the run"
        )),
        input => input,
    }
}
