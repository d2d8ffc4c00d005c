//! A report's calendar spread options.

use std::collections::BTreeMap;

use contango_quant::black::Right;

use contango_quant::contract::Contract;
use contango_quant::market::Future;
use contango_quant::spreads::{SpreadOption, SpreadQuote};

use super::layout::SpreadSeries;
use super::rows::Strike;
use crate::contracts::Rules;
use crate::market::spread_options::usual_expiry;
use crate::problems::Problems;
use contango_study::warning::Code;

/// One quote for each option, from rows in order of series. A physically settled
/// option and its financial twin pay the same, so either serves.
pub fn quotes(
    rows: impl Iterator<Item = ((SpreadSeries, Strike, Right), Option<f64>)>,
    futures: &BTreeMap<Contract, Future>,
    rules: &Rules,
    problems: &Problems,
) -> Vec<SpreadQuote> {
    let mut premiums: BTreeMap<(Contract, Contract, Strike, Right), Option<f64>> = BTreeMap::new();
    let mut differing = Vec::new();
    let name = |(near, far, strike, right): (Contract, Contract, Strike, Right)| {
        format!("{}-{} {} {}", near.code(&rules.root), far.code(&rules.root), strike.value(), right.name())
    };
    for ((SpreadSeries { near, far, .. }, strike, right), premium) in rows {
        let key = (near, far, strike, right);
        let kept = premiums.entry(key).or_default();
        if kept.zip(premium).is_some_and(|(physical, financial)| physical != financial) {
            differing.push(name(key));
        }
        *kept = kept.or(premium);
    }
    let (mut quotes, mut unsettled) = (Vec::new(), Vec::new());
    for (key @ (near, far, strike, right), premium) in premiums {
        match (premium, futures.get(&near), futures.get(&far)) {
            (Some(premium), Some(future), Some(_)) => {
                let expiry = usual_expiry(future, &rules.calendar);
                quotes.push(SpreadQuote::new(
                    SpreadOption::new((near, far), expiry, strike.value(), right),
                    premium,
                ));
            }
            _ => unsettled.push(name(key)),
        }
    }
    problems.warn_of(
        Code::RowUnused,
        "Spread options that lack a settlement price, or one of a future, are left out",
        unsettled,
    );
    problems.warn_of(
        Code::QuoteChosen,
        "Spread options whose financial twin has another price keep the physical one's",
        differing,
    );
    quotes
}
