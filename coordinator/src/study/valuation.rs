//! From blocks' means to prices, sensitivities and gaps, each with its standard error.
//!
//! Every figure is first formed block by block, so sums, differences and ratios carry the
//! correlation that shared paths give them.

use contango_quant::estimate::Estimate;
use contango_quant::products::Status;
use contango_quant::simulation::{BookMeans, Schedule};

use super::ladder::Rung;
use crate::job::{Job, Product};
use crate::results::{Book, Delta, Ending, Gap, ProductResult, Valuation, Vega, Verdict};

/// A gap of this many vol shifts is relevant.
const RELEVANT: f64 = 0.5;

/// What the blocks of one model have given.
pub struct Samples<'a> {
    schedule: &'a Schedule,
    /// Whether the first of each risk block's changes is the vol shift. The rungs' models follow.
    shifted: bool,
    rungs: Vec<Rung>,
    /// For each trade, the bias that its ramps can leave in a delta, as a share of it.
    biases: Vec<f64>,
    pub price_blocks: Vec<BookMeans>,
    pub risk_blocks: Vec<BookMeans>,
    /// The changes of price, by group and trade, under the macro model's jackknife of its vols, and
    /// then of their shifts. The micro model has none.
    pub jackknives: Vec<Vec<Vec<f64>>>,
}

const BASE: usize = 0;
const SHIFTED: usize = 1;

/// Weights of trades, by their place in the book.
type Position = [(usize, f64)];

fn total(position: &Position, by_trade: &[f64]) -> f64 {
    position.iter().map(|&(trade, weight)| weight * by_trade[trade]).sum()
}

fn estimate(blocks: &[BookMeans], figure: impl Fn(&BookMeans) -> f64) -> Estimate {
    Estimate::from_blocks(blocks.iter().map(figure).collect::<Vec<_>>())
}

impl<'a> Samples<'a> {
    pub fn new(schedule: &'a Schedule, shifted: bool, rungs: Vec<Rung>, biases: Vec<f64>) -> Self {
        Self {
            schedule,
            shifted,
            rungs,
            biases,
            price_blocks: Vec::new(),
            risk_blocks: Vec::new(),
            jackknives: Vec::new(),
        }
    }

    /// The standard error that comes from the noise of the vols that the model was fitted to. No
    /// number of pricing paths shows it.
    fn fit_error(&self, jackknife: usize, position: &Position) -> f64 {
        self.jackknives.get(jackknife).map_or(0.0, |groups| {
            Estimate::from_blocks(groups.iter().map(|changes| total(position, changes))).stderr
        })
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
        self.with_vega_bias(position, estimate(&self.risk_blocks, |block| total(position, &block.changes[0])))
            .widened(self.fit_error(SHIFTED, position))
    }

    /// `lots` turns the position's ∂V/∂F into lots of the future.
    fn value(&self, job: &Job, position: &Position, lots: Option<f64>) -> Valuation {
        let prices = self.schedule.prices();
        let delta = |(factor, contract): (usize, _)| {
            let estimate = self
                .with_delta_bias(
                    position,
                    estimate(&self.risk_blocks, |block| total(position, &block.deltas[factor])),
                )
                .scaled(1.0 / prices[factor].0);
            Delta {
                contract: job.market.code(contract),
                estimate,
                hedge_lots: lots.map(|lots| estimate.scaled(-lots)),
            }
        };
        let index_delta = |block: &BookMeans| {
            block
                .deltas
                .iter()
                .zip(&prices)
                .filter(|(_, (_, held))| *held)
                .map(|(deltas, _)| total(position, deltas))
                .sum()
        };
        let ladder = |block: &BookMeans| -> Vec<f64> {
            let mut changes =
                block.changes[usize::from(self.shifted)..].iter().map(|changes| total(position, changes));
            let vega = |rung: &Rung| {
                let moves = changes.by_ref().take(rung.local_vols.len());
                moves.zip([1.0, -1.0]).map(|(change, sign)| sign * change).sum::<f64>()
                    / (rung.local_vols.len() as f64 * rung.bump)
            };
            self.rungs.iter().map(vega).collect()
        };
        let ladders: Vec<Vec<f64>> = self.risk_blocks.iter().map(ladder).collect();
        let vega = |(i, rung): (usize, &Rung)| Vega {
            contract: rung.bucket.contract.clone(),
            expiry: rung.bucket.expiry,
            estimate: self
                .with_vega_bias(position, Estimate::from_blocks(ladders.iter().map(|ladder| ladder[i]))),
            bump: rung.bump,
        };
        Valuation {
            price: estimate(&self.price_blocks, |block| total(position, &block.prices))
                .widened(self.fit_error(BASE, position)),
            vol_shift: self.shifted.then(|| self.vol_shift(position)),
            index_delta: job
                .risk
                .delta
                .then(|| self.with_delta_bias(position, estimate(&self.risk_blocks, index_delta))),
            deltas: self
                .schedule
                .contracts()
                .into_iter()
                .enumerate()
                .filter(|_| job.risk.delta)
                .map(delta)
                .collect(),
            vegas: self.rungs.iter().enumerate().map(vega).collect(),
            total_vega: job.risk.vega.then(|| {
                self.with_vega_bias(
                    position,
                    Estimate::from_blocks(ladders.iter().map(|ladder| ladder.iter().sum())),
                )
            }),
            endings: Vec::new(),
        }
    }

    fn value_product(&self, job: &Job, trade: usize) -> Valuation {
        let Product { notional, trade: terms, .. } = &job.products[trade];
        let dates = terms.dates(&job.market).into_iter().enumerate();
        let can_end = terms.can_end_early() && terms.status(&job.market) != Status::Ended;
        let live = dates.filter(|&(_, date)| can_end && date >= job.market.valuation_date);
        let endings = live.map(|(i, date)| Ending {
            date,
            probability: estimate(&self.price_blocks, |block| block.endings[trade][i]),
        });
        Valuation {
            endings: endings.collect(),
            ..self.value(job, &[(trade, 1.0)], notional.map(|notional| notional / job.lot_size))
        }
    }
}

pub fn value_book(job: &Job, micro: &Samples, macro_model: Option<&Samples>) -> (Vec<ProductResult>, Book) {
    let product = |(trade, product): (usize, &Product)| ProductResult {
        name: product.name.clone(),
        kind: product.trade.terms.kind().into(),
        notional: product.notional,
        status: product.trade.status(&job.market),
        micro: micro.value_product(job, trade),
        macro_model: macro_model.map(|samples| samples.value_product(job, trade)),
        gap: macro_model.filter(|_| micro.shifted).map(|samples| gap(micro, samples, trade)),
    };
    let position: Vec<_> =
        job.products.iter().map(|product| product.notional.unwrap_or(1.0)).enumerate().collect();
    let lots = job.products.iter().any(|product| product.notional.is_some()).then_some(1.0 / job.lot_size);
    let book = Book {
        micro: micro.value(job, &position, lots),
        macro_model: macro_model.map(|samples| samples.value(job, &position, lots)),
    };
    (job.products.iter().enumerate().map(product).collect(), book)
}

fn gap(micro: &Samples, macro_model: &Samples, trade: usize) -> Gap {
    let position = [(trade, 1.0)];
    let blocks = micro.price_blocks.iter().zip(&macro_model.price_blocks);
    let differences = blocks.map(|(micro, macro_model)| micro.prices[trade] - macro_model.prices[trade]);
    let difference = Estimate::from_blocks(differences).widened(macro_model.fit_error(BASE, &position));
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
