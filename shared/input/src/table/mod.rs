//! The one reader of every table: from a file to typed columns, with errors by row and column.

mod cells;
pub mod code;
pub mod date;
mod delimited;
mod field;
pub mod frame;
mod grid;
mod header;
mod layout;
pub mod number;
mod reading;
mod records;
mod sides;
pub mod source;
pub mod ticker;
mod values;
mod workbook;

use std::cell::RefCell;
use std::fmt::Display;
use std::sync::Arc;

use contango_study::warning::Code;

use self::cells::Cells;
pub use self::field::{Across, Field, Need, Shape};
use self::grid::{Cell, Grid};
use self::header::Column;
use self::layout::{Form, Header, Part, Wanted};
pub use self::reading::Reading;
pub use self::records::Record;
use self::source::{Duplicates, Source};
pub use self::values::{Entry, is_blank};
use super::problems::{Problems, quoted};

/// A table whose header is understood. Its rows are counted from 0 over its entries, of which a line of
/// the file has one, or one for each side or grid column.
pub struct Table<'a> {
    source: &'a Source,
    problems: &'a Problems,
    name: String,
    grid: Arc<Grid>,
    /// `None` for a workbook or a frame.
    separator: Option<u8>,
    header: Header,
    parts: Vec<Part>,
    rows: Vec<Row>,
    /// The lines of data that the file has.
    lines: usize,
    notes: RefCell<Vec<String>>,
}

#[derive(Clone, Copy)]
struct Row {
    line: usize,
    part: usize,
}

impl<'a> Table<'a> {
    /// Reads the file or the frame, or reports why it cannot be read.
    pub fn open(source: &'a Source, shape: &Shape, problems: &'a Problems) -> Option<Self> {
        Self::open_picking(source, shape, problems, |_| Some(()))
    }

    /// The same, where `pick` first leaves out the rows that are for others. Their faults are no errors.
    pub fn open_picking(
        source: &'a Source,
        shape: &Shape,
        problems: &'a Problems,
        pick: impl FnOnce(&mut Self) -> Option<()>,
    ) -> Option<Self> {
        let (name, wanted) = (source.name(), Wanted { shape, source });
        let Cells { grid, separator } =
            cells::read(&wanted).map_err(|cause| problems.in_file(&name, cause)).ok()?;
        let header =
            wanted.header(&grid).ok_or_else(|| problems.in_file(&name, wanted.no_header(&grid))).ok()?;
        let (lines, units) = data_lines(&grid, header);
        let mut table = Self {
            source,
            problems,
            name,
            grid,
            separator,
            header,
            parts: Vec::new(),
            rows: Vec::new(),
            lines: lines.len(),
            notes: RefCell::default(),
        };
        table.choose_columns(&wanted, &lines, units)?;
        if lines.is_empty() {
            table.refuse("has a header and no rows");
            return None;
        }
        table.rows = lines
            .iter()
            .flat_map(|&line| (0..table.parts.len()).map(move |part| Row { line, part }))
            .collect();
        if let Form::Grid(across) = header.form {
            table.rows = table
                .rows()
                .filter(|&row| !is_blank(table.text(row, across.cells)))
                .map(|row| table.rows[row])
                .collect();
        }
        pick(&mut table)?;
        // The rows that are left can make another column the right one.
        if table.parts.len() == 1 && (1..lines.len()).contains(&table.rows.len()) {
            table.choose_columns(
                &wanted,
                &table.rows.iter().map(|row| row.line).collect::<Vec<_>>(),
                units,
            )?;
        }
        table.refuse_overflowing();
        Some(table)
    }

    /// `units` is the row of units, if there is one.
    fn choose_columns(&mut self, wanted: &Wanted, lines: &[usize], units: Option<usize>) -> Option<()> {
        let row = self.grid.number(self.header.row);
        let report = |cause: String| self.problems.at(&self.name, row, format_args!(", row {row}: {cause}"));
        self.parts = wanted
            .parts(&self.grid, self.header, lines)
            .map_err(|causes| causes.into_iter().for_each(report))
            .ok()?;
        for column in self.parts.iter_mut().flat_map(|part| &mut part.columns) {
            column.percent |=
                units.is_some_and(|row| self.grid.cell(row, column.position).text.contains('%'));
        }
        Some(())
    }

    /// Reading on beyond the header would take 60,14 for 60.
    fn refuse_overflowing(&mut self) {
        if self.separator.is_none() || matches!(self.header.form, Form::Bare(_)) {
            return;
        }
        let (grid, width) = (&self.grid, width(&self.grid, self.header.row));
        self.rows.retain(|row| {
            let Some(extra) = grid.row(row.line).rev().take_while(|cell| cell.column >= width).last() else {
                return true;
            };
            let (number, text) = (grid.number(row.line), quoted(extra.text));
            let cause = "lies beyond the header; a value that holds the separator needs quotation marks";
            self.problems.at(
                &self.name,
                number,
                format_args!(", row {number}, column {}: {text} {cause}", extra.column + 1),
            );
            false
        });
    }

    pub fn rows(&self) -> std::ops::Range<usize> {
        0..self.rows.len()
    }

    pub fn has(&self, field: &str) -> bool {
        self.column(field).is_some() || self.parts[0].fixed.as_ref().is_some_and(|(fixed, _)| *fixed == field)
    }

    /// Whether the field's column was found by one of `names`, and not named by the user.
    pub fn is_titled(&self, field: &str, names: &str) -> bool {
        !self.source.columns.contains_key(field)
            && self.column(field).is_some_and(|it| names.split(' ').any(|name| name == it.simple))
    }

    /// Its column's title, for a message.
    pub fn title(&self, field: &str) -> String {
        quoted(self.column(field).map_or(field, |column| &column.title))
    }

    /// All of the header's titles, for a message.
    pub fn titles(&self) -> String {
        header::list(&header::Title::all(&self.grid, self.header.row))
    }

    /// A cell as written; empty if the table has no such column.
    pub fn text(&self, row: usize, field: &str) -> &str {
        self.cell(row, field).text
    }

    /// The first cell of a row that holds something.
    pub fn label(&self, row: usize) -> &str {
        self.grid.row(self.rows[row].line).next().unwrap_or_default().text
    }

    /// The header and the titles above it, in lower case.
    pub fn heading(&self) -> String {
        (0..=self.header.row)
            .flat_map(|row| self.grid.row(row))
            .flat_map(|cell| [cell.text, " "])
            .collect::<String>()
            .to_lowercase()
    }

    pub fn source(&self) -> &Source {
        self.source
    }

    /// Leaves out the rows for which `leave` holds, and notes that they were `what`. Returns how many.
    pub fn leave_out(&mut self, what: impl Display, leave: impl Fn(&Self, usize) -> bool) -> usize {
        let before = self.rows.len();
        self.rows = self.rows().filter(|&row| !leave(self, row)).map(|row| self.rows[row]).collect();
        let count = before - self.rows.len();
        if count > 0 {
            self.note(format!("left out {count} {} {what}", if count == 1 { "row" } else { "rows" }));
        }
        count
    }

    /// Reads on as if it had no column for the field, since that `holds` something else.
    pub fn ignore(&mut self, field: &str, holds: &str) {
        self.note(format!("{} is not the {field}: it holds {holds}", self.title(field)));
        self.parts.iter_mut().for_each(|part| part.columns.retain(|column| column.field != field));
    }

    /// Notes a choice, for `check`.
    pub fn note(&self, text: String) {
        let mut notes = self.notes.borrow_mut();
        if !notes.contains(&text) {
            notes.push(text);
        }
    }

    /// Reports an error of the whole table.
    pub fn refuse(&self, cause: impl Display) {
        self.problems.in_file(&self.name, cause);
    }

    /// Reports an error of one cell.
    pub fn complain(&self, row: usize, field: &str, cause: impl Display) {
        let (number, columns) = (self.line_number(row), &self.parts[self.rows[row].part].columns);
        let column = columns
            .iter()
            .find(|it| it.field == field)
            .map(|it| format!(", column {} ({})", it.position + 1, it.title));
        self.problems.at(
            &self.name,
            number,
            format_args!(", row {number}{}: {cause}", column.unwrap_or_default()),
        );
    }

    /// The number that an editor shows for a row.
    fn line_number(&self, row: usize) -> usize {
        self.grid.number(self.rows[row].line)
    }

    /// The value of a cell that must have one.
    pub fn need<T: Copy>(&self, row: usize, field: &str, entries: &[Entry<T>]) -> Option<T> {
        if matches!(entries[row], Entry::Blank) {
            self.complain(row, field, format_args!("the {field} is missing"));
        }
        entries[row].value()
    }

    /// Sorts `(key, value, row)` by key and keeps one value a key. Different values for one key are an
    /// error unless the user has said which counts.
    pub fn unique<K: PartialOrd, V: PartialEq>(
        &self,
        mut items: Vec<(K, V, usize)>,
        field: &str,
        describe: impl Fn(&K) -> String,
    ) -> Vec<(K, V, usize)> {
        items.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        let (mut repeated, mut settled) = (Vec::new(), Vec::new());
        items.dedup_by(|later, kept| {
            if later.0 != kept.0 {
                return false;
            }
            let what = describe(&kept.0);
            match self.source.dialect.duplicates {
                _ if later.1 == kept.1 => repeated.push(what),
                Some(choice) => {
                    settled.push(what);
                    if choice == Duplicates::Last {
                        std::mem::swap(later, kept);
                    }
                }
                None => {
                    let first = self.line_number(kept.2);
                    let how = self.source.how_to_choose::<Duplicates>("duplicates");
                    let cause =
                        format!("{what} is also in row {first}, with another value; remove one, or {how}");
                    self.complain(later.2, field, cause);
                }
            }
            true
        });
        self.problems.warn_of(
            Code::RowUnused,
            "Listed more than once with one value, and counted once",
            repeated,
        );
        self.problems.warn_of(
            Code::QuoteChosen,
            "Listed with different values, of which `duplicates` chose one",
            settled,
        );
        items
    }

    fn column(&self, field: &str) -> Option<&Column> {
        self.parts[0].columns.iter().find(|column| column.field == field)
    }

    fn cell(&self, row: usize, field: &str) -> Cell<'_> {
        let Row { line, part } = self.rows[row];
        match &self.parts[part] {
            Part { fixed: Some((fixed, text)), .. } if *fixed == field => Cell { text, ..Cell::default() },
            Part { columns, .. } => columns
                .iter()
                .find(|it| it.field == field)
                .map(|it| self.grid.cell(line, it.position))
                .unwrap_or_default(),
        }
    }

    fn reading(&self) -> Reading {
        let place = |column: &Column| {
            let all = self.parts.iter().flat_map(|part| &part.columns).filter(|it| it.field == column.field);
            let mut positions: Vec<String> = all.map(|it| (it.position + 1).to_string()).collect();
            positions.dedup();
            let place = match &positions[..] {
                [first, _, .., last] => format!("columns {first} to {last}"),
                _ => format!("{} in column {}", quoted(&column.title), positions.join(" and ")),
            };
            (
                column.field.to_owned(),
                column.reason.iter().fold(place, |place, reason| format!("{place}: {reason}")),
            )
        };
        let fixed = self.parts[0].fixed.as_ref().map(|(field, _)| {
            let texts: Vec<String> =
                self.parts.iter().flat_map(|part| &part.fixed).map(|(_, text)| text.clone()).collect();
            (field.to_string(), format!("from left to right, {}", crate::problems::some_of(&texts)))
        });
        Reading {
            file: self.name.clone(),
            key: self.source.key.clone(),
            rows: (self.rows.chunk_by(|one, next| one.line == next.line).count(), self.lines),
            columns: self.parts[0].columns.iter().map(place).chain(fixed).collect(),
            notes: self.notes.take(),
        }
    }
}

impl Drop for Table<'_> {
    fn drop(&mut self) {
        if !self.parts.is_empty() {
            self.problems.record(self.reading());
        }
    }
}

fn width(grid: &Grid, row: usize) -> usize {
    grid.row(row).next_back().map_or(0, |cell| cell.column + 1)
}

/// The lines below the header that are data, not totals, notes or the header again; and the row of units.
fn data_lines(grid: &Grid, header: Header) -> (Vec<usize>, Option<usize>) {
    let has_digit = |line: usize| grid.row(line).any(|cell| cell.text.contains(|c: char| c.is_ascii_digit()));
    let (is_bare, width) = (matches!(header.form, Form::Bare(_)), width(grid, header.row));
    let first = header.row + usize::from(!is_bare);
    // Every table has a date or a number, so a first row without a digit gives units.
    let units = Some(first).filter(|&line| line < grid.len() && !has_digit(line));
    let is_header = |line: usize| {
        !is_bare && grid.row(line).map(|cell| cell.text).eq(grid.row(header.row).map(|cell| cell.text))
    };
    let is_data = |&line: &usize| {
        Some(line) != units && !is_header(line) && !is_remark(grid, line, has_digit(line), width)
    };
    ((first..grid.len()).filter(is_data).collect(), units)
}

/// A total, a comment, a rule of dashes, or a sentence that closes the file.
fn is_remark(grid: &Grid, row: usize, has_digit: bool, width: usize) -> bool {
    let first = grid.row(row).next().unwrap_or_default().text;
    let alone = |row: usize| grid.row(row).nth(1).is_none();
    let is_total = |word: &str| first.trim_end_matches(':').eq_ignore_ascii_case(word);
    // In a list of one column, only a line such as "Source: …" is surely no value.
    let in_footer = (width > 1 || (!has_digit && first.contains(':')))
        && row + 10 >= grid.len()
        && (row..grid.len()).all(alone);
    ["total", "totals", "grand total"].into_iter().any(is_total)
        || first.starts_with("# ")
        || (!has_digit
            && grid.row(row).all(|cell| cell.text.len() > 2 && cell.text.chars().all(|c| "-=".contains(c))))
        || (in_footer
            && first.split(' ').filter(|word| word.contains(char::is_alphabetic)).count() > 1
            && !first.contains([';', ',', '|']))
}
