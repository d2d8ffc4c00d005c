//! Calendar spread options: the market's premiums against the model's, and why they matter.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::estimate::Estimate;

use super::MAX_ROWS;
use super::axis::Axis;
use super::page::{Block, Figure, Section, legend};
use super::plot::{Plot, Point, interval};
use super::smiles::{RESIDUAL_HEIGHT, SMILE_HEIGHT, galleries};
use crate::digest::spreads::{self, PremiumErrors};
use crate::format;
use crate::table::{Cell, Table};
use contango_study::results::{Results, SpreadFit};

const PAPERS_SPREADS: &str = "The paper's parameters (beta = 0.172, chi = 1.4, independent variances) move neighbouring \
    futures too far apart: they price crude oil's one-month spread options at six to fifteen times \
    the market's premiums. Parameters that fit those options have a beta near 0.01 and a small zeta.";

/// The example's micro prices under the paper's parameters, and with beta = 0.01 and zeta = 0.02.
/// A test of the study holds them to what it gives.
const EXAMPLE_PRICES: [(&str, f64, f64); 5] = [
    ("bullet", 0.9995, 0.9995),
    ("snowball", 0.9985, 0.9985),
    ("digital", 0.9873, 0.9876),
    ("athena", 0.9852, 0.9882),
    ("knock-in", 0.0620, 0.0583),
];

/// Present wherever the curve's dynamics matter: with spread quotes, or with anything simulated.
pub fn section(results: &Results, tick: f64) -> Option<Section> {
    let quotes = &results.micro.spread_fit;
    if quotes.is_empty() && results.pricing_paths.is_none() {
        return None;
    }
    let mut chains: BTreeMap<(Date, &str, &str), Vec<&SpreadFit>> = BTreeMap::new();
    for quote in quotes.iter().filter(|quote| quote.used) {
        chains.entry((quote.expiry, &quote.near, &quote.far)).or_default().push(quote);
    }
    let intro = match quotes.is_empty() {
        true => {
            "This job has no spread options, so nothing checks how far apart its futures move; see market.spread_options."
        }
        false => {
            "Premium less intrinsic value by strike, for the quotes that count in the fit, simulated on paths that the search did not see. \
             Beneath each is model less market in ticks, with its 95% interval."
        }
    };
    let keys = legend(&[("dot market", "market"), ("micro", "model")]);
    let tables =
        [spreads::fit(&results.micro), spreads::by_kind(&results.micro)].map(|it| it.map(Block::Table));
    let blocks =
        [Block::text(PAPERS_SPREADS), example()].into_iter().chain(tables).chain([Block::text(intro)]);
    let figures =
        galleries(keys, chains.len(), chains.values().map(|chain| time_values(chain, results, tick)));
    Section::new("spreads", "Calendar spreads", blocks.chain(figures).chain([left_out(quotes)]))
}

fn example() -> Option<Block> {
    let note = "Prices of the built-in example, whose quotes are synthetic, and not of this job. \
                Market-like is beta = 0.01 and zeta = 0.02, with the rest held. Each is good to 0.0001.";
    let table = Table::new("", note)
        .words("note", &EXAMPLE_PRICES, |&(name, ..)| Some(Cell::text(name)))
        .figures("the paper's", &EXAMPLE_PRICES, |&(_, paper, _)| Some(Cell::number(paper, 4)))
        .figures("market-like", &EXAMPLE_PRICES, |&(.., market)| Some(Cell::number(market, 4)))
        .figures("change", &EXAMPLE_PRICES, |&(_, paper, market)| {
            Some(Cell::text(format::signed(market - paper, 4)))
        });
    Block::folded("Show what that does to the example's five notes", [Some(Block::Table(table))])
}

fn time_values(chain: &[&SpreadFit], results: &Results, tick: f64) -> Figure {
    let price = |code: &str| results.futures.iter().find(|it| it.contract == code).map_or(0.0, |it| it.price);
    let spread = price(&chain[0].near) - price(&chain[0].far);
    let points = |premium: fn(&SpreadFit) -> Option<f64>| -> Vec<Point> {
        let point = |it: &&SpreadFit| Some((it.strike, premium(it)? - it.right.intrinsic(spread, it.strike)));
        chain.iter().filter_map(point).collect()
    };
    let (market, model) = (points(|quote| Some(quote.market_premium)), points(|quote| quote.model_premium));
    let x = Axis::linear(chain.iter().map(|quote| quote.strike), "").thinned();
    let y = Axis::linear(market.iter().chain(&model).map(|&(_, premium)| premium).chain([0.0]), "");
    let mut above = Plot::new(x.clone().without_labels(), y, SMILE_HEIGHT);
    above.dots("dot market", market);
    above.line("micro", model);

    let residual = |quote: &&SpreadFit| {
        let error = Estimate { value: quote.model_premium? - quote.market_premium, stderr: quote.stderr? };
        Some((quote.strike, error.scaled(1.0 / tick)))
    };
    let residuals: Vec<(f64, Estimate)> = chain.iter().filter_map(residual).collect();
    let y = Axis::symmetric(residuals.iter().flat_map(|&(_, error)| interval(error)), 1.0);
    let mut below = Plot::new(x, y, RESIDUAL_HEIGHT);
    below.zero_line();
    residuals.iter().for_each(|&(at, error)| below.error_bar(at, error));
    below.dots("dot micro", residuals.iter().map(|&(at, error)| (at, error.value)));
    let errors = PremiumErrors::of_model(chain.iter().copied());
    let caption = errors.map(|errors| format!("mean error {} ticks", format::fixed(errors.mean / tick, 1)));
    Figure::new(&format!("{}-{}", chain[0].near, chain[0].far), &caption.unwrap_or_default(), [above, below])
}

fn left_out(quotes: &[SpreadFit]) -> Option<Block> {
    let all: Vec<&SpreadFit> = quotes.iter().filter(|quote| !quote.used).collect();
    let shown = &all[..all.len().min(MAX_ROWS)];
    let note = format!("The first {} are shown; spread_fit.csv has them all.", format::whole(MAX_ROWS));
    let decimals = format::decimals(shown.iter().map(|quote| quote.market_premium), 4);
    let table = Table::new("", if all.len() > MAX_ROWS { &note } else { "" })
        .words("futures", shown, |quote| Some(Cell::text(format!("{}-{}", quote.near, quote.far))))
        .words("expiry", shown, |quote| Some(Cell::text(quote.expiry)))
        .words("type", shown, |quote| Some(Cell::text(quote.right.name())))
        .figures("strike", shown, |quote| Some(Cell::text(format::plain(quote.strike))))
        .figures("market", shown, |quote| Some(Cell::text(format::plain(quote.market_premium))))
        .estimates("model", shown, decimals, |quote| {
            Some(Estimate { value: quote.model_premium?, stderr: quote.stderr? })
        })
        .words("reason", shown, |quote| quote.reason.as_ref().map(Cell::text));
    let summary = format!("Show the {} that the fit leaves out, and why", format::count(all.len(), "quote"));
    Block::folded(summary, [table.if_filled().map(Block::Table)])
}
