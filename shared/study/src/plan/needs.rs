//! What a job needs simulated: which series, how far, and with which correlations.

use contango_quant::Date;
use contango_quant::correlation::Correlations;
use contango_quant::markets::Markets;
use contango_quant::products::{Payoff, TermError};
use contango_quant::underlying::{Needs, Series, extend_needs};
use jiff::ToSpan;
use rayon::prelude::*;

use crate::error::{Fault, StudyError};
use crate::job::{Job, Product};
use crate::trade_pool::over_trades;

fn invalid(product: &Product, source: TermError) -> StudyError {
    StudyError::InvalidTerms { name: product.name.clone(), source }
}

pub fn payoffs(job: &Job, markets: &Markets) -> Result<Vec<Payoff>, StudyError> {
    let payoff = |product: &Product| markets.payoff(&product.deal).map_err(|error| invalid(product, error));
    let payoffs: Vec<_> = over_trades(job.products.len(), || job.products.par_iter().map(payoff).collect())?;
    payoffs.into_iter().collect()
}

/// The job's index is needed at least as far as `until`.
pub fn all(
    job: &Job,
    markets: &Markets,
    payoffs: &[Payoff],
    until: Option<Date>,
) -> Result<Needs, StudyError> {
    let mut needs = markets.check_reach(payoffs).map_err(|mut faults| {
        let (product, error) = faults.swap_remove(0);
        invalid(&job.products[product], error)
    })?;
    let (today, has_index) = (markets.valuation_date, !job.index.constituents.is_empty());
    let last_option = job.quoted_index_options().iter().map(|option| option.expiry).max();
    let mut of_index = last_option
        .map(|expiry| (expiry, format!("the index options of {expiry}")))
        .max(until.map(|date| (date, format!("the index on {date}"))));
    if of_index.is_none() && !needs.contains_key(&Series::Index) && job.macro_model.is_some() {
        // Nothing sets a horizon, so take a year, or as many months as the curve allows.
        let months = (1..=12).map(|months| markets.calendar.following(today.saturating_add(months.months())));
        let usable = months.take_while(|&date| markets.check_index_until(date).is_ok()).last();
        of_index = Some((usable.unwrap_or(today), "the macro model".into()));
    }
    match of_index {
        Some(_) if !has_index => {
            return Err(StudyError::NothingToFit(
                "the job has no index; give it `index.quantities` or `index.weights`".into(),
            ));
        }
        Some((horizon, needed_by)) => {
            markets
                .check_index_until(horizon)
                .map_err(|source| StudyError::CurveTooShort { needed_by, source })?;
            extend_needs(&mut needs, [(Series::Index, horizon)]);
        }
        // A book that is all fixed still takes the usual way, over one day.
        None if needs.is_empty() && !payoffs.is_empty() => {
            let front =
                Series::Nearby { root: job.commodities[0].root().into(), number: 1, switches_early: false };
            needs.insert(if has_index { Series::Index } else { front }, today);
        }
        None => {}
    }
    Ok(needs)
}

pub fn correlations(
    job: &Job,
    markets: &Markets,
    payoffs: &[Payoff],
    needs: &Needs,
) -> Result<Correlations, StudyError> {
    for (product, payoff) in job.products.iter().zip(payoffs) {
        let matrix = job.correlations.matrix(&markets.roots_of_all(payoff.needs().keys()));
        matrix
            .map_err(|cause| invalid(product, TermError { key: "underlying", cause: cause.to_string() }))?;
    }
    let (roots, mut all, mut missing) =
        (markets.roots_of_all(needs.keys()), job.correlations.clone(), Vec::new());
    for (at, one) in roots.iter().enumerate() {
        for other in roots[at + 1..].iter().filter(|other| job.correlations.get(one, other).is_none()) {
            all.set(one, other, 0.0);
            missing.push(format!("{one}.{other}"));
        }
    }
    let Err(cause) = all.matrix(&roots) else { return Ok(all) };
    let hint = if missing.is_empty() {
        String::new()
    } else {
        format!(", with 0 for {}, which are not given", missing.join(", "))
    };
    Err(StudyError::InvalidJob(vec![Fault { key: "correlations".into(), cause: format!("{cause}{hint}") }]))
}
