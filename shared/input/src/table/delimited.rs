//! CSV and its relatives.

use super::grid::{Cell, Grid, too_many_rows};
use super::layout::{HEADER_ROWS, Wanted};
use crate::limits;

/// The cells of a text, split at whichever separator brings out the best header, and that separator.
pub fn read(text: &str, wanted: &Wanted) -> Result<(Grid, u8), String> {
    if text.lines().filter(|line| !line.is_empty()).nth(limits::ROWS).is_some() {
        return Err(too_many_rows());
    }
    if let Some(line) = text.lines().position(|line| line.len() > limits::LINE_BYTES) {
        return Err(format!("row {} is longer than the limit of {} MiB", line + 1, limits::LINE_BYTES >> 20));
    }
    let top = &text[..text.floor_char_boundary(1 << 18)];
    let quality = |&separator: &u8| {
        let mut grid = Grid::default();
        // An error here comes again when the whole text is split.
        let _ = split(top, separator, HEADER_ROWS, &mut grid);
        let widest = || (0..grid.len()).map(|row| grid.row(row).count()).max().unwrap_or(0);
        wanted
            .header(&grid)
            .map_or_else(|| (0, widest()), |header| (header.score, grid.row(header.row).count()))
    };
    // The last of equals wins.
    let separator = b"|\t;,".iter().copied().max_by_key(quality).unwrap_or(b',');
    let mut grid = Grid::default();
    split(text, separator, usize::MAX, &mut grid)?;
    Ok((grid, separator))
}

fn split(text: &str, separator: u8, rows: usize, grid: &mut Grid) -> Result<(), String> {
    let bytes = text.as_bytes();
    let count = |part: &[u8], wanted: u8| part.iter().filter(|&&byte| byte == wanted).count();
    let mut reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(bytes);
    let mut record = csv::StringRecord::new();
    let (mut line, mut start) = (1, 0);
    while grid.len() < rows && reader.read_record(&mut record).map_err(|error| error.to_string())? {
        let end = reader.position().byte() as usize;
        let raw = &bytes[start..end];
        let row = line + raw.iter().take_while(|&&byte| byte == b'\n').count();
        if record.as_slice().contains('\n') && count(raw, b'"') % 2 == 1 {
            return Err(format!("row {row} opens a quotation mark that is never closed"));
        }
        for (column, field) in record.iter().enumerate().filter(|(_, field)| !field.is_empty()) {
            // After a space, quotation marks are no longer the parser's to remove.
            let unquoted = field.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            grid.push(row, Cell { column, text: unquoted.unwrap_or(field), numeric: false })?;
        }
        (line, start) = (line + count(raw, b'\n'), end);
    }
    Ok(())
}
