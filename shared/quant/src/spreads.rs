//! Calendar spread options, and which of their quotes say something about the curve.

use std::collections::BTreeSet;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::black::Right;
use crate::commodity::Commodity;
use crate::contract::Contract;
use crate::market::Market;

/// Time values under this many ticks are mostly rounding.
const FEWEST_TICKS: f64 = 3.0;

/// A European option that pays `(F_near - F_far - strike)⁺` or its put, in the futures' currency.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpreadOption {
    /// A business day, no later than the near future's last trade date.
    pub expiry: Date,
    pub near: Contract,
    pub far: Contract,
    /// Of either sign.
    pub strike: f64,
    pub right: Right,
}

impl SpreadOption {
    pub fn new((near, far): (Contract, Contract), expiry: Date, strike: f64, right: Right) -> Self {
        Self { expiry, near, far, strike, right }
    }

    /// Today's `F_near - F_far`, if both futures have a positive price.
    pub fn spread(&self, commodity: Commodity) -> Option<f64> {
        let price =
            |contract| commodity.future(contract).map(|future| future.price).filter(|&price| price > 0.0);
        Some(price(self.near)? - price(self.far)?)
    }
}

/// A spread option with its premium, in the futures' currency.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpreadQuote {
    pub option: SpreadOption,
    pub premium: f64,
}

impl SpreadQuote {
    pub fn new(option: SpreadOption, premium: f64) -> Self {
        Self { option, premium }
    }
}

/// Why a spread quote is not fitted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[non_exhaustive]
pub enum LeftOut {
    #[error("it expires today or has expired")]
    Expired,
    #[error("one of its futures has no positive price")]
    FutureNotPositive,
    #[error("its premium is below its intrinsic value")]
    BelowIntrinsic,
    #[error("its premium is above the price of the future that it could deliver")]
    PremiumTooHigh,
    #[error("it is in the money, and the other side of its strike is quoted")]
    InTheMoney,
    #[error("its time value is under 3 ticks")]
    UnderThreeTicks,
    #[error("it expires after those that the search looks at")]
    TooLate,
}

impl LeftOut {
    /// Whether the model can price the option all the same.
    pub fn can_be_priced(self) -> bool {
        !matches!(self, Self::Expired | Self::FutureNotPositive)
    }

    /// Whether it points to a fault of the quote, and not to a choice among sound ones.
    pub fn is_fault(self) -> bool {
        !matches!(self, Self::InTheMoney | Self::UnderThreeTicks | Self::TooLate)
    }
}

/// For each quote, why it is left out, if it is. Those of the first `expiries` usable expiries are kept.
pub fn screen(market: &Market, quotes: &[SpreadQuote], expiries: usize) -> Vec<Option<LeftOut>> {
    let key = |option: &SpreadOption| (option.expiry, option.near, option.far, option.strike.to_bits());
    // A price difference is rounded, and a strike at the spread must not fall on either side by chance.
    let allowance = 1e-6 * market.tick;
    let is_out =
        |option: &SpreadOption, spread: f64| option.right.intrinsic(spread, option.strike) <= allowance;
    let options = quotes.iter().map(|quote| &quote.option);
    let out_of_the_money: BTreeSet<_> = options
        .filter(|it| it.spread(market.commodity()).is_some_and(|spread| is_out(it, spread)))
        .map(key)
        .collect();
    let fault = |SpreadQuote { option, premium }: &SpreadQuote| {
        if option.expiry <= market.valuation_date {
            return Some(LeftOut::Expired);
        }
        let Some(spread) = option.spread(market.commodity()) else { return Some(LeftOut::FutureNotPositive) };
        let discount = market.discount.factor(market.years_to(option.expiry));
        let time_value = premium - discount * option.right.intrinsic(spread, option.strike);
        let delivered = if option.right == Right::Call { option.near } else { option.far };
        if time_value < -market.tick {
            Some(LeftOut::BelowIntrinsic)
        } else if market.future(delivered).is_some_and(|future| *premium > future.price + option.strike.abs())
        {
            Some(LeftOut::PremiumTooHigh)
        } else if !is_out(option, spread) && out_of_the_money.contains(&key(option)) {
            Some(LeftOut::InTheMoney)
        } else {
            (time_value < FEWEST_TICKS * market.tick - allowance).then_some(LeftOut::UnderThreeTicks)
        }
    };
    let reasons: Vec<Option<LeftOut>> = quotes.iter().map(fault).collect();
    let usable: BTreeSet<Date> = quotes
        .iter()
        .zip(&reasons)
        .filter(|(_, reason)| reason.is_none())
        .map(|(it, _)| it.option.expiry)
        .collect();
    let first_too_late = usable.into_iter().nth(expiries);
    let late = |quote: &SpreadQuote| first_too_late.filter(|&first| quote.option.expiry >= first);
    quotes
        .iter()
        .zip(reasons)
        .map(|(quote, reason)| reason.or(late(quote).map(|_| LeftOut::TooLate)))
        .collect()
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;
    use crate::testing;

    #[test]
    fn each_quote_that_is_left_out_has_its_reason() {
        // March is 0.39 above April, and April 0.44 above May.
        let mut market = testing::example();
        market.futures[4].price = -1.0;
        let quote = |month, expiry, strike, right, premium| {
            let legs = (Contract::new(2020, month).unwrap(), Contract::new(2020, month + 1).unwrap());
            SpreadQuote::new(SpreadOption::new(legs, expiry, strike, right), premium)
        };
        let (february, march) = (date(2020, 2, 19), date(2020, 3, 19));
        let cases = [
            (quote(3, february, 0.5, Right::Call, 0.03), None),
            (quote(3, february, 0.5, Right::Put, 0.14), Some(LeftOut::InTheMoney)),
            (quote(3, february, 0.25, Right::Call, 0.25), None),
            (quote(3, february, 0.0, Right::Call, 0.30), Some(LeftOut::BelowIntrinsic)),
            (quote(3, february, -0.5, Right::Put, 0.02), Some(LeftOut::UnderThreeTicks)),
            (quote(3, february, 1.0, Right::Call, 90.0), Some(LeftOut::PremiumTooHigh)),
            (quote(3, market.valuation_date, 0.5, Right::Call, 0.1), Some(LeftOut::Expired)),
            (quote(4, march, 0.5, Right::Call, 0.1), Some(LeftOut::TooLate)),
            (quote(5, march, 0.5, Right::Call, 0.1), Some(LeftOut::FutureNotPositive)),
        ];
        assert_eq!(screen(&market, &cases.map(|case| case.0), 1), cases.map(|case| case.1));
    }
}
