//! The change in value since an earlier run, split by its causes.
//!
//! Time passes on the earlier market. Then its curves, its vols, its rates and its parameters give way to
//! today's, in that order. Each step is priced in full, so the remainder is noise, or a change of the terms.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use contango_quant::Date;
use contango_quant::correlation::Correlations;
use contango_quant::estimate::Estimate;
use contango_quant::index::ByRoot;
use contango_quant::local_vol::{Conditions, LocalVol};
use contango_quant::markets::Markets;
use contango_quant::products::{Deal, Payoff};
use contango_quant::underlying::{Needs, Series, extend_needs};
use rayon::prelude::*;

use super::past::Past;
use super::{Change, Figure, Repricer};
use crate::error::StudyError;
use crate::farm::Halted;
use crate::plan::{self, Plan};
use crate::progress::Span;
use crate::results::{Explanation, ProductResult, Results, Solved};
use crate::stages::bumps::{ByTrade, Position, total};
use crate::stages::commodity_model::Checked;
use crate::stages::model::Model;
use crate::stages::study::{Priced, Study};
use crate::trade_pool::over_trades;
use crate::warning::Code;
use crate::wording::quoted;

pub(super) struct Causes {
    time: Figure,
    cash: ByTrade,
    curves: Figure,
    vols: Figure,
    rates: Figure,
    parameters: Figure,
}

/// The book in each state of the markets. A trade that cannot be explained pays nothing in any.
#[derive(Default)]
struct Books {
    earlier: Vec<Payoff>,
    held: Vec<Payoff>,
    at_earlier_rates: Vec<Payoff>,
    today: Vec<Payoff>,
}

/// An explanation that cannot be had is a warning, since the prices stand without it.
pub(super) fn find(
    pricer: &Repricer,
    commodities: &ByRoot<Checked>,
    solved: &[Option<Solved>],
) -> Result<Option<Causes>, StudyError> {
    let Some(earlier) = pricer.study.plan.explained_from else { return Ok(None) };
    let warn = |text: String| pricer.study.warn(Code::Unexplained.warning(text));
    let causes = match causes(pricer, commodities, earlier, &deals(pricer.study.plan, solved, earlier)) {
        Err(error) if error.is_bad_input() => {
            warn(format!("the change since the earlier run is not explained: {error}"));
            None
        }
        found => Some(found?),
    };
    if earlier.zero_rates.is_empty() {
        warn("the earlier run does not give its rates, so any change of them is in the remainder".into());
    }
    Ok(causes)
}

fn by_name(results: &Results) -> BTreeMap<&str, &ProductResult> {
    results.products.iter().map(|it| (&it.name[..], it)).collect()
}

/// With the terms that were solved for; `None` for a new trade.
fn deals(plan: &Plan, solved: &[Option<Solved>], earlier: &Results) -> Vec<Option<Deal>> {
    let before = by_name(earlier);
    let deals = plan.job.products.iter().zip(solved).map(|(product, solved)| {
        before.get(&product.name[..])?;
        product.solve.as_ref().zip(solved.as_ref()).map_or(Some(product.deal.clone()), |(solve, solved)| {
            solve.applied(&product.deal, solved.estimate.value)
        })
    });
    deals.collect()
}

impl Books {
    /// `markets` are those of the first three.
    fn new(pricer: &Repricer, deals: &[Option<Deal>], markets: [&Markets; 3]) -> Result<Self, Halted> {
        let on = |markets: &Markets| {
            let mut payoffs: Vec<_> =
                deals.par_iter().map(|deal| markets.payoff(deal.as_ref()?).ok()).collect();
            let written: Vec<usize> = (0..payoffs.len()).filter(|&trade| payoffs[trade].is_some()).collect();
            let too_long = markets.check_reach(payoffs.iter().flatten()).err().unwrap_or_default();
            too_long.into_iter().for_each(|(at, _)| payoffs[written[at]] = None);
            payoffs.into_iter()
        };
        let mut in_each = over_trades(deals.len(), || markets.map(on))?;
        let (mut books, mut unknown) = (Self::default(), Vec::new());
        for ((deal, today), product) in deals.iter().zip(pricer.payoffs).zip(&pricer.study.job.products) {
            let [earlier, held, at_earlier_rates, today] =
                match in_each.each_mut().map(|it| it.next().flatten()) {
                    [Some(earlier), Some(held), Some(at_earlier_rates)] => {
                        [earlier, held, at_earlier_rates, today.clone()]
                    }
                    _ => {
                        unknown.extend(deal.as_ref().map(|_| quoted(&product.name)));
                        Default::default()
                    }
                };
            books.earlier.push(earlier);
            books.held.push(held);
            books.at_earlier_rates.push(at_earlier_rates);
            books.today.push(today);
        }
        let warning = Code::Unexplained.listing("these trades' terms cannot be valued on the earlier run's market, so their whole change is remainder", unknown);
        warning.into_iter().for_each(|warning| pricer.study.warn(warning));
        Ok(books)
    }

    /// What any of them reads, and at least what the job does.
    fn needs(&self, plan: &Plan) -> Needs {
        let mut needs = plan.needs.clone();
        extend_needs(&mut needs, self.earlier.iter().chain(&self.held).flat_map(Payoff::needs));
        needs
    }

    /// For each trade, what it has paid since the earlier run, and what it would have if nothing had moved.
    fn cash(&self, study: &Study, past: &Markets) -> (ByTrade, ByTrade) {
        let (today, mut guessed) = (&study.plan.markets, Vec::new());
        let close = |series: &Series, date| {
            Some(today.fixings.get(&series.to_string())?.get(&date)? / past.level_of(series).ok()?)
        };
        let cash =
            self.earlier.iter().zip(&self.today).zip(&study.job.products).map(|((earlier, now), product)| {
                let first_missing = Cell::new(Date::MAX);
                let by_fixings = earlier.cash_on(|series, date| {
                    close(series, date).unwrap_or_else(|| {
                        first_missing.update(|first| first.min(date));
                        1.0
                    })
                });
                let held = earlier.cash_on(|_, _| 1.0);
                let paid =
                    earlier.flows.iter().enumerate().filter(|(_, flow)| flow.paid < today.valuation_date);
                paid.fold((0.0, 0.0), |(sum, held_sum), (at, flow)| {
                    let settled =
                        now.settled.iter().find(|it| it.observed == flow.observed).and_then(|it| it.fixed());
                    if settled.or(flow.fixed()).is_none() && first_missing.get() <= flow.observed {
                        guessed.push(quoted(&product.name));
                    }
                    (sum + settled.unwrap_or(by_fixings[at]), held_sum + held[at])
                })
            });
        let cash = cash.unzip();
        let what = "a fixing since the earlier run is missing, so these trades' cash is what they would have paid at that run's level";
        Code::Unexplained.listing(what, guessed).into_iter().for_each(|warning| study.warn(warning));
        cash
    }
}

fn causes(
    pricer: &Repricer,
    commodities: &ByRoot<Checked>,
    earlier: &Results,
    deals: &[Option<Deal>],
) -> Result<Causes, StudyError> {
    let (study, plan, today) = (pricer.study, pricer.study.plan, pricer.markets);
    let past = Past::new(plan, earlier);
    let held = past.held_until(
        today.valuation_date,
        pricer.payoffs.iter().flat_map(Payoff::series).collect::<BTreeSet<_>>(),
    );
    let mut at_earlier_rates = today.clone();
    at_earlier_rates.discount = past.markets.discount.clone();
    let books = Books::new(pricer, deals, [&past.markets, &held, &at_earlier_rates])?;
    let needs = books.needs(plan);
    let (roots, horizon) =
        (today.roots_of_all(needs.keys()), needs.values().copied().max().unwrap_or(today.valuation_date));

    let resolutions = commodities.iter().map(|(root, it)| (root.clone(), it.resolution.clone())).collect();
    let mut correlations: Correlations = plan.correlations.clone();
    correlations.fill_from(&study.job.correlations);
    let todays_model = |markets: &Markets| -> Result<Model, StudyError> {
        let mut model =
            Model::new(plan.job, plan::schedule_on(markets, &needs, &resolutions, false)?, |root| {
                commodities[root].part()
            });
        model.base.correlations = correlations.clone();
        Ok(model)
    };
    let with_earlier_parameters =
        |markets: &Markets, local_vol: &dyn Fn(&str) -> LocalVol| -> Result<Model, StudyError> {
            let mut model = todays_model(markets)?;
            model.base.correlations = past.correlations(&correlations);
            for (root, curve) in &mut model.base.curves {
                (curve.dynamics, curve.local_vol) = (past.dynamics(root)?, local_vol(root));
            }
            Ok(model)
        };
    let earlier_fits = |study: &Study, date| {
        let read = plan.commodities.iter().filter(|it| roots.contains(&it.root()));
        study.side_by_side(read, |study, commodity| past.local_vol(study, commodity, (date, horizon)))
    };

    let time_passed = |study: &Study| {
        let fits = earlier_fits(study, earlier.valuation_date)?;
        let model = with_earlier_parameters(&past.markets, &|root| fits[root].local_vol.clone())?;
        let on_its_date = Repricer {
            study,
            model: &Model { fits, ..model },
            markets: &past.markets,
            payoffs: &books.earlier,
        };
        on_its_date.change_until(today.valuation_date, Span::TIME_PASSED)
    };
    let market_changes = || {
        let (fits, model) = (earlier_fits(study, today.valuation_date)?, todays_model(today)?);
        let mut changes = Vec::new();
        for &root in &roots {
            let conditions = Conditions { a: Some(past.dynamics(root)?.dynamics.a), elapsed: 0.0 };
            changes.push(Change { root, shift: Vec::new(), conditions });
        }
        let lists = [("the earlier run's `a`".into(), changes)];
        let refitted = Repricer { model: &model, ..*pricer }.refitted(&lists)?.remove(0);
        let (earlier_vols, todays_vols) =
            (|root: &str| fits[root].local_vol.clone(), |root: &str| refitted.curves[root].local_vol.clone());
        let steps = [
            (with_earlier_parameters(&held, &earlier_vols)?, &held, &books.held),
            (with_earlier_parameters(today, &earlier_vols)?, &at_earlier_rates, &books.at_earlier_rates),
            (with_earlier_parameters(today, &todays_vols)?, &at_earlier_rates, &books.at_earlier_rates),
            (with_earlier_parameters(today, &todays_vols)?, today, &books.today),
            (model, today, &books.today),
        ];
        let cases = steps
            .iter()
            .map(|(model, markets, payoffs)| Repricer { study, model, markets, payoffs }.base_case());
        pricer.price(&cases.collect::<Result<Vec<_>, _>>()?, plan.sampling.repricing, Span::MARKET_CHANGES)
    };
    let (means, time) = study.both(market_changes, time_passed)?;
    let [curves, vols, rates, parameters] =
        std::array::from_fn(|step| Figure::prices(&means[step + 1]).minus(&Figure::prices(&means[step])));
    let (cash, held_cash) = books.cash(study, &past.markets);
    let in_each_block = |cash: &ByTrade| Figure(vec![cash.clone(); curves.0.len()]);
    let moved_cash = in_each_block(&cash).minus(&in_each_block(&held_cash));
    Ok(Causes { curves: curves.plus(1.0, &moved_cash), time, cash, vols, rates, parameters })
}

/// Trades share their paths, so their errors are added as they are, which is the most that they can come to.
fn sum(estimates: impl IntoIterator<Item = Estimate>) -> Estimate {
    estimates.into_iter().fold(Estimate::default(), |sum, it| Estimate {
        value: sum.value + it.value,
        stderr: sum.stderr + it.stderr,
    })
}

/// As if the two were independent.
fn less(one: Estimate, other: Estimate) -> Estimate {
    Estimate { value: one.value - other.value, ..one.widened(other.stderr) }
}

pub(super) fn write(causes: &Causes, earlier: &Results, priced: &mut Priced) {
    let mut before = by_name(earlier);
    let Causes { time, cash, curves, vols, rates, parameters } = causes;
    let together =
        [curves, vols, rates, parameters].into_iter().fold(time.clone(), |sum, figure| sum.plus(1.0, figure));
    let explain = |position: &Position, change: Estimate, new: Estimate, ended: Estimate| {
        let cash = Estimate { value: 0.0 - total(position, cash), stderr: 0.0 };
        let [time, curves, vols, rates, parameters] =
            [time, curves, vols, rates, parameters].map(|figure| figure.estimate(position));
        let remainder = [together.estimate(position), cash, new, ended].into_iter().fold(change, less);
        Explanation { change, time, cash, curves, vols, rates, parameters, new, ended, remainder }
    };
    let (zero, mut kept, mut new) = (Estimate::default(), Vec::new(), Vec::new());
    for (trade, product) in priced.products.iter_mut().enumerate() {
        let (price, old) = (product.micro.price, before.remove(&product.name[..]));
        let old_notional = old.map_or(0.0, |old| old.notional.unwrap_or(1.0));
        kept.push((trade, old_notional));
        new.push(price.scaled(product.notional.unwrap_or(1.0) - old_notional));
        product.micro.explanation = Some(match old {
            Some(old) => explain(&[(trade, 1.0)], less(price, old.micro.price), zero, zero),
            None => Explanation { change: price, new: price, ..Explanation::default() },
        });
    }
    let ended = sum(before.values().map(|old| old.micro.price.scaled(-old.notional.unwrap_or(1.0))));
    if let Some((book, old)) = priced.book.as_mut().zip(earlier.book.as_ref()) {
        book.micro.explanation =
            Some(explain(&kept, less(book.micro.price, old.micro.price), sum(new), ended));
    }
    priced.explained_from = Some(earlier.valuation_date);
}
