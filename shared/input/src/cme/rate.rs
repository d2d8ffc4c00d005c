//! The interest rate that chains of options imply.

use contango_quant::american;
use contango_quant::black::Right;
use contango_quant::calendar::years_between;
use contango_quant::commodity::future_in;
use contango_quant::market::{FuturesOption, Quote};

use super::Settled;
use crate::contracts::Style;

/// How far from the money a strike may be, as a fraction of the future's price.
const BAND: f64 = 0.2;
/// Shorter options hardly feel the rate; longer ones are too few to trust.
const YEARS: std::ops::RangeInclusive<f64> = 0.1..=2.5;
const FEWEST_PAIRS: usize = 10;

/// A call and a put of one strike and expiry.
/// Prices are over the commodity's front future's.
struct Pair {
    is_american: bool,
    forward: f64,
    strike: f64,
    years: f64,
    call: f64,
    put: f64,
}

impl Pair {
    /// By how much the in-the-money option, priced at the other one's vol, is dearer than quoted. This is
    /// put-call parity with early exercise allowed for; it falls as the rate rises.
    fn excess(&self, rate: f64) -> f64 {
        let Self { is_american, forward, strike, years, call, put } = *self;
        let ((out, out_premium), (within, quoted)) = match Right::out_of_the_money(forward, strike) {
            Right::Call => ((Right::Call, call), (Right::Put, put)),
            Right::Put => ((Right::Put, put), (Right::Call, call)),
        };
        if !is_american {
            return out_premium + libm::exp(-rate * years) * within.intrinsic(forward, strike) - quoted;
        }
        let vol = american::implied_vol(out, forward, strike, years, out_premium, rate);
        vol.map_or(0.0, |vol| american::premium(within, forward, strike, years, vol, rate) - quoted)
    }
}

fn pairs(settled: &Settled) -> impl Iterator<Item = Pair> {
    let pair = |[one, other]: &[FuturesOption; 2]| {
        let (Quote::Premium { premium: call, .. }, Quote::Premium { premium: put, .. }) =
            (one.quote, other.quote)
        else {
            return None;
        };
        let unit = settled.futures.iter().find(|future| future.price > 0.0)?.price;
        let [forward, strike, call, put] =
            [future_in(&settled.futures, one.contract)?.price, one.strike, call, put]
                .map(|price| price / unit);
        let (years, is_american) =
            (years_between(settled.date, one.expiry), settled.exercise == Style::American);
        let is_pair = (one.expiry, one.contract, one.strike) == (other.expiry, other.contract, other.strike);
        is_pair.then_some(Pair { is_american, forward, strike, years, call, put })
    };
    let pairs = settled.options.array_windows().filter_map(pair);
    pairs.filter(|pair| YEARS.contains(&pair.years) && (pair.strike / pair.forward - 1.0).abs() <= BAND)
}

/// The flat rate, to a basis point, at which parity holds on average, and the number of strikes used.
/// `None` if there are too few pairs, or no rate from -5% to 25% does it.
pub fn implied_rate<'a>(commodities: impl IntoIterator<Item = &'a Settled>) -> Option<(f64, usize)> {
    let pairs: Vec<Pair> = commodities.into_iter().flat_map(pairs).collect();
    // Each pair counts by its sensitivity to the rate, as in least squares.
    let is_too_low = |basis_points: i32| {
        let weighted = |pair: &Pair| {
            pair.years * (pair.forward - pair.strike).abs() * pair.excess(f64::from(basis_points) / 1e4)
        };
        pairs.iter().map(weighted).sum::<f64>() > 0.0
    };
    let candidates: Vec<i32> = (-500..=2500).collect();
    let position = candidates.partition_point(|&basis_points| is_too_low(basis_points));
    let basis_points = candidates.get(position).filter(|_| position > 0 && pairs.len() >= FEWEST_PAIRS)?;
    Some((f64::from(*basis_points) / 1e4, pairs.len()))
}
