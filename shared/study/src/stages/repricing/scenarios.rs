//! The job's scenarios, and its grid of moves.

use contango_quant::contract::Contract;
use contango_quant::local_vol::Conditions;
use contango_quant::simulation::{BlockMeans, Models, Simulated};

use super::{Change, Figure, Repricer, Sheet};
use crate::error::StudyError;
use crate::job::Scenario;
use crate::plan::scenarios;
use crate::progress::Span;
use crate::results::{GridPoint, ScenarioChange};
use crate::wording::quoted;

impl Repricer<'_> {
    /// One of [`Models::moves`], from the relative move of each future.
    pub(super) fn price_move(&self, size: impl Fn(&str, Contract) -> f64) -> Vec<f64> {
        let multiplier =
            |it: Simulated| it.future.map_or(1.0, |(root, contract)| 1.0 + size(&root, contract));
        self.model.schedule.simulated().into_iter().map(multiplier).collect()
    }
}

pub(super) fn add(pricer: &Repricer, sheet: &mut Sheet) -> Result<(), StudyError> {
    let (study, job) = (pricer.study, pricer.study.job);
    // Each is a model, and the moves of the curves that are priced on its paths.
    let named = job.scenarios.iter().map(|it| {
        (
            format!("scenario {}", quoted(&it.name)),
            it.clone(),
            vec![pricer.price_move(|root, contract| it.futures.of(root, contract))],
        )
    });
    let rows = job.grid.iter().flat_map(|grid| {
        let moves: Vec<_> = grid.futures.iter().map(|&size| pricer.price_move(|_, _| size)).collect();
        grid.vols.iter().map(move |&size| {
            (format!("the grid's vol move of {size}"), scenarios::of_vols(size), moves.clone())
        })
    });
    let all: Vec<(String, Scenario, Vec<Vec<f64>>)> = named.chain(rows).collect();
    let Some((.., moves)) = all.first() else { return Ok(()) };
    let book =
        study.share(&pricer.book(&Models { moves: moves.clone(), ..pricer.model.base.clone() }, false)?)?;
    let changes = |scenario: &Scenario| {
        let changes = study.plan.held().map(|it| Change {
            root: it.root(),
            shift: it.shift_of(scenario),
            conditions: Conditions::default(),
        });
        changes.filter(|change| change.shift.iter().any(|rises| !rises.is_empty())).collect::<Vec<_>>()
    };
    let changes: Vec<_> = all.iter().map(|(name, scenario, _)| (name.clone(), changes(scenario))).collect();
    let mut cases = vec![pricer.base_case()?];
    for ((_, scenario, moves), models) in all.iter().zip(pricer.refitted(&changes)?) {
        cases.push(pricer.case(
            &Models { moves: moves.clone(), correlations: study.plan.correlations_in(scenario), ..models },
            book,
        )?);
    }
    let means = pricer.price(&cases, study.plan.sampling.repricing, Span::SCENARIOS)?;
    let (base, (of_named, of_rows)) = (Figure::prices(&means[0]), means[1..].split_at(job.scenarios.len()));
    let change = |blocks: &[BlockMeans], number| {
        Figure::prices(blocks).minus(&base).plus(1.0, &Figure::moved(blocks, number))
    };
    for (scenario, blocks) in job.scenarios.iter().zip(of_named) {
        let change = change(blocks, 0);
        sheet.each_valuation(|it, position| {
            it.scenarios
                .push(ScenarioChange { name: scenario.name.clone(), change: change.estimate(position) })
        });
    }
    let Some(grid) = &job.grid else { return Ok(()) };
    for (&vols, blocks) in grid.vols.iter().zip(of_rows) {
        for (number, &futures) in grid.futures.iter().enumerate() {
            let change = change(blocks, number);
            sheet.each_valuation(|it, position| {
                it.grid.push(GridPoint { futures, vols, change: change.estimate(position) })
            });
        }
    }
    Ok(())
}
