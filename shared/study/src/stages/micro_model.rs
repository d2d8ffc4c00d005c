//! The micro model of the job's underlyings: each commodity's, joined by their correlations.

use contango_quant::index::ByRoot;
use contango_quant::local_vol::Fit;
use contango_quant::underlying::Needs;

use super::bumps::ONE_POINT;
use super::commodity_model::{self, Checked, Exhibits};
use super::index_vols::{self, IndexVols};
use super::macro_grid;
use super::model::{self, Model, Part, Refit};
use super::study::Study;
use crate::error::StudyError;
use crate::plan::commodity::CommodityPlan;
use crate::progress::Span;
use crate::results::IndexFit;

pub struct Micro {
    pub commodities: ByRoot<Checked>,
    /// Of all the smiles, also beyond the horizon.
    whole_fits: ByRoot<Fit>,
    /// Of all that the job needs; `None` where that is nothing.
    pub model: Option<Model>,
    /// With every futures vol one point higher, where the job compares the models.
    pub shifted: Option<Refit>,
}

/// The micro model's vols of the job's own index.
#[derive(Default)]
pub struct IndexSmiles {
    pub quoted: IndexVols,
    pub fit: Vec<IndexFit>,
    /// What the macro model is fitted to, where the job has one.
    pub grid: IndexVols,
    /// The grid again, beside the shifted model's.
    pub shifted_grid: Option<IndexVols>,
}

pub fn calibrate(study: &Study) -> Result<Micro, StudyError> {
    let plan = study.plan;
    let calibrated = study.side_by_side(&plan.commodities, commodity_model::calibrate)?.into_iter();
    let (commodities, whole_fits) =
        calibrated.map(|(root, (checked, whole))| ((root.clone(), checked), (root, whole))).unzip();
    let model =
        (!plan.needs.is_empty()).then(|| join(study, &commodities, &plan.needs, false)).transpose()?;
    let shifted =
        model.as_ref().filter(|_| plan.compares()).map(|model| shifted(study, model)).transpose()?;
    Ok(Micro { commodities, whole_fits, model, shifted })
}

fn shifted(study: &Study, model: &Model) -> Result<Refit, StudyError> {
    study.side_by_side(study.plan.held(), |study, commodity| {
        let fit = &model.fits[commodity.root()];
        let shift = fit.smiles.iter().map(|smile| vec![ONE_POINT; smile.targets.len()]).collect();
        let bumped = model::refit(study, fit, &[shift], Span::NONE)?.remove(0);
        model::warn_if_inexact(study, "the one-point shift of the futures' vols", bumped.miss / ONE_POINT);
        Ok(bumped.local_vol)
    })
}

pub fn exhibits(study: &Study, micro: &Micro) -> Result<ByRoot<Exhibits>, StudyError> {
    study.side_by_side(&study.plan.commodities, |study, plan| {
        commodity_model::exhibits(
            study,
            plan,
            &micro.commodities[plan.root()],
            &micro.whole_fits[plan.root()],
        )
    })
}

pub fn index_smiles(study: &Study, micro: &Micro) -> Result<IndexSmiles, StudyError> {
    let plan = study.plan;
    let Some(needs) = plan.index_needs() else { return Ok(IndexSmiles::default()) };
    let model = join(study, &micro.commodities, &needs, false)?;
    let grid = if plan.macro_model.is_some() { macro_grid::options(plan, &model)? } else { Vec::new() };
    let quotes = study.job.quoted_index_options();
    // The quoted options come along with the shifted grid too, since their expiries set where the Sobol points fall.
    let lists = [index_vols::vanillas(quotes), grid];
    let price = |study: &Study, shifted, blocks, span| {
        index_vols::price(study, &model, shifted, lists.clone(), blocks, span)
    };
    let shifted = micro.shifted.as_ref().filter(|_| plan.macro_model.is_some());
    let ([quoted, grid], beside_shifted) = study.both(
        || price(study, None, plan.sampling.index_vols, Span::MICRO_INDEX_VOLS),
        |study| {
            shifted
                .map(|_| price(study, shifted, plan.sampling.vol_shifts, Span::SHIFTED_INDEX_VOLS))
                .transpose()
        },
    )?;
    let only = micro.commodities.values().next().filter(|_| micro.commodities.len() == 1);
    let parameters = only.map(|it| it.report.parameters.clone()).unwrap_or_default();
    let fit = index_vols::against_quotes(study, &quoted, quotes, &parameters);
    Ok(IndexSmiles { quoted, fit, grid, shifted_grid: beside_shifted.map(|[_, grid]| grid) })
}

/// The model of some of the job's needs, with each commodity on the steps that it was checked on.
/// With `whole_curves`, no future waits.
pub fn join(
    study: &Study,
    commodities: &ByRoot<Checked>,
    needs: &Needs,
    whole_curves: bool,
) -> Result<Model, StudyError> {
    let resolutions = commodities.iter().map(|(root, it)| (root.clone(), it.resolution.clone())).collect();
    let plan = study.plan;
    let until_reach = |it: &CommodityPlan| {
        let last = plan.markets.calendar.following(it.reach?);
        Some((it.root().to_owned(), commodities[it.root()].fit.until(plan.markets.years_to(last))))
    };
    let fits: ByRoot<_> = plan.commodities.iter().filter_map(until_reach).collect();
    let mut model = Model::new(study.job, plan.schedule_at(needs, &resolutions, whole_curves)?, |root| {
        Part { fit: &fits[root], ..commodities[root].part() }
    });
    // One commodity's tasks are then the same in every job, and are found in the journal.
    if model.fits.len() > 1 {
        model.base.correlations = plan.correlations.clone();
    }
    Ok(model)
}
