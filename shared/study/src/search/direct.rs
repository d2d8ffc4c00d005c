//! The paper's local search: Subplex on the loss itself.

use std::collections::BTreeMap;

use contango_search::{Search as _, Subplex, SubplexOptions};

use super::{FIRST_ROUND, Objective, Optimum, Precision, Searcher, Stage};
use crate::error::StudyError;

/// A search stops when two sweeps gain less than this for each quote: far below the noise.
const GAIN_PER_QUOTE: f64 = 3e-6;

impl<O: Objective> Searcher<'_, O> {
    /// A wide round from the starts, unless they are warm, then a narrow one from the best point.
    pub(super) fn refine_directly(&mut self, mut starts: Vec<Vec<f64>>) -> Result<Optimum, StudyError> {
        if !self.space.warm {
            self.subplex_round(&starts, 0.15, (FIRST_ROUND * self.budget.local as f64) as usize)?;
            starts = vec![self.best.as_ref().map_or(&starts[0], |best| &best.point).clone()];
        }
        self.subplex_round(&starts, 0.08, self.local_budget_left())?;
        let point = self.best.take().map_or_else(|| self.space.start(), |best| best.point);
        // Subplex polishes for as long as it may, so the end of its budget says nothing.
        Ok(Optimum { point, linearised: None, cut_short: false })
    }

    /// Runs the searches side by side. Those that share a start take first steps of different sizes.
    fn subplex_round(
        &mut self,
        starts: &[Vec<f64>],
        first_step: f64,
        budget: usize,
    ) -> Result<(), StudyError> {
        if budget == 0 {
            return Ok(());
        }
        self.objective.anchor(&self.space.parameters(&starts[0]))?;
        // Losses of different rounds are not comparable.
        let fallback = self.best.take();
        let count = self.budget.starts.min(budget);
        let subplex = |i: usize| {
            let options = SubplexOptions {
                budget: (budget + i) / count,
                first_step: first_step / (1 + 2 * (i / starts.len())) as f64,
                x_tolerance: 1e-3,
                loss_tolerance: GAIN_PER_QUOTE * self.loss.quotes as f64,
            };
            Subplex::new(self.bounds.clone(), &starts[i % starts.len()], options)
        };
        let mut searches: Vec<Subplex> = (0..count).map(subplex).collect();
        let mut known: BTreeMap<Vec<u64>, f64> = BTreeMap::new();
        let key = |point: &Vec<f64>| point.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        loop {
            let asked: Vec<Vec<Vec<f64>>> = searches.iter().map(|search| search.ask()).collect();
            if asked.iter().all(Vec::is_empty) {
                break;
            }
            let mut new = asked.concat();
            new.retain(|point| {
                !known.contains_key(&key(point)) && known.insert(key(point), f64::NAN).is_none()
            });
            let likely = searches.iter().flat_map(Subplex::likely_next);
            self.objective.anticipate(&likely.map(|point| self.space.parameters(&point)).collect::<Vec<_>>());
            known.extend(new.iter().map(key).zip(self.losses(Stage::Local, Precision::Full, &new)?));
            for (search, points) in searches.iter_mut().zip(&asked).filter(|(_, points)| !points.is_empty()) {
                search.tell(&points.iter().map(|point| known[&key(point)]).collect::<Vec<_>>());
            }
        }
        self.best = self.best.take().or(fallback);
        Ok(())
    }
}
