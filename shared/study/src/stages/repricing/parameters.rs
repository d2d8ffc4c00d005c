//! How the prices depend on the parameters, and how far the quotes leave them open.

use contango_quant::estimate::Estimate;
use contango_quant::index::ByRoot;
use contango_quant::local_vol::Conditions;

use super::{Change, Figure, Repricer, Sheet};
use crate::error::StudyError;
use crate::job::{MICRO_PARAMETERS, limits};
use crate::plan::space;
use crate::progress::Span;
use crate::results::{ParameterRange, ParameterRisk, Parameters};
use crate::stages::commodity_model::Checked;

/// A parameter moves by this share of its value, or of [`SMALL_VALUE`] if that is more.
const STEP: f64 = 0.05;
const SMALL_VALUE: f64 = 0.2;
/// The bias of such a step and of the ramps, as a share.
const BIAS: f64 = 0.01;

/// Two sets of one commodity's parameters.
type Ends<'a> = (&'a str, [Parameters; 2]);

pub(super) fn add(
    pricer: &Repricer,
    commodities: &ByRoot<Checked>,
    sheet: &mut Sheet,
) -> Result<(), StudyError> {
    let study = pricer.study;
    if !study.job.risk.parameters {
        return Ok(());
    }
    let fits = || pricer.model.fits.keys().map(|root| (&root[..], &commodities[root].report));
    let stepped: Vec<(&str, Ends)> = fits()
        .flat_map(|(root, fit)| {
            MICRO_PARAMETERS
                .into_iter()
                .filter_map(move |name| Some((name, (root, stepped(&fit.parameters, name)?))))
        })
        .collect();
    let axes = fits().flat_map(|(root, fit)| fit.alternatives.iter().map(move |ends| (root, ends.clone())));
    let changes =
        changes(pricer, &stepped.iter().map(|(_, ends)| ends.clone()).chain(axes).collect::<Vec<_>>())?;
    let (of_steps, of_axes) = changes.split_at(stepped.len());
    for ((name, (root, [low, high])), [down, up]) in stepped.iter().zip(of_steps) {
        let (rise, label) = (
            up.clone().minus(down),
            study.job.label(root).map_or(name.to_string(), |root| format!("{root}.{name}")),
        );
        sheet.each_valuation(|valuation, position| {
            if position
                .iter()
                .any(|&(trade, _)| pricer.markets.roots_of_all(pricer.payoffs[trade].series()).contains(root))
            {
                let slope = rise.estimate(position).scaled(1.0 / (high[*name] - low[*name]));
                valuation
                    .parameter_risk
                    .push(ParameterRisk { name: label.clone(), estimate: slope.widened(BIAS * slope.value) });
            }
        });
    }
    sheet.each_valuation(|valuation, position| {
        let axes: Vec<[Vec<f64>; 2]> =
            of_axes.iter().map(|ends| ends.each_ref().map(|end| end.by_block(position))).collect();
        valuation.parameter_range =
            (!axes.is_empty()).then(|| ParameterRange { down: reach(&axes, -1.0), up: reach(&axes, 1.0) });
    });
    Ok(())
}

/// The parameters with one of them a step down and a step up, as far as that leaves a model.
fn stepped(parameters: &Parameters, name: &str) -> Option<[Parameters; 2]> {
    let (value, range) = (*parameters.get(name)?, limits::parameter_range(name));
    Some([-STEP, STEP].map(|step| {
        let mut moved = parameters.clone();
        moved.insert(
            name.into(),
            (value + step * value.abs().max(SMALL_VALUE)).clamp(*range.start(), *range.end()),
        );
        if space::dynamics(&moved).check().is_ok() { moved } else { parameters.clone() }
    }))
}

/// The change in value at each end. The local vol and the leverage keep the futures' smiles as they are.
fn changes(pricer: &Repricer, all: &[Ends]) -> Result<Vec<[Figure; 2]>, StudyError> {
    let (study, base) = (pricer.study, &pricer.model.base);
    let moved: Vec<_> =
        all.iter().flat_map(|(root, ends)| ends.iter().map(|end| (*root, space::dynamics(end)))).collect();
    let refits = moved.iter().map(|&(root, dynamics)| {
        let a = Some(dynamics.dynamics.a).filter(|&a| a != base.curves[root].local_vol.a());
        let change =
            a.map(|_| Change { root, shift: Vec::new(), conditions: Conditions { a, elapsed: 0.0 } });
        (format!("the risk of {root}'s `a` at {:.3}", dynamics.dynamics.a), Vec::from_iter(change))
    });
    let book = study.share(&pricer.book(base, true)?)?;
    let mut cases = vec![pricer.case(base, book)?];
    for (&(root, dynamics), mut models) in moved.iter().zip(pricer.refitted(&refits.collect::<Vec<_>>())?) {
        models.curves.entry(root.into()).and_modify(|curve| curve.dynamics = dynamics);
        cases.push(pricer.case(&models, book)?);
    }
    let means = pricer.price(&cases, study.plan.sampling.slopes, Span::PARAMETERS)?;
    let base = Figure::values(&means[0]);
    Ok(means[1..]
        .as_chunks::<2>()
        .0
        .iter()
        .map(|ends| ends.each_ref().map(|end| Figure::values(end).minus(&base)))
        .collect())
}

/// The root of the sum of squares of each axis's furthest change in the direction `sign`, from the changes
/// in each block. The jackknife gives its error, and takes out what noise adds to the squares.
fn reach(axes: &[[Vec<f64>; 2]], sign: f64) -> Estimate {
    let blocks = axes[0][0].len();
    let without = |left_out: Option<usize>| {
        let mean = |end: &Vec<f64>| {
            (end.iter().sum::<f64>() - left_out.map_or(0.0, |block| end[block]))
                / (blocks - left_out.iter().count()) as f64
        };
        axes.iter()
            .map(|ends| ends.iter().map(|end| sign * mean(end)).fold(0.0, f64::max).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let whole = without(None);
    Estimate::from_blocks(
        (0..blocks).map(|block| whole + (blocks - 1) as f64 * (whole - without(Some(block)))),
    )
    .scaled(sign)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reach_adds_each_axiss_furthest_change_in_squares() {
        let axes =
            [[-0.03, 0.01], [0.02, -0.04], [0.02, 0.01]].map(|ends| ends.map(|change| vec![change; 4]));
        assert!(
            (reach(&axes, -1.0).value + 0.05).abs() < 1e-12 && (reach(&axes, 1.0).value - 0.03).abs() < 1e-12
        );
    }
}
