//! Pricing the book in blocks, in each model and under each bump, until there are enough of them.

use contango_protocol::blob::BlobId;
use contango_protocol::task::{self, Task};
use contango_quant::local_vol::LocalVol;
use contango_quant::market::Market;
use contango_quant::simulation::BookMeans;

use super::ladder::Rung;
use super::macro_model::Macro;
use super::micro_model::Micro;
use super::model::{Model, Shared};
use super::valuation::{self, Samples};
use super::{Span, Study, StudyError, outcome};
use crate::progress::Phase;
use crate::results::{Book, ProductResult};

/// A task takes as many bumped models as have this many steps together, which bounds its memory
/// (2 kB a step) and its time. Each task repeats the base model, so fewer would waste work.
const MOST_MODEL_STEPS: usize = 16_384;
/// A round aims this much beyond the blocks that the errors so far call for, and at most multiplies
/// the blocks by the second figure.
const ROUND: (f64, f64) = (1.1, 4.0);

#[derive(Default)]
pub struct Priced {
    pub products: Vec<ProductResult>,
    pub book: Option<Book>,
    pub paths: Option<u64>,
}

/// One model's share of the pricing: its tasks for a block, and what they have given.
struct Desk<'a> {
    groups: Vec<Shared>,
    samples: Samples<'a>,
}

impl Study<'_> {
    pub(super) fn price(&mut self, micro: &Micro, macro_model: Option<&Macro>) -> Result<Priced, StudyError> {
        let (job, sampling) = (self.job, &self.plan.sampling);
        let Some(micro_model) = micro.model.as_ref().filter(|_| !job.products.is_empty()) else {
            return Ok(Priced::default());
        };
        let market = Market { futures_options: Vec::new(), index_options: Vec::new(), ..job.market.clone() };
        let book = self.share(&task::Book {
            market,
            trades: job.products.iter().map(|product| product.trade.clone()).collect(),
        })?;

        let rungs = if job.risk.vega {
            self.micro_ladder(&micro_model.fit, Span(Phase::Bumps, 0.0, 0.6))?
        } else {
            Vec::new()
        };
        let mut desks = vec![self.desk(micro_model, micro.shifted.as_ref(), rungs)?];
        if let Some(model) = macro_model {
            let rungs = if job.risk.vega {
                self.macro_ladder(model, Span(Phase::Bumps, 0.6, 0.8))?
            } else {
                Vec::new()
            };
            let mut desk = self.desk(&model.model, model.shifted.as_ref(), rungs)?;
            let run = self.share_model(&model.model, &model.jackknife)?.on(sampling.fit_error.get(0));
            let task = Task::Price { run, book, deltas: false };
            desk.samples.jackknife =
                self.gather(vec![task], Span(Phase::Bumps, 0.8, 1.0), outcome!(Price))?.remove(0).changes;
            desks.push(desk);
        }

        let (mut done, mut wanted) = (0, sampling.pricing.count);
        loop {
            self.price_blocks(&mut desks, book, done..wanted)?;
            done = wanted;
            let (products, book) =
                valuation::value_book(job, &desks[0].samples, desks.get(1).map(|desk| &desk.samples));
            let (shortfall, worst) = self.shortfall(&products);
            let paths = u64::from(done) * sampling.pricing.paths_each();
            wanted = ((f64::from(done) * (ROUND.0 * shortfall * shortfall).min(ROUND.1)).ceil() as u32)
                .min(sampling.most_pricing_blocks);
            if shortfall <= 1.0 || wanted <= done {
                if shortfall > 1.0 {
                    self.warnings.push(format!(
                        "after {paths} paths, the most that `numerics.max_pricing_paths` allows, {worst} has {shortfall:.1} \
                         times the standard error asked for"
                    ));
                }
                return Ok(Priced { products, book: Some(book), paths: Some(paths) });
            }
        }
    }

    fn desk<'m>(
        &self,
        model: &'m Model,
        shifted: Option<&LocalVol>,
        rungs: Vec<Rung>,
    ) -> Result<Desk<'m>, StudyError> {
        let bumps: Vec<LocalVol> =
            shifted.into_iter().chain(rungs.iter().flat_map(|rung| &rung.local_vols)).cloned().collect();
        let tasks = bumps.len().div_ceil((MOST_MODEL_STEPS / model.schedule.steps()).max(2)).max(1);
        let group = |i: usize| {
            self.share_model(model, &bumps[i * bumps.len() / tasks..(i + 1) * bumps.len() / tasks])
        };
        let samples = Samples {
            schedule: &model.schedule,
            shifted: shifted.is_some(),
            rungs,
            blocks: Vec::new(),
            jackknife: Vec::new(),
        };
        Ok(Desk { groups: (0..tasks).map(group).collect::<Result<_, _>>()?, samples })
    }

    /// Both models' tasks go in one batch, the long ones first, so that the batch ends evenly.
    fn price_blocks(
        &self,
        desks: &mut [Desk],
        book: BlobId,
        numbers: std::ops::Range<u32>,
    ) -> Result<(), StudyError> {
        let mut tasks = Vec::new();
        for (desk, number) in desks.iter().flat_map(|desk| numbers.clone().map(move |number| (desk, number)))
        {
            let block = self.plan.sampling.pricing.get(number);
            let task = |(i, group): (usize, &Shared)| Task::Price {
                run: group.on(block),
                book,
                deltas: self.job.risk.delta && i == 0,
            };
            tasks.extend(desk.groups.iter().enumerate().map(task));
        }
        let span = Span(Phase::Pricing, f64::from(numbers.start) / f64::from(numbers.end), 1.0);
        let mut outcomes = self.gather(tasks, span, outcome!(Price))?.into_iter();
        for desk in desks {
            let join = |mut first: BookMeans, next: BookMeans| {
                first.changes.extend(next.changes);
                first
            };
            let blocks =
                numbers.clone().filter_map(|_| outcomes.by_ref().take(desk.groups.len()).reduce(join));
            desk.samples.blocks.extend(blocks);
        }
        Ok(())
    }

    /// The largest ratio of a standard error to the one asked for, and whose it is.
    fn shortfall(&self, products: &[ProductResult]) -> (f64, String) {
        let numerics = &self.job.numerics;
        let mut worst = (0.0, String::new());
        for product in products {
            for valuation in std::iter::once(&product.micro).chain(&product.macro_model) {
                let vega = valuation.vegas.iter().map(|vega| vega.estimate.stderr).fold(0.0, f64::max);
                for (figure, stderr, asked) in [
                    ("the price", valuation.price.stderr, numerics.price_stderr),
                    ("a vega", vega, numerics.vega_stderr),
                ] {
                    if let Some(ratio) = asked.map(|asked| stderr / asked).filter(|&ratio| ratio > worst.0) {
                        worst = (ratio, format!("{figure} of {:?}", product.name));
                    }
                }
            }
        }
        worst
    }
}
