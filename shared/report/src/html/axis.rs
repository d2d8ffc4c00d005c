//! A plot's axes: their ranges and ticks.

use contango_quant::Date;
use jiff::ToSpan;
use jiff::civil::date;

use crate::format;

/// A narrow plot has room for about so many labels.
const LABELS: f64 = 5.0;
const SMALL_PLOT_CHARACTERS: usize = 18;
const CATEGORY_LABELS: usize = 14;

#[derive(Clone, Debug, Default)]
pub struct Axis {
    low: f64,
    high: f64,
    pub ticks: Vec<(f64, String)>,
    /// Whether the labels are too long to stand side by side.
    pub is_slanted: bool,
}

/// A date as a position on [`Axis::dates`].
pub fn day(date: Date) -> f64 {
    date.duration_since(Date::ZERO).as_hours() as f64 / 24.0
}

/// The range of the finite `values`, with a margin and never empty.
fn span(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.abs() < 1e100);
    let range = finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let (low, high) = range.unwrap_or_default();
    let margin = match high - low {
        width if width > 1e-4 * high.abs().max(1e-8) => 0.05 * width,
        _ if high.abs() < 1e-8 => 1.0,
        _ => 0.05 * high.abs(),
    };
    (low - margin, high + margin)
}

/// The multiples of a round step that lie in a range, and that step.
fn round_values(low: f64, high: f64, most: f64) -> (Vec<f64>, f64) {
    let least = (high - low) / most;
    let decade = 10_f64.powf(least.log10().floor());
    let step = decade * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= least).unwrap_or(10.0);
    (((low / step).ceil() as i64..=(high / step).floor() as i64).map(|n| n as f64 * step).collect(), step)
}

impl Axis {
    /// From `low` to `high`, without ticks.
    pub fn bare(low: f64, high: f64) -> Self {
        Self { low, high, ..Self::default() }
    }

    /// Covers `values`; each label ends in `unit`.
    pub fn linear(values: impl IntoIterator<Item = f64>, unit: &str) -> Self {
        let (low, high) = span(values);
        let (values, step) = round_values(low, high, LABELS + 1.0);
        let (divisor, prefix) = match low.abs().max(high.abs()) {
            2e9.. => (1e9, "bn"),
            2e6.. => (1e6, "m"),
            2e4.. => (1e3, "k"),
            _ => (1.0, ""),
        };
        let decimals = format::decimals([1.01 * step / divisor], 1);
        let label = |value: f64| format!("{}{prefix}{unit}", format::fixed(value / divisor, decimals));
        Self {
            ticks: values.into_iter().map(|value| (value, label(value))).collect(),
            ..Self::bare(low, high)
        }
    }

    /// Centred on zero with one label a side, covering `values` and at least `least`.
    pub fn symmetric(values: impl IntoIterator<Item = f64>, least: f64) -> Self {
        let reach =
            1.15 * values.into_iter().map(f64::abs).filter(|size| *size < 1e100).fold(least, f64::max);
        let decade = 10_f64.powf(reach.log10().floor());
        let mark = decade * (reach / decade).floor();
        let ticks = [-mark, 0.0, mark].map(|at| (at, format::signed(at, format::decimals([1.01 * mark], 1))));
        Self { ticks: ticks.into(), ..Self::bare(-reach, reach) }
    }

    /// Covers `logs`, which are logarithms to base 10, and labels the numbers themselves.
    pub fn logarithmic(logs: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = span(logs);
        let numbers: Vec<f64> = if high - low < 1.0 {
            round_values(10_f64.powf(low), 10_f64.powf(high), 1.6 * LABELS).0
        } else {
            let factors: &[f64] = if high - low < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let decades = (low.floor() as i32..=high as i32).step_by(1 + (high - low) as usize / 8);
            decades
                .flat_map(|decade| factors.iter().map(move |factor| factor * 10_f64.powi(decade)))
                .collect()
        };
        let ticks = numbers.into_iter().map(|number| (number.log10(), format::plain(number)));
        Self { ticks: ticks.filter(|(at, _)| (low..=high).contains(at)).collect(), ..Self::bare(low, high) }
    }

    /// Covers `first` to `last` and `margin` days beyond, with ticks where months or years begin.
    pub fn dates(first: Date, last: Date, margin: f64) -> Self {
        let mut axis = Self::bare(day(first) - margin, day(last).max(day(first) + 1.0) + margin);
        let months = (axis.high - axis.low) / 30.4;
        let step = [1, 2, 3, 6, 12, 24, 36, 60].into_iter().find(|&step| months <= LABELS * f64::from(step));
        let step: i32 = step.unwrap_or(240);
        let starts = date(first.year(), 1, 1).series(step.months()).take_while(|&start| start <= last);
        let pattern = if step < 12 { "%b %Y" } else { "%Y" };
        let tick = |start: Date| (day(start), start.strftime(pattern).to_string());
        axis.ticks = starts.filter(|&start| start >= first).map(tick).collect();
        if axis.ticks.len() < 2 {
            axis.ticks = [first, last].map(|end| (day(end), end.strftime("%-d %b").to_string())).into();
        }
        axis
    }

    /// One place for each label, at 0, 1, 2 and so on. Of many labels, only some are shown.
    pub fn categories(labels: Vec<String>) -> Self {
        let (count, stride) = (labels.len() as f64, labels.len().div_ceil(CATEGORY_LABELS).max(1));
        let ticks = labels.into_iter().enumerate().step_by(stride).map(|(at, label)| (at as f64, label));
        Self { ticks: ticks.collect(), is_slanted: true, ..Self::bare(-0.6, count.max(1.0) - 0.4) }
    }

    /// Drops every other tick if the labels would run together beneath a small plot.
    pub fn thinned(mut self) -> Self {
        if self.ticks.iter().map(|(_, label)| label.len()).sum::<usize>() > SMALL_PLOT_CHARACTERS {
            self.ticks = self.ticks.into_iter().step_by(2).collect();
        }
        self
    }

    pub fn with_unit(mut self, unit: &str) -> Self {
        self.ticks.iter_mut().for_each(|(_, label)| label.push_str(unit));
        self
    }

    pub fn without_labels(mut self) -> Self {
        self.ticks.iter_mut().for_each(|(_, label)| label.clear());
        self
    }

    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// Where `value` lies, from 0 to 100. What lies outside goes to the edge.
    pub fn percent(&self, value: f64) -> f64 {
        let share = (value - self.low) / (self.high - self.low);
        if share.is_nan() { 0.0 } else { 100.0 * share.clamp(0.0, 1.0) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn labels(axis: Axis) -> Vec<String> {
        axis.ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn labels_are_round() {
        assert_eq!(labels(Axis::linear([24.1, 38.0], "%")), ["25%", "30%", "35%"]);
        assert_eq!(labels(Axis::linear([-0.21, 0.1], "")), ["-0.2", "-0.1", "0.0", "0.1"]);
        assert_eq!(labels(Axis::linear([0.0, 3.1e6], "")), ["0m", "1m", "2m", "3m"]);
        assert_eq!(labels(Axis::symmetric([-7.0, 2.0], 1.0)), ["-8", "0", "+8"]);
        assert_eq!(labels(Axis::logarithmic([1.0, 2.1])), ["10", "20", "50", "100"]);
        assert_eq!(labels(Axis::linear([1380.0, 1610.0], "").thinned()), ["1,400", "1,500", "1,600"]);
        let year = Axis::dates(date(2019, 12, 16), date(2020, 12, 16), 0.0);
        assert_eq!(labels(year), ["Jan 2020", "Apr 2020", "Jul 2020", "Oct 2020"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn any_values_give_a_few_ticks_on_the_axis(values in prop::collection::vec(prop::num::f64::ANY, 0..4)) {
            for axis in [Axis::linear(values.clone(), ""), Axis::symmetric(values.clone(), 1.0)] {
                prop_assert!((2..=7).contains(&axis.ticks.len()), "{axis:?}");
                prop_assert!(values.iter().all(|&value| (0.0..=100.0).contains(&axis.percent(value))));
            }
        }
    }
}
