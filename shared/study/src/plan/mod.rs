//! What a job amounts to, worked out and checked before anything is simulated.

pub mod budget;
pub mod left_out;
mod outline;
pub mod prior;
pub mod resolution;
pub mod sampling;
pub mod searched_quotes;
pub mod space;
pub mod spread_plan;
mod trade_warnings;

use contango_quant::Date;
use contango_quant::chain::Chain;
use contango_quant::local_vol::Smile;
use contango_quant::market::CurveGap;
use contango_quant::simulation::{Schedule, Stepping};
use contango_quant::spreads::LeftOut;
use jiff::ToSpan;

use self::resolution::Resolution;
use self::sampling::Sampling;
use self::searched_quotes::SearchedQuotes;
use self::space::Space;
use self::spread_plan::SpreadPlan;
use crate::error::{Fault, StudyError};
use crate::job::{Job, short_table_warnings};
use crate::results::{Results, Source};
use crate::warning::{Code, Warning};

pub struct Plan<'a> {
    pub job: &'a Job,
    pub chain: Chain<'a>,
    /// `None` where the job does not simulate the index.
    pub schedule: Option<Schedule>,
    pub micro: Space,
    pub macro_model: Option<Space>,
    pub spreads: SpreadPlan,
    pub searched: SearchedQuotes,
    pub sampling: Sampling,
    pub warnings: Vec<Warning>,
}

impl<'a> Plan<'a> {
    pub fn new(job: &'a Job, earlier: Option<&Results>) -> Result<Self, StudyError> {
        Self::reaching(job, earlier, None)
    }

    /// The plan of a kept model's job, which simulates at least as far as `until`.
    pub fn of_kept_model(job: &'a Job, until: Option<Date>) -> Result<Self, StudyError> {
        let mut plan = Self { sampling: Sampling::of_kept_model(job), ..Self::reaching(job, None, until)? };
        plan.warnings.extend(plan.horizon().into_iter().flat_map(|it| short_table_warnings(&job.market, it)));
        Ok(plan)
    }

    fn reaching(job: &'a Job, earlier: Option<&Results>, until: Option<Date>) -> Result<Self, StudyError> {
        job.check()?;
        let market = &job.market;
        let spreads = SpreadPlan::new(job);
        let faults = spreads.by_reason(market, LeftOut::is_fault).into_iter();
        let mut warnings: Vec<Warning> = faults.map(|text| Code::QuoteLeftOut.warning(text)).collect();
        let (micro, macro_model) = spaces(job, earlier, &spreads, &mut warnings)?;
        let needs = horizon(job)?.max(until.map(|date| (date, format!("the index on {date}"))));
        let horizon = needs.as_ref().map(|&(horizon, _)| horizon).max(spreads.last_expiry());
        let chain = Chain::new(market, horizon);
        let schedule = needs.map(|(horizon, needed_by)| {
            schedule(job, &chain, horizon).map_err(|source| StudyError::CurveTooShort { needed_by, source })
        });
        let schedule = schedule.transpose()?;
        match (chain.expiries().last(), horizon) {
            (None, _) => return Err(left_out::nothing_usable(market, &chain)),
            (Some(&last), Some(horizon)) if last < horizon => warnings
                .push(Code::Extrapolated.warning(format!(
                "the last usable futures option expires on {last}; its local vol is carried on to {horizon}"
            ))),
            _ => {}
        }
        warnings.extend(trade_warnings::all(job));
        if let Some(earlier) = earlier.filter(|earlier| earlier.valuation_date > market.valuation_date) {
            warnings.push(
                Code::EarlierRun
                    .warning(format!("the earlier run is dated {}, after this one", earlier.valuation_date)),
            );
        }
        let searched = if micro.free.is_empty() {
            SearchedQuotes::default()
        } else {
            SearchedQuotes::new(job, &spreads, &mut warnings)?
        };
        Ok(Self {
            job,
            chain,
            schedule,
            micro,
            macro_model,
            spreads,
            searched,
            sampling: Sampling::new(job),
            warnings,
        })
    }

    /// The numerics before any refinement, for the smiles that the index needs.
    pub fn first_resolution(&self) -> Resolution {
        let smiles = self.horizon().map_or(&[][..], |horizon| smiles_until(&self.chain, horizon));
        Resolution::new(stepping(self.job, smiles))
    }

    /// [`Self::schedule`] at another resolution.
    pub fn index_schedule(&self, resolution: &Resolution) -> Result<Option<Schedule>, StudyError> {
        self.horizon().map(|horizon| schedule_at(self.job, horizon, resolution)).transpose()
    }

    /// The last close simulated.
    pub fn horizon(&self) -> Option<Date> {
        self.schedule.as_ref()?.closes().last().copied()
    }

    /// Whether the vol shift is needed, which takes a second model of each kind.
    pub fn compares(&self) -> bool {
        self.job.risk.compare && !self.job.products.is_empty()
    }
}

fn spaces(
    job: &Job,
    earlier: Option<&Results>,
    spreads: &SpreadPlan,
    warnings: &mut Vec<Warning>,
) -> Result<(Space, Option<Space>), StudyError> {
    let mut micro = Space::new("micro", &job.micro, job.search.method);
    let mut macro_model = job.macro_model.as_ref().map(|spec| Space::new("macro", spec, job.search.method));
    let has_quotes = !job.market.index_options.is_empty() || spreads.usable().next().is_some();
    warnings.extend(job.history.iter().flat_map(|history| micro.use_history(history)));
    if let Some(earlier) = earlier {
        warnings.extend(micro.carry_over(&earlier.micro, has_quotes)?);
        if let Some((space, before)) = macro_model.as_mut().zip(earlier.macro_model.as_ref()) {
            warnings.extend(space.carry_over(before, has_quotes)?);
            if !has_quotes {
                space.hold();
            }
        }
    }
    if !has_quotes && !micro.free.is_empty() {
        if earlier.is_none() && job.history.is_none() {
            let unusable = spreads.by_reason(&job.market, |_| true);
            return Err(StudyError::NothingToFit(format!(
                "the micro model has free parameters ({}), but no index options or usable spread options to fit them to: \
                 add `market.index_options`, `market.spread_options` or `market.history`, fix them with numbers, or \
                 hold an earlier run's with --from{}",
                micro.names(|_| true),
                unusable.iter().flat_map(|line| ["\n  ", line]).collect::<String>()
            )));
        }
        let origins = [(Source::History, "from history"), (Source::Start, "from the job's start values")];
        let origins = origins.map(|(origin, words)| (micro.names(|free| free.origin == origin), words));
        let origins: Vec<String> = origins
            .iter()
            .filter(|(names, _)| !names.is_empty())
            .map(|(names, words)| format!("{names} {words}"))
            .collect();
        if !origins.is_empty() {
            warnings.push(Code::NoQuotes.warning(format!(
                "there are no quotes to fit to, so the micro model takes {}",
                origins.join(", and ")
            )));
        }
        micro.hold();
    }
    for (model, space) in [("micro", Some(&micro)), ("macro", macro_model.as_ref())] {
        if let Some(space) = space.filter(|space| space.free.is_empty()) {
            let dynamics = space::dynamics(&space.parameters(&[]));
            let fault =
                |cause: &str| Fault { key: format!("the {model} model's parameters"), cause: cause.into() };
            dynamics.check().map_err(|cause| StudyError::InvalidJob(vec![fault(cause)]))?;
        }
    }
    Ok((micro, macro_model))
}

/// The last date that anything observes, and what observes it.
fn horizon(job: &Job) -> Result<Option<(Date, String)>, StudyError> {
    let market = &job.market;
    let mut needs: Vec<(Date, String)> = Vec::new();
    let last_option = market.index_options.iter().map(|option| option.expiry).max();
    needs.extend(last_option.map(|expiry| (expiry, format!("the index options of {expiry}"))));
    for product in &job.products {
        let invalid = |source| StudyError::InvalidTerms { name: product.name.clone(), source };
        needs.push((product.trade.check(market).map_err(invalid)?, format!("product {:?}", product.name)));
    }
    if needs.is_empty() && job.macro_model.is_some() {
        // Nothing sets a horizon, so take a year, or as many months as the curve allows.
        let months = (1..=12)
            .map(|months| market.calendar.following(market.valuation_date.saturating_add(months.months())));
        let usable = months.take_while(|&date| market.check_index_until(date).is_ok()).last();
        needs.push((usable.unwrap_or(market.valuation_date), "the macro model".into()));
    }
    Ok(needs.into_iter().max())
}

/// The smiles up to the first that expires on or after `horizon`.
pub fn smiles_until<'c>(chain: &'c Chain, horizon: Date) -> &'c [Smile] {
    let needed = chain.expiries().partition_point(|&expiry| expiry < horizon) + 1;
    &chain.smiles()[..needed.min(chain.smiles().len())]
}

pub fn stepping(job: &Job, smiles: &[Smile]) -> Stepping {
    let default = Stepping::suited_to(smiles);
    Stepping {
        steps_per_day: job.numerics.steps_per_day.unwrap_or(default.steps_per_day),
        waiting_stride: job.numerics.waiting_stride.unwrap_or(default.waiting_stride),
    }
}

pub fn schedule(job: &Job, chain: &Chain, horizon: Date) -> Result<Schedule, CurveGap> {
    Schedule::micro(&job.market, horizon, stepping(job, smiles_until(chain, horizon)))
}

pub fn schedule_at(job: &Job, horizon: Date, resolution: &Resolution) -> Result<Schedule, StudyError> {
    let schedule = Schedule::micro(&job.market, horizon, resolution.stepping);
    Ok(resolution.apply(schedule.map_err(|gap| too_short(horizon, gap))?))
}

pub fn too_short(horizon: Date, source: CurveGap) -> StudyError {
    StudyError::CurveTooShort { needed_by: format!("the index on {horizon}"), source }
}
