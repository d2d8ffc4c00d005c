//! How the spread options fit, and whether they agree with the index options.

use super::Model;
use crate::format::{self, BP};
use crate::table::{Cell, Table};
use contango_study::results::{ModelFit, SpreadFit};

/// How far some premiums are from the market's.
pub struct PremiumErrors {
    pub quotes: usize,
    pub mean_premium: f64,
    pub mean: f64,
    pub worst: f64,
}

impl PremiumErrors {
    /// Of the `rows` for which there is a `premium`; `None` if there is none.
    pub fn of<'a>(
        rows: impl IntoIterator<Item = &'a SpreadFit>,
        premium: impl Fn(&SpreadFit) -> Option<f64>,
    ) -> Option<Self> {
        let pairs: Vec<(f64, f64)> =
            rows.into_iter().filter_map(|row| Some((premium(row)?, row.market_premium))).collect();
        let errors = || pairs.iter().map(|(model, market)| (model - market).abs());
        let count = pairs.len() as f64;
        Some(Self {
            quotes: pairs.len(),
            mean_premium: pairs.iter().map(|&(model, _)| model).sum::<f64>() / count,
            mean: errors().sum::<f64>() / count,
            worst: errors().reduce(f64::max)?,
        })
    }

    /// Of the model, on the quotes that count in the fit.
    pub fn of_model<'a>(rows: impl IntoIterator<Item = &'a SpreadFit>) -> Option<Self> {
        Self::of(rows, |row| row.model_premium.filter(|_| row.used))
    }
}

/// This model and the paper's against the market, on the quotes that count in the fit.
pub fn fit(micro: &ModelFit) -> Option<Table> {
    let quotes = &micro.spread_fit;
    let market = PremiumErrors::of(quotes, |row| row.used.then_some(row.market_premium))?;
    let (decimals, market_premium) = (format::decimals([market.mean_premium], 3), market.mean_premium);
    let note = format!(
        "{} of {} count in the fit. The paper's parameters are its beta and variance, with no zeta.",
        format::whole(market.quotes),
        format::count(quotes.len(), "quote")
    );
    let rows = [
        ("market", Some(market)),
        ("micro model", PremiumErrors::of_model(quotes)),
        ("the paper's parameters", PremiumErrors::of(quotes, |row| Some(row.paper_premium?.value))),
    ];
    let rows: Vec<_> = rows.into_iter().filter_map(|(name, errors)| Some((name, errors?))).collect();
    let unless_exact = |errors: &PremiumErrors, figure, decimals| {
        (errors.worst > 0.0).then(|| Cell::number(figure, decimals))
    };
    let table = Table::new("Spread options", note)
        .words("", &rows, |(name, _)| Some(Cell::text(name)))
        .figures("mean premium", &rows, |(_, it)| Some(Cell::number(it.mean_premium, decimals)))
        .figures("over market's", &rows, |(_, it)| unless_exact(it, it.mean_premium / market_premium, 2))
        .figures("mean error", &rows, |(_, it)| unless_exact(it, it.mean, decimals))
        .figures("worst error", &rows, |(_, it)| unless_exact(it, it.worst, decimals));
    Some(table)
}

/// The parameters that each kind of quote asks for, and what they do to the other kind.
pub fn by_kind(micro: &ModelFit) -> Option<Table> {
    let fits = &micro.fits_by_kind;
    let note =
        "Mean errors, in bp of vol and in premium. Rows that differ much show that the two kinds disagree.";
    let decimals = format::decimals(fits.iter().map(|fit| fit.spread_error), 3);
    let table = Table::new("Index options against spread options", note)
        .words("fitted to", fits, |fit| Some(Cell::text(fit.fitted_to.words())))
        .figures("index error", fits, |fit| Some(Cell::number(BP * fit.index_error, 1)))
        .figures("spread error", fits, |fit| Some(Cell::number(fit.spread_error, decimals)));
    let with_parameter = |table: Table, name: &str| {
        table.figures(name, fits, |fit| Some(Cell::number(*fit.parameters.get(name)?, 4)))
    };
    Model::Micro.parameters(micro).into_iter().fold(table, with_parameter).if_filled()
}
