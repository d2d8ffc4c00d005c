//! `contango import`.

mod job_file;
mod tables;

use std::path::PathBuf;

use contango_input::cme::{self, Report, Settled, Take};
use contango_input::contracts::{CRUDE_OIL, Contracts, Rules};
use contango_input::limits::LARGEST_RATE;
use contango_input::market::roots_shown;
use contango_input::table::source::{Commodities, Source};

use super::ambiguities::Ambiguities;
use super::files::{print, shell_word, warn, write_new};
use crate::failure::Failure;

#[derive(Debug, clap::Subcommand)]
pub enum Import {
    /// Daily settlement reports of NYMEX, COMEX or CBOT: futures and their monthly options
    Cme(CmeArgs),
}

#[derive(Debug, clap::Args)]
pub struct CmeArgs {
    /// The reports of one day, as CME publishes them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for the tables and job.toml; no file in it is replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The commodities to take, such as NG or CL,HO,GC
    #[arg(long, value_name = "ROOTS", value_delimiter = ',', default_value = CRUDE_OIL, value_parser = reported_root)]
    commodity: Vec<String>,
    /// The continuously compounded rate, such as 0.0175 [default: implied from put-call parity]
    #[arg(long, allow_negative_numbers = true, value_parser = rate)]
    rate: Option<f64>,
    /// Also write the calendar spread options, and a job that fits the curve's parameters to them
    #[arg(long)]
    calibrate: bool,
    /// A table of past settlements, for that fit and the correlations: date, contract, price. It may be repeated
    #[arg(long, value_name = "FILE", requires = "calibrate")]
    history: Vec<PathBuf>,
    #[command(flatten)]
    ambiguities: Ambiguities,
}

fn reported_root(text: &str) -> Result<String, String> {
    let (mut contracts, root) = (Contracts::built_in(), text.trim().to_ascii_uppercase());
    contracts.0.retain(|_, spec| spec.report.is_some());
    let listed = contracts.listed_root(&root).to_owned();
    let roots: Vec<String> = contracts.0.into_keys().collect();
    if roots.contains(&listed) { Ok(listed) } else { Err(format!("choose from {}", roots.join(", "))) }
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

/// A commodity's settlements, and the tables that are written of it.
struct Commodity {
    settled: Settled,
    rules: Rules,
    tables: Vec<Table>,
}

struct Table {
    /// The job's key for it.
    key: &'static str,
    file_name: String,
    text: String,
}

impl Commodity {
    fn can_be_fitted(&self) -> bool {
        self.tables.iter().any(|table| ["spread_options", "history"].contains(&table.key))
    }
}

pub fn write_job(mut args: CmeArgs) -> Result<Imported, Failure> {
    args.commodity.sort();
    args.commodity.dedup();
    let reports = args.files.iter().map(|path| Report::read(path)).collect::<Result<Vec<_>, _>>()?;
    let (mut commodities, mut notes, mut warnings) = (Vec::<Commodity>::new(), Vec::new(), Vec::new());
    for root in &args.commodity {
        let report = report_of(root, &reports)?;
        let commodity = take(&args, root, report, &mut notes, &mut warnings)?;
        if let Some(Settled { root: other, date, .. }) =
            commodities.first().map(|it| &it.settled).filter(|it| it.date != commodity.settled.date)
        {
            let own = commodity.settled.date;
            return Err(Failure::Input(format!(
                "{}: its {root} is of {own}, but {other} is of {date}; a job has one date",
                report.name
            )));
        }
        commodities.push(commodity);
    }
    let all = || commodities.iter().map(|it| &it.settled);
    let rate = match args.rate {
        Some(rate) => rate,
        None => {
            let (rate, pairs) = cme::implied_rate(all()).ok_or_else(|| {
                let cause = "gives no rate, and its calls and puts imply none; pass one, as in --rate 0.0175";
                Failure::Input(format!("{}: {cause}", reports[0].name))
            })?;
            notes.push(format!(
                "The report gives no rate: {:.2}% is implied from put-call parity at {pairs} strikes near the money. \
                 --rate or market.rate sets another.",
                100.0 * rate
            ));
            rate
        }
    };
    let job = job_file::text(&commodities, rate, &notes, args.calibrate);
    let files =
        commodities.iter().flat_map(|it| &it.tables).map(|table| (&table.file_name[..], &table.text[..]));
    write_new(&args.out, &files.chain([("job.toml", &job[..])]).collect::<Vec<_>>())?;
    warnings.extend(notes);

    let (job, results) = (shell_word(&args.out.join("job.toml")), shell_word(&args.out.join("out")));
    let count = |of: fn(&Settled) -> usize| all().map(of).sum::<usize>();
    let spreads = if args.calibrate {
        format!(", {} spread options", count(|it| it.spreads.len()))
    } else {
        String::new()
    };
    let message = format!(
        "Wrote {job} with {} futures{spreads} and {} options of {}.\nNext:\n  contango check {job}\n  contango run {job} --out {results}\n",
        count(|it| it.futures.len()),
        count(|it| it.options.len()),
        commodities[0].settled.date
    );
    Ok(Imported { warnings, message })
}

/// The one report that lists a commodity. A single report that does not is left to say what it has instead.
fn report_of<'a>(root: &str, reports: &'a [Report]) -> Result<&'a Report, Failure> {
    match (reports, &reports.iter().filter(|report| report.lists(root)).collect::<Vec<_>>()[..]) {
        ([only], _) => Ok(only),
        (_, [only]) => Ok(only),
        (_, []) => Err(Failure::Input(format!(
            "none of the reports has {root} futures; --commodity says which to take"
        ))),
        (_, [one, other, ..]) => Err(Failure::Input(format!(
            "both {} and {} have {root}; give one day's reports",
            one.name, other.name
        ))),
    }
}

/// `notes` go into the job too, and `warnings` are raised again by its tables.
fn take(
    args: &CmeArgs,
    root: &str,
    report: &Report,
    notes: &mut Vec<String>,
    warnings: &mut Vec<String>,
) -> Result<Commodity, Failure> {
    let (is_alone, rules) = (args.commodity.len() == 1, report.rules(root));
    let (settled, mut own_notes) =
        report.take(root, if args.calibrate { Take::SmilesAndSpreads } else { Take::Smiles })?;
    let about = |text: String| if is_alone { text } else { format!("{root}: {text}") };
    let mut texts =
        vec![("futures", tables::futures(&settled)), ("futures_options", tables::options(&settled))];
    texts.extend((!settled.spreads.is_empty()).then(|| ("spread_options", tables::spreads(&settled))));

    let commodities = if is_alone { Commodities::Others } else { Commodities::Shared };
    let sources: Vec<Source> =
        args.history.iter().map(|path| Source { commodities, ..args.ambiguities.source(path) }).collect();
    let shows_root =
        |source: &&Source| roots_shown(source, settled.date).iter().any(|shown| rules.is_called(shown));
    let history = sources.iter().find(shows_root).or(sources.first().filter(|_| is_alone));
    if let Some(source) = history {
        let (table, raised) = tables::history(source, &settled, &rules, !is_alone)?;
        texts.push(("history", table));
        warnings.extend(raised.into_iter().map(about));
    }
    let name = &rules.spec.name;
    match (args.calibrate && settled.spreads.is_empty(), history) {
        (false, _) => {}
        (true, Some(_)) => own_notes.push(format!(
            "No spread options on {name} are taken from the report, so history alone gives the parameters."
        )),
        (true, None) if is_alone => {
            let cause = format!(
                "has no settled spread options on {name} to calibrate to, of which crude oil's WA and 7A are read; pass --history"
            );
            return Err(Failure::Input(format!("{}: {cause}", report.name)));
        }
        (true, None) => own_notes.push(
            "It has neither spread options nor history, so its model is local volatility alone.".into(),
        ),
    }
    notes.extend(own_notes.into_iter().map(about));
    let table = |(key, text)| Table {
        key,
        file_name: if is_alone { format!("{key}.csv") } else { format!("{root}_{key}.csv") },
        text,
    };
    Ok(Commodity { settled, rules, tables: texts.into_iter().map(table).collect() })
}
