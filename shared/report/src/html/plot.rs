//! Inline SVG plots. Positions are percentages, so a plot fills any width while its text keeps its size.

use std::collections::BTreeSet;
use std::fmt;

use askama::filters::{Html, escape};
use contango_quant::estimate::Estimate;

use super::axis::Axis;
use crate::format;

pub type Point = (f64, f64);

/// Marks on two axes. A mark's `style` is a class of the style sheet.
#[derive(Clone, Debug)]
pub struct Plot {
    x: Axis,
    y: Axis,
    /// In pixels.
    height: usize,
    marks: String,
}

fn escaped(text: &str) -> String {
    let Ok(text) = escape(format::harmless(text), Html);
    text.to_string()
}

impl Plot {
    pub fn new(x: Axis, y: Axis, height: usize) -> Self {
        Self { x, y, height, marks: String::new() }
    }

    pub fn shows(&self, (x, y): Point) -> bool {
        self.x.contains(x) && self.y.contains(y)
    }

    fn place(&self, (x, y): Point) -> Point {
        (self.x.percent(x), 100.0 - self.y.percent(y))
    }

    /// A line through the finite ones of `points`.
    pub fn line(&mut self, style: &str, points: impl IntoIterator<Item = Point>) {
        self.shape("polyline", style, points);
    }

    pub fn area(&mut self, style: &str, outline: impl IntoIterator<Item = Point>) {
        self.shape("polygon", style, outline);
    }

    fn shape(&mut self, element: &str, style: &str, points: impl IntoIterator<Item = Point>) {
        let places = points.into_iter().filter(|(x, y)| (x + y).is_finite()).map(|point| self.place(point));
        let mut places: Vec<String> = places.map(|(x, y)| format!("{x:.2},{y:.2}")).collect();
        places.dedup();
        self.marks += &format!(
            r#"<svg viewBox="0 0 100 100" preserveAspectRatio="none"><{element} class="{style}" points="{}"/></svg>"#,
            places.join(" ")
        );
    }

    /// A dot for each of `points` on the plot, smaller where there are many; one that another would hide
    /// is skipped.
    pub fn dots(&mut self, style: &str, points: impl IntoIterator<Item = Point>) {
        let places: Vec<Point> =
            points.into_iter().filter(|&p| self.shows(p)).map(|p| self.place(p)).collect();
        let radius = if places.len() > 40 { 1.7 } else { 2.8 };
        let mut taken = BTreeSet::new();
        self.marks += &format!(r#"<g class="{style}">"#);
        for (x, y) in places.into_iter().filter(|(x, y)| taken.insert(((3.0 * x) as u16, (2.0 * y) as u16))) {
            self.marks += &format!(r#"<circle cx="{x:.1}%" cy="{y:.1}%" r="{radius}"/>"#);
        }
        self.marks += "</g>";
    }

    /// A straight line; an infinite end stops at the plot's edge.
    pub fn segment(&mut self, style: &str, from: Point, to: Point) {
        let ((x1, y1), (x2, y2)) = (self.place(from), self.place(to));
        self.marks +=
            &format!(r#"<line class="{style}" x1="{x1:.1}%" y1="{y1:.1}%" x2="{x2:.1}%" y2="{y2:.1}%"/>"#);
    }

    pub fn zero_line(&mut self) {
        self.segment("rule", (f64::NEG_INFINITY, 0.0), (f64::INFINITY, 0.0));
    }

    /// The 95% interval of `estimate`, upright at `x`.
    pub fn error_bar(&mut self, x: f64, estimate: Estimate) {
        let [low, high] = interval(estimate);
        self.segment("whisker", (x, low), (x, high));
    }

    /// The rectangle between two corners, which shows `tip` under the pointer.
    pub fn rectangle(&mut self, style: &str, corner: Point, opposite: Point, tip: &str) {
        let ((x1, y1), (x2, y2)) = (self.place(corner), self.place(opposite));
        let (x, y, width, height) = (x1.min(x2), y1.min(y2), (x2 - x1).abs(), (y2 - y1).abs());
        self.marks += &format!(
            r#"<rect class="{style}" x="{x:.2}%" y="{y:.2}%" width="{width:.2}%" height="{height:.2}%"><title>{}</title></rect>"#,
            escaped(tip)
        );
    }

    pub fn label(&mut self, style: &str, at: Point, text: &str) {
        let (x, y) = self.place(at);
        self.marks += &format!(r#"<text class="{style}" x="{x:.1}%" y="{y:.1}%">{}</text>"#, escaped(text));
    }
}

/// The ends of the 95% interval.
pub fn interval(estimate: Estimate) -> [f64; 2] {
    [estimate.value - estimate.half_width(), estimate.value + estimate.half_width()]
}

impl fmt::Display for Plot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let has_labels = |axis: &Axis| axis.ticks.iter().any(|(_, label)| !label.is_empty());
        let below = match has_labels(&self.x) {
            true if self.x.is_slanted => " slanted",
            true => " labelled",
            false => "",
        };
        let beside = if has_labels(&self.y) { " indented" } else { "" };
        write!(f, r#"<div class="plot{below}{beside}"><svg width="100%" height="{}">"#, self.height)?;
        for (value, label) in &self.y.ticks {
            let (y, label) = (100.0 - self.y.percent(*value), escaped(label));
            write!(f, r#"<line class="grid" x2="100%" y1="{y:.1}%" y2="{y:.1}%"/>"#)?;
            write!(f, r#"<text class="end" x="-6" y="{y:.1}%" dy="4">{label}</text>"#)?;
        }
        for (value, label) in &self.x.ticks {
            let (x, label) = (self.x.percent(*value), escaped(label));
            if self.x.is_slanted {
                let text = r#"<text class="end" transform="translate(3 10) rotate(-50)">"#;
                write!(f, r#"<svg x="{x:.1}%" y="100%">{text}{label}</text></svg>"#)?;
            } else {
                write!(f, r#"<line class="grid" y2="100%" x1="{x:.1}%" x2="{x:.1}%"/>"#)?;
                write!(f, r#"<text class="middle" x="{x:.1}%" y="100%" dy="15">{label}</text>"#)?;
            }
        }
        write!(f, "{}</svg></div>", self.marks)
    }
}
