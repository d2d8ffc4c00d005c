//! How many paths each stage takes, and how they are cut into blocks.

use contango_quant::simulation::Block;

use crate::job::Job;

const CALIBRATION_PATHS: u64 = 1 << 15;
const PRICING_PATHS: u64 = 1 << 22;
/// A path costs about three times as much with its tangents, and a vega needs fewer.
const RISK_PATHS: u64 = 3 << 19;
/// A difference of two prices on the same random numbers needs fewer still.
const REPRICING_PATHS: u64 = 1 << 19;
/// With smoothed conditions, for the many models of parameters and correlations.
const SLOPE_PATHS: u64 = 1 << 17;
/// Index vols are good to about 1 bp with these.
const INDEX_VOL_PATHS: u64 = 1 << 19;
/// The noise of the vols that the macro model is fitted to is part of its prices' errors.
const MACRO_TARGET_PATHS: u64 = 1 << 21;
/// With fewer, the wings of the smiles that the macro model is fitted to are noise.
const FEWEST_MACRO_TARGET_PATHS: u64 = 1 << 17;
/// Spread premiums are good to about a tenth of a tick with these.
const SPREAD_PATHS: u64 = 1 << 16;
/// The paper's spread premiums are only there to be compared with.
const PAPER_SPREAD_PATHS: u64 = 1 << 13;
/// A search prices spread options on one in so many of its paths. Each costs three times as much as
/// the index's, and a tick is wide against their noise.
const SEARCH_PATHS_PER_SPREAD_PATH: u64 = 4;
/// The self-check's paths where there is a book, and its blocks.
const SELF_CHECK_PATHS: u64 = 1 << 19;
const SELF_CHECK_BLOCKS: u32 = 16;
/// Without a book, it may spend this many steps of futures.
const LIGHT_SELF_CHECK_STEPS: u64 = 70_000_000;
const FEWEST_SELF_CHECK_PATHS: u64 = 1 << 15;
const MOST_PRICING_PATHS: u64 = 1 << 24;
/// The first round's paths where the job asks for a standard error.
const FIRST_ROUND_PATHS: u64 = 1 << 18;
/// A typical note has about this standard error on [`ROUGH_PATHS`].
pub const ROUGH_STDERR: f64 = 2e-4;
const ROUGH_PATHS: u64 = 1 << 16;
/// Standard errors come from the spread of blocks, so there must be enough of them.
const FEWEST_BLOCKS: u64 = 32;
const FEWEST_PARTICLES: u32 = 4096;
const LARGEST_BLOCK: u64 = 1 << 15;
/// The local search's anchor has this many times the paths of one evaluation.
const ANCHOR_BLOCKS: u32 = 16;
/// The macro fit's own error is found by leaving out each of this many groups of blocks in turn.
pub const JACKKNIFE_GROUPS: usize = 8;

/// A bumped model shares the base's random numbers and its past, so it costs about this much of it.
pub const BUMP_COST: f64 = 0.25;
/// The same for one tangent.
pub const TANGENT_COST: f64 = 0.08;

/// The uses of the seed whose random numbers must be independent.
#[derive(Clone, Copy)]
enum Purpose {
    Search,
    Anchor,
    IndexVols,
    VolShifts,
    Pricing,
    Risk,
    FitError,
    Spreads,
    SelfCheck,
    Solving,
    Repricing,
}

impl Purpose {
    /// The noise of the leverage matters as much as the paths' in a price, and mostly cancels in a
    /// difference of prices.
    fn paths_per_particle(self) -> u32 {
        match self {
            Self::IndexVols | Self::Pricing | Self::Spreads | Self::SelfCheck | Self::Solving => 1,
            Self::Search | Self::Anchor => 2,
            Self::VolShifts | Self::Risk | Self::FitError | Self::Repricing => 8,
        }
    }
}

/// Blocks of one size and purpose, numbered from 0.
#[derive(Clone, Copy)]
pub struct Blocks {
    first: Block,
    pub count: u32,
}

impl Blocks {
    pub fn get(&self, number: u32) -> Block {
        Block { number, ..self.first }
    }

    pub fn all(&self) -> Vec<Block> {
        (0..self.count).map(|number| self.get(number)).collect()
    }

    pub fn paths_each(&self) -> u64 {
        self.first.paths.into()
    }

    pub fn paths(&self) -> u64 {
        self.paths_each() * u64::from(self.count)
    }

    pub fn particles(&self) -> u64 {
        u64::from(self.first.particles) * u64::from(self.count)
    }
}

/// The blocks of one evaluation, for each kind of quote.
#[derive(Clone, Copy)]
pub struct SearchBlocks {
    pub index: Blocks,
    pub spreads: Blocks,
}

pub struct Sampling {
    /// A quarter of the full search's paths, which is enough to rank points and to find the way.
    pub coarse_search: SearchBlocks,
    pub full_search: SearchBlocks,
    pub anchor: SearchBlocks,
    pub spreads: Blocks,
    pub paper_spreads: Blocks,
    /// For the micro model's index vols.
    pub index_vols: Blocks,
    /// For the macro model's, which nothing is fitted to.
    pub macro_vols: Blocks,
    /// For how the micro model's index vols move with the futures'.
    pub vol_shifts: Blocks,
    pub pricing: Rounds,
    /// For vol shifts, deltas and vegas.
    pub risk: Rounds,
    /// For theta, scenarios, cross-gammas and the explanation.
    pub repricing: Blocks,
    /// For the derivatives by parameters and correlations.
    pub slopes: Blocks,
    pub fit_error: Blocks,
    /// For finding about where a term gives a price.
    pub bracketing: Blocks,
    has_book: bool,
}

/// Blocks that are added to until a standard error is met, if the job asks for one.
#[derive(Clone, Copy)]
pub struct Rounds {
    pub first: Blocks,
    pub stderr: Option<f64>,
    pub most_blocks: u32,
}

impl Sampling {
    pub fn new(job: &Job) -> Self {
        Self::with_first_round(job, FIRST_ROUND_PATHS)
    }

    /// For a model that is checked already, where a rough price should come at once. The blocks grow as
    /// the error asked for falls, which keeps the bias of their particles under it.
    pub fn of_kept_model(job: &Job) -> Self {
        let precision = job.numerics.price_stderr.map_or(1.0, |stderr| ROUGH_STDERR / stderr);
        let growth = (precision * precision).clamp(1.0, (LARGEST_BLOCK * FEWEST_BLOCKS / ROUGH_PATHS) as f64);
        Self::with_first_round(job, (growth * ROUGH_PATHS as f64) as u64)
    }

    fn with_first_round(job: &Job, first_round_paths: u64) -> Self {
        let numerics = &job.numerics;
        let cut = |purpose: Purpose, paths: u64, fewest_blocks: u64| {
            let count = paths.div_ceil(LARGEST_BLOCK).max(fewest_blocks);
            let paths = (paths.div_ceil(count).max(1) as u32).next_multiple_of(Block::GRAIN);
            let particles =
                numerics.particles.unwrap_or((paths / purpose.paths_per_particle()).max(FEWEST_PARTICLES));
            let particles = particles.next_multiple_of(Block::GRAIN);
            Blocks {
                first: Block { seed: job.seed, purpose: purpose as u32, number: 0, paths, particles },
                count: count as u32,
            }
        };
        let most_paths = numerics.max_pricing_paths.unwrap_or(MOST_PRICING_PATHS);
        let rounds = |purpose: Purpose, paths: Option<u64>, default: u64, stderr: Option<f64>| {
            let default = if stderr.is_some() { first_round_paths } else { default };
            let first = cut(purpose, paths.unwrap_or(default.min(most_paths)), FEWEST_BLOCKS);
            Rounds { first, stderr, most_blocks: ((most_paths / first.paths_each()) as u32).max(first.count) }
        };
        let own_vol_paths = numerics.pricing_paths.unwrap_or(INDEX_VOL_PATHS.min(most_paths));
        let target_paths = numerics
            .pricing_paths
            .unwrap_or(MACRO_TARGET_PATHS.min(most_paths))
            .max(FEWEST_MACRO_TARGET_PATHS);
        let calibration_paths = numerics.calibration_paths.unwrap_or(CALIBRATION_PATHS);
        let search = |purpose: Purpose, paths: u64, times: u32| {
            let blocks = |paths: u64| {
                let one = cut(purpose, paths, 1);
                Blocks { count: times * one.count, ..one }
            };
            SearchBlocks { index: blocks(paths), spreads: blocks(paths / SEARCH_PATHS_PER_SPREAD_PATH) }
        };
        let repricing = |default: u64| {
            cut(
                Purpose::Repricing,
                numerics.risk_paths.or(numerics.pricing_paths).unwrap_or(default.min(most_paths)),
                FEWEST_BLOCKS,
            )
        };
        Self {
            coarse_search: search(Purpose::Search, calibration_paths / 4, 1),
            full_search: search(Purpose::Search, calibration_paths, 1),
            anchor: search(Purpose::Anchor, calibration_paths, ANCHOR_BLOCKS),
            spreads: cut(
                Purpose::Spreads,
                numerics.spread_paths.unwrap_or(SPREAD_PATHS.min(own_vol_paths)),
                FEWEST_BLOCKS,
            ),
            paper_spreads: cut(Purpose::Spreads, PAPER_SPREAD_PATHS, FEWEST_BLOCKS),
            index_vols: cut(
                Purpose::IndexVols,
                if job.macro_model.is_some() { target_paths } else { own_vol_paths },
                FEWEST_BLOCKS,
            ),
            macro_vols: cut(Purpose::IndexVols, own_vol_paths, FEWEST_BLOCKS),
            vol_shifts: cut(
                Purpose::VolShifts,
                (target_paths / 8).max(FEWEST_MACRO_TARGET_PATHS),
                JACKKNIFE_GROUPS as u64,
            ),
            pricing: rounds(Purpose::Pricing, numerics.pricing_paths, PRICING_PATHS, numerics.price_stderr),
            risk: rounds(
                Purpose::Risk,
                numerics.risk_paths.or(numerics.pricing_paths),
                RISK_PATHS,
                numerics.vega_stderr,
            ),
            repricing: repricing(REPRICING_PATHS),
            slopes: repricing(SLOPE_PATHS),
            fit_error: cut(Purpose::FitError, (target_paths / 16).min(LARGEST_BLOCK), 1),
            bracketing: cut(Purpose::Solving, ROUGH_PATHS.min(own_vol_paths), FEWEST_BLOCKS),
            has_book: !job.products.is_empty(),
        }
    }

    /// As many as the prices' first round has, on other random numbers.
    pub fn solving(&self) -> Blocks {
        let Blocks { first, count } = self.pricing.first;
        Blocks { first: Block { purpose: Purpose::Solving as u32, ..first }, count }
    }

    /// The blocks of the job's main figures.
    pub fn main(&self) -> Blocks {
        if self.has_book { self.pricing.first } else { self.index_vols }
    }

    /// For a schedule whose paths take `future_steps`. The blocks have the main figures' particles.
    pub fn self_check(&self, future_steps: u64) -> Blocks {
        let light = (LIGHT_SELF_CHECK_STEPS / future_steps).clamp(FEWEST_SELF_CHECK_PATHS, SELF_CHECK_PATHS);
        // A job that asks for rough figures gets a rough check.
        let paths = if self.has_book { SELF_CHECK_PATHS } else { light }.min(self.main().paths());
        let paths = (paths as u32).div_ceil(SELF_CHECK_BLOCKS).next_multiple_of(Block::GRAIN);
        Blocks {
            first: Block { purpose: Purpose::SelfCheck as u32, paths, ..self.main().first },
            count: SELF_CHECK_BLOCKS,
        }
    }

    /// Twice the blocks, up to four times a first check's, for a book that is priced on more paths than that.
    pub fn finer_self_check(&self, blocks: Blocks) -> Option<Blocks> {
        let more = Blocks { count: 2 * blocks.count, ..blocks };
        (self.has_book && more.count <= 4 * SELF_CHECK_BLOCKS && more.paths() <= self.main().paths())
            .then_some(more)
    }
}
