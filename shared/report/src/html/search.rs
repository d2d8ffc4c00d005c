//! The parameters, how well the quotes pin them down, and how the search got there.

use super::axis::Axis;
use super::page::{Block, Figure, Section, Size};
use super::plot::{Plot, Point};
use crate::digest::{self, Model, calibration};
use crate::format::{self, BP};
use contango_study::results::{ModelFit, Results, Search};

pub fn section(results: &Results) -> Option<Section> {
    let tables = digest::models(results).map(|(model, fit)| Some(calibration::parameters(model, fit)));
    let pinning = digest::models(results).filter_map(|(model, fit)| pinning(model, fit));
    let searches =
        digest::models(results).filter_map(|(model, fit)| convergence(model, fit.search.as_ref()?));
    // History and kept values make a table too wide to stand beside another.
    let is_wide =
        |fit: &ModelFit| fit.history.is_some() || fit.sources.values().any(|source| source.is_kept());
    let tables: Vec<_> = match digest::models(results).any(|(_, fit)| is_wide(fit)) {
        true => tables.map(|table| table.map(Block::Table)).collect(),
        false => vec![Block::row(tables)],
    };
    let blocks = [
        Block::gallery(Size::Large, Vec::new(), pinning.chain(searches)),
        Block::row([calibration::fits(results)]),
    ];
    Section::new("parameters", "Parameters", tables.into_iter().chain(blocks))
}

fn pinning(model: Model, fit: &ModelFit) -> Option<Figure> {
    let rows = fit.identification.len();
    let mut plot = Plot::new(Axis::bare(0.0, 1.0), Axis::bare(-(rows as f64), 0.0), 54 * rows);
    for (position, row) in fit.identification.iter().enumerate() {
        let (value, top) = (*fit.parameters.get(&row.name)?, -(position as f64));
        let at = |value: f64| ((value - row.min) / (row.max - row.min), top - 0.52);
        plot.label("name", (0.0, top - 0.3), &format!("{} = {}", row.name, format::fixed(value, 4)));
        plot.label("end", (1.0, top - 0.3), &calibration::status(row).text);
        plot.segment("track", at(row.min), at(row.max));
        plot.segment(
            &format!("range {}", model.name()),
            at(value - row.uncertainty),
            at(value + row.uncertainty),
        );
        plot.dots("dot ink", [at(value)]);
        plot.label("", (0.0, top - 0.88), &format::plain(row.min));
        plot.label("end", (1.0, top - 0.88), &format::plain(row.max));
    }
    let caption = "The bar is how far a parameter can move within its range, the others refitted, before the quotes \
                   move by their tolerances, or with spread options by the mean error of the fit.";
    (rows > 0)
        .then(|| Figure::new(&format!("{} model: what the quotes pin down", model.title()), caption, [plot]))
}

fn convergence(model: Model, search: &Search) -> Option<Figure> {
    // A perfect fit has no logarithm.
    let point = |&(count, loss): &(usize, f64)| (count as f64, (BP * loss).max(1e-3).log10());
    let records: Vec<Point> = search.history.iter().filter(|(_, loss)| loss.is_finite()).map(point).collect();
    let end = (search.evaluations as f64, records.last()?.1);
    let x = Axis::linear([0.0, end.0], "");
    let mut plot = Plot::new(x, Axis::logarithmic(records.iter().map(|&(_, loss)| loss)), 170);
    let mut caption = String::from("The best loss in bp, by evaluations.");
    if search.global_evaluations > 0 {
        let switch = search.global_evaluations as f64;
        plot.rectangle("band", (0.0, f64::NEG_INFINITY), (switch, f64::INFINITY), "global search");
        caption += " The global search is shaded.";
    }
    let next = records.iter().skip(1).chain([&end]);
    plot.line(
        model.name(),
        records.iter().zip(next).flat_map(|(&record, next)| [record, (next.0, record.1)]),
    );
    plot.dots(&format!("dot {}", model.name()), [end]);
    Some(Figure::new(&format!("{} model: the search", model.title()), &caption, [plot]))
}
