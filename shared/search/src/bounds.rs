//! The box that a search stays in.

/// A finite interval for each coordinate.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// Why two lists of limits make no box.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BoundsError {
    #[error("a search needs at least one coordinate")]
    Empty,
    #[error("there are {lower} lower bounds but {upper} upper bounds")]
    Lengths { lower: usize, upper: usize },
    #[error("coordinate {coordinate}: {lower} to {upper} is not a finite interval of positive width")]
    Interval { coordinate: usize, lower: f64, upper: f64 },
}

impl Bounds {
    /// The box from `lower` to `upper`, both included.
    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Result<Self, BoundsError> {
        if lower.len() != upper.len() {
            return Err(BoundsError::Lengths { lower: lower.len(), upper: upper.len() });
        }
        if lower.is_empty() {
            return Err(BoundsError::Empty);
        }
        for (coordinate, (&lower, &upper)) in lower.iter().zip(&upper).enumerate() {
            if !(lower < upper && (upper - lower).is_finite()) {
                return Err(BoundsError::Interval { coordinate, lower, upper });
            }
        }
        Ok(Self { lower, upper })
    }

    pub fn lower(&self) -> &[f64] {
        &self.lower
    }

    pub fn upper(&self) -> &[f64] {
        &self.upper
    }

    pub(crate) fn dimensions(&self) -> usize {
        self.lower.len()
    }

    pub(crate) fn width(&self, coordinate: usize) -> f64 {
        self.upper[coordinate] - self.lower[coordinate]
    }

    pub(crate) fn nearest_value(&self, coordinate: usize, value: f64) -> f64 {
        // Adding zero turns -0 into 0, so that equal points have equal bits.
        value.max(self.lower[coordinate]).min(self.upper[coordinate]) + 0.0
    }

    pub(crate) fn nearest_point(&self, point: &[f64]) -> Vec<f64> {
        assert_eq!(point.len(), self.dimensions(), "a point needs one value for each coordinate");
        point.iter().enumerate().map(|(i, &value)| self.nearest_value(i, value)).collect()
    }

    /// The move from `from` to `to` along each coordinate, as a fraction of the box.
    pub(crate) fn offsets<'a>(&'a self, from: &'a [f64], to: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        (0..self.dimensions()).map(move |i| (to[i] - from[i]) / self.width(i))
    }

    /// The largest move along any coordinate, as a fraction of the box.
    pub(crate) fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        self.offsets(from, to).fold(0.0, |largest, offset| offset.abs().max(largest))
    }
}
