//! A model as JSON. The market and the parameters open in every later release. The fit is kept only
//! for the numerics that made it, and is otherwise worked out again.

use std::collections::BTreeMap;

use contango_protocol::blob::Blob;
use contango_protocol::task::NUMERICS_VERSION;
use contango_quant::correlation::Correlations;
use contango_quant::discount::Discount;
use contango_quant::index::Index;
use contango_quant::market::Market;
use contango_quant::markets::Markets;
use contango_quant::underlying::Fixings;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::CalibratedModel;
use crate::error::StudyError;
use crate::job::{CommodityJob, Job, MICRO_PARAMETERS, Parameter};
use crate::results::Parameters;
use crate::warning::Code;

const FORMAT: u32 = 2;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    #[error("is no saved model: {0}")]
    NoModel(String),
    #[error("has format {0}, and this version reads formats up to {FORMAT}")]
    OtherFormat(u32),
    #[error("has changed since it was saved, so its fit no longer belongs to its market and parameters")]
    Changed,
    #[error(transparent)]
    Invalid(#[from] StudyError),
}

impl From<serde_json::Error> for LoadError {
    fn from(error: serde_json::Error) -> Self {
        Self::NoModel(error.to_string())
    }
}

#[derive(Deserialize)]
struct Version {
    model_format: u32,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    model_format: u32,
    title: Option<String>,
    note: Option<String>,
    seed: u64,
    particles: Option<u32>,
    steps_per_day: Option<u32>,
    waiting_stride: Option<u32>,
    max_refinement: Option<u32>,
    warnings: Vec<SavedWarning>,
    accept_warnings: Vec<String>,
    commodities: Vec<SavedCommodity>,
    index: Index,
    #[serde(default)]
    indices: BTreeMap<String, Index>,
    #[serde(default)]
    fixings: Fixings,
    correlations: Correlations,
    discount: Discount,
    fitted: Option<SavedFit>,
}

#[derive(Serialize, Deserialize)]
struct SavedCommodity {
    parameters: Parameters,
    lot_size: f64,
    smiles_from: Option<String>,
    market: Market,
}

impl SavedCommodity {
    fn of(commodity: &CommodityJob) -> Self {
        let CommodityJob { lot_size, smiles_from, market, .. } = commodity.clone();
        Self { parameters: super::parameters(commodity), lot_size, smiles_from, market }
    }
}

/// Format 1 had the keys of its one commodity at the top.
fn from_format_1(json: &str) -> Result<Saved, serde_json::Error> {
    let commodity: SavedCommodity = serde_json::from_str(json)?;
    let Markets { index, discount, .. } = Markets::from(&commodity.market);
    let mut saved: serde_json::Map<String, serde_json::Value> = serde_json::from_str(json)?;
    let added = [
        ("commodities", json!([commodity])),
        ("index", json!(index)),
        ("correlations", json!({})),
        ("discount", json!(discount)),
    ];
    saved.extend(added.map(|(key, value)| (key.into(), value)));
    serde_json::from_value(saved.into())
}

#[derive(Serialize, Deserialize)]
struct SavedWarning {
    code: String,
    text: String,
}

#[derive(Serialize, Deserialize)]
struct SavedFit {
    numerics_version: u32,
    /// Of the fit and of what it was made from.
    digest: [u8; 32],
    content: serde_json::Value,
}

impl CalibratedModel {
    /// All that [`Self::from_json`] needs to give the same prices to the bit.
    pub fn to_json(&self) -> String {
        let job = &self.job;
        let saved = Saved {
            model_format: FORMAT,
            title: job.title.clone(),
            note: job.note.clone(),
            seed: job.seed,
            particles: job.numerics.particles,
            steps_per_day: job.numerics.steps_per_day,
            waiting_stride: job.numerics.waiting_stride,
            max_refinement: job.numerics.max_refinement,
            warnings: job
                .warnings
                .iter()
                .map(|it| SavedWarning { code: it.code.name().into(), text: it.text.clone() })
                .collect(),
            accept_warnings: job.accepted_warnings.iter().map(|code| code.name().into()).collect(),
            commodities: job.commodities.iter().map(SavedCommodity::of).collect(),
            index: job.index.clone(),
            indices: job.indices.clone(),
            fixings: job.fixings.clone(),
            correlations: job.correlations.clone(),
            discount: job.discount.clone(),
            fitted: (!self.fitted.is_empty()).then(|| SavedFit {
                numerics_version: NUMERICS_VERSION,
                digest: self.digest(),
                content: json!(self.fitted),
            }),
        };
        serde_json::to_string(&saved).expect("every key of a model is text") + "\n"
    }

    pub fn from_json(json: &str) -> Result<Self, LoadError> {
        let saved: Saved = match serde_json::from_str(json)? {
            Version { model_format: 1 } => from_format_1(json)?,
            Version { model_format: FORMAT } => serde_json::from_str(json)?,
            Version { model_format } => return Err(LoadError::OtherFormat(model_format)),
        };
        let unknown = |what: &str, name: &str| LoadError::NoModel(format!("{name:?} is no {what}"));
        let code = |name: &str| Code::named(name).ok_or_else(|| unknown("warning's code", name));
        let parameter = |(name, &value): (&String, &f64)| {
            let known = MICRO_PARAMETERS.into_iter().find(|known| known == name);
            known.map(|name| (name, Parameter::Fixed(value))).ok_or_else(|| unknown("parameter", name))
        };
        let commodity = |SavedCommodity { parameters, lot_size, smiles_from, market }| {
            let micro = parameters.iter().map(parameter).collect::<Result<_, LoadError>>()?;
            Ok(CommodityJob { lot_size, smiles_from, ..CommodityJob::new(market, micro) })
        };
        let commodities = saved.commodities.into_iter().map(commodity).collect::<Result<_, LoadError>>()?;
        let mut job = Job::of_commodities(commodities, saved.index, saved.discount);
        (job.title, job.note, job.seed, job.correlations) =
            (saved.title, saved.note, saved.seed, saved.correlations);
        (job.numerics.particles, job.numerics.max_refinement) = (saved.particles, saved.max_refinement);
        (job.numerics.steps_per_day, job.numerics.waiting_stride) =
            (saved.steps_per_day, saved.waiting_stride);
        (job.indices, job.fixings) = (saved.indices, saved.fixings);
        job.accepted_warnings =
            saved.accept_warnings.iter().map(|name| code(name)).collect::<Result<_, _>>()?;
        for warning in saved.warnings {
            job.warnings.push(code(&warning.code)?.warning(warning.text));
        }
        job.check()?;
        let mut model = Self { job, fitted: Default::default() };
        if let Some(saved) = saved.fitted.filter(|saved| saved.numerics_version == NUMERICS_VERSION) {
            model.fitted = serde_json::from_value(saved.content)?;
            if model.digest() != saved.digest {
                return Err(LoadError::Changed);
            }
        }
        Ok(model)
    }

    fn digest(&self) -> [u8; 32] {
        let markets: Vec<&Market> = self.job.commodities.iter().map(|it| &it.market).collect();
        Blob::encode(&(markets, self.parameters(), self.job.numerics.particles, &self.fitted)).id().0
    }
}
