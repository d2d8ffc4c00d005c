//! Reporting how the futures' smiles were fitted.

use contango_quant::chain::{QuoteFit, Reason};
use contango_quant::local_vol::Fit;
use contango_quant::market::{FuturesOption, Market, Quote};

use super::study::Study;
use crate::plan::commodity::CommodityPlan;
use crate::plan::left_out;
use crate::results::FuturesFit;
use crate::warning::Code;
use crate::wording::first_few;

/// One row for each quote. Quotes that are missed, or left out for a fault, also get a warning.
pub fn futures_fit(study: &Study, plan: &CommodityPlan, fit: &Fit) -> Vec<FuturesFit> {
    let market = plan.market;
    let verdicts = plan.chain.verdicts(fit);
    let routine = [Reason::InTheMoney, Reason::UnderThreeTicks, Reason::NotNeeded];
    let notable = market.futures_options.iter().zip(&verdicts).map(|(option, verdict)| {
        // A deep in-the-money premium at its intrinsic value is routine too.
        let at_intrinsic = verdict.reason == Some(Reason::NoTimeValue) && !is_below_intrinsic(market, option);
        verdict.reason.filter(|reason| !routine.contains(reason) && !at_intrinsic)
    });
    let code = |reason: Reason| match reason {
        Reason::Expired => Code::RowUnused,
        _ if reason.is_miss() => Code::QuoteMissed,
        _ => Code::QuoteLeftOut,
    };
    for (reason, text) in left_out::by_reason(market, notable) {
        study.warn(code(reason).warning(text));
    }
    warn_of_branches(study, plan, fit);

    let row = |(option, verdict): (&FuturesOption, QuoteFit)| {
        let (right, market_premium) = match option.quote {
            Quote::Vol(_) => (None, None),
            Quote::Premium { right, premium, .. } => (Some(right), Some(premium)),
        };
        FuturesFit {
            contract: market.code(option.contract),
            expiry: option.expiry,
            strike: option.strike,
            used: verdict.used,
            market_vol: if let Quote::Vol(vol) = option.quote { Some(vol) } else { verdict.market_vol },
            model_vol: verdict.model_vol,
            right,
            market_premium,
            model_premium: verdict.model_premium,
            reason: verdict.reason.map(|reason| reason.to_string()),
        }
    };
    market.futures_options.iter().zip(verdicts).map(row).collect()
}

fn warn_of_branches(study: &Study, plan: &CommodityPlan, fit: &Fit) {
    let (chain, market, slices) = (&plan.chain, plan.market, fit.local_vol.slices());
    let name = |slice: usize| {
        let smile = chain.smiles().partition_point(|smile| smile.years < slices[slice].until);
        format!("{} of {}", market.code(chain.contracts()[smile][0]), chain.expiries()[smile])
    };
    let branching = (1..slices.len()).filter(|&slice| fit.local_vol.parent(slice) != Some(slice - 1));
    let branches: Vec<String> = branching
        .map(|slice| {
            format!("{} from {}", name(slice), fit.local_vol.parent(slice).map_or("today".into(), name))
        })
        .collect();
    if !branches.is_empty() {
        study.warn(Code::SurfaceBranches.warning(format!(
            "some options are cheaper than the expiry before them allows, as after a winter or a crash, or through a \
             wrong quote, so their local vol branches: {}",
            first_few(&branches)
        )));
    }
}

fn is_below_intrinsic(market: &Market, option: &FuturesOption) -> bool {
    let (Quote::Premium { right, premium, .. }, Some(future)) =
        (option.quote, market.future(option.contract))
    else {
        return false;
    };
    premium < right.intrinsic(future.price, option.strike) - 0.5 * market.tick
}
