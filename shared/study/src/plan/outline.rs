//! A plan in words, and in work for the progress bar.

use contango_quant::simulation::Schedule;

use super::budget::Budget;
use super::commodity::CommodityPlan;
use super::sampling::{BUMP_COST, Blocks, Rounds, Sampling, SearchBlocks, TANGENT_COST};
use super::space::Space;
use super::{Plan, spread_plan};
use crate::job::SearchMethod;
use crate::progress::Phase;

fn search_line(model: &str, space: &Space, budget: Budget) -> String {
    match (space.free.is_empty(), space.holds_any()) {
        (true, true) => format!("hold the {model} model's parameters"),
        (true, false) => format!("use the {model} model's parameters as given"),
        (false, _) => format!(
            "search for the {model} model's {}: up to {} global and {} local evaluations",
            space.names(|_| true),
            budget.global,
            budget.local
        ),
    }
}

/// The steps of futures and particles that `blocks` take.
fn cost(schedule: Option<&Schedule>, blocks: &Blocks) -> f64 {
    schedule.map_or(0.0, |it| {
        (blocks.paths() * it.future_steps(0) + 2 * blocks.particles() * it.steps() as u64) as f64
    })
}

fn weight(is_asked: bool) -> f64 {
    f64::from(u8::from(is_asked))
}

impl CommodityPlan<'_> {
    fn describe(&self, sampling: &Sampling) -> Vec<String> {
        let used = self.chain.left_out().filter(Option::is_none).count();
        let (quotes, expiries) = (self.market.futures_options.len(), self.chain.expiries().len());
        let mut lines = vec![
            format!("fit the local vol to {used} of {quotes} futures options, on {expiries} expiries"),
            search_line("micro", &self.micro, Budget::micro(self.job, &self.micro)),
        ];
        if !self.spreads.quotes.is_empty() {
            let (priced, paths, usable) =
                (self.spreads.priced().len(), sampling.spreads.paths(), self.spreads.usable().count());
            lines.push(format!(
                "price {priced} spread options on {paths} fresh paths; {usable} count in the fit"
            ));
        }
        lines
            .into_iter()
            .map(|line| self.label().map(|root| format!("{root}: {line}")).unwrap_or(line))
            .collect()
    }

    /// The work of one fit of its smiles.
    fn fit_work(&self) -> f64 {
        3e5 * self.chain.expiries().len() as f64
    }

    fn work(&self, sampling: &Sampling) -> [(Phase, f64); 3] {
        let of_spreads = |options: &[_], blocks: &Blocks| {
            cost(spread_plan::schedule(self.market, options, &self.first_resolution()).as_ref(), blocks)
        };
        let searched_spreads: Vec<_> = self.searched.spreads.iter().map(|quote| quote.option).collect();
        let evaluation = |blocks: &SearchBlocks| {
            let index = weight(!self.searched.index.is_empty()) * cost(self.schedule.as_ref(), &blocks.index);

            weight(!self.micro.free.is_empty())
                * (self.fit_work() + index + of_spreads(&searched_spreads, &blocks.spreads))
        };
        let budget = Budget::micro(self.job, &self.micro);
        // A trust region seldom needs all its budget, and spends most of it on few paths.
        let local_share = if budget.method == SearchMethod::Direct { 1.0 } else { 0.3 };
        let local = local_share * budget.local as f64 * evaluation(&sampling.full_search);
        [
            (Phase::GlobalSearch, budget.global as f64 * evaluation(&sampling.coarse_search)),
            (Phase::LocalSearch, local + evaluation(&sampling.anchor)),
            (Phase::Smiles, self.fit_work() + of_spreads(&self.spreads.priced(), &sampling.spreads)),
        ]
    }
}

impl Plan<'_> {
    /// A line for each stage.
    pub fn describe(&self) -> Vec<String> {
        let Self { job, sampling, .. } = self;
        let mut lines: Vec<String> = self.commodities.iter().flat_map(|it| it.describe(sampling)).collect();
        if let (Some(schedule), Some(horizon)) = (&self.schedule, self.horizon()) {
            let of = if job.commodities.len() > 1 {
                format!(" of {}", schedule.roots().join(", "))
            } else {
                String::new()
            };
            lines.push(format!(
                "simulate {} futures{of} until {horizon}: {} time steps, {} future-steps a path",
                schedule.contracts().len(),
                schedule.index_alone().steps(),
                schedule.future_steps(0)
            ));
        }
        let quotes = job.index_options.len()
            + self.commodities.iter().map(|it| it.market.index_options.len()).sum::<usize>();
        if quotes > 0 {
            lines
                .push(format!("price {quotes} index options on {} fresh paths", sampling.index_vols.paths()));
        }
        lines.extend(
            self.macro_model.iter().map(|space| search_line("macro", space, Budget::macro_model(job, space))),
        );
        if !job.products.is_empty() {
            let paths = |rounds: Rounds| {
                let more = rounds
                    .stderr
                    .map(|stderr| format!(", and more until standard errors are at most {stderr}"));
                format!("on {} paths{}", rounds.first.paths(), more.unwrap_or_default())
            };
            let solved = job.products.iter().filter(|product| product.solve.is_some()).count();
            lines.extend((solved > 0).then(|| {
                format!("solve for a term of {solved} products on {} paths", sampling.solving().paths())
            }));
            lines.push(format!("price {} products {}", job.products.len(), paths(sampling.pricing)));
            let risks = [
                (job.risk.compare, "compare the models"),
                (job.risk.delta, "give deltas"),
                (job.risk.vega, "give vega ladders"),
                (job.risk.smile, "give skew and curvature ladders"),
                (job.risk.gamma, "give gammas"),
            ];
            lines.extend(
                risks
                    .iter()
                    .filter(|(asked, _)| *asked)
                    .map(|(_, line)| format!("{line} {}", paths(sampling.risk))),
            );
            let repricings = self.repricings().into_iter().filter(|&(_, models, _)| models > 0);
            lines.extend(repricings.map(|(purpose, models, blocks)| {
                format!("price {models} models {purpose}, each on {} paths", blocks.paths())
            }));
        }
        if self.commodities.iter().any(|it| it.schedule.is_some() || it.spreads.last_expiry().is_some()) {
            lines.push(
                "check each model against its own smiles, and refine its steps and particles if need be"
                    .into(),
            );
        }
        lines
    }

    /// What the book is priced again for, in how many models, and on which blocks.
    fn repricings(&self) -> [(&'static str, usize, Blocks); 6] {
        let (Self { job, sampling, .. }, held) = (self, self.held().count());
        let parameters: usize = self.held().map(|it| it.commodity.micro.len() + it.micro.free.len()).sum();
        let scenarios = job.scenarios.len() + job.grid.as_ref().map_or(0, |grid| grid.vols.len());
        let count =
            |is_asked: bool, models: usize| if is_asked && !job.products.is_empty() { models } else { 0 };
        [
            ("for theta", count(job.risk.theta, 2), sampling.repricing),
            ("for the scenarios", count(scenarios > 0, 1 + scenarios), sampling.repricing),
            (
                "for cross-gammas",
                count(job.risk.gamma && held > 1, 1 + held * (held + 1)),
                sampling.repricing,
            ),
            (
                "for the correlations",
                count(job.risk.correlation, held * held.saturating_sub(1)),
                sampling.slopes,
            ),
            ("for the parameters", count(job.risk.parameters, 1 + 2 * parameters), sampling.slopes),
            (
                "to explain the change since the earlier run",
                count(self.explained_from.is_some(), 7),
                sampling.repricing,
            ),
        ]
    }

    /// The expected work of each phase, in steps of one future, for the time left. A phase may come twice.
    pub fn work(&self) -> Vec<(Phase, f64)> {
        let Self { job, sampling, .. } = self;
        let macro_schedule = self.macro_model.as_ref().and(self.schedule.as_ref()).map(Schedule::index_alone);
        let (micro, index_alone) =
            (|blocks| cost(self.schedule.as_ref(), blocks), |blocks| cost(macro_schedule.as_ref(), blocks));
        let (has_macro, shifts) = (weight(self.macro_model.is_some()), weight(self.compares()));
        let rungs = |plan: &CommodityPlan| weight(job.risk.vega) * plan.chain.expiries().len() as f64;
        let tangents = (1.0 + 2.0 * weight(job.risk.smile)) * self.held().map(rungs).fold(0.0, f64::max);
        let bumps =
            BUMP_COST * (shifts + weight(job.risk.delta) + weight(job.risk.gamma)) + TANGENT_COST * tangents;
        let both = |blocks| micro(blocks) + index_alone(blocks);
        let pricing =
            both(&sampling.pricing.first) + (weight(bumps > 0.0) + bumps) * both(&sampling.risk.first);
        let index_vols = weight(!job.quoted_index_options().is_empty() || self.macro_model.is_some());
        let together = [
            (Phase::Smiles, index_vols * (1.0 + 0.5 * has_macro) * micro(&sampling.index_vols)),
            (
                Phase::MacroFit,
                has_macro
                    * (3e8 + 3.0 * shifts * micro(&sampling.vol_shifts) + index_alone(&sampling.macro_vols)),
            ),
            (Phase::Bumps, self.held().map(|it| weight(job.risk.vega) * it.fit_work()).sum()),
            (
                Phase::Repricing,
                self.repricings()
                    .iter()
                    .map(|(_, models, blocks)| *models as f64 * cost(self.schedule.as_ref(), blocks))
                    .sum(),
            ),
            (Phase::Pricing, weight(!job.products.is_empty()) * pricing),
        ];
        self.commodities.iter().flat_map(|it| it.work(sampling)).chain(together).collect()
    }
}
