//! The local search on a model of the errors.

use contango_search::TrustRegion;

use super::{
    Evaluated, FIRST_ROUND, KindOptimum, Linearised, Loss, Objective, Optimum, Precision, Searcher, Stage,
};
use crate::error::StudyError;
use crate::plan::space::Free;

/// A parameter leaves an earlier run's value only if that lowers the mean error by more than its
/// noise, and than this share of the tolerance.
const TOLL: f64 = 0.2;
/// It leaves any other start for this share of that. What one night has left alone, the next then
/// has a margin to leave alone too.
const COLD_TOLL_SHARE: f64 = 0.5;
/// The toll is this many times higher for a parameter that the quotes see only through the model's
/// own faults.
const DOUBTFUL_TOLLS: f64 = 5.0;
/// Far above any loss, and finite, so that such tolls can still be counted.
const PROHIBITIVE_TOLL: f64 = 1e9;
/// A search stops when its mean error can fall by less than this share of the tolerance.
const LEAST_GAIN: f64 = 0.02;
/// An anchor cancels the noise up to this far from it, as a share of the box.
const ANCHOR_REACH: f64 = 0.2;
/// The rounds that the fit to one kind of quote may take.
const ROUNDS_PER_KIND: usize = 6;

type Region = TrustRegion<Box<dyn Fn(&[f64]) -> f64>>;

impl<O: Objective> Searcher<'_, O> {
    /// A cold search finds its way from each start on few paths. Every search ends on all of them,
    /// with an anchor nearby.
    pub(super) fn refine_in_trust_regions(&mut self, starts: &[Vec<f64>]) -> Result<Optimum, StudyError> {
        let (home, round) = (self.space.start(), starts[0].len() + 1);
        let mut optimum = Optimum { point: starts[0].clone(), linearised: None, cut_short: false };
        let budget = (FIRST_ROUND * self.budget.local as f64) as usize;
        // A search that cannot take two rounds gains nothing.
        let count = if self.space.warm { 0 } else { starts.len().min(budget / (2 * round)) };
        let region = |start: &Vec<f64>| self.first_region(start, budget / count);
        let mut regions: Vec<Region> = starts[..count].iter().map(region).collect();
        self.run_side_by_side(&mut regions, |this, points| {
            this.step(Stage::Local, Precision::Coarse, points)
        })?;
        let ends =
            regions.iter().filter_map(|it| it.best().map(|(point, errors)| (it.cost(point, errors), point)));
        if let Some((_, point)) = ends.min_by(|left, right| left.0.total_cmp(&right.0)) {
            optimum.point = point.to_vec();
        }

        while self.local_budget_left() > 0 {
            let anchor = optimum.point.clone();
            let noise = self.objective.anchor(&self.space.parameters(&anchor))?;
            // Losses under different anchors are not comparable.
            self.best = None;
            let mut regions = [self
                .region(&anchor, self.local_budget_left(), self.loss.clone())
                .with_home(&home, &self.tolls(&self.loss, noise))];
            self.run_side_by_side(&mut regions, |this, points| {
                this.step(Stage::Local, Precision::Full, points)
            })?;
            let [region] = regions;
            let Some((point, _)) = region.best() else { break };
            optimum = Optimum {
                point: point.to_vec(),
                linearised: linearised(&region),
                cut_short: !region.has_converged(),
            };
            let mut moves = self.space.free.iter().zip(point.iter().zip(&anchor));
            let is_near = moves.all(|(free, (to, from))| (to - from).abs() <= ANCHOR_REACH * free.width());
            if is_near || self.local_budget_left() < 2 * round {
                break;
            }
        }
        Ok(optimum)
    }

    /// The errors and slopes at `point`, whose evaluations are no part of the search's budget.
    pub(super) fn linearise(&mut self, point: &[f64]) -> Result<Linearised, StudyError> {
        let mut region = self.region(point, point.len() + 1, self.loss.clone());
        let errors = self.errors(Precision::Full, &region.ask())?;
        let reason = errors[0].clone().err().unwrap_or_else(|| "its errors are not finite".into());
        region.tell(&errors.into_iter().map(Result::ok).collect::<Vec<_>>());
        let refusal = || StudyError::Unevaluable(format!("{reason}; the search found no point where it can"));
        linearised(&region).ok_or_else(refusal)
    }

    /// The optimum of all kinds of quote and, searched for from there, that of each kind alone.
    pub(super) fn fit_each_kind(&mut self, joint: Evaluated) -> Result<Vec<KindOptimum>, StudyError> {
        let alone = |counted| Loss { counted, ..self.loss.clone() };
        let losses: Vec<Loss> = self.objective.kinds().into_iter().map(alone).collect();
        if losses.is_empty() {
            return Ok(Vec::new());
        }
        let budget = ROUNDS_PER_KIND * (joint.point.len() + 1);
        let region = |loss: &Loss| {
            self.region(&joint.point, budget, loss.clone()).with_home(&joint.point, &self.tolls(loss, 0.0))
        };
        let mut regions: Vec<Region> = losses.iter().map(region).collect();
        self.run_side_by_side(&mut regions, |this, points| {
            this.record.evaluations += points.len();
            Ok(this.errors(Precision::Full, points)?.into_iter().map(Result::ok).collect())
        })?;
        let optimum = |kind, (point, errors): (&[f64], &[f64])| KindOptimum {
            kind,
            free_parameters: self.space.free_parameters(point),
            mean_errors: losses.iter().map(|loss| loss.mean_error(errors)).collect(),
        };
        let each =
            regions.iter().enumerate().filter_map(|(kind, region)| Some(optimum(Some(kind), region.best()?)));
        Ok(std::iter::once(optimum(None, (&joint.point, &joint.errors))).chain(each).collect())
    }

    fn region(&self, start: &[f64], budget: usize, loss: Loss) -> Region {
        let least_gain = loss.counted.len() as f64 * LEAST_GAIN * loss.tolerance;
        Region::new(self.bounds.clone(), start, budget, Box::new(move |errors| loss.of(errors)))
            .with_least_gain(least_gain)
    }

    /// Doubtful parameters sit out the first round. Far from the optimum anything gains by moving,
    /// and their way back can be a curved valley that no jump home follows.
    fn first_region(&self, start: &[f64], budget: usize) -> Region {
        let (home, mut start, mut tolls) = (self.space.start(), start.to_vec(), self.tolls(&self.loss, 0.0));
        for (i, _) in self.space.free.iter().enumerate().filter(|(_, it)| self.objective.is_doubtful(it.name))
        {
            (start[i], tolls[i]) = (home[i], PROHIBITIVE_TOLL);
        }
        self.region(&start, budget, self.loss.clone()).with_home(&home, &tolls)
    }

    /// For each free parameter. `noise` is the mean standard error of a quote's error.
    fn tolls(&self, loss: &Loss, noise: f64) -> Vec<f64> {
        let share = if self.space.warm { 1.0 } else { COLD_TOLL_SHARE };
        let toll = share * loss.counted.len() as f64 * noise.max(TOLL * loss.tolerance);
        let toll =
            |free: &Free| if self.objective.is_doubtful(free.name) { DOUBTFUL_TOLLS * toll } else { toll };
        self.space.free.iter().map(toll).collect()
    }

    /// Runs the searches to their ends, with one batch for each round of them all.
    fn run_side_by_side(
        &mut self,
        regions: &mut [Region],
        evaluate: impl Fn(&mut Self, &[Vec<f64>]) -> Result<Vec<Option<Vec<f64>>>, StudyError>,
    ) -> Result<(), StudyError> {
        loop {
            let asked: Vec<Vec<Vec<f64>>> = regions.iter().map(Region::ask).collect();
            if asked.iter().all(Vec::is_empty) {
                return Ok(());
            }
            let mut errors = evaluate(self, &asked.concat())?.into_iter();
            for (region, points) in regions.iter_mut().zip(&asked) {
                region.tell(&errors.by_ref().take(points.len()).collect::<Vec<_>>());
            }
        }
    }
}

fn linearised(region: &Region) -> Option<Linearised> {
    Some(Linearised { errors: region.best()?.1.to_vec(), slopes: region.slopes()?.to_vec() })
}
