//! Market against model smiles, with their residuals.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::estimate::Estimate;

use super::MAX_ROWS;
use super::axis::Axis;
use super::page::{Block, Figure, Legend, Section, Size, legend};
use super::plot::{Plot, Point, interval};
use crate::digest::Model;
use crate::digest::calibration::{Errors, with_errors};
use crate::format::{self, BP};
use crate::table::{Cell, Table};
use contango_study::results::{FuturesFit, IndexFit, Results};

const OPEN_SMILES: usize = 15;
const MAX_SMILES: usize = 200;
pub const SMILE_HEIGHT: usize = 115;
pub const RESIDUAL_HEIGHT: usize = 48;

/// The first smiles, and the others folded.
pub fn galleries(
    keys: Legend,
    count: usize,
    mut figures: impl Iterator<Item = Figure>,
) -> [Option<Block>; 2] {
    let first = Block::gallery(Size::Small, keys.clone(), figures.by_ref().take(OPEN_SMILES));
    let rest = Block::gallery(Size::Small, keys, figures.take(MAX_SMILES - OPEN_SMILES));
    let mut summary =
        format!("Show {}", format::count(count.min(MAX_SMILES).saturating_sub(OPEN_SMILES), "later smile"));
    if count > MAX_SMILES {
        summary += &format!(" (the CSV tables have all {})", format::whole(count));
    }
    [first, Block::folded(summary, [rest])]
}

pub fn futures(results: &Results, tick: f64) -> Option<Section> {
    let quotes = &results.micro.futures_fit;
    let mut smiles: BTreeMap<(Date, &str), Vec<&FuturesFit>> = BTreeMap::new();
    for quote in quotes {
        smiles.entry((quote.expiry, &quote.contract)).or_default().push(quote);
    }
    let mut smiles: Vec<Vec<&FuturesFit>> = smiles.into_values().collect();
    smiles.iter_mut().for_each(|smile| smile.sort_by(|a, b| a.strike.total_cmp(&b.strike)));

    let (missed, left_out): (Vec<_>, Vec<_>) =
        smiles.iter().flatten().copied().filter(|q| !q.used || q.reason.is_some()).partition(|q| q.used);
    let mut keys = legend(&[("dot market", "market"), ("micro", "model")]);
    keys.extend(legend(&[("dot miss", "missed")]).into_iter().filter(|_| !missed.is_empty()));
    let fitted: Vec<_> = smiles.iter().filter(|smile| smile.iter().any(|quote| quote.used)).collect();
    let figures = fitted.iter().map(|smile| futures_smile(smile, tick));

    let errors: Vec<Errors> = smiles.iter().map(|smile| Errors::of_futures(smile.iter().copied())).collect();
    let by_expiry = Table::new("", "Errors are in bp of vol.")
        .words("future", &smiles, |smile| Some(Cell::text(&smile[0].contract)))
        .words("expiry", &smiles, |smile| Some(Cell::text(smile[0].expiry)));
    let intro = "Black-76 vol by strike, for the quotes that entered the fit. Beneath each smile is model less market.";
    let blocks = [Block::text(intro)].into_iter().chain(galleries(keys, fitted.len(), figures)).chain([
        Block::folded(
            "Show the fit by expiry",
            [with_errors(by_expiry, &errors).if_filled().map(Block::Table)],
        ),
        reasons(&missed, "missed"),
        reasons(&left_out, "left out"),
    ]);
    Section::new("futures", "Futures smiles", blocks)
}

fn futures_smile(smile: &[&FuturesFit], tick: f64) -> Figure {
    let used: Vec<&FuturesFit> = smile.iter().copied().filter(|quote| quote.used).collect();
    let in_ticks = used.iter().all(|quote| quote.market_premium.is_some());
    let market = |quote: &FuturesFit| Some(100.0 * quote.market_vol?);
    let model = |quote: &FuturesFit| Some(100.0 * quote.model_vol?);
    let residual = |quote: &FuturesFit| match in_ticks {
        true => Some((quote.model_premium? - quote.market_premium?) / tick),
        false => Some(BP * (quote.model_vol? - quote.market_vol?)),
    };
    let points = |of: &dyn Fn(&FuturesFit) -> Option<f64>, only_missed: bool| -> Vec<Point> {
        let quotes = used.iter().filter(|quote| !only_missed || quote.reason.is_some());
        quotes.filter_map(|quote| Some((quote.strike, of(quote)?))).collect()
    };
    let x = Axis::linear(used.iter().map(|quote| quote.strike), "").thinned();
    let vols = used.iter().flat_map(|quote| [market(quote), model(quote)]).flatten();
    let mut above = Plot::new(x.clone().without_labels(), Axis::linear(vols, "%"), SMILE_HEIGHT);
    above.dots("dot market", points(&market, false));
    above.line("micro", points(&model, false));
    above.dots("dot miss", points(&market, true));

    let y = Axis::symmetric(used.iter().filter_map(|quote| residual(quote)), 1.0);
    let mut below = Plot::new(x, y, RESIDUAL_HEIGHT);
    if in_ticks {
        below.rectangle("band", (f64::NEG_INFINITY, -1.0), (f64::INFINITY, 1.0), "within one tick");
    }
    below.zero_line();
    below.dots("dot micro", points(&residual, false));
    below.dots("dot miss", points(&residual, true));
    let unit = if in_ticks { "ticks" } else { "bp" };
    let caption = format!("{}, residuals in {unit}", format::count(used.len(), "quote"));
    Figure::new(&format!("{} · {}", smile[0].contract, smile[0].expiry), &caption, [above, below])
}

fn reasons(quotes: &[&FuturesFit], fate: &str) -> Option<Block> {
    let shown = &quotes[..quotes.len().min(MAX_ROWS)];
    let note = format!("The first {} are shown; futures_fit.csv has them all.", format::whole(MAX_ROWS));
    let percent = |vol: f64| Cell::text(format!("{}%", format::fixed(100.0 * vol, 2)));
    let table = Table::new("", if quotes.len() > MAX_ROWS { &note } else { "" })
        .words("future", shown, |quote| Some(Cell::text(&quote.contract)))
        .words("expiry", shown, |quote| Some(Cell::text(quote.expiry)))
        .words("type", shown, |quote| Some(Cell::text(quote.right?.name())))
        .figures("strike", shown, |quote| Some(Cell::text(format::plain(quote.strike))))
        .figures("premium", shown, |quote| Some(Cell::text(format::plain(quote.market_premium?))))
        .figures("market vol", shown, |quote| quote.market_vol.map(percent))
        .figures("model vol", shown, |quote| quote.model_vol.map(percent))
        .words("reason", shown, |quote| quote.reason.as_ref().map(Cell::text));
    let summary = format!("Show the {} {fate}, and why", format::count(quotes.len(), "quote"));
    Block::folded(summary, [table.if_filled().map(Block::Table)])
}

pub fn index(results: &Results) -> Option<Section> {
    let intro = "Vol by strike over today's level, simulated on paths that the search did not see. Beneath each \
                 smile is model less market in bp, with its 95% interval.";
    let galleries = index_galleries(Model::Micro, &results.micro.index_fit);
    Section::new("index", "Index smiles", [Block::text(intro)].into_iter().chain(galleries))
}

/// A model's index smiles against their targets: the market's or, for the macro model, the micro model's.
pub fn index_galleries(model: Model, quotes: &[IndexFit]) -> [Option<Block>; 2] {
    let mut smiles: BTreeMap<Date, Vec<&IndexFit>> = BTreeMap::new();
    for quote in quotes {
        smiles.entry(quote.expiry).or_default().push(quote);
    }
    let target = model.pick(("dot market", "market"), ("dot micro", "micro model"));
    let keys = legend(&[target, (model.name(), model.pick("micro model", "macro model"))]);
    let count = smiles.len();
    galleries(
        keys,
        count,
        smiles.into_iter().map(|(expiry, smile)| index_smile(model, target.0, expiry, smile)),
    )
}

fn index_smile(model: Model, target_style: &str, expiry: Date, mut smile: Vec<&IndexFit>) -> Figure {
    smile.sort_by(|a, b| a.moneyness.total_cmp(&b.moneyness));
    let points = |of: fn(&IndexFit) -> Option<f64>| -> Vec<Point> {
        smile.iter().filter_map(|quote| Some((quote.moneyness, 100.0 * of(quote)?))).collect()
    };
    let (targets, fitted) = (points(|quote| quote.market_vol), points(|quote| quote.model_vol));
    let x = Axis::linear(smile.iter().map(|quote| quote.moneyness), "").thinned();
    let y = Axis::linear(targets.iter().chain(&fitted).map(|&(_, vol)| vol), "%");
    let mut above = Plot::new(x.clone().without_labels(), y, SMILE_HEIGHT);
    above.dots(target_style, targets);
    above.line(model.name(), fitted);

    let residual = |quote: &&IndexFit| {
        let value = BP * (quote.model_vol? - quote.market_vol?);
        Some((quote.moneyness, Estimate { value, stderr: BP * quote.stderr.unwrap_or(0.0) }))
    };
    let residuals: Vec<(f64, Estimate)> = smile.iter().filter_map(residual).collect();
    let y = Axis::symmetric(residuals.iter().flat_map(|&(_, error)| interval(error)), 5.0);
    let mut below = Plot::new(x, y, RESIDUAL_HEIGHT);
    below.zero_line();
    residuals.iter().for_each(|&(at, error)| below.error_bar(at, error));
    below.dots(&format!("dot {}", model.name()), residuals.iter().map(|&(at, error)| (at, error.value)));
    let mean = Errors::of_index(smile).mean.map(|mean| format!("mean error {} bp", format::fixed(mean, 1)));
    Figure::new(&expiry.to_string(), mean.as_deref().unwrap_or("no model vol"), [above, below])
}
