//! How reading a job grows with its rows, and what refusing one costs.
//!
//! Each reading is a process of its own, so that its peak memory is its own (Linux only).

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::Write as _;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/paper");

struct Cost {
    seconds: f64,
    megabytes: f64,
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    if let [_, flag, table] = &args[..]
        && flag == "--read"
    {
        return read(table);
    }
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("options");
    println!("{:<28}{:>10}{:>10}{:>12}{:>12}", "input", "seconds", "peak MB", "time ratio", "MB ratio");
    let mut smaller: Option<Cost> = None;
    for rows in [2_000, 20_000, 200_000] {
        fs::write(&table, chain(rows)).unwrap();
        let cost = measure(&table, true);
        print!("{:<28}{:>10.3}{:>10.1}", format!("{rows} premiums"), cost.seconds, cost.megabytes);
        if let Some(smaller) = smaller {
            print!("{:>12.1}{:>12.1}", cost.seconds / smaller.seconds, cost.megabytes / smaller.megabytes);
        }
        println!();
        smaller = Some(cost);
    }
    let refused = |name: &str| {
        let cost = measure(&table, false);
        println!("{:<28}{:>10.3}{:>10.1}", format!("refused: {name}"), cost.seconds, cost.megabytes);
    };
    fs::write(&table, chain(1_100_000)).unwrap();
    refused("1,100,000 rows");
    File::create(&table).unwrap().set_len(1 << 30).unwrap();
    refused("a file of 1 GiB");
    zip_bomb(&table);
    refused("a zip bomb");
}

/// Distinct quotes, in no order.
fn chain(rows: usize) -> String {
    let mut table = String::from("contract,strike,type,premium\n");
    for row in (0..rows).map(|row| row * 7919 % rows) {
        let (month, right) = (["H", "M", "U", "Z"][row % 4], ["C", "P"][row / 4 % 2]);
        writeln!(
            table,
            "CL{month}20,{:.4},{right},{:.2}",
            20.0 + (row / 8) as f64 / 400.0,
            (row % 900) as f64 / 100.0
        )
        .unwrap();
    }
    table
}

fn zip_bomb(path: &Path) {
    let mut zip = zip::ZipWriter::new(File::create(path).unwrap());
    zip.start_file("xl/sharedStrings.xml", zip::write::SimpleFileOptions::default()).unwrap();
    (0..160).for_each(|_| zip.write_all(&vec![b' '; 1 << 20]).unwrap());
    zip.finish().unwrap();
}

/// The fastest of three readings.
fn measure(table: &Path, valid: bool) -> Cost {
    let once = |_| {
        let output =
            Command::new(std::env::current_exe().unwrap()).arg("--read").arg(table).output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        let words: Vec<&str> = text.split_whitespace().collect();
        assert_eq!(words[0], valid.to_string());
        Cost { seconds: words[1].parse().unwrap(), megabytes: words[2].parse().unwrap() }
    };
    (0..3).map(once).min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap()
}

fn read(table: &str) {
    let start = Instant::now();
    let job = contango_input::load_job(
        &Path::new(EXAMPLE).join("job.toml"),
        &[format!("market.futures_options={table}")],
    );
    let seconds = start.elapsed().as_secs_f64();
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
    println!("{} {seconds} {}", job.is_ok(), peak.unwrap_or(f64::NAN) / 1024.0);
}
