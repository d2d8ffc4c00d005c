//! A model's simulated closes, for payoffs of the user's own.

use contango_quant::Date;
use contango_quant::estimate::Estimate;
use contango_quant::simulation::{Block, Simd, Simulation};
use rayon::prelude::*;

use super::CalibratedModel;
use crate::error::{Faults, StudyError};
use crate::farm::Halted;
use crate::in_process::InProcess;
use crate::job::{Job, Numerics, limits};
use crate::plan::Plan;
use crate::progress::{Phase, Progress};
use crate::stages::micro_model;
use crate::stages::study::Study;
use crate::warning::Notice;

/// Two gigabytes.
const MOST_VALUES: u64 = 1 << 29;

/// Paths are antithetic and quasi-random within a block, so their own spread is no standard error:
/// use [`Paths::estimate`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Paths {
    pub dates: Vec<Date>,
    /// From each date to today.
    pub discount_factors: Vec<f64>,
    /// Every future that trades after today, up to the last one that the index holds; by commodity.
    pub contracts: Vec<String>,
    /// Independent, of equal size, and one after another.
    pub blocks: usize,
    /// In index points, by path and then by date.
    pub index: Vec<f32>,
    /// By path, date and contract; NaN after a future's last trade date.
    pub futures: Vec<f32>,
    pub notices: Vec<Notice>,
}

impl Paths {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.index.len() / self.dates.len()
    }

    /// The mean of `payoff`, which is given each path's number, with its standard error.
    pub fn estimate(&self, payoff: impl Fn(usize) -> f64) -> Estimate {
        let size = self.count() / self.blocks;
        let mean = |block: usize| (block * size..(block + 1) * size).map(&payoff).sum::<f64>() / size as f64;
        Estimate::from_blocks((0..self.blocks).map(mean).collect::<Vec<_>>())
    }
}

impl CalibratedModel {
    /// At least `count` paths of the closes on `dates`, which are increasing business days from today on.
    pub fn paths(
        &self,
        dates: &[Date],
        count: u64,
        farm: &InProcess,
        progress: &Progress,
    ) -> Result<Paths, StudyError> {
        self.check_path_request(dates, count)?;
        let until = dates[dates.len() - 1];
        let job = Job {
            numerics: Numerics { pricing_paths: Some(count), ..self.job.numerics },
            ..self.job.clone()
        };
        let plan = Plan::of_kept_model(&job, Some(until))?;
        let (study, blocks) = (Study::new(&plan, farm, progress), plan.sampling.pricing.first);
        let (market, model) =
            (&plan.markets, micro_model::join(&study, &self.checked_for(&study)?, &plan.needs, true)?);
        let futures = model.schedule.simulated().into_iter().filter_map(|it| it.future);
        let contracts: Vec<String> = futures.map(|(root, contract)| contract.code(&root)).collect();
        let values = blocks.paths() * (dates.len() * (1 + contracts.len())) as u64;
        let mut faults = Faults::default();
        let cause =
            format_args!("{values} values are over the limit of {MOST_VALUES}; ask for fewer paths or dates");
        faults.require(values <= MOST_VALUES, "count", cause);
        faults.finish()?;

        let block_size = blocks.paths_each() as usize * dates.len();
        let mut index = vec![0.0; block_size * blocks.count as usize];
        let mut futures = vec![0.0; index.len() * contracts.len()];
        let simulate = |((block, index), futures): ((Block, &mut [f32]), &mut [f32])| {
            farm.check_running()?;
            Simulation::of(&model.schedule, &model.base, block, Simd::chosen())
                .and_then(|simulation| simulation.write_paths(market, dates, index, futures))
                .map_err(StudyError::from)
        };
        progress.advance(Phase::Pricing, 0.0);
        // Not rayon's global pool, whose threads a forked process would wait for in vain.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(farm.threads()).build();
        pool.map_err(|error| Halted(format!("cannot start threads: {error}")))?.install(|| {
            let parts = blocks.all().into_par_iter().zip(index.par_chunks_mut(block_size));
            parts.zip(futures.par_chunks_mut(block_size * contracts.len())).try_for_each(simulate)
        })?;
        progress.advance(Phase::Done, 1.0);
        Ok(Paths {
            dates: dates.to_vec(),
            discount_factors: dates
                .iter()
                .map(|&date| market.discount.factor(market.years_to(date)))
                .collect(),
            contracts,
            blocks: blocks.count as usize,
            index,
            futures,
            notices: study.notices(),
        })
    }

    fn check_path_request(&self, dates: &[Date], count: u64) -> Result<(), StudyError> {
        let (market, mut faults) = (self.job.markets(), Faults::default());
        faults.bound("count", Some(count), limits::PATHS);
        let is_in_order = !dates.is_empty() && dates.is_sorted_by(|one, next| one < next);
        faults.require(is_in_order, "dates", "there must be one or more, each later than the one before");
        for &date in dates.iter().filter(|&&date| date != market.valuation_date) {
            faults.require(
                market.calendar.is_business_day(date),
                "dates",
                format_args!("{date} is no business day"),
            );
        }
        faults.finish()?;
        self.check_dates("dates", &[dates[0], dates[dates.len() - 1]])
    }
}
