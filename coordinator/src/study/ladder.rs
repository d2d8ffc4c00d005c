//! The bumped models of a vega ladder.

use std::collections::{BTreeMap, BTreeSet};

use contango_protocol::task::Shift;
use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::local_vol::{Fit, LocalVol};

use super::macro_model::Macro;
use super::micro_model::ONE_POINT;
use super::{Span, Study, StudyError, outcome};
use crate::job::VegaBump;
use crate::warning::Code;

/// Small enough for one month's smile to move alone without a calendar arbitrage.
const CENTRAL_BUMP: f64 = 0.002;
/// A refit that misses by more than this share of its bump gets a warning.
const NOTABLE_MISS: f64 = 0.05;

/// What a rung moves: one future's smile, or one expiry of the index's.
#[derive(Clone)]
pub struct Bucket {
    pub contract: Option<String>,
    pub expiry: Date,
}

pub struct Rung {
    pub bucket: Bucket,
    pub bump: f64,
    /// The model bumped up and, for a central bump, the one bumped down.
    pub local_vols: Vec<LocalVol>,
}

impl Study<'_> {
    /// One rung for each future that has fitted options.
    pub(super) fn micro_ladder(&mut self, fit: &Fit, span: Span) -> Result<Vec<Rung>, StudyError> {
        let chain = &self.plan.chain;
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
                Bucket { contract: Some(self.job.market.code(moved)), expiry },
                chain.contracts().iter().map(weights).collect(),
            )
        };
        let patterns = last_expiries.iter().map(pattern).collect();
        self.ladder(fit, patterns, span)
    }

    /// One rung for each quoted expiry and for the horizon; without quotes, for each fitted expiry.
    /// A fitted expiry between two rungs moves with both, by its nearness, so that the ladder adds up.
    pub(super) fn macro_ladder(&mut self, model: &Macro, span: Span) -> Result<Vec<Rung>, StudyError> {
        let (market, fit) = (&self.job.market, &model.model.fit);
        let mut rungs: BTreeSet<Date> = market.index_options.iter().map(|option| option.expiry).collect();
        rungs.extend(if rungs.is_empty() {
            &model.expiries[..]
        } else {
            &model.expiries[model.expiries.len() - 1..]
        });
        let times: Vec<f64> = rungs.iter().map(|&expiry| market.years_to(expiry)).collect();
        let pattern = |(i, &expiry): (usize, &Date)| {
            let weight = |years: f64| {
                let neighbour = if years < times[i] {
                    i.checked_sub(1).map(|j| times[j])
                } else {
                    times.get(i + 1).copied()
                };
                neighbour.map_or(1.0, |neighbour| ((years - neighbour) / (times[i] - neighbour)).max(0.0))
            };
            (
                Bucket { contract: None, expiry },
                fit.smiles.iter().map(|smile| vec![weight(smile.years); smile.targets.len()]).collect(),
            )
        };
        self.ladder(fit, rungs.iter().enumerate().map(pattern).collect(), span)
    }

    fn ladder(
        &mut self,
        fit: &Fit,
        patterns: Vec<(Bucket, Shift)>,
        span: Span,
    ) -> Result<Vec<Rung>, StudyError> {
        let (buckets, mut shifts): (Vec<Bucket>, Vec<Shift>) = patterns.into_iter().unzip();
        let refits: Vec<(f64, f64, Vec<LocalVol>)> = match self.job.risk.vega_bump {
            VegaBump::Central => {
                let bumps = self.gather(
                    self.bump_tasks(fit, &shifts, Some(CENTRAL_BUMP))?,
                    span,
                    outcome!(CentralBump),
                )?;
                bumps
                    .into_iter()
                    .map(|bump| {
                        (bump.size, bump.relative_miss(), vec![bump.up.local_vol, bump.down.local_vol])
                    })
                    .collect()
            }
            VegaBump::Paper => {
                shifts.iter_mut().flatten().flatten().for_each(|weight| *weight *= ONE_POINT);
                let bumps = self.refit(fit, &shifts, span)?;
                bumps
                    .into_iter()
                    .map(|bump| (ONE_POINT, bump.miss / ONE_POINT, vec![bump.local_vol]))
                    .collect()
            }
        };
        let mut rungs = Vec::new();
        for (bucket, (bump, miss, local_vols)) in buckets.into_iter().zip(refits) {
            let name =
                bucket.contract.clone().unwrap_or_else(|| format!("the index expiry {}", bucket.expiry));
            self.warn_if_inexact(&format!("the vega bump of {name}"), miss);
            rungs.push(Rung { bucket, bump, local_vols });
        }
        Ok(rungs)
    }

    pub(super) fn warn_if_inexact(&mut self, bump: &str, relative_miss: f64) {
        if relative_miss > NOTABLE_MISS {
            let percent = 100.0 * relative_miss;
            self.warnings.push(Code::InexactBump.warning(format!(
                "{bump} is refitted only to within {percent:.0}% of its size: it meets an arbitrage bound"
            )));
        }
    }
}
