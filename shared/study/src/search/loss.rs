//! From a point's errors to the one number that a search lowers.

use std::ops::Range;

/// Reads a vector of the quotes' errors, followed by the priors' scores. Errors and losses are vols.
#[derive(Clone)]
pub struct Loss {
    /// The quotes whose errors count.
    pub counted: Range<usize>,
    /// The number of all quotes.
    pub quotes: usize,
    pub tolerance: f64,
    /// Half a squared score weighs as much as this many errors of one tolerance.
    pub prior_weight: f64,
    /// Whether the model is known to miss the quotes, which then resolve no finer than it does.
    pub expects_misfit: bool,
}

impl Loss {
    pub fn new(quotes: usize, tolerance: f64) -> Self {
        Self { counted: 0..quotes, quotes, tolerance, prior_weight: 1.0, expects_misfit: false }
    }

    pub fn of(&self, errors: &[f64]) -> f64 {
        let squares: f64 = errors[self.quotes..].iter().map(|score| score * score).sum();
        self.of_quotes(errors) + 0.5 * self.prior_weight * self.tolerance * squares
    }

    pub fn mean_error(&self, errors: &[f64]) -> f64 {
        self.of_quotes(errors) / self.counted.len() as f64
    }

    /// Models that differ by less than this, in root mean square, cannot be told apart.
    pub fn resolution(&self, errors: &[f64]) -> f64 {
        if self.expects_misfit { self.tolerance.max(self.mean_error(errors)) } else { self.tolerance }
    }

    fn of_quotes(&self, errors: &[f64]) -> f64 {
        errors[self.counted.clone()].iter().map(|error| error.abs()).sum()
    }
}
