//! The passing of time, with prices, vols and rates as they are.

use contango_quant::Date;
use contango_quant::local_vol::Conditions;
use contango_quant::products::{Flow, Payoff};
use contango_quant::simulation::TradeMeans;

use super::{Change, Figure, Repricer, Sheet};
use crate::error::StudyError;
use crate::progress::Span;
use crate::stages::model::Model;

/// What the grid of the Dupire equation leaves in the refit of a day, as a share of the theta.
const REFIT_BIAS: f64 = 2e-3;

pub(super) fn add(pricer: &Repricer, sheet: &mut Sheet) -> Result<(), StudyError> {
    if pricer.study.job.risk.theta {
        let change = pricer.change_until(pricer.model.schedule.closes()[1], Span::THETA)?;
        sheet.each_valuation(|valuation, position| {
            let theta = change.estimate(position);
            valuation.theta = Some(theta.widened(REFIT_BIAS * theta.value));
        });
    }
    Ok(())
}

impl Repricer<'_> {
    /// The change in value by `date`. Each option keeps its vol and each payment its zero rate, and cash
    /// that is paid meanwhile still counts.
    pub(super) fn change_until(&self, date: Date, span: Span) -> Result<Figure, StudyError> {
        let elapsed = self.markets.years_to(date);
        let changes = self.model.fits.keys().map(|root| Change {
            root,
            shift: Vec::new(),
            conditions: Conditions { a: None, elapsed },
        });
        let base =
            self.refitted(&[(format!("the passing of time until {date}"), changes.collect())])?.remove(0);
        let later = Model { fits: Default::default(), schedule: self.model.schedule.later(elapsed), base };
        let cases = [self.base_case()?, Repricer { model: &later, ..*self }.base_case()?];
        let means = self.price(&cases, self.study.plan.sampling.repricing, span)?;
        let discount = |flow: &Flow| {
            if flow.paid > date {
                libm::pow(flow.discount, 1.0 - elapsed / self.markets.years_to(flow.paid))
            } else {
                1.0
            }
        };
        let value = |(means, payoff): (&TradeMeans, &Payoff)| {
            means.cash.iter().zip(&payoff.flows).fold(0.0, |sum, (cash, flow)| sum + cash * discount(flow))
        };
        Ok(Figure::of(&means[1], |block| block.trades.iter().zip(self.payoffs).map(value).collect())
            .minus(&Figure::prices(&means[0])))
    }
}
