//! The micro model of the job's underlyings: each commodity's, joined by their correlations.

use contango_quant::index::ByRoot;
use contango_quant::underlying::Needs;

use super::bumps::ONE_POINT;
use super::commodity_model::{self, Checked};
use super::index_vols::{self, IndexVols};
use super::macro_grid;
use super::model::{self, Model, Part, Refit};
use super::study::Study;
use crate::error::StudyError;
use crate::plan::commodity::CommodityPlan;
use crate::progress::Span;
use crate::results::{IndexFit, Surfaces};

#[derive(Default)]
pub struct Micro {
    pub commodities: ByRoot<Checked>,
    pub surfaces: ByRoot<Surfaces>,
    /// Of all that the job needs; `None` where that is nothing.
    pub model: Option<Model>,
    /// Of the job's own index alone, where it needs that.
    pub index_model: Option<Model>,
    /// With every futures vol one point higher, where the job compares the models.
    pub shifted: Option<Refit>,
    pub quoted_vols: IndexVols,
    pub index_fit: Vec<IndexFit>,
    /// What the macro model is fitted to, where the job has one.
    pub grid_vols: IndexVols,
}

pub fn calibrate(study: &Study) -> Result<Micro, StudyError> {
    let (plan, mut micro) = (study.plan, Micro::default());
    for (root, (checked, surfaces)) in study.side_by_side(&plan.commodities, commodity_model::calibrate)? {
        micro.surfaces.insert(root.clone(), surfaces);
        micro.commodities.insert(root, checked);
    }
    if plan.needs.is_empty() {
        return Ok(micro);
    }
    let model = join(study, &micro.commodities, &plan.needs, false)?;
    if plan.compares() {
        let shift = |study: &Study, commodity: &CommodityPlan| {
            let fit = &model.fits[commodity.root()];
            let shift = fit.smiles.iter().map(|smile| vec![ONE_POINT; smile.targets.len()]).collect();
            let bumped = model::refit(study, fit, &[shift], Span::MICRO_SETUP)?.remove(0);
            model::warn_if_inexact(
                study,
                "the one-point shift of the futures' vols",
                bumped.miss / ONE_POINT,
            );
            Ok(bumped.local_vol)
        };
        micro.shifted = Some(study.side_by_side(plan.held(), shift)?);
    }
    micro.model = Some(model);
    let Some(needs) = plan.index_needs() else { return Ok(micro) };
    let model = join(study, &micro.commodities, &needs, false)?;
    let grid = if plan.macro_model.is_some() { macro_grid::options(plan, &model)? } else { Vec::new() };
    let quotes = study.job.quoted_index_options();
    let (lists, blocks) = ([index_vols::vanillas(quotes), grid], plan.sampling.index_vols);
    [micro.quoted_vols, micro.grid_vols] =
        index_vols::price(study, &model, None, lists, blocks, Span::MICRO_INDEX_VOLS)?;
    let only = micro.commodities.values().next().filter(|_| micro.commodities.len() == 1);
    let parameters = only.map(|it| it.report.parameters.clone()).unwrap_or_default();
    micro.index_fit = index_vols::against_quotes(study, &micro.quoted_vols, quotes, &parameters);
    Ok(Micro { index_model: Some(model), ..micro })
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
