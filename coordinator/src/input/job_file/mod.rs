//! The job file.

mod document;
mod doubts;
mod keys;
mod market;
mod products;
mod settings;

use std::path::Path;

use self::document::Document;
use self::keys::Keys;
pub use self::settings::domain;
use super::problems::Problems;
use crate::failure::Failure;
use crate::job::{Job, MACRO_PARAMETERS, MICRO_PARAMETERS};

/// Reads a job file and its tables. `overrides` are the `KEY=VALUE` texts of `--set`.
pub fn load_job(path: &Path, overrides: &[String]) -> Result<Job, Failure> {
    let problems = Problems::default();
    let (document, table) = Document::read(path, overrides, &problems)?;
    let job = read(Keys::new(&document, table), path.parent().unwrap_or(Path::new("")), &problems);
    let (job, warnings) = problems.finish(job)?;
    Ok(Job { warnings, ..job })
}

fn read(mut keys: Keys, folder: &Path, problems: &Problems) -> Option<Job> {
    keys.require(&["valuation_date"]);
    let today = keys.date("valuation_date");
    let (title, note) = (keys.text("title"), keys.text("note"));
    let seed = keys.count("seed", 0..=i64::MAX as u64).unwrap_or(1);
    let accepted_warnings = settings::accepted_warnings(&mut keys);
    let has_macro = keys.has("macro");
    let micro = settings::model(keys.section("micro"), &MICRO_PARAMETERS);
    let macro_keys = keys.section("macro");
    let macro_model = if has_macro { settings::model(macro_keys, &MACRO_PARAMETERS) } else { None };
    let numerics = settings::numerics(keys.section("numerics"));
    let search = settings::search(keys.section("search"));
    let risk = settings::risk(keys.section("risk"), has_macro);

    let (mut market_keys, mut index) = (keys.section("market"), keys.section("index"));
    let lot_size = index.positive("lot_size").unwrap_or(1000.0);
    let has_level = index.has("level");
    let tables = market::read(&mut market_keys, &mut index, today, folder, problems);
    let (products, last_observed) =
        products::read(&mut keys, tables.as_ref().map(|it| &it.market), has_level, problems);
    let market::Tables { market, spread_quotes, history } = tables?;
    let last_quoted = market.index_options.last().map(|option| option.expiry);
    if let Some(expiry) = last_quoted
        && let Err(gap) = market.check_index_until(expiry)
    {
        market_keys.complain("futures", format_args!("{gap}; the index options run until {expiry}"));
    }
    let last_spread = spread_quotes.last().map(|quote| quote.option.expiry);
    if let Some(horizon) = last_observed.max(last_quoted).max(last_spread) {
        market::warn_of_short_tables(&market, horizon, problems);
    }
    let (micro, warnings) = (micro?, Vec::new());
    Some(Job {
        title,
        note,
        seed,
        market,
        spread_quotes,
        history,
        lot_size,
        micro,
        macro_model,
        numerics,
        search,
        products,
        risk,
        warnings,
        accepted_warnings,
    })
}
