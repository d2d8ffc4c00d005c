//! A model's implied vols of index options, from blocks of paths.

use contango_protocol::task::Task;
use contango_quant::black;
use contango_quant::estimate::Estimate;
use contango_quant::local_vol::LocalVol;
use contango_quant::simulation::Vanilla;

use super::model::Model;
use super::sampling::{Blocks, JACKKNIFE_GROUPS};
use super::{Span, Study, StudyError, outcome};
use crate::progress::BestFit;
use crate::results::{IndexFit, Parameters};
use crate::warning::Code;

/// Fits worse than this on average get a warning.
const POOR_FIT: f64 = 25e-4;

#[derive(Default)]
pub struct IndexVols {
    pub options: Vec<Vanilla>,
    pub years: Vec<f64>,
    /// By block, then model, then option.
    prices: Vec<Vec<Vec<f64>>>,
}

impl IndexVols {
    /// `None` where the paths give the option no time value.
    pub fn vol(&self, model: usize, option: usize) -> Option<Estimate> {
        self.vol_without(model, option, None)
    }

    /// As [`Self::vol`], leaving out the blocks of one jackknife group.
    pub fn vol_without(&self, model: usize, option: usize, group: Option<usize>) -> Option<Estimate> {
        let kept =
            self.prices.iter().enumerate().filter(|&(block, _)| Some(block % JACKKNIFE_GROUPS) != group);
        let price = Estimate::from_blocks(kept.map(|(_, prices)| prices[model][option]).collect::<Vec<_>>());
        let (vanilla, years) = (self.options[option], self.years[option]);
        let value = vanilla.implied_vol(years, price.value)?;
        Some(Estimate { value, stderr: price.stderr / black::vega(1.0, vanilla.moneyness, years, value) })
    }

    /// The base model's rows for the first options, against `market_vols`.
    pub fn rows(&self, market_vols: impl Iterator<Item = Option<f64>>) -> Vec<IndexFit> {
        let row = |(i, market_vol)| {
            let (Vanilla { expiry, moneyness }, vol) = (self.options[i], self.vol(0, i));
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

impl Study<'_> {
    pub(super) fn quoted_vanillas(&self) -> Vec<Vanilla> {
        let quotes = self.job.market.index_options.iter();
        quotes.map(|quote| Vanilla { expiry: quote.expiry, moneyness: quote.moneyness }).collect()
    }

    /// Prices `options` under the model and under each of `bumps`, on the same paths.
    pub(super) fn index_vols(
        &self,
        model: &Model,
        bumps: &[LocalVol],
        options: Vec<Vanilla>,
        blocks: Blocks,
        span: Span,
    ) -> Result<IndexVols, StudyError> {
        if options.is_empty() {
            return Ok(IndexVols::default());
        }
        let (shared, blob) = (self.share_model(model, bumps)?, self.share(&options)?);
        let tasks =
            blocks.all().into_iter().map(|block| Task::Vanillas { run: shared.on(block), options: blob });
        let prices = self.gather(tasks.collect(), span, outcome!(Vanillas))?;
        let years = options.iter().map(|option| self.job.market.years_to(option.expiry)).collect();
        Ok(IndexVols { options, years, prices })
    }

    /// Sums up a final fit, and warns if it is poor or has holes. `against` names what was fitted to.
    pub(super) fn judge(
        &mut self,
        (name, against): (&str, &str),
        rows: &[IndexFit],
        parameters: &Parameters,
    ) -> Option<BestFit> {
        for IndexFit { expiry, moneyness, .. } in rows.iter().filter(|row| row.model_vol.is_none()) {
            self.warnings.push(Code::FewPaths.warning(format!(
                "too few of the {name} model's paths reach the index option of {expiry} at moneyness {moneyness} to imply a vol"
            )));
        }
        let errors: Vec<f64> =
            rows.iter().filter_map(|row| Some((row.model_vol? - row.market_vol?).abs())).collect();
        let loss: f64 = errors.iter().sum();
        let mean_error = loss / errors.len() as f64;
        if mean_error > POOR_FIT {
            self.warnings.push(Code::PoorFit.warning(format!(
                "the {name} model misses {against} by {:.0} bp of vol on average",
                1e4 * mean_error
            )));
        }
        (!errors.is_empty()).then(|| BestFit { loss, mean_error, parameters: parameters.clone() })
    }
}
