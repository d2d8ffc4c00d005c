//! What every stage works with: the job, its plan, the farm, and somewhere to put warnings.

use std::cell::RefCell;
use std::panic::resume_unwind;
use std::sync::{Arc, Weak};
use std::thread::{self, Scope, ScopedJoinHandle};

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::task::{Outcome, Task};
use contango_quant::Date;
use contango_quant::correlation::Correlation;
use contango_quant::discount::Discount;
use contango_quant::index::ByRoot;
use contango_quant::markets::Markets;
use contango_quant::products::Payoff;
use contango_quant::simulation::{self, Models, Schedule};
use jiff::ToSpan;
use serde::Serialize;

use crate::error::StudyError;
use crate::farm::{Farm, Halted, Mark};
use crate::job::{CommodityJob, Job};
use crate::plan::Plan;
use crate::plan::commodity::CommodityPlan;
use crate::progress::{Progress, Span};
use crate::results::{
    Book, CommodityResult, FORMAT, FuturePrice, IndexFit, ModelFit, PairCorrelation, PayoffCurve,
    ProductResult, Results,
};
use crate::trade_pool::over_trades;
use crate::warning::{self, Notice, Warning};

pub struct Study<'a> {
    pub job: &'a Job,
    pub plan: &'a Plan<'a>,
    pub farm: &'a dyn Farm,
    pub progress: Progress,
    warnings: RefCell<Vec<Warning>>,
    /// The [`Running::interest`] of its own thread, and of each that it was started from.
    interests: Vec<Weak<()>>,
}

/// What pricing the book gives.
#[derive(Default)]
pub struct Priced {
    pub products: Vec<ProductResult>,
    pub book: Option<Book>,
    pub pricing_paths: Option<u64>,
    pub risk_paths: Option<u64>,
    pub curves: Vec<PayoffCurve>,
    pub capped_tangents: Option<f64>,
    pub explained_from: Option<Date>,
}

/// A stage on a thread of its own.
struct Running<'scope, T> {
    thread: ScopedJoinHandle<'scope, (Result<T, StudyError>, Vec<Warning>, Mark)>,
    /// The stage gives up once this is dropped, as it is when an earlier stage fails.
    interest: Arc<()>,
}

impl<'a> Study<'a> {
    pub fn new(plan: &'a Plan<'a>, farm: &'a dyn Farm, progress: &Progress) -> Self {
        progress.plan(plan.work());
        let warnings = RefCell::new([&plan.job.warnings[..], &plan.warnings].concat());
        Self { job: plan.job, plan, farm, progress: progress.clone(), warnings, interests: Vec::new() }
    }

    /// The day that is `years` after the valuation date.
    pub fn date_in(&self, years: f64) -> Date {
        self.plan.markets.valuation_date.saturating_add(((365.0 * years).round() as i32).days())
    }

    pub fn warn(&self, warning: Warning) {
        self.warnings.borrow_mut().push(warning);
    }

    /// The same study with warnings of its own, for a stage that may have to be done again.
    pub fn attempt(&self) -> Self {
        let (progress, interests) = (self.progress.clone(), self.interests.clone());
        Self { warnings: RefCell::default(), progress, interests, ..*self }
    }

    /// Does `stage` for each of `commodities` at once, so that together they fill the farm. Warnings and
    /// errors come in the commodities' order, whichever ends first.
    pub fn side_by_side<'p, T: Send>(
        &self,
        commodities: impl IntoIterator<Item = &'p CommodityPlan<'p>>,
        stage: impl Fn(&Study, &CommodityPlan) -> Result<T, StudyError> + Sync,
    ) -> Result<ByRoot<T>, StudyError> {
        let stage = &stage;
        thread::scope(|scope| {
            let start = |it: &'p CommodityPlan<'p>| {
                (it, self.start(scope, it.label(), move |study| stage(study, it)))
            };
            let running: Vec<_> = commodities.into_iter().map(start).collect();
            let finish = |(it, running): (&CommodityPlan, _)| {
                Ok((it.root().into(), self.finish(running, it.label())?))
            };
            running.into_iter().map(finish).collect()
        })
    }

    /// Does two stages at once, of which neither needs the other. The first's warnings and error come first.
    pub fn both<A, B: Send>(
        &self,
        first: impl FnOnce() -> Result<A, StudyError>,
        second: impl FnOnce(&Study) -> Result<B, StudyError> + Send,
    ) -> Result<(A, B), StudyError> {
        thread::scope(|scope| {
            let second = self.start(scope, None, second);
            Ok((first()?, self.finish(second, None)?))
        })
    }

    /// `label` names the commodity that the stage is about, among several.
    fn start<'scope, T: Send + 'scope>(
        &self,
        scope: &'scope Scope<'scope, '_>,
        label: Option<&str>,
        stage: impl FnOnce(&Study) -> Result<T, StudyError> + Send + 'scope,
    ) -> Running<'scope, T>
    where
        'a: 'scope,
    {
        let progress = label.map_or(self.progress.clone(), |root| self.progress.of_commodity(root));
        let (mut study, mark, interest) =
            (Self { progress, ..self.attempt() }, self.farm.mark(), Arc::new(()));
        study.interests.push(Arc::downgrade(&interest));
        let thread = scope.spawn(move || {
            study.farm.follow(mark);
            (stage(&study), study.warnings(), study.farm.mark())
        });
        Running { thread, interest }
    }

    fn finish<T>(&self, running: Running<T>, label: Option<&str>) -> Result<T, StudyError> {
        let (result, warnings, mark) = running.thread.join().unwrap_or_else(|panic| resume_unwind(panic));
        drop(running.interest);
        self.farm.follow(mark);
        warnings.into_iter().for_each(|warning| self.warn(warning.about(label)));
        result.map_err(|error| error.about(label))
    }

    pub fn book(
        &self,
        (schedule, models): (&Schedule, &Models),
        (markets, payoffs): (&Markets, &[Payoff]),
        is_smoothed: bool,
    ) -> Result<simulation::Book, StudyError> {
        let book = || simulation::Book::new(schedule, models, markets, payoffs, is_smoothed);
        Ok(over_trades(payoffs.len(), book)??)
    }

    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.borrow().clone()
    }

    pub fn notices(&self) -> Vec<Notice> {
        warning::notices(self.warnings(), &self.job.accepted_warnings)
    }

    /// The results of each commodity's micro model, of its fit to options on the job's index, and of the book.
    pub fn results(&self, mut fits: ByRoot<ModelFit>, index_fit: Vec<IndexFit>, priced: Priced) -> Results {
        let (job, markets, notices) = (self.job, &self.plan.markets, self.notices());
        let futures = markets.curves.iter().flat_map(|(root, curve)| {
            curve.iter().map(|it| FuturePrice {
                contract: it.contract.code(root),
                expiry: it.last_trade,
                price: it.price,
            })
        });
        let only = if job.commodities.len() == 1 { fits.pop_first().map(|(_, fit)| fit) } else { None };
        let weights = markets.value_shares();
        let commodity = |commodity: &CommodityJob| {
            Some(CommodityResult {
                root: commodity.root().into(),
                lot_size: commodity.lot_size,
                weight: weights.get(commodity.root()).copied().filter(|weight| weight.is_finite()),
                smiles_from: commodity.smiles_from.clone(),
                micro: fits.remove(commodity.root())?,
            })
        };
        let correlation = |(one, other, it): (&str, &str, Correlation)| PairCorrelation {
            one: one.into(),
            other: other.into(),
            value: it.value,
            stderr: it.stderr(),
            weeks: it.weeks,
        };
        let is_simulated = self.plan.commodities.iter().any(|it| it.schedule.is_some());
        Results {
            format: FORMAT,
            title: job.title.clone(),
            note: job.note.clone(),
            valuation_date: markets.valuation_date,
            index_level: markets.index.level,
            futures: futures.collect(),
            index_levels: markets.indices.iter().map(|(name, index)| (name.clone(), index.level)).collect(),
            zero_rates: if priced.book.is_some() { zero_rates(&markets.discount) } else { Vec::new() },
            explained_from: priced.explained_from,
            pricing_paths: priced
                .pricing_paths
                .or(is_simulated.then(|| self.plan.sampling.index_vols.paths())),
            risk_paths: priced.risk_paths,
            capped_tangents: priced.capped_tangents,
            micro: ModelFit { index_fit, ..only.unwrap_or_default() },
            commodities: job.commodities.iter().filter_map(commodity).collect(),
            correlations: job.correlations.pairs().map(correlation).collect(),
            macro_model: None,
            products: priced.products,
            book: priced.book,
            warnings: notices.iter().map(|notice| notice.text.clone()).collect(),
            notices,
        }
    }

    pub fn share(&self, value: &impl Serialize) -> Result<BlobId, Halted> {
        let blob = Blob::encode(value);
        let id = blob.id();
        self.farm.share(blob)?;
        Ok(id)
    }

    /// The outcomes of `tasks`, for as long as anyone waits for this stage. `on_done` hears how many are finished.
    pub fn run(&self, tasks: Vec<Task>, on_done: impl Fn(usize) + Sync) -> Result<Vec<Outcome>, Halted> {
        let interests = &self.interests;
        let go_on =
            || interests.iter().all(|it| it.strong_count() > 0).then_some(()).ok_or_else(Halted::stopped);
        go_on()?;
        self.farm.run(tasks, &|done| go_on().map(|()| on_done(done)))
    }

    /// The outcomes of tasks that must all succeed. `expected` picks the kind that they give.
    pub fn gather<T>(
        &self,
        tasks: Vec<Task>,
        span: Span,
        expected: impl Fn(Outcome) -> Option<T>,
    ) -> Result<Vec<T>, StudyError> {
        self.gather_uneven(tasks.into_iter().map(|task| (task, 1.0)).collect(), span, expected)
    }

    /// The same for tasks of the given relative costs. Progress assumes that they end in order.
    pub fn gather_uneven<T>(
        &self,
        tasks: Vec<(Task, f64)>,
        span: Span,
        expected: impl Fn(Outcome) -> Option<T>,
    ) -> Result<Vec<T>, StudyError> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let mut spent = vec![0.0];
        tasks.iter().for_each(|(_, cost)| spent.push(spent[spent.len() - 1] + cost));
        let total = spent[tasks.len()].max(f64::MIN_POSITIVE);
        let progress = &self.progress;
        let on_done = |done: usize| progress.count(span, spent.get(done).unwrap_or(&total) / total);
        let unpack = |outcome| match outcome {
            Outcome::Unevaluable(reason) => Err(StudyError::Unevaluable(reason)),
            outcome => expected(outcome)
                .ok_or_else(|| Halted("a task gave an outcome of another kind".into()).into()),
        };
        self.run(tasks.into_iter().map(|(task, _)| task).collect(), on_done)?
            .into_iter()
            .map(unpack)
            .collect()
    }
}

fn zero_rates(discount: &Discount) -> Vec<(f64, f64)> {
    match discount {
        Discount::Curve(pillars) if !pillars.is_empty() => {
            pillars.iter().map(|&(years, _)| (years, discount.zero_rate(years))).collect()
        }
        flat => vec![(1.0, flat.zero_rate(1.0))],
    }
}

/// The argument of [`Study::gather`] for outcomes of one variant.
macro_rules! outcome {
    ($variant:ident) => {
        |outcome| match outcome {
            contango_protocol::task::Outcome::$variant(value) => Some(value),
            _ => None,
        }
    };
}
pub(crate) use outcome;
