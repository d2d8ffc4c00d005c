//! A plan in words, and in work for the progress bar.

use contango_quant::simulation::Schedule;

use super::budget::Budget;
use super::sampling::{BUMP_COST, Blocks, Rounds, SearchBlocks};
use super::space::Space;
use super::{Plan, spread_plan};
use crate::job::SearchMethod;
use crate::progress::Phase;

impl Plan<'_> {
    /// A line for each stage.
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
            cost(spread_plan::schedule(job, options, &self.first_resolution()).as_ref(), blocks, |it| {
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
