//! The tables that the summary and the report share.

pub mod calibration;
pub mod commodities;
pub mod ladders;
pub mod risk;
pub mod self_check;
pub mod spreads;
pub mod trades;

use super::format;
use contango_study::job::{MACRO_PARAMETERS, MICRO_PARAMETERS};
use contango_study::results::{Book, ModelFit, ProductResult, Results, Valuation};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    Micro,
    Macro,
}

impl Model {
    pub const BOTH: [Self; 2] = [Self::Micro, Self::Macro];

    pub fn name(self) -> &'static str {
        self.pick("micro", "macro")
    }

    pub fn title(self) -> &'static str {
        self.pick("Micro", "Macro")
    }

    /// The names of the parameters that `fit` has, in the job file's order.
    pub fn parameters(self, fit: &ModelFit) -> Vec<&'static str> {
        let names = self.pick(&MICRO_PARAMETERS[..], &MACRO_PARAMETERS[..]);
        names.iter().copied().filter(|&name| fit.parameters.contains_key(name)).collect()
    }

    pub fn of_product(self, product: &ProductResult) -> Option<&Valuation> {
        self.pick(Some(&product.micro), product.macro_model.as_ref())
    }

    pub fn of_book(self, book: &Book) -> Option<&Valuation> {
        self.pick(Some(&book.micro), book.macro_model.as_ref())
    }

    pub fn of_results(self, results: &Results) -> Option<&ModelFit> {
        self.pick(Some(&results.micro), results.macro_model.as_ref())
    }

    pub fn pick<T>(self, micro: T, macro_model: T) -> T {
        match self {
            Self::Micro => micro,
            Self::Macro => macro_model,
        }
    }
}

/// One model of the job, or one commodity's micro model among several.
#[derive(Clone, Copy)]
pub struct Fitted<'a> {
    pub model: Model,
    pub root: Option<&'a str>,
    pub fit: &'a ModelFit,
}

impl Fitted<'_> {
    /// Such as `micro`, or `micro CL`.
    pub fn name(&self) -> String {
        self.root.map_or(self.model.name().into(), |root| format!("{} {root}", self.model.name()))
    }
}

/// Every fit: each of several commodities', then the job's own two.
pub fn fits(results: &Results) -> impl Iterator<Item = Fitted<'_>> {
    let commodities = results.commodities.iter().map(|it| Fitted {
        model: Model::Micro,
        root: Some(&it.root),
        fit: &it.micro,
    });
    commodities.chain(
        Model::BOTH
            .into_iter()
            .filter_map(|model| Some(Fitted { model, root: None, fit: model.of_results(results)? })),
    )
}

/// The job's own models that have parameters. With several commodities, that is the macro model alone.
pub fn models(results: &Results) -> impl Iterator<Item = (Model, &ModelFit)> {
    fits(results).filter(|it| it.root.is_none() && !it.fit.parameters.is_empty()).map(|it| (it.model, it.fit))
}

/// The date, the index level and the number of paths.
pub fn setting(results: &Results) -> String {
    let mut text = format!("Valued on {}", results.valuation_date);
    if results.pricing_paths.is_none() && fits(results).any(|it| !it.fit.spread_fit.is_empty()) {
        text += ". ± is the 95% interval";
    }
    if let Some(paths) = results.pricing_paths {
        let (level, paths) = (format::plain(results.index_level), format::fixed(paths as f64, 0));
        text += &format!(", index at {level}, {paths} paths. ± is the 95% interval");
    }
    text + "."
}
