//! Progress on standard error: a bar on a terminal, sparse log lines elsewhere.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use contango_study::progress::{BestFit, Phase, Progress, Snapshot};

const REFRESH: Duration = Duration::from_millis(100);
const BAR_STEPS: f64 = 1000.0;

/// Shows progress on standard error until it is dropped.
pub struct ProgressDisplay {
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl ProgressDisplay {
    /// With `as_logs`, or when not on a terminal, it writes plain lines through `tracing`.
    pub fn start(progress: Progress, as_logs: bool) -> Self {
        let (stop, stopped) = mpsc::channel();
        let show = move || {
            let bar = if as_logs { ProgressBar::hidden() } else { bar() };
            let mut pace = LogPace::default();
            while stopped.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                let now = progress.snapshot();
                if !bar.is_hidden() {
                    bar.set_prefix(now.phase.activity());
                    bar.set_message(status(&now));
                    bar.set_position((BAR_STEPS * now.fraction) as u64);
                } else if pace.is_due(&now) {
                    log(&now);
                }
            }
            bar.finish_and_clear();
        };
        // A run that cannot show its progress can still finish.
        Self { stop, thread: thread::Builder::new().name("progress".into()).spawn(show).ok() }
    }
}

impl Drop for ProgressDisplay {
    fn drop(&mut self) {
        self.stop.send(()).ok();
        self.thread.take().map(JoinHandle::join);
    }
}

fn bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:16} {bar:20.cyan/dim} {percent:>3}% {wide_msg}");
    ProgressBar::new(BAR_STEPS as u64).with_style(style.expect("the template is valid").progress_chars("━╸─"))
}

fn log(now: &Snapshot) {
    let (phase, percent, status) = (now.phase.name(), (100.0 * now.fraction) as u32, status(now));
    let separator = if status.is_empty() { "" } else { ", " };
    tracing::info!(phase, "{percent}% done{separator}{status}");
}

/// The time left and the best loss, as far as they are known.
pub fn status(now: &Snapshot) -> String {
    let left = now.time_left.map(|left| format!("{} left", rounded(left)));
    let fit = if now.phase == Phase::MacroFit { &now.macro_model } else { &now.micro };
    let loss =
        |fit: &BestFit| format!("best loss {:.0} bp ({:.1} a quote)", 1e4 * fit.loss, 1e4 * fit.mean_error);
    left.into_iter().chain(fit.as_ref().map(loss)).collect::<Vec<_>>().join(", ")
}

fn rounded(time: Duration) -> String {
    match time.as_secs().saturating_add(1) {
        seconds @ ..100 => format!("{seconds} s"),
        seconds @ ..6000 => format!("{} min", (seconds + 30) / 60),
        seconds => format!("{:.1} h", seconds as f64 / 3600.0),
    }
}

/// Allows a line when a phase begins, and otherwise ever more rarely as the run goes on.
#[derive(Default)]
struct LogPace {
    phase: Phase,
    last_line: Duration,
}

impl LogPace {
    fn is_due(&mut self, now: &Snapshot) -> bool {
        let pause = (self.last_line / 5).clamp(Duration::from_secs(10), Duration::from_secs(300));
        let is_due = now.phase > self.phase || now.elapsed >= self.last_line + pause;
        if is_due {
            *self = Self { phase: now.phase.max(self.phase), last_line: now.elapsed };
        }
        is_due && now.phase != Phase::Done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hour_takes_a_few_dozen_lines_and_each_phase_has_one() {
        let mut pace = LogPace::default();
        let due = |&second: &u64| {
            let mut now = Snapshot::default();
            now.phase = if second < 1001 { Phase::GlobalSearch } else { Phase::Pricing };
            now.elapsed = Duration::from_secs(second);
            pace.is_due(&now)
        };
        let lines: Vec<u64> = (0..3600).filter(due).collect();
        assert!(lines.starts_with(&[0, 10, 20]) && lines.contains(&1001) && lines.len() < 40, "{lines:?}");
    }

    #[test]
    fn the_status_gives_what_is_known() {
        assert_eq!(status(&Snapshot::default()), "");
        let (mut fit, mut now) = (BestFit::default(), Snapshot::default());
        (fit.loss, fit.mean_error) = (0.0112, 0.00032);
        (now.micro, now.time_left) = (Some(fit), Some(Duration::from_secs(200)));
        assert_eq!(status(&now), "3 min left, best loss 112 bp (3.2 a quote)");
    }
}
