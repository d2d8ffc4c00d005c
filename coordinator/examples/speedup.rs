//! The expected speed-up of a finished run on larger farms, from its output folder.
//!
//! Record the run with `--threads 1` into a new folder, so that each task's time is one core's.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use contango::journal::history::History;
use contango::speedup::forecast;

#[derive(Parser)]
struct Cli {
    /// A finished run's output folder
    folder: PathBuf,
    /// The sizes of farm to simulate
    #[arg(default_values_t = [8, 64, 512], value_parser = clap::value_parser!(u32).range(1..))]
    cores: Vec<u32>,
    /// What the queue adds to each task, in milliseconds
    #[arg(long, default_value_t = 1)]
    overhead: u64,
}

fn main() -> Result<(), String> {
    let cli = Cli::parse();
    let history = History::read(&cli.folder).map_err(|error| error.to_string())?;
    if history.batches.is_empty() {
        return Err(format!("no run into {} has finished a batch", cli.folder.display()));
    }
    print(&cli, &history, &mut io::stdout()).map_err(|error| error.to_string())
}

fn print(cli: &Cli, history: &History, out: &mut impl Write) -> io::Result<()> {
    let one_core = forecast(history, 1, Duration::ZERO).duration.as_secs_f64();
    let batches = history.batches.iter().filter(|batch| !batch.speculative).count();
    writeln!(out, "{} tasks in {batches} batches take {one_core:.1} s on one core.\n", history.costs.len())?;
    writeln!(out, "| cores | seconds | speed-up | critical path: seconds in batches |\n|---|---|---|---|")?;
    for &cores in &cli.cores {
        let farm = forecast(history, cores as usize, Duration::from_millis(cli.overhead));
        let mut limits: Vec<_> = farm.critical_path.iter().collect();
        limits.sort_by_key(|(_, (_, time))| std::cmp::Reverse(*time));
        let limits: Vec<String> = (limits.iter())
            .map(|(kind, (rounds, time))| format!("{kind} {:.2} s in {rounds}", time.as_secs_f64()))
            .collect();
        let seconds = farm.duration.as_secs_f64();
        writeln!(out, "| {cores} | {seconds:.1} | {:.1} | {} |", one_core / seconds, limits.join("; "))?;
    }
    Ok(())
}
