//! `contango import`.

use std::path::PathBuf;

use contango_quant::calendar::Calendar;
use contango_quant::market::Quote;
use contango_quant::spreads::{SpreadOption, SpreadQuote};

use super::ambiguities::Ambiguities;
use super::files::{print, shell_word, warn, write_new};
use crate::failure::Failure;
use contango_input::cme::{self, Report, Take};
use contango_input::limits::LARGEST_RATE;
use contango_input::market::{CRUDE_OIL, Context, history, right_name, roll};
use contango_input::problems::Problems;
use contango_input::table::Root;
use contango_input::table::source::Source;

#[derive(Debug, clap::Subcommand)]
pub enum Import {
    /// A CME daily settlement report: its crude oil futures (CL) and monthly options (LO)
    Cme(CmeArgs),
}

#[derive(Debug, clap::Args)]
pub struct CmeArgs {
    /// The report, as CME publishes it
    file: PathBuf,
    /// The folder for the tables and job.toml; no file in it is replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The continuously compounded rate, such as 0.0175 [default: implied from put-call parity]
    #[arg(long, allow_negative_numbers = true, value_parser = rate)]
    rate: Option<f64>,
    /// Also write the calendar spread options, and a job that fits the curve's parameters to them
    #[arg(long)]
    calibrate: bool,
    /// A table of past settlements, as a prior for that fit: date, contract, price
    #[arg(long, value_name = "FILE", requires = "calibrate")]
    history: Option<PathBuf>,
    #[command(flatten)]
    ambiguities: Ambiguities,
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate: &f64| rate.abs() <= LARGEST_RATE);
    rate.ok_or("give a decimal from -0.5 to 0.5, such as 0.0175 for 1.75%")
}

/// What an import has written.
pub struct Imported {
    pub warnings: Vec<String>,
    message: String,
}

pub fn execute(Import::Cme(args): Import) -> Result<(), Failure> {
    let Imported { warnings, message } = write_job(args)?;
    warn(&warnings);
    print(&message)
}

pub fn write_job(args: CmeArgs) -> Result<Imported, Failure> {
    let CmeArgs { file, out, rate, calibrate, history, ambiguities } = args;
    let (report, mut notes) =
        cme::read(&file, if calibrate { Take::SmilesAndSpreads } else { Take::Smiles })?;
    let mut tables = vec![("futures", futures_table(&report)), ("futures_options", options_table(&report))];
    if !report.spreads.is_empty() {
        tables.push(("spread_options", spreads_table(&report)));
    } else if calibrate && history.is_none() {
        let cause =
            "has no settled spread options on crude oil, such as WA or 7A, to calibrate to; pass --history";
        return Err(Failure::Input(format!("{}: {cause}", file.display())));
    } else if calibrate {
        notes.push(
            "The report has no spread options on crude oil, so history alone gives the parameters.".into(),
        );
    }
    let mut warnings = Vec::new();
    if let Some(path) = history {
        let table;
        (table, warnings) = history_table(&ambiguities.source(&path), &report)?;
        tables.push(("history", table));
    }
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
    let keys: Vec<&str> = tables.iter().map(|&(key, _)| key).collect();
    let job = job_file(&report, rate, &notes, &keys, if calibrate { FREE_CURVE } else { LOCAL_VOL_ALONE });
    let names: Vec<String> = keys.iter().map(|key| format!("{key}.csv")).collect();
    let files = names.iter().zip(&tables).map(|(name, (_, table))| (&name[..], &table[..]));
    write_new(&out, &files.chain([("job.toml", &job[..])]).collect::<Vec<_>>())?;
    warnings.extend(notes);
    let (job, results) = (shell_word(&out.join("job.toml")), shell_word(&out.join("out")));
    let spreads =
        if calibrate { format!(", {} spread options", report.spreads.len()) } else { String::new() };
    let message = format!(
        "Wrote {job} with {} futures{spreads} and {} options of {}.\nNext:\n  contango check {job}\n  contango run {job} --out {results}\n",
        report.futures.len(),
        report.options.len(),
        report.date
    );
    Ok(Imported { warnings, message })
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

fn spreads_table(report: &Report) -> String {
    let row =
        |&SpreadQuote { option: SpreadOption { near, far, expiry, strike, right, .. }, premium, .. }| {
            let [near, far] = [near, far].map(|leg| leg.code(CRUDE_OIL));
            format!("{near},{far},{expiry},{strike},{},{premium}\n", right_name(right))
        };
    "near,far,expiry,strike,type,premium\n".to_owned() + &report.spreads.iter().map(row).collect::<String>()
}

/// The settlements that the estimates as of the report's date rest on, and the warnings of reading them.
fn history_table(source: &Source, report: &Report) -> Result<(String, Vec<String>), Failure> {
    let (problems, root) = (Problems::default(), Root::from(CRUDE_OIL.to_owned()));
    let context =
        Context { today: report.date, calendar: &Calendar::Nymex, root: &root, problems: &problems };
    let table = roll::past_prices(source, &context).filter(|_| problems.count() == 0).and_then(|past| {
        let used = history::estimate(&past, source, &context)?;
        let rows = past.settlements.iter().filter(|((day, _), _)| (used.first..=used.last).contains(day));
        let rows =
            rows.map(|((day, contract), price)| format!("{day},{},{price}\n", contract.code(CRUDE_OIL)));
        Some("date,contract,price\n".to_owned() + &rows.collect::<String>())
    });
    let (table, warnings) = problems.finish(table)?;
    Ok((table, contango_study::warning::texts(warnings)))
}

const LOCAL_VOL_ALONE: &str = "\
# Local volatility alone, which is all that the futures' smiles determine. To fit the rest to the
# report's spread options, import it with --calibrate.
[micro]
a = 0.0
beta = 0.0
chi = 0.0
rho = 0.0
kappa = 1.0
theta = 1.0
v0 = 1.0
";

const FREE_CURVE: &str = "\
# A number fixes a parameter. One with a range is fitted, and stays at its start unless the quotes
# give it a reason to move. With market.history, a and beta start from history's estimates.
[micro]
a = { start = 0.35, min = 0.0, max = 1.5 }     # mean reversion, per year
beta = { start = 0.01, min = 0.0, max = 0.25 } # decorrelation, per year between two futures
zeta = { start = 0.02, min = 0.0, max = 1.0 }  # the same, of their variances
chi = { start = 1.0, min = 0.0, max = 2.0 }    # vol of variance
rho = { start = 0.0, min = -0.8, max = 0.8 }   # correlation of a future with its variance
kappa = 1.0
theta = 1.0
v0 = 1.0
";

/// `tables` are the keys of `[market]`, each of which names a file after itself.
fn job_file(report: &Report, rate: f64, notes: &[String], tables: &[&str], micro: &str) -> String {
    let date = report.date;
    let tables: String = tables.iter().map(|key| format!("{key} = \"{key}.csv\"\n")).collect();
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
{tables}exercise = "american"
rate = {rate:?}

{micro}"#
    )
}
