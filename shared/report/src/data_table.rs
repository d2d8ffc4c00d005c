//! A table of the results, and its CSV file.

use std::fmt::{self, Write};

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
        let (mut writer, mut field) = (csv::Writer::from_writer(Vec::new()), String::new());
        writer.write_record(&self.columns).expect("memory can be written to");
        for row in &self.rows {
            for value in row {
                field.clear();
                value.write(&mut field).expect("memory can be written to");
                writer.write_field(&field).expect("memory can be written to");
            }
            writer.write_record(None::<&str>).expect("every row matches its header");
        }
        writer.into_inner().expect("memory can be written to")
    }
}

impl Value {
    fn write(&self, field: &mut String) -> fmt::Result {
        match self {
            Self::Missing => Ok(()),
            Self::Text(text) => {
                // A spreadsheet runs a field that starts like a formula, unless an apostrophe comes first.
                let visible = text.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
                if visible.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
                    field.push('\'');
                }
                field.write_str(text)
            }
            Self::Number(number) => write!(field, "{number:?}"),
            Self::Count(count) => write!(field, "{count}"),
            Self::Flag(flag) => write!(field, "{flag}"),
            Self::Date(date) => write!(field, "{date}"),
        }
    }
}
