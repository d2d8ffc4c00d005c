//! What a job amounts to, worked out and checked before anything is simulated.

pub mod budget;
pub mod commodity;
mod index_warnings;
pub mod left_out;
mod needs;
mod outline;
pub mod prior;
pub mod resolution;
pub mod sampling;
pub mod scenarios;
pub mod searched_quotes;
pub mod space;
pub mod spread_plan;
mod trade_warnings;

use contango_quant::Date;
use contango_quant::correlation::Correlations;
use contango_quant::index::ByRoot;
use contango_quant::markets::Markets;
use contango_quant::products::Payoff;
use contango_quant::simulation::Schedule;
use contango_quant::underlying::{Needs, Series};

use self::commodity::CommodityPlan;
use self::resolution::Resolution;
use self::sampling::Sampling;
use self::space::Space;
use crate::error::StudyError;
use crate::job::{Job, short_table_warnings};
use crate::results::{ModelFit, Results};
use crate::warning::{Code, Warning};

pub struct Plan<'a> {
    pub job: &'a Job,
    pub markets: Markets,
    pub commodities: Vec<CommodityPlan<'a>>,
    /// Of the job's products, in their order.
    pub payoffs: Vec<Payoff>,
    pub needs: Needs,
    /// The job's, with zero for each pair that it leaves out because nothing reads both.
    pub correlations: Correlations,
    /// That of the needs, before any refinement; `None` where there are none.
    pub schedule: Option<Schedule>,
    pub macro_model: Option<Space>,
    pub sampling: Sampling,
    /// The run from which the book's change is explained.
    pub explained_from: Option<&'a Results>,
    pub warnings: Vec<Warning>,
}

impl<'a> Plan<'a> {
    pub fn new(job: &'a Job, earlier: Option<&'a Results>) -> Result<Self, StudyError> {
        Self::reaching(job, earlier, None)
    }

    /// The plan of a kept model's job, which simulates at least as far as `until`.
    pub fn of_kept_model(job: &'a Job, until: Option<Date>) -> Result<Self, StudyError> {
        let mut plan = Self { sampling: Sampling::of_kept_model(job), ..Self::reaching(job, None, until)? };
        plan.warnings
            .extend(plan.horizon().into_iter().flat_map(|it| short_table_warnings(&plan.markets, it)));
        Ok(plan)
    }

    fn reaching(job: &'a Job, earlier: Option<&'a Results>, until: Option<Date>) -> Result<Self, StudyError> {
        job.check()?;
        let (markets, mut warnings, mut commodities) = (job.markets(), Vec::new(), Vec::new());
        let payoffs = needs::payoffs(job, &markets)?;
        let needs = needs::all(job, &markets, &payoffs, until)?;
        let correlations = needs::correlations(job, &markets, &payoffs, &needs)?;
        warnings.extend(index_warnings::all(&markets, &needs));
        for commodity in &job.commodities {
            let (label, mut own) = (job.label(commodity.root()), Vec::new());
            let before = earlier.and_then(|earlier| earlier_fit(job, commodity.root(), earlier, &mut own));
            commodities.push(
                CommodityPlan::new(job, commodity, (&markets, &needs), before, &mut own)
                    .map_err(|error| error.about(label))?,
            );
            warnings.extend(own.into_iter().map(|warning| warning.about(label)));
        }
        let mut macro_model =
            job.macro_model.as_ref().map(|spec| Space::new("macro", spec, job.search.method));
        if let Some((space, before)) =
            macro_model.as_mut().zip(earlier.and_then(|it| it.macro_model.as_ref()))
        {
            let has_quotes = commodities.iter().any(CommodityPlan::has_quotes);
            warnings.extend(space.carry_over(before, has_quotes)?);
            if !has_quotes {
                space.hold();
            }
        }
        macro_model.iter().try_for_each(Space::check)?;
        warnings.extend(trade_warnings::all(job, &payoffs));
        if let Some(earlier) = earlier.filter(|earlier| earlier.valuation_date > markets.valuation_date) {
            warnings.push(
                Code::EarlierRun
                    .warning(format!("the earlier run is dated {}, after this one", earlier.valuation_date)),
            );
        }
        let is_explained = !job.risk.unexplained && !job.products.is_empty();
        let mut plan = Self {
            explained_from: earlier
                .filter(|it| is_explained && it.book.is_some() && it.valuation_date < markets.valuation_date),
            job,
            markets,
            commodities,
            payoffs,
            needs,
            correlations,
            schedule: None,
            macro_model,
            sampling: Sampling::new(job),
            warnings,
        };
        let first = plan.commodities.iter().map(|it| (it.root().into(), it.first_resolution())).collect();
        plan.schedule =
            (!plan.needs.is_empty()).then(|| plan.schedule_at(&plan.needs, &first, false)).transpose()?;
        scenarios::check(&plan).map(|()| plan)
    }

    /// The schedule of some of its needs, with each commodity at its resolution. With `whole_curves`, no future waits.
    pub fn schedule_at(
        &self,
        needs: &Needs,
        resolutions: &ByRoot<Resolution>,
        whole_curves: bool,
    ) -> Result<Schedule, StudyError> {
        schedule_on(&self.markets, needs, resolutions, whole_curves)
    }

    /// What is needed of the job's own index, if anything.
    pub fn index_needs(&self) -> Option<Needs> {
        self.needs.get(&Series::Index).map(|&last| [(Series::Index, last)].into())
    }

    /// The commodities that are simulated together.
    pub fn held(&self) -> impl Iterator<Item = &CommodityPlan<'a>> {
        self.commodities.iter().filter(|it| it.reach.is_some())
    }

    /// The last close that they are simulated to.
    pub fn horizon(&self) -> Option<Date> {
        self.schedule.as_ref()?.closes().last().copied()
    }

    /// Whether the vol shift is needed, which takes a second model of each kind.
    pub fn compares(&self) -> bool {
        self.job.risk.compare && !self.job.products.is_empty()
    }
}

/// As [`Plan::schedule_at`], on any markets.
pub fn schedule_on(
    markets: &Markets,
    needs: &Needs,
    resolutions: &ByRoot<Resolution>,
    whole_curves: bool,
) -> Result<Schedule, StudyError> {
    let schedule = Schedule::of_series(markets, needs, &|root| resolutions[root].stepping, whole_curves);
    let schedule = schedule.map_err(|gap| commodity::too_short(needs, gap))?;
    Ok(resolutions.iter().fold(schedule, |schedule, (root, resolution)| resolution.apply(root, schedule)))
}

/// A commodity's fit in an earlier run. A job of one commodity takes that of a run of one, whatever its root.
fn earlier_fit<'r>(
    job: &Job,
    root: &str,
    earlier: &'r Results,
    warnings: &mut Vec<Warning>,
) -> Option<&'r ModelFit> {
    let fits = earlier.commodity_fits();
    let (own, only) = (
        fits.iter().find(|it| it.0 == root),
        fits.first().filter(|_| fits.len() + job.commodities.len() == 2),
    );
    let text = match (own, only) {
        (Some(&(_, fit)), _) => return Some(fit),
        (None, Some((other, _))) => {
            format!("the earlier run is of {other}, and its parameters are taken for {root}")
        }
        (None, None) => format!("the earlier run has no {root}, so its parameters start afresh"),
    };
    warnings.push(Code::EarlierRun.warning(text));
    only.map(|&(_, fit)| fit)
}
