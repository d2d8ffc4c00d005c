//! The correlations of the commodities' front futures: given, or estimated from weekly returns.

use std::collections::{BTreeMap, BTreeSet};

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};
use serde::{Deserialize, Serialize};

use crate::contract::Contract;
use crate::index::ByRoot;
use crate::replay::Settlements;

/// A pivot within this of zero is rounding, as where two commodities move as one.
const ROUNDING: f64 = 1e-9;
/// An estimate looks back this far from its last date.
pub const YEARS_OF_HISTORY: i16 = 3;
const FEWEST_WEEKS: usize = 26;

/// By pair of roots, in either order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Correlations(ByRoot<ByRoot<Correlation>>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Correlation {
    pub value: f64,
    /// How many weekly returns it was estimated from, unless it was given.
    pub weeks: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CorrelationError {
    #[error("the correlation of {0} and {1} is missing")]
    Missing(String, String),
    #[error("the correlation of {0} and {1} is {2}, which is not between -1 and 1")]
    OutOfRange(String, String, f64),
    #[error("no market has the correlations of {} together: some mix of them would have a negative variance", .0.join(", "))]
    Impossible(Vec<String>),
    #[error("{} have only {weeks} weekly returns in common in the last {YEARS_OF_HISTORY} years, of at least {FEWEST_WEEKS}", roots.join(", "))]
    TooFewWeeks { roots: Vec<String>, weeks: usize },
    #[error("the prices of {0} never move")]
    NoMoves(String),
}

impl Correlation {
    /// That of an estimate, if returns are normal.
    pub fn stderr(&self) -> Option<f64> {
        self.weeks.map(|weeks| (1.0 - self.value * self.value) / (weeks as f64).sqrt())
    }
}

impl Correlations {
    pub fn set(&mut self, one: &str, other: &str, value: f64) {
        self.insert(one, other, Correlation { value, weeks: None });
    }

    fn insert(&mut self, one: &str, other: &str, correlation: Correlation) {
        self.0.entry(one.min(other).into()).or_default().insert(one.max(other).into(), correlation);
    }

    pub fn get(&self, one: &str, other: &str) -> Option<Correlation> {
        self.0.get(one.min(other))?.get(one.max(other)).copied()
    }

    /// Each pair once, in alphabetical order.
    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str, Correlation)> {
        self.0.iter().flat_map(|(one, row)| row.iter().map(move |(other, &it)| (&one[..], &other[..], it)))
    }

    /// Takes from `fallback` the pairs that it lacks.
    pub fn fill_from(&mut self, fallback: &Self) {
        for (one, other, correlation) in fallback.pairs() {
            self.insert(one, other, self.get(one, other).unwrap_or(correlation));
        }
    }

    /// The matrix of `roots`, in their order, if some market can have it.
    pub fn matrix(&self, roots: &[&str]) -> Result<Vec<Vec<f64>>, CorrelationError> {
        let entry = |one: &str, other: &str| match self.get(one, other) {
            _ if one == other => Ok(1.0),
            Some(it) if it.value.abs() <= 1.0 => Ok(it.value),
            Some(it) => Err(CorrelationError::OutOfRange(one.into(), other.into(), it.value)),
            None => Err(CorrelationError::Missing(one.into(), other.into())),
        };
        let row = |one: &&str| roots.iter().map(|other| entry(one, other)).collect();
        let matrix: Vec<Vec<f64>> = roots.iter().map(row).collect::<Result<_, _>>()?;
        if cholesky(&matrix).is_some() {
            return Ok(matrix);
        }
        // The message names a set that is impossible, and from which none can be left out.
        let mut blamed: Vec<usize> = (0..roots.len()).collect();
        for spared in (0..roots.len()).rev() {
            let rest: Vec<usize> = blamed.iter().copied().filter(|&it| it != spared).collect();
            let minor: Vec<Vec<f64>> =
                rest.iter().map(|&i| rest.iter().map(|&j| matrix[i][j]).collect()).collect();
            if cholesky(&minor).is_none() {
                blamed = rest;
            }
        }
        Err(CorrelationError::Impossible(blamed.into_iter().map(|i| roots[i].into()).collect()))
    }

    /// From the weeks up to `today` in which all have a return, so that the matrix is a possible one.
    /// Daily returns would miss the moves between one exchange's settlement and another's.
    ///
    /// Also returns the last date used.
    pub fn estimate(history: &ByRoot<Settlements>, today: Date) -> Result<(Self, Date), CorrelationError> {
        let closes = weekly_closes(history, today);
        let week = |&[from, to]: &[Date; 2]| {
            history.values().map(|prices| weekly_return(prices, from, to)).collect()
        };
        let weeks: Vec<Vec<f64>> = closes.array_windows().filter_map(week).collect();
        let (roots, count) = (history.keys().cloned().collect::<Vec<_>>(), weeks.len());
        if count < FEWEST_WEEKS {
            return Err(CorrelationError::TooFewWeeks { roots, weeks: count });
        }
        let means: Vec<f64> =
            (0..roots.len()).map(|i| weeks.iter().map(|week| week[i]).sum::<f64>() / count as f64).collect();
        let product = |i: usize, j: usize| {
            weeks.iter().map(|week| (week[i] - means[i]) * (week[j] - means[j])).sum::<f64>()
        };
        let mut estimates = Self::default();
        for (i, one) in roots.iter().enumerate() {
            if product(i, i) == 0.0 {
                return Err(CorrelationError::NoMoves(one.clone()));
            }
            for (j, other) in roots[..i].iter().enumerate() {
                let value = (product(i, j) / (product(i, i) * product(j, j)).sqrt()).clamp(-1.0, 1.0);
                estimates.insert(one, other, Correlation { value, weeks: Some(count) });
            }
        }
        Ok((estimates, closes[closes.len() - 1]))
    }
}

/// The last date of each week on which every commodity has a price.
fn weekly_closes(history: &ByRoot<Settlements>, today: Date) -> Vec<Date> {
    let days =
        |prices: &Settlements| prices.keys().map(|&(day, _)| day).filter(|&day| day <= today).collect();
    let common: BTreeSet<Date> =
        history.values().map(days).reduce(|all, next| &all & &next).unwrap_or_default();
    let first = common.last().map_or(today, |last| last.saturating_sub(YEARS_OF_HISTORY.years()));
    let monday = |day: Date| day.saturating_sub(day.weekday().since(Weekday::Monday).days());
    let by_week: BTreeMap<Date, Date> = common.range(first..).map(|&day| (monday(day), day)).collect();
    by_week.into_values().collect()
}

/// The log return of one contract: the second that has both prices, since the front one is squeezed
/// before its expiry, or else the only one.
fn weekly_return(prices: &Settlements, from: Date, to: Date) -> Option<f64> {
    let curve = prices.range((to, Contract::new(1900, 1)?)..).take_while(|&(&(day, _), _)| day == to);
    let both = curve.filter_map(|(&(_, contract), &after)| Some((*prices.get(&(from, contract))?, after)));
    let (before, after) = both.take(2).last()?;
    (before > 0.0 && after > 0.0).then(|| libm::log(after / before))
}

/// The lower triangle `L` with `L Lᵀ = matrix`, which may be singular. `None` if there is none.
fn cholesky(matrix: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
    let mut lower = vec![vec![0.0; matrix.len()]; matrix.len()];
    for i in 0..matrix.len() {
        for j in 0..=i {
            let rest = matrix[i][j] - (0..j).map(|k| lower[i][k] * lower[j][k]).sum::<f64>();
            lower[i][j] = match (i == j, lower[j][j]) {
                (true, _) if rest > ROUNDING => rest.sqrt(),
                (true, _) => (rest >= -ROUNDING).then_some(0.0)?,
                (false, 0.0) => (rest.abs() <= ROUNDING.sqrt()).then_some(0.0)?,
                (false, pivot) => rest / pivot,
            };
        }
    }
    Some(lower)
}

/// For each commodity, its loading on each of as many independent shocks. The first shock is that of the
/// mix with the weights `lead`, so that it alone explains most of an index.
pub(crate) fn loadings(matrix: &[Vec<f64>], lead: &[f64]) -> Option<Vec<Vec<f64>>> {
    let mut loadings = cholesky(matrix)?;
    let dot = |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(x, y)| x * y).sum::<f64>();
    let mut mirror: Vec<f64> = (0..lead.len())
        .map(|j| loadings.iter().zip(lead).map(|(row, weight)| row[j] * weight).sum())
        .collect();
    // A reflection takes the first axis to the mix's direction, and keeps the covariances.
    mirror[0] -= dot(&mirror, &mirror).sqrt();
    let size = dot(&mirror, &mirror);
    for row in loadings.iter_mut().filter(|_| size > ROUNDING * ROUNDING) {
        let along = 2.0 * dot(row, &mirror) / size;
        row.iter_mut().zip(&mirror).for_each(|(entry, mirror)| *entry -= along * mirror);
    }
    Some(loadings)
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use proptest::prelude::*;
    use rand::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    fn given(pairs: &[(&str, &str, f64)]) -> Correlations {
        let mut correlations = Correlations::default();
        pairs.iter().for_each(|&(one, other, value)| correlations.set(one, other, value));
        correlations
    }

    #[test]
    fn a_fault_names_its_pair_or_its_smallest_set() {
        let mut pairs =
            vec![("CL", "B", 0.9), ("CL", "HO", 0.9), ("CL", "GC", 0.0), ("B", "GC", 0.0), ("HO", "GC", 0.0)];
        let fault = |pairs: &[_]| given(pairs).matrix(&["B", "CL", "GC", "HO"]).err();
        assert_eq!(fault(&pairs), Some(CorrelationError::Missing("B".into(), "HO".into())));
        // Two that have 0.9 with a third have at least 2 × 0.81 - 1 with each other.
        pairs.push(("HO", "B", 0.61));
        assert_eq!(
            fault(&pairs),
            Some(CorrelationError::Impossible(vec!["B".into(), "CL".into(), "HO".into()]))
        );
        pairs.push(("B", "HO", 0.62));
        assert_eq!(fault(&pairs), None);
        let twins = |with_gas| {
            given(&[("CL", "B", 1.0), ("CL", "NG", 0.2), ("B", "NG", with_gas)]).matrix(&["B", "CL", "NG"])
        };
        assert!(twins(0.2).is_ok() && twins(0.3).is_err());
    }

    #[test]
    fn weekly_returns_see_through_a_late_settlement() {
        // The second commodity has a correlation of 0.9 with the first, and settles half a day earlier.
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(7);
        let mut normal = || -> f64 { StandardNormal.sample(&mut random) };
        let (mut history, mut logs) = (ByRoot::<Settlements>::new(), [0.0_f64; 2]);
        let contract = Contract::new(2030, 1).unwrap();
        for day in crate::calendar::Calendar::Nymex.closes(date(2017, 1, 3), date(2020, 6, 30)) {
            for root in ["G", "B"] {
                let common = 0.01 * normal();
                logs = [logs[0] + common, logs[1] + 0.9 * common + 0.01 * 0.19_f64.sqrt() * normal()];
                history
                    .entry(root.into())
                    .or_default()
                    .insert((day, contract), logs[usize::from(root == "G")].exp());
            }
        }
        let (estimates, last) = Correlations::estimate(&history, date(2020, 1, 3)).unwrap();
        let estimate = estimates.get("G", "B").unwrap();
        // Nine of a week's ten half days overlap; one of a day's two does.
        assert!((estimate.value - 0.81).abs() < 3.0 * estimate.stderr().unwrap(), "{estimate:?}");
        assert_eq!((estimate.weeks, last), (Some(156), date(2020, 1, 3)));
        assert!(matches!(
            Correlations::estimate(&history, date(2017, 5, 1)),
            Err(CorrelationError::TooFewWeeks { .. })
        ));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn loadings_give_the_matrix_and_lead_with_the_mix(
            angles in prop::collection::vec(0.0..6.3_f64, 1..7),
            weights in prop::collection::vec(0.1..1.0_f64, 6),
            common in 0.0..=1.0_f64,
        ) {
            let entry = |x: f64, y: f64| if x == y { 1.0 } else { common * (x - y).cos() };
            let matrix: Vec<Vec<f64>> = angles.iter().map(|&x| angles.iter().map(|&y| entry(x, y)).collect()).collect();
            let loadings = loadings(&matrix, &weights[..angles.len()]).unwrap();
            for (i, j) in (0..angles.len()).flat_map(|i| (0..angles.len()).map(move |j| (i, j))) {
                let product: f64 = loadings[i].iter().zip(&loadings[j]).map(|(x, y)| x * y).sum();
                let in_mix: f64 = loadings.iter().zip(&weights).map(|(row, weight)| row[j] * weight).sum();
                prop_assert!((product - matrix[i][j]).abs() < 1e-6 && (j == 0 || in_mix.abs() < 1e-6));
            }
        }
    }
}
