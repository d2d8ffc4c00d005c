//! What each trade pays, and when.

use contango_study::results::{Findings, PayoffCurve, ProductResult};

use super::answer::side_table;
use super::axis::Axis;
use super::page::{Block, Figure, Legend, Section, Size};
use super::plot::Plot;
use super::risk::bars;
use crate::digest::{Model, trades};
use crate::format;

const OPEN_TRADES: usize = 3;
/// With more dates than this, bars would be a blur, and the table has them.
const MOST_BARS: usize = 130;

pub fn section(Findings { results, payoffs, .. }: &Findings) -> Option<Section> {
    let figures = |trade: &ProductResult| {
        let curve = payoffs.iter().find(|curve| curve.product == trade.name)?;
        Some([Some(payoff(curve)), expected_cash(trade)].into_iter().flatten().collect::<Vec<_>>())
    };
    let mut open: Vec<Vec<Figure>> = results.products.iter().filter_map(figures).collect();
    let rest = open.split_off(open.len().min(OPEN_TRADES));
    let gallery = |figures: Vec<Vec<Figure>>| {
        Block::gallery(Size::Medium, Legend::new(), figures.into_iter().flatten())
    };
    let text = "Per unit of notional, undiscounted. A payoff is all that the trade pays if its underlyings move in a straight line \
                from today to its last date; across is where they end, against today's levels. cash_flows.csv has every trade's flows.";
    let pictures = [
        Block::text(text),
        gallery(open),
        Block::folded(format!("Show {} more", rest.len()), [gallery(rest)]),
    ];
    Section::new(
        "cash",
        "Payoffs and cash flows",
        pictures.into_iter().chain([side_table(results, "the chances", trades::chances)]),
    )
}

fn payoff(curve: &PayoffCurve) -> Figure {
    let points = || curve.points.iter().map(|&(level, cash)| (100.0 * level, cash));
    let mut plot =
        Plot::new(Axis::linear(points().map(|it| it.0), "%"), Axis::linear(points().map(|it| it.1), ""), 120);
    plot.segment("rule", (100.0, f64::NEG_INFINITY), (100.0, f64::INFINITY));
    plot.line(Model::Micro.name(), points());
    Figure::new(&format!("{}: payoff", format::shortened(&curve.product, 40)), "", [plot])
}

fn expected_cash(trade: &ProductResult) -> Option<Figure> {
    let flows = Some(&trade.micro.cash_flows).filter(|flows| (2..=MOST_BARS).contains(&flows.len()))?;
    let (dates, amounts) = flows.iter().map(|flow| (flow.paid.to_string(), flow.amount)).unzip();
    let title = format!("{}: expected cash", format::shortened(&trade.name, 40));
    Some(Figure::new(&title, "", [bars(dates, &[(Model::Micro, amounts)], "")?]))
}
