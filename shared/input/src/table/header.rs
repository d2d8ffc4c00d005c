//! Finds a table's header, and its columns by their usual names.

use super::grid::Grid;
use super::source::Source;
use crate::problems::{quoted, some_of};
use crate::text::plain;

/// How many rows that hold something are searched for the header.
pub const HEADER_ROWS: usize = 50;

/// A column that a table may have. Other names are spelled as [`simplified`] leaves them.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub name: &'static str,
    pub required: bool,
    /// Groups of other names, separated by spaces. A name of an earlier group wins, and
    /// `name` wins over all unless a group lists it.
    pub aliases: &'static [&'static str],
}

impl Field {
    pub const fn required(name: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { name, required: true, aliases }
    }

    pub const fn optional(name: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { name, required: false, aliases }
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub field: &'static str,
    /// From 0.
    pub position: usize,
    /// As the file spells it.
    pub title: String,
    /// The title or a row of units says that the numbers are percentages.
    pub percent: bool,
}

/// What is looked for in a file.
pub struct Wanted<'a> {
    pub fields: &'a [Field],
    pub source: &'a Source,
}

impl Wanted<'_> {
    /// Added to the score of a header that has every required column.
    pub const COMPLETE: usize = 100;

    /// The row that looks most like the header, with its score.
    pub fn header_row(&self, grid: &Grid) -> Option<(usize, usize)> {
        let score = |row: usize| {
            let titles: Vec<Title> = grid.row(row).map(|cell| Title::new(cell.text)).collect();
            let found = |field: &&Field| titles.iter().any(|title| self.rank(field, title).is_some());
            let complete = self.fields.iter().filter(|field| field.required).all(|field| found(&field));
            self.fields.iter().filter(found).count() + if complete { Self::COMPLETE } else { 0 }
        };
        // A line such as "Date, 2020-01-21" above the table loses to the true header.
        let only_words = |row| !grid.row(row).any(|cell| cell.text.starts_with(|c: char| c.is_ascii_digit()));
        let rows = (0..grid.len().min(HEADER_ROWS)).rev().map(|row| (row, score(row)));
        rows.filter(|&(_, score)| score > 0).max_by_key(|&(row, score)| (score, only_words(row)))
    }

    /// The columns of the header in `row`, or why they cannot be told.
    pub fn columns(&self, grid: &Grid, row: usize) -> Result<Vec<Column>, Vec<String>> {
        let (mut columns, mut errors) = (Vec::new(), Vec::new());
        let titles: Vec<_> = grid.row(row).map(|cell| (cell, Title::new(cell.text))).collect();
        for field in self.fields {
            let best = titles.iter().filter_map(|(_, title)| self.rank(field, title)).min();
            let matches =
                titles.iter().filter(|(_, title)| best.is_some() && self.rank(field, title) == best);
            let how = self.source.how_to_name(&format!("columns.{}", field.name));
            match (
                &matches.map(|(cell, _)| cell).collect::<Vec<_>>()[..],
                self.source.columns.get(field.name),
            ) {
                ([cell], _) => columns.push(Column {
                    field: field.name,
                    position: cell.column,
                    title: cell.text.into(),
                    percent: cell.text.contains('%'),
                }),
                ([one, other, ..], _) => errors.push(format!(
                    "both {} and {} could be the {} column; {how}",
                    quoted(one.text),
                    quoted(other.text),
                    field.name
                )),
                ([], Some(title)) if !title.is_empty() => {
                    errors.push(format!(
                        "no column is headed {}; there are {}",
                        quoted(title),
                        list(grid, row)
                    ));
                }
                ([], _) if field.required => {
                    errors.push(format!("no {} column among {}; {how}", field.name, list(grid, row)));
                }
                ([], _) => {}
            }
        }
        if errors.is_empty() { Ok(columns) } else { Err(errors) }
    }

    /// Why no header was found.
    pub fn no_header(&self, grid: &Grid) -> String {
        if grid.len() == 0 {
            return "is empty".into();
        }
        if let Some(title) = self
            .fields
            .iter()
            .find_map(|field| self.source.columns.get(field.name).filter(|_| self.fields.len() == 1))
        {
            return format!("no column is headed {}; there are {}", quoted(title), list(grid, 0));
        }
        let names: Vec<&str> =
            self.fields.iter().filter(|field| field.required).map(|field| field.name).collect();
        let how = self.source.how_to_name(&format!("columns.{}", names[0]));
        let (names, first) = (names.join(", "), list(grid, 0));
        format!("has no header with {names}; it starts with {first}. If a column has another name, {how}")
    }

    /// How well a title names a field; lower is better.
    fn rank(&self, field: &Field, title: &Title) -> Option<usize> {
        let mapped = |name: &String| Title::new(name).exact == title.exact;
        if let Some(name) = self.source.columns.get(field.name) {
            return mapped(name).then_some(0);
        }
        if self.source.columns.values().any(mapped) {
            return None;
        }
        let group = field.aliases.iter().position(|group| group.split(' ').any(|name| name == title.simple));
        group.map(|group| group + 1).or((field.name == title.simple).then_some(0))
    }
}

struct Title {
    exact: String,
    simple: String,
}

impl Title {
    fn new(text: &str) -> Self {
        let lower: String = text.chars().take(200).map(plain).flat_map(char::to_lowercase).collect();
        Self { simple: simplified(&lower), exact: lower.trim().into() }
    }
}

/// The letters and digits of a title, without a unit in brackets.
fn simplified(title: &str) -> String {
    title.split(['(', '[']).next().unwrap_or(title).chars().filter(|c| c.is_alphanumeric()).collect()
}

fn list(grid: &Grid, row: usize) -> String {
    some_of(&grid.row(row).take(1000).map(|cell| quoted(cell.text)).collect::<Vec<_>>())
}
