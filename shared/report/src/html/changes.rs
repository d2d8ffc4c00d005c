//! What changed since the run given with `--from`.

use std::collections::{BTreeMap, BTreeSet};

use contango_quant::Date;

use super::page::{Block, Section};
use super::{MAX_ROWS, OPEN_ROWS};
use crate::digest::{self, Fitted};
use crate::format;
use crate::table::{Cell, Table};
use contango_study::results::{FuturePrice, ProductResult, Results, root_of};

/// The most names in a sentence.
const MAX_NAMES: usize = 10;

/// A figure in the earlier run and in this one.
struct Change {
    name: String,
    before: f64,
    now: f64,
}

fn table(title: &str, note: &str, heading: &str, changes: &[Change], decimals: usize) -> Table {
    Table::new(title, note)
        .words(heading, changes, |change| Some(Cell::text(&change.name)))
        .figures("before", changes, |change| Some(Cell::number(change.before, decimals)))
        .figures("now", changes, |change| Some(Cell::number(change.now, decimals)))
        .figures("change", changes, |change| {
            Some(Cell::text(format::signed(change.now - change.before, decimals)))
        })
}

pub fn section(results: &Results, earlier: &Results) -> Option<Section> {
    let mut blocks = vec![
        trades_missing("New trades", results, earlier),
        trades_missing("Trades no longer in the job", earlier, results),
    ];
    blocks.extend(prices(results, earlier));
    blocks.push(Block::row([book(results, earlier), hedge(results, earlier)]));
    blocks.push(Block::row([parameters(results, earlier), market(results, earlier)]));
    Section::new("changes", &format!("Since the run of {}", earlier.valuation_date), blocks)
}

/// Names the trades of `these` that `those` lacks.
fn trades_missing(label: &str, these: &Results, those: &Results) -> Option<Block> {
    let known: BTreeSet<&str> = those.products.iter().map(|trade| trade.name.as_str()).collect();
    let names: Vec<&str> =
        these.products.iter().map(|t| t.name.as_str()).filter(|n| !known.contains(n)).collect();
    let list =
        names.iter().take(MAX_NAMES).map(|name| format::shortened(name, 40)).reduce(|a, b| a + ", " + &b)?;
    match names.len().saturating_sub(MAX_NAMES) {
        0 => Block::text(format!("{label}: {list}.")),
        more => Block::text(format!("{label}: {list} and {} more.", format::whole(more))),
    }
}

fn prices(results: &Results, earlier: &Results) -> [Option<Block>; 2] {
    let before: BTreeMap<&str, &ProductResult> =
        earlier.products.iter().map(|t| (t.name.as_str(), t)).collect();
    let mut pairs: Vec<(&ProductResult, &ProductResult)> =
        results.products.iter().filter_map(|now| Some((*before.get(now.name.as_str())?, now))).collect();
    let mut note = String::from("In the micro model, per unit of notional.");
    if pairs.len() > OPEN_ROWS {
        let size = |(before, now): &(&ProductResult, &ProductResult)| {
            ((now.micro.price.value - before.micro.price.value) * now.notional.unwrap_or(1.0)).abs()
        };
        pairs.sort_by(|a, b| size(b).total_cmp(&size(a)));
        note += " The largest changes in currency come first.";
    }
    let up_to = |limit: usize| {
        let pairs = &pairs[..pairs.len().min(limit)];
        let change = |(before, now): &(&ProductResult, &ProductResult)| Change {
            name: now.name.clone(),
            before: before.micro.price.value,
            now: now.micro.price.value,
        };
        let table = table("Prices", &note, "trade", &pairs.iter().map(change).collect::<Vec<_>>(), 5)
            .figures("change in delta", pairs, |(before, now)| {
                Some(Cell::text(format::signed(
                    now.micro.index_delta?.value - before.micro.index_delta?.value,
                    4,
                )))
            })
            .words("change of verdict", pairs, |(before, now)| {
                let [before, now] =
                    [before.gap.as_ref()?, now.gap.as_ref()?].map(|gap| format::verdict(gap.verdict));
                (before != now).then(|| Cell::text(format!("{before} → {now}")))
            });
        table.if_filled().map(Block::Table)
    };
    let summary = format!("Show {}", format::count(pairs.len().min(MAX_ROWS), "trade"));
    [up_to(OPEN_ROWS), Block::folded(summary, (pairs.len() > OPEN_ROWS).then(|| up_to(MAX_ROWS)))]
}

fn book(results: &Results, earlier: &Results) -> Option<Table> {
    let (before, now) = (&earlier.book.as_ref()?.micro, &digest::trades::book(results)?.micro);
    let rows = [
        ("value", Some(before.price), Some(now.price)),
        ("index delta", before.index_delta, now.index_delta),
        ("total vega", before.total_vega, now.total_vega),
    ];
    let changes: Vec<Change> = rows
        .into_iter()
        .filter_map(|(name, before, now)| {
            Some(Change { name: name.into(), before: before?.value, now: now?.value })
        })
        .collect();
    let decimals = format::decimals(changes.iter().map(|change| change.now), 5);
    Some(table("Book", "In the micro model, new and ended trades included.", "", &changes, decimals))
}

fn hedge(results: &Results, earlier: &Results) -> Option<Table> {
    let lots = |results: &Results| -> Option<BTreeMap<String, f64>> {
        let deltas = results.book.as_ref()?.micro.deltas.iter();
        let lots: Option<BTreeMap<_, _>> =
            deltas.map(|d| Some((d.contract.clone(), d.hedge_lots?.value))).collect();
        lots.filter(|lots| !lots.is_empty())
    };
    let (before, now) = (lots(earlier)?, lots(results)?);
    let contracts = earlier.futures.iter().chain(&results.futures);
    let mut contracts: Vec<(Date, &String)> =
        contracts.map(|future| (future.expiry, &future.contract)).collect();
    contracts.sort_by_key(|&(expiry, name)| (root_of(name), expiry, name));
    contracts.dedup_by_key(|(_, name)| *name);
    let change = |(_, name): (Date, &String)| {
        let [before, now] = [&before, &now].map(|lots| lots.get(name).copied().unwrap_or(0.0));
        (before.abs().max(now.abs()) >= 0.5).then(|| Change { name: name.clone(), before, now })
    };
    let changes: Vec<Change> = contracts.into_iter().filter_map(change).collect();
    table(
        "The book's hedge",
        "In lots, from half a lot on. The change is what to trade.",
        "future",
        &changes,
        1,
    )
    .if_filled()
}

fn parameters(results: &Results, earlier: &Results) -> Option<Table> {
    let of_fit = |now: Fitted| -> Vec<Change> {
        let before = match now.root {
            Some(root) => earlier.commodity_fits().into_iter().find(|it| it.0 == root).map(|it| it.1),
            None => now.model.of_results(earlier),
        };
        let change = |name: &str| {
            Some(Change {
                name: format!("{} {name}", now.name()),
                before: *before?.parameters.get(name)?,
                now: now.fit.parameters[name],
            })
        };
        now.model.parameters(now.fit).into_iter().filter_map(change).collect()
    };
    let mut changes: Vec<Change> = digest::fits(results).flat_map(of_fit).collect();
    changes.retain(|change| results.commodities.is_empty() || change.now != change.before);
    table("Parameters", "", "parameter", &changes, 4).if_filled()
}

fn market(results: &Results, earlier: &Results) -> Option<Table> {
    let before = |now: &FuturePrice| earlier.futures.iter().find(|future| future.contract == now.contract);
    let curves = results.futures.chunk_by(|one, next| root_of(&one.contract) == root_of(&next.contract));
    let each = OPEN_ROWS.div_ceil(results.commodities.len().max(1));
    let pairs: Vec<_> = curves
        .flat_map(|curve| curve.iter().filter_map(|now| Some((before(now)?, now))).take(each))
        .collect();
    let changes: Vec<Change> = pairs
        .iter()
        .map(|(before, now)| Change { name: now.contract.clone(), before: before.price, now: now.price })
        .collect();
    let vols = |(before, now): &(&FuturePrice, &FuturePrice)| {
        vol_at_the_money(earlier, before).zip(vol_at_the_money(results, now))
    };
    let decimals = changes.iter().map(|change| format::decimals([change.now], 4)).fold(2, usize::max);
    table(
        "The nearest futures",
        "Prices, and market vols at the money in percent.",
        "future",
        &changes,
        decimals,
    )
    .figures("vol", &pairs, |pair| vols(pair).map(|(_, now)| Cell::number(100.0 * now, 2)))
    .figures("change in vol", &pairs, |pair| {
        vols(pair).map(|(before, now)| Cell::text(format::signed(100.0 * (now - before), 2)))
    })
    .if_filled()
}

/// Interpolated between the fitted quotes on either side of the price, at the future's last option expiry.
fn vol_at_the_money(results: &Results, future: &FuturePrice) -> Option<f64> {
    let quotes = || {
        digest::fits(results)
            .flat_map(|it| &it.fit.futures_fit)
            .filter(|q| q.used && q.contract == future.contract)
    };
    let expiry = quotes().map(|quote| quote.expiry).max()?;
    let smile = || quotes().filter(|q| q.expiry == expiry).filter_map(|q| Some((q.strike, q.market_vol?)));
    let below = smile().filter(|point| point.0 <= future.price).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let above = smile().filter(|point| point.0 >= future.price).min_by(|a, b| a.0.total_cmp(&b.0))?;
    let share = if above.0 > below.0 { (future.price - below.0) / (above.0 - below.0) } else { 0.0 };
    Some(below.1 + share * (above.1 - below.1))
}
