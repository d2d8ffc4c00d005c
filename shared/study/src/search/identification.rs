//! Which parameters the quotes pin down, from the slopes of their errors at the optimum.

use nalgebra::DMatrix;

use super::{Linearised, Loss, Objective, Precision, Searcher};
use crate::error::StudyError;
use crate::plan::space::{Free, Space};
use crate::results::{Bound, Identification, Parameters};

/// These two are shares of a parameter's box.
const PINNED: f64 = 0.1;
const ON_BOUND: f64 = 0.005;

/// An alternative may move the quotes by this many times their resolution, or it is drawn back.
const MOST_MISFIT: f64 = 1.25;
const MOST_DRAWINGS_BACK: usize = 5;

/// The curvature of the quotes' squared moves, in resolutions, by shares of the box. Priors do not count.
fn information(space: &Space, Linearised { errors, slopes }: &Linearised, loss: &Loss) -> DMatrix<f64> {
    let scale = 1.0 / (loss.resolution(errors) * (loss.quotes as f64).sqrt());
    let slope = |quote: usize, i: usize| scale * slopes[i][quote] * space.free[i].width();
    let jacobian = DMatrix::from_fn(loss.quotes, space.free.len(), slope);
    // The identity stands for the box: no parameter can make up for another by leaving it.
    jacobian.tr_mul(&jacobian) + DMatrix::identity(space.free.len(), space.free.len())
}

impl<O: Objective> Searcher<'_, O> {
    /// The ends of each principal axis of the region that fits about as well as `point`. Slopes can mislead
    /// so far out, so each end is evaluated, and drawn back until it does fit.
    pub(super) fn alternatives(
        &mut self,
        point: &[f64],
        linearised: &Linearised,
    ) -> Result<Vec<[Parameters; 2]>, StudyError> {
        let (space, axes) = (self.space, information(self.space, linearised, &self.loss).symmetric_eigen());
        let end = |axis: usize, sign: f64| {
            let coordinate = |(i, free): (usize, &Free)| {
                let reach =
                    sign * axes.eigenvectors[(i, axis)] / axes.eigenvalues[axis].sqrt() * free.width();
                (point[i] + reach).clamp(free.coordinate(free.min), free.coordinate(free.max))
            };
            space.free.iter().enumerate().map(coordinate).collect::<Vec<f64>>()
        };
        let mut ends: Vec<Vec<f64>> =
            (0..point.len()).flat_map(|axis| [end(axis, -1.0), end(axis, 1.0)]).collect();
        let (mut unsure, quotes): (Vec<usize>, _) = ((0..ends.len()).collect(), self.loss.quotes);
        for _ in 0..MOST_DRAWINGS_BACK {
            let points: Vec<Vec<f64>> = unsure.iter().map(|&at| ends[at].clone()).collect();
            let mut evaluated = self.errors(Precision::Full, &points)?.into_iter();
            unsure.retain(|&at| {
                let misfit = evaluated.next().and_then(Result::ok).map_or(4.0, |errors| {
                    let squares: f64 = errors[..quotes]
                        .iter()
                        .zip(&linearised.errors)
                        .map(|(end, best)| (end - best) * (end - best))
                        .sum();
                    (squares / quotes as f64).sqrt() / self.loss.resolution(&linearised.errors)
                });
                // Where slopes mislead, the misfit grows about as the square of the distance.
                let share = if misfit > MOST_MISFIT { misfit.sqrt().recip() } else { return false };
                ends[at].iter_mut().zip(point).for_each(|(end, best)| *end = best + share * (*end - best));
                true
            });
            if unsure.is_empty() {
                break;
            }
        }
        Ok(ends
            .as_chunks()
            .0
            .iter()
            .map(|[low, high]| [space.parameters(low), space.parameters(high)])
            .collect())
    }
}

pub(super) fn identify(
    space: &Space,
    point: &[f64],
    linearised: &Linearised,
    loss: &Loss,
) -> Vec<Identification> {
    let identity = DMatrix::identity(space.free.len(), space.free.len());
    let covariance =
        information(space, linearised, loss).cholesky().map_or(identity, |factors| factors.inverse());
    let row = |(i, (free, &at)): (usize, (&Free, &f64))| {
        let (range, reach) = (free.max - free.min, covariance[(i, i)].sqrt() * free.width());
        let uncertainty = (free.value(at + reach) - free.value(at)).min(range);
        let is_near =
            |&&(end, _): &&(f64, Bound)| (at - free.coordinate(end)).abs() <= ON_BOUND * free.width();
        Identification {
            name: free.name.into(),
            min: free.min,
            max: free.max,
            uncertainty,
            pinned: uncertainty < PINNED * range,
            on_bound: [(free.min, Bound::Min), (free.max, Bound::Max)].iter().find(is_near).map(|it| it.1),
        }
    };
    space.free.iter().zip(point).enumerate().map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::{Parameter, SearchMethod};

    fn space(names: &[&'static str]) -> Space {
        let free = Parameter::Free { start: 0.5, min: 0.0, max: 1.0 };
        Space::new("micro", &names.iter().map(|&name| (name, free)).collect(), SearchMethod::TrustRegion)
    }

    #[test]
    fn a_seen_parameter_is_pinned_and_two_that_cancel_are_not() {
        let slopes =
            Linearised { errors: vec![0.0; 2], slopes: vec![vec![0.1, 0.0], vec![0.0, 0.1], vec![0.0, 0.1]] };
        let rows = identify(&space(&["a", "rho", "chi"]), &[0.5, 0.0, 1.0], &slopes, &Loss::new(2, 5e-4));
        // A move of u changes one of two vols by 0.1 u, which is 5 bp in root mean square at u = 0.00707.
        assert!((rows[0].uncertainty - 0.00707).abs() < 1e-5);
        let verdicts: Vec<_> = rows.iter().map(|row| (row.pinned, row.on_bound)).collect();
        assert_eq!(verdicts, [(true, None), (false, Some(Bound::Min)), (false, Some(Bound::Max))]);
    }

    #[test]
    fn the_uncertainty_of_a_root_is_given_in_the_parameters_units() {
        // The fit misses by two tolerances, which the root moves it by from 0.1 to 0.11.
        let slopes = Linearised { errors: vec![1e-3], slopes: vec![vec![0.1]] };
        let rows = identify(
            &space(&["beta"]),
            &[0.1],
            &slopes,
            &Loss { expects_misfit: true, ..Loss::new(1, 5e-4) },
        );
        assert!((rows[0].uncertainty - 0.0021).abs() < 1e-6 && rows[0].on_bound.is_none());
    }
}
