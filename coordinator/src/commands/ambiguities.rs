//! The flags that settle an ambiguous table of settlements.

use std::path::Path;

use contango_input::table::source::{DateOrder, DecimalMark, Dialect, Duplicates, Source};

#[derive(Debug, clap::Args)]
pub struct Ambiguities {
    /// The sheet of a workbook of prices
    #[arg(long, value_name = "NAME", help_heading = "Ambiguous files")]
    sheet: Option<String>,
    /// How to read 03/04/2020
    #[arg(long, value_name = "ORDER", help_heading = "Ambiguous files")]
    date_order: Option<DateOrder>,
    /// The decimal mark, which settles 1,234
    #[arg(long, value_name = "MARK", help_heading = "Ambiguous files")]
    decimal: Option<DecimalMark>,
    /// Which of two different prices of one contract and date counts
    #[arg(long, value_name = "ROW", help_heading = "Ambiguous files")]
    duplicates: Option<Duplicates>,
}

impl Ambiguities {
    /// The table of prices at `path`.
    pub fn source(&self, path: &Path) -> Source {
        let Self { date_order, decimal, duplicates, .. } = *self;
        let dialect = Dialect { date_order, decimal, duplicates, ..Dialect::default() };
        Source { path: path.into(), sheet: self.sheet.clone(), dialect, ..Source::default() }
    }
}
