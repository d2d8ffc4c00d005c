//! Which parameters the quotes pin down, from the slopes of their errors at the optimum.

use nalgebra::DMatrix;

use super::{Linearised, Loss};
use crate::plan::space::{Free, Space};
use crate::results::{Bound, Identification};

/// These two are shares of a parameter's box.
const PINNED: f64 = 0.1;
const ON_BOUND: f64 = 0.005;

/// Priors do not count.
pub(super) fn identify(
    space: &Space,
    point: &[f64],
    Linearised { errors, slopes }: &Linearised,
    loss: &Loss,
) -> Vec<Identification> {
    let scale = 1.0 / (loss.resolution(errors) * (loss.quotes as f64).sqrt());
    let slope = |quote: usize, i: usize| scale * slopes[i][quote] * space.free[i].width();
    let jacobian = DMatrix::from_fn(loss.quotes, space.free.len(), slope);
    // The identity stands for the box: no parameter can make up for another by leaving it.
    let identity = DMatrix::identity(space.free.len(), space.free.len());
    let covariance =
        (jacobian.tr_mul(&jacobian) + &identity).cholesky().map_or(identity, |factors| factors.inverse());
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
