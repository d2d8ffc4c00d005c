//! What the fuzzers share: mangling texts, and watching for a panic or a hang.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

const HANG: Duration = Duration::from_secs(20);

pub struct Fuzzer {
    random: Generator,
    end: Instant,
    /// What may be put into a text.
    pieces: &'static [&'static str],
    starting: Sender<String>,
}

impl Fuzzer {
    pub fn has_time(&self) -> bool {
        Instant::now() < self.end
    }

    /// One of `seeds`, with a few stretches replaced by pieces, by other stretches of it, or by nothing.
    pub fn next(&mut self, seeds: &[&str]) -> String {
        let random = &mut self.random;
        let mut letters: Vec<char> = seeds[random.random_range(0..seeds.len())].chars().collect();
        for _ in 0..random.random_range(1..5) {
            let mut stretch = |longest: usize| {
                let start = random.random_range(0..=letters.len());
                start..letters.len().min(start + random.random_range(0..longest))
            };
            let (old, copied) = (stretch(7), stretch(40));
            let new: Vec<char> = match random.random_range(0..4) {
                0 => letters[copied].to_vec(),
                1 => Vec::new(),
                2 => vec![random.random_range(' '..='~')],
                _ => self.pieces[random.random_range(0..self.pieces.len())].chars().collect(),
            };
            letters.splice(old, new);
        }
        let text: String = letters.into_iter().collect();
        self.starting.send(text.clone()).unwrap();
        text
    }
}

/// Runs `work` for the SECONDS and with the SEED of the command line. A failure shows the last text.
pub fn run(pieces: &'static [&'static str], work: fn(Fuzzer)) {
    let argument =
        |position| std::env::args().nth(position).map(|text| text.parse::<u64>().expect("SECONDS SEED"));
    let (end, random) = (
        Instant::now() + Duration::from_secs(argument(1).unwrap_or(600)),
        Generator::seed_from_u64(argument(2).unwrap_or(1)),
    );
    let (starting, started) = channel();
    let fuzzer = std::thread::spawn(move || work(Fuzzer { random, end, pieces, starting }));
    let mut latest = String::new();
    let is_hung = loop {
        match started.recv_timeout(HANG) {
            Ok(text) => latest = text,
            Err(error) => break error == RecvTimeoutError::Timeout,
        }
    };
    assert!(!is_hung, "hangs on {latest:?}");
    assert!(fuzzer.join().is_ok(), "panics on {latest:?}");
}
