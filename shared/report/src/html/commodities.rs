//! Each commodity's curve, fits and parameters. Those of several are folded, under one overview.

use contango_quant::market::Market;
use contango_study::job::{CommodityJob, Job};
use contango_study::results::{Findings, Results, Surfaces};

use super::page::{Block, Section};
use super::{curve, search, self_check, smiles, spreads, surfaces};
use crate::digest::commodities;

/// `results` are those of this commodity alone, or of a job that has no other.
pub fn sections(
    market: &Market,
    findings: &Findings,
    (results, macro_surfaces): (&Results, Option<&Surfaces>),
    earlier: Option<&Results>,
) -> [Option<Section>; 7] {
    let is_among_several = !findings.results.commodities.is_empty();
    [
        curve::section(market, results, findings.horizon, earlier),
        smiles::futures(results, market.tick),
        smiles::index(results),
        spreads::section(results, market.tick)
            .filter(|_| !is_among_several || !results.micro.spread_fit.is_empty()),
        self_check::section(results),
        surfaces::section([findings.micro.get(&market.root), macro_surfaces]),
        search::section(results),
    ]
}

pub fn overview(job: &Job, findings: &Findings, earlier: Option<&Results>) -> Option<Section> {
    let results = &findings.results;
    let folded = |CommodityJob { market, .. }: &CommodityJob| {
        let (alone, before) =
            (results.of_commodity(&market.root)?, earlier.and_then(|it| it.of_commodity(&market.root)));
        let sections = sections(market, findings, (&alone, None), before.as_ref()).into_iter().flatten();
        let blocks = sections.flat_map(|it| {
            [Block::Heading(format!("{}: {}", market.root, it.title))].into_iter().chain(it.blocks)
        });
        Block::folded(format!("Show {}: its curve, smiles and model", market.root), blocks.map(Some))
    };
    let tables =
        [commodities::overview(results).map(|table| table.untitled()), commodities::correlations(results)];
    let blocks =
        tables.into_iter().map(|table| table.map(Block::Table)).chain(job.commodities.iter().map(folded));
    Section::new("commodities", "Commodities", blocks)
}
