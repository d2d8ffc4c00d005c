//! The parts of a valuation beyond its price, deltas and vegas.

use contango_quant::Date;
use contango_quant::black::Right;
use contango_quant::estimate::Estimate;
use serde::{Deserialize, Serialize};

/// Of two commodities, or of one with itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PairRisk {
    pub one: String,
    pub other: String,
    /// ∂²V/∂λ∂μ, where λ multiplies the futures of one and μ those of the other.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_gamma: Option<Estimate>,
    /// ∂V/∂ρ of their correlation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correlation: Option<Estimate>,
}

/// Derivatives by the shape of one future's smile. With `u` a strike's deviations above the money, which
/// level off at ±2, a unit of skew adds `-u` to its vol and a unit of curvature `u²`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SmileRisk {
    pub contract: String,
    pub expiry: Date,
    pub skew: Estimate,
    pub curvature: Estimate,
}

/// Lots to buy (to sell, if negative) of a listed option, or of its future.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HedgeLeg {
    pub contract: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub option: Option<ListedOption>,
    #[serde(flatten)]
    pub lots: Estimate,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ListedOption {
    pub expiry: Date,
    pub strike: f64,
    #[serde(rename = "type")]
    pub right: Right,
}

/// ∂V/∂p, with the other parameters and the futures' smiles held.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ParameterRisk {
    /// After its commodity's root where there are several, as in `CL.a`.
    pub name: String,
    #[serde(flatten)]
    pub estimate: Estimate,
}

/// How far the price can fall and rise over the parameters that fit the quotes about equally well.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ParameterRange {
    pub down: Estimate,
    pub up: Estimate,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScenarioChange {
    pub name: String,
    #[serde(flatten)]
    pub change: Estimate,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GridPoint {
    pub futures: f64,
    pub vols: f64,
    #[serde(flatten)]
    pub change: Estimate,
}

/// The `change` in value since an earlier run, and the parts that add up to it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    pub change: Estimate,
    pub time: Estimate,
    /// Negative where the trade has paid.
    pub cash: Estimate,
    /// With the indices' levels and the fixings since.
    pub curves: Estimate,
    pub vols: Estimate,
    pub rates: Estimate,
    /// With the correlations.
    pub parameters: Estimate,
    /// Today's value of what the earlier run did not have; in a book, changes of notional too.
    pub new: Estimate,
    /// In a book, minus the earlier value of the trades that have left it.
    pub ended: Estimate,
    pub remainder: Estimate,
}

impl Explanation {
    /// The parts by name, and last the change.
    pub fn parts(&self) -> [(&'static str, Estimate); 10] {
        let Self { change, time, cash, curves, vols, rates, parameters, new, ended, remainder } = *self;
        [
            ("time", time),
            ("cash", cash),
            ("curves", curves),
            ("vols", vols),
            ("rates", rates),
            ("parameters", parameters),
            ("new", new),
            ("ended", ended),
            ("remainder", remainder),
            ("change", change),
        ]
    }
}
