//! A kept model.

use std::sync::Arc;

use contango::failure::Failure;
use contango_quant::Date;
use contango_quant::estimate::Estimate;
use contango_study::progress::Progress;
use contango_study::results::Parameters;
use contango_study::{CalibratedModel, InProcess};
use contango_worker::service::{ServiceFlags, ServiceOptions};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde_json::json;

use crate::errors::decode;
use crate::findings::Findings;
use crate::supervise::{OnProgress, guarded, supervise};

#[pyclass(frozen, module = "contango._native")]
pub struct Model(pub Arc<CalibratedModel>);

/// How a call computes.
#[derive(FromPyObject)]
pub struct Compute<'py> {
    threads: Option<usize>,
    on_progress: OnProgress<'py>,
}

impl Model {
    fn compute<T: Send + 'static>(
        &self,
        py: Python,
        Compute { threads, on_progress }: Compute,
        work: impl FnOnce(Arc<CalibratedModel>, &InProcess, &Progress) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<T> {
        let farm = Arc::new(guarded(|| {
            let settings = ServiceFlags { threads, ..ServiceFlags::default() }.load()?;
            InProcess::with_threads(ServiceOptions::from_settings(&settings)?.threads)
                .map_err(|it| Failure::Other(it.0))
        })?);
        let (model, for_work) = (self.0.clone(), farm.clone());
        supervise(py, on_progress, || farm.stop(), move |progress| work(model, &for_work, &progress))
    }
}

#[pymethods]
impl Model {
    /// `name` says in errors where the text came from.
    #[staticmethod]
    fn from_json(py: Python, json: &str, name: &str) -> PyResult<Self> {
        let load =
            || CalibratedModel::from_json(json).map_err(|error| Failure::Input(format!("{name}: {error}")));
        Ok(Self(Arc::new(py.detach(|| guarded(load))?)))
    }

    fn to_json(&self) -> PyResult<String> {
        guarded(|| Ok(self.0.to_json()))
    }

    fn parameters(&self) -> Parameters {
        self.0.parameters()
    }

    fn valuation_date(&self) -> String {
        self.0.job().markets().valuation_date.to_string()
    }

    fn horizon(&self) -> Option<String> {
        self.0.horizon().map(|date| date.to_string())
    }

    fn closes_until(&self, until: &str) -> PyResult<Vec<String>> {
        guarded(|| {
            let (market, until) = (self.0.job().markets(), date("until", until)?);
            if until < market.valuation_date {
                return Err(Failure::Input(format!("until: {until} is before the valuation date")));
            }
            Ok(market.closes_until(until).iter().map(Date::to_string).collect())
        })
    }

    fn with_seed(&self, seed: u64) -> Self {
        Self(Arc::new(CalibratedModel::clone(&self.0).with_seed(seed)))
    }

    fn extended(&self, py: Python, until: String, compute: Compute) -> PyResult<Self> {
        self.compute(py, compute, move |model, farm, progress| {
            Ok(Self(Arc::new(model.extended(date("until", &until)?, farm, progress)?)))
        })
    }

    fn value(&self, py: Python, request: String, compute: Compute) -> PyResult<Findings> {
        self.compute(py, compute, move |model, farm, progress| {
            let request =
                contango_input::read_request(decode("the request", &request)?, &model.job().markets())?;
            Ok(Findings { findings: model.value(&request, farm, progress)?, model, inputs: None })
        })
    }

    /// The index and the futures as `f32`, and the rest as JSON.
    fn paths<'py>(
        &self,
        py: Python<'py>,
        dates: Vec<String>,
        count: u64,
        compute: Compute,
    ) -> PyResult<(Bound<'py, PyByteArray>, Bound<'py, PyByteArray>, String)> {
        let paths = self.compute(py, compute, move |model, farm, progress| {
            let dates = dates.iter().map(|text| date("dates", text)).collect::<Result<Vec<_>, _>>()?;
            Ok(model.paths(&dates, count, farm, progress)?)
        })?;
        let bytes = |values: Vec<f32>| {
            PyByteArray::new_with(py, size_of_val(&values[..]), |bytes| {
                bytes
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(values)
                    .for_each(|(cell, value)| *cell = value.to_ne_bytes());
                Ok(())
            })
        };
        let rest = json!({
            "dates": paths.dates,
            "discount_factors": paths.discount_factors,
            "contracts": paths.contracts,
            "blocks": paths.blocks,
            "notices": paths.notices,
        });
        Ok((bytes(paths.index)?, bytes(paths.futures)?, rest.to_string()))
    }
}

fn date(key: &str, text: &str) -> Result<Date, Failure> {
    text.parse().map_err(|_| Failure::Input(format!("{key}: {text:?} is no date such as 2020-01-21")))
}

/// The mean of blocks' means, and its standard error.
#[pyfunction]
pub fn estimate(means: Vec<f64>) -> (f64, f64) {
    let Estimate { value, stderr } = Estimate::from_blocks(means);
    (value, stderr)
}
