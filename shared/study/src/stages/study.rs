//! What every stage works with: the job, its plan, the farm, and somewhere to put warnings.

use std::cell::RefCell;

use contango_protocol::blob::{Blob, BlobId};
use contango_protocol::task::{Outcome, Task};
use contango_quant::Date;
use contango_quant::market::Future;
use jiff::ToSpan;
use serde::Serialize;

use crate::error::StudyError;
use crate::farm::{Farm, Halted};
use crate::job::Job;
use crate::plan::Plan;
use crate::progress::{Progress, Span};
use crate::results::{Book, FORMAT, FuturePrice, ModelFit, ProductResult, Results};
use crate::warning::{self, Notice, Warning};

pub struct Study<'a> {
    pub job: &'a Job,
    pub plan: &'a Plan<'a>,
    pub farm: &'a dyn Farm,
    pub progress: &'a Progress,
    warnings: RefCell<Vec<Warning>>,
}

/// What pricing the book gives.
#[derive(Default)]
pub struct Priced {
    pub products: Vec<ProductResult>,
    pub book: Option<Book>,
    pub pricing_paths: Option<u64>,
    pub risk_paths: Option<u64>,
}

impl<'a> Study<'a> {
    pub fn new(plan: &'a Plan<'a>, farm: &'a dyn Farm, progress: &'a Progress) -> Self {
        progress.plan(plan.work());
        let warnings = RefCell::new([&plan.job.warnings[..], &plan.warnings].concat());
        Self { job: plan.job, plan, farm, progress, warnings }
    }

    /// The day that is `years` after the valuation date.
    pub fn date_in(&self, years: f64) -> Date {
        self.job.market.valuation_date.saturating_add(((365.0 * years).round() as i32).days())
    }

    pub fn warn(&self, warning: Warning) {
        self.warnings.borrow_mut().push(warning);
    }

    /// The same study with warnings of its own, for a stage that may have to be done again.
    pub fn attempt(&self) -> Self {
        Self { warnings: RefCell::default(), ..*self }
    }

    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.borrow().clone()
    }

    pub fn notices(&self) -> Vec<Notice> {
        warning::notices(self.warnings(), &self.job.accepted_warnings)
    }

    /// The results of the micro model and the book.
    pub fn results(&self, micro: ModelFit, priced: Priced) -> Results {
        let (job, market, notices) = (self.job, &self.job.market, self.notices());
        let price = |it: &Future| FuturePrice {
            contract: market.code(it.contract),
            expiry: it.last_trade,
            price: it.price,
        };
        let index_vol_paths = self.plan.horizon().map(|_| self.plan.sampling.index_vols.paths());
        Results {
            format: FORMAT,
            title: job.title.clone(),
            note: job.note.clone(),
            valuation_date: market.valuation_date,
            index_level: market.index_level,
            futures: market.futures.iter().map(price).collect(),
            pricing_paths: priced.pricing_paths.or(index_vol_paths),
            risk_paths: priced.risk_paths,
            micro,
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
        let progress = self.progress;
        let on_done =
            |done: usize| progress.advance(span.phase, span.at(spent.get(done).unwrap_or(&total) / total));
        on_done(0);
        let unpack = |outcome| match outcome {
            Outcome::Unevaluable(reason) => Err(StudyError::Unevaluable(reason)),
            outcome => expected(outcome)
                .ok_or_else(|| Halted("a task gave an outcome of another kind".into()).into()),
        };
        self.farm
            .run(tasks.into_iter().map(|(task, _)| task).collect(), &on_done)?
            .into_iter()
            .map(unpack)
            .collect()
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
