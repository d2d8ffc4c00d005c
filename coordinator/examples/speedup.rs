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
    let last_answer = history.batches.iter().map(|batch| batch.answered).max().unwrap_or_default();
    let alone = (run_seconds(&cli)? - last_answer.as_secs_f64()).max(0.0);
    print(&cli, &history, alone, &mut io::stdout()).map_err(|error| error.to_string())
}

fn run_seconds(cli: &Cli) -> Result<f64, String> {
    let path = cli.folder.join("run.json");
    let text = std::fs::read_to_string(&path).map_err(|error| format!("{}: {error}", path.display()))?;
    let record = serde_json::from_str::<serde_json::Value>(&text).ok();
    record.and_then(|it| it["seconds"].as_f64()).ok_or_else(|| format!("{} has no `seconds`", path.display()))
}

/// `alone` is the seconds before the first task and after the last answer, which no farm shortens.
fn print(cli: &Cli, history: &History, alone: f64, out: &mut impl Write) -> io::Result<()> {
    let one_core = alone + forecast(history, 1, Duration::ZERO).duration.as_secs_f64();
    let batches = history.batches.iter().filter(|batch| !batch.speculative).count();
    writeln!(out, "{} tasks in {batches} batches take {one_core:.1} s on one core.", history.costs.len())?;
    writeln!(out, "Reading the job and writing its results take {alone:.2} s of that, and of every row.\n")?;
    writeln!(
        out,
        "| cores | seconds | speed-up | efficiency | core-seconds | critical path: seconds in batches |"
    )?;
    writeln!(out, "|---|---|---|---|---|---|")?;
    for &cores in &cli.cores {
        let farm = forecast(history, cores as usize, Duration::from_millis(cli.overhead));
        let mut limits: Vec<_> = farm.critical_path.iter().collect();
        limits.sort_by_key(|(_, (_, time))| std::cmp::Reverse(*time));
        let limits: Vec<String> = (limits.iter())
            .map(|(kind, (rounds, time))| format!("{kind} {:.2} s in {rounds}", time.as_secs_f64()))
            .collect();
        let (seconds, work) = (alone + farm.duration.as_secs_f64(), farm.work.as_secs_f64());
        let (gain, limits) = (one_core / seconds, limits.join("; "));
        let percent = 100.0 * gain / f64::from(cores);
        writeln!(out, "| {cores} | {seconds:.2} | {gain:.1} | {percent:.0}% | {work:.0} | {limits} |")?;
    }
    Ok(())
}
