//! A model as JSON. The market and the parameters open in every later release. The fit is kept only
//! for the numerics that made it, and is otherwise worked out again.

use contango_protocol::blob::Blob;
use contango_protocol::task::NUMERICS_VERSION;
use contango_quant::market::Market;
use serde::{Deserialize, Serialize};

use super::{CalibratedModel, Fitted};
use crate::error::StudyError;
use crate::job::{Job, MICRO_PARAMETERS, Parameter};
use crate::results::Parameters;
use crate::warning::Code;

const FORMAT: u32 = 1;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    #[error("is no saved model: {0}")]
    NoModel(String),
    #[error("has format {0}, and this version reads format {FORMAT}")]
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
    parameters: Parameters,
    seed: u64,
    lot_size: f64,
    particles: Option<u32>,
    steps_per_day: Option<u32>,
    waiting_stride: Option<u32>,
    max_refinement: Option<u32>,
    warnings: Vec<SavedWarning>,
    accept_warnings: Vec<String>,
    market: Market,
    fitted: Option<SavedFit>,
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
            parameters: self.parameters(),
            seed: job.seed,
            lot_size: job.lot_size,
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
            market: job.market.clone(),
            fitted: self.fitted.as_ref().map(|fitted| SavedFit {
                numerics_version: NUMERICS_VERSION,
                digest: self.digest(fitted),
                content: serde_json::json!(fitted),
            }),
        };
        serde_json::to_string(&saved).expect("every key of a model is text") + "\n"
    }

    pub fn from_json(json: &str) -> Result<Self, LoadError> {
        match serde_json::from_str(json)? {
            Version { model_format: FORMAT } => {}
            Version { model_format } => return Err(LoadError::OtherFormat(model_format)),
        }
        let saved: Saved = serde_json::from_str(json)?;
        let unknown = |what: &str, name: &str| LoadError::NoModel(format!("{name:?} is no {what}"));
        let code = |name: &str| Code::named(name).ok_or_else(|| unknown("warning's code", name));
        let parameter = |(name, &value): (&String, &f64)| {
            let known = MICRO_PARAMETERS.into_iter().find(|known| known == name);
            known.map(|name| (name, Parameter::Fixed(value))).ok_or_else(|| unknown("parameter", name))
        };
        let mut job =
            Job::new(saved.market, saved.parameters.iter().map(parameter).collect::<Result<_, _>>()?);
        (job.title, job.note, job.seed, job.lot_size) = (saved.title, saved.note, saved.seed, saved.lot_size);
        (job.numerics.particles, job.numerics.max_refinement) = (saved.particles, saved.max_refinement);
        (job.numerics.steps_per_day, job.numerics.waiting_stride) =
            (saved.steps_per_day, saved.waiting_stride);
        job.accepted_warnings =
            saved.accept_warnings.iter().map(|name| code(name)).collect::<Result<_, _>>()?;
        for warning in saved.warnings {
            job.warnings.push(code(&warning.code)?.warning(warning.text));
        }
        job.check()?;
        let mut model = Self { job, fitted: None };
        if let Some(saved) = saved.fitted.filter(|saved| saved.numerics_version == NUMERICS_VERSION) {
            let fitted = serde_json::from_value(saved.content)?;
            if model.digest(&fitted) != saved.digest {
                return Err(LoadError::Changed);
            }
            model.fitted = Some(fitted);
        }
        Ok(model)
    }

    fn digest(&self, fitted: &Fitted) -> [u8; 32] {
        Blob::encode(&(self.market(), self.parameters(), self.job.numerics.particles, fitted)).id().0
    }
}
