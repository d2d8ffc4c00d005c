//! A file's cells, before anything is known of their meaning.

use crate::limits;
use crate::text::plain;

/// Only cells that hold something are kept, so memory follows the content, not the dimensions.
#[derive(Debug, Default)]
pub struct Grid {
    text: String,
    cells: Vec<Stored>,
    /// Each row's number in the file, from 1, and its first cell.
    rows: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Debug)]
struct Stored {
    start: u32,
    end: u32,
    column: u16,
    numeric: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Cell<'a> {
    /// From 0.
    pub column: usize,
    pub text: &'a str,
    /// Stored as a number by a workbook, so that its point is a decimal point.
    pub numeric: bool,
}

impl Grid {
    /// Adds a cell; they must come in reading order.
    pub fn push(&mut self, row: usize, cell: Cell) -> Result<(), String> {
        let text = cell.text.trim_matches(|letter| plain(letter) == ' ');
        if text.is_empty() {
            return Ok(());
        }
        if self.rows.last().is_none_or(|&(last, _)| last != row as u32) {
            self.rows.push((row as u32, self.cells.len() as u32));
        }
        if self.rows.len() > limits::ROWS {
            return Err(too_many_rows());
        }
        if cell.column >= limits::COLUMNS {
            return Err(format!("row {row} has more than the limit of {} columns", limits::COLUMNS));
        }
        if self.cells.len() == limits::CELLS {
            return Err(format!("has more than the limit of {} cells", limits::CELLS));
        }
        // A workbook can use one long text in many cells.
        if (self.text.len() + text.len()) as u64 > limits::FILE_BYTES {
            return Err(format!("holds more than the limit of {} MiB of text", limits::FILE_BYTES >> 20));
        }
        let start = self.text.len() as u32;
        if text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
            self.text.push_str(text);
        } else {
            self.text.extend(text.chars().map(plain));
        }
        let (end, column) = (self.text.len() as u32, cell.column as u16);
        self.cells.push(Stored { start, end, column, numeric: cell.numeric });
        Ok(())
    }

    /// The number of rows that hold something.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The number that an editor shows for a row.
    pub fn number(&self, row: usize) -> usize {
        self.rows[row].0 as usize
    }

    fn stored(&self, row: usize) -> &[Stored] {
        let end = self.rows.get(row + 1).map_or(self.cells.len(), |&(_, first)| first as usize);
        &self.cells[self.rows[row].1 as usize..end]
    }

    fn load(&self, cell: &Stored) -> Cell<'_> {
        Cell {
            column: cell.column.into(),
            text: &self.text[cell.start as usize..cell.end as usize],
            numeric: cell.numeric,
        }
    }

    pub fn row(&self, row: usize) -> impl DoubleEndedIterator<Item = Cell<'_>> {
        self.stored(row).iter().map(|cell| self.load(cell))
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        let cells = self.stored(row);
        cells
            .binary_search_by_key(&column, |cell| cell.column.into())
            .map(|at| self.load(&cells[at]))
            .unwrap_or_default()
    }
}

pub fn too_many_rows() -> String {
    format!("has more than the limit of {} rows", limits::ROWS)
}
