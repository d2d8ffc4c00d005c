//! `report.html`: one file with no script and nothing to fetch. First the answer, then the pictures.

mod answer;
mod axis;
mod changes;
mod curve;
mod page;
mod plot;
mod risk;
mod search;
mod self_check;
mod smiles;
mod spreads;
mod surfaces;

use contango_quant::market::Market;

use self::page::Page;
use super::{digest, format};
use contango_study::results::{Findings, Results};

/// The rows of a long table that show before it is unfolded.
const OPEN_ROWS: usize = 15;
/// The most rows of any table; the CSV files have the rest.
const MAX_ROWS: usize = 2500;

/// The text of `report.html`; with `earlier`, it also shows what has changed since.
pub fn render(market: &Market, findings: &Findings, earlier: Option<&Results>) -> String {
    let results = &findings.results;
    let sections = [
        answer::prices(results),
        answer::hedges(results),
        answer::warnings(results),
        earlier.and_then(|earlier| changes::section(results, earlier)),
        curve::section(market, findings, earlier),
        smiles::futures(results, market.tick),
        smiles::index(results),
        spreads::section(results, market.tick),
        self_check::section(results),
        surfaces::section(findings),
        search::section(results),
        risk::comparison(results),
        risk::ladders(results),
    ];
    let untitled = || format!("{} futures and their index", market.root);
    let page = Page {
        title: format::harmless(&results.title.clone().unwrap_or_else(untitled)),
        setting: digest::setting(results),
        note: results.note.as_deref().map(format::harmless),
        headlines: answer::headlines(results, market.tick),
        sections: sections.into_iter().flatten().collect(),
    };
    page.to_string()
}
