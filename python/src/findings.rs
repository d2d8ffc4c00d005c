//! What a run or a pricing found, rendered when it is asked for.

use std::sync::Arc;

use contango::commands::run::Inputs;
use contango_report::{DataTable, Value};
use contango_study::CalibratedModel;
use pyo3::prelude::*;
use serde_json::json;

use crate::supervise::guarded;

#[pyclass(frozen, module = "contango._native")]
pub struct Findings {
    pub findings: contango_study::results::Findings,
    pub model: Arc<CalibratedModel>,
    /// Those of a run.
    pub inputs: Option<Arc<Inputs>>,
}

#[pymethods]
impl Findings {
    fn results_json(&self, py: Python) -> PyResult<String> {
        render(py, || contango_report::results_json(&self.findings.results))
    }

    fn notices_json(&self) -> String {
        json!(self.findings.results.notices).to_string()
    }

    fn summary(&self, py: Python) -> PyResult<String> {
        render(py, || contango_report::summary(&self.findings.results))
    }

    fn report(&self, py: Python) -> PyResult<String> {
        let job = self.inputs.as_ref().map_or(self.model.job(), |inputs| &inputs.job);
        let earlier = self.inputs.as_ref().and_then(|inputs| inputs.earlier.as_ref());
        render(py, || contango_report::page(job, &self.findings, earlier))
    }

    /// By name: each table's columns, which of them hold dates, and its rows.
    fn tables_json(&self, py: Python) -> PyResult<String> {
        let entry = |DataTable { file_name, columns, rows, .. }| {
            let has_dates = |&(i, _): &(usize, _)| rows.iter().any(|row| matches!(row[i], Value::Date(_)));
            let dates: Vec<&String> =
                columns.iter().enumerate().filter(has_dates).map(|(_, name)| name).collect();
            (file_name.trim_end_matches(".csv"), json!({ "columns": columns, "dates": dates, "rows": rows }))
        };
        render(py, || {
            serde_json::Value::from_iter(contango_report::tables(&self.findings).into_iter().map(entry))
                .to_string()
        })
    }
}

fn render(py: Python, text: impl FnOnce() -> String + Send) -> PyResult<String> {
    py.detach(|| guarded(|| Ok(text())))
}
