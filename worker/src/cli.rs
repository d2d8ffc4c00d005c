//! The `contango-worker` command.

use std::ffi::OsString;
use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use crate::daemon::{Daemon, WorkerMetrics};
use crate::engine::Engine;
use crate::service::signals::StopSignals;
use crate::service::{ServiceFlags, ServiceOptions, endpoint};
use clap::{CommandFactory, Parser};
use contango_protocol::nats::connection::ConnectFailure;
use contango_protocol::settings::SettingsError;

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

/// Runs the command line `args`, the program's name first, and returns the exit code.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(args);
    if let Some(shell) = cli.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "contango-worker", &mut script);
        std::io::stdout().write_all(&script).ok();
        return 0;
    }
    let Err(failure) = serve(&cli.service) else { return 0 };
    writeln!(std::io::stderr(), "error: {failure}").ok();
    match failure {
        Failure::Settings(_) | Failure::Connect(ConnectFailure::Refused(_)) => 2,
        Failure::Connect(ConnectFailure::Unreachable(_)) | Failure::System(_) => 1,
    }
}

fn serve(flags: &ServiceFlags) -> Result<(), Failure> {
    let settings = flags.load()?;
    let options = ServiceOptions::from_settings(&settings)?;
    let grace = settings.duration("shutdown_grace", Duration::ZERO)?.unwrap_or(DEFAULT_SHUTDOWN_GRACE);
    let no_server = || SettingsError("name the farm's server with --nats URL or CONTANGO_NATS_URL".into());
    let nats = options.nats.ok_or_else(no_server)?;
    options.log.install();

    let engine = Engine::new(options.threads, options.cache_bytes, crate::compute::execute)
        .map_err(Failure::System)?;
    let metrics = Arc::new(WorkerMetrics::new(&engine));
    actix::System::new().block_on(async {
        let mut signals = StopSignals::listen().map_err(|error| Failure::System(error.to_string()))?;
        let serve = |address| endpoint::serve(address, metrics.clone()).map_err(Failure::System);
        let _endpoint = options.metrics.map(serve).transpose()?;
        let daemon = tokio::select! {
            daemon = Daemon::start(&nats, engine, metrics) => daemon?,
            () = signals.next() => return Ok(()),
        };
        tokio::select! {
            () = signals.next() => {}
            refusal = daemon.refusal() => return Err(refusal.into()),
        }
        // A second signal cuts the grace short.
        daemon.leave(async { tokio::time::timeout(grace, signals.next()).await.unwrap_or(()) }).await;
        Ok(())
    })
}
