//! `contango replay`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use contango_quant::Date;
use contango_quant::replay::{self, ReplayError, Settlements};
use contango_quant::roll::RollRule;

use super::ambiguities::Ambiguities;
use super::files::{print, warn};
use crate::failure::Failure;
use contango_input::limits;
use contango_input::market::{Context, curves, roll};
use contango_input::problems::Problems;
use contango_input::table::Root;
use contango_input::table::date::Readings;
use contango_input::table::source::Source;
use contango_study::warning::Code;

#[derive(Debug, clap::Args)]
pub struct ReplayArgs {
    /// A table of settlements: date, contract, price
    prices: PathBuf,
    /// The first close
    #[arg(long, value_name = "DATE", value_parser = date)]
    start: Date,
    /// The index at that close
    #[arg(long, value_name = "X", value_parser = level, allow_negative_numbers = true)]
    level: f64,
    /// The last close [default: the last one with a price]
    #[arg(long, value_name = "DATE", value_parser = date)]
    end: Option<Date>,
    /// A table of what is held after some closes, in place of the rule: date, contract, share
    #[arg(long, value_name = "FILE", help_heading = "Roll")]
    holdings: Option<PathBuf>,
    /// A table of holidays: date [default: those of NYMEX]
    #[arg(long, value_name = "FILE", help_heading = "Roll")]
    holidays: Option<PathBuf>,
    /// The delivery held at the start of January, February and so on
    #[arg(long, value_name = "LETTERS", default_value = "GHJKMNQUVXZF", value_parser = roll::months, help_heading = "Roll")]
    months: [i8; 12],
    /// The business day of the month at whose close the roll starts
    #[arg(long, value_name = "N", default_value_t = RollRule::default().first_day, help_heading = "Roll")]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=23))]
    roll_first_day: u8,
    /// The number of closes that the roll takes
    #[arg(long, value_name = "N", default_value_t = RollRule::default().days, help_heading = "Roll")]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=23))]
    roll_days: u8,
    #[command(flatten)]
    ambiguities: Ambiguities,
}

fn date(text: &str) -> Result<Date, &'static str> {
    Readings::new(text).certain().ok_or("give a date such as 2020-01-21")
}

fn level(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|level| *level > 0.0 && *level <= limits::AMOUNT).ok_or("give a positive number")
}

pub fn execute(args: ReplayArgs) -> Result<(), Failure> {
    let problems = Problems::default();
    let levels = levels(&args, &problems);
    let (levels, warnings) = problems.finish(levels)?;
    warn(&contango_study::warning::texts(warnings));
    print(
        &("date,level\n".to_owned()
            + &levels.iter().map(|(day, level)| format!("{day},{level}\n")).collect::<String>()),
    )
}

fn levels(args: &ReplayArgs, problems: &Problems) -> Option<Vec<(Date, f64)>> {
    let start = args.start;
    let source = |path: &Path| Source { sheet: None, ..args.ambiguities.source(path) };
    let calendar = args.holidays.as_deref().and_then(|path| curves::holidays(&source(path), problems));
    let context =
        Context { today: start, calendar: &calendar.unwrap_or_default(), root: &Root::new(), problems };
    let prices = args.ambiguities.source(&args.prices);
    // A blank price is a gap, which matters only if it is held.
    let settlements = roll::past_prices(&prices, &context).map(|it| it.settlements);
    let overrides = args.holdings.as_deref().and_then(|path| roll::holdings(&source(path), &context));
    let (settlements, overrides) =
        (settlements.filter(|_| problems.count() == 0)?, overrides.unwrap_or_default());
    let rule =
        RollRule { first_day: args.roll_first_day, days: args.roll_days, months: args.months, overrides };

    let days: BTreeSet<Date> = settlements.keys().map(|&(day, _)| day).collect();
    let end = args.end.or(days.last().copied()).unwrap_or(start);
    if !context.calendar.is_business_day(start) {
        let next = context.calendar.following(start);
        problems.in_file("--start", format_args!("{start} is no business day; the next is {next}"));
    } else if !days.contains(&start) {
        problems.in_file(&prices.name(), format_args!("has no price on the start date {start}"));
    } else if end < start {
        problems.in_file("--end", format_args!("{end} is before the start date {start}"));
    } else if let Err(cause) = rule.check_window(context.calendar, start, end) {
        problems.in_file("--roll-days", cause);
    } else {
        let closed = days.range(start..=end).filter(|&&day| !context.calendar.is_business_day(day));
        problems.warn_of(
            Code::RowUnused,
            "Prices of dates that are no business day are left out",
            closed.map(Date::to_string).collect(),
        );
        let levels = replay::levels(&settlements, &rule, context.calendar, (start, end), args.level);
        return levels
            .map_err(|error| problems.in_file(&prices.name(), explain(error, &settlements, &context)))
            .ok();
    }
    None
}

fn explain(error: ReplayError, settlements: &Settlements, context: &Context) -> String {
    match error {
        ReplayError::MissingPrice { contract, day }
            if settlements.keys().any(|&(priced, _)| priced == day) =>
        {
            format!(
                "the index holds {}, which has no price on {day}; for another roll, see --months and --holdings",
                contract.code(context.root())
            )
        }
        ReplayError::MissingPrice { day, .. } => {
            format!(
                "has no price on {day}, a business day; if the exchange was closed, list it with --holidays"
            )
        }
        ReplayError::NotPositive { .. } => error.to_string(),
    }
}
