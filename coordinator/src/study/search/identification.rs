//! Which parameters the quotes pin down, from the Jacobian of the vols at the optimum.

use nalgebra::DMatrix;

use super::search::Errors;
use super::space::Space;
use crate::results::{Bound, Identification};

/// Vols that differ by less than this, in root mean square, cannot be told apart.
const VOL_RESOLUTION: f64 = 5e-4;
/// These three are shares of a parameter's box.
const STEP: f64 = 0.02;
const PINNED: f64 = 0.1;
const ON_BOUND: f64 = 0.005;

/// A point, then one step from it along each parameter, towards the middle of the box.
pub struct Stencil {
    pub points: Vec<Vec<f64>>,
}

impl Stencil {
    pub fn new(space: &Space, point: &[f64]) -> Self {
        let mut points = vec![point.to_vec(); 1 + point.len()];
        for (i, free) in space.free.iter().enumerate() {
            points[i + 1][i] +=
                (STEP * (free.max - free.min)).copysign(0.5 * (free.min + free.max) - point[i]);
        }
        Self { points }
    }
}

/// `errors` are those at the stencil's points.
pub fn identify(space: &Space, stencil: &Stencil, errors: &[Errors]) -> Vec<Identification> {
    let Ok(centre) = &errors[0] else { return Vec::new() };
    let scale = 1.0 / (STEP * VOL_RESOLUTION * (centre.len() as f64).sqrt());
    // The sign of a column does not matter, and a step that cannot be evaluated tells nothing.
    let slope = |quote: usize, i: usize| {
        errors[i + 1].as_ref().map_or(0.0, |moved| scale * (moved[quote] - centre[quote]))
    };
    let jacobian = DMatrix::from_fn(centre.len(), space.free.len(), slope);
    // The identity stands for the box: no parameter can make up for another by leaving it.
    let identity = DMatrix::identity(space.free.len(), space.free.len());
    let covariance =
        (jacobian.tr_mul(&jacobian) + &identity).cholesky().map_or(identity, |factors| factors.inverse());
    let row = |(i, (free, &value)): (usize, (&super::space::Free, &f64))| {
        let (width, share) = (free.max - free.min, covariance[(i, i)].sqrt());
        let bounds = [(free.min, Bound::Min), (free.max, Bound::Max)];
        Identification {
            name: free.name.into(),
            min: free.min,
            max: free.max,
            uncertainty: share * width,
            pinned: share < PINNED,
            on_bound: bounds
                .iter()
                .find(|(end, _)| (value - end).abs() <= ON_BOUND * width)
                .map(|&(_, bound)| bound),
        }
    };
    space.free.iter().zip(&stencil.points[0]).enumerate().map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::Parameter;

    #[test]
    fn a_seen_parameter_is_pinned_and_two_that_cancel_are_not() {
        let free = Parameter::Free { start: 0.5, min: 0.0, max: 1.0 };
        let space = Space::new(&["a", "beta", "chi"], &[free; 3]);
        let stencil = Stencil::new(&space, &[0.5, 0.0, 1.0]);
        let errors: Vec<Errors> =
            stencil.points.iter().map(|x| Ok(vec![0.1 * x[0], 0.1 * (x[1] + x[2])])).collect();
        let rows = identify(&space, &stencil, &errors);
        // A move of u changes one of two vols by 0.1 u, which is 5 bp in root mean square at u = 0.00707.
        assert!((rows[0].uncertainty - 0.00707).abs() < 1e-5);
        let verdicts: Vec<_> = rows.iter().map(|row| (row.pinned, row.on_bound)).collect();
        assert_eq!(verdicts, [(true, None), (false, Some(Bound::Min)), (false, Some(Bound::Max))]);
    }
}
