//! What a study finds: `results.json`, and the exhibits that only tables and the report show.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::estimate::Estimate;
use contango_quant::products::Status;
use serde::{Deserialize, Serialize};

use crate::warning::Notice;

/// The version of the layout of `results.json`.
pub const FORMAT: u32 = 1;

/// A model's parameters by name.
pub type Parameters = BTreeMap<String, f64>;

/// The content of `results.json`. Nothing in it depends on when or where the job ran.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    pub format: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    pub valuation_date: Date,
    pub index_level: f64,
    pub futures: Vec<FuturePrice>,
    /// The paths behind each price and index vol, where anything was simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pricing_paths: Option<u64>,
    /// The paths behind each vol shift, delta and vega, where any was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk_paths: Option<u64>,
    pub micro: ModelFit,
    #[serde(rename = "macro", skip_serializing_if = "Option::is_none")]
    pub macro_model: Option<ModelFit>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub products: Vec<ProductResult>,
    /// The sum of the products, each times its notional (1 where none is given).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub book: Option<Book>,
    /// The texts of `notices`.
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notices: Vec<Notice>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FuturePrice {
    pub contract: String,
    /// The last trade date.
    pub expiry: Date,
    pub price: f64,
}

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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProductResult {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notional: Option<f64>,
    #[serde(default)]
    pub status: Status,
    pub micro: Valuation,
    #[serde(rename = "macro", skip_serializing_if = "Option::is_none")]
    pub macro_model: Option<Valuation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<Gap>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Book {
    pub micro: Valuation,
    #[serde(rename = "macro", skip_serializing_if = "Option::is_none")]
    pub macro_model: Option<Valuation>,
}

/// A product's figures per unit of notional, or the book's in currency, in one model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Valuation {
    pub price: Estimate,
    /// The change in price when every futures vol rises by 0.01.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vol_shift: Option<Estimate>,
    /// I ∂V/∂I.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index_delta: Option<Estimate>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deltas: Vec<Delta>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub vegas: Vec<Vega>,
    /// The sum of `vegas`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_vega: Option<Estimate>,
    /// The chance of ending on each date, for products that can end early.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub endings: Vec<Ending>,
}

/// ∂V/∂F of one future.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Delta {
    pub contract: String,
    #[serde(flatten)]
    pub estimate: Estimate,
    /// Lots to buy (sell, if negative) to cancel the delta of the notional.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hedge_lots: Option<Estimate>,
}

/// ∂V/∂σ of one future's smile (micro) or one index expiry (macro), per unit of vol.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Vega {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contract: Option<String>,
    pub expiry: Date,
    #[serde(flatten)]
    pub estimate: Estimate,
    pub bump: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ending {
    pub date: Date,
    #[serde(flatten)]
    pub probability: Estimate,
}

/// (V micro - V macro) in units of each model's vol shift; null where that shift is zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Gap {
    /// V micro - V macro.
    pub difference: Estimate,
    pub per_micro_shift: Option<Estimate>,
    pub per_macro_shift: Option<Estimate>,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    #[serde(rename = "relevant")]
    Relevant,
    #[serde(rename = "not relevant")]
    NotRelevant,
    #[serde(rename = "undecided")]
    Undecided,
}

/// A finished study.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Findings {
    pub results: Results,
    pub micro: Surfaces,
    pub macro_model: Option<Surfaces>,
    /// The last close simulated, if any was.
    pub horizon: Option<Date>,
}

/// A model's fitted functions of time and normalised level `k`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Surfaces {
    /// L(t, k) at its nodes; each curve holds until its date.
    pub local_vol: Vec<Curve>,
    /// L(t, k) / √E[v | k] on some dates; empty where nothing was simulated.
    pub leverage: Vec<Curve>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    pub date: Date,
    /// `(k, value)` in increasing `k`.
    pub points: Vec<(f64, f64)>,
}
