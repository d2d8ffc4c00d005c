//! The futures curve, and the index's way along it.

use std::collections::BTreeMap;

use contango_quant::Date;
use contango_quant::contract::Contract;
use contango_quant::market::Market;
use jiff::ToSpan;

use super::axis::{Axis, day};
use super::page::{Block, Figure, Section, Size, legend};
use super::plot::{Plot, Point};
use contango_study::results::{FuturePrice, Results};

/// For each contract that the index holds, the positions of those closes and its share after each.
type Shares = BTreeMap<Contract, BTreeMap<usize, f64>>;

pub fn section(
    market: &Market,
    results: &Results,
    horizon: Option<Date>,
    earlier: Option<&Results>,
) -> Option<Section> {
    let a_year_on = market.valuation_date.saturating_add(1.year());
    let closes = market.closes_until(horizon.unwrap_or(a_year_on));
    let mut shares = Shares::new();
    for (position, &close) in closes.iter().enumerate() {
        for holding in market.roll.holdings(close, &market.calendar) {
            *shares.entry(holding.contract).or_default().entry(position).or_default() += holding.share;
        }
    }
    let held: Vec<String> = shares.keys().map(|&contract| market.code(contract)).collect();
    let figures = [curve(results, earlier, &held), roll(&closes, &shares)];
    Section::new(
        "curve",
        "Curve and roll",
        [Block::gallery(Size::Large, Vec::new(), figures.into_iter().flatten())],
    )
}

fn curve(results: &Results, earlier: Option<&Results>, held: &[String]) -> Option<Figure> {
    let point = |future: &FuturePrice| (day(future.expiry), future.price);
    let (first, last) = (results.futures.first()?.expiry, results.futures.last()?.expiry);
    let before = earlier.iter().flat_map(|earlier| &earlier.futures);
    let before: Vec<Point> = before.filter(|f| (first..=last).contains(&f.expiry)).map(point).collect();
    let now = || results.futures.iter();
    let y = Axis::linear(now().map(point).chain(before.iter().copied()).map(|(_, price)| price), "");
    let mut plot = Plot::new(Axis::dates(first, last, 10.0), y, 190);
    let mut keys = legend(&[("dot micro", "held by the index"), ("dot faint", "not held")]);
    if let Some(earlier) = earlier {
        plot.line("dashed", before);
        keys.push(("dashed".into(), format!("the run of {}", earlier.valuation_date)));
    }
    plot.line("faint", now().map(point));
    plot.dots("dot faint", now().filter(|future| !held.contains(&future.contract)).map(point));
    plot.dots("dot micro", now().filter(|future| held.contains(&future.contract)).map(point));
    Some(Figure::new("Futures curve", "Settlement price by last trade date.", [plot]).with_legend(keys))
}

fn roll(closes: &[Date], shares: &Shares) -> Option<Figure> {
    let (&first, &last) = (closes.first()?, closes.last()?);
    let mut y = Axis::bare(0.0, 1.0);
    y.ticks = vec![(0.0, "0%".into()), (0.5, "50%".into()), (1.0, "100%".into())];
    let mut plot = Plot::new(Axis::dates(first, last, 0.0), y, 190);
    let mut stacked = vec![0.0; closes.len()];
    let mut labels = Vec::new();
    for (order, (contract, held)) in shares.iter().enumerate() {
        let (&from, &to) = (held.keys().next()?, held.keys().next_back()?);
        let (mut floor, mut ceiling) = (Vec::new(), Vec::new());
        for position in from.saturating_sub(1)..closes.len().min(to + 2) {
            floor.push((day(closes[position]), stacked[position]));
            stacked[position] += held.get(&position).unwrap_or(&0.0);
            ceiling.push((day(closes[position]), stacked[position]));
        }
        plot.area(
            if order % 2 == 0 { "even" } else { "odd" },
            floor.into_iter().chain(ceiling.into_iter().rev()),
        );
        if order % shares.len().div_ceil(16) == 0 {
            labels.push((0.5 * (day(closes[from]) + day(closes[to])), contract.to_string()));
        }
    }
    for (at, code) in labels {
        plot.label("upright", (at, 0.5), &code);
    }
    let caption = format!("Each contract's share of the quantity held after each close, until {last}.");
    Some(Figure::new("The roll", &caption, [plot]))
}
