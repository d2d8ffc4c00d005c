//! The parameters, and how closely the models fit.

use super::{Fitted, Model};
use crate::format::{self, BP};
use crate::table::{Cell, Table, Tone};
use contango_study::results::{Bound, FuturesFit, Identification, IndexFit, ModelFit, Results};

/// How far a model's vols are from their targets.
#[derive(Clone, Copy, Debug)]
pub struct Errors {
    pub quotes: usize,
    /// Those that entered the fit and have a model vol.
    pub fitted: usize,
    pub missed: Option<usize>,
    /// Of the absolute errors in bp, if any quote was fitted.
    pub median: Option<f64>,
    pub mean: Option<f64>,
    pub worst: Option<f64>,
}

impl Errors {
    pub fn of_futures<'a>(rows: impl IntoIterator<Item = &'a FuturesFit> + Clone) -> Self {
        let missed = rows.clone().into_iter().filter(|row| row.used && row.reason.is_some()).count();
        let error = |row: &FuturesFit| Some(row.model_vol.filter(|_| row.used)? - row.market_vol?);
        Self { missed: Some(missed), ..Self::of(rows.into_iter().map(error).collect()) }
    }

    pub fn of_index<'a>(rows: impl IntoIterator<Item = &'a IndexFit>) -> Self {
        Self::of(rows.into_iter().map(|row| Some(row.model_vol? - row.market_vol?)).collect())
    }

    fn of(errors: Vec<Option<f64>>) -> Self {
        let mut sizes: Vec<f64> = errors.iter().flatten().map(|error| BP * error.abs()).collect();
        let mean = (!sizes.is_empty()).then(|| sizes.iter().sum::<f64>() / sizes.len() as f64);
        sizes.sort_by(f64::total_cmp);
        let worst = sizes.last().copied();
        let median = worst.map(|_| 0.5 * (sizes[(sizes.len() - 1) / 2] + sizes[sizes.len() / 2]));
        Self { quotes: errors.len(), fitted: sizes.len(), missed: None, median, mean, worst }
    }
}

/// Adds the columns of `errors` to a table that names its rows.
pub fn with_errors(table: Table, errors: &[Errors]) -> Table {
    table
        .figures("quotes", errors, |e| Some(Cell::count(e.quotes)))
        .figures("fitted", errors, |e| Some(Cell::count(e.fitted)))
        .figures("of which missed", errors, |e| e.missed.filter(|&missed| missed > 0).map(Cell::count))
        .figures("median error", errors, |e| Some(Cell::number(e.median?, 2)))
        .figures("mean error", errors, |e| Some(Cell::number(e.mean?, 2)))
        .figures("worst error", errors, |e| Some(Cell::number(e.worst?, 2)))
}

pub fn fits(results: &Results) -> Option<Table> {
    let of_fit = |it: Fitted| {
        let label =
            |text: &str| it.root.map_or(text.into(), |root| format!("{root} {}", text.to_lowercase()));
        [
            (label("Futures options"), Errors::of_futures(&it.fit.futures_fit)),
            (
                label(it.model.pick("Index options", "Macro against micro")),
                Errors::of_index(&it.fit.index_fit),
            ),
        ]
    };
    let rows: Vec<(String, Errors)> = super::fits(results).flat_map(of_fit).collect();
    let used = results.micro.futures_fit.iter().filter(|quote| quote.used);
    let misses: Vec<f64> = used.filter_map(|q| Some((q.model_premium? - q.market_premium?).abs())).collect();
    let mut note = String::from("Errors are in bp of vol.");
    if let Some(worst) = misses.iter().copied().reduce(f64::max) {
        let mean = misses.iter().sum::<f64>() / misses.len() as f64;
        let [mean, worst] = [mean, worst].map(|miss| format::fixed(miss, format::decimals([miss], 2)));
        note += &format!(" In premium they are {mean} on average and {worst} at worst.");
    }
    let (names, errors): (Vec<_>, Vec<_>) = rows.into_iter().filter(|(_, errors)| errors.quotes > 0).unzip();
    let table = Table::new("Fit", note).words("", &names, |name| Some(Cell::text(name)));
    with_errors(table, &errors).if_filled()
}

pub fn parameters(model: Model, fit: &ModelFit) -> Table {
    let mut note = match &fit.search {
        Some(search) => format!(
            "{} took {} and ended at a loss of {} bp.",
            model.pick("The search", "The pure Heston fit"),
            format::count(search.evaluations, "evaluation"),
            format::fixed(BP * search.loss, 1)
        ),
        None if fit.sources.is_empty() => "Taken as given, with no search.".into(),
        None => "There was no search.".into(),
    };
    if fit.search.is_some() && fit.sources.values().any(|source| source.is_kept()) {
        note += " A value is kept where the quotes give it no reason to move.";
    }
    if let Some(history) = &fit.history {
        note += &format!(" History is from {} to {}.", history.first, history.last);
    }
    let names = &model.parameters(fit);
    let searched = |name: &str| fit.identification.iter().find(|row| row.name == name);
    let range = |row: &Identification| format!("{} to {}", format::plain(row.min), format::plain(row.max));
    let status = |name: &&str| {
        let kept =
            fit.sources.get(*name).filter(|it| it.is_kept()).map(|&it| format!("kept from {}", it.words()));
        match (searched(name).map(status), kept) {
            (Some(cell), Some(kept)) => Some(Cell { text: format!("{}, {kept}", cell.text), ..cell }),
            (cell, kept) => cell.or(kept.map(Cell::text)).or_else(|| {
                (!fit.identification.is_empty() || !fit.sources.is_empty()).then(|| Cell::text("fixed"))
            }),
        }
    };
    Table::new(format!("{} model", model.title()), note)
        .words("parameter", names, |name| Some(Cell::text(name)))
        .figures("value", names, |&name| Some(Cell::number(*fit.parameters.get(name)?, 4)))
        .figures("uncertainty", names, |name| Some(Cell::number(searched(name)?.uncertainty, 4)))
        .estimates("history", names, 4, |&name| fit.history.as_ref()?.parameters.get(name).copied())
        .words("range", names, |name| Some(Cell::text(range(searched(name)?))))
        .words("status", names, status)
}

/// Whether the quotes pin a parameter down, and whether it sits on a bound.
pub fn status(row: &Identification) -> Cell {
    let pinned = if row.pinned { "pinned" } else { "not pinned" };
    match row.on_bound {
        Some(Bound::Min) => Cell::text(format!("{pinned}, on its lower bound")).toned(Tone::Doubtful),
        Some(Bound::Max) => Cell::text(format!("{pinned}, on its upper bound")).toned(Tone::Doubtful),
        None => Cell::text(pinned).toned(if row.pinned { Tone::Good } else { Tone::Doubtful }),
    }
}
