//! The job file as TOML, with `--set` applied.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::source::{JobKeys, JobSource};
use crate::error::{InputError, Problem};
use crate::problems::{Problems, quoted};
use crate::{limits, text};
use contango_study::warning::Code;

/// Knows where each key came from, to say so in errors.
pub struct Document<'a> {
    name: String,
    /// The line of each dotted key, in which an item of a list is its position; `None` if set by `--set`.
    lines: BTreeMap<String, Option<usize>>,
    /// What a line is called.
    unit: &'static str,
    pub problems: &'a Problems,
}

impl<'a> Document<'a> {
    pub fn open(source: &JobSource, problems: &'a Problems) -> Result<(Self, Table), InputError> {
        let (mut document, mut table) = match &source.keys {
            JobKeys::File(path) => Self::read(path, problems)?,
            JobKeys::Table(table) => (Self::unwritten("the job", problems), table.clone()),
        };
        let lines = &mut document.lines;
        for assignment in &source.overrides {
            let key = set(&mut table, assignment)
                .map_err(|cause| InputError::in_file(&format!("--set {}", quoted(assignment)), cause))?;
            lines.retain(|other, _| !other.strip_prefix(&key).is_some_and(|rest| rest.starts_with('.')));
            lines.insert(key, None);
        }
        Ok((document, table))
    }

    /// For keys that come from a program, and so have no lines.
    pub fn unwritten(name: &str, problems: &'a Problems) -> Self {
        Self { name: name.into(), lines: BTreeMap::new(), unit: "line", problems }
    }

    /// For the rows of a table, whose keys are their numbers.
    pub fn of_rows(name: &str, rows: impl Iterator<Item = usize>, problems: &'a Problems) -> Self {
        Self {
            name: name.into(),
            lines: rows.map(|row| (row.to_string(), Some(row))).collect(),
            unit: "row",
            problems,
        }
    }

    fn read(path: &Path, problems: &'a Problems) -> Result<(Self, Table), InputError> {
        let name = path.display().to_string();
        let bytes = text::read(path, limits::JOB_FILE_BYTES).map_err(|cause| {
            let hint =
                if path.is_dir() { "; name the job file, such as job.toml, not its folder" } else { "" };
            InputError::in_file(&name, format_args!("{cause}{hint}"))
        })?;
        let text::Decoded { text, guessed } = text::decode(&bytes, None);
        let breaks: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line = |offset: usize| breaks.partition_point(|&at| at < offset) + 1;
        let invalid = |error: toml::de::Error| {
            let number = line(error.span().map_or(0, |span| span.start));
            let source = text.lines().nth(number - 1).unwrap_or_default().trim();
            let hint =
                if source.contains('\\') { "; write a Windows path with / or in single quotes" } else { "" };
            let text = format!(", line {number}: {} in {}{hint}", error.message(), quoted(source));
            Problem::new(&name, number, text)
        };
        let spanned = DeTable::parse(&text).map_err(invalid)?;
        let mut lines = BTreeMap::new();
        note_lines(spanned.get_ref(), "", &line, &mut lines);
        let table: Table =
            serde::Deserialize::deserialize(toml::Deserializer::from(spanned)).map_err(invalid)?;
        if let Some(code_page) = guessed.filter(|_| !table.to_string().is_ascii()) {
            problems.warn(
                Code::TextEncoding,
                format!("The job file is not Unicode; its names and titles were read as {code_page}."),
            );
        }
        Ok((Self { name, lines, unit: "line", problems }, table))
    }

    /// Reports an error at the line of `key`, or of the nearest table around it.
    pub fn complain(&self, key: &str, cause: impl Display) {
        let mut keys = std::iter::successors(Some(key), |key| key.rsplit_once('.').map(|(outer, _)| outer));
        match keys.find_map(|key| self.lines.get(key)) {
            Some(&Some(line)) => {
                self.problems.at(&self.name, line, format_args!(", {} {line}: {cause}", self.unit))
            }
            Some(None) => self.problems.at(&self.name, 0, format_args!(" with --set: {cause}")),
            None => self.problems.in_file(&self.name, cause),
        }
    }
}

fn note_lines(
    table: &DeTable,
    outer: &str,
    line: &dyn Fn(usize) -> usize,
    lines: &mut BTreeMap<String, Option<usize>>,
) {
    for (key, value) in table {
        let path = format!("{outer}{}", key.get_ref());
        match value.get_ref() {
            DeValue::Table(inner) => note_lines(inner, &format!("{path}."), line, lines),
            DeValue::Array(items) => {
                for (position, item) in items.iter().enumerate() {
                    if let DeValue::Table(inner) = item.get_ref() {
                        lines.insert(format!("{path}.{position}"), Some(line(item.span().start)));
                        note_lines(inner, &format!("{path}.{position}."), line, lines);
                    }
                }
            }
            _ => {}
        }
        lines.insert(path, Some(line(key.span().start)));
    }
}

/// Applies `KEY=VALUE` and returns the key. An empty value removes the key.
fn set(job: &mut Table, assignment: &str) -> Result<String, String> {
    let (key, text) = assignment.split_once('=').ok_or("write it as KEY=VALUE, such as seed=2")?;
    let (text, parts) = (text.trim(), key.split('.').map(str::trim).collect::<Vec<_>>());
    if parts.contains(&"") || parts.len() > 8 {
        return Err("the key is not a dotted job key, such as numerics.particles".into());
    }
    let (mut table, mut path, mut rest) = (job, String::new(), &parts[..]);
    while let [part, next, ..] = *rest {
        let names_table = ["market.", "index.", "commodities.", "correlations.", "indices."]
            .iter()
            .any(|it| path.starts_with(it))
            || (path.is_empty() && part == "book");
        let entry = table.entry(part).or_insert(Table::new().into());
        if names_table && entry.is_str() {
            *entry = Table::from_iter([("file".into(), entry.clone())]).into();
        }
        (path, rest) = (format!("{path}{part}."), &rest[1..]);
        let inner = match (entry, rest.len()) {
            (Value::Array(items), 2..) => {
                let named =
                    items.iter().position(|item| item.get("name").and_then(Value::as_str) == Some(next));
                let position = named.or_else(|| next.parse().ok().filter(|&position| position < items.len()));
                let position = position.ok_or_else(|| format!("{part} has none named {}", quoted(next)))?;
                (path, rest) = (format!("{path}{position}."), &rest[1..]);
                &mut items[position]
            }
            (other, _) => other,
        };
        table = inner.as_table_mut().ok_or_else(|| format!("`{part}` is no table, so set it as a whole"))?;
    }
    let last = rest[0];
    let value = match text.parse::<Value>() {
        _ if text.is_empty() => {
            table.remove(last).ok_or("there is no such key to remove")?;
            return Ok(path + last);
        }
        Ok(value) => value,
        Err(error) if text.starts_with(['{', '[', '"', '\'']) => return Err(error.message().into()),
        // The shell has taken the quotation marks.
        Err(_) => text.into(),
    };
    table.insert(last.into(), value);
    Ok(path + last)
}
