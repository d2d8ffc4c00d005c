//! What a job amounts to, worked out and checked before anything is simulated.

use contango_quant::Date;
use contango_quant::chain::Chain;
use contango_quant::local_vol::Smile;
use contango_quant::market::{CurveGap, IndexOption};
use contango_quant::simulation::{Schedule, Stepping};
use jiff::ToSpan;

use super::StudyError;
use super::pricing::BUMP_COST;
use super::sampling::{Blocks, Rounds, Sampling};
use super::search::Budget;
use super::space::Space;
use crate::job::{Job, MACRO_PARAMETERS, MICRO_PARAMETERS};
use crate::progress::Phase;
use crate::results::Results;

/// With fewer particles, the noise of `E[v | s]` biases vols by more than a few basis points.
const FEW_PARTICLES: u32 = 2048;

/// In an option's own deviations.
const FURTHEST_SEARCHED: f64 = 3.5;

pub struct Plan<'a> {
    job: &'a Job,
    pub chain: Chain<'a>,
    /// `None` where the job only fits the futures' smiles.
    pub schedule: Option<Schedule>,
    pub micro: Space,
    pub macro_model: Option<Space>,
    /// The index options that the search is fitted to.
    pub searched: Vec<IndexOption>,
    pub sampling: Sampling,
    pub warnings: Vec<String>,
}

impl<'a> Plan<'a> {
    pub fn new(job: &'a Job, earlier: Option<&Results>) -> Result<Self, StudyError> {
        let market = &job.market;
        let mut warnings = Vec::new();
        let (micro, macro_model) = spaces(job, earlier, &mut warnings).map_err(StudyError::Input)?;
        let needs = horizon(job).map_err(StudyError::Input)?;
        let horizon = needs.as_ref().map(|&(horizon, _)| horizon);
        let chain = Chain::new(market, horizon);
        let schedule = needs.map(|(horizon, user)| {
            schedule(job, chain.smiles(), horizon)
                .map_err(|gap| StudyError::Input(format!("{user} cannot be priced: {gap}")))
        });
        let schedule = schedule.transpose()?;
        match (chain.expiries().last(), horizon) {
            (None, _) => return Err(StudyError::Input(super::smiles::nothing_usable(market, &chain))),
            (Some(&last), Some(horizon)) if last < horizon => warnings.push(format!(
                "the last usable futures option expires on {last}; its local vol is carried on to {horizon}"
            )),
            _ => {}
        }
        if let Some(particles) =
            job.numerics.particles.filter(|&count| count < FEW_PARTICLES && horizon.is_some())
        {
            warnings.push(format!(
                "{particles} particles bias the leverage in a way that no standard error shows"
            ));
        }
        if let Some(earlier) = earlier.filter(|earlier| earlier.valuation_date > market.valuation_date) {
            warnings.push(format!("the earlier run is dated {}, after this one", earlier.valuation_date));
        }
        let searched = if micro.free.is_empty() { Vec::new() } else { within_reach(job, &mut warnings)? };
        Ok(Self {
            job,
            chain,
            schedule,
            micro,
            macro_model,
            searched,
            sampling: Sampling::new(job),
            warnings,
        })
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
        let search = |model: &str, space: &Space, budget: Budget| match (space.free.is_empty(), space.warm) {
            (true, true) => format!("hold the {model} model's parameters"),
            (true, false) => format!("use the {model} model's parameters as given"),
            (false, _) => format!(
                "search for the {model} model's {}: up to {} global and {} local evaluations",
                space.free_names(),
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
        lines.extend(self.warnings.iter().map(|warning| format!("warn that {warning}")));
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
        let Some(schedule) = &self.schedule else { return vec![(Phase::Smiles, fit)] };
        let cost = |blocks: &Blocks, steps: u64| {
            (blocks.paths() * steps + 2 * blocks.particles() * schedule.steps() as u64) as f64
        };
        let micro = |blocks: &Blocks| cost(blocks, schedule.future_steps(0));
        let index_alone = |blocks: &Blocks| cost(blocks, schedule.steps() as u64);
        let weight = |asked: bool| f64::from(u8::from(asked));
        let (budget, searches) = (Budget::micro(job, &self.micro), weight(!self.micro.free.is_empty()));
        let (has_macro, shifts) = (weight(self.macro_model.is_some()), weight(self.compares()));
        let rungs = weight(job.risk.vega) * self.chain.expiries().len() as f64;
        let bumps = BUMP_COST * (shifts + 2.0 * rungs + 4.0 * weight(job.risk.delta));
        let both = |blocks: &Blocks| micro(blocks) + has_macro * index_alone(blocks);
        let pricing =
            both(&sampling.pricing.first) + (weight(bumps > 0.0) + bumps) * both(&sampling.risk.first);
        let local =
            budget.local as f64 * (fit + micro(&sampling.local_search)) + 2.0 * micro(&sampling.anchor);
        let index_vols = weight(!job.market.index_options.is_empty() || self.macro_model.is_some());
        vec![
            (Phase::GlobalSearch, searches * budget.global as f64 * (fit + micro(&sampling.global_search))),
            (Phase::LocalSearch, searches * local),
            (Phase::Smiles, fit + index_vols * (1.0 + 0.5 * has_macro) * micro(&sampling.index_vols)),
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
    warnings: &mut Vec<String>,
) -> Result<(Space, Option<Space>), String> {
    let mut micro = Space::new(&MICRO_PARAMETERS, &job.micro);
    let mut macro_model = job.macro_model.map(|parameters| Space::new(&MACRO_PARAMETERS, &parameters));
    let no_quotes = job.market.index_options.is_empty();
    if let Some(earlier) = earlier {
        warnings.extend(micro.carry_over("micro", &earlier.micro.parameters, no_quotes)?);
        if let Some((space, before)) = macro_model.as_mut().zip(earlier.macro_model.as_ref()) {
            warnings.extend(space.carry_over("macro", &before.parameters, no_quotes)?);
        }
    }
    if no_quotes && !micro.free.is_empty() {
        return Err(format!(
            "the micro model has free parameters ({}), but no index options to fit them to: add `market.index_options`, \
             fix them with numbers, or hold an earlier run's with --from",
            micro.free_names()
        ));
    }
    for (model, space) in [("micro", Some(&micro)), ("macro", macro_model.as_ref())] {
        if let Some(space) = space.filter(|space| space.free.is_empty()) {
            space
                .dynamics(&[])
                .check()
                .map_err(|cause| format!("the {model} model's parameters: {cause}"))?;
        }
    }
    Ok((micro, macro_model))
}

/// The index options that enough paths reach for their vols to move smoothly with the parameters.
fn within_reach(job: &Job, warnings: &mut Vec<String>) -> Result<Vec<IndexOption>, StudyError> {
    let is_near = |option: &IndexOption| {
        libm::log(option.moneyness).abs()
            <= FURTHEST_SEARCHED * option.vol * job.market.years_to(option.expiry).sqrt()
    };
    let (near, far): (Vec<IndexOption>, _) = job.market.index_options.iter().copied().partition(is_near);
    let cause = format!("over {FURTHEST_SEARCHED} deviations from the money, where too few paths go");
    if near.is_empty() {
        return Err(StudyError::Input(format!("every index option is {cause}; the search needs one nearer")));
    }
    let warning = |IndexOption { expiry, moneyness, .. }| {
        format!("the search leaves out the index option of {expiry} at moneyness {moneyness}: it is {cause}")
    };
    warnings.extend(far.into_iter().map(warning));
    Ok(near)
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

pub fn schedule(job: &Job, smiles: &[Smile], horizon: Date) -> Result<Schedule, CurveGap> {
    let default = Stepping::suited_to(smiles);
    let stepping = Stepping {
        steps_per_day: job.numerics.steps_per_day.unwrap_or(default.steps_per_day),
        waiting_stride: job.numerics.waiting_stride.unwrap_or(default.waiting_stride),
    };
    Schedule::micro(&job.market, horizon, stepping)
}
