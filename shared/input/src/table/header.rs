//! Finds each field's column: by its usual names, and among several by what its cells hold.

use super::field::{Field, Need};
use super::grid::{Cell, Grid};
use super::source::Source;
use crate::problems::{quoted, some_of};
use crate::text::plain;

/// How many cells of a column are looked at.
const SAMPLE: usize = 200;

#[derive(Clone, Debug)]
pub struct Column {
    pub field: &'static str,
    /// From 0.
    pub position: usize,
    /// As the file spells it.
    pub title: String,
    /// The same as it is matched.
    pub simple: String,
    /// The title or a row of units says that the numbers are percentages.
    pub percent: bool,
    /// Why it was taken, where there was a choice.
    pub reason: Option<String>,
}

impl Column {
    pub fn new(field: &'static str, title: &Title) -> Self {
        let (position, simple, percent) = (title.position, title.simple.clone(), title.text.contains('%'));
        Self { field, position, title: title.text.clone(), simple, percent, reason: None }
    }
}

/// A cell of a header.
#[derive(Clone, Debug, Default)]
pub struct Title {
    pub position: usize,
    pub text: String,
    /// Its letters and digits in lower case, without a unit in brackets.
    pub simple: String,
}

impl Title {
    pub fn new(cell: Cell) -> Self {
        let text: String = cell.text.chars().take(200).collect();
        Self { position: cell.column, simple: simplified(&text), text }
    }

    pub fn all(grid: &Grid, row: usize) -> Vec<Self> {
        grid.row(row).map(Self::new).collect()
    }

    pub fn is(&self, name: &str) -> bool {
        let lower =
            |text: &str| text.trim().chars().map(plain).flat_map(char::to_lowercase).collect::<String>();
        lower(name) == lower(&self.text)
    }
}

pub fn simplified(title: &str) -> String {
    let title = title.split(['(', '[']).next().unwrap_or(title);
    // pandas tells a repeated title apart as `Last.1`.
    title
        .strip_suffix(".1")
        .unwrap_or(title)
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// How well a title names a field; lower is better.
pub fn rank(field: &Field, title: &Title, source: &Source) -> Option<usize> {
    if let Some(name) = source.columns.get(field.name) {
        return title.is(name).then_some(0);
    }
    if source.columns.values().chain(&source.ignored).any(|name| title.is(name)) {
        return None;
    }
    // Most titles that are tried are data, which the quick search rules out.
    let names_it =
        |group: &&str| group.contains(&title.simple) && group.split(' ').any(|name| name == title.simple);
    let group = field.aliases.iter().position(names_it);
    group.map(|group| group + 1).or((field.name == title.simple).then_some(0))
}

pub fn list(titles: &[Title]) -> String {
    some_of(&titles.iter().take(1000).map(|title| quoted(&title.text)).collect::<Vec<_>>())
}

/// Chooses among `titles`, by the cells of `rows`.
pub struct Chooser<'a> {
    pub grid: &'a Grid,
    pub rows: &'a [usize],
    pub source: &'a Source,
}

impl Chooser<'_> {
    /// A column for each field that has one, in the fields' order, or why they cannot be told.
    pub fn columns<'f>(
        &self,
        fields: impl IntoIterator<Item = &'f Field>,
        titles: &[Title],
    ) -> Result<Vec<Column>, Vec<String>> {
        let (mut columns, mut errors) = (Vec::<Column>::new(), Vec::new());
        for field in fields {
            let free =
                titles.iter().filter(|title| columns.iter().all(|column| column.position != title.position));
            match self.column(field, free, titles) {
                Ok(column) => columns.extend(column),
                Err(cause) => errors.push(cause),
            }
        }
        if errors.is_empty() { Ok(columns) } else { Err(errors) }
    }

    fn column<'t>(
        &self,
        field: &Field,
        free: impl Iterator<Item = &'t Title>,
        all: &[Title],
    ) -> Result<Option<Column>, String> {
        let named = self.source.columns.get(field.name);
        let is_unfit = |title: &Title| named.is_none() && !self.fits(field, title);
        let mut candidates: Vec<_> = free
            .filter_map(|title| Some((rank(field, title, self.source)?, title)))
            .map(|(rank, title)| ((is_unfit(title), rank), title))
            .collect();
        candidates.retain(|&((is_unfit, _), _)| !(is_unfit && field.need == Need::Helpful));
        candidates.sort_by_key(|&(order, _)| order);
        let how = self.source.how_to_name(&format!("columns.{}", field.name));
        match candidates[..] {
            [(best, one), (next, other), ..] if best == next && field.need != Need::Helpful => Err(format!(
                "both {} and {} could be the {} column; {how}",
                quoted(&one.text),
                quoted(&other.text),
                field.name
            )),
            [((_, best_rank), title), ref others @ ..] => {
                let passed_over = |&((is_unfit, rank), other): &((bool, usize), &Title)| match is_unfit
                    && rank <= best_rank
                {
                    true => format!("{} holds something else", quoted(&other.text)),
                    false => format!("{} is a looser name", quoted(&other.text)),
                };
                let reasons: Vec<String> = named
                    .map(|_| "the job names it".into())
                    .into_iter()
                    .chain(others.iter().map(passed_over))
                    .collect();
                Ok(Some(Column {
                    reason: (!reasons.is_empty()).then(|| reasons.join("; ")),
                    ..Column::new(field.name, title)
                }))
            }
            [] => match named {
                Some(name) if !name.is_empty() => {
                    Err(format!("no column is headed {}; there are {}", quoted(name), list(all)))
                }
                _ if field.need == Need::Required => {
                    Err(format!("no {} column among {}; {how}", field.name, list(all)))
                }
                _ => Ok(None),
            },
        }
    }

    /// Whether most of a sample of its cells that are not blank look like the field's.
    fn fits(&self, field: &Field, title: &Title) -> bool {
        let Some(fits) = field.fits else { return true };
        let sample = self
            .rows
            .iter()
            .step_by(self.rows.len() / SAMPLE + 1)
            .map(|&row| self.grid.cell(row, title.position).text);
        let fitting: Vec<bool> = sample.filter(|text| !super::values::is_blank(text)).map(fits).collect();
        2 * fitting.iter().filter(|&&fits| fits).count() > fitting.len()
    }
}
