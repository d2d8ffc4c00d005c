//! A model's parameters, and how it fits its quotes.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::estimate::Estimate;
use serde::{Deserialize, Serialize};

/// A model's parameters by name.
pub type Parameters = BTreeMap<String, f64>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelFit {
    pub parameters: Parameters,
    /// Where the value of each parameter that the job leaves free came from.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sources: BTreeMap<String, Source>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history: Option<History>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
    /// One row for each parameter that was searched for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub identification: Vec<Identification>,
    /// Where the job asks for parameter risk: for each principal axis of the parameters that fit about
    /// equally well, its two ends.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alternatives: Vec<[Parameters; 2]>,
    /// One row for each input quote; the micro model only.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub futures_fit: Vec<FuturesFit>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub index_fit: Vec<IndexFit>,
    /// One row for each spread option; the micro model only.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spread_fit: Vec<SpreadFit>,
    /// Where index and spread options are both fitted to: the fit to both, then to each alone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fits_by_kind: Vec<KindFit>,
    /// Present wherever the model was simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub self_check: Option<SelfCheck>,
}

/// How the simulation, as the run used it, reprices the smiles that its local vol was fitted to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SelfCheck {
    /// The largest error that noise does not explain, as a vol; positive where simulated vols are too high.
    pub error: f64,
    /// The same before any refinement.
    pub first_error: f64,
    pub paths: u64,
    /// The steps of the first day and of the last.
    pub steps_per_day: (usize, usize),
    pub waiting_stride: u32,
    /// In a block of the check, and of prices.
    pub particles: u32,
    /// The work of a path over what it was before any refinement.
    pub refinement: f64,
    pub options: Vec<CheckedOption>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CheckedOption {
    /// Absent for an option on the index.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contract: Option<String>,
    pub expiry: Date,
    pub moneyness: f64,
    pub fitted_vol: f64,
    /// The simulated vol less the fitted one.
    pub error: Estimate,
}

impl CheckedOption {
    /// An error counts beyond this many standard errors. A check has dozens of options, so two would
    /// often be passed by chance.
    pub const NOISE: f64 = 2.5;

    pub fn error_beyond_noise(&self) -> f64 {
        (self.error.value.abs() - Self::NOISE * self.error.stderr).max(0.0).copysign(self.error.value) + 0.0
    }
}

impl SelfCheck {
    /// The option whose error is largest beyond its noise, or nearest to being so.
    pub fn worst(options: &[CheckedOption]) -> Option<&CheckedOption> {
        let excess =
            |option: &&CheckedOption| option.error.value.abs() - CheckedOption::NOISE * option.error.stderr;
        options.iter().max_by(|left, right| excess(left).total_cmp(&excess(right)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Source {
    Quotes,
    QuotesAndHistory,
    /// This and the next two are kept as they are, since no quote gives a reason to move.
    History,
    Start,
    EarlierRun,
}

impl Source {
    /// As tables show it.
    pub fn words(self) -> &'static str {
        match self {
            Self::Quotes => "quotes",
            Self::QuotesAndHistory => "quotes and history",
            Self::History => "history",
            Self::Start => "start",
            Self::EarlierRun => "earlier run",
        }
    }

    pub fn is_kept(self) -> bool {
        !matches!(self, Self::Quotes | Self::QuotesAndHistory)
    }
}

/// What past settlements say of the curve's parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct History {
    pub first: Date,
    pub last: Date,
    pub returns: usize,
    /// `a` and `beta`, each with the standard error of its estimate.
    pub parameters: BTreeMap<String, Estimate>,
}

/// The parameters that fit some of the quotes best, and what they do to each kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct KindFit {
    pub fitted_to: QuoteKinds,
    /// The free ones.
    pub parameters: Parameters,
    /// Mean absolute errors on the search's random numbers, as a vol and as a premium.
    pub index_error: f64,
    pub spread_error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum QuoteKinds {
    Both,
    IndexOptions,
    SpreadOptions,
}

impl QuoteKinds {
    /// As tables show it.
    pub fn words(self) -> &'static str {
        match self {
            Self::Both => "both",
            Self::IndexOptions => "index options",
            Self::SpreadOptions => "spread options",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Search {
    /// At the best point, on the search's random numbers, as a vol: the sum of the absolute errors of
    /// the vols and, weighed by the tolerances, of the spread premiums and the priors.
    pub loss: f64,
    /// Distinct points evaluated, of which `global_evaluations` by ESCH.
    pub evaluations: usize,
    pub global_evaluations: usize,
    /// `(evaluations so far, best loss)` each time the best point changed. A round of local searches
    /// can start afresh on more paths, so the loss may rise there.
    pub history: Vec<(usize, f64)>,
}

/// How well the quotes determine one free parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Identification {
    pub name: String,
    pub min: f64,
    pub max: f64,
    /// How far it can move, the others refitted, before the quotes move, in root mean square, by their
    /// tolerances or, with spread options, by the fit's mean error; at most `max - min`.
    pub uncertainty: f64,
    /// Whether `uncertainty` is under a tenth of `max - min`.
    pub pinned: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_bound: Option<Bound>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Bound {
    Min,
    Max,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FuturesFit {
    pub contract: String,
    pub expiry: Date,
    pub strike: f64,
    pub used: bool,
    /// Null where the premium implies no vol.
    pub market_vol: Option<f64>,
    /// Null where the model does not reach the quote.
    pub model_vol: Option<f64>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub right: Option<Right>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub market_premium: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model_premium: Option<f64>,
    /// Why the quote was left out or, where `used`, why it was missed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IndexFit {
    pub expiry: Date,
    pub moneyness: f64,
    /// In the macro model's rows, the micro model's vol.
    pub market_vol: Option<f64>,
    /// Null, as is `stderr`, where too few paths reach the strike to imply a vol.
    pub model_vol: Option<f64>,
    pub stderr: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpreadFit {
    pub near: String,
    pub far: String,
    pub expiry: Date,
    pub strike: f64,
    #[serde(rename = "type")]
    pub right: Right,
    /// Whether a search fits the parameters to it.
    pub used: bool,
    pub market_premium: f64,
    /// Null, as is `stderr`, where the option cannot be priced.
    pub model_premium: Option<f64>,
    pub stderr: Option<f64>,
    /// For a quote that is used: under the paper's `beta` and variance, with this model's `a`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paper_premium: Option<Estimate>,
    /// Why it is not used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}
