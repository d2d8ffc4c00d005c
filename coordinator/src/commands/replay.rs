//! `contango replay`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use contango_input::contracts::{Contracts, Family, Rules};
use contango_input::limits;
use contango_input::market::{self, Context, curves, roll, weights};
use contango_input::problems::Problems;
use contango_input::table::date::Readings;
use contango_input::table::source::{Commodities, Source};
use contango_quant::Date;
use contango_quant::calendar::Calendar;
use contango_quant::index::{ByRoot, Constituent, Index};
use contango_quant::replay::{self, Interest, ReplayError, Settlements, Stopped};
use contango_quant::roll::RollRule;
use contango_study::warning::Code;

use super::ambiguities::Ambiguities;
use super::files::{print, warn};
use crate::failure::Failure;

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
    /// The commodity to take from the table, or those to take from --weights [default: as the table shows]
    #[arg(long, value_name = "ROOTS", value_delimiter = ',', value_parser = root, help_heading = "Index")]
    commodity: Vec<String>,
    /// Whose months and reweighting it follows
    #[arg(long, value_enum, default_value_t, ignore_case = true, help_heading = "Index")]
    family: Family,
    /// For an index of several, a table of year, commodity, and quantity (gsci) or weight (bcom)
    #[arg(long, value_name = "FILE", help_heading = "Index")]
    weights: Option<PathBuf>,
    /// For the total return, a table of the discount rates of 13-week Treasury bills: date, rate
    #[arg(long, value_name = "FILE", help_heading = "Index")]
    bill_rates: Option<PathBuf>,
    /// A table of what is held after some closes, in place of the rule: date, contract, share
    #[arg(long, value_name = "FILE", help_heading = "Roll")]
    holdings: Option<PathBuf>,
    /// A table of holidays: date [default: those of NYMEX]
    #[arg(long, value_name = "FILE", help_heading = "Roll")]
    holidays: Option<PathBuf>,
    /// A table of holidays to add to those: date
    #[arg(long, value_name = "FILE", help_heading = "Roll")]
    extra_holidays: Option<PathBuf>,
    /// The delivery held at the start of January, February and so on [default: the family's]
    #[arg(long, value_name = "LETTERS", value_parser = roll::months, help_heading = "Roll")]
    months: Option<[i8; 12]>,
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

fn root(text: &str) -> Result<String, &'static str> {
    market::is_root(text.trim())
        .then(|| text.trim().to_ascii_uppercase())
        .ok_or("give one to four letters, such as NG")
}

fn level(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|level| *level > 0.0 && *level <= limits::AMOUNT).ok_or("give a positive number")
}

pub fn execute(args: ReplayArgs) -> Result<(), Failure> {
    let problems = Problems::default();
    let levels = args.levels(&problems);
    let (levels, warnings) = problems.finish(levels)?;
    warn(&contango_study::warning::texts(warnings));
    print(
        &("date,level\n".to_owned()
            + &levels.iter().map(|(day, level)| format!("{day},{level}\n")).collect::<String>()),
    )
}

impl ReplayArgs {
    /// A table other than that of the prices.
    fn source(&self, path: &Path) -> Source {
        Source { sheet: None, ..self.ambiguities.source(path) }
    }

    fn calendar(&self, problems: &Problems) -> Calendar {
        let [own, added] = [&self.holidays, &self.extra_holidays]
            .map(|path| curves::holidays(&self.source(path.as_ref()?), problems));
        own.map_or(Calendar::Nymex, Calendar::Holidays)
            .with_holidays(&added.unwrap_or_default(), limits::YEARS)
    }

    /// The index with its weights, and the roots of its commodities; `None` for one that no code names.
    fn weighted(&self, contracts: &Contracts, problems: &Problems) -> Option<(Index, Vec<Option<String>>)> {
        let mut index = Index::new(self.level, ByRoot::new());
        let mut roots: BTreeSet<String> =
            self.commodity.iter().map(|root| contracts.listed_root(root).into()).collect();
        let Some(path) = &self.weights else {
            if roots.len() > 1 {
                problems.in_file("--commodity", "an index of several needs --weights");
            }
            let shown =
                || market::roots_shown(&self.ambiguities.source(&self.prices), self.start).into_iter().next();
            return Some((index, vec![roots.pop_first().or_else(shown)]));
        };
        let (fields, by_year) = match self.family {
            Family::Gsci => (weights::QUANTITY_FIELDS, &mut index.quantities),
            Family::Bcom => (weights::SHARE_FIELDS, &mut index.shares),
        };
        let source = self.source(path);
        let read = weights::read(&source, fields, |root| contracts.listed_root(root).into(), problems)?;
        by_year.extend(
            read.by_year.into_iter().map(|(year, weights)| (year.unwrap_or(self.start.year()), weights)),
        );
        let weighted: BTreeSet<String> =
            by_year.values().flat_map(|weights| weights.keys().cloned()).collect();
        roots
            .difference(&weighted)
            .for_each(|root| problems.in_file(&source.name(), format_args!("has no weight of {root}")));
        index.reweighting_days = read.days;
        Some((index, if roots.is_empty() { weighted } else { roots }.into_iter().map(Some).collect()))
    }

    fn constituent(&self, context: &Context, commodities: Commodities) -> Constituent {
        let Rules { spec, root, .. } = context.rules;
        let months = self.months.or(spec.months_of(self.family));
        if months.is_none() {
            context
                .problems
                .in_file("--months", format_args!("is needed, since this family does not hold {root}"));
        }
        if self.months.is_none() && !context.rules.are_known() {
            let text = "The commodity is none that is built in, so it rolls as crude oil does; see --commodity and --months.";
            context.problems.warn(Code::ContractAssumed, text);
        }
        let holdings = self.holdings.as_ref().map(|path| Source { commodities, ..self.source(path) });
        let overrides = holdings.and_then(|source| roll::holdings(&source, context)).unwrap_or_default();
        let months = months.unwrap_or(RollRule::default().months);
        Constituent::new(
            RollRule { first_day: self.roll_first_day, days: self.roll_days, months, overrides },
            spec.price_unit.in_dollars(),
        )
    }

    fn levels(&self, problems: &Problems) -> Option<Vec<(Date, f64)>> {
        let (start, calendar, contracts) = (self.start, self.calendar(problems), Contracts::built_in());
        let (mut index, roots) = self.weighted(&contracts, problems)?;
        let commodities = match roots.len() {
            1 if self.commodity.is_empty() && self.weights.is_none() => Commodities::One,
            1 => Commodities::Others,
            _ => Commodities::Shared,
        };
        let (prices, mut settlements) =
            (Source { commodities, ..self.ambiguities.source(&self.prices) }, ByRoot::new());
        let mut days = BTreeSet::new();
        for root in roots {
            let rules = contracts.rules(root.as_deref(), start, &calendar);
            let context = Context { today: start, calendar: &calendar, rules: &rules, problems };
            // A blank price is a gap, which matters only if it is held.
            let mut own = roll::past_prices(&prices, &context)?.settlements;
            days.extend(own.keys().map(|&(day, _)| day));
            carry_over_closed_days(&mut own, &context);
            index.constituents.insert(rules.root.clone(), self.constituent(&context, commodities));
            settlements.insert(rules.root, own);
        }
        let end = self.end.or(days.last().copied()).unwrap_or(start);
        let window = index
            .constituents
            .values()
            .next()
            .filter(|_| problems.count() == 0)?
            .roll
            .check_window(&calendar, start, end);
        if !calendar.is_business_day(start) {
            problems.in_file(
                "--start",
                format_args!("{start} is no business day; the next is {}", calendar.following(start)),
            );
        } else if !days.contains(&start) {
            let roots: Vec<&str> = settlements.keys().map(String::as_str).collect();
            problems.in_file(
                &prices.name(),
                format_args!("has no price on the start date {start} of {}", roots.join(" or ")),
            );
        } else if end < start {
            problems.in_file("--end", format_args!("{end} is before the start date {start}"));
        } else if let Err(cause) = window {
            problems.in_file("--roll-days", cause);
        } else {
            let closed = days.range(start..=end).filter(|&&day| !calendar.is_business_day(day));
            problems.warn_of(
                Code::RowUnused,
                "Prices of dates that are no business day are left out",
                closed.map(Date::to_string).collect(),
            );
            warn_of_missing_years(&index, &calendar, (start, end), problems);
            let levels = replay::excess_return(&index, &settlements, &calendar, (start, end));
            let levels = levels
                .map_err(|stopped| problems.in_file(&prices.name(), explain(stopped, &days, start)))
                .ok()?;
            return self.with_interest(levels, problems);
        }
        None
    }

    fn with_interest(&self, excess: Vec<(Date, f64)>, problems: &Problems) -> Option<Vec<(Date, f64)>> {
        let Some(source) = self.bill_rates.as_ref().map(|path| self.source(path)) else {
            return Some(excess);
        };
        let (rates, end) = (curves::bill_rates(&source, problems)?, excess.last()?.0);
        if let Some(last) =
            rates.keys().next_back().filter(|last| end.duration_since(**last).as_hours() > STALE_RATE_HOURS)
        {
            problems.warn(
                Code::Extrapolated,
                format!("The bill rates end on {last}, and the last one is carried on."),
            );
        }
        let interest = if self.family == Family::Gsci { Interest::Gsci } else { Interest::Bloomberg };
        let levels = replay::total_return(&excess, &rates, interest);
        levels
            .map_err(|day| problems.in_file(&source.name(), format_args!("has no rate from before {day}")))
            .ok()
    }
}

/// Bills are auctioned every week.
const STALE_RATE_HOURS: i64 = 14 * 24;

/// On a close of the index when the commodity's own exchange is shut, its last prices stand.
fn carry_over_closed_days(settlements: &mut Settlements, context: &Context) {
    let days: BTreeSet<Date> = settlements.keys().map(|&(day, _)| day).collect();
    let mut carried = Vec::new();
    for &[before, after] in days.into_iter().collect::<Vec<_>>().array_windows() {
        let gap = context
            .calendar
            .business_days_from(before)
            .filter(|&day| day > before)
            .take_while(|&day| day < after);
        for day in gap.take_while(|&day| !context.rules.calendar.is_business_day(day)) {
            let last: Vec<_> = settlements
                .iter()
                .filter(|((day, _), _)| *day == before)
                .map(|(&(_, contract), &price)| ((day, contract), price))
                .collect();
            settlements.extend(last);
            carried.push(day.to_string());
        }
    }
    let what = format!(
        "The exchange of {} was shut on days of the index, so its last prices stand",
        context.rules.root
    );
    context.problems.warn_of(Code::DateMoved, &what, carried);
}

fn warn_of_missing_years(
    index: &Index,
    calendar: &Calendar,
    (start, end): (Date, Date),
    problems: &Problems,
) {
    let years = index.years_held(start, calendar).into_iter().chain(index.years_held(end, calendar));
    let years = years.clone().min().unwrap_or(start.year())..=years.max().unwrap_or(end.year());
    let missing = years.filter(|year| {
        index.is_composite() && !index.quantities.contains_key(year) && !index.shares.contains_key(year)
    });
    let what = "The weights lack some years, which take the last ones before them, or else the first";
    problems.warn_of(Code::IndexWeights, what, missing.map(|year| year.to_string()).collect());
}

/// `days` are those with any price.
fn explain(Stopped { root, cause, .. }: Stopped, days: &BTreeSet<Date>, start: Date) -> String {
    let ReplayError::MissingPrice { contract, day } = cause else { return cause.to_string() };
    let code = contract.code(&root.unwrap_or_default());
    if day < start {
        format!("has no price of {code} on {day}, whose prices set the quantities that the index starts with")
    } else if days.contains(&day) {
        format!(
            "the index holds {code}, which has no price on {day}; for another roll, see --months and --holdings"
        )
    } else {
        format!(
            "has no price on {day}, a business day; if the exchange was closed, list it with --extra-holidays or --holidays"
        )
    }
}
