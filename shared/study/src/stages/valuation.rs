//! From blocks' means to prices, sensitivities and gaps, each with its standard error.
//!
//! Every figure is first formed block by block, so sums, differences and ratios carry the
//! correlation that shared paths give them.

use contango_quant::estimate::Estimate;
use contango_quant::products::Status;
use contango_quant::simulation::BookMeans;

use super::bumps::{Asset, Bucket, Bump, ByTrade, RiskBlock, Spot};
use super::ladder::Rung;
use crate::job::{Job, Product};
use crate::plan::Plan;
use crate::results::{Book, CommodityRisk, Delta, Ending, Gap, ProductResult, Valuation, Vega, Verdict};

/// A gap of this many vol shifts is relevant.
const RELEVANT: f64 = 0.5;

/// What the blocks of one model have given.
pub struct Samples {
    pub spots: Vec<Spot>,
    has_vol_shift: bool,
    rungs: Vec<Rung>,
    /// The bias that a trade's ramps can leave in a delta, as a share of it.
    biases: ByTrade,
    pub price_blocks: Vec<BookMeans>,
    pub risk_blocks: Vec<RiskBlock>,
    /// The changes of price under each of the macro model's [`Refits`](super::macro_model::Refits) of
    /// the same name. The micro model has none.
    pub vol_noise: Vec<ByTrade>,
    pub shift_noise: Vec<ByTrade>,
}

/// Weights of trades, by their place in the book.
type Position = [(usize, f64)];

fn total(position: &Position, by_trade: &[f64]) -> f64 {
    position.iter().map(|&(trade, weight)| weight * by_trade[trade]).sum()
}

fn estimate<B>(blocks: &[B], figure: impl Fn(&B) -> f64) -> Estimate {
    Estimate::from_blocks(blocks.iter().map(figure).collect::<Vec<_>>())
}

/// The standard error that comes from the `noise` of the vols that the model was fitted to. No number
/// of pricing paths shows it.
fn fit_error(noise: &[ByTrade], position: &Position) -> f64 {
    if noise.is_empty() { 0.0 } else { estimate(noise, |changes| total(position, changes)).stderr }
}

impl Samples {
    pub fn new(spots: Vec<Spot>, has_vol_shift: bool, rungs: Vec<Rung>, biases: ByTrade) -> Self {
        Self {
            spots,
            has_vol_shift,
            rungs,
            biases,
            price_blocks: Vec::new(),
            risk_blocks: Vec::new(),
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
        let change = estimate(&self.risk_blocks, |block| total(position, &block.changes[&Bump::VolShift]));
        self.with_vega_bias(position, change).widened(fit_error(&self.shift_noise, position))
    }

    /// `notional` is what the position is multiplied by in a hedge.
    fn deltas(&self, job: &Job, position: &Position, notional: Option<f64>) -> Vec<Delta> {
        let delta = |Spot { asset, price, .. }: &Spot| {
            let Asset::Future(future) = asset else { return None };
            let per_share = estimate(&self.risk_blocks, |block| total(position, &block.deltas[asset]));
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

    /// That of the commodity `root`, or of all.
    fn index_delta(&self, position: &Position, root: Option<&str>) -> Estimate {
        let counts = |asset: &Asset| {
            root.is_none() || matches!(asset, Asset::Future(it) if Some(&it.root[..]) == root)
        };
        let held = || self.spots.iter().filter(|spot| spot.is_held && counts(&spot.asset));
        let sum = |block: &RiskBlock| held().map(|spot| total(position, &block.deltas[&spot.asset])).sum();
        self.with_delta_bias(position, estimate(&self.risk_blocks, sum))
    }

    fn by_commodity(&self, job: &Job, position: &Position) -> Vec<CommodityRisk> {
        let is_micro = self.spots.iter().all(|spot| spot.asset != Asset::Index);
        let risk = |root: &String| {
            let own = self
                .rungs
                .iter()
                .filter(|rung| matches!(&rung.bucket, Bucket::Future(it, _) if it.root == *root));
            CommodityRisk {
                root: root.clone(),
                index_delta: job.risk.delta.then(|| self.index_delta(position, Some(root))),
                total_vega: job.risk.vega.then(|| self.vega(position, own)),
            }
        };
        let is_asked = is_micro && job.index.is_composite() && (job.risk.delta || job.risk.vega);
        job.index.constituents.keys().filter(|_| is_asked).map(risk).collect()
    }

    /// The sum of the vegas of `rungs`.
    fn vega<'r>(&self, position: &Position, rungs: impl Iterator<Item = &'r Rung> + Clone) -> Estimate {
        let sum = |block: &RiskBlock| {
            rungs.clone().map(|rung| rung.vega(|bump| total(position, &block.changes[&bump]))).sum()
        };
        self.with_vega_bias(position, estimate(&self.risk_blocks, sum))
    }

    fn value(&self, job: &Job, position: &Position, notional: Option<f64>) -> Valuation {
        let vega = |rung: &Rung| {
            let (contract, expiry) = match rung.bucket {
                Bucket::Future(ref future, expiry) => (Some(future.code()), expiry),
                Bucket::IndexExpiry(expiry) => (None, expiry),
            };
            Vega { contract, expiry, estimate: self.vega(position, std::iter::once(rung)), bump: rung.bump }
        };
        let price = estimate(&self.price_blocks, |block| total(position, &block.prices));
        Valuation {
            price: price.widened(fit_error(&self.vol_noise, position)),
            vol_shift: self.has_vol_shift.then(|| self.vol_shift(position)),
            index_delta: job.risk.delta.then(|| self.index_delta(position, None)),
            by_commodity: self.by_commodity(job, position),
            deltas: if job.risk.delta { self.deltas(job, position, notional) } else { Vec::new() },
            vegas: self.rungs.iter().map(vega).collect(),
            total_vega: job.risk.vega.then(|| self.vega(position, self.rungs.iter())),
            endings: Vec::new(),
        }
    }

    fn value_product(&self, Plan { job, markets, .. }: &Plan, trade: usize) -> Valuation {
        let Product { notional, trade: terms, .. } = &job.products[trade];
        let dates = markets.dates(terms).into_iter().enumerate();
        let can_end = terms.can_end_early() && markets.status(terms) != Status::Ended;
        let live = dates.filter(|&(_, date)| can_end && date >= markets.valuation_date);
        let endings = live.map(|(i, date)| Ending {
            date,
            probability: estimate(&self.price_blocks, |block| block.endings[trade][i]),
        });
        Valuation { endings: endings.collect(), ..self.value(job, &[(trade, 1.0)], *notional) }
    }
}

pub fn value_book(plan: &Plan, micro: &Samples, macro_model: Option<&Samples>) -> (Vec<ProductResult>, Book) {
    let job = plan.job;
    let product = |(trade, product): (usize, &Product)| ProductResult {
        name: product.name.clone(),
        kind: product.trade.terms.kind().into(),
        notional: product.notional,
        status: plan.markets.status(&product.trade),
        micro: micro.value_product(plan, trade),
        macro_model: macro_model.map(|samples| samples.value_product(plan, trade)),
        gap: macro_model.filter(|_| micro.has_vol_shift).map(|samples| gap(micro, samples, trade)),
    };
    let position: Vec<_> =
        job.products.iter().map(|product| product.notional.unwrap_or(1.0)).enumerate().collect();
    let hedged = job.products.iter().any(|product| product.notional.is_some()).then_some(1.0);
    let book = Book {
        micro: micro.value(job, &position, hedged),
        macro_model: macro_model.map(|samples| samples.value(job, &position, hedged)),
    };
    (job.products.iter().enumerate().map(product).collect(), book)
}

fn gap(micro: &Samples, macro_model: &Samples, trade: usize) -> Gap {
    let position = [(trade, 1.0)];
    let blocks = micro.price_blocks.iter().zip(&macro_model.price_blocks);
    let differences = blocks.map(|(micro, macro_model)| micro.prices[trade] - macro_model.prices[trade]);
    let difference = Estimate::from_blocks(differences).widened(fit_error(&macro_model.vol_noise, &position));
    let [per_micro_shift, per_macro_shift] =
        [micro, macro_model].map(|samples| difference.over(samples.vol_shift(&position)));
    let verdict = match (per_micro_shift.map(verdict), per_macro_shift.map(verdict)) {
        (Some(micro), Some(macro_model)) if micro == macro_model => micro,
        // Nothing is random, as for an option that has been knocked out.
        (None, None) if difference.value == 0.0 => Verdict::NotRelevant,
        _ => Verdict::Undecided,
    };
    Gap { difference, per_micro_shift, per_macro_shift, verdict }
}

fn verdict(gap: Estimate) -> Verdict {
    if gap.value.abs() - gap.half_width() >= RELEVANT {
        Verdict::Relevant
    } else if gap.value.abs() + gap.half_width() < RELEVANT {
        Verdict::NotRelevant
    } else {
        Verdict::Undecided
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_the_whole_interval_on_one_side_of_a_half() {
        let cases = [
            (0.3, Verdict::NotRelevant),
            (0.45, Verdict::Undecided),
            (-0.55, Verdict::Undecided),
            (-0.7, Verdict::Relevant),
        ];
        for (value, expected) in cases {
            assert_eq!(verdict(Estimate { value, stderr: 0.05 }), expected, "{value}");
        }
    }
}
