//! Solving for one term of a trade.

use contango_quant::products::{Deal, Terms};
use serde_json::{Value, json};

/// Asks for the value of one term at which the micro model gives a price. The trade is then valued with it.
#[derive(Clone, Debug, PartialEq, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Solve {
    /// A key of the terms that holds one number, such as `coupon.rate`. That number is the first guess.
    pub term: String,
    pub price: f64,
    /// Where to look; by default from 0 to four times the guess.
    pub between: Option<[f64; 2]>,
}

impl Solve {
    pub fn new(term: impl Into<String>, price: f64) -> Self {
        Self { term: term.into(), price, between: None }
    }

    fn pointer(&self, terms: &Terms) -> String {
        format!("/{}/{}", terms.kind(), self.term.replace('.', "/"))
    }

    /// The first guess, and the lowest and the highest value to try; or what is wrong.
    #[doc(hidden)]
    pub fn range(&self, terms: &Terms) -> Result<(f64, [f64; 2]), String> {
        let written = json!(terms);
        let guess = written.pointer(&self.pointer(terms)).filter(|it| it.is_f64()).and_then(Value::as_f64);
        let guess = guess.ok_or_else(|| {
            format!(
                "{} is no term that holds one number; give it a first guess",
                crate::wording::quoted(&self.term)
            )
        })?;
        match self.between.unwrap_or([(4.0 * guess).min(0.0), (4.0 * guess).max(0.0)]) {
            [low, high] if low < high && (high - low + self.price).is_finite() => Ok((guess, [low, high])),
            _ => Err("needs `between = [low, high]`, or a first guess other than 0".into()),
        }
    }

    /// The deal with `value` for the term.
    pub(crate) fn applied(&self, deal: &Deal, value: f64) -> Option<Deal> {
        let (mut written, mut deal) = (json!(deal.terms), deal.clone());
        *written.pointer_mut(&self.pointer(&deal.terms))? = json!(value);
        deal.terms = serde_json::from_value(written).ok()?;
        Some(deal)
    }
}
