//! The errors near one point, as linear functions of the coordinates.

use crate::{Bounds, Search, Subplex, SubplexOptions};

/// The evaluations of the model that Subplex may spend on each coordinate.
const EVALUATIONS_PER_COORDINATE: usize = 200;

#[derive(Clone, Debug)]
pub(crate) struct LinearModel {
    pub centre: Vec<f64>,
    pub errors: Vec<f64>,
    /// By coordinate, then by error; empty if the centre had no neighbours.
    pub slopes: Vec<Vec<f64>>,
}

impl LinearModel {
    /// Neighbour `i` differs from the centre in coordinate `i` alone.
    pub fn from_neighbours(
        (centre, errors): (&[f64], &[f64]),
        neighbours: &[Vec<f64>],
        their_errors: &[Option<&[f64]>],
    ) -> Self {
        let slope = |(i, (neighbour, moved)): (usize, (&Vec<f64>, &Option<&[f64]>))| {
            let changes = moved.unwrap_or(errors).iter().zip(errors).map(|(moved, error)| moved - error);
            // In a box a few bits wide, a neighbour can be the centre itself.
            changes
                .map(|change| if change == 0.0 { 0.0 } else { change / (neighbour[i] - centre[i]) })
                .collect()
        };
        let slopes = neighbours.iter().zip(their_errors).enumerate().map(slope).collect();
        Self { centre: centre.to_vec(), errors: errors.to_vec(), slopes }
    }

    /// The same slopes around another centre.
    pub fn moved_to(self, centre: &[f64], errors: &[f64]) -> Self {
        Self { centre: centre.to_vec(), errors: errors.to_vec(), ..self }
    }

    pub fn errors_at(&self, point: &[f64]) -> Vec<f64> {
        let mut errors = self.errors.clone();
        for ((slopes, value), centre) in self.slopes.iter().zip(point).zip(&self.centre) {
            errors.iter_mut().zip(slopes).for_each(|(error, slope)| *error += slope * (value - centre));
        }
        errors
    }

    /// The point of least `loss` that differs from `start` only in the `moving` coordinates, which
    /// stay in the box and within `radius` of the centre.
    pub fn minimum(
        &self,
        bounds: &Bounds,
        radius: f64,
        (start, moving): (&[f64], &[usize]),
        loss: impl Fn(&[f64]) -> f64,
    ) -> Vec<f64> {
        let edge = |sign: f64| {
            let along =
                |&i: &usize| bounds.nearest_value(i, self.centre[i] + sign * radius * bounds.width(i));
            moving.iter().map(along).collect()
        };
        let Ok(region) = Bounds::new(edge(-1.0), edge(1.0)) else { return start.to_vec() };
        let whole = |part: &[f64]| {
            let mut point = start.to_vec();
            moving.iter().zip(part).for_each(|(&i, &value)| point[i] = value);
            point
        };
        let options = SubplexOptions {
            budget: EVALUATIONS_PER_COORDINATE * moving.len(),
            first_step: 0.25,
            x_tolerance: 1e-4,
            loss_tolerance: 0.0,
        };
        let mut subplex =
            Subplex::new(region, &moving.iter().map(|&i| start[i]).collect::<Vec<_>>(), options);
        subplex.minimise(|part| loss(&self.errors_at(&whole(part))));
        subplex.best().map_or_else(|| start.to_vec(), |(part, _)| whole(part))
    }
}
