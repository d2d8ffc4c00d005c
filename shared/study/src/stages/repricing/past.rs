//! An earlier run's markets and models, made again from its results.

use contango_quant::Date;
use contango_quant::chain::Chain;
use contango_quant::commodity::Future;
use contango_quant::correlation::Correlations;
use contango_quant::discount::Discount;
use contango_quant::local_vol::Fit;
use contango_quant::market::{FuturesOption, Market, Quote};
use contango_quant::markets::Markets;
use contango_quant::parameters::CurveDynamics;
use contango_quant::underlying::Series;

use crate::error::StudyError;
use crate::plan::commodity::CommodityPlan;
use crate::plan::{Plan, space};
use crate::results::{FuturesFit, ModelFit, Results};
use crate::stages::model;
use crate::stages::study::Study;

pub(super) struct Past<'a> {
    results: &'a Results,
    /// On its own date. They have today's prices of the futures that it did not know.
    pub markets: Markets,
}

impl<'a> Past<'a> {
    pub fn new(plan: &Plan, results: &'a Results) -> Self {
        let mut markets = plan.markets.clone();
        (markets.valuation_date, markets.index.level) = (results.valuation_date, results.index_level);
        markets.indices.iter_mut().for_each(|(name, index)| {
            index.level = results.index_levels.get(name).copied().unwrap_or(index.level)
        });
        markets.discount = match results.zero_rates[..] {
            [] => markets.discount,
            [(_, rate)] => Discount::Rate(rate),
            ref pillars => Discount::Curve(
                pillars.iter().map(|&(years, rate)| (years, libm::exp(-rate * years))).collect(),
            ),
        };
        for future in &results.futures {
            let Some(Series::Future { root, contract }) = plan.markets.series_named(&future.contract) else {
                continue;
            };
            let curve = markets.curves.entry(root).or_default();
            match curve.binary_search_by_key(&contract, |it| it.contract) {
                Ok(at) => curve[at].price = future.price,
                Err(at) => {
                    curve.insert(at, Future { contract, last_trade: future.expiry, price: future.price })
                }
            }
        }
        Self { results, markets }
    }

    /// Its markets on a later `date`, as if nothing had moved since. Every close of `series` meanwhile is its own.
    pub fn held_until<'s>(&self, date: Date, series: impl IntoIterator<Item = &'s Series>) -> Markets {
        let mut markets = Markets::clone(&self.markets);
        markets.valuation_date = date;
        for (series, level) in
            series.into_iter().filter_map(|series| Some((series, self.markets.level_of(series).ok()?)))
        {
            let closes = self.markets.closes_until(date).into_iter().map(|close| (close, level));
            markets.fixings.entry(series.to_string()).or_default().extend(closes);
        }
        markets
    }

    fn fit_of(&self, root: &str) -> Result<&'a ModelFit, StudyError> {
        let own = self.results.commodity_fits().into_iter().find(|it| it.0 == root);
        own.map(|it| it.1).ok_or_else(|| StudyError::EarlierRunLacks { parameter: root.into() })
    }

    pub fn dynamics(&self, root: &str) -> Result<CurveDynamics, StudyError> {
        Ok(space::dynamics(&self.fit_of(root)?.parameters))
    }

    /// Its own, and for the other pairs `today`'s.
    pub fn correlations(&self, today: &Correlations) -> Correlations {
        let mut all = today.clone();
        self.results.correlations.iter().for_each(|pair| all.set(&pair.one, &pair.other, pair.value));
        all
    }

    /// The local vol that gives a commodity's options on `date` the vols that its model gave them.
    pub fn local_vol(
        &self,
        study: &Study,
        commodity: &CommodityPlan,
        (date, horizon): (Date, Date),
    ) -> Result<Fit, StudyError> {
        let (root, fit) = (commodity.root(), self.fit_of(commodity.root())?);
        let option = |quote: &FuturesFit| {
            let Series::Future { contract, .. } = self.markets.series_named(&quote.contract)? else {
                return None;
            };
            Some(FuturesOption {
                contract,
                expiry: quote.expiry,
                strike: quote.strike,
                quote: Quote::Vol(quote.model_vol?),
            })
        };
        let market = Market {
            valuation_date: date,
            futures: self.markets.curves[root].clone(),
            futures_options: fit.futures_fit.iter().filter(|quote| quote.used).filter_map(option).collect(),
            ..commodity.market.clone()
        };
        model::fit_smiles(study, Chain::new(&market, Some(horizon)).smiles(), self.dynamics(root)?.dynamics.a)
    }
}
