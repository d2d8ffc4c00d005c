//! Reporting how the futures' smiles were fitted.

use std::collections::BTreeMap;

use contango_quant::chain::{Chain, QuoteFit, Reason};
use contango_quant::local_vol::Fit;
use contango_quant::market::{FuturesOption, Market, Quote};

use super::Study;
use crate::results::FuturesFit;
use crate::warning::Code;

/// A warning names this many quotes; `futures_fit` has them all.
const NAMED: usize = 3;

impl Study<'_> {
    /// One row for each quote. Quotes that are missed, or left out for a fault, also get a warning.
    pub(super) fn futures_fit(&mut self, fit: &Fit) -> Vec<FuturesFit> {
        let market = &self.job.market;
        let verdicts = self.plan.chain.verdicts(fit);
        let routine = [Reason::InTheMoney, Reason::UnderThreeTicks, Reason::NotNeeded];
        let notable = market.futures_options.iter().zip(&verdicts).map(|(option, verdict)| {
            // A deep in-the-money premium at its intrinsic value is routine too.
            let at_intrinsic =
                verdict.reason == Some(Reason::NoTimeValue) && !is_below_intrinsic(market, option);
            verdict.reason.filter(|reason| !routine.contains(reason) && !at_intrinsic)
        });
        let code = |reason: Reason| match reason {
            Reason::Expired => Code::RowUnused,
            _ if reason.is_miss() => Code::QuoteMissed,
            _ => Code::QuoteLeftOut,
        };
        self.warnings
            .extend(by_reason(market, notable).into_iter().map(|(reason, text)| code(reason).warning(text)));
        self.warn_of_branches(fit);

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

    fn warn_of_branches(&mut self, fit: &Fit) {
        let (chain, market, slices) = (&self.plan.chain, &self.job.market, fit.local_vol.slices());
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
            self.warnings.push(Code::SurfaceBranches.warning(format!(
                "some options are cheaper than the expiry before them allows, as after a winter or a crash, or through a \
                 wrong quote, so their local vol branches: {}",
                first_few(&branches)
            )));
        }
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

/// The refusal of a market without one usable quote.
pub fn nothing_usable(market: &Market, chain: &Chain) -> String {
    let lines = by_reason(market, chain.left_out());
    format!(
        "no futures option can be fitted{}",
        lines.iter().flat_map(|(_, line)| ["\n  ", line]).collect::<String>()
    )
}

/// A line for each reason, which counts its quotes and names the first few.
fn by_reason(market: &Market, reasons: impl Iterator<Item = Option<Reason>>) -> Vec<(Reason, String)> {
    let mut groups: BTreeMap<Reason, Vec<&FuturesOption>> = BTreeMap::new();
    for (option, reason) in market.futures_options.iter().zip(reasons) {
        reason.into_iter().for_each(|reason| groups.entry(reason).or_default().push(option));
    }
    let name = |option: &&FuturesOption| {
        let side = match option.quote {
            Quote::Vol(_) => String::new(),
            Quote::Premium { right, .. } => format!(" {right:?}").to_lowercase(),
        };
        format!("{} {}{side}", market.code(option.contract), option.strike)
    };
    let line = |(reason, options): (Reason, Vec<&FuturesOption>)| {
        let names = first_few(&options.iter().map(name).collect::<Vec<_>>());
        let left_out = if reason.is_miss() { "" } else { "left out: " };
        let hint = if reason == Reason::CalendarArbitrage {
            "; a larger micro.a lets later vols be lower"
        } else {
            ""
        };
        (reason, format!("futures option {names}: {left_out}{reason}{hint}"))
    };
    groups.into_iter().map(line).collect()
}

/// The first of `names`, and how many more there are.
pub fn first_few(names: &[String]) -> String {
    match names.split_at_checked(NAMED) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}
