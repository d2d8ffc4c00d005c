//! `report.html`: one file with no script and nothing to fetch. First the answer, then the pictures.

mod answer;
mod axis;
mod cash_flows;
mod changes;
mod commodities;
mod curve;
mod moves;
mod page;
mod plot;
mod risk;
mod search;
mod self_check;
mod smiles;
mod spreads;
mod surfaces;

use contango_study::job::Job;

use self::page::Page;
use super::{digest, format};
use contango_study::results::{Findings, Results};

/// The rows of a long table that show before it is unfolded.
const OPEN_ROWS: usize = 15;
/// The most rows of any table; the CSV files have the rest.
const MAX_ROWS: usize = 2500;

/// The text of `report.html`; with `earlier`, it also shows what has changed since.
pub fn render(job: &Job, findings: &Findings, earlier: Option<&Results>) -> String {
    let results = &findings.results;
    let mut sections = vec![
        answer::prices(results),
        answer::hedges(results),
        answer::warnings(results),
        moves::explanation(results),
        earlier.and_then(|earlier| changes::section(results, earlier)),
    ];
    let macro_surfaces = findings.macro_model.as_ref();
    match &job.commodities[..] {
        [only] => {
            sections.extend(commodities::sections(&only.market, findings, (results, macro_surfaces), earlier))
        }
        _ => sections.extend([
            commodities::overview(job, findings, earlier),
            smiles::index(results),
            self_check::section(results),
            surfaces::section([None, macro_surfaces]),
            search::section(results),
        ]),
    }
    sections.extend([
        risk::comparison(results),
        risk::ladders(results),
        moves::section(results),
        cash_flows::section(findings),
    ]);
    let roots: Vec<&str> = job.commodities.iter().map(|it| it.root()).collect();
    let untitled = || format!("{} futures and their index", roots.join(", "));
    let page = Page {
        title: format::harmless(&results.title.clone().unwrap_or_else(untitled)),
        setting: digest::setting(results),
        note: results.note.as_deref().map(format::harmless),
        headlines: answer::headlines(results, job),
        sections: sections.into_iter().flatten().collect(),
    };
    page.to_string()
}
