//! Finding the value of a term at which a trade has a given price.
//!
//! Each round prices several values on the same paths: two rough rounds close in on the value, and a last one of
//! full size corrects it along the slope. All trades go through the rounds together.

use std::borrow::Cow;

use contango_protocol::task::Task;
use contango_quant::estimate::Estimate;
use contango_quant::products::{Payoff, TermError};
use contango_quant::simulation::{Asked, BlockMeans};

use super::model::{self, Model};
use super::study::{Study, outcome};
use crate::error::StudyError;
use crate::job::{Product, Solve};
use crate::plan::sampling::Blocks;
use crate::progress::Span;
use crate::results::Solved;

/// A rough round cuts its range into so many parts.
const PARTS: usize = 12;

struct Search<'a> {
    trade: usize,
    product: &'a Product,
    solve: &'a Solve,
    best: f64,
    range: [f64; 2],
}

impl Search<'_> {
    fn fails(&self, cause: String) -> StudyError {
        StudyError::InvalidTerms {
            name: self.product.name.clone(),
            source: TermError { key: "solve", cause },
        }
    }

    /// `None` where the terms do not allow the value.
    fn payoff(&self, study: &Study, value: f64) -> Option<Payoff> {
        study.plan.markets.payoff(&self.solve.applied(&self.product.deal, value)?).ok()
    }

    /// Moves to the crossing of the price that is nearest to the best value so far.
    fn narrow(&mut self, prices: &[(f64, Estimate)]) -> Result<(), StudyError> {
        let miss = |price: Estimate| price.value - self.solve.price;
        let crossings = prices
            .array_windows()
            .filter(|[low, high]| miss(low.1) * miss(high.1) <= 0.0 && low.1.value != high.1.value);
        let root = |&[low, high]: &[(f64, Estimate); 2]| {
            (low.0 + (high.0 - low.0) * miss(low.1) / (low.1.value - high.1.value), [low.0, high.0])
        };
        let Some(nearest) = crossings
            .map(root)
            .min_by(|one, other| (one.0 - self.best).abs().total_cmp(&(other.0 - self.best).abs()))
        else {
            let values = || prices.iter().map(|it| it.1.value);
            let ([low, high], least, most) =
                (self.range, values().fold(f64::NAN, f64::min), values().fold(f64::NAN, f64::max));
            let Solve { term, price, .. } = self.solve;
            return Err(self.fails(format!("no {term:?} from {low} to {high} gives the price {price}; they give {least:.5} to {most:.5}. `between` sets the range")));
        };
        (self.best, self.range) = nearest;
        Ok(())
    }
}

/// The job's trades, with the terms that were solved for.
pub struct Trades<'a> {
    pub payoffs: Cow<'a, [Payoff]>,
    pub solved: Vec<Option<Solved>>,
}

pub fn solve<'a>(study: &Study<'a>, model: &Model) -> Result<Trades<'a>, StudyError> {
    let mut payoffs = Cow::from(&study.plan.payoffs);
    let mut searches = Vec::new();
    for (trade, product) in study.job.products.iter().enumerate() {
        let Some((solve, Ok((best, range)))) =
            product.solve.as_ref().map(|it| (it, it.range(&product.deal.terms)))
        else {
            continue;
        };
        searches.push(Search { trade, product, solve, best, range });
    }
    let (sampling, mut solved) = (&study.plan.sampling, vec![None; payoffs.len()]);
    if searches.is_empty() {
        return Ok(Trades { payoffs, solved });
    }
    for _ in 0..2 {
        let grid = |&Search { range: [low, high], .. }: &Search| {
            (0..=PARTS)
                .map(
                    |part| if part == PARTS { high } else { low + (high - low) * part as f64 / PARTS as f64 },
                )
                .collect()
        };
        let prices = price(study, model, &searches, grid, sampling.bracketing)?;
        searches.iter_mut().zip(prices).try_for_each(|(search, prices)| search.narrow(&prices))?;
    }
    let around = |&Search { best, range: [low, high], .. }: &Search| {
        vec![best - (high - low), best, best + (high - low)]
    };
    for (search, prices) in searches.iter().zip(price(study, model, &searches, around, sampling.solving())?) {
        let flat = || {
            search.fails(format!(
                "the price hardly moves with {:?} near {}, so it settles no value",
                search.solve.term, search.best
            ))
        };
        let ([low, .., high], Some(&(_, price))) =
            (&prices[..], prices.iter().find(|it| it.0 == search.best))
        else {
            return Err(flat());
        };
        let slope = (high.1.value - low.1.value) / (high.0 - low.0);
        let value = Estimate {
            value: search.best + (search.solve.price - price.value) / slope,
            stderr: price.stderr / slope.abs(),
        };
        payoffs.to_mut()[search.trade] =
            search.payoff(study, value.value).filter(|_| value.value.is_finite()).ok_or_else(flat)?;
        solved[search.trade] = Some(Solved { term: search.solve.term.clone(), estimate: value });
    }
    Ok(Trades { payoffs, solved })
}

/// For each search, the price at each of its `values` that the terms allow.
fn price(
    study: &Study,
    model: &Model,
    searches: &[Search],
    values: impl Fn(&Search) -> Vec<f64>,
    blocks: Blocks,
) -> Result<Vec<Vec<(f64, Estimate)>>, StudyError> {
    let (mut tried, mut payoffs) = (Vec::new(), Vec::new());
    for (at, search) in searches.iter().enumerate() {
        for (value, payoff) in
            values(search).into_iter().filter_map(|value| Some((value, search.payoff(study, value)?)))
        {
            tried.push((at, value));
            payoffs.push(payoff);
        }
    }
    let book = study.book((&model.schedule, &model.base), (&study.plan.markets, &payoffs), false)?;
    let (shared, book) = (model::share(study, model, [])?, study.share(&book)?);
    let tasks = blocks.all().into_iter().map(|block| Task::Price {
        run: shared.on(block),
        book,
        asked: Asked::default(),
    });
    let means: Vec<BlockMeans> = study.gather(tasks.collect(), Span::NONE, outcome!(Price))?;
    let mut prices = vec![Vec::new(); searches.len()];
    for (trade, (at, value)) in tried.into_iter().enumerate() {
        prices[at].push((value, Estimate::from_blocks(means.iter().map(|block| block.trades[trade].price))));
    }
    Ok(prices)
}
