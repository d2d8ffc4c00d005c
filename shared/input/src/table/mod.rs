//! The one reader of every table: from a file to typed columns, with errors by row and column.

pub mod code;
pub mod date;
mod delimited;
pub mod frame;
mod grid;
mod header;
pub mod number;
pub mod source;
mod values;
mod workbook;

use std::fmt::Display;

use self::grid::{Cell, Grid};
pub use self::header::Field;
use self::header::{Column, Wanted};
use self::source::{Duplicates, Source};
pub use self::values::Entry;
use super::problems::{Problems, quoted};
use super::{limits, text};
use contango_study::warning::Code;

/// A table whose header is understood. Rows are counted from 0 over its data.
pub struct Table<'a> {
    source: &'a Source,
    problems: &'a Problems,
    name: String,
    grid: Grid,
    columns: Vec<Column>,
    rows: Vec<usize>,
    /// `None` for a workbook or a frame.
    separator: Option<u8>,
}

impl<'a> Table<'a> {
    /// Reads the file or the frame, or reports why it cannot be read.
    pub fn open(source: &'a Source, fields: &[Field], problems: &'a Problems) -> Option<Self> {
        let (name, wanted) = (source.name(), Wanted { fields, source });
        let cells = match (&source.frame, &source.sheet) {
            (Some(_), Some(sheet)) => Err(format!("is no workbook, so it has no sheet {}", quoted(sheet))),
            (Some(frame), None) => frame.grid().map(|grid| (grid, None)),
            (None, _) => {
                text::read(&source.path, limits::FILE_BYTES).and_then(|bytes| cells(&bytes, &wanted))
            }
        };
        let (grid, separator) = cells.map_err(|cause| problems.in_file(&name, cause)).ok()?;
        let Some((header, _)) = wanted.header_row(&grid) else {
            problems.in_file(&name, wanted.no_header(&grid));
            return None;
        };
        let row = grid.number(header);
        let report = |cause: String| problems.at(&name, row, format_args!(", row {row}: {cause}"));
        let columns =
            wanted.columns(&grid, header).map_err(|causes| causes.into_iter().for_each(report)).ok()?;
        let mut table = Self { source, problems, name, grid, columns, rows: Vec::new(), separator };
        table.find_data(header);
        Some(table)
    }

    /// Keeps the rows below the header that are data, not units, totals, notes or the header again.
    fn find_data(&mut self, header: usize) {
        let grid = &self.grid;
        let width = grid.row(header).last().map_or(0, |cell| cell.column + 1);
        for row in header + 1..grid.len() {
            let has_digit = grid.row(row).any(|cell| cell.text.contains(|c: char| c.is_ascii_digit()));
            // Every table has a date or a number, so a first row without a digit gives units.
            if row == header + 1 && !has_digit {
                for column in &mut self.columns {
                    column.percent |= grid.cell(row, column.position).text.contains('%');
                }
                continue;
            }
            let is_header =
                self.columns.iter().all(|column| grid.cell(row, column.position).text == column.title);
            if is_header || is_remark(grid, row, has_digit, width) {
                continue;
            }
            match grid.row(row).find(|cell| cell.column >= width) {
                // Reading on would take 60,14 for 60.
                Some(extra) if self.separator.is_some() => {
                    let (number, text) = (grid.number(row), quoted(extra.text));
                    let cause =
                        "lies beyond the header; a value that holds the separator needs quotation marks";
                    let place = format!(", row {number}, column {}", extra.column + 1);
                    self.problems.at(&self.name, number, format_args!("{place}: {text} {cause}"));
                }
                _ => self.rows.push(row),
            }
        }
    }

    pub fn rows(&self) -> std::ops::Range<usize> {
        0..self.rows.len()
    }

    pub fn has(&self, field: &str) -> bool {
        self.column(field).is_some()
    }

    /// A cell as written; empty if the table has no such column.
    pub fn text(&self, row: usize, field: &str) -> &str {
        self.cell(row, field).text
    }

    /// The first cell of a row that holds something.
    pub fn label(&self, row: usize) -> &str {
        self.grid.row(self.rows[row]).next().unwrap_or_default().text
    }

    pub fn source(&self) -> &Source {
        self.source
    }

    /// Leaves out the rows for which `leave` holds.
    pub fn leave_out(&mut self, leave: impl Fn(&Self, usize) -> bool) {
        self.rows = self.rows().filter(|&row| !leave(self, row)).map(|row| self.rows[row]).collect();
    }

    /// Reports an error of the whole table.
    pub fn refuse(&self, cause: impl Display) {
        self.problems.in_file(&self.name, cause);
    }

    /// Reports an error of one cell.
    pub fn complain(&self, row: usize, field: &str, cause: impl Display) {
        let number = self.grid.number(self.rows[row]);
        let column = self.column(field).map(|it| format!(", column {} ({})", it.position + 1, it.title));
        self.problems.at(
            &self.name,
            number,
            format_args!(", row {number}{}: {cause}", column.unwrap_or_default()),
        );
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
                    let first = self.grid.number(self.rows[kept.2]);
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
        self.columns.iter().find(|column| column.field == field)
    }

    fn cell(&self, row: usize, field: &str) -> Cell<'_> {
        self.column(field).map(|column| self.grid.cell(self.rows[row], column.position)).unwrap_or_default()
    }
}

/// Goes by the content, as exports often carry the wrong extension.
fn cells(bytes: &[u8], wanted: &Wanted) -> Result<(Grid, Option<u8>), String> {
    if bytes.starts_with(b"PK\x03\x04") {
        return Ok((workbook::read(bytes, wanted)?, None));
    }
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("is an old or password-protected Excel workbook; save it as .xlsx or CSV".into());
    }
    if let Some(sheet) = &wanted.source.sheet {
        return Err(format!("is no .xlsx workbook, so it has no sheet {}", quoted(sheet)));
    }
    let (grid, separator) =
        delimited::read(&text::decode(bytes, wanted.source.dialect.encoding).text, wanted)?;
    Ok((grid, Some(separator)))
}

/// A total, a comment, a rule of dashes, or a sentence that closes the file.
fn is_remark(grid: &Grid, row: usize, has_digit: bool, width: usize) -> bool {
    let first = grid.row(row).next().unwrap_or_default().text;
    let alone = |row: usize| grid.row(row).nth(1).is_none();
    let is_total = |word: &str| first.trim_end_matches(':').eq_ignore_ascii_case(word);
    let in_footer = width > 1 && row + 10 >= grid.len() && (row..grid.len()).all(alone);
    ["total", "totals", "grand total"].into_iter().any(is_total)
        || first.starts_with("# ")
        || (!has_digit
            && grid.row(row).all(|cell| cell.text.len() > 2 && cell.text.chars().all(|c| "-=".contains(c))))
        || (in_footer
            && first.split(' ').filter(|word| word.contains(char::is_alphabetic)).count() > 1
            && !first.contains([';', ',', '|']))
}
