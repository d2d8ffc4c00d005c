//! A process in the background, whose log can be waited on. Dropping it kills it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::Finished;

/// Long enough for a loaded machine; only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Asks `probe` until it answers. `what` is shown if it never does.
#[track_caller]
pub fn eventually<T>(what: impl FnOnce() -> String, mut probe: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    while started.elapsed() < PATIENCE {
        if let Some(answer) = probe() {
            return answer;
        }
        std::thread::sleep(
            (started.elapsed() / 50).clamp(Duration::from_millis(2), Duration::from_millis(100)),
        );
    }
    panic!("waited in vain for {}", what());
}

/// Sends a signal to several processes at one moment.
pub fn signal_together<'a>(processes: impl IntoIterator<Item = &'a Process>, name: &str) {
    let ids: Vec<String> = processes.into_iter().map(|process| process.id().to_string()).collect();
    let sent = Command::new("sh").args(["-c", &format!("kill -s {name} {}", ids.join(" "))]).status();
    assert!(sent.unwrap().success());
}

pub struct Process {
    child: Child,
    log: Arc<Mutex<String>>,
    reader: Option<JoinHandle<()>>,
}

impl Process {
    /// Standard output is discarded, and standard error is the log.
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let (stderr, log) = (BufReader::new(child.stderr.take().unwrap()), Arc::<Mutex<String>>::default());
        let written = log.clone();
        let reader = std::thread::spawn(move || {
            for line in stderr.lines().map_while(Result::ok) {
                written.lock().unwrap().push_str(&(line + "\n"));
            }
        });
        Self { child, log, reader: Some(reader) }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// How often `text` is in the log so far.
    pub fn count(&self, text: &str) -> usize {
        self.log.lock().unwrap().matches(text).count()
    }

    /// Waits until `text` is in the log `times` times.
    #[track_caller]
    pub fn wait_for(&self, text: &str, times: usize) {
        let what = || format!("{times} of {text:?} in:\n{}", self.log());
        eventually(what, || {
            let ended = self.reader.as_ref().is_none_or(JoinHandle::is_finished);
            let seen = self.count(text) >= times;
            assert!(seen || !ended, "the process ended without {}", what());
            seen.then_some(())
        });
    }

    /// Waits for `text`, and returns the word that follows it.
    #[track_caller]
    pub fn word_after(&self, text: &str) -> String {
        self.wait_for(text, 1);
        let log = self.log();
        log.split_once(text).unwrap().1.split([' ', '\n', '"']).next().unwrap().to_owned()
    }

    /// Where a Contango program that was given `--metrics 127.0.0.1:0` and logs text listens.
    #[track_caller]
    pub fn metrics_address(&self) -> String {
        self.word_after("serving metrics address=")
    }

    /// Sends a signal such as `TERM` or `STOP`.
    pub fn signal(&self, name: &str) {
        signal_together([self], name);
    }

    pub fn is_running(&mut self) -> bool {
        self.status().is_none()
    }

    /// How it ended, if it has.
    pub fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    /// `kill -9`, and waits until the log is complete.
    pub fn kill(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
        if let Some(reader) = self.reader.take() {
            reader.join().ok();
        }
    }

    /// Waits for the process to end by itself.
    #[track_caller]
    pub fn finish(&mut self) -> Finished {
        let log = self.log.clone();
        let what = || format!("the end of:\n{}", log.lock().unwrap());
        let status = eventually(what, || self.child.try_wait().unwrap());
        self.kill();
        Finished { code: status.code(), stdout: String::new(), stderr: self.log() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}
