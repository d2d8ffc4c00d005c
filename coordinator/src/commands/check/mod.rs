//! `contango check`.

mod trades;

use std::path::PathBuf;

use contango_input::table::Reading;
use contango_quant::discount::Discount;
use contango_quant::market::{Exercise, Quote};

use super::files::print;
use crate::failure::Failure;
use contango_input::arbitrage::{self, Kind, Violation};
use contango_study::job::{CommodityJob, Job};
use contango_study::warning;

/// Of each kind, without `--all`.
const VIOLATIONS_SHOWN: usize = 10;
const FILES_SHOWN: usize = 3;

#[derive(Debug, clap::Args)]
pub struct CheckArgs {
    /// The job file
    job: PathBuf,
    /// Replace a job key with a TOML value, such as market.rate=0.02
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Check a run that starts from this earlier output folder
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// List every file, trade, date and every arbitrage, not only the first few
    #[arg(long)]
    all: bool,
}

pub fn execute(args: CheckArgs) -> Result<(), Failure> {
    let (job, readings) = contango_input::JobSource::file(&args.job, &args.set).load_explained();
    // What was taken comes first, as it may explain an error.
    print(&(section("Tables", &tables(&readings, args.all)) + if readings.is_empty() { "" } else { "\n" }))?;
    let job = job?;
    let earlier = args.from.as_deref().map(contango_input::load_earlier).transpose()?;
    let shown = if args.all { usize::MAX } else { VIOLATIONS_SHOWN };
    let heading: String = job.title.iter().chain(&job.note).map(|text| printable(text) + "\n").collect();
    let preview = contango_study::preview(&job, earlier.as_ref());
    let notices = match &preview {
        Ok(preview) => preview.notices.clone(),
        Err(_) => warning::notices(job.warnings.clone(), &job.accepted_warnings),
    };
    let of_commodity = |commodity: &CommodityJob| {
        let violations = violations(&arbitrage::violations(&commodity.market), shown);
        let title = format!("Market of {} for {}", commodity.market.valuation_date, commodity.root());
        section(&title, &market(commodity))
            + "\n"
            + &section("Arbitrage, beyond rounding and spreads", &violations)
    };
    let sections = [
        heading,
        job.commodities.iter().map(of_commodity).collect::<Vec<_>>().join("\n"),
        section("Index and discounting", &index(&job)),
        section("Trades", &trades::lines(&job, args.all)),
        section("Warnings", &notices.iter().map(contango_report::notice_line).collect::<Vec<_>>()),
    ];
    // The market comes first, as it may explain why the study refuses the job.
    print(&sections.into_iter().filter(|text| !text.is_empty()).collect::<Vec<_>>().join("\n"))?;
    print(&format!("\n{}\nThe job is valid.\n", section("A run would", &preview?.stages)))
}

fn section(title: &str, lines: &[String]) -> String {
    let body: String = lines.iter().map(|line| format!("  {}\n", printable(line))).collect();
    if lines.is_empty() { body } else { format!("{title}\n{body}") }
}

/// Keeps a user's text from steering the terminal.
fn printable(text: &str) -> String {
    text.trim_end().replace(char::is_control, " ")
}

/// Without `all`, only the first few files of a folder.
fn tables(readings: &[Reading], all: bool) -> Vec<String> {
    let of_one_key = |readings: &[Reading]| {
        let shown = if all { readings.len() } else { readings.len().min(FILES_SHOWN) };
        let texts: Vec<String> = readings[..shown].iter().map(Reading::to_string).collect();
        let rest = (shown < readings.len())
            .then(|| format!("and {} more files; --all lists them", readings.len() - shown));
        texts.iter().flat_map(|text| text.lines()).map(String::from).chain(rest).collect::<Vec<_>>()
    };
    readings.chunk_by(|one, next| one.key == next.key).flat_map(of_one_key).collect()
}

fn labelled(label: &str, text: String) -> String {
    format!("{label:<16} {text}")
}

fn market(job: &CommodityJob) -> Vec<String> {
    let market = &job.market;
    let mut lines = Vec::new();
    let mut line = |label: &str, text: String| lines.push(labelled(label, text));
    if let (Some(first), Some(last)) = (market.futures.first(), market.futures.last()) {
        let [first, last] = [first, last].map(|it| format!("{} at {}", market.code(it.contract), it.price));
        line("futures", format!("{}, from {first} to {last}", market.futures.len()));
    }
    let vols = market.futures_options.iter().filter(|option| matches!(option.quote, Quote::Vol(_))).count();
    let style = if market.exercise == Exercise::American { "American premiums" } else { "European premiums" };
    let counts = [(vols, "vols"), (market.futures_options.len() - vols, style)];
    let counts: Vec<String> =
        counts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{count} {what}")).collect();
    line(
        "futures options",
        counts.join(" and ") + &expiries(market.futures_options.iter().map(|it| it.expiry).collect()),
    );
    line(
        "index options",
        match market.index_options.len() {
            0 => "none".into(),
            count => {
                format!("{count} vols{}", expiries(market.index_options.iter().map(|it| it.expiry).collect()))
            }
        },
    );
    if !job.spread_quotes.is_empty() {
        let expiries = expiries(job.spread_quotes.iter().map(|quote| quote.option.expiry).collect());
        line("spread options", format!("{} premiums{expiries}", job.spread_quotes.len()));
    }
    if let Some(history) = &job.history {
        let (returns, first, last, a, beta) =
            (history.returns, history.first, history.last, history.a.value, history.beta.value);
        line(
            "history",
            format!("{returns} returns from {first} to {last}, which give a = {a:.3} and beta = {beta:.4}"),
        );
    }
    let lender =
        job.smiles_from.as_ref().map(|root| format!(", with the smiles of {root}")).unwrap_or_default();
    line(
        "contract",
        format!(
            "a lot gains {} a point, and the options' tick is {}{lender}",
            job.lot_size,
            (market.tick * 1e8).round() / 1e8
        ),
    );
    lines
}

fn index(job: &Job) -> Vec<String> {
    let (markets, index) = (job.markets(), &job.index);
    let holdings = |root: &String| {
        let holdings = index.constituents[root].roll.holdings(markets.valuation_date, &markets.calendar);
        let holdings =
            holdings.iter().map(|it| format!("{:.0}% {}", 100.0 * it.share, it.contract.code(root)));
        format!("holding {}", holdings.collect::<Vec<_>>().join(" and "))
    };
    let kind = if index.total_return { " with interest" } else { "" };
    let mut lines = match &index.constituents.keys().collect::<Vec<_>>()[..] {
        [] => vec![labelled("index", "none".into())],
        [only] => vec![labelled("index", format!("{}{kind}, {}", index.level, holdings(only)))],
        _ => {
            let shares = markets.value_shares().into_iter();
            let shares = shares.map(|(root, share)| {
                labelled(
                    &format!("  {root}"),
                    format!("{:.1}% of its value, {}", 100.0 * share, holdings(&root)),
                )
            });
            [labelled("index", format!("{}{kind}", index.level))].into_iter().chain(shares).collect()
        }
    };
    for (one, other, it) in job.correlations.pairs() {
        let origin = it.weeks.map(|weeks| format!(", from {weeks} weeks of history")).unwrap_or_default();
        lines.push(labelled(&format!("{one} with {other}"), format!("{:.3}{origin}", it.value)));
    }
    lines.push(labelled(
        "discounting",
        match &markets.discount {
            Discount::Rate(rate) => format!("{:.3}% a year", 100.0 * rate),
            curve => format!("a curve, {:.3}% to one year", 100.0 * curve.zero_rate(1.0)),
        },
    ));
    lines
}

fn expiries(mut sorted: Vec<contango_quant::Date>) -> String {
    sorted.dedup();
    match sorted[..] {
        [] => String::new(),
        [only] => format!(" expiring on {only}"),
        [first, .., last] => format!(" on {} expiries, from {first} to {last}", sorted.len()),
    }
}

fn violations(found: &[Violation], shown: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for (kind, name, meaning) in [
        (Kind::Butterfly, "butterfly", "premiums not monotonic and convex in the strike"),
        (Kind::Calendar, "calendar", "total variance below the previous expiry's; the local vol may branch"),
        (Kind::Parity, "parity", "a call and a put that disagree"),
        (Kind::Intrinsic, "intrinsic", "premiums below the value of exercise"),
    ] {
        let found: Vec<&Violation> = found.iter().filter(|it| it.kind == kind).collect();
        lines.push(match found.len() {
            0 => format!("{name:<16} none"),
            count => format!("{name:<16} {count} ({meaning})"),
        });
        lines.extend(found.iter().take(shown).map(|it| format!("  {:>8.3}  {}", it.amount, it.quotes)));
        if found.len() > shown {
            lines.push(format!("  {:>8}  and {} smaller; --all lists them", "", found.len() - shown));
        }
    }
    lines
}
