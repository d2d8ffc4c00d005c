//! Pricing the calendar spread options, and reporting how they fit.

use contango_protocol::task::Task;
use contango_quant::estimate::Estimate;

use contango_quant::market::Market;
use contango_quant::parameters::{Dynamics, Variance};
use contango_quant::spreads::{LeftOut, SpreadOption, SpreadQuote};

use super::model::{self, Model, Part};
use super::study::{Study, outcome};
use crate::error::StudyError;
use crate::plan::commodity::CommodityPlan;
use crate::plan::sampling::Blocks;
use crate::plan::spread_plan;
use crate::progress::Span;
use crate::results::SpreadFit;
use crate::warning::Code;

/// A fit gets a warning if its errors add up to this share of the time values, and to a tick each.
/// Real chains are missed by up to 30%, since their wings are fatter than the model's.
const POOR_FIT: f64 = 0.4;
const PAPER_BETA: f64 = 0.172338;
const PAPER_VARIANCE: Variance = Variance { kappa: 1.0, theta: 1.0, chi: 1.4, rho: 0.40985, v0: 1.0 };

/// The premiums of `options`, discounted as they are quoted.
pub fn premiums(
    study: &Study,
    market: &Market,
    part: Part,
    options: &[SpreadOption],
    blocks: Blocks,
) -> Result<Vec<Estimate>, StudyError> {
    let Some(schedule) = spread_plan::schedule(market, options, part.resolution) else {
        return Ok(Vec::new());
    };
    let shared = model::share(study, &Model::new(study.job, schedule, |_| part), [])?;
    let blob = study.share(&options)?;
    let tasks = blocks.all().into_iter().map(|block| Task::Spreads { run: shared.on(block), options: blob });
    let prices = study.gather(tasks.collect(), Span::NONE, outcome!(Spreads))?;
    let premium = |(i, option): (usize, &SpreadOption)| {
        Estimate::from_blocks(prices.iter().map(|block| block[i])).scaled(discount(market, option))
    };
    Ok(options.iter().enumerate().map(premium).collect())
}

/// One row for each quote, on fresh paths.
pub fn spread_fit(study: &Study, plan: &CommodityPlan, part: Part) -> Result<Vec<SpreadFit>, StudyError> {
    let (sampling, market, dynamics) = (&study.plan.sampling, plan.market, part.dynamics);
    let paper =
        Dynamics { a: dynamics.dynamics.a, beta: PAPER_BETA, variance: PAPER_VARIANCE }.with_zeta(None);
    let usable: Vec<SpreadOption> = plan.spreads.usable().map(|quote| quote.option).collect();
    let as_in_paper = Part { dynamics: paper, resolution: &plan.first_resolution(), ..part };
    let (model_premiums, paper_premiums) = study.both(
        || premiums(study, market, part, &plan.spreads.priced(), sampling.spreads),
        |study| premiums(study, market, as_in_paper, &usable, sampling.paper_spreads),
    )?;
    let (mut premiums, mut paper_premiums) = (model_premiums.into_iter(), paper_premiums.into_iter());
    let (mut rows, mut errors, mut time_values) = (Vec::new(), 0.0, 0.0);
    for &(SpreadQuote { option, premium, .. }, reason) in &plan.spreads.quotes {
        let model = if reason.is_none_or(LeftOut::can_be_priced) { premiums.next() } else { None };
        if let (None, Some(model), Some(spread)) = (reason, model, option.spread(market.commodity())) {
            errors += (model.value - premium).abs();
            time_values +=
                premium - discount(market, &option) * option.right.intrinsic(spread, option.strike);
        }
        rows.push(SpreadFit {
            near: market.code(option.near),
            far: market.code(option.far),
            expiry: option.expiry,
            strike: option.strike,
            right: option.right,
            used: reason.is_none(),
            market_premium: premium,
            model_premium: model.map(|model| model.value),
            stderr: model.map(|model| model.stderr),
            paper_premium: if reason.is_none() { paper_premiums.next() } else { None },
            reason: reason.map(|reason| reason.to_string()),
        });
    }
    if errors > (POOR_FIT * time_values).max(market.tick * usable.len() as f64) {
        let hint = if dynamics.zeta.is_none() {
            "; without micro.zeta it moves neighbours too far apart"
        } else {
            ""
        };
        study.warn(Code::PoorFit.warning(format!(
            "the micro model misses the spread options by {:.1} ticks on average, or {:.0}% of their time value{hint}",
            errors / (market.tick * usable.len() as f64),
            100.0 * errors / time_values
        )));
    }
    Ok(rows)
}

pub fn discount(market: &Market, option: &SpreadOption) -> f64 {
    market.discount.factor(market.years_to(option.expiry))
}
