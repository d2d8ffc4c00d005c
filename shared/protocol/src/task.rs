//! Tasks and their outcomes. A task is a pure function of its content and of the blobs it names.

use contango_quant::Date;
use contango_quant::local_vol::{Bumped, Conditions, Fit, Smile, Tangent};
use contango_quant::parameters::CurveDynamics;
use contango_quant::simulation::{
    Asked, Block, BlockMeans, Chunks, FuturesVanilla, Schedule, Totals, Vanilla,
};
use contango_quant::spreads::SpreadOption;
use serde::{Deserialize, Serialize};

use crate::blob::BlobId;

/// Raised whenever any task's encoding or outcome changes, by even one bit.
pub const NUMERICS_VERSION: u32 = 5;

/// Each [`BlobId`] field says what its blob decodes to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Task {
    /// Sleeps and echoes its label: it measures the dispatch without the mathematics.
    Probe { label: u64, millis: u32 },
    /// One point of the search: local vol, leverage, simulation and the model's value of each quote.
    Objective {
        /// A [`Calibration`].
        calibration: BlobId,
        dynamics: CurveDynamics,
        index_blocks: Vec<Block>,
        spread_blocks: Vec<Block>,
        /// As in a [`Run`], of its only block.
        piece: Option<Chunks>,
    },
    /// A local vol.
    Fit {
        /// A `Vec<Smile>`.
        smiles: BlobId,
        a: f64,
        /// Whether the smiles are of futures, each of which can have a branch of its own.
        may_branch: bool,
    },
    /// A local vol refitted to its own vols plus a shift.
    Bump {
        /// A [`Fit`].
        fit: BlobId,
        /// A [`Shift`].
        shift: BlobId,
        conditions: Conditions,
    },
    /// One block's prices of options on the index.
    Vanillas {
        run: Run,
        /// A `Vec<Vanilla>`.
        options: BlobId,
    },
    /// One block's prices of all products.
    Price {
        run: Run,
        /// A [`Book`](contango_quant::simulation::Book) of the run's schedule.
        book: BlobId,
        asked: Asked,
    },
    /// One block's leverage, to look at.
    Leverage { run: Run, dates: Vec<Date> },
    /// One block's prices of calendar spread options.
    Spreads {
        run: Run,
        /// A `Vec<SpreadOption>`.
        options: BlobId,
    },
    /// One block's prices of the options that a model is checked on.
    SelfCheck {
        run: Run,
        /// A [`Probes`].
        options: BlobId,
    },
    /// The derivatives of a local vol by patterns of its vols.
    Tangents {
        /// A [`Fit`].
        fit: BlobId,
        /// A `Vec<Shift>`.
        patterns: BlobId,
    },
}

/// A block of paths under some models.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    /// A [`Schedule`].
    pub schedule: BlobId,
    /// A [`Models`](contango_quant::simulation::Models).
    pub models: BlobId,
    pub block: Block,
    /// With it, the outcome is the [`Outcome::Totals`] of these paths alone.
    pub piece: Option<Chunks>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Probes {
    OnFutures(Vec<FuturesVanilla>),
    OnIndex(Vec<Vanilla>),
}

/// What every point of a search shares.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    pub smiles: Vec<Smile>,
    /// Each option with its years to expiry.
    pub index: Option<Quoted<(Vanilla, f64)>>,
    pub spreads: Option<Quoted<SpreadOption>>,
}

/// Options of one kind, with the schedule that they are priced on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quoted<T> {
    pub schedule: Schedule,
    pub options: Vec<T>,
}

/// A model's values of the options of a [`Calibration`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ModelQuotes {
    /// Zero, the limit, where the paths give an option no time value.
    pub index_vols: Vec<f64>,
    /// Undiscounted.
    pub spread_prices: Vec<f64>,
}

/// The vol to add to each target of each smile; an empty list stands for zeros.
pub type Shift = Vec<Vec<f64>>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    Probe {
        label: u64,
    },
    /// The task is sound, but the model cannot be evaluated there, for this reason.
    Unevaluable(String),
    Objective(ModelQuotes),
    Fit(Fit),
    Bumped(Bumped),
    Tangents(Vec<Tangent>),
    /// By model, then by option.
    Vanillas(Vec<Vec<f64>>),
    Price(BlockMeans),
    /// `(s, leverage)` for each date.
    Leverage(Vec<Vec<(f64, f64)>>),
    /// Undiscounted, by option.
    Spreads(Vec<f64>),
    /// Undiscounted and over the underlying's price, by option.
    SelfCheck(Vec<f64>),
    Totals(Totals),
}

impl Task {
    /// Every value of [`Task::kind`].
    pub const KINDS: &[&str] = &[
        "probe",
        "objective",
        "fit",
        "bump",
        "vanillas",
        "price",
        "leverage",
        "spreads",
        "self_check",
        "tangents",
    ];

    /// The name in logs and metric labels.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Probe { .. } => "probe",
            Self::Objective { .. } => "objective",
            Self::Fit { .. } => "fit",
            Self::Bump { .. } => "bump",
            Self::Vanillas { .. } => "vanillas",
            Self::Price { .. } => "price",
            Self::Leverage { .. } => "leverage",
            Self::Spreads { .. } => "spreads",
            Self::SelfCheck { .. } => "self_check",
            Self::Tangents { .. } => "tangents",
        }
    }

    /// The blobs that computing it needs.
    pub fn inputs(&self) -> Vec<BlobId> {
        match *self {
            Self::Probe { .. } => Vec::new(),
            Self::Objective { calibration: blob, .. } | Self::Fit { smiles: blob, .. } => vec![blob],
            Self::Bump { fit, shift, .. } | Self::Tangents { fit, patterns: shift } => vec![fit, shift],
            Self::Vanillas { run, options: blob }
            | Self::Spreads { run, options: blob }
            | Self::SelfCheck { run, options: blob }
            | Self::Price { run, book: blob, .. } => {
                vec![run.schedule, run.models, blob]
            }
            Self::Leverage { run, .. } => vec![run.schedule, run.models],
        }
    }
}
