//! How many paths each stage takes, and how they are cut into blocks.

use contango_quant::simulation::Block;

use crate::job::Job;

const CALIBRATION_PATHS: u64 = 1 << 15;
const PRICING_PATHS: u64 = 1 << 20;
/// Index vols alone reach 1 bp with fewer paths than prices and vegas need.
const INDEX_VOL_PATHS: u64 = 1 << 19;
/// With fewer, the wings of the smiles that the macro model is fitted to are noise.
const FEWEST_MACRO_TARGET_PATHS: u64 = 1 << 17;
const MOST_PRICING_PATHS: u64 = 1 << 24;
/// The first round's paths where the job asks for a standard error.
const FIRST_ROUND_PATHS: u64 = 1 << 18;
/// Standard errors come from the spread of blocks, so there must be enough of them.
const FEWEST_BLOCKS: u64 = 32;
const LARGEST_BLOCK: u64 = 1 << 15;
/// The local search's anchor has this many times the paths of one evaluation.
const ANCHOR_BLOCKS: u32 = 16;

/// The uses of the seed whose random numbers must be independent.
#[derive(Clone, Copy)]
enum Purpose {
    Search,
    Anchor,
    IndexVols,
    Pricing,
    FitError,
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

pub struct Sampling {
    /// ESCH only ranks points, so it takes a quarter of the local search's paths.
    pub global_search: Blocks,
    pub local_search: Blocks,
    pub anchor: Blocks,
    pub index_vols: Blocks,
    /// The first round, where the job asks for a standard error.
    pub pricing: Blocks,
    pub most_pricing_blocks: u32,
    pub fit_error: Blocks,
}

impl Sampling {
    pub fn new(job: &Job) -> Self {
        let numerics = &job.numerics;
        let cut = |purpose: Purpose, paths: u64, fewest_blocks: u64| {
            let count = paths.div_ceil(LARGEST_BLOCK).max(fewest_blocks);
            let paths = (paths.div_ceil(count).max(1) as u32).next_multiple_of(Block::GRAIN);
            let particles =
                numerics.particles.unwrap_or((paths / 2).max(4096)).next_multiple_of(Block::GRAIN);
            Blocks {
                first: Block { seed: job.seed, purpose: purpose as u32, number: 0, paths, particles },
                count: count as u32,
            }
        };
        let calibration_paths = numerics.calibration_paths.unwrap_or(CALIBRATION_PATHS);
        let most_paths = numerics.max_pricing_paths.unwrap_or(MOST_PRICING_PATHS);
        let adaptive = numerics.price_stderr.is_some() || numerics.vega_stderr.is_some();
        let pricing_paths = if adaptive {
            FIRST_ROUND_PATHS.min(most_paths)
        } else {
            numerics.pricing_paths.unwrap_or(PRICING_PATHS)
        };
        let index_vol_paths = match (numerics.pricing_paths, job.macro_model) {
            (Some(paths), Some(_)) => paths.max(FEWEST_MACRO_TARGET_PATHS),
            (Some(paths), None) => paths,
            (None, _) if job.products.is_empty() && job.macro_model.is_none() => INDEX_VOL_PATHS,
            (None, _) => PRICING_PATHS,
        };
        let pricing = cut(Purpose::Pricing, pricing_paths, FEWEST_BLOCKS);
        let anchor = cut(Purpose::Anchor, calibration_paths, 1);
        Self {
            global_search: cut(Purpose::Search, calibration_paths / 4, 1),
            local_search: cut(Purpose::Search, calibration_paths, 1),
            anchor: Blocks { count: ANCHOR_BLOCKS * anchor.count, ..anchor },
            index_vols: cut(Purpose::IndexVols, index_vol_paths, FEWEST_BLOCKS),
            pricing,
            most_pricing_blocks: ((most_paths / pricing.paths_each()) as u32).max(pricing.count),
            fit_error: cut(Purpose::FitError, (pricing_paths / 4).clamp(4096, LARGEST_BLOCK), 1),
        }
    }
}
