//! From blocks' means to prices, sensitivities and gaps, each with its standard error.
//!
//! Every figure is first formed block by block, so sums, differences and ratios carry the
//! correlation that shared paths give them.

mod gap;

use std::collections::BTreeSet;

use contango_quant::estimate::Estimate;
use contango_quant::products::Payoff;
use contango_quant::simulation::TradeMeans;
use contango_quant::underlying::Underlying;
use rayon::prelude::*;

use super::bumps::{Asset, Bucket, ByTrade, FutureName, Position, RiskBlocks, RungName, Spot, total};
use super::cash_flows;
use super::hedge::HedgeOption;
use super::ladder::Rung;
use crate::job::{Job, Product};
use crate::plan::Plan;
use crate::plan::scenarios::Shape;
use crate::results::{Book, CommodityRisk, Delta, HedgeLeg, ProductResult, SmileRisk, Valuation, Vega};

/// The ramps' bias in a gamma, over that in a delta.
pub const GAMMA_BIAS: f64 = 5.0;

/// What the blocks of one model have given.
pub struct Samples {
    pub spots: Vec<Spot>,
    has_vol_shift: bool,
    rungs: Vec<Rung>,
    /// The bias that a trade's ramps can leave in a delta, as a share of it.
    biases: ByTrade,
    /// By trade and flow, the derivative of its discount factor by the rate.
    durations: Vec<Vec<f64>>,
    pub hedge_options: Vec<HedgeOption>,
    pub price_blocks: Vec<Vec<TradeMeans>>,
    pub risk: RiskBlocks,
    /// The changes of price under each of the macro model's [`Refits`](super::macro_model::Refits) of
    /// the same name. The micro model has none.
    pub vol_noise: Vec<ByTrade>,
    pub shift_noise: Vec<ByTrade>,
}

/// A position, and what it is exposed to.
struct Holding<'a> {
    position: &'a Position,
    /// The part of it that is not on the job's index alone.
    elsewhere: &'a Position,
    /// The commodities that it reads.
    roots: Vec<&'a str>,
    /// What it is multiplied by in a hedge.
    notional: Option<f64>,
}

fn estimate<B>(blocks: &[B], figure: impl Fn(&B) -> f64) -> Estimate {
    Estimate::from_blocks(blocks.iter().map(figure).collect::<Vec<_>>())
}

fn of_position(blocks: &[ByTrade], position: &Position) -> Estimate {
    estimate(blocks, |block| total(position, block))
}

/// A position's figure in each block.
fn by_block<'a>(blocks: &'a [ByTrade], position: &'a Position) -> impl Iterator<Item = f64> + 'a {
    blocks.iter().map(|block| total(position, block))
}

/// The standard error that comes from the `noise` of the vols that the model was fitted to. No number
/// of pricing paths shows it.
fn fit_error(noise: &[ByTrade], position: &Position) -> f64 {
    if noise.is_empty() { 0.0 } else { of_position(noise, position).stderr }
}

impl Samples {
    pub fn new(
        spots: Vec<Spot>,
        has_vol_shift: bool,
        rungs: Vec<Rung>,
        biases: ByTrade,
        durations: Vec<Vec<f64>>,
    ) -> Self {
        Self {
            spots,
            has_vol_shift,
            rungs,
            biases,
            durations,
            hedge_options: Vec::new(),
            price_blocks: Vec::new(),
            risk: RiskBlocks::default(),
            vol_noise: Vec::new(),
            shift_noise: Vec::new(),
        }
    }

    /// A figure made from deltas, with the smoothing's bias in its error.
    fn with_delta_bias(&self, position: &Position, delta: Estimate) -> Estimate {
        delta.widened(self.bias(position) * delta.value)
    }

    /// The same for a figure made from changes of vol, where the bias is about twice as large.
    fn with_vega_bias(&self, position: &Position, change: Estimate) -> Estimate {
        change.widened(2.0 * self.bias(position) * change.value)
    }

    fn bias(&self, position: &Position) -> f64 {
        position.iter().map(|&(trade, _)| self.biases[trade]).fold(0.0, f64::max)
    }

    fn vol_shift(&self, position: &Position) -> Estimate {
        let change = of_position(&self.risk.vol_shift, position);
        self.with_vega_bias(position, change).widened(fit_error(&self.shift_noise, position))
    }

    fn deltas(&self, job: &Job, &Holding { position, ref roots, notional, .. }: &Holding) -> Vec<Delta> {
        let delta = |Spot { asset, price, .. }: &Spot| {
            let Asset::Future(future) = asset else { return None };
            roots.contains(&&future.root[..]).then_some(())?;
            let per_share = of_position(&self.risk.deltas[asset], position);
            let (estimate, lot_size) = (
                self.with_delta_bias(position, per_share).scaled(1.0 / price),
                job.commodity(&future.root)?.lot_size,
            );
            Some(Delta {
                contract: future.code(),
                estimate,
                hedge_lots: notional.map(|notional| estimate.scaled(-notional / lot_size)),
            })
        };
        self.spots.iter().filter_map(delta).collect()
    }

    /// That of the commodity `root`, or of all. The job's index moves with the futures that it holds, and any
    /// other underlying with all of them.
    fn index_delta(&self, holding: &Holding, root: Option<&str>) -> Estimate {
        let counts = |spot: &&Spot| {
            root.is_none() || matches!(&spot.asset, Asset::Future(it) if Some(&it.root[..]) == root)
        };
        let moved = |spot: &Spot| if spot.is_held { holding.position } else { holding.elsewhere };
        let terms = self
            .spots
            .iter()
            .filter(counts)
            .map(|spot| by_block(&self.risk.deltas[&spot.asset], moved(spot)));
        self.with_delta_bias(holding.position, Estimate::from_blocks(self.sum(terms)))
    }

    /// Adds figures up, block by block. With no figure at all, two blocks of zero give an estimate of zero.
    fn sum(&self, terms: impl Iterator<Item = impl Iterator<Item = f64>>) -> Vec<f64> {
        let blocks = self.risk.vegas.values().chain(self.risk.deltas.values()).next().map_or(2, Vec::len);
        terms.fold(vec![0.0; blocks], |mut sums, term| {
            sums.iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
            sums
        })
    }

    /// Of one ladder, the rungs of the index and those of any of `roots`.
    fn rungs_of<'r>(&'r self, shape: Shape, roots: &'r [&str]) -> impl Iterator<Item = &'r Rung> + Clone {
        let is_read =
            |bucket: &Bucket| !matches!(bucket, Bucket::Future(it, _) if !roots.contains(&&it.root[..]));
        self.rungs.iter().filter(move |rung| rung.name.1 == shape && is_read(&rung.name.0))
    }

    fn gamma(&self, position: &Position) -> Estimate {
        let gamma = of_position(&self.risk.gammas, position);
        gamma.widened(GAMMA_BIAS * self.bias(position) * gamma.value)
    }

    fn rho(&self, position: &Position) -> Estimate {
        let of_trade = |means: &TradeMeans, durations: &[f64]| {
            means.cash.iter().zip(durations).map(|(cash, duration)| cash * duration).sum::<f64>()
        };
        let discounting = estimate(&self.price_blocks, |block| {
            position
                .iter()
                .map(|&(trade, weight)| weight * of_trade(&block[trade], &self.durations[trade]))
                .sum()
        });
        if self.risk.carry.is_empty() {
            return discounting;
        }
        let carry = self.with_delta_bias(position, of_position(&self.risk.carry, position));
        Estimate { value: discounting.value + carry.value, ..discounting.widened(carry.stderr) }
    }

    fn smile_risk(&self, Holding { position, roots, .. }: &Holding) -> Vec<SmileRisk> {
        let risk = |(skew, curvature): (&Rung, &Rung)| {
            let Bucket::Future(ref future, expiry) = skew.name.0 else { return None };
            let [skew, curvature] = [skew, curvature].map(|rung| self.vega(position, std::iter::once(rung)));
            Some(SmileRisk { contract: future.code(), expiry, skew, curvature })
        };
        self.rungs_of(Shape::Skew, roots)
            .zip(self.rungs_of(Shape::Curvature, roots))
            .filter_map(risk)
            .collect()
    }

    fn vega_hedge(
        &self,
        job: &Job,
        &Holding { position, ref roots, notional, .. }: &Holding,
    ) -> Vec<HedgeLeg> {
        let Some(notional) = notional.filter(|_| !self.hedge_options.is_empty()) else { return Vec::new() };
        let is_read = |future: &FutureName| roots.contains(&&future.root[..]);
        let options = || self.hedge_options.iter().filter(|option| is_read(&option.future));
        let lots = |option: &HedgeOption| {
            let of_rung = |&(ref rung, lots): &(RungName, f64)| {
                by_block(&self.risk.vegas[rung], position).map(move |vega| -notional * lots * vega)
            };
            self.sum(option.lots_per_vega.iter().map(of_rung))
        };
        let of_option = |option: &HedgeOption| HedgeLeg {
            contract: option.future.code(),
            option: Some(option.listed.clone()),
            lots: self.with_vega_bias(position, Estimate::from_blocks(lots(option))),
        };
        let of_future = |future: &FutureName| {
            let (asset, lot_size) = (Asset::Future(future.clone()), job.commodity(&future.root)?.lot_size);
            let of_trades = self.spots.iter().find(|spot| spot.asset == asset).map(|spot| {
                (by_block(&self.risk.deltas[&asset], position).collect(), notional / (spot.price * lot_size))
            });
            let of_options = options().filter(|it| it.future == *future).map(|it| (lots(it), it.delta));
            let terms = of_trades.into_iter().chain(of_options);
            let held = self.sum(terms.map(|(blocks, weight)| blocks.into_iter().map(move |it| weight * it)));
            Some(HedgeLeg {
                contract: future.code(),
                option: None,
                lots: self.with_vega_bias(position, Estimate::from_blocks(held)).scaled(-1.0),
            })
        };
        let simulated = self
            .spots
            .iter()
            .filter_map(|spot| if let Asset::Future(future) = &spot.asset { Some(future) } else { None });
        let futures: BTreeSet<&FutureName> = options()
            .map(|it| &it.future)
            .chain(simulated)
            .filter(|it| job.risk.delta && is_read(it))
            .collect();
        options().map(of_option).chain(futures.into_iter().filter_map(of_future)).collect()
    }

    fn by_commodity(&self, job: &Job, holding: &Holding) -> Vec<CommodityRisk> {
        let is_micro = self.spots.iter().all(|spot| spot.asset != Asset::Index);
        let risk = |&root: &&str| CommodityRisk {
            root: root.into(),
            index_delta: job.risk.delta.then(|| self.index_delta(holding, Some(root))),
            total_vega: job
                .risk
                .vega
                .then(|| self.vega(holding.position, self.rungs_of(Shape::Level, &[root]))),
        };
        let is_asked = is_micro && holding.roots.len() > 1 && (job.risk.delta || job.risk.vega);
        holding.roots.iter().filter(|_| is_asked).map(risk).collect()
    }

    /// The sum of the vegas of `rungs`.
    fn vega<'r>(&self, position: &Position, rungs: impl Iterator<Item = &'r Rung>) -> Estimate {
        let sums = self.sum(rungs.map(|rung| by_block(&self.risk.vegas[&rung.name], position)));
        self.with_vega_bias(position, Estimate::from_blocks(sums))
    }

    fn value(&self, job: &Job, holding: &Holding) -> Valuation {
        let (position, rungs) = (holding.position, self.rungs_of(Shape::Level, &holding.roots));
        let vega = |rung: &Rung| {
            let (contract, expiry) = match rung.name.0 {
                Bucket::Future(ref future, expiry) => (Some(future.code()), expiry),
                Bucket::IndexExpiry(expiry) => (None, expiry),
            };
            Vega { contract, expiry, estimate: self.vega(position, std::iter::once(rung)), bump: rung.bump() }
        };
        let price = estimate(&self.price_blocks, |block| {
            position.iter().map(|&(trade, weight)| weight * block[trade].price).sum()
        });
        Valuation {
            price: price.widened(fit_error(&self.vol_noise, position)),
            vol_shift: self.has_vol_shift.then(|| self.vol_shift(position)),
            index_delta: job.risk.delta.then(|| self.index_delta(holding, None)),
            by_commodity: self.by_commodity(job, holding),
            deltas: if job.risk.delta { self.deltas(job, holding) } else { Vec::new() },
            vegas: rungs.clone().map(vega).collect(),
            total_vega: job.risk.vega.then(|| self.vega(position, rungs)),
            index_gamma: job.risk.gamma.then(|| self.gamma(position)),
            rho: job.risk.rho.then(|| self.rho(position)),
            smile_risk: self.smile_risk(holding),
            vega_hedge: self.vega_hedge(job, holding),
            ..Valuation::default()
        }
    }

    fn value_product(&self, Plan { job, markets, .. }: &Plan, trade: usize, payoff: &Payoff) -> Valuation {
        let (position, roots, notional) =
            (&[(trade, 1.0)], markets.roots_of_all(payoff.series()), job.products[trade].notional);
        let holding = Holding {
            position,
            elsewhere: if payoff.is_on_index() { &[] } else { position },
            roots,
            notional,
        };
        cash_flows::add(
            self.value(job, &holding),
            payoff,
            &self.price_blocks.iter().map(|block| &block[trade]).collect::<Vec<_>>(),
        )
    }
}

/// `payoffs` are those of the job's products. The macro model values only those on the job's index.
pub fn value_book(
    plan: &Plan,
    payoffs: &[Payoff],
    micro: &Samples,
    macro_model: Option<&Samples>,
) -> (Vec<ProductResult>, Book) {
    let job = plan.job;
    let product = |(trade, (product, payoff)): (usize, (&Product, &Payoff))| {
        let macro_model = macro_model.filter(|_| payoff.is_on_index());
        ProductResult {
            name: product.name.clone(),
            kind: product.deal.terms.kind().into(),
            notional: product.notional,
            underlying: (product.deal.underlying != Underlying::INDEX)
                .then(|| product.deal.underlying.to_string()),
            status: payoff.status,
            solved: None,
            micro: micro.value_product(plan, trade, payoff),
            macro_model: macro_model.map(|samples| samples.value_product(plan, trade, payoff)),
            gap: macro_model.filter(|_| micro.has_vol_shift).map(|samples| gap::gap(micro, samples, trade)),
        }
    };
    let position: Vec<_> =
        job.products.iter().map(|product| product.notional.unwrap_or(1.0)).enumerate().collect();
    let elsewhere: Vec<_> =
        position.iter().copied().filter(|&(trade, _)| !payoffs[trade].is_on_index()).collect();
    let (roots, notional) = (
        plan.markets.roots_of_all(plan.needs.keys()),
        job.products.iter().any(|it| it.notional.is_some()).then_some(1.0),
    );
    let holding = Holding { position: &position, elsewhere: &elsewhere, roots, notional };
    let book = Book {
        micro: micro.value(job, &holding),
        macro_model: macro_model.filter(|_| elsewhere.is_empty()).map(|it| it.value(job, &holding)),
    };
    (job.products.par_iter().zip(payoffs).enumerate().map(product).collect(), book)
}
