//! Cross-gammas and the derivatives by correlations.

use std::collections::{BTreeMap, BTreeSet};

use contango_quant::estimate::Estimate;
use contango_quant::simulation::{Book, Models};

use super::{Figure, Repricer, Sheet};
use crate::error::StudyError;
use crate::progress::Span;
use crate::results::PairRisk;
use crate::stages::valuation::GAMMA_BIAS;
use crate::warning::Code;

const CORRELATION_STEP: f64 = 0.02;
/// The bias of a second difference over a book's gamma step, as a share.
const DIFFERENCE_BIAS: f64 = 5e-3;

type Pair<'a> = (&'a str, &'a str);
/// Each figure with what it is to be divided by.
type ByPair<'a> = BTreeMap<Pair<'a>, (Figure, f64)>;

pub(super) fn add(pricer: &Repricer, sheet: &mut Sheet) -> Result<(), StudyError> {
    let (risk, roots): (_, Vec<_>) = (
        pricer.study.job.risk,
        pricer.payoffs.iter().map(|it| pricer.markets.roots_of_all(it.series())).collect(),
    );
    let simulated = pricer.model.schedule.roots();
    if simulated.len() < 2 || !(risk.gamma || risk.correlation) {
        return Ok(());
    }
    let together = roots
        .iter()
        .flat_map(|own| own.iter().flat_map(move |&one| own.iter().map(move |&other| (one, other))));
    let pairs: BTreeSet<Pair> = together
        .filter(|(one, other)| one <= other && simulated.contains(one) && simulated.contains(other))
        .collect();
    let book = pricer.book(&pricer.model.base, true)?;
    let Repricer { study, model, markets, payoffs } = *pricer;
    let (slopes, gammas) = study.both(
        || risk.correlation.then(|| correlation_slopes(pricer, &book, &pairs)).transpose(),
        |study| {
            risk.gamma
                .then(|| cross_gammas(&Repricer { study, model, markets, payoffs }, &book, &pairs))
                .transpose()
        },
    )?;
    let (slopes, gammas) = (slopes.unwrap_or_default(), gammas.unwrap_or_default());
    let biases = book.biases();
    sheet.each_valuation(|valuation, position| {
        let bias = position
            .iter()
            .map(|&(trade, _)| DIFFERENCE_BIAS + GAMMA_BIAS * biases[trade])
            .fold(0.0, f64::max);
        let estimate = |(figure, divisor): &(Figure, f64)| -> Estimate {
            let estimate = figure.estimate(position).scaled(1.0 / divisor);
            estimate.widened(bias * estimate.value)
        };
        for pair @ &(one, other) in &pairs {
            let (cross_gamma, correlation) = (gammas.get(pair).map(estimate), slopes.get(pair).map(estimate));
            let is_read = position
                .iter()
                .any(|&(trade, _)| roots[trade].contains(&one) && roots[trade].contains(&other));
            if is_read && cross_gamma.or(correlation).is_some() {
                valuation.pairs.push(PairRisk {
                    one: one.into(),
                    other: other.into(),
                    cross_gamma,
                    correlation,
                });
            }
        }
    });
    Ok(())
}

fn cross_gammas<'a>(
    pricer: &Repricer,
    book: &Book,
    pairs: &BTreeSet<Pair<'a>>,
) -> Result<ByPair<'a>, StudyError> {
    let step = book.gamma_step();
    let moves = pairs.iter().flat_map(|&(one, other)| {
        [step, -step]
            .map(|size| pricer.price_move(|root, _| if root == one || root == other { size } else { 0.0 }))
    });
    let case = pricer
        .case(&Models { moves: moves.collect(), ..pricer.model.base.clone() }, pricer.study.share(book)?)?;
    let means = pricer.price(&[case], pricer.study.plan.sampling.repricing, Span::NONE)?.remove(0);
    let bend = |(at, &pair): (usize, &Pair<'a>)| {
        (pair, Figure::moved(&means, 2 * at).plus(1.0, &Figure::moved(&means, 2 * at + 1)))
    };
    let bends: BTreeMap<Pair, Figure> = pairs.iter().enumerate().map(bend).collect();
    let gamma = |(&pair @ (one, other), bend): (&Pair<'a>, &Figure)| match one == other {
        true => (pair, (bend.clone(), step * step)),
        false => (
            pair,
            (bend.clone().minus(&bends[&(one, one)]).minus(&bends[&(other, other)]), 2.0 * step * step),
        ),
    };
    Ok(bends.iter().map(gamma).collect())
}

/// A correlation that cannot move one way is moved the other way alone.
fn correlation_slopes<'a>(
    pricer: &Repricer,
    book: &Book,
    pairs: &BTreeSet<Pair<'a>>,
) -> Result<ByPair<'a>, StudyError> {
    let (base, book, mut cases, mut widths) =
        (&pricer.model.base, pricer.study.share(book)?, Vec::new(), Vec::new());
    for &(one, other) in pairs {
        let Some(correlation) = base.correlations.get(one, other) else { continue };
        let moved = [-CORRELATION_STEP, CORRELATION_STEP].map(|step| {
            let mut models = base.clone();
            models.correlations.set(one, other, correlation.value + step);
            models.correlations.matrix(&pricer.model.schedule.roots()).is_ok().then_some(models)
        });
        let steps = moved.iter().flatten().count();
        if steps == 0 {
            let text = format!(
                "the correlation of {one} and {other} has no sensitivity, since the others leave it no room to move"
            );
            pricer.study.warn(Code::InexactBump.warning(text));
            continue;
        }
        widths.push(((one, other), steps as f64 * CORRELATION_STEP));
        for models in &moved {
            cases.push(pricer.case(models.as_ref().unwrap_or(base), book)?);
        }
    }
    let means = pricer.price(&cases, pricer.study.plan.sampling.slopes, Span::PAIRS)?;
    let rises = means.as_chunks().0.iter().map(|[down, up]| Figure::values(up).minus(&Figure::values(down)));
    Ok(widths.into_iter().zip(rises).map(|((pair, width), rise)| (pair, (rise, width))).collect())
}
