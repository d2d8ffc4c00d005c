//! Pricing the calendar spread options, and reporting how they fit.

use std::collections::BTreeMap;

use contango_protocol::task::Task;
use contango_quant::Date;
use contango_quant::estimate::Estimate;
use contango_quant::local_vol::Fit;
use contango_quant::market::Market;
use contango_quant::parameters::{CurveDynamics, Dynamics, Variance};
use contango_quant::simulation::Schedule;
use contango_quant::spreads::{self, LeftOut, SpreadOption, SpreadQuote};

use super::model::Model;
use super::resolution::Resolution;
use super::sampling::Blocks;
use super::smiles::first_few;
use super::{Span, Study, StudyError, outcome};
use crate::job::Job;
use crate::progress::Phase;
use crate::results::SpreadFit;
use crate::warning::Code;

/// The default of `search.spread_expiries`. Later options hardly trade, and cost the most to price.
const SEARCHED_EXPIRIES: usize = 12;
/// A fit gets a warning if its errors add up to this share of the time values, and to a tick each.
/// Real chains are missed by up to 30%, since their wings are fatter than the model's.
const POOR_FIT: f64 = 0.4;
const PAPER_BETA: f64 = 0.172338;
const PAPER_VARIANCE: Variance = Variance { kappa: 1.0, theta: 1.0, chi: 1.4, rho: 0.40985, v0: 1.0 };

/// The job's spread quotes, each with the reason why it is not fitted to, if there is one.
pub struct SpreadPlan(Vec<(SpreadQuote, Option<LeftOut>)>);

impl SpreadPlan {
    pub fn new(job: &Job) -> Self {
        let expiries = job.search.spread_expiries.unwrap_or(SEARCHED_EXPIRIES);
        let reasons = spreads::screen(&job.market, &job.spread_quotes, expiries);
        Self(job.spread_quotes.iter().copied().zip(reasons).collect())
    }

    pub fn usable(&self) -> impl Iterator<Item = SpreadQuote> {
        self.0.iter().filter(|(_, reason)| reason.is_none()).map(|&(quote, _)| quote)
    }

    /// The options that the model can price, used or not.
    pub fn priced(&self) -> Vec<SpreadOption> {
        let priced = self.0.iter().filter(|(_, reason)| reason.is_none_or(LeftOut::can_be_priced));
        priced.map(|(quote, _)| quote.option).collect()
    }

    pub fn last_expiry(&self) -> Option<Date> {
        self.priced().iter().map(|option| option.expiry).max()
    }

    /// A line for each reason that `keep` picks, which names its first quotes.
    pub fn by_reason(&self, market: &Market, keep: impl Fn(LeftOut) -> bool) -> Vec<String> {
        let mut groups: BTreeMap<LeftOut, Vec<String>> = BTreeMap::new();
        for &(SpreadQuote { option, .. }, reason) in &self.0 {
            let Some(reason) = reason.filter(|&reason| keep(reason)) else { continue };
            let (near, far) = (market.code(option.near), market.code(option.far));
            let name =
                format!("{near}-{far} {} {}", option.strike, format!("{:?}", option.right).to_lowercase());
            groups.entry(reason).or_default().push(name);
        }
        groups
            .iter()
            .map(|(reason, names)| format!("spread option {}: left out: {reason}", first_few(names)))
            .collect()
    }
}

/// The schedule of some options that can be priced; `None` if there are none.
pub fn schedule(job: &Job, options: &[SpreadOption], resolution: &Resolution) -> Option<Schedule> {
    Schedule::of_spreads(&job.market, options, resolution.stepping).map(|schedule| resolution.apply(schedule))
}

impl Study<'_> {
    /// The premiums of `options`, discounted as they are quoted.
    pub(super) fn spread_premiums(
        &self,
        (fit, dynamics, resolution): (&Fit, CurveDynamics, &Resolution),
        options: &[SpreadOption],
        blocks: Blocks,
        span: Span,
    ) -> Result<Vec<Estimate>, StudyError> {
        let Some(schedule) = schedule(self.job, options, resolution) else { return Ok(Vec::new()) };
        let shared =
            self.share_model(&Model::new(self.job, fit.clone(), dynamics, schedule, resolution), &[])?;
        let blob = self.share(&options)?;
        let tasks =
            blocks.all().into_iter().map(|block| Task::Spreads { run: shared.on(block), options: blob });
        let prices = self.gather(tasks.collect(), span, outcome!(Spreads))?;
        let premium = |(i, option): (usize, &SpreadOption)| {
            Estimate::from_blocks(prices.iter().map(|block| block[i]))
                .scaled(discount(&self.job.market, option))
        };
        Ok(options.iter().enumerate().map(premium).collect())
    }

    /// One row for each quote, on fresh paths.
    pub(super) fn spread_fit(
        &mut self,
        fit: &Fit,
        dynamics: CurveDynamics,
        resolution: &Resolution,
    ) -> Result<Vec<SpreadFit>, StudyError> {
        let (plan, market, span) = (self.plan, &self.job.market, Span(Phase::Smiles, 0.0, 0.0));
        let premiums = self.spread_premiums(
            (fit, dynamics, resolution),
            &plan.spreads.priced(),
            plan.sampling.spreads,
            span,
        )?;
        let paper =
            Dynamics { a: dynamics.dynamics.a, beta: PAPER_BETA, variance: PAPER_VARIANCE }.with_zeta(None);
        let usable: Vec<SpreadOption> = plan.spreads.usable().map(|quote| quote.option).collect();
        let paper_premiums = self.spread_premiums(
            (fit, paper, &plan.first_resolution()),
            &usable,
            plan.sampling.paper_spreads,
            span,
        )?;
        let (mut premiums, mut paper_premiums) = (premiums.into_iter(), paper_premiums.into_iter());
        let (mut rows, mut errors, mut time_values) = (Vec::new(), 0.0, 0.0);
        for &(SpreadQuote { option, premium, .. }, reason) in &plan.spreads.0 {
            let model = if reason.is_none_or(LeftOut::can_be_priced) { premiums.next() } else { None };
            if let (None, Some(model), Some(spread)) = (reason, model, option.spread(market)) {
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
            self.warnings.push(Code::PoorFit.warning(format!(
                "the micro model misses the spread options by {:.1} ticks on average, or {:.0}% of their time value{hint}",
                errors / (market.tick * usable.len() as f64),
                100.0 * errors / time_values
            )));
        }
        Ok(rows)
    }
}

pub fn discount(market: &Market, option: &SpreadOption) -> f64 {
    market.discount.factor(market.years_to(option.expiry))
}
