//! Products. A product reads its underlying on dates and says what it pays; it knows no model.
//!
//! Levels are fractions of the trade's initial fixing, and cash is per unit of notional. A date that
//! is no business day moves to the next one. A date on the valuation date is observed at today's
//! level. An earlier one is past, and [`Markets::fixings`](crate::markets::Markets) or the terms must say
//! what happened on it.

mod athena;
mod autocallable;
mod barrier;
mod checks;
mod deal;
mod european;
mod levels;
mod listing;
mod note;
mod payoff;
mod script;
#[cfg(test)]
mod tests;
mod writer;

use serde::{Deserialize, Serialize};

pub use self::athena::Athena;
pub use self::autocallable::{Autocallable, CouponStyle};
pub use self::barrier::{Barrier, Knock};
pub use self::deal::Deal;
pub use self::european::European;
pub use self::listing::{DateRule, Dates, Steps};
pub use self::note::{Call, Coupon, KnockIn, Note, Redemption, Watch};
pub(crate) use self::payoff::key_levels;
pub use self::payoff::{Flow, Payoff};
pub use self::script::{Parameter, Script};
use self::writer::Writer;

macro_rules! products {
    ($($product:ident = $name:literal),* $(,)?) => {
        /// The terms of every kind of product.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        // Boxing a note would put a `Box` into every program that books one.
        #[allow(clippy::large_enum_variant)]
        pub enum Terms {
            $(#[serde(rename = $name)] $product($product),)*
        }

        impl Terms {
            /// The job file's `type`.
            pub fn kind(&self) -> &'static str {
                match self {
                    $(Self::$product(_) => $name,)*
                }
            }

            /// Checks the terms, and enters what they pay.
            fn write(&self, writer: &mut Writer) -> Result<(), TermError> {
                match self {
                    $(Self::$product(terms) => terms.write(writer),)*
                }
            }
        }
    };
}

products! {
    Autocallable = "autocallable",
    Athena = "athena",
    Barrier = "barrier",
    European = "european",
    Note = "note",
    Script = "script",
}

/// A product on the index, with the fixing that its levels are fractions of. A [`Deal`] is the general form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trade {
    /// The index's initial fixing, in the units of the index's level.
    pub initial_level: f64,
    pub terms: Terms,
}

/// Where a trade stands at today's close.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    #[default]
    Live,
    /// Today's close is the first at or beyond its barrier.
    TouchedToday,
    /// This and the next are worth what they pay today.
    CalledToday,
    MaturesToday,
    /// It was called or matured before today, and is worth what it has still to pay.
    AwaitingPayment,
    /// The same, and it has paid everything.
    Ended,
}

/// A term that contradicts another, or the market.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("`{key}`: {cause}")]
pub struct TermError {
    pub key: &'static str,
    pub cause: String,
}
