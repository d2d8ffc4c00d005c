//! The bumped models of a vega ladder.

use std::collections::{BTreeMap, BTreeSet};

use contango_protocol::task::Shift;
use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::local_vol::{Fit, LocalVol};

use super::bumps::{Bucket, Bump, FutureName, ONE_POINT};
use super::macro_model::{INDEX, Macro};
use super::model::{self, Model, Refit};
use super::study::{Study, outcome};
use crate::error::StudyError;
use crate::job::VegaBump;
use crate::plan::commodity::CommodityPlan;
use crate::progress::Span;

/// Small enough for one month's smile to move alone without a calendar arbitrage.
const CENTRAL_BUMP: f64 = 0.002;

pub struct Rung {
    pub bucket: Bucket,
    pub bump: f64,
    up: Refit,
    /// Only a central bump has one.
    down: Option<Refit>,
}

impl Rung {
    pub fn models(&self) -> impl Iterator<Item = (Bump, &Refit)> {
        let down = self.down.iter().map(|down| (Bump::VegaDown(self.bucket.clone()), down));
        std::iter::once((Bump::VegaUp(self.bucket.clone()), &self.up)).chain(down)
    }

    /// ∂V/∂σ, from the `change` of price under each bump.
    pub fn vega(&self, change: impl Fn(Bump) -> f64) -> f64 {
        let up = change(Bump::VegaUp(self.bucket.clone()));
        match self.down {
            Some(_) => (up - change(Bump::VegaDown(self.bucket.clone()))) / (2.0 * self.bump),
            None => up / self.bump,
        }
    }
}

/// One rung for each future that has fitted options.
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
    let pattern = |(&moved, &expiry): (&Contract, &Date)| {
        let weights = |contracts: &Vec<Contract>| match contracts.contains(&moved) {
            true => contracts.iter().map(|&contract| f64::from(u8::from(contract == moved))).collect(),
            false => Vec::new(),
        };
        (
            Bucket::Future(FutureName { root: plan.root().into(), contract: moved }, expiry),
            chain.contracts().iter().map(weights).collect(),
        )
    };
    let patterns = last_expiries.iter().map(pattern).collect();
    rungs_of(study, (plan.root(), fit), patterns, Span::MICRO_LADDER)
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
            Bucket::IndexExpiry(expiry),
            fit.smiles.iter().map(|smile| vec![weight(smile.years); smile.targets.len()]).collect(),
        )
    };
    rungs_of(study, (INDEX, fit), rungs.iter().enumerate().map(pattern).collect(), Span::MACRO_LADDER)
}

fn rungs_of(
    study: &Study,
    (root, fit): (&str, &Fit),
    patterns: Vec<(Bucket, Shift)>,
    span: Span,
) -> Result<Vec<Rung>, StudyError> {
    let (buckets, mut shifts): (Vec<Bucket>, Vec<Shift>) = patterns.into_iter().unzip();
    let refit = |local_vol: LocalVol| Refit::from([(root.into(), local_vol)]);
    let rung = |bucket, bump, relative_miss, up, down: Option<LocalVol>| {
        let name = match &bucket {
            Bucket::Future(future, _) => future.code(),
            Bucket::IndexExpiry(expiry) => format!("the index expiry {expiry}"),
        };
        model::warn_if_inexact(study, &format!("the vega bump of {name}"), relative_miss);
        Rung { bucket, bump, up: refit(up), down: down.map(refit) }
    };
    Ok(match study.job.risk.vega_bump {
        VegaBump::Central => {
            let tasks = model::bump_tasks(study, fit, &shifts, Some(CENTRAL_BUMP))?;
            let refits = buckets.into_iter().zip(study.gather(tasks, span, outcome!(CentralBump))?);
            refits
                .map(|(bucket, it)| {
                    rung(bucket, it.size, it.relative_miss(), it.up.local_vol, Some(it.down.local_vol))
                })
                .collect()
        }
        VegaBump::Paper => {
            shifts.iter_mut().flatten().flatten().for_each(|weight| *weight *= ONE_POINT);
            let refits = buckets.into_iter().zip(model::refit(study, fit, &shifts, span)?);
            refits
                .map(|(bucket, it)| rung(bucket, ONE_POINT, it.miss / ONE_POINT, it.local_vol, None))
                .collect()
        }
    })
}
