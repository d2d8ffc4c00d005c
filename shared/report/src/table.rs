//! A table for people to read, which the summary prints as text and the report as HTML.

use contango_quant::estimate::Estimate;

use super::format;

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub title: String,
    /// Units, signs and what was left off.
    pub note: String,
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub heading: String,
    pub is_numeric: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Cell {
    pub text: String,
    /// Half the width of the 95% interval, or nothing.
    pub margin: String,
    pub tone: Tone,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tone {
    #[default]
    Plain,
    Good,
    Doubtful,
    Bad,
}

impl Table {
    pub fn new(title: impl Into<String>, note: impl Into<String>) -> Self {
        Self { title: title.into(), note: note.into(), ..Self::default() }
    }

    /// Adds a column of words, unless none of `items` has a cell in it.
    pub fn words<T>(self, heading: &str, items: &[T], cell: impl Fn(&T) -> Option<Cell>) -> Self {
        self.column(heading, false, items.iter().map(cell).collect())
    }

    /// Adds a column of figures, unless none of `items` has a cell in it.
    pub fn figures<T>(self, heading: &str, items: &[T], cell: impl Fn(&T) -> Option<Cell>) -> Self {
        self.column(heading, true, items.iter().map(cell).collect())
    }

    /// Adds a column of estimates, unless none of `items` has one.
    pub fn estimates<T>(
        self,
        heading: &str,
        items: &[T],
        decimals: usize,
        estimate: impl Fn(&T) -> Option<Estimate>,
    ) -> Self {
        self.figures(heading, items, |item| estimate(item).map(|value| Cell::estimate(value, decimals)))
    }

    fn column(mut self, heading: &str, is_numeric: bool, cells: Vec<Option<Cell>>) -> Self {
        if cells.iter().any(Option::is_some) {
            self.columns.push(Column { heading: format::harmless(heading), is_numeric });
            self.rows.resize(cells.len(), Vec::new());
            let blank = if is_numeric { format::NONE } else { "" };
            for (row, cell) in self.rows.iter_mut().zip(cells) {
                row.push(cell.unwrap_or_else(|| Cell::text(blank)));
            }
        }
        self
    }

    /// For a section that has the same title.
    pub fn untitled(self) -> Self {
        Self { title: String::new(), ..self }
    }

    /// The table, if it has more to show than its rows' names.
    pub fn if_filled(self) -> Option<Self> {
        (self.columns.len() > 1).then_some(self)
    }
}

impl Cell {
    pub fn text(text: impl ToString) -> Self {
        Self { text: format::harmless(&text.to_string()), ..Self::default() }
    }

    pub fn number(value: f64, decimals: usize) -> Self {
        Self::text(format::fixed(value, decimals))
    }

    pub fn count(count: usize) -> Self {
        Self::text(format::whole(count))
    }

    pub fn estimate(estimate: Estimate, decimals: usize) -> Self {
        Self {
            margin: format::fixed(estimate.half_width(), decimals),
            ..Self::number(estimate.value, decimals)
        }
    }

    pub fn toned(self, tone: Tone) -> Self {
        Self { tone, ..self }
    }
}
