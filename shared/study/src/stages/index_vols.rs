//! A model's implied vols of index options, from blocks of paths.

use contango_protocol::task::Task;
use contango_quant::black;
use contango_quant::estimate::Estimate;
use contango_quant::market::IndexOption;
use contango_quant::simulation::Vanilla;

use super::model::{self, Model, Refit};
use super::study::{Study, outcome};
use crate::error::StudyError;

use crate::plan::sampling::{Blocks, JACKKNIFE_GROUPS};
use crate::progress::{BestFit, Span};
use crate::results::{IndexFit, Parameters};
use crate::warning::Code;

/// Fits worse than this on average get a warning.
const POOR_FIT: f64 = 25e-4;

/// Undiscounted prices by block, then by option.
type Prices = Vec<Vec<f64>>;

#[derive(Default)]
pub struct IndexVols {
    pub options: Vec<Vanilla>,
    pub years: Vec<f64>,
    base: Prices,
    /// Under the shifted model, if there was one.
    shifted: Prices,
}

impl IndexVols {
    /// `None` where the paths give the option no time value.
    pub fn vol(&self, option: usize) -> Option<Estimate> {
        self.implied(&self.base, option, None)
    }

    /// The vol without the blocks of one jackknife group.
    pub fn vol_without(&self, option: usize, group: Option<usize>) -> Option<f64> {
        Some(self.implied(&self.base, option, group)?.value)
    }

    /// How much higher that vol is under the shifted model.
    pub fn rise_without(&self, option: usize, group: Option<usize>) -> Option<f64> {
        Some(self.implied(&self.shifted, option, group)?.value - self.vol_without(option, group)?)
    }

    fn implied(&self, prices: &Prices, option: usize, left_out: Option<usize>) -> Option<Estimate> {
        let kept = prices.iter().enumerate().filter(|&(block, _)| Some(block % JACKKNIFE_GROUPS) != left_out);
        let price = Estimate::from_blocks(kept.map(|(_, prices)| prices[option]).collect::<Vec<_>>());
        let (vanilla, years) = (self.options[option], self.years[option]);
        let value = vanilla.implied_vol(years, price.value)?;
        Some(Estimate { value, stderr: price.stderr / black::vega(1.0, vanilla.moneyness, years, value) })
    }

    /// A row for each option, against `market_vols`.
    pub fn rows(&self, market_vols: impl Iterator<Item = Option<f64>>) -> Vec<IndexFit> {
        let row = |(i, market_vol)| {
            let (Vanilla { expiry, moneyness }, vol) = (self.options[i], self.vol(i));
            IndexFit {
                expiry,
                moneyness,
                market_vol,
                model_vol: vol.map(|vol| vol.value),
                stderr: vol.map(|vol| vol.stderr),
            }
        };
        market_vols.enumerate().map(row).collect()
    }
}

pub fn vanillas(quotes: &[IndexOption]) -> Vec<Vanilla> {
    quotes.iter().map(|quote| Vanilla { expiry: quote.expiry, moneyness: quote.moneyness }).collect()
}

/// Prices several lists of options on the same paths, under the model and under `shifted`.
pub fn price<const LISTS: usize>(
    study: &Study,
    model: &Model,
    shifted: Option<&Refit>,
    lists: [Vec<Vanilla>; LISTS],
    blocks: Blocks,
    span: Span,
) -> Result<[IndexVols; LISTS], StudyError> {
    let all = lists.concat();
    if all.is_empty() {
        return Ok(lists.map(|_| IndexVols::default()));
    }
    let (shared, options) = (model::share(study, model, shifted)?, study.share(&all)?);
    let tasks = blocks.all().into_iter().map(|block| Task::Vanillas { run: shared.on(block), options });
    let (mut base, mut bumped) = (Vec::new(), Vec::new());
    for by_model in study.gather(tasks.collect(), span, outcome!(Vanillas))? {
        let mut models = by_model.into_iter().map(Vec::into_iter);
        base.extend(models.next());
        bumped.extend(models.next());
    }
    Ok(lists.map(|options| {
        let take = |block: &mut std::vec::IntoIter<f64>| block.take(options.len()).collect();
        IndexVols {
            years: options.iter().map(|option| study.plan.markets.years_to(option.expiry)).collect(),
            base: base.iter_mut().map(take).collect(),
            shifted: bumped.iter_mut().map(take).collect(),
            options,
        }
    }))
}

/// Sums up the final fit of the model `name`, and warns if it is poor or has holes. `against` names what
/// it was fitted to.
pub fn summarise_fit(
    study: &Study,
    name: &str,
    against: &str,
    rows: &[IndexFit],
    parameters: &Parameters,
) -> Option<BestFit> {
    for IndexFit { expiry, moneyness, .. } in rows.iter().filter(|row| row.model_vol.is_none()) {
        study.warn(Code::FewPaths.warning(format!(
            "too few of the {name} model's paths reach the index option of {expiry} at moneyness {moneyness} to imply a vol"
        )));
    }
    let errors: Vec<f64> =
        rows.iter().filter_map(|row| Some((row.model_vol? - row.market_vol?).abs())).collect();
    let loss: f64 = errors.iter().sum();
    let mean_error = loss / errors.len() as f64;
    if mean_error > POOR_FIT {
        study.warn(Code::PoorFit.warning(format!(
            "the {name} model misses {against} by {:.0} bp of vol on average",
            1e4 * mean_error
        )));
    }
    (!errors.is_empty()).then(|| BestFit { loss, mean_error, parameters: parameters.clone() })
}

/// The micro model's rows for `quotes`, whose vols these are, with the fit summed up.
pub fn against_quotes(
    study: &Study,
    vols: &IndexVols,
    quotes: &[IndexOption],
    parameters: &Parameters,
) -> Vec<IndexFit> {
    let rows = vols.rows(quotes.iter().map(|quote| Some(quote.vol)));
    if let Some(fit) = summarise_fit(study, "micro", "the index options", &rows, parameters) {
        study.progress.set_micro(fit);
    }
    rows
}
