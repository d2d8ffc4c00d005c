//! A micro model that is kept, to price other trades on the same market.

mod paths;
mod saved;

use contango_quant::Date;
use contango_quant::estimate::Estimate;
use contango_quant::index::ByRoot;
use contango_quant::local_vol::Fit;
use contango_quant::market::Market;
use contango_quant::parameters::CurveDynamics;
use contango_quant::products::Deal;
use serde::{Deserialize, Serialize};

pub use self::paths::Paths;
pub use self::saved::LoadError;
use crate::error::{Faults, StudyError};
use crate::farm::Farm;
use crate::in_process::InProcess;
use crate::job::{self, CommodityJob, Grid, Job, Numerics, Product, Risk, Scenario, SearchMethod};
use crate::plan::Plan;
use crate::plan::commodity::CommodityPlan;
use crate::plan::resolution::Resolution;
use crate::plan::sampling::ROUGH_STDERR;
use crate::plan::space::{self, Space};
use crate::progress::{Phase, Progress};
use crate::results::{Findings, ModelFit, Parameters, SelfCheck};
use crate::stages::commodity_model::{self, Checked};
use crate::stages::micro_model::{self, Micro};
use crate::stages::study::Study;
use crate::stages::{book, self_check, smiles};
use crate::warning::{Code, Notice, Warning};

/// The paths of deltas and vegas, where a request names none.
const RISK_PATHS: u64 = 1 << 18;
/// Warnings about one book or horizon, which each request raises anew.
const NOT_KEPT: [Code; 11] = [
    Code::IndexWeights,
    Code::BorrowedSmiles,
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

/// Markets with the micro model's parameters and, up to [`Self::horizon`], its local vol and its
/// checked steps. Nothing that it is asked changes the parameters.
#[derive(Clone, Debug)]
pub struct CalibratedModel {
    /// With fixed parameters, and with no book and no quotes but the futures' options.
    job: Job,
    /// By root, for the commodities that have been simulated.
    fitted: ByRoot<Fitted>,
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
    pub scenarios: Vec<Scenario>,
    pub grid: Option<Grid>,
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
        let model = Self::of(&Job::new(market, Vec::new()), |_| dynamics, Vec::new(), ByRoot::new());
        model.job.check().map(|()| model)
    }

    pub(crate) fn keep(study: &Study, micro: &Micro) -> Self {
        let dynamics = |root: &str| micro.commodities[root].dynamics();
        Self::of(study.job, dynamics, study.warnings(), fitted(study.plan, &micro.commodities))
    }

    fn of(
        source: &Job,
        dynamics: impl Fn(&str) -> CurveDynamics,
        mut warnings: Vec<Warning>,
        fitted: ByRoot<Fitted>,
    ) -> Self {
        warnings.retain(|warning| warning.code.can_change_figures() && !NOT_KEPT.contains(&warning.code));
        let commodity = |it: &CommodityJob| CommodityJob {
            lot_size: it.lot_size,
            smiles_from: it.smiles_from.clone(),
            ..CommodityJob::new(
                Market { index_options: Vec::new(), ..it.market.clone() },
                job::fixed(dynamics(it.root())),
            )
        };
        let Numerics { particles, steps_per_day, waiting_stride, max_refinement, .. } = source.numerics;
        let job = Job {
            title: source.title.clone(),
            note: source.note.clone(),
            seed: source.seed,
            correlations: source.correlations.clone(),
            indices: source.indices.clone(),
            fixings: source.fixings.clone(),
            numerics: Numerics {
                particles,
                steps_per_day,
                waiting_stride,
                max_refinement,
                ..Numerics::default()
            },
            accepted_warnings: source.accepted_warnings.clone(),
            warnings,
            ..Job::of_commodities(
                source.commodities.iter().map(commodity).collect(),
                source.index.clone(),
                source.discount.clone(),
            )
        };
        Self { job, fitted }
    }

    /// Its markets and its parameters, as a job with no book.
    pub fn job(&self) -> &Job {
        &self.job
    }

    /// With several commodities, each name follows its root, as in `CL.a`.
    pub fn parameters(&self) -> Parameters {
        let named = |commodity: &CommodityJob| {
            let prefix = self.job.label(commodity.root()).map(|root| format!("{root}.")).unwrap_or_default();
            parameters(commodity).into_iter().map(move |(name, value)| (format!("{prefix}{name}"), value))
        };
        self.job.commodities.iter().flat_map(named).collect()
    }

    /// The last close up to which it is fitted and checked. For a later one, each call first fits the
    /// further smiles and checks the steps, unless [`Self::extended`] has done so.
    pub fn horizon(&self) -> Option<Date> {
        self.fitted.values().map(|fitted| fitted.horizon).min()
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
        let mut kept = self.fitted.clone();
        for (root, new) in fitted(&plan, &self.checked_for(&study)?) {
            if kept.get(&root).is_none_or(|old| old.horizon < new.horizon) {
                kept.insert(root, new);
            }
        }
        let dynamics: ByRoot<_> = self
            .job
            .commodities
            .iter()
            .map(|it| (it.root().into(), space::dynamics(&parameters(it))))
            .collect();
        Ok(Self::of(&self.job, |root| dynamics[root], study.warnings(), kept))
    }

    /// The price of one unit of notional, computed on all CPUs. A warning that can change it, and that
    /// the job has not accepted, is an error here; [`Self::value`] gives the price beside its warnings.
    pub fn price(&self, deal: impl Into<Deal>) -> Result<Estimate, StudyError> {
        let request = Request::new(vec![Product::new("trade", deal)]);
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
        let (checked, horizon) =
            (self.checked_for(&study)?, plan.horizon().unwrap_or(plan.markets.valuation_date));
        let model = micro_model::join(&study, &checked, &plan.needs, false)?;
        let ((), mut priced) = book::value(&study, &checked, (Some(&model), None), |pricing| {
            Ok(((), pricing.price(&study, None)?))
        })?;
        progress.advance(Phase::Done, 1.0);
        let payoffs = std::mem::take(&mut priced.curves);
        let results = study.results(
            checked.into_iter().map(|(root, it)| (root, it.report)).collect(),
            Vec::new(),
            priced,
        );
        Ok(Findings { results, micro: ByRoot::new(), macro_model: None, horizon: Some(horizon), payoffs })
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
            scenarios: request.scenarios.clone(),
            grid: request.grid.clone(),
            numerics,
            warnings,
            ..self.job.clone()
        })
    }

    fn check_dates(&self, key: &str, dates: &[Date]) -> Result<(), StudyError> {
        let (market, mut faults) = (&self.job.markets(), Faults::default());
        dates.iter().for_each(|&date| {
            faults.bound(key, Some(date), market.valuation_date..=job::latest_date(market))
        });
        faults.finish()
    }

    /// For each commodity that the study simulates: what is kept, if that reaches its horizon, or else a
    /// fit and a check that do.
    fn checked_for(&self, study: &Study) -> Result<ByRoot<Checked>, StudyError> {
        study.side_by_side(study.plan.held(), |study, plan| {
            let checked = match self
                .fitted
                .get(plan.root())
                .filter(|kept| Some(kept.horizon) >= plan.horizon())
                .cloned()
            {
                Some(Fitted { fit, resolution, self_check, .. }) => Checked {
                    report: ModelFit {
                        parameters: parameters(plan.commodity),
                        self_check,
                        ..ModelFit::default()
                    },
                    fit,
                    resolution,
                },
                None => {
                    let checked = commodity_model::calibrate_and_check(study, plan)?;
                    // For its warnings of missed quotes; the rows are not shown.
                    smiles::futures_fit(study, plan, &checked.fit);
                    checked
                }
            };
            self_check::report(study, "micro", checked.report.self_check.as_ref());
            Ok(checked)
        })
    }
}

fn parameters(commodity: &CommodityJob) -> Parameters {
    Space::new("micro", &commodity.micro, SearchMethod::default()).parameters(&[])
}

fn fitted(plan: &Plan, commodities: &ByRoot<Checked>) -> ByRoot<Fitted> {
    let fitted = |commodity: &CommodityPlan| {
        let Checked { report, fit, resolution } = commodities.get(commodity.root())?;
        let (fit, resolution, self_check) = (fit.clone(), resolution.clone(), report.self_check.clone());
        Some((commodity.root().into(), Fitted { horizon: commodity.horizon()?, fit, resolution, self_check }))
    };
    plan.commodities.iter().filter_map(fitted).collect()
}
