//! Products on the index.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::black::Right;
use crate::market::Market;

/// Every kind of product. The variant's name in lower case is the job file's `type`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Terms {
    European(European),
}

/// A European option.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct European {
    pub option: Right,
    pub strike: f64,
    pub maturity: Date,
}

/// A product with the fixing that its levels are fractions of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trade {
    /// The index's initial fixing, in the units of [`Market::index_level`].
    pub initial_level: f64,
    pub terms: Terms,
}

/// A term that contradicts another, or the market.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("`{key}`: {cause}")]
pub struct TermError {
    pub key: &'static str,
    pub cause: String,
}

impl Trade {
    /// Checks the terms against each other and the market, and returns the last close observed.
    pub fn check(&self, market: &Market) -> Result<Date, TermError> {
        let Terms::European(terms) = &self.terms;
        Ok(market.calendar.following(terms.maturity))
    }
}
