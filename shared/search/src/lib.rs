//! Derivative-free minimisation in a box, as ask/tell state machines.
//!
//! [`Esch`] explores the whole box and [`Subplex`] refines a point. Where the loss is made of errors
//! that are nearly linear, [`TrustRegion`] refines it in far fewer evaluations. None of them calls the
//! loss function: each hands out batches of points, which the caller may evaluate anywhere and in any
//! order. The same losses always lead to the same points, on every machine.
//!
//! ```
//! use contango_search::{Bounds, Esch, Search, Subplex, SubplexOptions};
//!
//! let loss = |x: &[f64]| (x[0] - 0.3).abs() + (x[0] + x[1]).abs();
//! let bounds = Bounds::new(vec![-1.0; 2], vec![1.0; 2])?;
//!
//! let mut global = Esch::new(bounds.clone(), &[0.9, 0.9], 100, 1);
//! global.minimise(loss);
//! let (start, _) = global.best().expect("the loss is a number");
//! let mut local = Subplex::new(bounds, start, SubplexOptions::default());
//! local.minimise(loss);
//! assert!(local.best().is_some_and(|(_, loss)| loss < 1e-4));
//! # Ok::<(), contango_search::BoundsError>(())
//! ```

mod bounds;
mod esch;
mod ledger;
mod linear_model;
mod simplex;
mod subplex;
mod trust_region;

pub use bounds::{Bounds, BoundsError};
pub use esch::Esch;
pub use subplex::{Subplex, SubplexOptions};
pub use trust_region::TrustRegion;

/// A minimisation in progress. It never asks for a point twice, outside its box or beyond its budget.
pub trait Search {
    /// The points whose losses are needed now; empty when the search has finished.
    fn ask(&self) -> Vec<Vec<f64>>;

    /// Gives the losses of the points of [`ask`](Self::ask), in their order. NaN ranks last.
    ///
    /// # Panics
    /// If there is not exactly one loss for each point.
    fn tell(&mut self, losses: &[f64]);

    /// The first point with the lowest loss so far; `None` until some loss is not NaN.
    fn best(&self) -> Option<(&[f64], f64)>;

    /// How many losses have been told.
    fn evaluations(&self) -> usize;

    /// Runs to the end, evaluating one point after another.
    fn minimise(&mut self, mut loss: impl FnMut(&[f64]) -> f64)
    where
        Self: Sized,
    {
        loop {
            let losses: Vec<f64> = self.ask().iter().map(|point| loss(point)).collect();
            if losses.is_empty() {
                return;
            }
            self.tell(&losses);
        }
    }
}
