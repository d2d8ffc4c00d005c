//! What the report is made of. The templates escape all text.

use askama::Template;

use super::plot::Plot;
use crate::format;
use crate::table::{Table, Tone};

#[derive(Template)]
#[template(path = "report.html", whitespace = "minimize")]
pub struct Page {
    pub title: String,
    pub setting: String,
    pub note: Option<String>,
    pub headlines: Vec<Headline>,
    pub sections: Vec<Section>,
}

/// One of the few figures at the top.
pub struct Headline {
    pub label: &'static str,
    pub figure: String,
    pub detail: String,
}

pub struct Section {
    pub id: &'static str,
    pub title: String,
    pub blocks: Vec<Block>,
}

impl Section {
    /// The section, if it has anything but words to show.
    pub fn new(
        id: &'static str,
        title: &str,
        blocks: impl IntoIterator<Item = Option<Block>>,
    ) -> Option<Self> {
        let blocks: Vec<Block> = blocks.into_iter().flatten().collect();
        let is_filled = blocks.iter().any(|block| !matches!(block, Block::Text(_) | Block::Heading(_)));
        is_filled.then(|| Self { id, title: title.into(), blocks })
    }
}

#[derive(Template)]
#[template(path = "block.html", whitespace = "minimize")]
pub enum Block {
    Heading(String),
    Text(String),
    Warnings(Vec<String>),
    Table(Table),
    /// Small tables, side by side where there is room.
    Row(Vec<Block>),
    Gallery(Size, Legend, Vec<Figure>),
    /// Closed until the reader opens it, and left out of print until then.
    Folded(String, Vec<Block>),
}

/// How wide a gallery's figures are.
#[derive(Clone, Copy)]
pub enum Size {
    Small,
    Medium,
    Large,
}

/// `(style, meaning)` of each kind of mark.
pub type Legend = Vec<(String, String)>;

pub fn legend(entries: &[(&str, &str)]) -> Legend {
    entries.iter().map(|&(style, meaning)| (style.into(), meaning.into())).collect()
}

pub struct Figure {
    pub title: String,
    pub caption: String,
    pub legend: Legend,
    /// One above the other.
    pub plots: Vec<Plot>,
}

impl Figure {
    pub fn new(title: &str, caption: &str, plots: impl IntoIterator<Item = Plot>) -> Self {
        let plots = plots.into_iter().collect();
        Self { title: format::harmless(title), caption: caption.into(), legend: Legend::new(), plots }
    }

    pub fn with_legend(self, legend: Legend) -> Self {
        Self { legend, ..self }
    }
}

impl Block {
    pub fn text(text: impl Into<String>) -> Option<Self> {
        Some(Self::Text(text.into()))
    }

    pub fn gallery(size: Size, legend: Legend, figures: impl IntoIterator<Item = Figure>) -> Option<Self> {
        let figures: Vec<Figure> = figures.into_iter().collect();
        (!figures.is_empty()).then_some(Self::Gallery(size, legend, figures))
    }

    pub fn row(tables: impl IntoIterator<Item = Option<Table>>) -> Option<Self> {
        let tables: Vec<Self> = tables.into_iter().flatten().map(Self::Table).collect();
        (!tables.is_empty()).then_some(Self::Row(tables))
    }

    pub fn folded(
        summary: impl Into<String>,
        blocks: impl IntoIterator<Item = Option<Self>>,
    ) -> Option<Self> {
        let blocks: Vec<Self> = blocks.into_iter().flatten().collect();
        (!blocks.is_empty()).then(|| Self::Folded(summary.into(), blocks))
    }
}

impl Size {
    fn class(self) -> &'static str {
        match self {
            Self::Small => "small",
            Self::Medium => "medium",
            Self::Large => "large",
        }
    }
}

impl Tone {
    fn class(self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Good => Some("good"),
            Self::Doubtful => Some("doubtful"),
            Self::Bad => Some("bad"),
        }
    }
}
