//! One commodity's part of a plan.

use contango_quant::Date;
use contango_quant::chain::Chain;
use contango_quant::local_vol::Smile;
use contango_quant::market::{CurveGap, Market};
use contango_quant::markets::Markets;
use contango_quant::simulation::{Schedule, Stepping};
use contango_quant::spreads::LeftOut;
use contango_quant::underlying::{Needs, Series};

use super::left_out;
use super::resolution::Resolution;
use super::searched_quotes::SearchedQuotes;
use super::space::Space;
use super::spread_plan::SpreadPlan;
use crate::error::StudyError;
use crate::job::{CommodityJob, Job};
use crate::results::{ModelFit, Source};
use crate::warning::{Code, Warning};

pub struct CommodityPlan<'a> {
    pub job: &'a Job,
    pub commodity: &'a CommodityJob,
    pub market: &'a Market,
    pub chain: Chain<'a>,
    /// The last date on which the job's series read it, if any does.
    pub reach: Option<Date>,
    /// Those series, and its own index for its own quotes, on this commodity alone.
    alone: (Markets, Needs),
    /// Of those; `None` where there are none.
    pub schedule: Option<Schedule>,
    pub micro: Space,
    pub spreads: SpreadPlan,
    pub searched: SearchedQuotes,
}

impl<'a> CommodityPlan<'a> {
    /// `needs` are the whole job's. `earlier` is its fit in the run given with `--from`.
    pub fn new(
        job: &'a Job,
        commodity: &'a CommodityJob,
        (markets, needs): (&Markets, &Needs),
        earlier: Option<&ModelFit>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, StudyError> {
        let (market, spreads) = (&commodity.market, SpreadPlan::new(job, commodity));
        let faults = spreads.by_reason(market, LeftOut::is_fault).into_iter();
        warnings.extend(faults.map(|text| Code::QuoteLeftOut.warning(text)));
        warnings.extend(commodity.smiles_from.iter().map(|lender| {
            Code::BorrowedSmiles
                .warning(format!("its smiles are those of {lender}, at the same expiries and moneyness"))
        }));
        let micro = space(job, commodity, earlier, &spreads, warnings)?;

        let last_quote = market.index_options.iter().map(|option| option.expiry).max();
        let mut own_needs = needs.clone();
        own_needs.retain(|series, _| markets.roots_of(series).contains(&&market.root[..]));
        let reach = own_needs.values().copied().max();
        own_needs
            .extend(last_quote.max(own_needs.get(&Series::Index).copied()).map(|last| (Series::Index, last)));
        let own_horizon = reach.max(last_quote);
        let horizon = own_horizon.max(spreads.last_expiry());
        let chain = Chain::new(market, horizon.or(needs.values().copied().max()));
        match (chain.expiries().last(), horizon) {
            (None, _) => return Err(left_out::nothing_usable(market, &chain)),
            (Some(&last), Some(horizon)) if last < horizon => warnings
                .push(Code::Extrapolated.warning(format!(
                "the last usable futures option expires on {last}; its local vol is carried on to {horizon}"
            ))),
            _ => {}
        }
        let searched = if micro.free.is_empty() {
            SearchedQuotes::default()
        } else {
            SearchedQuotes::new(market, &spreads, warnings)?
        };
        let alone = (markets.of_commodity(&market.root, Markets::from(market).index), own_needs);
        let mut plan =
            Self { job, commodity, market, chain, reach, alone, schedule: None, micro, spreads, searched };
        plan.schedule = plan.run_schedule(&plan.resolution_until(own_horizon))?;
        Ok(plan)
    }

    pub fn root(&self) -> &'a str {
        &self.market.root
    }

    /// Its root, where the job has other commodities.
    pub fn label(&self) -> Option<&'a str> {
        self.job.label(self.root())
    }

    /// Whether there is anything to fit its parameters to.
    pub fn has_quotes(&self) -> bool {
        has_quotes(self.market, &self.spreads)
    }

    /// The last close of [`Self::schedule`].
    pub fn horizon(&self) -> Option<Date> {
        self.schedule.as_ref()?.closes().last().copied()
    }

    /// The numerics before any refinement, for the smiles that the index needs.
    pub fn first_resolution(&self) -> Resolution {
        self.resolution_until(self.horizon())
    }

    /// The same for the smiles up to `horizon`.
    pub fn resolution_until(&self, horizon: Option<Date>) -> Resolution {
        let default = Stepping::suited_to(horizon.map_or(&[], |horizon| self.smiles_until(horizon)));
        Resolution::new(Stepping {
            steps_per_day: self.job.numerics.steps_per_day.unwrap_or(default.steps_per_day),
            waiting_stride: self.job.numerics.waiting_stride.unwrap_or(default.waiting_stride),
        })
    }

    /// The smiles up to the first that expires on or after `horizon`.
    pub fn smiles_until(&self, horizon: Date) -> &[Smile] {
        let needed = self.chain.expiries().partition_point(|&expiry| expiry < horizon) + 1;
        &self.chain.smiles()[..needed.min(self.chain.smiles().len())]
    }

    /// [`Self::schedule`] at another resolution.
    pub fn run_schedule(&self, resolution: &Resolution) -> Result<Option<Schedule>, StudyError> {
        let needs = &self.alone.1;
        (!needs.is_empty()).then(|| self.schedule_of(needs, resolution)).transpose()
    }

    /// The schedule of its own index.
    pub fn schedule_at(&self, horizon: Date, resolution: &Resolution) -> Result<Schedule, StudyError> {
        self.schedule_of(&[(Series::Index, horizon)].into(), resolution)
    }

    fn schedule_of(&self, needs: &Needs, resolution: &Resolution) -> Result<Schedule, StudyError> {
        let schedule = Schedule::of_series(&self.alone.0, needs, &|_| resolution.stepping, false);
        Ok(resolution.apply(self.root(), schedule.map_err(|gap| too_short(needs, gap))?))
    }
}

pub fn too_short(needs: &Needs, source: CurveGap) -> StudyError {
    let each: Vec<String> = needs.iter().map(|(series, last)| format!("the {series} on {last}")).collect();
    StudyError::CurveTooShort { needed_by: each.join(" or "), source }
}

fn has_quotes(market: &Market, spreads: &SpreadPlan) -> bool {
    !market.index_options.is_empty() || spreads.usable().next().is_some()
}

fn space(
    job: &Job,
    commodity: &CommodityJob,
    earlier: Option<&ModelFit>,
    spreads: &SpreadPlan,
    warnings: &mut Vec<Warning>,
) -> Result<Space, StudyError> {
    let (mut micro, has_quotes) =
        (Space::new("micro", &commodity.micro, job.search.method), has_quotes(&commodity.market, spreads));
    warnings.extend(commodity.history.iter().flat_map(|history| micro.use_history(history)));
    if let Some(earlier) = earlier {
        warnings.extend(micro.carry_over(earlier, has_quotes)?);
    }
    if !has_quotes && !micro.free.is_empty() {
        if earlier.is_none() && commodity.history.is_none() {
            let unusable = spreads.by_reason(&commodity.market, |_| true);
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
    micro.check().map(|()| micro)
}
