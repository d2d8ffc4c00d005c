//! How reading a job grows with its rows, and what refusing one costs.
//!
//! Each reading is a process of its own, so that its peak memory is its own (Linux only).

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::Write as _;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use contango_quant::black::{self, Right};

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
        show(&format!("{rows} premiums"), &cost, smaller.as_ref());
        smaller = Some(cost);
    }
    smaller = None;
    for rows in [50_000, 500_000] {
        fs::write(&table, exchange_file(rows)).unwrap();
        let cost = measure(&table, true);
        show(&format!("one product of {rows} rows"), &cost, smaller.as_ref());
        smaller = Some(cost);
    }
    let refused = |name: &str| show(&format!("refused: {name}"), &measure(&table, false), None);
    fs::write(&table, chain(2_100_000)).unwrap();
    refused("2,100,000 rows");
    File::create(&table).unwrap().set_len(1 << 30).unwrap();
    refused("a file of 1 GiB");
    zip_bomb(&table);
    refused("a zip bomb");
}

fn show(input: &str, cost: &Cost, smaller: Option<&Cost>) {
    let ratios = smaller
        .map(|it| format!("{:>12.1}{:>12.1}", cost.seconds / it.seconds, cost.megabytes / it.megabytes));
    println!("{input:<28}{:>10.3}{:>10.1}{}", cost.seconds, cost.megabytes, ratios.unwrap_or_default());
}

/// Distinct options as `(month, right, strike, premium)`, in no order, at a vol of about 30%.
fn options(count: usize) -> impl Iterator<Item = (usize, Right, f64, f64)> {
    (0..count).map(move |row| row * 7919 % count).map(move |row| {
        let (month, right) = (3 + 3 * (row % 4), [Right::Call, Right::Put][row / 4 % 2]);
        let strike = 40.0 + 320.0 * (row / 8) as f64 / count as f64;
        (
            month,
            right,
            strike,
            black::price(right, 60.5 - 0.4 * month as f64, strike, (month - 1) as f64 / 12.0, 0.3),
        )
    })
}

fn chain(rows: usize) -> String {
    let mut table = String::from("contract,strike,type,premium\n");
    for (month, right, strike, premium) in options(rows) {
        writeln!(table, "2020-{month:02},{strike:.5},{},{premium:.2}", right.name()).unwrap();
    }
    table
}

/// CME's options file, with 5,000 rows for each product.
fn exchange_file(rows: usize) -> String {
    let mut table = String::from(
        "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,PUT/CALL,STRIKE,CONTRACT,PRODUCT DESCRIPTION,OPEN,HIGH,LOW,\
         LAST,SETTLE,PT CHG,EST. VOL,PRIOR SETTLE,PRIOR VOL,PRIOR INT,TRADEDATE\n",
    );
    for product in 0..rows / 5000 {
        let code = if product == rows / 10_000 { "LO".into() } else { format!("X{product}") };
        for (month, right, strike, premium) in options(5000) {
            let (side, letter) = (&right.name()[..1], ["H", "M", "U", "Z"][month / 3 - 1]);
            let terms = format!("{month},2020,,{side},{strike:.3},{code}{letter}20 {side}{strike:.3}");
            let prices = format!("{premium:.2},").repeat(5);
            writeln!(table, "{code},{terms},Options on some commodity's futures,{prices}UNCH,12,{premium:.2},7,340,12/16/2019").unwrap();
        }
    }
    table
}

fn zip_bomb(path: &Path) {
    let mut zip = zip::ZipWriter::new(File::create(path).unwrap());
    zip.start_file("xl/sharedStrings.xml", zip::write::SimpleFileOptions::default()).unwrap();
    (0..600).for_each(|_| zip.write_all(&vec![b' '; 1 << 20]).unwrap());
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
