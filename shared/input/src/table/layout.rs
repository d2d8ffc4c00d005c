//! Finds a table's header, and how its rows are laid out: one value a row, two sides a row, or a grid.

use super::field::{Across, Field, Need, Shape};
use super::grid::Grid;
use super::header::{self, Chooser, Column, Title};
use super::sides;
use super::source::Source;
use crate::problems::quoted;

/// How many rows that hold something are searched for the header.
pub const HEADER_ROWS: usize = 50;

/// What is looked for in a file.
pub struct Wanted<'a> {
    pub shape: &'a Shape<'a>,
    pub source: &'a Source,
}

#[derive(Clone, Copy)]
pub struct Header {
    /// In a bare list, the row of the first value.
    pub row: usize,
    pub score: usize,
    pub form: Form,
}

#[derive(Clone, Copy)]
pub enum Form {
    Columns,
    Grid(Across),
    /// The values are in this column.
    Bare(usize),
}

/// Where one of the entries in each line has its fields. A plain table has one.
#[derive(Clone, Debug, Default)]
pub struct Part {
    pub columns: Vec<Column>,
    /// A field that is the same in every line, such as a grid column's strike.
    pub fixed: Option<(&'static str, String)>,
}

impl Wanted<'_> {
    /// Added to the score of a header that has every expected column.
    pub const COMPLETE: usize = 100;

    /// The row that looks most like the header.
    pub fn header(&self, grid: &Grid) -> Option<Header> {
        let top = || 0..grid.len().min(HEADER_ROWS);
        // A line such as "Date, 2020-01-21" above the table loses to the true header.
        let only_words = |row| !grid.row(row).any(|cell| cell.text.starts_with(|c: char| c.is_ascii_digit()));
        let named = top().rev().map(|row| Header {
            row,
            score: self.score(&Title::all(grid, row)),
            form: Form::Columns,
        });
        let named = named.filter(|it| it.score > 0).max_by_key(|it| (it.score, only_words(it.row)));
        let as_grid = |row| {
            let across = self.shape.grids.iter().find(|across| is_grid_header(across, grid, row))?;
            Some(Header { row, score: Self::COMPLETE - 1, form: Form::Grid(*across) })
        };
        // Below a header that names two fields, a row of numbers is data.
        let end = named.filter(|it| it.score > 1).map_or(top().end, |it| it.row + 1);
        let bare = |row| {
            let fits = self.shape.fields[0]
                .fits
                .filter(|_| self.shape.may_be_bare && self.source.columns.is_empty())?;
            Some(Header {
                row,
                score: 1,
                form: Form::Bare(grid.row(row).find(|cell| fits(cell.text))?.column),
            })
        };
        let first_value = top()
            .find_map(bare)
            .filter(|bare| named.is_none_or(|named| bare.row <= named.row && !only_words(named.row)));
        (0..end).find_map(as_grid).or(first_value).or(named)
    }

    fn score(&self, titles: &[Title]) -> usize {
        let unsided: Vec<Title> = titles
            .iter()
            .map(|title| sides::without_side(title, self.shape).map_or_else(|| title.clone(), |it| it.1))
            .collect();
        let is_found = |field: &&Field| {
            titles.iter().chain(&unsided).any(|title| header::rank(field, title, self.source).is_some())
        };
        let fields = || self.shape.fields.iter().filter(|field| field.need != Need::Helpful);
        let found = fields().filter(is_found).count();
        found
            + if found > 0 && fields().filter(|field| field.is_expected()).all(|field| is_found(&field)) {
                Self::COMPLETE
            } else {
                0
            }
    }

    /// The parts of each of `rows`, or why the header does not tell them.
    pub fn parts(&self, grid: &Grid, header: Header, rows: &[usize]) -> Result<Vec<Part>, Vec<String>> {
        let (chooser, titles) = (Chooser { grid, rows, source: self.source }, Title::all(grid, header.row));
        match header.form {
            Form::Bare(position) => {
                let title = Title { position, text: self.shape.fields[0].name.into(), ..Title::default() };
                let column = Column {
                    reason: Some("the table has no header".into()),
                    ..Column::new(self.shape.fields[0].name, &title)
                };
                Ok(vec![Part { columns: vec![column], fixed: None }])
            }
            Form::Grid(across) => self.grid_parts(&chooser, across, titles),
            Form::Columns => match sides::parts(self, &chooser, &titles, header.row) {
                Some(parts) => parts,
                None => Ok(vec![Part { columns: chooser.columns(self.shape.fields, &titles)?, fixed: None }]),
            },
        }
    }

    fn grid_parts(
        &self,
        chooser: &Chooser,
        across: Across,
        titles: Vec<Title>,
    ) -> Result<Vec<Part>, Vec<String>> {
        let (tops, leading): (Vec<Title>, Vec<Title>) =
            titles.into_iter().partition(|title| (across.is_top)(&title.text));
        let placing =
            ["contract", "expiry", "date", "product"].into_iter().filter(|&name| name != across.top);
        let fields = placing.filter_map(|name| self.shape.fields.iter().find(|field| field.name == name));
        let fields: Vec<Field> = fields
            .map(|&field| Field {
                need: if field.is_expected() { Need::Optional } else { field.need },
                ..field
            })
            .collect();
        let mut shared = chooser.columns(&fields, &leading)?;
        let first =
            chooser.rows.first().and_then(|&row| chooser.grid.row(row).next()).map_or(0, |cell| cell.column);
        if shared.iter().all(|column| column.field != across.side && column.position != first)
            && first < tops[0].position
        {
            let title = leading.into_iter().find(|title| title.position == first);
            shared.push(Column::new(
                across.side,
                &title.unwrap_or(Title { position: first, text: across.side.into(), ..Title::default() }),
            ));
        }
        let part = |title: &Title| Part {
            columns: shared
                .iter()
                .cloned()
                .chain([Column { percent: false, ..Column::new(across.cells, title) }])
                .collect(),
            fixed: Some((across.top, title.text.clone())),
        };
        Ok(tops.iter().map(part).collect())
    }

    /// Why no header was found.
    pub fn no_header(&self, grid: &Grid) -> String {
        if grid.len() == 0 {
            return "is empty".into();
        }
        if let [field] = self.shape.fields
            && let Some(title) = self.source.columns.get(field.name)
        {
            return format!(
                "no column is headed {}; there are {}",
                quoted(title),
                header::list(&Title::all(grid, 0))
            );
        }
        let names: Vec<&str> =
            self.shape.fields.iter().filter(|field| field.is_expected()).map(|field| field.name).collect();
        let how = self.source.how_to_name(&format!("columns.{}", names[0]));
        let (names, first) = (names.join(", "), header::list(&Title::all(grid, 0)));
        format!("has no header with {names}; it starts with {first}. If a column has another name, {how}")
    }
}

/// Two or more values of the top, after nothing but words.
fn is_grid_header(across: &Across, grid: &Grid, row: usize) -> bool {
    let is_word = |text: &str| !text.contains(|c: char| c.is_ascii_digit());
    let rest: Vec<&str> = grid
        .row(row)
        .map(|cell| cell.text)
        .skip_while(|&text| is_word(text) && !(across.is_top)(text))
        .collect();
    rest.iter().filter(|text| (across.is_top)(text)).count() > 1
        && rest.iter().all(|&text| (across.is_top)(text) || is_word(text))
}
