//! What a trade pays and when: on average, and on plain paths for a picture.

use contango_quant::estimate::Estimate;
use contango_quant::products::Payoff;
use contango_quant::simulation::TradeMeans;

use crate::plan::Plan;
use crate::results::{CashFlow, Ending, PayoffCurve, Valuation};

/// The trades of the largest notionals get a curve.
const MOST_CURVES: usize = 40;
/// In percent of today's level.
const FINAL_LEVELS: std::ops::RangeInclusive<u8> = 20..=180;

/// Adds the trade's cash flows and chances, from its means in each block.
pub fn add(valuation: Valuation, payoff: &Payoff, blocks: &[&TradeMeans]) -> Valuation {
    let estimate =
        |figure: &dyn Fn(&TradeMeans) -> f64| Estimate::from_blocks(blocks.iter().map(|means| figure(means)));
    let cash_flows = payoff.flows.iter().enumerate().map(|(at, flow)| CashFlow {
        observed: flow.observed,
        paid: flow.paid,
        amount: flow
            .fixed()
            .map_or_else(|| estimate(&|means| means.cash[at]), |value| Estimate { value, stderr: 0.0 }),
        discount: flow.discount,
    });
    let endings = payoff
        .ending_dates()
        .enumerate()
        .map(|(at, date)| Ending { date, probability: estimate(&|means| means.endings[at]) });
    let early = payoff.ending_dates().filter(|date| Some(date) < payoff.dates.last()).count();
    Valuation {
        cash_flows: cash_flows.collect(),
        call_chance: payoff
            .ending_dates()
            .next()
            .map(|_| estimate(&|means| means.endings[..early].iter().fold(0.0, |sum, it| sum + it))),
        knock_in_chance: blocks[0].knock_in.map(|_| estimate(&|means| means.knock_in.unwrap_or(0.0))),
        endings: endings.collect(),
        ..valuation
    }
}

pub fn curves(plan: &Plan, payoffs: &[Payoff]) -> Vec<PayoffCurve> {
    let mut live: Vec<_> = plan
        .job
        .products
        .iter()
        .zip(payoffs)
        .filter(|(_, payoff)| payoff.flows.iter().any(|flow| flow.fixed().is_none()))
        .collect();
    live.sort_by(|one, other| {
        other.0.notional.unwrap_or(1.0).abs().total_cmp(&one.0.notional.unwrap_or(1.0).abs())
    });
    let curve = |(product, payoff): (&crate::job::Product, &Payoff)| {
        let life = plan.markets.years_to(payoff.dates[payoff.dates.len() - 1]);
        let total = |level: f64| {
            payoff.cash_on(|_, date| 1.0 + (level - 1.0) * plan.markets.years_to(date) / life).iter().sum()
        };
        let levels = FINAL_LEVELS.map(|percent| f64::from(percent) / 100.0);
        PayoffCurve {
            product: product.name.clone(),
            points: levels.map(|level| (level, total(level))).collect(),
        }
    };
    live.into_iter().take(MOST_CURVES).map(curve).collect()
}
