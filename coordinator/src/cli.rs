//! The command line.

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::{check, example, import, print, replay, run, status};
use crate::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  contango demo                                   run the built-in study
  contango init study                             write that study, to edit
  contango import cme settle.txt --out wti        make a job of a CME settlement report
  contango check wti/job.toml                     validate it and list arbitrages
  contango run wti/job.toml --out wti/out         run it, then open wti/out/report.html

Exit codes: 0 done, 2 bad input or usage, 4 warnings under --strict, 1 any other failure.";

const RUN_EXAMPLES: &str = "\
Examples:
  contango run job.toml --out monday
  contango run job.toml --out quick --set numerics.pricing_paths=100000 --set risk.vega=false
  contango run job.toml --out tuesday --from monday
  contango run job.toml --out monday --nats nats://farm:4222";

const CHECK_EXAMPLES: &str = "\
Examples:
  contango check job.toml
  contango check job.toml --all --set market.date_order=day-first";

const REPLAY_EXAMPLES: &str = "\
Examples:
  contango replay crude.csv --start 2020-01-02 --level 100 > index.csv
  contango replay gold.csv --start 2020-01-02 --level 100 --commodity GC
  contango replay energy.csv --start 2020-02-03 --level 100 --family bcom --weights weights.csv";

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  contango completions bash > ~/.local/share/bash-completion/completions/contango
  contango completions fish > ~/.config/fish/completions/contango.fish";

/// Calibrates, prices and hedges notes on rolling futures indices
#[derive(Debug, Parser)]
#[command(name = "contango", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Write the built-in example, whose option quotes are synthetic, and run it
    #[command(after_help = "Example:\n  contango demo --out study --set risk.vega=false")]
    Demo(example::DemoArgs),
    /// Write a commented example to edit
    #[command(after_help = "Examples:\n  contango init study\n  contango init gold --example gold")]
    Init(example::InitArgs),
    /// Turn an exchange's file into tables and a job that fits them
    #[command(
        subcommand,
        after_help = "Examples:\n  contango import cme settle.txt --out wti --rate 0.0175\n  contango import cme nymex.txt comex.txt --out three --commodity CL,NG,GC"
    )]
    Import(import::Import),
    /// Validate a job, list its arbitrages and say what a run would do
    #[command(after_help = CHECK_EXAMPLES)]
    Check(check::CheckArgs),
    /// Run a job; the same command resumes it after an interruption
    #[command(after_help = RUN_EXAMPLES)]
    Run(run::RunArgs),
    /// Show how a run or a farm is doing
    Status(status::StatusArgs),
    /// Rebuild an index from its futures' settlements and print date,level
    #[command(after_help = REPLAY_EXAMPLES)]
    Replay(replay::ReplayArgs),
    /// Print a shell's completion script
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions { shell: clap_complete::Shell },
}

/// Runs the command line `args`, the program's name first, and returns the exit code.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    let Err(failure) = Cli::parse_from(args).execute() else { return 0 };
    // With standard error closed, the exit code is all that is left to say it.
    let _ = writeln!(std::io::stderr(), "error: {failure}");
    failure.exit_code()
}

impl Cli {
    fn execute(self) -> Result<(), Failure> {
        match self.command {
            Command::Demo(args) => example::demo(args),
            Command::Init(args) => example::init(args),
            Command::Import(args) => import::execute(args),
            Command::Check(args) => check::execute(args),
            Command::Run(args) => run::execute(args),
            Command::Status(args) => status::execute(args),
            Command::Replay(args) => replay::execute(args),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "contango", &mut script);
                print(&String::from_utf8_lossy(&script))
            }
        }
    }
}
