//! Excel workbooks.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::grid::{Cell, Grid};
use super::layout::{HEADER_ROWS, Wanted};
use crate::limits;
use crate::problems::{quoted, some_of};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The cells of the named sheet, or of the only one that has the wanted columns.
pub fn read(bytes: &[u8], wanted: &Wanted) -> Result<Grid, String> {
    check_unzipped_size(bytes)?;
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let is_worksheet = |sheet: &&calamine::Sheet| sheet.typ == calamine::SheetType::WorkSheet;
    let names: Vec<String> =
        book.sheets_metadata().iter().filter(is_worksheet).map(|sheet| sheet.name.clone()).collect();
    let list = |names: &[String]| some_of(&names.iter().map(|name| quoted(name)).collect::<Vec<_>>());
    if let Some(sheet) = &wanted.source.sheet {
        let name = names.iter().find(|name| name.trim().to_lowercase() == sheet.trim().to_lowercase());
        let name = name.ok_or_else(|| format!("has no sheet {}, only {}", quoted(sheet), list(&names)))?;
        return cells(&mut book, name, usize::MAX);
    }
    if names.len() > limits::SHEETS {
        return Err(format!("has over {} sheets; {}", limits::SHEETS, wanted.source.how_to_name("sheet")));
    }
    let mut scored = Vec::new();
    for name in &names {
        let top = cells(&mut book, name, HEADER_ROWS)?;
        scored.push((wanted.header(&top).map_or(0, |header| header.score), name.clone()));
    }
    let complete: Vec<String> =
        scored.iter().filter(|(found, _)| *found >= Wanted::COMPLETE).map(|(_, name)| name.clone()).collect();
    if complete.len() > 1 {
        let how = wanted.source.how_to_name("sheet");
        return Err(format!("the sheets {} all have the columns of this table; {how}", list(&complete)));
    }
    let (_, name) = scored.iter().rev().max_by_key(|(found, _)| *found).ok_or("has no sheet")?;
    cells(&mut book, name, usize::MAX)
}

/// Unzips into nothing, as the sizes that an archive declares need not be true.
fn check_unzipped_size(bytes: &[u8]) -> Result<(), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let too_large = || format!("unzips to more than the limit of {} MiB", limits::UNZIPPED_BYTES >> 20);
    let mut left = limits::UNZIPPED_BYTES;
    for part in 0..archive.len() {
        let part = archive.by_index(part).map_err(damaged)?;
        if part.size() > left {
            return Err(too_large());
        }
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(damaged)?;
        left = left.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

/// Streams the cells, since a whole range would take the memory of the sheet's dimensions.
fn cells(book: &mut Workbook, sheet: &str, rows: usize) -> Result<Grid, String> {
    let mut reader = book.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut grid = Grid::default();
    while grid.len() <= rows
        && let Some(cell) = reader.next_cell().map_err(damaged)?
    {
        let (text, numeric): (Cow<str>, bool) = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => (number.to_string().into(), true),
            DataRef::Float(number) => (number.to_string().into(), true),
            DataRef::SharedString(text) => ((*text).into(), false),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                (text.into(), false)
            }
            DataRef::Bool(truth) => (truth.to_string().into(), false),
            DataRef::Error(error) => (error.to_string().into(), false),
            DataRef::DateTime(stamp) if (1.0..1e6).contains(&stamp.as_f64()) => {
                let (year, month, day, ..) = stamp.to_ymd_hms_milli();
                (format!("{year}-{month:02}-{day:02}").into(), false)
            }
            DataRef::DateTime(stamp) => (stamp.as_f64().to_string().into(), true),
        };
        let (row, column) = cell.get_position();
        grid.push(row as usize + 1, Cell { column: column as usize, text: &text, numeric })?;
    }
    Ok(grid)
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!("is no readable .xlsx workbook: {error}")
}
