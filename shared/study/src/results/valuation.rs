//! Prices and sensitivities.

use contango_quant::Date;
use contango_quant::estimate::Estimate;
use contango_quant::products::Status;
use serde::{Deserialize, Serialize};

use super::{
    Explanation, GridPoint, HedgeLeg, PairRisk, ParameterRange, ParameterRisk, ScenarioChange, SmileRisk,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProductResult {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notional: Option<f64>,
    /// Absent for the job's index.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub underlying: Option<String>,
    #[serde(default)]
    pub status: Status,
    /// The term that the job asked for, with which the trade is valued.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solved: Option<Solved>,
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
    /// The index delta and the total vega of each commodity, in the micro model of an index of several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub by_commodity: Vec<CommodityRisk>,
    /// The sum of `vegas`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_vega: Option<Estimate>,
    /// The chance of ending on each date, for products that can end early.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub endings: Vec<Ending>,
    /// The chance of ending before the last date, for the same products.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call_chance: Option<Estimate>,
    /// The chance of being knocked in and not called, for products that can be.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub knock_in_chance: Option<Estimate>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cash_flows: Vec<CashFlow>,
    /// I² ∂²V/∂I².
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index_gamma: Option<Estimate>,
    /// ∂V/∂r.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rho: Option<Estimate>,
    /// The change in value, with any cash paid, by the next close. This and the rest are the micro model's alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub theta: Option<Estimate>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pairs: Vec<PairRisk>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub smile_risk: Vec<SmileRisk>,
    /// The options, and then the futures, where there is a notional.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub vega_hedge: Vec<HedgeLeg>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parameter_risk: Vec<ParameterRisk>,
    /// Present where some parameter was searched for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parameter_range: Option<ParameterRange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<ScenarioChange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub grid: Vec<GridPoint>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation>,
}

/// The expected payment for one observation, undiscounted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CashFlow {
    pub observed: Date,
    pub paid: Date,
    #[serde(flatten)]
    pub amount: Estimate,
    /// From `paid` to today, with the trade's funding spread.
    pub discount: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solved {
    pub term: String,
    #[serde(flatten)]
    pub estimate: Estimate,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CommodityRisk {
    pub root: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index_delta: Option<Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_vega: Option<Estimate>,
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
    /// The rise of vol that it is taken over; 0 for the derivative.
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
