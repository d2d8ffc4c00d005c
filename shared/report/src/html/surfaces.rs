//! Local vol and leverage.

use super::axis::Axis;
use super::page::{Block, Figure, Section, Size};
use super::plot::Plot;
use crate::digest::Model;
use contango_study::results::{Curve, Surfaces};

/// As many as the style sheet has shades for.
const CURVES: usize = 6;

/// `by_model` are the micro model's and the macro model's.
pub fn section(by_model: [Option<&Surfaces>; 2]) -> Option<Section> {
    let mut figures = Vec::new();
    for (model, surfaces) in Model::BOTH.into_iter().zip(by_model) {
        let Some(surfaces) = surfaces else { continue };
        let (name, level) = (model.title(), model.pick("normalised spot", "index over today's level"));
        let caption = format!("L(t, k) by {level}; each curve holds until its date.");
        figures.extend(family(&format!("{name} local vol"), &caption, &surfaces.local_vol, (100.0, "%")));
        let caption = format!("L(t, k) / √E[v | k] by {level}.");
        figures.extend(family(&format!("{name} leverage"), &caption, &surfaces.leverage, (1.0, "")));
    }
    Section::new("surfaces", "Local vol and leverage", [Block::gallery(Size::Large, Vec::new(), figures)])
}

/// A few of `curves`, evenly spaced from the first to the last.
fn family(title: &str, caption: &str, curves: &[Curve], (scale, unit): (f64, &str)) -> Option<Figure> {
    let (last, count) = (curves.len().checked_sub(1)?, curves.len().min(CURVES));
    let spread = |n: usize, end: usize| n * end / (count - 1).max(1);
    let shown: Vec<&Curve> = (0..count).map(|n| &curves[spread(n, last)]).collect();
    let points = || shown.iter().flat_map(|curve| &curve.points);
    let x = Axis::linear(points().map(|&(k, _)| k), "");
    let values = || points().map(|&(_, value)| scale * value);
    let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(0.0, f64::max));
    // A real chain's far wings would flatten everything else.
    let is_logarithmic = least > 0.0 && most > 10.0 * least;
    let height = |value: f64| if is_logarithmic { (scale * value).log10() } else { scale * value };
    let y = match is_logarithmic {
        true => Axis::logarithmic(values().map(f64::log10)).with_unit(unit),
        false => Axis::linear(values(), unit),
    };
    let (mut plot, mut legend) = (Plot::new(x, y, 190), Vec::new());
    for (n, curve) in shown.iter().enumerate() {
        let style = format!("time{}", spread(n, CURVES - 1));
        let points = curve.points.iter().map(|&(k, value)| (k, height(value)));
        if curve.points.len() == 1 {
            plot.dots(&format!("dot {style}"), points);
        } else {
            plot.line(&style, points);
        }
        legend.push((style, curve.date.to_string()));
    }
    let selection =
        if curves.len() > count { format!(" {count} of {} dates.", curves.len()) } else { String::new() };
    Some(Figure::new(title, &format!("{caption}{selection}"), [plot]).with_legend(legend))
}
