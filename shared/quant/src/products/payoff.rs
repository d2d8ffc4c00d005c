//! A deal as today finds it: what it may still pay, as arithmetic on the closes to come.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::{Status, TermError};
use crate::graph::{Direction, Graph, Input, Node, Operation, Value};
use crate::markets::Markets;
use crate::underlying::{Needs, Series, describe_gap, extend_needs};

/// From [`Markets::payoff`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Payoff {
    /// Its observation dates, past ones included.
    pub dates: Vec<Date>,
    pub status: Status,
    /// What may be paid today or later, in order.
    pub flows: Vec<Flow>,
    /// What the fixings show to have been paid before today.
    pub settled: Vec<Flow>,
    /// The initial fixings that are known.
    pub initial: BTreeMap<Series, f64>,
    /// Sentences on what is past.
    pub state: Vec<String>,
    /// The key of the terms that shows the trade to have begun before today, if one does.
    pub running_key: Option<&'static str>,
    /// For a trade that can end early, whether it ends on each date from today on.
    pub(crate) endings: Vec<(Date, Value)>,
    pub(crate) knocked_in: Option<Value>,
    /// The sum of the flows, discounted.
    pub(crate) value: Value,
    pub(super) last_key: &'static str,
    pub(crate) series: Vec<Series>,
    pub(crate) graph: Graph,
}

/// What one observation pays, per unit of notional.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    pub observed: Date,
    pub paid: Date,
    /// From `paid` to today, with the funding spread.
    pub discount: f64,
    pub(crate) amount: Value,
}

impl Flow {
    /// The amount, if it is the same on every path.
    pub fn fixed(&self) -> Option<f64> {
        self.amount.known()
    }
}

impl Payoff {
    /// The series that it is written on.
    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// Whether it reads nothing but [`Markets::index`], which is all that the macro model has.
    pub fn is_on_index(&self) -> bool {
        self.series == [Series::Index]
    }

    /// The dates from today on, on which it can end; none unless it can end early.
    pub fn ending_dates(&self) -> impl Iterator<Item = Date> {
        self.endings.iter().map(|&(date, _)| date)
    }

    pub(crate) fn inputs(&self) -> impl Iterator<Item = Input> {
        self.graph
            .nodes()
            .iter()
            .filter_map(|node| if let Node::Input(input) = node { Some(*input) } else { None })
    }

    /// The last close after today's that it reads of each series.
    pub fn needs(&self) -> Needs {
        let last = |(at, series): (usize, &Series)| {
            Some((series.clone(), self.inputs().filter(|it| it.series == at).map(|it| it.date).max()?))
        };
        self.series.iter().enumerate().filter_map(last).collect()
    }

    /// The levels of `series` at which it jumps or bends, as fractions of today's level.
    pub fn key_levels(&self, series: &Series) -> Vec<f64> {
        let at = self.series.iter().position(|own| own == series);
        at.map(|at| key_levels(&self.graph, at, true)).unwrap_or_default()
    }

    /// What each of [`Self::flows`] is on one path. `close` gives a series' close over today's level, and must be
    /// monotonic in the date for a barrier's sake.
    pub fn cash_on(&self, close: impl Fn(&Series, Date) -> f64) -> Vec<f64> {
        let values = self.graph.evaluate(|Input { series, date, watch }| {
            let on = |date| close(&self.series[series], date);
            watch.map_or(on(date), |(direction, from)| {
                if direction == Direction::Down { on(from).min(on(date)) } else { on(from).max(on(date)) }
            })
        });
        self.flows.iter().map(|flow| flow.amount.among(&values)).collect()
    }
}

/// Where a payoff bends in a close of one series; `with_jumps`, also where it jumps.
pub fn key_levels(graph: &Graph, series: usize, with_jumps: bool) -> Vec<f64> {
    let is_own = |value: Value| {
        value.node.is_some_and(|id| matches!(graph.nodes()[id], Node::Input(input) if input.series == series))
    };
    let level = |node: &Node| match *node {
        Node::Step { above, .. } if with_jumps && is_own(above) => Some(-above.offset),
        Node::Of(Operation::Least | Operation::Greatest, x, y) if is_own(x) => {
            Some((y.known()? - x.offset) / x.scale)
        }
        _ => None,
    };
    graph.nodes().iter().filter_map(level).collect()
}

impl Markets {
    /// Checks that the curves reach as far as `payoffs` read. Returns what they need together, or the
    /// fault of each that goes too far, by its position.
    pub fn check_reach<'p>(
        &self,
        payoffs: impl IntoIterator<Item = &'p Payoff>,
    ) -> Result<Needs, Vec<(usize, TermError)>> {
        let (each, mut all): (Vec<_>, _) =
            (payoffs.into_iter().map(|payoff| (payoff.needs(), payoff.last_key)).collect(), Needs::new());
        extend_needs(&mut all, each.iter().flat_map(|(needs, _)| needs.clone()));
        let mut faults = Vec::new();
        for (series, gap) in
            all.iter().filter_map(|(series, &last)| Some((series, self.check_until(series, last).err()?)))
        {
            for (at, (needs, key)) in each.iter().enumerate() {
                let cause =
                    |last| format!("{last} is beyond the last usable future: {}", describe_gap(series, &gap));
                faults.extend(
                    needs
                        .get(series)
                        .filter(|&&last| last >= gap.day())
                        .map(|last| (at, TermError { key, cause: cause(last) })),
                );
            }
        }
        if faults.is_empty() { Ok(all) } else { Err(faults) }
    }
}
