//! A job: what the study is asked to do. The fields are the job file's keys.

mod checks;
mod index_checks;
#[doc(hidden)]
pub mod limits;
mod market_checks;
mod scenario;
mod solve;

use std::collections::BTreeMap;

use contango_quant::correlation::Correlations;
use contango_quant::discount::Discount;
use contango_quant::history::CurveHistory;
use contango_quant::index::Index;
use contango_quant::market::{IndexOption, Market};
use contango_quant::markets::Markets;
use contango_quant::parameters::{CurveDynamics, Dynamics, Variance};
use contango_quant::products::Deal;
use contango_quant::spreads::SpreadQuote;
use contango_quant::underlying::Fixings;

pub use self::checks::parameter_faults;
pub(crate) use self::market_checks::latest_date;
pub use self::market_checks::short_table_warnings;
pub use self::scenario::{Grid, Moves, Scenario};
pub use self::solve::Solve;
pub use crate::error::Fault;
use crate::warning::{Code, Warning};

/// The parameters of each model, in the order in which they are shown.
pub const MICRO_PARAMETERS: [&str; 8] = ["a", "beta", "zeta", "chi", "rho", "kappa", "theta", "v0"];
pub const MACRO_PARAMETERS: [&str; 5] = ["kappa", "theta", "chi", "rho", "v0"];
/// The one parameter that a job may leave out.
pub const OPTIONAL_PARAMETER: &str = "zeta";

/// A model's parameters by name, in the order in which they are shown.
pub type ModelSpec = Vec<(&'static str, Parameter)>;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Job {
    /// Shown at the top of the summary and the report.
    pub title: Option<String>,
    /// Shown beside the results; the example says here that its quotes are synthetic.
    pub note: Option<String>,
    pub seed: u64,
    /// In the order of their roots, with one valuation date and one calendar; never empty.
    pub commodities: Vec<CommodityJob>,
    /// What a trade is written on, unless it names another underlying.
    pub index: Index,
    /// Further ones for the trades, by name.
    pub indices: BTreeMap<String, Index>,
    pub fixings: Fixings,
    /// Quotes on an index of several commodities. They are priced, and no parameter of the micro model is
    /// fitted to them. A job of one commodity has its own in that commodity's market.
    pub index_options: Vec<IndexOption>,
    pub correlations: Correlations,
    /// Of the trades' cash.
    pub discount: Discount,
    pub macro_model: Option<ModelSpec>,
    pub numerics: Numerics,
    pub search: SearchSettings,
    pub products: Vec<Product>,
    pub risk: Risk,
    pub scenarios: Vec<Scenario>,
    /// The file's `risk.grid`.
    pub grid: Option<Grid>,
    /// What reading the input found worth saying.
    pub warnings: Vec<Warning>,
    /// The codes that `--strict` lets pass.
    pub accepted_warnings: Vec<Code>,
}

/// One commodity's quotes and parameters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CommodityJob {
    pub market: Market,
    pub spread_quotes: Vec<SpreadQuote>,
    /// What `market.history` says of `a` and `beta`.
    pub history: Option<CurveHistory>,
    /// What one lot gains when its price rises by 1, in the currency of the notionals.
    pub lot_size: f64,
    pub micro: ModelSpec,
    /// The root of the commodity whose smiles the market has borrowed.
    pub smiles_from: Option<String>,
}

impl CommodityJob {
    pub fn new(market: Market, micro: ModelSpec) -> Self {
        Self { market, spread_quotes: Vec::new(), history: None, lot_size: 1000.0, micro, smiles_from: None }
    }

    pub fn root(&self) -> &str {
        &self.market.root
    }
}

impl Job {
    /// A job that fits the smiles of `market`, and the free parameters of `micro`, with no book.
    pub fn new(market: Market, micro: ModelSpec) -> Self {
        let Markets { index, discount, .. } = Markets::from(&market);
        Self::of_commodities(vec![CommodityJob::new(market, micro)], index, discount)
    }

    /// The same for several commodities. An index of more than one also needs [`Self::correlations`].
    pub fn of_commodities(mut commodities: Vec<CommodityJob>, index: Index, discount: Discount) -> Self {
        commodities.sort_by(|one, other| one.root().cmp(other.root()));
        Self {
            title: None,
            note: None,
            seed: 1,
            commodities,
            index,
            indices: BTreeMap::new(),
            fixings: Fixings::new(),
            index_options: Vec::new(),
            correlations: Correlations::default(),
            discount,
            macro_model: None,
            numerics: Numerics::default(),
            search: SearchSettings::default(),
            products: Vec::new(),
            risk: Risk::default(),
            scenarios: Vec::new(),
            grid: None,
            warnings: Vec::new(),
            accepted_warnings: Vec::new(),
        }
    }

    pub fn commodity(&self, root: &str) -> Option<&CommodityJob> {
        self.commodities.iter().find(|commodity| commodity.root() == root)
    }

    /// What its trades are priced against.
    pub fn markets(&self) -> Markets {
        let mut markets = Markets::from(&self.commodities[0].market);
        markets.curves =
            self.commodities.iter().map(|it| (it.root().into(), it.market.futures.clone())).collect();
        (markets.index, markets.discount) = (self.index.clone(), self.discount.clone());
        (markets.indices, markets.fixings) = (self.indices.clone(), self.fixings.clone());
        markets
    }

    /// The quotes on [`Self::index`].
    pub fn quoted_index_options(&self) -> &[IndexOption] {
        match &self.commodities[..] {
            [only] => &only.market.index_options,
            _ => &self.index_options,
        }
    }

    /// A commodity's root, where the job has others to tell it from.
    pub(crate) fn label<'a>(&self, root: &'a str) -> Option<&'a str> {
        (self.commodities.len() > 1).then_some(root)
    }
}

/// A micro model with every parameter fixed.
pub fn fixed(CurveDynamics { dynamics, zeta, .. }: CurveDynamics) -> ModelSpec {
    let Dynamics { a, beta, variance: Variance { kappa, theta, chi, rho, v0 } } = dynamics;
    let required = [
        ("a", a),
        ("beta", beta),
        ("chi", chi),
        ("rho", rho),
        ("kappa", kappa),
        ("theta", theta),
        ("v0", v0),
    ];
    let values = required.into_iter().chain(zeta.map(|zeta| (OPTIONAL_PARAMETER, zeta)));
    values.map(|(name, value)| (name, Parameter::Fixed(value))).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parameter {
    Fixed(f64),
    /// `min <= start <= max` and `min < max`.
    Free {
        start: f64,
        min: f64,
        max: f64,
    },
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Product {
    pub name: String,
    /// In the currency of the lots; negative for a trade that the desk has sold.
    pub notional: Option<f64>,
    pub deal: Deal,
    pub solve: Option<Solve>,
}

impl Product {
    pub fn new(name: impl Into<String>, deal: impl Into<Deal>) -> Self {
        Self { name: name.into(), notional: None, deal: deal.into(), solve: None }
    }

    pub fn with_notional(self, notional: impl Into<Option<f64>>) -> Self {
        Self { notional: notional.into(), ..self }
    }
}

/// The job's `[numerics]`. `None` leaves the choice to the study.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Numerics {
    pub calibration_paths: Option<u64>,
    pub pricing_paths: Option<u64>,
    /// For every sensitivity and scenario; `pricing_paths`, if that is given, by default.
    pub risk_paths: Option<u64>,
    /// For the reported premiums of spread options.
    pub spread_paths: Option<u64>,
    pub particles: Option<u32>,
    pub steps_per_day: Option<u32>,
    /// How many steps a future takes as one until the index holds it.
    pub waiting_stride: Option<u32>,
    /// Add paths until every price has at most this standard error. Excludes `pricing_paths`.
    pub price_stderr: Option<f64>,
    /// Add paths until every vega has at most this standard error. Excludes `pricing_paths`.
    pub vega_stderr: Option<f64>,
    /// The most that the self-check may multiply the steps of a path by.
    pub max_refinement: Option<u32>,
    /// Where adding paths stops.
    pub max_pricing_paths: Option<u64>,
}

/// The job's `[search]`. `None` leaves the choice to the study.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SearchSettings {
    pub method: SearchMethod,
    pub global_evaluations: Option<usize>,
    /// For all starts together.
    pub local_evaluations: Option<usize>,
    /// From how many of the global search's best points a local search starts.
    pub starts: Option<usize>,
    /// The error of an index vol, as a vol, that weighs as much as one of `spread_tolerance`.
    pub vol_tolerance: Option<f64>,
    /// In ticks.
    pub spread_tolerance: Option<f64>,
    /// How many of the spread options' expiries are fitted to.
    pub spread_expiries: Option<usize>,
}

/// How the global search's best points are refined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SearchMethod {
    /// Subplex on a local model of the errors, checked by evaluations.
    #[default]
    TrustRegion,
    /// Subplex on the loss itself, as in the paper.
    Direct,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Risk {
    pub compare: bool,
    pub delta: bool,
    pub vega: bool,
    pub vega_bump: VegaBump,
    /// With several commodities, also their cross-gammas.
    pub gamma: bool,
    pub theta: bool,
    pub rho: bool,
    /// The skew and curvature ladders.
    pub smile: bool,
    pub correlation: bool,
    pub parameters: bool,
    /// The file's `explain = false`: an earlier run gives its parameters, and the change since is not explained.
    pub unexplained: bool,
}

/// How a ladder moves one smile.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum VegaBump {
    /// The derivative, which is the limit of moves up and down.
    #[default]
    Central,
    /// Up by 0.01, as in the paper.
    Paper,
}
