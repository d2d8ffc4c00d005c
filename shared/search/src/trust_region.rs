//! A local search that sees a point's whole vector of errors, and not only its loss.

use crate::Bounds;
use crate::linear_model::LinearModel;

/// How far a neighbour lies from its point, as a fraction of the box.
const NEIGHBOUR_STEP: f64 = 0.02;
/// Slopes serve for points this near to where they were taken, as a fraction of the box.
const SLOPE_REACH: f64 = 0.04;
/// A region smaller than this fraction of the box ends the search.
const SMALLEST_RADIUS: f64 = 1e-3;
/// The region shrinks after a step that gains less than this share of what the model promised.
const POOR_GAIN: f64 = 0.25;
/// It grows after one that gains more than this share.
const GOOD_GAIN: f64 = 0.7;

/// Minimises a loss of errors that are nearly linear in the coordinates.
///
/// A round asks for one point and, in the same batch, for a neighbour along each coordinate. Their
/// errors give a linear model, on which [`Subplex`](crate::Subplex) finds the next point at no cost
/// in evaluations. The model is trusted only in a region around the best point, which shrinks when
/// an evaluation disappoints.
///
/// ```
/// use contango_search::{Bounds, TrustRegion};
///
/// let errors = |x: &[f64]| Some(vec![x[0] - 0.3, x[0] + x[1] * x[1] * x[1]]);
/// let loss = |errors: &[f64]| errors.iter().map(|error| error.abs()).sum();
/// let bounds = Bounds::new(vec![-1.0; 2], vec![1.0; 2])?;
/// let mut search = TrustRegion::new(bounds, &[0.9, -0.9], 40, loss);
/// search.minimise(errors);
/// assert!(search.best().is_some_and(|(_, errors)| loss(errors) < 1e-3));
/// # Ok::<(), contango_search::BoundsError>(())
/// ```
#[derive(Clone, Debug)]
pub struct TrustRegion<L> {
    bounds: Bounds,
    loss: L,
    budget: usize,
    evaluations: usize,
    /// Half the region's width, as a fraction of the box.
    radius: f64,
    least_gain: f64,
    home: Option<Home>,
    model: Option<LinearModel>,
    /// The point at which the model's slopes were taken.
    sloped_at: Vec<f64>,
    /// The point on trial, then its neighbours if it has any.
    pending: Vec<Vec<f64>>,
    /// The cost that the model promised for the point on trial.
    promised: f64,
    converged: bool,
}

/// Where each coordinate rests unless it has a reason to move.
#[derive(Clone, Debug)]
struct Home {
    point: Vec<f64>,
    /// What each coordinate costs while it is away.
    tolls: Vec<f64>,
    /// Whether a coordinate may still jump home from outside the region.
    may_jump: Vec<bool>,
}

impl<L: Fn(&[f64]) -> f64> TrustRegion<L> {
    /// A search of at most `budget` evaluations from the point of the box nearest to `start`.
    /// `loss` turns a point's errors into the number to minimise.
    ///
    /// # Panics
    /// If `start` and `bounds` differ in their number of coordinates.
    pub fn new(bounds: Bounds, start: &[f64], budget: usize, loss: L) -> Self {
        let start = bounds.nearest_point(start);
        let mut search = Self {
            bounds,
            loss,
            budget,
            evaluations: 0,
            radius: 0.3,
            least_gain: 0.0,
            home: None,
            model: None,
            sloped_at: Vec::new(),
            pending: Vec::new(),
            promised: f64::INFINITY,
            converged: false,
        };
        search.request(start);
        search
    }

    /// Stops when the model promises to lower the loss by no more than `least_gain`.
    pub fn with_least_gain(self, least_gain: f64) -> Self {
        Self { least_gain, ..self }
    }

    /// Keeps each coordinate at its value in `home`, to the bit, unless moving it lowers the loss by
    /// more than its toll. With tolls above the loss's noise, what the errors cannot see does not drift.
    ///
    /// # Panics
    /// Unless `home` and `tolls` have one value for each coordinate.
    pub fn with_home(self, home: &[f64], tolls: &[f64]) -> Self {
        assert_eq!(tolls.len(), home.len(), "a home needs one toll for each coordinate");
        let home = Home {
            point: self.bounds.nearest_point(home),
            tolls: tolls.to_vec(),
            may_jump: vec![true; home.len()],
        };
        Self { home: Some(home), ..self }
    }

    /// The points whose errors are needed now; empty when the search has finished.
    pub fn ask(&self) -> Vec<Vec<f64>> {
        self.pending.clone()
    }

    /// Gives the errors of the points of [`ask`](Self::ask), in their order: equally many for each,
    /// or `None` for a point that cannot be evaluated.
    ///
    /// # Panics
    /// If there is not exactly one entry for each point.
    pub fn tell(&mut self, errors: &[Option<Vec<f64>>]) {
        assert_eq!(errors.len(), self.pending.len(), "a search needs the errors of each point it asked for");
        self.evaluations += errors.len();
        let points = std::mem::take(&mut self.pending);
        let errors: Vec<Option<&[f64]>> = errors
            .iter()
            .map(|errors| errors.as_deref().filter(|it| it.iter().all(|e| e.is_finite())))
            .collect();
        let Some(trial) = points.first() else { return };
        let cost = errors[0].map_or(f64::INFINITY, |errors| self.cost(trial, errors));
        if let Some(model) = &self.model {
            let (before, centre) = (self.cost(&model.centre, &model.errors), model.centre.clone());
            self.resize(&centre, trial, (before - cost) / (before - self.promised));
            if cost >= before {
                return self.propose();
            }
        }
        let Some(trial_errors) = errors[0] else {
            // Nothing is known yet, so a neighbour that can be evaluated takes the start's place.
            if let Some((neighbour, _)) = points.iter().zip(&errors).find(|(_, errors)| errors.is_some()) {
                self.request(neighbour.clone());
            }
            return;
        };
        self.model = Some(match self.model.take() {
            Some(model) if points.len() == 1 => model.moved_to(trial, trial_errors),
            _ => {
                self.sloped_at = trial.clone();
                LinearModel::from_neighbours((trial, trial_errors), &points[1..], &errors[1..])
            }
        });
        self.propose();
    }

    /// Runs to the end, evaluating one point after another.
    pub fn minimise(&mut self, mut errors: impl FnMut(&[f64]) -> Option<Vec<f64>>) {
        while !self.pending.is_empty() {
            self.tell(&self.pending.iter().map(|point| errors(point)).collect::<Vec<_>>());
        }
    }

    /// The best point so far, tolls counted, with its errors; `None` until a point has been evaluated.
    pub fn best(&self) -> Option<(&[f64], &[f64])> {
        self.model.as_ref().map(|model| (&model.centre[..], &model.errors[..]))
    }

    /// For each coordinate, the derivative of each error near the best point. It is zero where the
    /// neighbour could not be evaluated. `None` if the budget left no slopes that near.
    pub fn slopes(&self) -> Option<&[Vec<f64>]> {
        let model = self.model.as_ref().filter(|model| self.has_slopes_near(&model.centre))?;
        Some(&model.slopes)
    }

    /// How many points' errors have been told.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// Whether the search has ended for want of anything to gain, and not for want of budget.
    pub fn has_converged(&self) -> bool {
        self.converged
    }

    /// The loss at a point with these errors, and the tolls of its coordinates.
    pub fn cost(&self, point: &[f64], errors: &[f64]) -> f64 {
        let tolls = self.home.as_ref().map_or(0.0, |home| {
            (0..point.len()).filter(|&i| point[i] != home.point[i]).map(|i| home.tolls[i]).sum()
        });
        (self.loss)(errors) + tolls
    }

    fn has_slopes_near(&self, point: &[f64]) -> bool {
        self.model.as_ref().is_some_and(|model| !model.slopes.is_empty())
            && self.bounds.distance(point, &self.sloped_at) <= SLOPE_REACH
    }

    /// Asks for `point`, with its neighbours if new slopes are due and the budget allows them.
    fn request(&mut self, point: Vec<f64>) {
        let room = self.budget - self.evaluations;
        let neighbour = |i: usize| {
            let inwards = self.bounds.lower()[i] + 0.5 * self.bounds.width(i) - point[i];
            let mut neighbour = point.clone();
            neighbour[i] += (NEIGHBOUR_STEP * self.bounds.width(i)).copysign(inwards);
            neighbour
        };
        let neighbours = if room > point.len() && !self.has_slopes_near(&point) { point.len() } else { 0 };
        self.pending =
            std::iter::once(point.clone()).chain((0..neighbours).map(neighbour)).take(room).collect();
    }

    /// Adapts the region to the share of its promised gain that a step has delivered.
    fn resize(&mut self, centre: &[f64], trial: &[f64], delivered: f64) {
        let moves: Vec<f64> = self.bounds.offsets(centre, trial).map(f64::abs).collect();
        // Only a jump home leaves the region; the allowance is for rounding.
        let is_jump = |moved: f64| moved > self.radius * (1.0 + 1e-9);
        let step = moves.iter().copied().filter(|&moved| !is_jump(moved)).fold(0.0, f64::max);
        match &mut self.home {
            Some(home) if delivered <= 0.0 && moves.iter().any(|&moved| is_jump(moved)) => {
                home.may_jump.iter_mut().zip(moves).for_each(|(may, moved)| *may &= !is_jump(moved));
            }
            _ if delivered <= 0.0 => self.radius = 0.4 * step,
            _ if delivered < POOR_GAIN => self.radius = (0.6 * step).max(0.1 * self.radius),
            _ if delivered > GOOD_GAIN => self.radius = self.radius.max(2.0 * step).min(1.0),
            _ => {}
        }
    }

    /// Asks for the model's best point in the region, unless that promises too little.
    fn propose(&mut self) {
        let Some(model) = self.model.as_ref().filter(|model| !model.slopes.is_empty()) else { return };
        let (point, promised) = self.cheapest(model);
        let gain = self.cost(&model.centre, &model.errors) - promised;
        self.converged = self.radius < SMALLEST_RADIUS || gain <= self.least_gain || gain.is_nan();
        if !self.converged {
            self.promised = promised;
            self.request(point);
        }
    }

    /// The model's cheapest point and its cost. Coordinates are sent home one after another, the one
    /// that is missed least first, and the others are fitted again each time.
    fn cheapest(&self, model: &LinearModel) -> (Vec<f64>, f64) {
        let solve = |start: &[f64], moving: &[usize]| {
            let point = model.minimum(&self.bounds, self.radius, (start, moving), &self.loss);
            let cost = self.cost(&point, &model.errors_at(&point));
            (point, cost)
        };
        let mut moving: Vec<usize> = (0..model.centre.len()).collect();
        let mut best = solve(&model.centre, &moving);
        let Some(home) = &self.home else { return best };
        let mut point = best.0.clone();
        loop {
            let is_near =
                |i: usize| (model.centre[i] - home.point[i]).abs() <= self.radius * self.bounds.width(i);
            let send_home = |&i: &usize| {
                let mut start = point.clone();
                start[i] = home.point[i];
                (i, solve(&start, &moving.iter().copied().filter(|&other| other != i).collect::<Vec<_>>()))
            };
            let tried = moving.iter().filter(|&&i| home.may_jump[i] || is_near(i)).map(send_home);
            let Some((sent, (next, cost))) = tried.min_by(|a, b| a.1.1.total_cmp(&b.1.1)) else {
                return best;
            };
            if cost <= best.1 {
                best = (next.clone(), cost);
            } else if (self.loss)(&model.errors_at(&next)) > best.1 {
                // The loss only rises from here, and no saving of tolls can make up for it.
                return best;
            }
            moving.retain(|&i| i != sent);
            point = next;
        }
    }
}
