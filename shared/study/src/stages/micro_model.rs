//! The micro model of the job's index: each commodity's, joined by their correlations.

use contango_quant::Date;
use contango_quant::index::ByRoot;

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
    /// `None` where the job does not simulate its index.
    pub model: Option<Model>,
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
    let Some(horizon) = plan.horizon() else { return Ok(micro) };
    let model = join(study, &micro.commodities, horizon, false)?;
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
    let grid = if plan.macro_model.is_some() { macro_grid::options(plan, &model)? } else { Vec::new() };
    let quotes = study.job.quoted_index_options();
    let (lists, blocks) = ([index_vols::vanillas(quotes), grid], plan.sampling.index_vols);
    [micro.quoted_vols, micro.grid_vols] =
        index_vols::price(study, &model, None, lists, blocks, Span::MICRO_INDEX_VOLS)?;
    let only = micro.commodities.values().next().filter(|_| micro.commodities.len() == 1);
    let parameters = only.map(|it| it.report.parameters.clone()).unwrap_or_default();
    micro.index_fit = index_vols::against_quotes(study, &micro.quoted_vols, quotes, &parameters);
    Ok(Micro { model: Some(model), ..micro })
}

/// The model of the job's index up to `horizon`, with each commodity on the steps that it was checked on.
/// With `whole_curves`, no future waits.
pub fn join(
    study: &Study,
    commodities: &ByRoot<Checked>,
    horizon: Date,
    whole_curves: bool,
) -> Result<Model, StudyError> {
    let resolutions = commodities.iter().map(|(root, it)| (root.clone(), it.resolution.clone())).collect();
    let years = study.plan.markets.years_to(horizon);
    let fits: ByRoot<_> = commodities.iter().map(|(root, it)| (root.clone(), it.fit.until(years))).collect();
    let schedule = study.plan.schedule_at(horizon, &resolutions, whole_curves)?;
    Ok(Model::new(study.job, schedule, |root| Part { fit: &fits[root], ..commodities[root].part() }))
}
