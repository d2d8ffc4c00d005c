//! The stages that value the book, and which of them wait for which.

use contango_quant::index::ByRoot;

use super::commodity_model::Checked;
use super::model::{Model, Refit};
use super::pricing::{self, Pricer};
use super::solving::{self, Trades};
use super::study::{Priced, Study};
use super::{macro_model::Macro, repricing};
use crate::error::StudyError;
use crate::progress::Phase;

/// Prices the book in the macro model, once that is fitted.
pub struct MacroPricing<'a>(Option<&'a Trades<'a>>);

pub struct MacroPrices(Option<Pricer>);

impl MacroPricing<'_> {
    pub fn price(&self, study: &Study, fitted: Option<&Macro>) -> Result<MacroPrices, StudyError> {
        self.0
            .zip(fitted)
            .map(|(trades, fitted)| pricing::of_macro(study, fitted, trades))
            .transpose()
            .map(MacroPrices)
    }
}

/// Values the book in the micro model, while this thread does `meanwhile`. `shifted` is that model under the vol shift.
pub fn value<T>(
    study: &Study,
    commodities: &ByRoot<Checked>,
    (model, shifted): (Option<&Model>, Option<&Refit>),
    meanwhile: impl FnOnce(MacroPricing) -> Result<(T, MacroPrices), StudyError>,
) -> Result<(T, Priced), StudyError> {
    let Some(model) = model.filter(|_| !study.job.products.is_empty()) else {
        return Ok((meanwhile(MacroPricing(None))?.0, Priced::default()));
    };
    let trades = solving::solve(study, model)?;
    let prices = || {
        let ((done, MacroPrices(of_macro)), of_micro) = study.both(
            || meanwhile(MacroPricing(Some(&trades))).inspect(|_| study.progress.enter(Phase::Pricing)),
            |study| pricing::of_micro(study, model, shifted, &trades),
        )?;
        let priced = pricing::conclude(study, of_micro, of_macro, &trades)?;
        study.progress.enter(Phase::Repricing);
        Ok((done, priced))
    };
    let ((done, mut priced), further) =
        study.both(prices, |study| repricing::work_out(study, commodities, model, &trades))?;
    further.add_to(study, &mut priced);
    Ok((done, priced))
}
