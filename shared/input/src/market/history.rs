//! Past settlements, from which `a` and `beta` are estimated.

use contango_quant::history::CurveHistory;
use jiff::ToSpan;

use super::Context;
use super::roll::PastPrices;
use crate::table::source::Source;
use contango_study::warning::Code;

/// The estimates from the prices of `source`, as of the valuation date.
pub fn estimate(
    PastPrices { settlements, blanks }: &PastPrices,
    source: &Source,
    context: &Context,
) -> Option<CurveHistory> {
    let Context { today, problems, .. } = *context;
    let history = CurveHistory::estimate(settlements, today)
        .map_err(|cause| problems.in_file(&source.name(), cause))
        .ok()?;
    let not_positive = settlements.iter().filter(|&(_, &price)| price <= 0.0).map(|(key, _)| key);
    let unusable = not_positive.chain(blanks).filter(|(day, _)| (history.first..=today).contains(day));
    problems.warn_of(
        Code::QuoteLeftOut,
        "Prices of market.history that are blank, or at or below zero, are left out",
        unusable.map(|&(day, contract)| format!("{} on {day}", context.code(contract))).collect(),
    );
    if history.last < today.saturating_sub(1.month()) {
        problems.warn(
            Code::StaleHistory,
            format!("market.history ends on {}, so its estimates are that day's.", history.last),
        );
    }
    Some(history)
}
