//! Which calendar spread options are priced, and which are fitted to.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::market::Market;
use contango_quant::simulation::Schedule;
use contango_quant::spreads::{self, LeftOut, SpreadOption, SpreadQuote};

use super::resolution::Resolution;
use crate::job::{CommodityJob, Job};
use crate::wording::first_few;

/// The default of `search.spread_expiries`. Later options hardly trade, and cost the most to price.
const SEARCHED_EXPIRIES: usize = 12;

/// The job's spread quotes, each with the reason why it is not fitted to, if there is one.
pub struct SpreadPlan {
    pub quotes: Vec<(SpreadQuote, Option<LeftOut>)>,
}

impl SpreadPlan {
    pub fn new(job: &Job, commodity: &CommodityJob) -> Self {
        let expiries = job.search.spread_expiries.unwrap_or(SEARCHED_EXPIRIES);
        let reasons = spreads::screen(&commodity.market, &commodity.spread_quotes, expiries);
        Self { quotes: commodity.spread_quotes.iter().copied().zip(reasons).collect() }
    }

    pub fn usable(&self) -> impl Iterator<Item = SpreadQuote> {
        self.quotes.iter().filter(|(_, reason)| reason.is_none()).map(|&(quote, _)| quote)
    }

    /// The options that the model can price, used or not.
    pub fn priced(&self) -> Vec<SpreadOption> {
        let priced = self.quotes.iter().filter(|(_, reason)| reason.is_none_or(LeftOut::can_be_priced));
        priced.map(|(quote, _)| quote.option).collect()
    }

    pub fn last_expiry(&self) -> Option<Date> {
        self.priced().iter().map(|option| option.expiry).max()
    }

    /// A line for each reason that `keep` picks, which names its first quotes.
    pub fn by_reason(&self, market: &Market, keep: impl Fn(LeftOut) -> bool) -> Vec<String> {
        let mut groups: BTreeMap<LeftOut, Vec<String>> = BTreeMap::new();
        for &(SpreadQuote { option, .. }, reason) in &self.quotes {
            let Some(reason) = reason.filter(|&reason| keep(reason)) else { continue };
            let (near, far) = (market.code(option.near), market.code(option.far));
            let name = format!("{near}-{far} {} {}", option.strike, option.right.name());
            groups.entry(reason).or_default().push(name);
        }
        groups
            .iter()
            .map(|(reason, names)| format!("spread option {}: left out: {reason}", first_few(names)))
            .collect()
    }
}

/// The schedule of some options that can be priced; `None` if there are none.
pub fn schedule(market: &Market, options: &[SpreadOption], resolution: &Resolution) -> Option<Schedule> {
    Schedule::of_spreads(market.commodity(), options, resolution.stepping)
        .map(|schedule| resolution.apply(&market.root, schedule))
}
