//! What a study finds: `results.json`, and the exhibits that only tables and the report show.

mod fit;
mod risk;
mod valuation;

use std::collections::BTreeMap;

use contango_quant::Date;
use serde::{Deserialize, Serialize};

pub use self::fit::*;
pub use self::risk::*;
pub use self::valuation::*;
use crate::warning::Notice;

/// The version of the layout of `results.json`.
pub const FORMAT: u32 = 1;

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
    /// The levels of the job's further indices. This and the next let a later run explain its change.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub index_levels: BTreeMap<String, f64>,
    /// `(years, continuously compounded rate)`, where there is a book. One pair is a flat rate.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub zero_rates: Vec<(f64, f64)>,
    /// The date of the run that the valuations' explanations start from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explained_from: Option<Date>,
    /// The paths behind each price and index vol, where anything was simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pricing_paths: Option<u64>,
    /// The paths behind each vol shift, delta and vega, where any was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk_paths: Option<u64>,
    /// Where vegas are derivatives along the paths: the share of their tangents' steps that ended at the cap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capped_tangents: Option<f64>,
    /// With several commodities it has only the fit to options on their index.
    pub micro: ModelFit,
    /// This and the next are present where the job has several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub commodities: Vec<CommodityResult>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub correlations: Vec<PairCorrelation>,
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

impl Results {
    /// Each commodity's micro model by its root, whether the job has one commodity or several.
    pub fn commodity_fits(&self) -> Vec<(&str, &ModelFit)> {
        match (&self.commodities[..], self.futures.first()) {
            ([], first) => vec![(first.map_or("", |future| root_of(&future.contract)), &self.micro)],
            (several, _) => several.iter().map(|it| (&it.root[..], &it.micro)).collect(),
        }
    }

    /// As if the commodity `root` were the job's only one, with no book.
    #[doc(hidden)]
    pub fn of_commodity(&self, root: &str) -> Option<Self> {
        Some(Self {
            micro: self.commodity_fits().into_iter().find(|it| it.0 == root)?.1.clone(),
            futures: self.futures.iter().filter(|it| root_of(&it.contract) == root).cloned().collect(),
            title: self.title.clone(),
            note: self.note.clone(),
            index_levels: self.index_levels.clone(),
            zero_rates: self.zero_rates.clone(),
            warnings: self.warnings.clone(),
            notices: self.notices.clone(),
            commodities: Vec::new(),
            correlations: Vec::new(),
            macro_model: None,
            products: Vec::new(),
            book: None,
            ..*self
        })
    }
}

/// The `CL` of a contract's code in the results, such as `CLH20`.
pub fn root_of(contract: &str) -> &str {
    contract.get(..contract.len().saturating_sub(3)).unwrap_or_default()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CommodityResult {
    pub root: String,
    /// What one lot gains when its price rises by 1.
    pub lot_size: f64,
    /// Its share of the index's value today; absent where the index does not hold it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    /// The commodity whose smiles it has borrowed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub smiles_from: Option<String>,
    pub micro: ModelFit,
}

/// Of two commodities' front futures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PairCorrelation {
    pub one: String,
    pub other: String,
    pub value: f64,
    /// This and the next are present for an estimate from history.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stderr: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weeks: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FuturePrice {
    pub contract: String,
    /// The last trade date.
    pub expiry: Date,
    pub price: f64,
}

/// A finished study.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Findings {
    pub results: Results,
    /// By root.
    pub micro: BTreeMap<String, Surfaces>,
    pub macro_model: Option<Surfaces>,
    /// The last close simulated, if any was.
    pub horizon: Option<Date>,
    /// For the largest trades that are not fixed yet.
    #[serde(default)]
    pub payoffs: Vec<PayoffCurve>,
}

/// What a trade pays in all, undiscounted, if every underlying moves in a straight line until its last date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PayoffCurve {
    pub product: String,
    /// `(final level over today's, cash)`.
    pub points: Vec<(f64, f64)>,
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
