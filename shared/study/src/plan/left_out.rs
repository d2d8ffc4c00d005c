//! Saying which futures options are left out of the fit, or missed by it, and why.

use std::collections::BTreeMap;

use contango_quant::chain::{Chain, Reason};
use contango_quant::market::{FuturesOption, Market, Quote};

use crate::error::StudyError;
use crate::wording::first_few;

/// The refusal of a market without one usable quote.
pub fn nothing_usable(market: &Market, chain: &Chain) -> StudyError {
    let lines = by_reason(market, chain.left_out());
    StudyError::NothingToFit(format!(
        "no futures option can be fitted{}",
        lines.iter().flat_map(|(_, line)| ["\n  ", line]).collect::<String>()
    ))
}

/// A line for each reason, which counts its quotes and names the first few.
pub fn by_reason(market: &Market, reasons: impl Iterator<Item = Option<Reason>>) -> Vec<(Reason, String)> {
    let mut groups: BTreeMap<Reason, Vec<&FuturesOption>> = BTreeMap::new();
    for (option, reason) in market.futures_options.iter().zip(reasons) {
        reason.into_iter().for_each(|reason| groups.entry(reason).or_default().push(option));
    }
    let name = |option: &&FuturesOption| {
        let side = match option.quote {
            Quote::Vol(_) => String::new(),
            Quote::Premium { right, .. } => format!(" {}", right.name()),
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
