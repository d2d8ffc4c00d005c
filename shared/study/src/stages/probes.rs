//! The options that the self-check prices.

use std::collections::BTreeSet;

use contango_protocol::task::Probes;
use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::local_vol::Fit;
use contango_quant::market::Market;
use contango_quant::repricing;
use contango_quant::simulation::{FuturesVanilla, Vanilla};

use super::study::Study;
use crate::plan::commodity::CommodityPlan;

/// An option with the vol that the local vol gives it.
#[derive(Clone, Copy)]
pub struct Probe {
    /// `None` for the index.
    pub contract: Option<Contract>,
    pub vanilla: Vanilla,
    pub vol: f64,
}

/// What the workers need of some probes, which are all on futures or all on the index.
pub fn for_workers(probes: &[Probe]) -> Probes {
    let on_futures = probes.iter().map(|probe| Some(FuturesVanilla::new(probe.contract?, probe.vanilla)));
    let on_index = || Probes::OnIndex(probes.iter().map(|probe| probe.vanilla).collect());
    on_futures.collect::<Option<_>>().map_or_else(on_index, Probes::OnFutures)
}

/// Across each smile of the futures. Where the index never holds a smile's future, the run does not
/// simulate it, and the future that is held on that date stands in.
pub fn on_futures(plan: &CommodityPlan, fit: &Fit) -> Vec<Probe> {
    let (chain, market) = (&plan.chain, plan.market);
    let simulated = |contract: Contract, expiry: Date| match &plan.schedule {
        Some(schedule) if !schedule.contracts().contains(&contract) => schedule
            .held_on(expiry)
            .filter(|&held| market.future(held).is_some_and(|it| it.last_trade >= expiry)),
        _ => Some(contract),
    };
    let mut smiles = BTreeSet::new();
    for (contracts, &expiry) in chain.contracts().iter().zip(chain.expiries()).take(fit.smiles.len()) {
        let contracts: BTreeSet<Contract> = contracts.iter().copied().collect();
        smiles.extend(contracts.into_iter().filter_map(|it| Some((expiry, Some(simulated(it, expiry)?)))));
    }
    // The smiles can end before the horizon, where the last local vol carries on.
    if let Some((schedule, horizon)) = plan.schedule.as_ref().zip(plan.horizon())
        && smiles.last().is_none_or(|&(expiry, _)| expiry < horizon)
    {
        smiles.insert((horizon, schedule.held_on(horizon)));
    }
    // An expiry of another exchange can fall between two closes.
    let at_close = |(expiry, contract)| {
        Some((market.calendar.preceding(expiry), contract)).filter(|it| it.0 > market.valuation_date)
    };
    let smiles: BTreeSet<_> = smiles.into_iter().filter_map(at_close).collect();
    across_smiles(market, fit, smiles.into_iter().collect())
}

/// Across each smile of the macro model.
pub fn on_index(study: &Study, fit: &Fit) -> Vec<Probe> {
    across_smiles(
        study.plan.commodities[0].market,
        fit,
        fit.smiles.iter().map(|smile| (study.date_in(smile.years), None)).collect(),
    )
}

fn across_smiles(market: &Market, fit: &Fit, smiles: Vec<(Date, Option<Contract>)>) -> Vec<Probe> {
    let times = |&(expiry, contract): &(Date, Option<Contract>)| {
        let last_trade =
            contract.and_then(|contract| market.future(contract)).map_or(expiry, |it| it.last_trade);
        (market.years_to(expiry), market.years_to(last_trade) - market.years_to(expiry))
    };
    let strikes = repricing::probes(&fit.local_vol, &smiles.iter().map(times).collect::<Vec<_>>());
    let smile = |((expiry, contract), strikes): (_, Vec<(f64, f64)>)| {
        strikes.into_iter().map(move |(moneyness, vol)| Probe {
            contract,
            vanilla: Vanilla { expiry, moneyness },
            vol,
        })
    };
    smiles.into_iter().zip(strikes).flat_map(smile).collect()
}
