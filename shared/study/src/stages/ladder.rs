//! The rungs of the vega, skew and curvature ladders.

use std::collections::{BTreeMap, BTreeSet};

use contango_protocol::task::{Shift, Task};
use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::local_vol::{Fit, Tangent};

use super::bumps::{Bucket, FutureName, ONE_POINT, RungName};
use super::macro_model::{INDEX, Macro};
use super::model::{self, Model, Refit};
use super::study::{Study, outcome};
use crate::error::StudyError;
use crate::job::VegaBump;
use crate::plan::commodity::CommodityPlan;
use crate::plan::scenarios::Shape;
use crate::progress::Span;

pub struct Rung {
    pub name: RungName,
    pub method: Method,
}

pub enum Method {
    /// Of the commodity with that root.
    Derivative(String, Tangent),
    OnePointUp(Refit),
}

impl Rung {
    pub fn bump(&self) -> f64 {
        if let Method::OnePointUp(_) = self.method { ONE_POINT } else { 0.0 }
    }
}

/// For each future that has fitted options, one rung of each ladder that the job asks for.
pub fn of_futures(study: &Study, micro: &Model) -> Result<Vec<Rung>, StudyError> {
    let ladders = study
        .side_by_side(study.plan.held(), |study, plan| of_commodity(study, plan, &micro.fits[plan.root()]))?;
    Ok(ladders.into_values().flatten().collect())
}

fn of_commodity(study: &Study, plan: &CommodityPlan, fit: &Fit) -> Result<Vec<Rung>, StudyError> {
    let chain = &plan.chain;
    let mut last_expiries: BTreeMap<Contract, Date> = BTreeMap::new();
    for (contracts, &expiry) in chain.contracts().iter().zip(chain.expiries()).take(fit.smiles.len()) {
        last_expiries.extend(contracts.iter().map(|&contract| (contract, expiry)));
    }
    let shapes = if study.job.risk.smile { &Shape::ALL[..] } else { &[Shape::Level] };
    let patterns = last_expiries.into_iter().flat_map(|(moved, expiry)| {
        shapes.iter().map(move |&shape| {
            let bucket = Bucket::Future(FutureName { root: plan.root().into(), contract: moved }, expiry);
            (
                (bucket, shape),
                plan.shift(|contract, place| if contract == moved { shape.at(place) } else { 0.0 }),
            )
        })
    });
    rungs_of(study, (plan.root(), fit), patterns.collect(), Span::MICRO_LADDER)
}

/// One rung for each quoted expiry and for the horizon; without quotes, for each fitted expiry.
/// A fitted expiry between two rungs moves with both, by its nearness, so that the ladder adds up.
pub fn of_index(study: &Study, model: &Macro) -> Result<Vec<Rung>, StudyError> {
    let (market, fit) = (&study.plan.markets, &model.fit);
    let mut rungs: BTreeSet<Date> =
        study.job.quoted_index_options().iter().map(|option| option.expiry).collect();
    rungs.extend(if rungs.is_empty() {
        &model.expiries[..]
    } else {
        &model.expiries[model.expiries.len() - 1..]
    });
    let times: Vec<f64> = rungs.iter().map(|&expiry| market.years_to(expiry)).collect();
    let pattern = |(i, &expiry): (usize, &Date)| {
        let weight = |years: f64| {
            let neighbour =
                if years < times[i] { i.checked_sub(1).map(|j| times[j]) } else { times.get(i + 1).copied() };
            neighbour.map_or(1.0, |neighbour| ((years - neighbour) / (times[i] - neighbour)).max(0.0))
        };
        (
            (Bucket::IndexExpiry(expiry), Shape::Level),
            fit.smiles.iter().map(|smile| vec![weight(smile.years); smile.targets.len()]).collect(),
        )
    };
    rungs_of(study, (INDEX, fit), rungs.iter().enumerate().map(pattern).collect(), Span::MACRO_LADDER)
}

fn rungs_of(
    study: &Study,
    (root, fit): (&str, &Fit),
    patterns: Vec<(RungName, Shift)>,
    span: Span,
) -> Result<Vec<Rung>, StudyError> {
    let is_bumped = |((_, shape), _): &(RungName, Shift)| {
        *shape == Shape::Level && study.job.risk.vega_bump == VegaBump::Paper
    };
    let (bumped, derived): (Vec<_>, Vec<_>) = patterns.into_iter().partition(is_bumped);
    let (bumped, mut shifts): (Vec<_>, Vec<Shift>) = bumped.into_iter().unzip();
    let (derived, patterns): (Vec<_>, Vec<Shift>) = derived.into_iter().unzip();
    shifts.iter_mut().flatten().flatten().for_each(|weight| *weight *= ONE_POINT);
    let refits = model::refit(study, fit, &shifts, span)?.into_iter();
    let refits =
        refits.map(|it| (it.miss / ONE_POINT, Method::OnePointUp([(root.into(), it.local_vol)].into())));
    let task = (!patterns.is_empty())
        .then_some(Task::Tangents { fit: study.share(fit)?, patterns: study.share(&patterns)? });
    let tangents = study.gather(task.into_iter().collect(), span, outcome!(Tangents))?.into_iter().flatten();
    let tangents = tangents.map(|it| (it.miss, Method::Derivative(root.into(), it)));
    let rung = |(name, (relative_miss, method)): (RungName, (f64, Method))| {
        let moved = match &name.0 {
            Bucket::Future(future, _) => future.code(),
            Bucket::IndexExpiry(expiry) => format!("the index expiry {expiry}"),
        };
        let ladder = match name.1 {
            Shape::Level => "vega",
            Shape::Skew => "skew",
            Shape::Curvature => "curvature",
        };
        model::warn_if_inexact(study, &format!("the {ladder} bump of {moved}"), relative_miss);
        Rung { name, method }
    };
    Ok(bumped.into_iter().zip(refits).chain(derived.into_iter().zip(tangents)).map(rung).collect())
}
