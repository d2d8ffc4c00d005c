//! What a reader asks of a table: its columns, and the other layouts that it may come in.

/// Whether a cell looks like a value of some field.
pub type Fits = fn(&str) -> bool;

/// A column that a table may have. Other names are spelled in lower case, with letters and digits only.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub name: &'static str,
    pub need: Need,
    /// Groups of other names, separated by spaces. A name of an earlier group wins, and `name` wins over
    /// all unless a group lists it.
    pub aliases: &'static [&'static str],
    /// Among the columns that have one of its names, those whose cells fit come first.
    pub fits: Option<Fits>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    Required,
    /// It marks the right sheet of a workbook, but the reader can find it elsewhere.
    Usual,
    Optional,
    /// It only helps to read the others. It is taken only if its cells fit, and is never an error.
    Helpful,
}

impl Field {
    pub const fn required(name: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { name, need: Need::Required, aliases, fits: None }
    }

    pub const fn usual(name: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { need: Need::Usual, ..Self::required(name, aliases) }
    }

    pub const fn optional(name: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { need: Need::Optional, ..Self::required(name, aliases) }
    }

    pub const fn helpful(name: &'static str, aliases: &'static [&'static str], fits: Fits) -> Self {
        Self { name, need: Need::Helpful, aliases, fits: Some(fits) }
    }

    pub const fn fitting(self, fits: Fits) -> Self {
        Self { fits: Some(fits), ..self }
    }

    /// Whether every table of its kind is expected to have it.
    pub(super) fn is_expected(&self) -> bool {
        matches!(self.need, Need::Required | Need::Usual)
    }
}

/// A grid: one field's values across the top, another's down the side, and a third's in the cells.
#[derive(Clone, Copy, Debug)]
pub struct Across {
    pub top: &'static str,
    pub is_top: Fits,
    /// It is in the first column, unless a column has its name.
    pub side: &'static str,
    pub cells: &'static str,
}

/// A kind of table.
#[derive(Clone, Copy, Debug)]
pub struct Shape<'a> {
    pub fields: &'a [Field],
    pub grids: &'a [Across],
    /// The fields that calls and puts each have where they stand side by side. A column headed only `Call` is the first.
    pub sided: &'a [&'static str],
    /// Whether it may be a bare list of its first field's values, with no header.
    pub may_be_bare: bool,
}

impl<'a> Shape<'a> {
    pub const fn of(fields: &'a [Field]) -> Self {
        Self { fields, grids: &[], sided: &[], may_be_bare: false }
    }
}
