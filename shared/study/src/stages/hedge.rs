//! The listed options that cancel a future's rungs of the ladders.

use contango_quant::Date;
use contango_quant::black::{self, Right};
use nalgebra::DMatrix;

use super::bumps::{Bucket, FutureName, RungName};
use super::ladder::Rung;
use super::model::Model;
use super::study::Study;
use crate::plan::Plan;
use crate::plan::scenarios::Shape;
use crate::results::ListedOption;
use crate::warning::Code;

/// Where the options for the level, and with them for the wings, are sought, in deviations.
const PLACES: [f64; 3] = [0.0, -1.0, 1.0];
/// Options nearer to each other than this cannot tell the shapes apart.
const LEAST_SPACING: f64 = 0.25;

pub struct HedgeOption {
    pub future: FutureName,
    pub listed: ListedOption,
    /// The lots that have one unit of currency of each rung, together with the future's other options.
    pub lots_per_vega: Vec<(RungName, f64)>,
    /// In lots of the future, with its smile kept by moneyness, as the model's deltas are.
    pub delta: f64,
}

#[derive(Clone, Copy)]
struct Quoted {
    moneyness: f64,
    place: f64,
    vol: f64,
}

pub fn options(study: &Study, model: &Model, rungs: &[Rung]) -> Vec<HedgeOption> {
    let (mut options, mut unhedged) = (Vec::new(), Vec::new());
    for rung in rungs {
        let (Bucket::Future(future, expiry), Shape::Level) = &rung.name else { continue };
        match of_future(study.plan, model, future, *expiry) {
            Some(own) => options.extend(own),
            None => unhedged.push(future.code()),
        }
    }
    let is_hedged = study.job.products.iter().any(|product| product.notional.is_some());
    let warning = Code::Unhedged
        .listing("the vega hedge leaves out futures whose last options cannot offset their vega", unhedged);
    warning.filter(|_| is_hedged).into_iter().for_each(|warning| study.warn(warning));
    options
}

/// The options count as European.
fn of_future(plan: &Plan, model: &Model, future: &FutureName, expiry: Date) -> Option<Vec<HedgeOption>> {
    let (commodity, fit) = (plan.held().find(|it| it.root() == future.root)?, &model.fits[&future.root]);
    let at = commodity.chain.expiries().binary_search(&expiry).ok()?;
    let (smile, price) = (&fit.smiles[at], commodity.market.future(future.contract)?.price);
    let quoted = |(target, place): (usize, f64)| {
        let vol =
            fit.vols[at][target].filter(|_| commodity.chain.contracts()[at][target] == future.contract)?;
        Some(Quoted { moneyness: smile.targets[target].strike.moneyness, place, vol })
    };
    let mut quotes: Vec<Quoted> = smile.places().into_iter().enumerate().filter_map(quoted).collect();
    quotes.sort_by(|one, other| one.place.total_cmp(&other.place));
    let nearest = |place: f64| {
        (0..quotes.len())
            .min_by(|&i, &j| (quotes[i].place - place).abs().total_cmp(&(quotes[j].place - place).abs()))
    };
    let [money, put, call] = [nearest(PLACES[0])?, nearest(PLACES[1])?, nearest(PLACES[2])?];
    let has_wings = [(put, money), (money, call)]
        .iter()
        .all(|&(low, high)| quotes[high].place - quotes[low].place > LEAST_SPACING);
    let chosen = if plan.job.risk.smile && has_wings { vec![put, money, call] } else { vec![money] };

    let discount = commodity.market.discount.factor(smile.years);
    let vega = |quote: Quoted| discount * black::vega(1.0, quote.moneyness, smile.years, quote.vol);
    let exposure = |shape: usize, leg: usize| {
        commodity.commodity.lot_size
            * price
            * vega(quotes[chosen[leg]])
            * Shape::ALL[shape].at(quotes[chosen[leg]].place)
    };
    let lots = DMatrix::from_fn(chosen.len(), chosen.len(), exposure).try_inverse()?;
    let option = |(leg, &position): (usize, &usize)| {
        let (quote, below, above) = (
            quotes[position],
            quotes[position.saturating_sub(1)],
            quotes[(position + 1).min(quotes.len() - 1)],
        );
        let slope = if above.moneyness > below.moneyness {
            (above.vol - below.vol) / (above.moneyness - below.moneyness)
        } else {
            0.0
        };
        let (right, deviation) =
            (Right::out_of_the_money(1.0, quote.moneyness), quote.vol * smile.years.sqrt());
        let black_delta = right.sign()
            * black::normal_cdf(right.sign() * (0.5 * deviation - libm::log(quote.moneyness) / deviation));
        let rung =
            |shape: usize| ((Bucket::Future(future.clone(), expiry), Shape::ALL[shape]), lots[(leg, shape)]);
        HedgeOption {
            future: future.clone(),
            // The rounding undoes that of the moneyness.
            listed: ListedOption { expiry, strike: (1e8 * quote.moneyness * price).round() / 1e8, right },
            lots_per_vega: (0..chosen.len()).map(rung).collect(),
            delta: discount * black_delta - vega(quote) * quote.moneyness * slope,
        }
    };
    Some(chosen.iter().enumerate().map(option).collect())
}
