//! The job file.

mod book_table;
mod commodities;
mod commodity;
mod contracts;
mod correlations;
mod deal;
mod document;
mod doubts;
mod index;
mod keys;
mod market;
mod products;
mod scenarios;
mod serde_keys;
mod settings;
mod source;
mod tables;

use std::path::Path;

use self::commodities::Sections;
use self::correlations::CorrelationKeys;
use self::document::Document;
use self::index::IndexKeys;
use self::keys::Keys;
use self::market::Setting;
use self::products::Trades;
pub use self::source::{JobKeys, JobSource};
use super::problems::Problems;
use crate::error::InputError;
use crate::market::fixings;
use crate::table::Reading;
use contango_quant::markets::Markets;
use contango_quant::underlying::Series;
use contango_study::Request;
use contango_study::job::{Job, MACRO_PARAMETERS, short_table_warnings};
use contango_study::warning::Code;

/// Reads a job file and its tables. `overrides` are the `KEY=VALUE` texts of `--set`.
pub fn load_job(path: &Path, overrides: &[String]) -> Result<Job, InputError> {
    JobSource::file(path, overrides).load()
}

impl JobSource {
    pub fn load(&self) -> Result<Job, InputError> {
        self.load_explained().0
    }

    /// Also says what was taken from each table, whether or not the job is valid.
    pub fn load_explained(&self) -> (Result<Job, InputError>, Vec<Reading>) {
        let problems = Problems::default();
        let job = Document::open(self, &problems)
            .map(|(document, table)| read(Keys::new(&document, table), self, &problems));
        let readings = problems.readings();
        let with_warnings = |(mut job, warnings): (Job, _)| {
            job.warnings = warnings;
            job
        };
        (job.and_then(|job| problems.finish(job)).map(with_warnings), readings)
    }
}

/// Reads a job's `products`, `risk`, `scenarios` and `numerics` as a request to a model of `markets`.
pub fn read_request(table: toml::Table, markets: &Markets) -> Result<Request, InputError> {
    let problems = Problems::default();
    let document = Document::unwritten("the request", &problems);
    let mut keys = Keys::new(&document, table);
    // A level of 1 is what a job without `index.level` has.
    let trades = products::read(&mut keys, (Some(markets), None), markets.index.level != 1.0, &problems);
    let mut request = Request::new(trades.products);
    request.scenarios = scenarios::read(&mut keys);
    (request.risk, request.grid) = settings::risk(keys.section("risk"), false);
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
    let macro_keys = keys.section("macro");
    let macro_model =
        if has_macro { settings::model(macro_keys, &MACRO_PARAMETERS, &Vec::new()) } else { None };
    let numerics = settings::numerics(keys.section("numerics"));
    let search = settings::search(keys.section("search"));
    let ((risk, grid), scenarios) =
        (settings::risk(keys.section("risk"), has_macro), scenarios::read(&mut keys));

    let (mut market, mut index) = (keys.section("market"), keys.section("index"));
    let setting = Setting::read(&mut keys, &mut market, today, source, problems);
    let (mut index_keys, correlations) = (
        IndexKeys::read(&mut index, &setting),
        CorrelationKeys::read(keys.section("correlations"), &setting),
    );
    let (has_level, level) = (index_keys.level.is_some(), index_keys.excess_level());
    let sections = Sections { top: &mut keys, market: &mut market, index: &mut index };
    let commodities = commodities::read(sections, &mut index_keys.roll, level, (&setting, today.is_some()));
    let past =
        commodities.as_ref().map(|commodities| correlations.past(commodities, &setting)).unwrap_or_default();
    let named = |(name, keys)| Some((name, index::named(keys, commodities.as_ref(), &past, &setting)?));
    let indices = keys.section("indices").by_name().into_iter().filter_map(named).collect();
    let fixings = setting.table(&mut market, "fixings", fixings::FIELDS);
    let job = commodities.as_ref().map(|commodities| {
        let (index, index_options) =
            index_keys.load(&index, &|it| it.job.market.roll.clone(), commodities, &past, &setting);
        let mut job = Job::of_commodities(
            commodities.values().map(|it| it.job.clone()).collect(),
            index,
            setting.discount.clone(),
        );
        (job.indices, job.index_options) = (indices, index_options);
        job.fixings =
            fixings.map(|source| fixings::read(&source, &job.markets(), problems)).unwrap_or_default();
        job
    });
    let markets = job.as_ref().map(Job::markets);
    let Trades { products, needs, groups } =
        products::read(&mut keys, (markets.as_ref(), Some(&setting)), has_level, problems);
    let ((mut job, markets), commodities) = (job.zip(markets)?, commodities?);

    let held = [markets.roots_of(&Series::Index)];
    let groups = groups.iter().map(|group| group.iter().map(String::as_str).collect()).chain(held).collect();
    job.correlations = correlations.load(&commodities, &groups, past, &setting);
    for (series, &last) in &needs {
        markets.roots_of(series).into_iter().for_each(|root| {
            doubts::warn_of_gaps(&markets, (series, last), &commodities[root].rules, problems)
        });
    }
    let last_observed = needs.values().copied().max();
    let last_quoted = job.quoted_index_options().last().map(|option| option.expiry);
    if let Some(expiry) = last_quoted
        && let Err(gap) = markets.check_index_until(expiry)
    {
        market.complain("futures", format_args!("{gap}; the index options run until {expiry}"));
    }
    let last_spread =
        job.commodities.iter().filter_map(|it| Some(it.spread_quotes.last()?.option.expiry)).max();
    if let Some(horizon) = last_observed.max(last_quoted).max(last_spread) {
        short_table_warnings(&markets, horizon).into_iter().for_each(|it| problems.warn(it.code, it.text));
    }
    let last_option =
        job.commodities.iter().filter_map(|it| Some(it.market.futures_options.last()?.expiry)).max();
    setting.warn_of_holidays(
        last_observed.max(last_quoted).max(last_spread).or(last_option).unwrap_or(setting.today),
    );
    let (is_rolled, is_hedged) = (
        has_macro || last_quoted.is_some() || needs.contains_key(&Series::Index),
        (risk.delta || risk.vega) && products.iter().any(|it| it.notional.is_some()),
    );
    let read = markets.roots_of_all(needs.keys());
    for (root, commodity) in commodities {
        let (is_held, is_read) = (job.index.constituents.contains_key(&root), read.contains(&&root[..]));
        let doubts = commodity
            .lot_doubt
            .filter(|_| is_hedged && is_read)
            .into_iter()
            .chain(commodity.roll_doubt.filter(|_| is_rolled && is_held));
        problems.about((job.commodities.len() > 1).then_some(&root), || {
            doubts.for_each(|text| problems.warn(Code::ContractAssumed, text))
        });
    }
    (job.title, job.note, job.accepted_warnings) = (title, note, accepted_warnings);
    (job.seed, job.macro_model) = (seed.unwrap_or(job.seed), macro_model);
    (job.numerics, job.search, job.products, job.risk) = (numerics, search, products, risk);
    (job.scenarios, job.grid) = (scenarios, grid);
    Some(job)
}
