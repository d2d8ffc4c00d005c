//! How wide the ramps may be that stand for triggers in a sensitivity, and what bias they leave.
//!
//! A ramp makes a digital's delta an average of the density around its trigger. The Dupire equation
//! gives that density, so a ramp is narrowed until the average is close to the density at the trigger.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use super::Schedule;
use super::book::Reading;
use super::program::{Lowering, Program, Ramp, Shape, Width, ramp_slope};
use crate::graph::{Graph, Id, Input, Node};
use crate::local_vol::LocalVol;
use crate::products::{Payoff, key_levels};

/// A trigger's ramp reaches this many deviations either side of its level.
const RAMP_HALF_WIDTH: f64 = 0.5;
/// The same where the density is not known, as for a basket or an average, and the bias that is claimed there.
const MEASURED_HALF_WIDTH: f64 = 0.3;
const MEASURED_BIAS: f64 = 2e-3;
/// The bias that is claimed where a count of conditions is itself compared or bounded.
const ROUGH_BIAS: f64 = 1e-2;
/// Shares of the usual width. Each one makes a sensitivity noisier.
const NARROWINGS: [f64; 7] = [1.0, 0.75, 0.55, 0.4, 0.3, 0.2, 0.12];
/// A ramp is narrowed until its bias is under this share of the density at its trigger. Where that is
/// thin, so is the trigger's part in a delta, and the peak of a normal density counts in its place.
const ACCEPTED_BIAS: f64 = 4e-3;
const NORMAL_PEAK: f64 = 0.4;
/// Per deviation. Under this, the density is rounding, and so is the trigger's part in a delta.
const NEGLIGIBLE_DENSITY: f64 = 0.01;
/// The bias under a normal density. No less is claimed, since barriers and later dates add their own.
pub const LEAST_BIAS: f64 = 5e-4;
/// A gamma is taken over this many deviations, of the move until the trade first decides or pays something.
const GAMMA_DEVIATIONS: f64 = 0.15;
pub const LARGEST_GAMMA_STEP: f64 = 0.05;
/// The points at which a ramp reads the density.
const RAMP_POINTS: usize = 48;

pub(super) struct Smoothing<'a> {
    schedule: &'a Schedule,
    /// This and the next two are by series.
    vols: &'a [LocalVol],
    growth: &'a [Vec<f32>],
    /// By close.
    densities: Vec<OnceLock<BTreeMap<usize, Density>>>,
    readings: &'a [Reading],
}

/// What a trade's ramps have in common.
struct Ramps<'a> {
    graph: &'a Graph,
    reading: &'a dyn Fn(Input) -> u32,
    /// Today's close, and those on which the trade decides or pays something.
    closes: BTreeSet<usize>,
    /// Sums over the triggers whose density is known. Each counts by it, as if all jumps were of one size.
    bias: f64,
    density: f64,
    has_measured: bool,
}

/// Of the log of the level on one date.
struct Density {
    /// `(ln level, density)` in increasing level.
    nodes: Vec<(f64, f64)>,
    deviation: f64,
}

impl<'a> Smoothing<'a> {
    pub fn new(
        schedule: &'a Schedule,
        (vols, growth): (&'a [LocalVol], &'a [Vec<f32>]),
        readings: &'a [Reading],
    ) -> Self {
        Self { schedule, vols, growth, densities: vols.iter().map(|_| OnceLock::new()).collect(), readings }
    }

    /// A payoff's value with ramps for its steps, and the bias that they can leave in its delta.
    pub fn program(&self, payoff: &Payoff, reading: &dyn Fn(Input) -> u32) -> (Program, f64) {
        let separated = payoff.graph.separated(payoff.value);
        let graph = &separated.graph;
        let closes = self.deciding_closes(payoff, graph);
        let mut ramps =
            Ramps { graph, reading, closes, bias: 0.0, density: f64::MIN_POSITIVE, has_measured: false };
        let program = Lowering::new(graph).finish(
            separated.value,
            reading,
            Some(&mut |step| self.ramp(step, &mut ramps)),
        );
        let biases = [
            (true, ramps.bias / ramps.density),
            (ramps.has_measured, MEASURED_BIAS),
            (separated.is_rough, ROUGH_BIAS),
        ];
        (program, biases.into_iter().filter(|it| it.0).map(|it| it.1).fold(LEAST_BIAS, f64::max))
    }

    /// Today's close, and those on which the trade decides or pays something.
    fn deciding_closes(&self, payoff: &Payoff, graph: &Graph) -> BTreeSet<usize> {
        let steps = graph
            .nodes()
            .iter()
            .filter_map(|node| if let Node::Step { above, .. } = node { graph.date(*above) } else { None });
        let dates = steps.chain(payoff.flows.iter().map(|flow| flow.observed));
        dates.filter_map(|date| self.schedule.close(date).ok()).chain([0]).collect()
    }

    /// For a trade with these `readings` and this smoothed `program`. A narrowed ramp narrows it too.
    pub fn gamma_step(&self, payoff: &Payoff, readings: &[u32], program: &Program) -> f32 {
        let first = self.deciding_closes(payoff, &payoff.graph).range(1..).next().copied().unwrap_or(1);
        let deviation = |&reading: &u32| {
            self.vols[self.readings[reading as usize].series]
                .variance(0.0, self.schedule.years(first), 1.0)
                .sqrt()
        };
        let ramps = program.ramps.iter().filter_map(|ramp| match (ramp.shape, ramp.width) {
            (Shape::Relative, Width::Half(half)) => Some(half / RAMP_HALF_WIDTH),
            _ => None,
        });
        let step = readings
            .iter()
            .map(deviation)
            .chain(ramps)
            .map(|it| GAMMA_DEVIATIONS * it)
            .fold(LARGEST_GAMMA_STEP, f64::min);
        // One plus it is exact in single precision.
        (step as f32 * 65_536.0).ceil() / 65_536.0
    }

    fn ramp(&self, step: Id, ramps: &mut Ramps) -> Ramp {
        let graph = ramps.graph;
        let Node::Step { above, .. } = graph.nodes()[step] else {
            unreachable!("only a step is given a ramp")
        };
        let (cut, variable) = (-above.offset, above - above.offset);
        if let Some(grain) = graph.grain(variable) {
            return Ramp { cut, shape: Shape::Straight, width: Width::Half(0.5 * grain) };
        }
        // A ramp must be narrow against the moves since the trade's previous date, and until its next.
        let close = graph.date(variable).and_then(|date| self.schedule.close(date).ok()).unwrap_or(1);
        let (before, after) = (
            ramps.closes.range(..close).next_back().copied().unwrap_or(0),
            ramps.closes.range(close + 1..).next(),
        );
        let periods = [Some((before, close)), after.map(|&after| (close, after))].into_iter().flatten();
        let periods = periods.map(|(from, to)| (self.schedule.years(from), self.schedule.years(to)));
        let input = variable
            .node
            .and_then(|id| if let Node::Input(input) = graph.nodes()[id] { Some(input) } else { None });
        let reading = input.map(|input| (input, self.readings[(ramps.reading)(input) as usize]));
        let Some((input, Reading { series, watch, .. })) =
            reading.filter(|(_, it)| self.schedule.series[it.series].1.price_today.is_none())
        else {
            ramps.has_measured = true;
            let shortest = periods.map(|(from, to)| to - from).fold(self.schedule.years(close), f64::min);
            let shape =
                if cut > 0.0 && graph.range(variable).0 > 0.0 { Shape::Relative } else { Shape::Smooth };
            return Ramp {
                cut,
                shape,
                width: Width::OfDeviation(
                    MEASURED_HALF_WIDTH * (shortest / self.schedule.years(close)).sqrt(),
                ),
            };
        };
        let deviation = |(from, to): (f64, f64)| self.vols[series].variance(from, to, 1.0).sqrt();
        let usual = periods.map(deviation).fold(f64::INFINITY, f64::min);
        let deviation = if watch.is_some() {
            // It stays clear of today's level and of the payoff's bends, or it would be biased.
            let clearance = key_levels(graph, input.series, false)
                .into_iter()
                .chain([1.0])
                .map(|level| (level - cut).abs())
                .fold(f64::INFINITY, f64::min);
            (clearance / cut)
                .max(deviation((0.0, self.schedule.years(close))) / (close as f64).sqrt())
                .min(usual)
        } else {
            let log_level =
                libm::log(cut / self.growth[series].get(close).map_or(1.0, |&growth| f64::from(growth)));
            let density = self.density(series, close);
            let deviation = density.widest_deviation(log_level);
            ramps.bias += density.bias(log_level, deviation);
            ramps.density += density.at(log_level).max(NEGLIGIBLE_DENSITY / density.deviation);
            deviation.min(usual)
        };
        Ramp { cut, shape: Shape::Relative, width: Width::Half(RAMP_HALF_WIDTH * deviation) }
    }

    fn density(&self, series: usize, close: usize) -> &Density {
        let all = || {
            let closes: Vec<usize> = self
                .readings
                .iter()
                .filter(|it| it.series == series && it.watch.is_none())
                .map(|it| it.close)
                .collect();
            let (vol, times) = (
                &self.vols[series],
                closes.iter().map(|&close| self.schedule.years(close)).collect::<Vec<_>>(),
            );
            let density =
                |(&years, nodes)| Density { nodes, deviation: vol.variance(0.0, years, 1.0).sqrt() };
            closes.into_iter().zip(times.iter().zip(vol.densities(&times)).map(density)).collect()
        };
        &self.densities[series].get_or_init(all)[&close]
    }
}

impl Density {
    /// The most that the deviation may count as, for a ramp at `x`.
    fn widest_deviation(&self, x: f64) -> f64 {
        let accepted = ACCEPTED_BIAS * self.at(x).max(NORMAL_PEAK / self.deviation);
        let [wide @ .., narrowest] = NARROWINGS.map(|share| share * self.deviation);
        wide.into_iter().find(|&width| self.bias(x, width) <= accepted).unwrap_or(narrowest)
    }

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
