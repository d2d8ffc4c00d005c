//! The most quotes of a smile that hold no butterfly arbitrage.

use super::{Smile, Target};
use crate::black;

/// The most targets in a row that may be ruled out. It also keeps the work linear in their number.
const LONGEST_GAP: usize = 12;

/// A target as a call on the normalised spot.
struct Call {
    target: Target,
    level: f64,
    value: f64,
    tolerance: f64,
}

/// The best convex run of calls that ends in a given two.
#[derive(Clone, Copy)]
struct Run {
    calls: usize,
    /// The sum of the changes of the vols' slope. Of two runs of one length, the smoother is the sound one.
    bends: f64,
    /// How far back the call before those two lies, if there is one.
    back: Option<usize>,
}

impl Run {
    fn beats(&self, other: &Self) -> bool {
        self.calls > other.calls || (self.calls == other.calls && self.bends < other.bends)
    }
}

/// The most targets whose calls are convex within their tolerances, by level.
pub(super) fn largest_subset(a: f64, smile: &Smile) -> Vec<Target> {
    let call = |&target: &Target| {
        let (strike, years) = (target.strike, smile.years);
        let vega = black::vega(1.0, strike.moneyness, years, target.vol);
        let tolerance = target.tolerance * vega / strike.damping(a);
        Call { target, level: strike.level(a), value: target.call(a, years), tolerance }
    };
    let mut calls: Vec<Call> = smile.targets.iter().map(call).collect();
    calls.sort_by(|left, right| left.level.total_cmp(&right.level));
    let steps_back = |from: usize| 1..=from.min(LONGEST_GAP + 1);
    // By the last call, then by how far back the one before it lies, from 1.
    let mut runs: Vec<Vec<Run>> = Vec::new();
    for last in 0..calls.len() {
        let best_run = |step: usize| {
            let middle = last - step;
            let extend = |back: usize| {
                let before = runs[middle][back - 1];
                let bend = bend([&calls[middle - back], &calls[middle], &calls[last]])?;
                Some(Run { calls: before.calls + 1, bends: before.bends + bend, back: Some(back) })
            };
            let pair = Run { calls: 2, bends: 0.0, back: None };
            steps_back(middle)
                .filter_map(extend)
                .fold(pair, |best, run| if run.beats(&best) { run } else { best })
        };
        let row = steps_back(last).map(best_run).collect();
        runs.push(row);
    }
    let ends = (0..calls.len()).flat_map(|last| steps_back(last).map(move |step| (last, step)));
    let run = |(last, step): (usize, usize)| runs[last][step - 1];
    let Some(end) = ends.reduce(|best, end| if run(end).beats(&run(best)) { end } else { best }) else {
        return smile.targets.clone();
    };
    let pairs =
        std::iter::successors(Some(end), |&(last, step)| Some((last - step, run((last, step)).back?)));
    let mut kept: Vec<Target> =
        [end.0].into_iter().chain(pairs.map(|(last, step)| last - step)).map(|i| calls[i].target).collect();
    kept.reverse();
    kept
}

/// The change of the vols' slope at the middle call; `None` if the three are an arbitrage.
fn bend([left, middle, right]: [&Call; 3]) -> Option<f64> {
    // A call and a put of one strike must agree, which two tiny gaps ask of them.
    let (before, after) = ((middle.level - left.level).max(1e-9), (right.level - middle.level).max(1e-9));
    let chord =
        (after * (left.value + left.tolerance) + before * (right.value + right.tolerance)) / (before + after);
    let slopes =
        (right.target.vol - middle.target.vol) / after - (middle.target.vol - left.target.vol) / before;
    (middle.value - middle.tolerance <= chord).then_some(slopes.abs())
}
