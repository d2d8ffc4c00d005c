//! `contango import`.

use std::path::PathBuf;

use contango_quant::market::Quote;

use super::files::{print, shell_word, warn, write_new};
use crate::failure::Failure;
use crate::input::cme::{self, Report};
use crate::input::market::curves::LARGEST_RATE;
use crate::input::market::{CRUDE_OIL, right_name};

#[derive(Debug, clap::Subcommand)]
pub enum Import {
    /// A CME daily settlement report: its crude oil futures (CL) and monthly options (LO)
    Cme {
        /// The report, as CME publishes it
        file: PathBuf,
        /// The folder for futures.csv, futures_options.csv and job.toml; no file in it is replaced
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// The continuously compounded rate, such as 0.0175 [default: implied from put-call parity]
        #[arg(long, allow_negative_numbers = true, value_parser = rate)]
        rate: Option<f64>,
    },
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate: &f64| rate.abs() <= LARGEST_RATE);
    rate.ok_or("give a decimal from -0.5 to 0.5, such as 0.0175 for 1.75%")
}

pub fn execute(Import::Cme { file, out, rate }: Import) -> Result<(), Failure> {
    let (report, mut notes) = cme::read(&file)?;
    let rate = match rate {
        Some(rate) => rate,
        None => {
            let (rate, pairs) = cme::implied_rate(&report).ok_or_else(|| {
                let cause = "gives no rate, and its calls and puts imply none; pass one, as in --rate 0.0175";
                Failure::Input(format!("{}: {cause}", file.display()))
            })?;
            notes.push(format!(
                "The report gives no rate: {:.2}% is implied from put-call parity at {pairs} strikes near the money. \
                 --rate or market.rate sets another.",
                100.0 * rate
            ));
            rate
        }
    };
    let (futures, options, job) =
        (futures_table(&report), options_table(&report), job_file(&report, rate, &notes));
    write_new(&out, &[("futures.csv", &futures), ("futures_options.csv", &options), ("job.toml", &job)])?;
    warn(&notes);
    let (job, results) = (shell_word(&out.join("job.toml")), shell_word(&out.join("out")));
    print(&format!(
        "Wrote {job} with {} futures and {} options of {}.\nNext:\n  contango check {job}\n  contango run {job} --out {results}\n",
        report.futures.len(),
        report.options.len(),
        report.date
    ))
}

fn futures_table(report: &Report) -> String {
    let rows = report
        .futures
        .iter()
        .map(|it| format!("{},{},{}\n", it.contract.code(CRUDE_OIL), it.last_trade, it.price));
    "contract,expiry,price\n".to_owned() + &rows.collect::<String>()
}

fn options_table(report: &Report) -> String {
    let mut table = "contract,expiry,strike,type,premium\n".to_owned();
    for option in &report.options {
        if let Quote::Premium { right, premium, .. } = option.quote {
            let (code, right) = (option.contract.code(CRUDE_OIL), right_name(right));
            table += &format!("{code},{},{},{right},{premium}\n", option.expiry, option.strike);
        }
    }
    table
}

fn job_file(report: &Report, rate: f64, notes: &[String]) -> String {
    let date = report.date;
    let note = if notes.is_empty() {
        String::new()
    } else {
        format!("note = {}\n", toml::Value::from(notes.join(" ")))
    };
    format!(
        r#"title = "WTI crude oil, CME settlements of {date}"
{note}valuation_date = {date}

# The report gives no expiry dates: those in the tables follow the exchange's rules.
[market]
futures = "futures.csv"
futures_options = "futures_options.csv"
exercise = "american"
rate = {rate:?}

# Local volatility alone, which is all that the futures' smiles determine. To calibrate the
# rest, add market.index_options and free a parameter: a = {{ start = 0.3, min = 0, max = 1 }}.
[micro]
a = 0.0
beta = 0.0
chi = 0.0
rho = 0.0
kappa = 1.0
theta = 1.0
v0 = 1.0
"#
    )
}
