//! The self-check's errors, option by option.

use super::axis::{Axis, day};
use super::page::{Block, Figure, Section, Size};
use super::plot::{Plot, interval};
use crate::digest::{self, Model};
use crate::format::{self, BP};
use contango_study::results::{CheckedOption, Results, SelfCheck};

/// The options of one expiry are spread over this share of the plot's width.
const SMILE_WIDTH: f64 = 0.04;

pub fn section(results: &Results) -> Option<Section> {
    let intro = "Each model prices options across its own smiles, with the steps and particles of the run. An error \
                 beyond its noise is their bias, which no standard error of a price includes.";
    let figures = digest::models(results).filter_map(|(model, fit)| errors(model, fit.self_check.as_ref()?));
    let blocks = [
        Block::text(intro),
        digest::self_check::table(results).map(|table| Block::Table(table.untitled())),
        Block::gallery(Size::Large, Vec::new(), figures),
    ];
    Section::new("self-check", "Self-check", blocks)
}

fn errors(model: Model, check: &SelfCheck) -> Option<Figure> {
    let (first, last) = (check.options.first()?.expiry, check.options.last()?.expiry);
    let width = (SMILE_WIDTH * (day(last) - day(first))).max(1.0);
    let y = Axis::symmetric(check.options.iter().flat_map(|option| interval(option.error.scaled(BP))), 5.0);
    let mut plot = Plot::new(Axis::dates(first, last, width), y, 170);
    plot.zero_line();
    let place = |smile: &[CheckedOption], i: usize| {
        day(smile[i].expiry) + width * ((i as f64 + 0.5) / smile.len() as f64 - 0.5)
    };
    let mut dots = Vec::new();
    for smile in check.options.chunk_by(|left, right| left.expiry == right.expiry) {
        for (i, option) in smile.iter().enumerate() {
            plot.error_bar(place(smile, i), option.error.scaled(BP));
            dots.push((place(smile, i), BP * option.error.value));
        }
    }
    plot.dots(&format!("dot {}", model.name()), dots);
    let paths = format::whole(check.paths as usize);
    let caption = format!("Simulated less fitted vol in bp, by expiry and then strike, on {paths} paths.");
    Some(Figure::new(&format!("{} model", model.title()), &caption, [plot]))
}
