//! `a` and `β` from past settlements.
//!
//! `a` is how fast the vol of returns falls along the curve, and `β` how fast neighbours
//! decorrelate. Each month of returns gives both, and the estimate is the median of the months. So a
//! crash or a mistyped price spoils its own month and no more.

use std::collections::BTreeMap;

use jiff::ToSpan;
use jiff::civil::Date;

use crate::contract::Contract;
use crate::replay::Settlements;

const RETURNS_PER_MONTH: usize = 20;
const FEWEST_MONTHS: usize = 3;
/// The pairs of neighbours that count: the second and third futures, up to the fourth and fifth.
const PAIRS: usize = 3;
/// The standard error of a median of normal values, over their median distance from it, times the
/// root of their number.
const MEDIAN_ERROR: f64 = 1.2533 * 1.4826;

/// What the year up to a date says of the curve's parameters. Rates are per year.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CurveHistory {
    /// The first and the last date whose prices were used.
    pub first: Date,
    pub last: Date,
    /// The returns between them that were used.
    pub returns: usize,
    /// Negative where later futures have moved more than earlier ones.
    pub a: Median,
    pub beta: Median,
}

/// The median of monthly estimates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Median {
    pub value: f64,
    /// From the months' median distance to it.
    pub stderr: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HistoryError {
    #[error(
        "has too few days: {returns} returns of two or more contracts in the year up to {until}, \
         of at least {}",
        FEWEST_MONTHS * RETURNS_PER_MONTH
    )]
    TooFewDays { returns: usize, until: Date },
    #[error(
        "has neighbouring futures that move together in only {months} months, of at least {FEWEST_MONTHS}"
    )]
    NoCommonMoves { months: usize },
}

/// One date's prices.
type Curve = BTreeMap<Contract, f64>;

/// The log returns of two neighbouring futures from one date to the next.
#[derive(Clone, Copy)]
struct Pair {
    near: f64,
    far: f64,
    years_apart: f64,
}

struct Day {
    from: Date,
    to: Date,
    pairs: Vec<Pair>,
}

impl CurveHistory {
    /// From the last year of positive prices on or before `today`; later ones are never read.
    pub fn estimate(settlements: &Settlements, today: Date) -> Result<Self, HistoryError> {
        let mut curves: BTreeMap<Date, Curve> = BTreeMap::new();
        for (&(day, contract), &price) in settlements.iter().filter(|&(&(day, _), _)| day <= today) {
            curves.entry(day).or_default().insert(contract, price);
        }
        let until = curves.keys().next_back().copied().unwrap_or(today);
        let curves: Vec<_> = curves.range(until.saturating_sub(1.year())..).collect();
        let day = |&[(&from, before), (&to, after)]: &[(&Date, &Curve); 2]| Day {
            from,
            to,
            pairs: pairs(before, after),
        };
        let days: Vec<Day> = curves.array_windows().map(day).filter(|day| !day.pairs.is_empty()).collect();
        let count = days.len() / RETURNS_PER_MONTH;
        if count < FEWEST_MONTHS {
            return Err(HistoryError::TooFewDays { returns: days.len(), until });
        }
        let month = |i: usize| estimate_month(&days[i * days.len() / count..(i + 1) * days.len() / count]);
        let (a, beta): (Vec<f64>, Vec<f64>) = (0..count).filter_map(month).unzip();
        if a.len() < FEWEST_MONTHS {
            return Err(HistoryError::NoCommonMoves { months: a.len() });
        }
        let (first, last) = (days[0].from, days[days.len() - 1].to);
        Ok(Self { first, last, returns: days.len(), a: Median::of(a), beta: Median::of(beta) })
    }
}

/// A return always compares a contract with itself. The front future is passed over where two others
/// remain, since squeezes before its expiry say nothing of the curve.
fn pairs(before: &Curve, after: &Curve) -> Vec<Pair> {
    let both: Vec<_> =
        after.iter().filter_map(|(contract, &to)| Some((contract, *before.get(contract)?, to))).collect();
    let returns: Vec<(f64, f64)> = (both.iter().skip(usize::from(both.len() > 2)))
        .filter(|&&(_, from, to)| from > 0.0 && to > 0.0)
        .map(|&(contract, from, to)| {
            (f64::from(contract.year()) + f64::from(contract.month()) / 12.0, libm::log(to / from))
        })
        .collect();
    let pair = |&[(near_delivery, near), (far_delivery, far)]: &[(f64, f64); 2]| Pair {
        near,
        far,
        years_apart: far_delivery - near_delivery,
    };
    returns.array_windows().map(pair).take(PAIRS).collect()
}

/// `(a, β)` of one month, or `None` if no neighbours have moved together in it.
fn estimate_month(days: &[Day]) -> Option<(f64, f64)> {
    let (mut vol_decay, mut decorrelation, mut years) = (0.0, 0.0, 0.0);
    for place in 0..PAIRS {
        let pairs: Vec<Pair> = days.iter().filter_map(|day| day.pairs.get(place).copied()).collect();
        let sum = |term: fn(&Pair) -> f64| pairs.iter().map(term).sum::<f64>();
        let (near, far, cross) = (sum(|p| p.near * p.near), sum(|p| p.far * p.far), sum(|p| p.near * p.far));
        if 2 * pairs.len() >= days.len() && cross > 0.0 {
            vol_decay += 0.5 * libm::log(near / far);
            decorrelation += libm::log((near * far).sqrt() / cross).max(0.0);
            years += sum(|p| p.years_apart) / pairs.len() as f64;
        }
    }
    (years > 0.0).then(|| (vol_decay / years, decorrelation / years))
}

impl Median {
    fn of(mut values: Vec<f64>) -> Self {
        let value = median(&mut values);
        values.iter_mut().for_each(|each| *each = (*each - value).abs());
        Self { value, stderr: MEDIAN_ERROR * median(&mut values) / (values.len() as f64).sqrt() }
    }
}

fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use rand::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::calendar::{Calendar, years_between};

    const TODAY: Date = date(2020, 2, 10);

    /// Fourteen months of the six nearest lognormal futures, in cents, with Samuelson's vols.
    fn simulated(a: f64, beta: f64, seed: u64) -> Settlements {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut normal = || -> f64 { StandardNormal.sample(&mut random) };
        let mut curve: Vec<(Contract, f64)> =
            (0..24).map(|i| (Contract::new(2019 + i / 12, (i % 12 + 1) as i8).unwrap(), 60.0)).collect();
        let (calendar, mut settlements) = (Calendar::Nymex, Settlements::new());
        let link = (-beta / 12.0).exp();
        for day in calendar.business_days_from(date(2018, 12, 10)).take_while(|&day| day <= TODAY) {
            curve.retain(|(contract, _)| contract.last_trade(&calendar) >= day);
            let mut shock = normal();
            for (contract, price) in &mut curve {
                shock = link * shock + (1.0 - link * link).sqrt() * normal();
                *price *=
                    (0.02 * (-a * years_between(day, contract.last_trade(&calendar))).exp() * shock).exp();
            }
            settlements.extend(
                curve[..6]
                    .iter()
                    .map(|&(contract, price)| ((day, contract), (100.0 * price).round() / 100.0)),
            );
        }
        settlements
    }

    #[test]
    fn a_simulated_history_gives_back_its_parameters_within_its_errors() {
        for (a, beta) in [(0.35, 0.01), (1.0, 0.15), (0.0, 0.03)] {
            let found: Vec<_> = (0..40)
                .map(|seed| CurveHistory::estimate(&simulated(a, beta, seed), TODAY).unwrap())
                .collect();
            let mean = |of: fn(&CurveHistory) -> f64| found.iter().map(of).sum::<f64>() / 40.0;
            assert!((mean(|it| it.a.value) - a).abs() < 0.5 * mean(|it| it.a.stderr), "{found:?}");
            assert!((mean(|it| it.beta.value) / beta - 1.0).abs() < 0.06, "{found:?}");
            let covered = found.iter().filter(|it| (it.a.value - a).abs() < 2.5 * it.a.stderr).count();
            assert!(covered >= 34, "{covered} of 40");
        }
    }

    #[test]
    fn a_crash_and_a_mistyped_price_hardly_move_the_estimate() {
        let price =
            |year, month, day, delivery| (date(year, month, day), Contract::new(year, delivery).unwrap());
        // Two spoilt months move the median by up to two places, and how far that is depends on the draw.
        let (mut move_of_a, mut share_of_beta) = (0.0, 0.0);
        for seed in 0..40 {
            let mut settlements = simulated(0.35, 0.01, seed);
            let calm = CurveHistory::estimate(&settlements, TODAY).unwrap();
            settlements.insert(price(2019, 4, 17, 5), -37.63);
            settlements.insert(price(2019, 4, 17, 6), 11.57);
            settlements.insert(price(2019, 7, 10, 10), 5875.0);
            let spoilt = CurveHistory::estimate(&settlements, TODAY).unwrap();
            move_of_a += (spoilt.a.value - calm.a.value).abs() / 40.0;
            share_of_beta += (spoilt.beta.value / calm.beta.value - 1.0).abs() / 40.0;
        }
        assert!(move_of_a < 0.02 && share_of_beta < 0.1, "{move_of_a} {share_of_beta}");
    }

    #[test]
    fn nothing_after_the_date_is_read() {
        let (all, day) = (simulated(0.35, 0.01, 2), date(2019, 12, 16));
        let until_then =
            all.iter().filter(|(key, _)| key.0 <= day).map(|(&key, &price)| (key, price)).collect();
        let found = CurveHistory::estimate(&all, day).unwrap();
        assert_eq!(Ok(found), CurveHistory::estimate(&until_then, day));
        assert_eq!((found.first, found.last), (date(2018, 12, 17), day));
    }

    #[test]
    fn too_few_days_and_a_curve_that_never_moves_are_refused() {
        let (mut settlements, until) = (simulated(0.35, 0.01, 3), date(2019, 1, 10));
        assert_eq!(
            CurveHistory::estimate(&settlements, until),
            Err(HistoryError::TooFewDays { returns: 21, until })
        );
        settlements.values_mut().for_each(|price| *price = 60.0);
        assert_eq!(
            CurveHistory::estimate(&settlements, TODAY),
            Err(HistoryError::NoCommonMoves { months: 0 })
        );
    }
}
