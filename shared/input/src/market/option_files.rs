//! Option chains that come as one file an expiry, and what a file's name says.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use contango_quant::Date;
use contango_quant::commodity::future_in;
use contango_quant::contract::Contract;
use contango_quant::market::Future;

use super::Context;
use crate::limits;
use crate::table::code::Code;
use crate::table::date::Readings;
use crate::table::source::{DateOrder, Source};
use contango_study::warning;

/// What the date in a file's name is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum NamedAfter {
    LastTrade,
    OptionExpiry,
}

/// The file itself, the tables in a folder, or the files that match a name with one `*`.
pub fn list(path: &Path) -> Result<Vec<PathBuf>, String> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (folder, pattern) = match name.split_once('*') {
        _ if path.is_dir() => (path, None),
        Some(ends) => (path.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new(".")), Some(ends)),
        None => return Ok(vec![path.into()]),
    };
    let wanted = |name: &str| match pattern {
        // Hidden files, and the locks of open workbooks.
        _ if name.starts_with(['.', '~']) => false,
        Some((start, end)) => name.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
        None => [".csv", ".tsv", ".txt", ".dat", ".xlsx"]
            .iter()
            .any(|end| name.to_ascii_lowercase().ends_with(end)),
    };
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    let mut files = Vec::new();
    for entry in folder.read_dir().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        if wanted(&entry.file_name().to_string_lossy()) {
            files.push(entry.path());
        }
        if files.len() > limits::OPTION_FILES {
            return Err(format!("stands for more than the limit of {} files", limits::OPTION_FILES));
        }
    }
    files.sort();
    if files.is_empty() { Err("matches no table".into()) } else { Ok(files) }
}

/// What a file's name adds to its columns.
#[derive(Default)]
pub struct Named {
    /// The options' month.
    pub month: Option<Contract>,
    pub expiry: Option<Date>,
}

/// Each option month of the curve's futures, with its expiry by the rule.
pub fn monthly_expiries(curve: &[Future], context: &Context) -> Vec<(Contract, Date)> {
    let serial =
        |future: &Future| [-2, -1, 0].map(|months| (future.contract.months_later(months), future.contract));
    let months = curve
        .iter()
        .flat_map(serial)
        .filter(|&(month, future)| month == future || context.rules.spec.underlying(month) == future);
    let mut months: Vec<_> = months
        .map(|(month, _)| {
            (month, context.rules.option_expiry(month, future_in(curve, month).map(|it| it.last_trade)))
        })
        .collect();
    months.sort();
    months.dedup();
    months
}

/// `has` says whether the table has a column of contracts, and one of expiries.
pub fn named(
    source: &Source,
    (has_contracts, has_expiries): (bool, bool),
    named_after: Option<NamedAfter>,
    curve: &[Future],
    context: &Context,
) -> Result<Named, String> {
    let Name { code, expiry, taken_on, other } = Name::read(source, context);
    context.warn_of_other_day(&taken_on);
    let month = code.as_ref().map(|code| code.contract).filter(|_| !has_contracts);
    let last_trade = month
        .and_then(|month| future_in(curve, context.rules.spec.underlying(month)))
        .map(|future| future.last_trade);
    let one_of = |days: Vec<Date>| {
        let is_sensible = |day: &&Date| {
            **day >= context.today
                && context.rules.calendar.is_business_day(**day)
                && last_trade.is_none_or(|last| **day <= last)
        };
        match (&days[..], &days.iter().filter(is_sensible).collect::<Vec<_>>()[..]) {
            ([day], _) => Ok(*day),
            (_, [day]) => Ok(**day),
            _ => Err(format!(
                "the date in its name could be {} or {}; {}",
                days[0],
                days[1],
                source.how_to_choose::<DateOrder>("date_order")
            )),
        }
    };
    match (has_expiries, has_contracts, expiry.is_empty()) {
        (true, ..) => return Ok(Named { month, expiry: None }),
        (false, _, false) => return Ok(Named { month, expiry: Some(one_of(expiry)?) }),
        (false, true, true) => return Ok(Named::default()),
        (false, false, true) => {}
    }
    // With a code beside it, the date may only be that of the download.
    let is_coded = code.is_some_and(|code| code.root.is_some());
    let is_past = other.iter().all(|&day| day <= context.today) || other.contains(&context.today);
    if other.is_empty() || (is_coded && is_past && named_after != Some(NamedAfter::OptionExpiry)) {
        let cause = format!(
            "has no contract column, and its name holds no contract code and no date such as 2020-02-14; {}",
            source.how_to_name("columns.contract")
        );
        return month.map(|month| Named { month: Some(month), expiry: None }).ok_or(cause);
    }
    let mut months = monthly_expiries(curve, context);
    months.retain(|it| !is_coded || Some(it.0) == month);
    let last_trading = |day: Date| {
        months.iter().find(|it| future_in(curve, it.0).is_some_and(|future| future.last_trade == day))
    };
    let expiring = |day: Date| months.iter().find(|it| it.1 == day);
    let known: Vec<Date> =
        other.iter().copied().filter(|&day| last_trading(day).or(expiring(day)).is_some()).collect();
    let day = one_of(if known.is_empty() { other } else { known })?;
    match (named_after, last_trading(day), expiring(day)) {
        (None | Some(NamedAfter::OptionExpiry), _, Some(&(month, _))) => {
            Ok(Named { month: Some(month), expiry: Some(day) })
        }
        (Some(NamedAfter::OptionExpiry), ..) => {
            Ok(Named { month: month.filter(|_| is_coded), expiry: Some(day) })
        }
        (choice, Some(&(month, _)), _) => {
            if choice.is_none() {
                context.problems.warn(
                    warning::Code::ExpiryAssumed,
                    "The option files are named after their futures' last trade dates, so the options' expiries \
                     follow the exchange's rule; market.named_after confirms or changes that.",
                );
            }
            Ok(Named { month: Some(month), expiry: None })
        }
        (Some(NamedAfter::LastTrade), None, _) => Err(format!("no future of the curve last trades on {day}")),
        (None, None, None) => Err(format!(
            "has no contract column, and {day} is neither a last trade date nor a monthly option expiry of the curve; {}",
            source.how_to_choose::<NamedAfter>("named_after")
        )),
    }
}

/// What a file's name holds. Each date comes as its possible readings.
#[derive(Default)]
struct Name {
    code: Option<Code>,
    /// After a word such as `exp`.
    expiry: Vec<Date>,
    /// After a word such as `intraday`.
    taken_on: Vec<Date>,
    /// The first after neither.
    other: Vec<Date>,
}

impl Name {
    fn read(source: &Source, context: &Context) -> Self {
        let stem = source.path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let pieces: Vec<&str> =
            stem.split(['_', ' ', '-', '.']).filter(|piece| !piece.is_empty()).take(40).collect();
        let (mut name, mut at, mut undated) = (Self::default(), 0, Vec::new());
        while at < pieces.len() {
            let run = |length: usize| {
                let text = pieces.get(at..at + length)?.join("_");
                let bare = text.trim_start_matches(char::is_alphabetic);
                // The year of a code, as in `CLH20_01_24`, starts no date.
                let is_date = |text: &str| {
                    (text.len() >= 6 || (length > 1 && !text.is_empty()))
                        && Code::parse(pieces[at], context.today).is_none_or(|it| it.root.is_none())
                };
                let readings = [&text[..], bare]
                    .into_iter()
                    .filter(|text| is_date(text))
                    .map(Readings::new)
                    .find(|it| !it.all().is_empty())?;
                let days = readings
                    .certain()
                    .or_else(|| readings.read(source.dialect.date_order?))
                    .map_or(readings.all(), |day| vec![day]);
                Some((length, days, &pieces[at][..text.len() - bare.len()]))
            };
            let Some((length, days, prefix)) = [3, 1].into_iter().find_map(run) else {
                undated.push(pieces[at]);
                at += 1;
                continue;
            };
            let words = [prefix, at.checked_sub(1).map_or("", |before| pieces[before])];
            let follows = |names: &str| names.split(' ').any(|name| words.contains(&name));
            let slot = match (follows("exp expiry expiration expires expiring"), follows("intraday asof eod"))
            {
                (true, _) => &mut name.expiry,
                (_, true) => &mut name.taken_on,
                _ => &mut name.other,
            };
            if slot.is_empty() {
                *slot = days;
            }
            at += length;
        }
        let runs = || {
            (1..=3)
                .flat_map(|length| undated.windows(length))
                .filter(|run| run[0].starts_with(char::is_alphabetic))
        };
        let codes = || runs().filter_map(|run| Code::parse(&run.join(" "), context.today));
        let rooted =
            codes().find(|code| code.root.as_ref().is_some_and(|root| context.rules.is_called(root)));
        let month =
            || codes().chain(Code::parse(&undated.join(" "), context.today)).find(|code| code.root.is_none());
        Self { code: rooted.or_else(month), ..name }
    }
}

/// The root of the first contract code in a file's name that is a known one.
pub fn root_named(source: &Source, today: Date, is_known: impl Fn(&str) -> bool) -> Option<String> {
    let stem = source.path.file_stem()?.to_string_lossy();
    stem.split(['_', ' ', '-'])
        .filter_map(|piece| Code::parse(piece, today)?.root)
        .find(|root| is_known(root))
}
