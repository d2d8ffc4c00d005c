//! The tables that an import writes.

use contango_input::cme::Settled;
use contango_input::contracts::Rules;
use contango_input::market::{Context, history, roll};
use contango_input::problems::Problems;
use contango_input::table::source::Source;
use contango_quant::calendar::Calendar;
use contango_quant::market::Quote;
use contango_quant::spreads::{SpreadOption, SpreadQuote};
use jiff::ToSpan;

use crate::failure::Failure;

pub fn futures(settled: &Settled) -> String {
    let rows = settled
        .futures
        .iter()
        .map(|it| format!("{},{},{}\n", it.contract.code(&settled.root), it.last_trade, it.price));
    "contract,expiry,price\n".to_owned() + &rows.collect::<String>()
}

pub fn options(settled: &Settled) -> String {
    let mut table = "contract,expiry,strike,type,premium\n".to_owned();
    for option in &settled.options {
        if let Quote::Premium { right, premium, .. } = option.quote {
            let (code, right) = (option.contract.code(&settled.root), right.name());
            table += &format!("{code},{},{},{right},{premium}\n", option.expiry, option.strike);
        }
    }
    table
}

pub fn spreads(settled: &Settled) -> String {
    let row =
        |&SpreadQuote { option: SpreadOption { near, far, expiry, strike, right, .. }, premium, .. }| {
            let [near, far] = [near, far].map(|leg| leg.code(&settled.root));
            format!("{near},{far},{expiry},{strike},{},{premium}\n", right.name())
        };
    "near,far,expiry,strike,type,premium\n".to_owned() + &settled.spreads.iter().map(row).collect::<String>()
}

/// The settlements that the estimates as of the report's date rest on, and the warnings of reading them.
/// With `for_correlations`, those of the years before them too.
pub fn history(
    source: &Source,
    settled: &Settled,
    rules: &Rules,
    for_correlations: bool,
) -> Result<(String, Vec<String>), Failure> {
    let problems = Problems::default();
    let context = Context { today: settled.date, calendar: &Calendar::Nymex, rules, problems: &problems };
    let table = roll::past_prices(source, &context).filter(|_| problems.count() == 0).and_then(|past| {
        let used = history::estimate(&past, source, &context)?;
        let years = contango_quant::correlation::YEARS_OF_HISTORY.years();
        let first = if for_correlations { used.last.saturating_sub(years) } else { used.first };
        let rows = past.settlements.iter().filter(|((day, _), _)| (first..=used.last).contains(day));
        let rows =
            rows.map(|((day, contract), price)| format!("{day},{},{price}\n", contract.code(&settled.root)));
        Some("date,contract,price\n".to_owned() + &rows.collect::<String>())
    });
    let (table, warnings) = problems.finish(table)?;
    Ok((table, contango_study::warning::texts(warnings)))
}
