//! The job's `[[scenarios]]` and its `risk.grid`.

use contango_study::job::{Grid, Moves, Scenario};
use toml::{Table, Value};

use super::keys::{Keys, as_number};

/// In a table of moves, what stands for the futures that it does not name.
const REST: &str = "rest";

pub fn read(job: &mut Keys) -> Vec<Scenario> {
    let tables = job.tables("scenarios");
    let scenario = |(position, table): (usize, Table)| {
        let (mut keys, mut scenario) =
            (job.inner(&format!("scenarios.{position}"), table), Scenario::default());
        keys.call(format!("scenario {}, ", position + 1));
        keys.require(&["name"]);
        scenario.name = keys.text("name").unwrap_or_default();
        let expected =
            "a decimal, or a table of them by commodity or future, such as { CL = -0.1, CLH20 = -0.2 }";
        [scenario.futures, scenario.vols, scenario.skew, scenario.curvature] =
            ["futures", "vols", "skew", "curvature"]
                .map(|key| keys.get(key, expected, moves).unwrap_or_default());
        scenario.correlations = keys.get("correlations", "a number", as_number).unwrap_or_default();
        scenario
    };
    tables.into_iter().enumerate().map(scenario).collect()
}

fn moves(value: &Value) -> Option<Moves> {
    let Value::Table(table) = value else { return as_number(value).map(Moves::from) };
    let mut moves = Moves::default();
    for (name, size) in table {
        let size = as_number(size)?;
        if name == REST {
            moves.rest = size;
        } else if moves.by_name.insert(name.to_ascii_uppercase(), size).is_some() {
            return None;
        }
    }
    Some(moves)
}

pub fn grid(risk: &mut Keys) -> Option<Grid> {
    let table =
        risk.get("grid", "true, false, or { futures = [...], vols = [...] }", |value| match value {
            Value::Boolean(is_asked) => Some(is_asked.then(Table::new)),
            _ => value.as_table().cloned().map(Some),
        })??;
    let (mut keys, mut grid) = (risk.inner("grid", table), Grid::default());
    for (key, moves) in [("futures", &mut grid.futures), ("vols", &mut grid.vols)] {
        if let Some(given) =
            keys.get(key, "a list of decimals", |value| value.as_array()?.iter().map(as_number).collect())
        {
            *moves = given;
        }
    }
    Some(grid)
}
