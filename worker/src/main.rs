use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use clap::{CommandFactory, Parser};
use contango_protocol::nats::connection::ConnectFailure;
use contango_protocol::settings::SettingsError;
use contango_worker::daemon::{Daemon, WorkerMetrics};
use contango_worker::engine::Engine;
use contango_worker::service::signals::StopSignals;
use contango_worker::service::{ServiceFlags, ServiceOptions, endpoint};

/// Within the 30 s that Kubernetes and Slurm allow by default.
const DEFAULT_SHUTDOWN_GRACE: Duration = Duration::from_secs(20);

/// Computes tasks for any number of Contango runs, until it is stopped
#[derive(Parser)]
#[command(name = "contango-worker", version)]
struct Cli {
    #[command(flatten)]
    service: ServiceFlags,
    /// Print a completion script for this shell, and exit
    #[arg(long, value_name = "SHELL")]
    completions: Option<clap_complete::Shell>,
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error(transparent)]
    Connect(#[from] ConnectFailure),
    #[error("{0}")]
    System(String),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    if let Some(shell) = cli.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "contango-worker", &mut script);
        std::io::stdout().write_all(&script).ok();
        return ExitCode::SUCCESS;
    }
    let Err(failure) = serve(&cli.service) else { return ExitCode::SUCCESS };
    writeln!(std::io::stderr(), "error: {failure}").ok();
    match failure {
        Failure::Settings(_) | Failure::Connect(ConnectFailure::Refused(_)) => ExitCode::from(2),
        Failure::Connect(ConnectFailure::Unreachable(_)) | Failure::System(_) => ExitCode::FAILURE,
    }
}

fn serve(flags: &ServiceFlags) -> Result<(), Failure> {
    let settings = flags.load()?;
    let options = ServiceOptions::from_settings(&settings)?;
    let grace = settings.duration("shutdown_grace", Duration::ZERO)?.unwrap_or(DEFAULT_SHUTDOWN_GRACE);
    let no_server = || SettingsError("name the farm's server with --nats URL or CONTANGO_NATS_URL".into());
    let nats = options.nats.ok_or_else(no_server)?;
    options.log.install();

    let engine = Engine::new(options.threads, options.cache_bytes, contango_worker::compute::execute)
        .map_err(Failure::System)?;
    let metrics = Arc::new(WorkerMetrics::new(&engine));
    actix::System::new().block_on(async {
        let mut signals = StopSignals::listen().map_err(|error| Failure::System(error.to_string()))?;
        if let Some(address) = options.metrics {
            endpoint::serve(address, metrics.clone()).map_err(Failure::System)?;
        }
        let daemon = tokio::select! {
            daemon = Daemon::start(&nats, engine, metrics) => daemon?,
            () = signals.next() => return Ok(()),
        };
        signals.next().await;
        // A second signal cuts the grace short.
        daemon.leave(async { tokio::time::timeout(grace, signals.next()).await.unwrap_or(()) }).await;
        Ok(())
    })
}
