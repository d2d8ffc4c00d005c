//! What a job amounts to, worked out and checked before anything is simulated.

use contango_quant::Date;
use contango_quant::chain::Chain;
use contango_quant::local_vol::Smile;
use contango_quant::market::CurveGap;
use contango_quant::simulation::{Schedule, Stepping};
use contango_quant::spreads::LeftOut;
use jiff::ToSpan;

use super::StudyError;
use super::pricing::BUMP_COST;
use super::resolution::Resolution;
use super::sampling::{Blocks, Rounds, Sampling, SearchBlocks};
use super::search::Budget;
use super::searched_quotes::SearchedQuotes;
use super::space::{self, Space};
use super::spreads::{self, SpreadPlan};
use crate::job::{Job, SearchMethod};
use crate::progress::Phase;
use crate::results::{Results, Source};
use crate::warning::{Code, Warning};

pub struct Plan<'a> {
    job: &'a Job,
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
        let market = &job.market;
        let spreads = SpreadPlan::new(job);
        let faults = spreads.by_reason(market, LeftOut::is_fault).into_iter();
        let mut warnings: Vec<Warning> = faults.map(|text| Code::QuoteLeftOut.warning(text)).collect();
        let (micro, macro_model) =
            spaces(job, earlier, &spreads, &mut warnings).map_err(StudyError::Input)?;
        let needs = horizon(job).map_err(StudyError::Input)?;
        let horizon = needs.as_ref().map(|&(horizon, _)| horizon).max(spreads.last_expiry());
        let chain = Chain::new(market, horizon);
        let schedule = needs.map(|(horizon, user)| {
            schedule(job, &chain, horizon)
                .map_err(|gap| StudyError::Input(format!("{user} cannot be priced: {gap}")))
        });
        let schedule = schedule.transpose()?;
        match (chain.expiries().last(), horizon) {
            (None, _) => return Err(StudyError::Input(super::smiles::nothing_usable(market, &chain))),
            (Some(&last), Some(horizon)) if last < horizon => warnings
                .push(Code::Extrapolated.warning(format!(
                "the last usable futures option expires on {last}; its local vol is carried on to {horizon}"
            ))),
            _ => {}
        }
        warnings.extend(super::trade_events::warnings(job));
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

    pub fn describe(&self) -> Vec<String> {
        let Self { job, chain, sampling, .. } = self;
        let used = chain.left_out().filter(Option::is_none).count();
        let mut lines = vec![format!(
            "fit the local vol to {used} of {} futures options, on {} expiries",
            job.market.futures_options.len(),
            chain.expiries().len()
        )];
        let search =
            |model: &str, space: &Space, budget: Budget| match (space.free.is_empty(), space.holds_any()) {
                (true, true) => format!("hold the {model} model's parameters"),
                (true, false) => format!("use the {model} model's parameters as given"),
                (false, _) => format!(
                    "search for the {model} model's {}: up to {} global and {} local evaluations",
                    space.names(|_| true),
                    budget.global,
                    budget.local
                ),
            };
        lines.push(search("micro", &self.micro, Budget::micro(job, &self.micro)));
        if let (Some(schedule), Some(horizon)) = (&self.schedule, self.horizon()) {
            lines.push(format!(
                "simulate {} futures until {horizon}: {} time steps, {} future-steps a path",
                schedule.contracts().len(),
                schedule.steps(),
                schedule.future_steps(0)
            ));
        }
        if !job.market.index_options.is_empty() {
            let (quotes, paths) = (job.market.index_options.len(), sampling.index_vols.paths());
            lines.push(format!("price {quotes} index options on {paths} fresh paths"));
        }
        if !job.spread_quotes.is_empty() {
            let (priced, paths) = (self.spreads.priced().len(), sampling.spreads.paths());
            let usable = self.spreads.usable().count();
            lines.push(format!(
                "price {priced} spread options on {paths} fresh paths; {usable} count in the fit"
            ));
        }
        lines.extend(
            self.macro_model.iter().map(|space| search("macro", space, Budget::macro_model(job, space))),
        );
        if !job.products.is_empty() {
            let paths = |rounds: Rounds| {
                let more = rounds
                    .stderr
                    .map(|stderr| format!(", and more until standard errors are at most {stderr}"));
                format!("on {} paths{}", rounds.first.paths(), more.unwrap_or_default())
            };
            lines.push(format!("price {} products {}", job.products.len(), paths(sampling.pricing)));
            let risks = [
                (job.risk.compare, "compare the models"),
                (job.risk.delta, "give deltas"),
                (job.risk.vega, "give vega ladders"),
            ];
            lines.extend(
                risks
                    .iter()
                    .filter(|(asked, _)| *asked)
                    .map(|(_, line)| format!("{line} {}", paths(sampling.risk))),
            );
        }
        if self.schedule.is_some() || self.spreads.last_expiry().is_some() {
            lines.push(
                "check each model against its own smiles, and refine its steps and particles if need be"
                    .into(),
            );
        }
        lines
    }

    /// Whether the vol shift is needed, which takes a second model of each kind.
    pub fn compares(&self) -> bool {
        self.job.risk.compare && !self.job.products.is_empty()
    }

    /// The expected work of each phase, in steps of one future, for the time left.
    pub fn work(&self) -> Vec<(Phase, f64)> {
        let Self { job, sampling, .. } = self;
        let fit = 3e5 * self.chain.expiries().len() as f64;
        let cost = |schedule: Option<&Schedule>, blocks: &Blocks, path_steps: fn(&Schedule) -> u64| {
            schedule.map_or(0.0, |it| {
                (blocks.paths() * path_steps(it) + 2 * blocks.particles() * it.steps() as u64) as f64
            })
        };
        let micro = |blocks: &Blocks| cost(self.schedule.as_ref(), blocks, |it| it.future_steps(0));
        let index_alone = |blocks: &Blocks| cost(self.schedule.as_ref(), blocks, |it| it.steps() as u64);
        let of_spreads = |options: &[_], blocks: &Blocks| {
            cost(spreads::schedule(job, options, &self.first_resolution()).as_ref(), blocks, |it| {
                it.future_steps(0)
            })
        };
        let searched_spreads: Vec<_> = self.searched.spreads.iter().map(|quote| quote.option).collect();
        let weight = |asked: bool| f64::from(u8::from(asked));
        let (budget, searches) = (Budget::micro(job, &self.micro), weight(!self.micro.free.is_empty()));
        let (has_macro, shifts) = (weight(self.macro_model.is_some()), weight(self.compares()));
        let rungs = weight(job.risk.vega) * self.chain.expiries().len() as f64;
        let bumps = BUMP_COST * (shifts + 2.0 * rungs + 4.0 * weight(job.risk.delta));
        let both = |blocks: &Blocks| micro(blocks) + has_macro * index_alone(blocks);
        let pricing =
            both(&sampling.pricing.first) + (weight(bumps > 0.0) + bumps) * both(&sampling.risk.first);
        let evaluation = |blocks: &SearchBlocks| {
            fit + weight(!self.searched.index.is_empty()) * micro(&blocks.index)
                + of_spreads(&searched_spreads, &blocks.spreads)
        };
        // A trust region seldom needs all its budget, and spends most of it on few paths.
        let local_share = if budget.method == SearchMethod::Direct { 1.0 } else { 0.3 };
        let local = local_share * budget.local as f64 * evaluation(&sampling.full_search)
            + evaluation(&sampling.anchor);
        let spreads = of_spreads(&self.spreads.priced(), &sampling.spreads);
        let index_vols = weight(!job.market.index_options.is_empty() || self.macro_model.is_some());
        vec![
            (Phase::GlobalSearch, searches * budget.global as f64 * evaluation(&sampling.coarse_search)),
            (Phase::LocalSearch, searches * local),
            (
                Phase::Smiles,
                fit + spreads + index_vols * (1.0 + 0.5 * has_macro) * micro(&sampling.index_vols),
            ),
            (
                Phase::MacroFit,
                has_macro
                    * (3e8 + 3.0 * shifts * micro(&sampling.vol_shifts) + index_alone(&sampling.macro_vols)),
            ),
            (Phase::Bumps, 3.0 * rungs * fit),
            (Phase::Pricing, weight(!job.products.is_empty()) * pricing),
        ]
    }
}

fn spaces(
    job: &Job,
    earlier: Option<&Results>,
    spreads: &SpreadPlan,
    warnings: &mut Vec<Warning>,
) -> Result<(Space, Option<Space>), String> {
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
            return Err(format!(
                "the micro model has free parameters ({}), but no index options or usable spread options to fit them to: \
                 add `market.index_options`, `market.spread_options` or `market.history`, fix them with numbers, or \
                 hold an earlier run's with --from{}",
                micro.names(|_| true),
                unusable.iter().flat_map(|line| ["\n  ", line]).collect::<String>()
            ));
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
            dynamics.check().map_err(|cause| format!("the {model} model's parameters: {cause}"))?;
        }
    }
    Ok((micro, macro_model))
}

/// The last date that anything observes, and what observes it.
fn horizon(job: &Job) -> Result<Option<(Date, String)>, String> {
    let market = &job.market;
    let mut needs: Vec<(Date, String)> = Vec::new();
    let last_option = market.index_options.iter().map(|option| option.expiry).max();
    needs.extend(last_option.map(|expiry| (expiry, format!("the index options of {expiry}"))));
    for product in &job.products {
        let name = format!("product {:?}", product.name);
        needs.push((product.trade.check(market).map_err(|error| format!("{name}: {error}"))?, name));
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
    Ok(resolution.apply(schedule.map_err(|gap| StudyError::Input(gap.to_string()))?))
}
