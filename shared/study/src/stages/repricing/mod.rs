//! Figures that are differences between whole models, each priced on the same random numbers.

mod explanation;
mod pairs;
mod parameters;
mod past;
mod scenarios;
mod theta;

use contango_protocol::blob::BlobId;
use contango_protocol::task::{Shift, Task};
use contango_quant::estimate::Estimate;
use contango_quant::index::ByRoot;
use contango_quant::local_vol::Conditions;
use contango_quant::markets::Markets;
use contango_quant::products::Payoff;
use contango_quant::simulation::{Asked, BlockMeans, Book, Models};

use super::bumps::{ByTrade, Position, total};
use super::commodity_model::Checked;
use super::model::{self, Model, Shared};
use super::study::{Priced, Study, outcome};
use crate::error::StudyError;
use crate::farm::Halted;
use crate::plan::sampling::Blocks;
use crate::progress::Span;
use crate::results::Valuation;

/// Adds to the micro model's valuations those that the job asks for.
pub fn add(
    study: &Study,
    commodities: &ByRoot<Checked>,
    model: &Model,
    priced: &mut Priced,
) -> Result<(), StudyError> {
    if priced.book.is_none() {
        return Ok(());
    }
    let payoffs = std::mem::take(&mut priced.payoffs);
    let pricer = Repricer { study, model, markets: &study.plan.markets, payoffs: &payoffs };
    theta::add(&pricer, priced)?;
    scenarios::add(&pricer, priced)?;
    pairs::add(&pricer, priced)?;
    parameters::add(&pricer, commodities, priced)?;
    explanation::add(&pricer, commodities, priced)
}

impl Priced {
    /// Shows `write` the micro model's valuation of each trade and of the book, with its position.
    fn each_valuation(&mut self, mut write: impl FnMut(&mut Valuation, &Position)) {
        let book: Vec<_> =
            self.products.iter().map(|product| product.notional.unwrap_or(1.0)).enumerate().collect();
        self.products
            .iter_mut()
            .enumerate()
            .for_each(|(trade, product)| write(&mut product.micro, &[(trade, 1.0)]));
        self.book.iter_mut().for_each(|whole| write(&mut whole.micro, &book));
    }
}

/// A figure of each trade, in each block.
#[derive(Clone)]
struct Figure(Vec<ByTrade>);

impl Figure {
    fn of(blocks: &[BlockMeans], by_trade: impl Fn(&BlockMeans) -> ByTrade) -> Self {
        Self(blocks.iter().map(by_trade).collect())
    }

    /// With conditions as written.
    fn prices(blocks: &[BlockMeans]) -> Self {
        Self::of(blocks, |block| block.trades.iter().map(|trade| trade.price).collect())
    }

    /// In a smoothed book.
    fn values(blocks: &[BlockMeans]) -> Self {
        Self::of(blocks, |block| block.values.clone())
    }

    /// What one of the models' moves changes.
    fn moved(blocks: &[BlockMeans], number: usize) -> Self {
        Self::of(blocks, |block| block.changes[number].clone())
    }

    fn plus(mut self, weight: f64, other: &Self) -> Self {
        self.0
            .iter_mut()
            .flatten()
            .zip(other.0.iter().flatten())
            .for_each(|(own, other)| *own += weight * other);
        self
    }

    fn minus(self, other: &Self) -> Self {
        self.plus(-1.0, other)
    }

    fn by_block(&self, position: &Position) -> Vec<f64> {
        self.0.iter().map(|block| total(position, block)).collect()
    }

    fn estimate(&self, position: &Position) -> Estimate {
        Estimate::from_blocks(self.by_block(position))
    }
}

/// A book in a model, from which others differ.
#[derive(Clone, Copy)]
struct Repricer<'a> {
    study: &'a Study<'a>,
    model: &'a Model,
    markets: &'a Markets,
    payoffs: &'a [Payoff],
}

/// Models and a book, shared with the farm.
#[derive(Clone, Copy)]
struct Case {
    shared: Shared,
    book: BlobId,
}

/// What one commodity's local vol is refitted to.
struct Change<'a> {
    root: &'a str,
    shift: Shift,
    conditions: Conditions,
}

impl Repricer<'_> {
    fn book(&self, models: &Models, is_smoothed: bool) -> Result<Book, StudyError> {
        Ok(Book::new(&self.model.schedule, models, self.markets, self.payoffs, is_smoothed)?)
    }

    fn case(&self, models: &Models, book: BlobId) -> Result<Case, Halted> {
        Ok(Case { shared: Shared::new(self.study, &self.model.schedule, models)?, book })
    }

    /// The base model, with conditions as written.
    fn base_case(&self) -> Result<Case, StudyError> {
        Ok(self.case(&self.model.base, self.study.share(&self.book(&self.model.base, false)?)?)?)
    }

    /// The base model under each list of changes, with the worst miss of its refits as a vol.
    fn refitted(&self, lists: &[Vec<Change>], span: Span) -> Result<Vec<(Models, f64)>, StudyError> {
        let task =
            |it: &Change| model::refit_task(self.study, &self.model.fits[it.root], &it.shift, it.conditions);
        let tasks = lists.iter().flatten().map(task).collect::<Result<_, _>>()?;
        let mut refits = self.study.gather(tasks, span.start(), outcome!(Bumped))?.into_iter();
        let changed = |changes: &Vec<Change>| {
            let (mut models, mut miss) = (self.model.base.clone(), 0.0_f64);
            for (change, refit) in changes.iter().zip(&mut refits) {
                miss = miss.max(refit.miss);
                models.curves.entry(change.root.into()).and_modify(|curve| curve.local_vol = refit.local_vol);
            }
            (models, miss)
        };
        Ok(lists.iter().map(changed).collect())
    }

    /// By case, then by block.
    fn price(&self, cases: &[Case], blocks: Blocks, span: Span) -> Result<Vec<Vec<BlockMeans>>, StudyError> {
        let tasks = cases.iter().flat_map(|&Case { shared, book }| {
            blocks.all().into_iter().map(move |block| Task::Price {
                run: shared.on(block),
                book,
                asked: Asked { values: true, ..Asked::default() },
            })
        });
        let mut means = self.study.gather(tasks.collect(), span, outcome!(Price))?.into_iter();
        Ok(cases.iter().map(|_| means.by_ref().take(blocks.count as usize).collect()).collect())
    }
}
