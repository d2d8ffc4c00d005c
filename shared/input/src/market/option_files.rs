//! Option chains that come as one file an expiry.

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
use crate::table::source::Source;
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
        None => [".csv", ".tsv", ".txt", ".xlsx"].iter().any(|end| name.to_ascii_lowercase().ends_with(end)),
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

/// The option month that a file's name stands for, and the options' expiry if the name gives it.
pub fn underlying(
    source: &Source,
    named_after: Option<NamedAfter>,
    curve: &[Future],
    context: &Context,
) -> Result<(Contract, Option<Date>), String> {
    let (code, day) = read_name(source, context);
    let Some(day) = day else {
        let cause =
            "has no contract column, and its name holds no contract code and no date such as 2020-02-14";
        return code.map(|code| (code.contract, None)).ok_or(cause.into());
    };
    // Each option month, with its expiry by the rule. With a code beside it, the date may only be that of the download.
    let expiry =
        |month| (month, context.rules.option_expiry(month, future_in(curve, month).map(|it| it.last_trade)));
    let months: Vec<(Contract, Date)> =
        match code.filter(|code| code.root.is_some()).map(|code| code.contract) {
            None => {
                let serial = |future: &Future| {
                    [-2, -1, 0].map(|months| (future.contract.months_later(months), future.contract))
                };
                let months = curve.iter().flat_map(serial).filter(|&(month, future)| {
                    month == future || context.rules.spec.underlying(month) == future
                });
                months.map(|(month, _)| expiry(month)).collect()
            }
            Some(month) if named_after == Some(NamedAfter::OptionExpiry) => return Ok((month, Some(day))),
            Some(month) if day > context.today => vec![expiry(month)],
            Some(month) => return Ok((month, None)),
        };
    let last_trading =
        months.iter().find(|it| future_in(curve, it.0).is_some_and(|future| future.last_trade == day));
    match (named_after, last_trading, months.iter().find(|it| it.1 == day)) {
        (None | Some(NamedAfter::OptionExpiry), _, Some(&(month, _))) => Ok((month, Some(day))),
        (Some(NamedAfter::LastTrade), Some(&(month, _)), _) => Ok((month, None)),
        (None, Some(&(month, _)), _) => {
            context.problems.warn(
                warning::Code::ExpiryAssumed,
                "The option files are named after their futures' last trade dates, so the options' expiries \
                 follow the exchange's rule; market.named_after confirms or changes that.",
            );
            Ok((month, None))
        }
        (Some(NamedAfter::OptionExpiry), ..) => {
            let next = months.iter().find(|it| it.1 > day);
            let &(month, _) =
                next.ok_or_else(|| format!("no future of the curve has options as late as {day}"))?;
            let code = context.code(context.rules.spec.underlying(month));
            context.problems.warn(
                warning::Code::ExpiryAssumed,
                format!("The options of {day} are taken to be on {code}, the next to expire."),
            );
            Ok((month, Some(day)))
        }
        (Some(NamedAfter::LastTrade), None, _) => Err(format!("no future of the curve last trades on {day}")),
        (None, None, None) => Err(format!(
            "has no contract column, and {day} is neither a last trade date nor a monthly option expiry of the curve; {}",
            source.how_to_choose::<NamedAfter>("named_after")
        )),
    }
}

/// The contract code and the date that a file's name holds.
fn read_name(source: &Source, context: &Context) -> (Option<Code>, Option<Date>) {
    let stem = source.path.file_stem().unwrap_or_default().to_string_lossy();
    let separators = ['_', ' ', '-'];
    let starts = std::iter::once(0).chain(stem.match_indices(separators).map(|(at, _)| at + 1));
    let ends: Vec<usize> = stem.match_indices(separators).map(|(at, _)| at).chain([stem.len()]).collect();
    let runs = starts
        .flat_map(|start| ends.iter().filter(move |&&end| end > start).take(3).map(move |&end| start..end));
    let runs: Vec<&str> = runs.map(|run| &stem[run]).collect();
    let date = |text: &str| {
        let readings = Readings::new(text);
        readings.certain().or_else(|| readings.read(source.dialect.date_order?))
    };
    let day =
        runs.iter().find_map(|run| date(run).or_else(|| date(run.trim_start_matches(char::is_alphabetic))));
    let codes = || {
        runs.iter()
            .filter(|run| run.starts_with(char::is_alphabetic))
            .filter_map(|run| Code::parse(run, context.today))
    };
    let rooted = codes().find(|code| code.root.as_ref().is_some_and(|root| context.rules.is_called(root)));
    let month = || codes().chain(Code::parse(&stem, context.today)).find(|code| code.root.is_none());
    (rooted.or_else(month), day)
}
