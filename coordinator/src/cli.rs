//! The command line.

use clap::{Parser, Subcommand};

use crate::commands::{check, run, status};
use crate::failure::Failure;

/// Calibrates, prices and hedges notes on rolling futures indices
#[derive(Debug, Parser)]
#[command(name = "contango", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Validate a job and say what a run would do
    Check(check::CheckArgs),
    /// Run a job; the same command resumes it after an interruption
    Run(run::RunArgs),
    /// Show how a run or a farm is doing
    Status(status::StatusArgs),
}

impl Cli {
    pub fn execute(self) -> Result<(), Failure> {
        match self.command {
            Command::Check(args) => check::execute(args),
            Command::Run(args) => run::execute(args),
            Command::Status(args) => status::execute(args),
        }
    }
}
