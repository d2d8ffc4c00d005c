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
use super::solving::Trades;
use super::study::{Priced, Study, outcome};
use crate::error::StudyError;
use crate::farm::Halted;
use crate::plan::sampling::Blocks;
use crate::progress::Span;
use crate::results::Valuation;
use crate::warning::Code;

/// With no shift of its own, a refit's miss is measured against this one.
const TYPICAL_SHIFT: f64 = 0.002;

/// What the job asks for beyond the pricing.
pub struct Further {
    theta: Sheet,
    scenarios: Sheet,
    pairs: Sheet,
    parameters: Sheet,
    causes: Option<explanation::Causes>,
}

/// The micro model's valuation of each trade and then of the book, with only the figures of one stage.
struct Sheet {
    book: Vec<(usize, f64)>,
    /// Empty until the stage writes.
    valuations: Vec<Valuation>,
}

/// Works out every kind of figure at once.
pub fn work_out(
    study: &Study,
    commodities: &ByRoot<Checked>,
    model: &Model,
    trades: &Trades,
) -> Result<Further, StudyError> {
    let (markets, payoffs) = (&study.plan.markets, &trades.payoffs[..]);
    let sheet = |study: &Study, stage: &dyn Fn(&Repricer, &mut Sheet) -> Result<(), StudyError>| {
        let book =
            study.job.products.iter().map(|product| product.notional.unwrap_or(1.0)).enumerate().collect();
        let mut sheet = Sheet { book, valuations: Vec::new() };
        stage(&Repricer { study, model, markets, payoffs }, &mut sheet).map(|()| sheet)
    };
    let of_market = || study.both(|| sheet(study, &theta::add), |study| sheet(study, &scenarios::add));
    let of_model = |study: &Study| {
        study.both(
            || sheet(study, &pairs::add),
            |study| sheet(study, &|it, sheet| parameters::add(it, commodities, sheet)),
        )
    };
    let of_day = |study: &Study| {
        explanation::find(&Repricer { study, model, markets, payoffs }, commodities, &trades.solved)
    };
    let (((theta, scenarios), (pairs, parameters)), causes) =
        study.both(|| study.both(of_market, of_model), of_day)?;
    Ok(Further { theta, scenarios, pairs, parameters, causes })
}

impl Further {
    pub fn add_to(self, study: &Study, priced: &mut Priced) {
        let mut copy = |sheet: Sheet, figures: fn(&mut Valuation, Valuation)| {
            let of_trades = priced.products.iter_mut().map(|product| &mut product.micro);
            let all = of_trades.chain(priced.book.iter_mut().map(|book| &mut book.micro));
            all.zip(sheet.valuations).for_each(|(to, from)| figures(to, from));
        };
        copy(self.theta, |to, from| to.theta = from.theta);
        copy(self.scenarios, |to, from| (to.scenarios, to.grid) = (from.scenarios, from.grid));
        copy(self.pairs, |to, from| to.pairs = from.pairs);
        copy(self.parameters, |to, from| {
            (to.parameter_risk, to.parameter_range) = (from.parameter_risk, from.parameter_range)
        });
        if let Some((causes, earlier)) = self.causes.zip(study.plan.explained_from) {
            explanation::write(&causes, earlier, priced);
        }
    }
}

impl Sheet {
    /// Shows `write` each valuation, with its position.
    fn each_valuation(&mut self, mut write: impl FnMut(&mut Valuation, &Position)) {
        self.valuations.resize_with(self.book.len() + 1, Valuation::default);
        for (trade, valuation) in self.valuations.iter_mut().enumerate() {
            let alone = [(trade, 1.0)];
            write(valuation, if trade < self.book.len() { &alone } else { &self.book });
        }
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
        self.study.book((&self.model.schedule, models), (self.markets, self.payoffs), is_smoothed)
    }

    fn case(&self, models: &Models, book: BlobId) -> Result<Case, Halted> {
        Ok(Case { shared: Shared::new(self.study, &self.model.schedule, models)?, book })
    }

    /// The base model, with conditions as written.
    fn base_case(&self) -> Result<Case, StudyError> {
        Ok(self.case(&self.model.base, self.study.share(&self.book(&self.model.base, false)?)?)?)
    }

    /// The base model under each list of changes. A list's name is for the warning, if its refits miss.
    fn refitted(&self, lists: &[(String, Vec<Change>)]) -> Result<Vec<Models>, StudyError> {
        let task =
            |it: &Change| model::refit_task(self.study, &self.model.fits[it.root], &it.shift, it.conditions);
        let tasks = lists.iter().flat_map(|(_, changes)| changes).map(task).collect::<Result<_, _>>()?;
        let mut refits = self.study.gather(tasks, Span::NONE, outcome!(Bumped))?.into_iter();
        let changed = |(name, changes): &(String, Vec<Change>)| {
            let (mut models, mut miss) = (self.model.base.clone(), 0.0_f64);
            for (change, refit) in changes.iter().zip(&mut refits) {
                miss = miss.max(refit.miss);
                models.curves.entry(change.root.into()).and_modify(|curve| curve.local_vol = refit.local_vol);
            }
            match changes.iter().flat_map(|it| &it.shift).flatten().map(|rise| rise.abs()).reduce(f64::max) {
                Some(largest) => model::warn_if_inexact(self.study, name, miss / largest.max(f64::MIN_POSITIVE)),
                None if miss > model::NOTABLE_MISS * TYPICAL_SHIFT => self.study.warn(Code::InexactBump.warning(format!(
                    "for {name}, the smiles are held only to within {:.0} bp of vol: they meet an arbitrage bound",
                    1e4 * miss
                ))),
                None => {}
            }
            models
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
