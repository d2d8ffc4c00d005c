//! Pricing the book in blocks, in each model and under each bump, until there are enough of them.

use std::ops::Range;

use contango_protocol::blob::BlobId;
use contango_protocol::task::{self, Task};
use contango_quant::local_vol::LocalVol;
use contango_quant::market::Market;
use contango_quant::simulation::{BookMeans, Smoothing};

use super::ladder::Rung;
use super::macro_model::Macro;
use super::micro_model::Micro;
use super::model::{Model, Shared};
use super::sampling::{JACKKNIFE_GROUPS, Rounds};
use super::valuation::{self, Samples};
use super::{Span, Study, StudyError, outcome};
use crate::progress::Phase;
use crate::results::{Book, ProductResult, Valuation};
use crate::warning::Code;

/// A task takes as many bumped models as have this many steps together, which bounds its memory
/// (2 kB a step) and its time. Each task repeats the base model, so fewer would waste work.
const MOST_MODEL_STEPS: usize = 16_384;
/// A round aims this much beyond the blocks that the errors so far call for, and at most multiplies
/// the blocks by the second figure.
const ROUND: (f64, f64) = (1.1, 4.0);

/// A bumped model shares the base's random numbers and its past, so it costs about this much of it.
pub const BUMP_COST: f64 = 0.25;

#[derive(Default)]
pub struct Priced {
    pub products: Vec<ProductResult>,
    pub book: Option<Book>,
    pub pricing_paths: Option<u64>,
    pub risk_paths: Option<u64>,
}

/// What a block is simulated for. Prices and sensitivities have blocks of their own, because prices
/// need more paths and sensitivities make each path dear.
#[derive(Clone, Copy)]
enum Figures {
    Prices,
    Risk,
}

/// One model's share of the pricing: its tasks for a block, and what they have given.
struct Desk<'a> {
    base: Shared,
    bump_groups: Vec<Shared>,
    /// For the progress bar: a path's steps, and what a group costs in base models.
    future_steps: u64,
    models_per_group: f64,
    samples: Samples<'a>,
}

/// The blocks of one kind that are done, and those that will be after the next round.
struct Tally {
    figures: Figures,
    rounds: Rounds,
    blocks: Range<u32>,
    /// The blocks and the worst standard error after the round before.
    previous: Option<(u32, f64)>,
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
            let task = |local_vols| {
                let run = self.share_model(&model.model, local_vols)?.on(sampling.fit_error.get(0));
                Ok(Task::Price { run, book, deltas: false })
            };
            let tasks =
                model.jackknife.chunks(JACKKNIFE_GROUPS).map(task).collect::<Result<_, StudyError>>()?;
            let means = self.gather(tasks, Span(Phase::Bumps, 0.8, 1.0), outcome!(Price))?;
            desk.samples.jackknives = means.into_iter().map(|means| means.changes).collect();
            desks.push(desk);
        }

        let has_risk = job.risk.compare || job.risk.delta || job.risk.vega;
        let tally = |figures, rounds: Rounds, needed: bool| Tally {
            figures,
            rounds,
            previous: None,
            blocks: 0..if needed { rounds.first.count } else { 0 },
        };
        // The long tasks come first, so that a batch ends evenly.
        let mut tallies =
            [tally(Figures::Risk, sampling.risk, has_risk), tally(Figures::Prices, sampling.pricing, true)];
        loop {
            self.price_blocks(&mut desks, book, &tallies)?;
            let (products, book) =
                valuation::value_book(job, &desks[0].samples, desks.get(1).map(|desk| &desk.samples));
            let unmet: Vec<String> =
                tallies.iter_mut().filter_map(|tally| tally.plan_round(&products)).collect();
            if tallies.iter().all(|tally| tally.blocks.is_empty()) {
                self.warnings.extend(unmet.into_iter().map(|text| Code::FewPaths.warning(text)));
                let [risk_paths, pricing_paths] =
                    tallies.map(|tally| Some(tally.paths()).filter(|&paths| paths > 0));
                return Ok(Priced { products, book: Some(book), pricing_paths, risk_paths });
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
        Ok(Desk {
            base: self.share_model(model, &[])?,
            bump_groups: (0..tasks).map(group).collect::<Result<_, _>>()?,
            future_steps: model.schedule.future_steps(0),
            models_per_group: 1.0 + BUMP_COST * bumps.len() as f64 / tasks as f64,
            samples: Samples::new(&model.schedule, shifted.is_some(), rungs, self.smoothing_biases(model)?),
        })
    }

    /// For each trade, the bias that its ramps can leave in a delta, as a share of it.
    fn smoothing_biases(&self, model: &Model) -> Result<Vec<f64>, StudyError> {
        let trades: Vec<_> = self.job.products.iter().map(|product| product.trade.clone()).collect();
        let smoothing = Smoothing::new(&model.schedule, &model.fit.local_vol, &self.job.market, &trades);
        Ok(smoothing.map_err(|error| StudyError::Input(error.to_string()))?.biases())
    }

    /// Runs a round of both kinds and both models as one batch.
    fn price_blocks(&self, desks: &mut [Desk], book: BlobId, tallies: &[Tally]) -> Result<(), StudyError> {
        let (mut tasks, mut owners) = (Vec::new(), Vec::new());
        for Tally { figures, rounds, blocks, .. } in tallies {
            for (owner, desk) in desks.iter().enumerate() {
                let (groups, deltas, models) = match figures {
                    Figures::Prices => (std::slice::from_ref(&desk.base), false, 1.0),
                    Figures::Risk => (&desk.bump_groups[..], self.job.risk.delta, desk.models_per_group),
                };
                let cost = models * (desk.future_steps * rounds.first.paths_each()) as f64;
                for block in blocks.clone().map(|number| rounds.first.get(number)) {
                    let task = |(i, group): (usize, &Shared)| Task::Price {
                        run: group.on(block),
                        book,
                        deltas: deltas && i == 0,
                    };
                    tasks.extend(groups.iter().enumerate().map(task).map(|task| (task, cost)));
                    owners.push((owner, *figures, groups.len()));
                }
            }
        }
        let sum = |end: fn(&Range<u32>) -> u32| {
            f64::from(tallies.iter().map(|tally| end(&tally.blocks)).sum::<u32>())
        };
        let span = Span(Phase::Pricing, sum(|blocks| blocks.start) / sum(|blocks| blocks.end), 1.0);
        let mut outcomes = self.gather_uneven(tasks, span, outcome!(Price))?.into_iter();
        for (owner, figures, groups) in owners {
            let block = outcomes.by_ref().take(groups).reduce(|mut first: BookMeans, next| {
                first.changes.extend(next.changes);
                first
            });
            match figures {
                Figures::Prices => desks[owner].samples.price_blocks.extend(block),
                Figures::Risk => desks[owner].samples.risk_blocks.extend(block),
            }
        }
        Ok(())
    }
}

impl Tally {
    fn paths(&self) -> u64 {
        u64::from(self.blocks.end) * self.rounds.first.paths_each()
    }

    /// Sets the blocks of the next round, which may be none. Returns the warning that is due if
    /// the rounds end here.
    fn plan_round(&mut self, products: &[ProductResult]) -> Option<String> {
        let done = self.blocks.end;
        self.blocks = done..done;
        let asked = self.rounds.stderr?;
        let (figure, error): (_, fn(&Valuation) -> f64) = match self.figures {
            Figures::Prices => ("the price", |valuation| valuation.price.stderr),
            Figures::Risk => ("a vega", |valuation| {
                valuation.vegas.iter().map(|vega| vega.estimate.stderr).fold(0.0, f64::max)
            }),
        };
        let errors = products.iter().map(|product| {
            (error(&product.micro).max(product.macro_model.as_ref().map_or(0.0, error)), product)
        });
        let (worst, product) =
            errors.max_by(|left, right| left.0.total_cmp(&right.0)).filter(|&(worst, _)| worst > asked)?;
        // Three times the blocks should cut an error by 42%.
        let stalled = self.previous.is_some_and(|(blocks, error)| done >= 3 * blocks && worst > 0.85 * error);
        let cause = if stalled {
            "more paths do not reduce it, as it is the smoothing's bias or the macro fit's noise"
        } else {
            "`numerics.max_pricing_paths` allows no more"
        };
        let (name, paths) = (&product.name, self.paths());
        let warning = format!(
            "{figure} of {name:?} has a standard error of {worst:.2e} after {paths} paths, not the {asked:e} asked for: {cause}"
        );
        if !stalled {
            let growth = (ROUND.0 * (worst / asked) * (worst / asked)).min(ROUND.1);
            self.blocks.end = ((f64::from(done) * growth).ceil() as u32).min(self.rounds.most_blocks);
            self.previous = Some((done, worst)).filter(|_| !self.blocks.is_empty());
        }
        Some(warning)
    }
}
