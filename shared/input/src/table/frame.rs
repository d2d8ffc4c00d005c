//! Tables that a program holds in memory.

use serde::Deserialize;

use super::grid::{Cell, Grid};

/// Rows of cells, the header first.
#[derive(Clone, Debug, Deserialize)]
pub struct Frame(Vec<Vec<Option<Value>>>);

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
enum Value {
    Number(f64),
    Text(String),
}

impl Frame {
    /// Its rows are numbered as they would be in a file.
    pub(super) fn grid(&self) -> Result<Grid, String> {
        let mut grid = Grid::default();
        for (cells, row) in self.0.iter().zip(1..) {
            for (column, cell) in cells.iter().enumerate() {
                match cell {
                    Some(Value::Number(number)) => {
                        grid.push(row, Cell { column, text: &number.to_string(), numeric: true })?
                    }
                    Some(Value::Text(text)) => grid.push(row, Cell { column, text, numeric: false })?,
                    None => {}
                }
            }
        }
        Ok(grid)
    }
}
