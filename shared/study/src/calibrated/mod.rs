//! A micro model that is kept, to price other trades on the same market.

mod paths;
mod saved;

use contango_quant::Date;
use contango_quant::estimate::Estimate;
use contango_quant::local_vol::Fit;
use contango_quant::market::Market;
use contango_quant::parameters::CurveDynamics;
use contango_quant::products::Trade;
use serde::{Deserialize, Serialize};

pub use self::paths::Paths;
pub use self::saved::LoadError;
use crate::error::{Faults, StudyError};
use crate::farm::Farm;
use crate::in_process::InProcess;
use crate::job::{self, Job, Numerics, Product, Risk};
use crate::plan::resolution::Resolution;
use crate::plan::sampling::ROUGH_STDERR;
use crate::plan::space::{self, Space};
use crate::plan::{self, Plan};
use crate::progress::{Phase, Progress};
use crate::results::{Findings, ModelFit, Parameters, SelfCheck, Surfaces};
use crate::stages::micro_model::{self, Micro};
use crate::stages::model::Model;
use crate::stages::study::Study;
use crate::stages::{pricing, self_check, smiles};
use crate::warning::{Code, Notice, Warning};

/// The paths of deltas and vegas, where a request names none.
const RISK_PATHS: u64 = 1 << 18;
/// Warnings about one book or horizon, which each request raises anew.
const NOT_KEPT: [Code; 9] = [
    Code::SelfCheck,
    Code::NoFixing,
    Code::NoIndexLevel,
    Code::TermUnits,
    Code::BarrierTouched,
    Code::TradeEnded,
    Code::Extrapolated,
    Code::InexactBump,
    Code::FewPaths,
];

/// A market with the micro model's parameters and, up to [`Self::horizon`], its local vol and its
/// checked steps. Nothing that it is asked changes the parameters.
#[derive(Clone, Debug)]
pub struct CalibratedModel {
    /// With fixed parameters, and with no book and no quotes but the futures' options.
    job: Job,
    fitted: Option<Fitted>,
}

/// What need not be worked out again for a trade that ends by `horizon`.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Fitted {
    horizon: Date,
    fit: Fit,
    resolution: Resolution,
    self_check: Option<SelfCheck>,
}

/// What a [`CalibratedModel`] is asked for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    pub products: Vec<Product>,
    /// Without `compare`, which needs a macro model.
    pub risk: Risk,
    /// By default, prices have a standard error of at most 0.0002 and sensitivities 262,144 paths.
    /// The steps and the particles are the model's, and cannot be set here.
    pub numerics: Numerics,
    /// What reading the request found worth saying.
    pub warnings: Vec<Warning>,
}

impl Request {
    /// For the prices of `products`.
    pub fn new(products: Vec<Product>) -> Self {
        Self { products, ..Self::default() }
    }
}

impl CalibratedModel {
    /// With given parameters. [`run`](crate::run) gives one whose parameters are searched for.
    pub fn new(market: Market, dynamics: CurveDynamics) -> Result<Self, StudyError> {
        let model = Self::of(&Job::new(market, Vec::new()), dynamics, Vec::new(), None);
        model.job.check().map(|()| model)
    }

    pub(crate) fn keep(study: &Study, micro: &Micro) -> Self {
        let fitted = study.plan.horizon().zip(micro.model.as_ref()).map(|(horizon, model)| Fitted {
            horizon,
            fit: model.fit.clone(),
            resolution: micro.resolution.clone(),
            self_check: micro.report.self_check.clone(),
        });
        Self::of(study.job, space::dynamics(&micro.report.parameters), study.warnings(), fitted)
    }

    fn of(source: &Job, dynamics: CurveDynamics, mut warnings: Vec<Warning>, fitted: Option<Fitted>) -> Self {
        warnings.retain(|warning| warning.code.can_change_figures() && !NOT_KEPT.contains(&warning.code));
        let Numerics { particles, steps_per_day, waiting_stride, max_refinement, .. } = source.numerics;
        let job = Job {
            title: source.title.clone(),
            note: source.note.clone(),
            seed: source.seed,
            lot_size: source.lot_size,
            numerics: Numerics {
                particles,
                steps_per_day,
                waiting_stride,
                max_refinement,
                ..Numerics::default()
            },
            accepted_warnings: source.accepted_warnings.clone(),
            warnings,
            ..Job::new(Market { index_options: Vec::new(), ..source.market.clone() }, job::fixed(dynamics))
        };
        Self { job, fitted }
    }

    pub fn market(&self) -> &Market {
        &self.job.market
    }

    pub fn parameters(&self) -> Parameters {
        Space::new("micro", &self.job.micro, self.job.search.method).parameters(&[])
    }

    /// The last close up to which it is fitted and checked. For a later one, each call first fits the
    /// further smiles and checks the steps, unless [`Self::extended`] has done so.
    pub fn horizon(&self) -> Option<Date> {
        self.fitted.as_ref().map(|fitted| fitted.horizon)
    }

    /// The same model on other random numbers.
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.job.seed = seed;
        self
    }

    /// The same model, fitted and checked at least as far as `until`.
    pub fn extended(&self, until: Date, farm: &dyn Farm, progress: &Progress) -> Result<Self, StudyError> {
        self.check_dates("until", &[until])?;
        let plan = Plan::of_kept_model(&self.job, Some(until))?;
        let study = Study::new(&plan, farm, progress);
        let fitted = self.fitted_for(&study)?;
        Ok(Self::of(&self.job, self.dynamics(), study.warnings(), Some(fitted)))
    }

    /// The price of one unit of notional, computed on all CPUs. A warning that can change it, and that
    /// the job has not accepted, is an error here; [`Self::value`] gives the price beside its warnings.
    pub fn price(&self, trade: &Trade) -> Result<Estimate, StudyError> {
        let request = Request::new(vec![Product::new("trade", trade.clone())]);
        let results = self.value(&request, &InProcess::new()?, &Progress::default())?.results;
        let open: Vec<Notice> = results.notices.into_iter().filter(Notice::needs_attention).collect();
        if open.is_empty() { Ok(results.products[0].micro.price) } else { Err(StudyError::Warned(open)) }
    }

    /// The prices and the risk of a book, laid out as a run's.
    pub fn value(
        &self,
        request: &Request,
        farm: &dyn Farm,
        progress: &Progress,
    ) -> Result<Findings, StudyError> {
        let job = self.job_for(request)?;
        let plan = Plan::of_kept_model(&job, None)?;
        let study = Study::new(&plan, farm, progress);
        let Fitted { fit, resolution, self_check, .. } = self.fitted_for(&study)?;
        let horizon = plan.horizon().unwrap_or(job.market.valuation_date);
        let (fit, schedule) =
            (fit.until(job.market.years_to(horizon)), plan::schedule_at(&job, horizon, &resolution)?);
        let model = Model::new(&job, fit, self.dynamics(), schedule, &resolution);
        let priced = pricing::price(&study, Some(&model), None, None)?;
        progress.advance(Phase::Done, 1.0);
        let results = study
            .results(ModelFit { parameters: self.parameters(), self_check, ..ModelFit::default() }, priced);
        Ok(Findings { results, micro: Surfaces::default(), macro_model: None, horizon: Some(horizon) })
    }

    fn dynamics(&self) -> CurveDynamics {
        space::dynamics(&self.parameters())
    }

    fn job_for(&self, request: &Request) -> Result<Job, StudyError> {
        let (asked, mut faults) = (request.numerics, Faults::default());
        faults.require(!request.products.is_empty(), "products", "there is nothing to price");
        let sets_steps =
            asked.particles.or(asked.steps_per_day).or(asked.waiting_stride).or(asked.max_refinement);
        faults.require(
            sets_steps.is_none(),
            "numerics",
            "the steps and the particles are those of the model's job",
        );
        faults.finish()?;
        let counts_paths = asked.pricing_paths.is_some();
        let numerics = Numerics {
            pricing_paths: asked.pricing_paths,
            price_stderr: asked.price_stderr.or((!counts_paths).then_some(ROUGH_STDERR)),
            risk_paths: asked.risk_paths.or((!counts_paths).then_some(RISK_PATHS)),
            vega_stderr: asked.vega_stderr,
            max_pricing_paths: asked.max_pricing_paths,
            ..self.job.numerics
        };
        let warnings = [&self.job.warnings[..], &request.warnings].concat();
        Ok(Job {
            products: request.products.clone(),
            risk: request.risk,
            numerics,
            warnings,
            ..self.job.clone()
        })
    }

    fn check_dates(&self, key: &str, dates: &[Date]) -> Result<(), StudyError> {
        let (market, mut faults) = (self.market(), Faults::default());
        dates.iter().for_each(|&date| {
            faults.bound(key, Some(date), market.valuation_date..=job::latest_date(market))
        });
        faults.finish()
    }

    /// What is kept, if that reaches the study's horizon; or else a fit and a check that do.
    fn fitted_for(&self, study: &Study) -> Result<Fitted, StudyError> {
        let horizon = study.plan.horizon().unwrap_or(self.market().valuation_date);
        let fitted = match &self.fitted {
            Some(kept) if kept.horizon >= horizon => kept.clone(),
            _ => {
                let micro_model::Checked { calibrated, fit, resolution } =
                    micro_model::calibrate_and_check(study)?;
                // For its warnings of missed quotes; the rows are not shown.
                smiles::futures_fit(study, &fit);
                Fitted { horizon, fit, resolution, self_check: calibrated.self_check }
            }
        };
        self_check::report(study, "micro", fitted.self_check.as_ref());
        Ok(fitted)
    }
}
