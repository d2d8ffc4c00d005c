//! Pricing the book in blocks, in each model and under each bump, until there are enough of them.

use std::ops::Range;

use contango_protocol::blob::BlobId;
use contango_protocol::task::Task;

use contango_quant::index::ByRoot;
use contango_quant::products::Payoff;
use contango_quant::simulation::{Asked, BlockMeans, Models};

use super::bumps::{self, Bump, ByTrade, ONE_POINT, RungName};
use super::ladder::{self, Method, Rung};
use super::macro_model::Macro;
use super::model::{self, Model, Refit, Shared};
use super::solving::Trades;
use super::study::{Priced, Study, outcome};
use super::valuation::{self, Samples};
use super::{cash_flows, hedge};
use crate::error::StudyError;
use crate::farm::Halted;
use crate::plan::sampling::{BUMP_COST, Rounds, TANGENT_COST};
use crate::progress::{Phase, Span};
use crate::results::{ProductResult, Valuation};
use crate::trade_pool::over_trades;
use crate::warning::Code;

/// A task takes as many bumped models as have this many steps together, which bounds its memory
/// (2 kB a step) and its time. Each task repeats the base model, so fewer would waste work.
const MOST_MODEL_STEPS: usize = 16_384;
/// That bound grows with the commodities, up to this many.
const MOST_COMMODITIES_IN_A_TASK: usize = 6;
/// The same for tangents, which take half a kB a step.
const MOST_TANGENT_STEPS: usize = 1 << 17;
/// They are worked out so many at a time.
const TANGENTS_TOGETHER: usize = 16;
/// The macro model's share of the pricing, for the progress bar.
const MACRO_SHARE: f64 = 0.2;
/// A round aims at this many times the blocks that the errors so far call for.
const ROUND_MARGIN: f64 = 1.1;
/// It never multiplies the blocks by more than this.
const MOST_GROWTH: f64 = 4.0;

/// What a block is simulated for. Prices and sensitivities have blocks of their own, because prices
/// need more paths and sensitivities make each path dear.
#[derive(Clone, Copy)]
enum Figures {
    Prices,
    Risk,
}

/// Some of a model's bumps and tangents, which one task prices together.
struct BumpGroup {
    shared: Shared,
    bumps: Vec<Bump>,
    tangents: Vec<RungName>,
}

/// One model's share of the pricing: its tasks for a block, and what they have given.
pub struct Pricer {
    book: BlobId,
    base: Shared,
    groups: Vec<BumpGroup>,
    /// For the progress bar: a path's steps.
    future_steps: u64,
    samples: Samples,
    tangent_steps: f64,
    capped_steps: f64,
}

/// What one task's outcome is part of.
struct Part {
    pricer: usize,
    /// `None` for prices.
    group: Option<usize>,
}

/// The blocks of one kind that the next round adds to those before them.
struct BlockCount {
    figures: Figures,
    rounds: Rounds,
    blocks: Range<u32>,
    /// The blocks and the worst standard error after the round before.
    previous: Option<(u32, f64)>,
}

/// The micro model's first round. `shifted` is its local vols under the vol shift, where the job compares the models.
pub fn of_micro(
    study: &Study,
    model: &Model,
    shifted: Option<&Refit>,
    trades: &Trades,
) -> Result<Pricer, StudyError> {
    let rungs = if study.job.risk.vega { ladder::of_futures(study, model)? } else { Vec::new() };
    let hedge_options = hedge::options(study, model, &rungs);
    let mut pricer = Pricer::new(study, (&trades.payoffs, has_risk(study)), model, shifted, rungs)?;
    pricer.samples.hedge_options = hedge_options;
    let span =
        Span::new(Phase::Pricing, if study.plan.macro_model.is_some() { MACRO_SHARE } else { 0.0 }, 1.0);
    price_round(study, std::slice::from_mut(&mut pricer), &first_round(study), span)?;
    Ok(pricer)
}

/// The macro model's first round.
pub fn of_macro(study: &Study, fitted: &Macro, trades: &Trades) -> Result<Pricer, StudyError> {
    let Macro { model, refits, .. } = fitted;
    let rungs = if study.job.risk.vega { ladder::of_index(study, fitted)? } else { Vec::new() };
    // A trade on another underlying keeps its place, and pays nothing.
    let on_index: Vec<Payoff> = trades
        .payoffs
        .iter()
        .map(|it| if it.is_on_index() { it.clone() } else { Payoff::default() })
        .collect();
    let mut pricer = Pricer::new(study, (&on_index, true), model, refits.shifted.as_ref(), rungs)?;
    let (book, span) = (pricer.book, Span::new(Phase::Pricing, 0.0, MACRO_SHARE));
    let ((), noise) = study.both(
        || price_round(study, std::slice::from_mut(&mut pricer), &first_round(study), span),
        |study| {
            let changes = |study: &Study, refits| price_changes(study, book, model, refits);
            study.both(|| changes(study, &refits.vol_noise), |study| changes(study, &refits.shift_noise))
        },
    )?;
    (pricer.samples.vol_noise, pricer.samples.shift_noise) = noise;
    Ok(pricer)
}

/// Adds rounds to the first until the errors are small enough, and values the book.
pub fn conclude(
    study: &Study,
    micro: Pricer,
    of_macro: Option<Pricer>,
    trades: &Trades,
) -> Result<Priced, StudyError> {
    let (mut pricers, mut counts) = (Vec::from_iter([micro].into_iter().chain(of_macro)), first_round(study));
    loop {
        let (micro, macro_model) = (&pricers[0].samples, pricers.get(1).map(|pricer| &pricer.samples));
        let (plan, payoffs) = (study.plan, &trades.payoffs);
        let (mut products, book) =
            over_trades(payoffs.len(), || valuation::value_book(plan, payoffs, micro, macro_model))?;
        let unmet: Vec<String> = counts.iter_mut().filter_map(|count| count.plan_round(&products)).collect();
        if counts.iter().all(|count| count.blocks.is_empty()) {
            unmet.into_iter().for_each(|text| study.warn(Code::FewPaths.warning(text)));
            let [risk_paths, pricing_paths] =
                counts.map(|count| Some(count.paths()).filter(|&paths| paths > 0));
            products
                .iter_mut()
                .zip(&trades.solved)
                .for_each(|(product, solved)| product.solved = solved.clone());
            let with_tangents = pricers.iter().filter(|it| it.tangent_steps > 0.0);
            return Ok(Priced {
                products,
                book: Some(book),
                pricing_paths,
                risk_paths,
                curves: cash_flows::curves(study.plan, &trades.payoffs),
                capped_tangents: with_tangents.map(|it| it.capped_steps / it.tangent_steps).reduce(f64::max),
                explained_from: None,
            });
        }
        let done: u32 = counts.iter().map(|count| count.blocks.start).sum();
        let planned: u32 = counts.iter().map(|count| count.blocks.end).sum();
        let span = study.progress.extend(Phase::Pricing, f64::from(done) / f64::from(planned));
        price_round(study, &mut pricers, &counts, span)?;
    }
}

/// The long tasks come first, so that a batch ends evenly.
fn first_round(study: &Study) -> [BlockCount; 2] {
    let count = |figures, rounds: Rounds, needed: bool| BlockCount {
        figures,
        rounds,
        previous: None,
        blocks: 0..if needed { rounds.first.count } else { 0 },
    };
    let sampling = &study.plan.sampling;
    [count(Figures::Risk, sampling.risk, has_risk(study)), count(Figures::Prices, sampling.pricing, true)]
}

fn has_risk(study: &Study) -> bool {
    study.job.risk.compare || study.job.risk.vega || asked(study) != Asked::default()
}

fn asked(Study { job, plan, .. }: &Study) -> Asked {
    let earns_interest =
        plan.needs.keys().filter_map(|series| plan.markets.index_of(series)).any(|index| index.total_return);
    Asked {
        values: false,
        deltas: job.risk.delta,
        gamma: job.risk.gamma,
        carry: job.risk.rho && earns_interest,
    }
}

/// How the book's prices change under each of `refits`, on one small block.
fn price_changes(
    study: &Study,
    book: BlobId,
    model: &Model,
    refits: &[Refit],
) -> Result<Vec<ByTrade>, StudyError> {
    if refits.is_empty() {
        return Ok(Vec::new());
    }
    let run = model::share(study, model, refits)?.on(study.plan.sampling.fit_error.get(0));
    let means = study.gather(
        vec![Task::Price { run, book, asked: Asked::default() }],
        Span::MACRO_FIT_NOISE,
        outcome!(Price),
    )?;
    Ok(means.into_iter().flat_map(|means| means.changes).collect())
}

/// By trade and flow, the derivative of its discount factor by the rate.
fn durations(study: &Study, payoffs: &[Payoff]) -> Vec<Vec<f64>> {
    let of_payoff = |payoff: &Payoff| {
        payoff.flows.iter().map(|flow| -study.plan.markets.years_to(flow.paid) * flow.discount).collect()
    };
    payoffs.iter().map(of_payoff).collect()
}

impl Pricer {
    fn new(
        study: &Study,
        (payoffs, is_smoothed): (&[Payoff], bool),
        model: &Model,
        shifted: Option<&Refit>,
        rungs: Vec<Rung>,
    ) -> Result<Self, StudyError> {
        let (mut models, mut tangents) =
            (Vec::from_iter(shifted.map(|refit| (Bump::VolShift, refit))), Vec::new());
        for Rung { name, method } in &rungs {
            match method {
                Method::OnePointUp(refit) => models.push((Bump::Rung(name.clone()), refit)),
                Method::Derivative(root, tangent) => tangents.push((name, root, tangent)),
            }
        }
        // A bump takes the steps of one commodity, and the base model that each task repeats those of all.
        let commodities = model.fits.len();
        let room = MOST_MODEL_STEPS * commodities.min(MOST_COMMODITIES_IN_A_TASK)
            / (model.schedule.steps() / commodities);
        let tangent_room = (MOST_TANGENT_STEPS / (model.schedule.steps() / commodities))
            .max(1)
            .next_multiple_of(TANGENTS_TOGETHER);
        let tasks = models.len().div_ceil(room.max(2)).max(tangents.len().div_ceil(tangent_room)).max(1);
        let group = |i: usize| {
            let share = &models[i * models.len() / tasks..(i + 1) * models.len() / tasks];
            let (bumps, refits) =
                share.iter().map(|(bump, refit)| (bump.clone(), Refit::clone(refit))).unzip();
            let (own, mut by_root) =
                (tangents.chunks(tangent_room).nth(i).unwrap_or_default(), ByRoot::<Vec<_>>::new());
            own.iter().for_each(|&(_, root, tangent)| {
                by_root.entry(root.clone()).or_default().push(tangent.clone())
            });
            let shared = Shared::new(
                study,
                &model.schedule,
                &Models { bumps: refits, tangents: by_root, ..model.base.clone() },
            )?;
            Ok(BumpGroup { shared, bumps, tangents: own.iter().map(|it| it.0.clone()).collect() })
        };
        let book = study.book((&model.schedule, &model.base), (&study.plan.markets, payoffs), is_smoothed)?;
        Ok(Self {
            book: study.share(&book)?,
            base: model::share(study, model, [])?,
            groups: (0..tasks).map(group).collect::<Result<_, StudyError>>()?,
            future_steps: model.schedule.future_steps(0),
            samples: Samples::new(
                bumps::spots(&model.schedule),
                shifted.is_some(),
                rungs,
                book.biases(),
                durations(study, payoffs),
            ),
            tangent_steps: 0.0,
            capped_steps: 0.0,
        })
    }

    /// Names a task's sensitivities. A block's first group has its deltas.
    fn add_risk(&mut self, group: usize, means: BlockMeans, has_deltas: bool) -> Result<(), Halted> {
        self.tangent_steps += means.tangent_steps;
        self.capped_steps += means.capped_steps;
        let Samples { spots, risk, .. } = &mut self.samples;
        if group == 0 {
            let assets = spots.iter().map(|spot| spot.asset.clone()).filter(|_| has_deltas).collect();
            bumps::by_name(assets, means.deltas)?
                .for_each(|(asset, own)| risk.deltas.entry(asset).or_default().push(own));
            risk.gammas.extend(Some(means.gammas).filter(|it| !it.is_empty()));
            risk.carry.extend(Some(means.carry).filter(|it| !it.is_empty()));
        }
        let BumpGroup { bumps, tangents, .. } = &self.groups[group];
        bumps::by_name(tangents.clone(), means.vegas)?
            .for_each(|(name, own)| risk.vegas.entry(name).or_default().push(own));
        for (bump, changes) in bumps::by_name(bumps.clone(), means.changes)? {
            match bump {
                Bump::VolShift => risk.vol_shift.push(changes),
                Bump::Rung(name) => risk
                    .vegas
                    .entry(name)
                    .or_default()
                    .push(changes.iter().map(|change| change / ONE_POINT).collect()),
            }
        }
        Ok(())
    }
}

/// Runs a round of both kinds, and of each of the models, as one batch.
fn price_round(
    study: &Study,
    pricers: &mut [Pricer],
    counts: &[BlockCount],
    span: Span,
) -> Result<(), StudyError> {
    let (mut tasks, mut parts, has_deltas) = (Vec::new(), Vec::new(), study.job.risk.delta);
    for BlockCount { figures, rounds, blocks, .. } in counts {
        for (pricer, Pricer { book, base, groups, future_steps, .. }) in pricers.iter().enumerate() {
            for block in blocks.clone().map(|number| rounds.first.get(number)) {
                let mut add = |shared: Shared, group: Option<usize>, extra_cost: f64| {
                    let task = Task::Price {
                        run: shared.on(block),
                        book: *book,
                        asked: if group == Some(0) { asked(study) } else { Asked::default() },
                    };
                    let steps = (future_steps * u64::from(block.paths)) as f64;
                    tasks.push((task, steps * (1.0 + extra_cost)));
                    parts.push(Part { pricer, group });
                };
                match figures {
                    Figures::Prices => add(*base, None, 0.0),
                    Figures::Risk => groups.iter().enumerate().for_each(|(i, it)| {
                        add(
                            it.shared,
                            Some(i),
                            BUMP_COST * it.bumps.len() as f64 + TANGENT_COST * it.tangents.len() as f64,
                        )
                    }),
                }
            }
        }
    }
    for (Part { pricer, group }, means) in
        parts.into_iter().zip(study.gather_uneven(tasks, span, outcome!(Price))?)
    {
        match group {
            None => pricers[pricer].samples.price_blocks.push(means.trades),
            Some(group) => pricers[pricer].add_risk(group, means, has_deltas)?,
        }
    }
    Ok(())
}

impl BlockCount {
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
            let growth = (ROUND_MARGIN * (worst / asked) * (worst / asked)).min(MOST_GROWTH);
            self.blocks.end = ((f64::from(done) * growth).ceil() as u32).min(self.rounds.most_blocks);
            self.previous = Some((done, worst)).filter(|_| !self.blocks.is_empty());
        }
        Some(warning)
    }
}
