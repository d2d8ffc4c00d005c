//! The job file.

mod document;
mod doubts;
mod keys;
mod market;
mod products;
mod settings;
mod source;

use std::path::Path;

use self::document::Document;
use self::keys::Keys;
pub use self::source::{JobKeys, JobSource};
use super::problems::Problems;
use crate::error::InputError;
use contango_quant::market::Market;
use contango_study::Request;
use contango_study::job::{Job, MACRO_PARAMETERS, MICRO_PARAMETERS, short_table_warnings};

/// Reads a job file and its tables. `overrides` are the `KEY=VALUE` texts of `--set`.
pub fn load_job(path: &Path, overrides: &[String]) -> Result<Job, InputError> {
    JobSource::file(path, overrides).load()
}

impl JobSource {
    pub fn load(&self) -> Result<Job, InputError> {
        let problems = Problems::default();
        let (document, table) = Document::open(self, &problems)?;
        let job = read(Keys::new(&document, table), self, &problems);
        let (mut job, warnings) = problems.finish(job)?;
        job.warnings = warnings;
        Ok(job)
    }
}

/// Reads a job's `products`, `risk` and `numerics` as a request to a model of `market`.
pub fn read_request(table: toml::Table, market: &Market) -> Result<Request, InputError> {
    let problems = Problems::default();
    let document = Document::unwritten("the request", &problems);
    let mut keys = Keys::new(&document, table);
    // A level of 1 is what a job without `index.level` has.
    let (products, _) = products::read(&mut keys, Some(market), market.index_level != 1.0, &problems);
    let mut request = Request::new(products);
    request.risk = settings::risk(keys.section("risk"), false);
    request.numerics = settings::numerics(keys.section("numerics"));
    drop(keys);
    ((), request.warnings) = problems.finish(Some(()))?;
    Ok(request)
}

fn read(mut keys: Keys, source: &JobSource, problems: &Problems) -> Option<Job> {
    keys.require(&["valuation_date"]);
    let today = keys.date("valuation_date");
    let (title, note) = (keys.text("title"), keys.text("note"));
    let seed = keys.count("seed", 0..=i64::MAX as u64);
    let accepted_warnings = settings::accepted_warnings(&mut keys);
    let has_macro = keys.has("macro");
    let micro = settings::model(keys.section("micro"), &MICRO_PARAMETERS);
    let macro_keys = keys.section("macro");
    let macro_model = if has_macro { settings::model(macro_keys, &MACRO_PARAMETERS) } else { None };
    let numerics = settings::numerics(keys.section("numerics"));
    let search = settings::search(keys.section("search"));
    let risk = settings::risk(keys.section("risk"), has_macro);

    let (mut market_keys, mut index) = (keys.section("market"), keys.section("index"));
    let lot_size = index.positive("lot_size");
    let has_level = index.has("level");
    let tables = market::read(&mut market_keys, &mut index, today, source, problems);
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
        short_table_warnings(&market, horizon).into_iter().for_each(|it| problems.warn(it.code, it.text));
    }
    let mut job = Job::new(market, micro?);
    (job.title, job.note, job.accepted_warnings) = (title, note, accepted_warnings);
    job.seed = seed.unwrap_or(job.seed);
    (job.spread_quotes, job.history, job.macro_model) = (spread_quotes, history, macro_model);
    (job.numerics, job.search, job.products, job.risk) = (numerics, search, products, risk);
    job.lot_size = lot_size.unwrap_or(job.lot_size);
    Some(job)
}
