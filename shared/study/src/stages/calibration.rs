//! The micro model's objective: its index vols and spread premiums against the market's, evaluated
//! by the farm.

use std::ops::Range;

use contango_protocol::blob::BlobId;
use contango_protocol::task::{Calibration, ModelQuotes, Outcome, Quoted, Task};
use contango_quant::estimate::Estimate;
use contango_quant::market::IndexOption;
use contango_quant::simulation::Vanilla;

use super::model::{self, Model, Part};
use super::study::Study;
use super::{index_vols, spreads};
use crate::error::StudyError;
use crate::farm::Halted;
use crate::plan::budget::Budget;
use crate::plan::commodity::CommodityPlan;
use crate::plan::resolution::Resolution;
use crate::plan::searched_quotes::Tolerances;
use crate::plan::{prior, space, spread_plan};
use crate::progress::{BestFit, Phase, Span};
use crate::results::{KindFit, ModelFit, Parameters, QuoteKinds, Source};
use crate::search::{self, Errors, Found, KindOptimum, Loss, Objective, Precision, Stage};
use crate::warning::Code;

/// The kinds of quote, in the order of their errors.
const KINDS: [QuoteKinds; 2] = [QuoteKinds::IndexOptions, QuoteKinds::SpreadOptions];
/// What spread options are about.
const CURVE_PARAMETERS: [&str; 3] = ["a", "beta", "zeta"];
/// The quotes refute history where they put a parameter this many of its prior's deviations away.
const REFUTING_SCORE: f64 = 3.0;

struct MicroObjective<'a> {
    study: &'a Study<'a>,
    plan: &'a CommodityPlan<'a>,
    calibration: &'a Calibration,
    shared: BlobId,
    tolerances: Tolerances,
    /// That of the anchors. Evaluations keep the first, and the anchors cancel the difference.
    resolution: &'a Resolution,
    /// What to add to the errors at full precision to cancel their noise; see `anchor`.
    corrections: Vec<f64>,
}

/// The micro model's parameters, and where they came from.
///
/// The search sees the quotes and nothing of the book, so the parameters do not depend on what
/// is priced, and a job with other products finds its evaluations in the journal.
pub fn fit_parameters(
    study: &Study,
    plan: &CommodityPlan,
    resolution: &Resolution,
) -> Result<ModelFit, StudyError> {
    let (job, space, tolerances) = (study.job, &plan.micro, Tolerances::new(study.job, plan.market));
    let Found { fit, cut_short, by_kind } = match shared_quotes(plan)? {
        None => Found::as_given(space),
        Some(calibration) => {
            let mut objective = MicroObjective {
                study,
                plan,
                calibration: &calibration,
                shared: study.share(&calibration)?,
                tolerances,
                resolution,
                corrections: Vec::new(),
            };
            study.progress.enter(if space.warm { Phase::LocalSearch } else { Phase::GlobalSearch });
            search::search(&mut objective, space, Budget::micro(job, space), job.seed)?
        }
    };
    let kind_fit = |KindOptimum { kind, free_parameters, mean_errors }| {
        let error =
            |wanted| KINDS.iter().zip(&mean_errors).find(|it| *it.0 == wanted).map_or(0.0, |it| *it.1);
        KindFit {
            fitted_to: kind.map_or(QuoteKinds::Both, |kind| KINDS[kind]),
            parameters: free_parameters,
            index_error: error(QuoteKinds::IndexOptions),
            spread_error: error(QuoteKinds::SpreadOptions) / tolerances.vol_per_premium(),
        }
    };
    let fits_by_kind = by_kind.into_iter().map(kind_fit).collect();
    let fit = ModelFit { history: plan.commodity.history.as_ref().map(prior::report), fits_by_kind, ..fit };
    warn_if_cut_short(study, "micro", cut_short);
    warn_of_weak_evidence(study, plan, &fit);
    warn_of_disagreement(study, &fit.fits_by_kind, tolerances, plan.market.tick);
    Ok(fit)
}

/// `None` where nothing is searched for.
fn shared_quotes(plan: &CommodityPlan) -> Result<Option<Calibration>, StudyError> {
    let (market, searched) = (plan.market, &plan.searched);
    let spread_options: Vec<_> = searched.spreads.iter().map(|quote| quote.option).collect();
    let last_index = searched.index.iter().map(|option| option.expiry).max();
    let Some(horizon) = spread_options.iter().map(|option| option.expiry).max().max(last_index) else {
        return Ok(None);
    };
    let smiles = plan.smiles_until(horizon).to_vec();
    let option = |&IndexOption { expiry, moneyness, .. }: &IndexOption| {
        (Vanilla { expiry, moneyness }, market.years_to(expiry))
    };
    let index = last_index.map(|horizon| plan.schedule_at(horizon, &plan.resolution_until(Some(horizon))));
    let index = index.transpose()?;
    Ok(Some(Calibration {
        smiles,
        index: index
            .map(|schedule| Quoted { schedule, options: searched.index.iter().map(option).collect() }),
        spreads: spread_plan::schedule(market, &spread_options, &plan.first_resolution())
            .map(|schedule| Quoted { schedule, options: spread_options }),
    }))
}

pub fn warn_if_cut_short(study: &Study, model: &str, cut_short: bool) {
    if cut_short {
        study.warn(Code::SearchCutShort.warning(format!(
            "the {model} model's search ran out of evaluations before it settled; raise `search.local_evaluations`"
        )));
    }
}

fn warn_of_weak_evidence(study: &Study, plan: &CommodityPlan, fit: &ModelFit) {
    let loose: Vec<&str> =
        fit.identification.iter().filter(|row| !row.pinned).map(|row| &row.name[..]).collect();
    if plan.searched.index.is_empty() && !loose.is_empty() {
        study.warn(Code::LooseParameters.warning(format!(
            "spread options alone do not pin down the micro model's {}: other values fit about as well, and can \
             price the notes differently",
            loose.join(", ")
        )));
    }
    for free in plan.micro.free.iter().filter(|it| fit.sources.get(it.name) != Some(&Source::History)) {
        let value = fit.parameters[free.name];
        if let Some(prior) = free.prior.filter(|prior| prior.score(value).abs() > REFUTING_SCORE) {
            study.warn(Code::HistoryDisagrees.warning(format!(
                "the quotes put micro.{} at {value:.4}, far from history's {:.4}",
                free.name, prior.centre
            )));
        }
    }
}

/// The kinds disagree where fitting the other costs one of them over a tolerance, and a third of its error.
fn warn_of_disagreement(study: &Study, fits: &[KindFit], tolerances: Tolerances, tick: f64) {
    let of = |kinds| fits.iter().find(|fit| fit.fitted_to == kinds);
    let (Some(both), Some(index), Some(spreads)) =
        (of(QuoteKinds::Both), of(QuoteKinds::IndexOptions), of(QuoteKinds::SpreadOptions))
    else {
        return;
    };
    let is_costly =
        |together: f64, alone: f64, tolerance: f64| together - alone > tolerance.max(together / 3.0);
    if is_costly(both.index_error, index.index_error, tolerances.vol)
        || is_costly(both.spread_error, spreads.spread_error, tolerances.premium)
    {
        study.warn(Code::QuotesDisagree.warning(format!(
            "the index options and the spread options disagree: together they are missed by {:.1} bp and {:.1} ticks \
             on average, and each alone by {:.1} bp and {:.1} ticks; `search.vol_tolerance` and \
             `search.spread_tolerance` weigh them",
            1e4 * both.index_error,
            both.spread_error / tick,
            1e4 * index.index_error,
            spreads.spread_error / tick
        )));
    }
}

impl MicroObjective<'_> {
    fn tasks(&self, precision: Precision, points: &[Parameters]) -> Vec<Task> {
        let sampling = &self.study.plan.sampling;
        let blocks =
            if precision == Precision::Coarse { sampling.coarse_search } else { sampling.full_search };
        let task = |point: &Parameters| Task::Objective {
            calibration: self.shared,
            dynamics: space::dynamics(point),
            index_blocks: self.calibration.index.iter().flat_map(|_| blocks.index.all()).collect(),
            spread_blocks: self.calibration.spreads.iter().flat_map(|_| blocks.spreads.all()).collect(),
            piece: None,
        };
        points.iter().map(task).collect()
    }

    fn model_quotes(
        &self,
        precision: Precision,
        points: &[Parameters],
    ) -> Result<Vec<Result<ModelQuotes, String>>, Halted> {
        let searched = &self.plan.searched;
        let is_whole = |quotes: &ModelQuotes| {
            (quotes.index_vols.len(), quotes.spread_prices.len())
                == (searched.index.len(), searched.spreads.len())
        };
        let unpack = |outcome| match outcome {
            Outcome::Objective(quotes) if is_whole(&quotes) => Ok(Ok(quotes)),
            Outcome::Unevaluable(reason) => Ok(Err(reason)),
            _ => Err(Halted("an objective evaluation gave an outcome of another kind".into())),
        };
        self.study.run(self.tasks(precision, points), |_| {})?.into_iter().map(unpack).collect()
    }

    fn errors(&self, quotes: &ModelQuotes) -> Vec<f64> {
        let (searched, market) = (&self.plan.searched, self.plan.market);
        let vols = quotes.index_vols.iter().zip(&searched.index).map(|(vol, quote)| vol - quote.vol);
        let premiums = quotes.spread_prices.iter().zip(&searched.spreads).map(|(price, quote)| {
            (price * spreads::discount(market, &quote.option) - quote.premium)
                * self.tolerances.vol_per_premium()
        });
        vols.chain(premiums).collect()
    }
}

impl Objective for MicroObjective<'_> {
    fn loss(&self) -> Loss {
        let searched = &self.plan.searched;
        let quotes = searched.index.len() + searched.spreads.len();
        Loss {
            prior_weight: quotes as f64 / searched.independent() as f64,
            expects_misfit: !searched.spreads.is_empty(),
            ..Loss::new(quotes, self.tolerances.vol)
        }
    }

    fn kinds(&self) -> Vec<Range<usize>> {
        let (index, all) = (self.plan.searched.index.len(), self.loss().quotes);
        if (1..all).contains(&index) { vec![0..index, index..all] } else { Vec::new() }
    }

    /// The variance can stand in for `zeta` in a spread, and trade one wing's error for the other's.
    fn is_doubtful(&self, parameter: &str) -> bool {
        self.plan.searched.index.is_empty() && !CURVE_PARAMETERS.contains(&parameter)
    }

    fn wants_alternatives(&self) -> bool {
        self.study.job.risk.parameters
    }

    fn evaluate(&mut self, precision: Precision, points: &[Parameters]) -> Result<Vec<Errors>, StudyError> {
        let corrections = if precision == Precision::Full { &self.corrections[..] } else { &[] };
        let corrected = |quotes: ModelQuotes| {
            let mut errors = self.errors(&quotes);
            errors.iter_mut().zip(corrections).for_each(|(error, correction)| *error += correction);
            errors
        };
        Ok(self.model_quotes(precision, points)?.into_iter().map(|quotes| quotes.map(corrected)).collect())
    }

    /// With the same random numbers everywhere, the noise of an error is almost the same at nearby points.
    /// So it is measured once, against many more paths at the best point, and subtracted from then on.
    fn anchor(&mut self, best: &Parameters) -> Result<f64, StudyError> {
        let (study, plan, calibration) = (self.study, self.plan, self.calibration);
        let (searched, blocks) = (&plan.searched, study.plan.sampling.anchor);
        let Some(Ok(noisy)) = self.model_quotes(Precision::Full, std::slice::from_ref(best))?.pop() else {
            return Ok(0.0);
        };
        let dynamics = space::dynamics(best);
        let fit = model::fit_smiles(study, &calibration.smiles, dynamics.dynamics.a)?;
        let part = Part { fit: &fit, dynamics, resolution: self.resolution };
        let mut precise: Vec<Option<Estimate>> = Vec::new();
        if let Some(Quoted { schedule, options }) = &calibration.index {
            let horizon = schedule.closes()[schedule.closes().len() - 1];
            let schedule = match *self.resolution == plan.first_resolution() {
                true => schedule.clone(),
                false => plan.schedule_at(horizon, self.resolution)?,
            };
            let model = Model::new(study.job, schedule, |_| part);
            let options = options.iter().map(|&(option, _)| option).collect();
            let [vols] = index_vols::price(study, &model, None, [options], blocks.index, Span::NONE)?;
            // A vol of zero means that no path reached the strike, which is no small noise to carry along.
            let error = |(i, quote): (usize, &IndexOption)| {
                let vol = vols.vol(i).filter(|_| noisy.index_vols[i] > 0.0)?;
                Some(Estimate { value: vol.value - quote.vol, ..vol })
            };
            precise.extend(searched.index.iter().enumerate().map(error));
        }
        if let Some(Quoted { options, .. }) = &calibration.spreads {
            let premiums = spreads::premiums(study, plan.market, part, options, blocks.spreads)?;
            precise.extend(premiums.into_iter().zip(&searched.spreads).map(|(premium, quote)| {
                Some(
                    Estimate { value: premium.value - quote.premium, ..premium }
                        .scaled(self.tolerances.vol_per_premium()),
                )
            }));
        }
        let correction =
            |(precise, noisy): (&Option<Estimate>, f64)| precise.map_or(0.0, |it| it.value - noisy);
        self.corrections = precise.iter().zip(self.errors(&noisy)).map(correction).collect();
        Ok(precise.iter().flatten().map(|error| error.stderr).sum::<f64>() / precise.len() as f64)
    }

    fn anticipate(&mut self, points: &[Parameters]) {
        self.study.farm.speculate(self.tasks(Precision::Full, points));
    }

    fn report(&mut self, stage: Stage, spent: f64, best: Option<BestFit>) {
        let phase = if stage == Stage::Global { Phase::GlobalSearch } else { Phase::LocalSearch };
        self.study.progress.advance(phase, spent);
        best.into_iter().for_each(|best| self.study.progress.set_micro(best));
    }
}
