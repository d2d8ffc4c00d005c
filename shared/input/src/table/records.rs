//! A table whose columns are keys, with a record of them in each row.

use toml::Value;

use super::date::Readings;
use super::grid::Cell;
use super::header::{Column, Title};
use super::number::Numeral;
use super::source::{DateOrder, DecimalMark};
use super::values::majority;
use super::{Table, is_blank};
use crate::problems::quoted;

/// In these a number such as 20270121 or 46408 is a date.
const DATE_KEYS: [&str; 6] = ["date", "dates", "maturity", "first", "last", "start"];
const LIST_SEPARATORS: [char; 2] = [';', '|'];

pub struct Record {
    /// As an editor shows it.
    pub row: usize,
    /// By key, those that are not blank.
    pub values: Vec<(String, Value)>,
}

impl Table<'_> {
    /// The titles of the columns that are none of its fields.
    pub fn other_titles(&self) -> Vec<String> {
        self.other_columns().into_iter().map(|title| title.text).collect()
    }

    fn other_columns(&self) -> Vec<Title> {
        let is_taken = |title: &Title| {
            self.parts[0].columns.iter().any(|it| it.position == title.position)
                || self.source.ignored.iter().any(|name| title.is(name))
        };
        Title::all(&self.grid, self.header.row).into_iter().filter(|title| !is_taken(title)).collect()
    }

    /// Its fields are text. Any other cell is a number, a date, yes or no, a list of them, TOML in brackets, or text.
    pub fn records(&self) -> Vec<Record> {
        let others: Vec<(String, Column)> =
            self.other_columns().iter().map(|title| (key_of(&title.text), Column::new("", title))).collect();
        let cells = || {
            self.rows
                .iter()
                .flat_map(|row| others.iter().map(|(_, column)| self.grid.cell(row.line, column.position)))
        };
        let texts = || {
            cells()
                .filter(|cell| !cell.numeric)
                .flat_map(|cell| cell.text.split(LIST_SEPARATORS))
                .map(str::trim)
        };
        let order = self
            .source
            .dialect
            .date_order
            .or_else(|| majority(texts().filter_map(|text| Readings::new(text).order())));
        let usual = matches!(self.separator, None | Some(b',')).then_some(DecimalMark::Point);
        let mark = self
            .source
            .dialect
            .decimal
            .or_else(|| majority(texts().filter_map(|text| Numeral::new(text)?.mark())))
            .or(usual);
        let record = |row: usize| {
            let (number, fields) = (
                self.line_number(row),
                self.parts[0].columns.iter().map(|it| (it.field.to_owned(), self.text(row, it.field))),
            );
            let mut values: Vec<(String, Value)> =
                fields.filter(|it| !it.1.is_empty()).map(|(key, text)| (key, text.into())).collect();
            let untitled = self
                .grid
                .row(self.rows[row].line)
                .find(|cell| self.grid.cell(self.header.row, cell.column).text.is_empty());
            if let Some(cell) = untitled.filter(|cell| cell.column > 0) {
                self.problems.at(
                    &self.name,
                    number,
                    format_args!(
                        ", row {number}, column {}: {} is under no title",
                        cell.column + 1,
                        quoted(cell.text)
                    ),
                );
            }
            for (key, column) in &others {
                let cell = self.grid.cell(self.rows[row].line, column.position);
                match (!is_blank(cell.text)).then(|| self.value(cell, (key, column.percent), (order, mark))) {
                    Some(Ok(value)) => values.push((key.clone(), value)),
                    Some(Err(cause)) => {
                        let place =
                            format_args!(", row {number}, column {} ({})", column.position + 1, column.title);
                        self.problems.at(
                            &self.name,
                            number,
                            format_args!("{place}: {} {cause}", quoted(cell.text)),
                        );
                    }
                    None => {}
                }
            }
            Record { row: number, values }
        };
        self.rows().map(record).collect()
    }

    fn value(
        &self,
        cell: Cell,
        (key, in_percent): (&str, bool),
        (order, mark): (Option<DateOrder>, Option<DecimalMark>),
    ) -> Result<Value, String> {
        let is_date_key = DATE_KEYS.iter().any(|ending| key.ends_with(ending));
        let one = |text: &str| {
            let (text, mark) = (text.trim(), if cell.numeric { Some(DecimalMark::Point) } else { mark });
            let (readings, numeral) =
                (Readings::new(text), Numeral::new(text).filter(|it| it.flag.is_none()));
            match (numeral, &text.to_ascii_lowercase()[..]) {
                _ if !readings.all().is_empty() && (is_date_key || numeral.is_none()) => {
                    let day = order.map_or(readings.certain(), |order| readings.read(order));
                    day.map(|day| day.to_string().into()).ok_or_else(|| {
                        format!(
                            "leaves the order of day and month open; {}",
                            self.source.how_to_choose::<DateOrder>("date_order")
                        )
                    })
                }
                (Some(numeral), _) => {
                    let mark =
                        mark.or(numeral.mark()).or((!numeral.is_ambiguous()).then_some(DecimalMark::Point));
                    let number = mark.and_then(|mark| numeral.value(mark, numeral.percent || in_percent));
                    let number = number.ok_or_else(|| {
                        format!(
                            "leaves the decimal mark open; {}",
                            self.source.how_to_choose::<DecimalMark>("decimal")
                        )
                    })?;
                    Ok(if number.fract() == 0.0 && number.abs() < 1e15 {
                        Value::Integer(number as i64)
                    } else {
                        number.into()
                    })
                }
                (_, "true" | "yes") => Ok(true.into()),
                (_, "false" | "no") => Ok(false.into()),
                _ => Ok(text.into()),
            }
        };
        match cell.text {
            text if text.starts_with(['[', '{']) => {
                text.parse().map_err(|error: toml::de::Error| format!("is no TOML: {}", error.message()))
            }
            text if text.contains(LIST_SEPARATORS) => text
                .split(LIST_SEPARATORS)
                .filter(|it| !it.trim().is_empty())
                .map(one)
                .collect::<Result<_, _>>()
                .map(Value::Array),
            text => one(text),
        }
    }
}

/// `Coupon Rate (%)` is `coupon_rate`.
fn key_of(title: &str) -> String {
    let words = title.split(['(', '%']).next().unwrap_or(title).split_whitespace();
    words.collect::<Vec<_>>().join("_").to_lowercase()
}
