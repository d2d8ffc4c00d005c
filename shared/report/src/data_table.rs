//! A table of the results, and its CSV file.

use contango_quant::Date;
use serde::Serialize;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DataTable {
    /// Such as `valuations.csv`.
    pub file_name: &'static str,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    Missing,
    Text(String),
    Number(f64),
    Count(usize),
    Flag(bool),
    Date(Date),
}

impl DataTable {
    pub fn to_csv(&self) -> Vec<u8> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let rows = self.rows.iter().map(|row| row.iter().map(Value::to_field).collect());
        for row in [self.columns.clone()].into_iter().chain(rows) {
            writer.write_record(row).expect("every row matches its header");
        }
        writer.into_inner().expect("memory can be written to")
    }
}

impl Value {
    fn to_field(&self) -> String {
        match self {
            Self::Missing => String::new(),
            Self::Text(text) => {
                // A spreadsheet runs a field that starts like a formula, unless an apostrophe comes first.
                let visible = text.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
                let is_formula = visible.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
                if is_formula { format!("'{text}") } else { text.clone() }
            }
            Self::Number(number) => format!("{number:?}"),
            Self::Count(count) => count.to_string(),
            Self::Flag(flag) => flag.to_string(),
            Self::Date(date) => date.to_string(),
        }
    }
}
