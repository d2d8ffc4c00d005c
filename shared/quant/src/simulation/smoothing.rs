//! How wide the ramps may be that stand for triggers in a sensitivity, and what bias they leave.
//!
//! A ramp makes a digital's delta an average of the density around its trigger. The Dupire equation
//! gives that density, so a ramp is narrowed until the average is close to the density at the trigger.

use std::collections::BTreeMap;

use super::{Schedule, SimulationError};
use crate::local_vol::LocalVol;
use crate::markets::Markets;
use crate::products::Trade;
use crate::products::payoff::{RAMP_HALF_WIDTH, ramp_slope};

/// Shares of the usual width. Each one makes a sensitivity noisier.
const NARROWINGS: [f64; 7] = [1.0, 0.75, 0.55, 0.4, 0.3, 0.2, 0.12];
/// A ramp is narrowed until its bias is under this share of the density at its trigger. Where that is
/// thin, so is the trigger's part in a delta, and the peak of a normal density counts in its place.
const ACCEPTED_BIAS: f64 = 4e-3;
const NORMAL_PEAK: f64 = 0.4;
/// Per deviation. Under this, the density is rounding, and so is the trigger's part in a delta.
const NEGLIGIBLE_DENSITY: f64 = 0.01;
/// The bias under a normal density. No less is claimed, since barriers and later dates add their own.
pub(super) const LEAST_BIAS: f64 = 5e-4;
/// The points at which a ramp reads the density.
const RAMP_POINTS: usize = 48;

/// The ramps of a book's triggers.
#[derive(Clone, Debug)]
pub struct Smoothing(Vec<Ramps>);

/// Those of one trade.
#[derive(Clone, Debug)]
struct Ramps {
    /// For each date, the most that the deviation of the log of the index may count as.
    widest_deviations: Vec<f64>,
    bias: f64,
}

/// Of the log of the level on one date.
struct Density {
    /// `(ln level, density)` in increasing level.
    nodes: Vec<(f64, f64)>,
    deviation: f64,
}

impl Smoothing {
    /// For `trades` under the index's `local_vol`.
    pub fn new(
        schedule: &Schedule,
        local_vol: &LocalVol,
        markets: &Markets,
        trades: &[Trade],
    ) -> Result<Self, SimulationError> {
        let closes =
            trades.iter().map(|trade| schedule.closes_of(trade, markets)).collect::<Result<Vec<_>, _>>()?;
        let triggers = |(trade, closes): (&Trade, &Vec<usize>)| {
            let scale = trade.initial_level / markets.index.level;
            let ahead = trade
                .terms
                .payoff()
                .triggers()
                .into_iter()
                .filter(|&(date, level)| closes[date] > 0 && level > 0.0);
            ahead
                .map(|(date, level)| Trigger {
                    date,
                    close: closes[date],
                    log_level: libm::log(level * scale / markets.growth(schedule.closes()[closes[date]])),
                })
                .collect()
        };
        let triggers: Vec<Vec<Trigger>> = trades.iter().zip(&closes).map(triggers).collect();
        let times: BTreeMap<usize, f64> =
            triggers.iter().flatten().map(|it| (it.close, schedule.years(it.close))).collect();
        let densities = local_vol.densities(&times.values().copied().collect::<Vec<_>>());
        let density = |((&close, &years), nodes): ((&usize, &f64), _)| {
            (close, Density { nodes, deviation: local_vol.variance(0.0, years, 1.0).sqrt() })
        };
        let densities: BTreeMap<usize, Density> = times.iter().zip(densities).map(density).collect();
        Ok(Self(
            triggers
                .iter()
                .zip(&closes)
                .map(|(triggers, closes)| Ramps::new(triggers, closes, &densities))
                .collect(),
        ))
    }

    /// For each trade, the bias that the ramps can leave in its delta, as a share of it. A vega's is
    /// about twice that.
    pub fn biases(&self) -> Vec<f64> {
        self.0.iter().map(|ramps| ramps.bias).collect()
    }

    pub(super) fn widest_deviation(&self, trade: usize, date: usize) -> f64 {
        self.0[trade].widest_deviations[date]
    }
}

struct Trigger {
    date: usize,
    close: usize,
    /// Over today's level.
    log_level: f64,
}

impl Ramps {
    fn new(triggers: &[Trigger], closes: &[usize], densities: &BTreeMap<usize, Density>) -> Self {
        let mut widest_deviations = vec![f64::INFINITY; closes.len()];
        for &Trigger { date, close, log_level } in triggers {
            let density = &densities[&close];
            let accepted = ACCEPTED_BIAS * density.at(log_level).max(NORMAL_PEAK / density.deviation);
            let [wide @ .., narrowest] = NARROWINGS.map(|share| share * density.deviation);
            let width = wide
                .into_iter()
                .find(|&width| density.bias(log_level, width) <= accepted)
                .unwrap_or(narrowest);
            widest_deviations[date] = widest_deviations[date].min(width);
        }
        // Each trigger counts by its density, as if all jumps were of one size.
        let sum = |term: &dyn Fn(&Density, &Trigger) -> f64| {
            triggers.iter().map(|it| term(&densities[&it.close], it)).sum::<f64>()
        };
        let bias = sum(&|density, it| density.bias(it.log_level, widest_deviations[it.date]))
            / sum(&|density, it| density.at(it.log_level).max(NEGLIGIBLE_DENSITY / density.deviation));
        Self { bias: bias.max(LEAST_BIAS), widest_deviations }
    }
}

impl Density {
    /// By a parabola through the nearest three nodes.
    fn at(&self, x: f64) -> f64 {
        let middle = self.nodes.partition_point(|&(node, _)| node < x).clamp(1, self.nodes.len() - 2);
        let [(x0, y0), (x1, y1), (x2, y2)] = [middle - 1, middle, middle + 1].map(|i| self.nodes[i]);
        let (x, before, after) = (x.clamp(x0, x2), (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1));
        y0 + (x - x0) * (before + (x - x1) * (after - before) / (x2 - x0))
    }

    /// How far the average of a ramp at `x`, for this deviation, is from the density there.
    fn bias(&self, x: f64, deviation: f64) -> f64 {
        let (mut total, mut weight) = (0.0, 0.0);
        for u in (0..RAMP_POINTS).map(|i| (2 * i + 1) as f64 / RAMP_POINTS as f64 - 1.0) {
            // A ramp runs in 2 tanh(x / 2), and a delta moves it in x.
            let offset = 2.0 * libm::atanh((0.5 * RAMP_HALF_WIDTH * deviation * u).clamp(-0.999, 0.999));
            total += ramp_slope(u) * self.at(x + offset);
            weight += ramp_slope(u);
        }
        (total / weight - self.at(x)).abs()
    }
}
