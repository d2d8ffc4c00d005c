//! From a market's futures options to the smiles to fit, and back to a verdict on every quote.

use std::collections::BTreeSet;

use jiff::civil::Date;

use crate::american;
use crate::black::{self, Right};
use crate::commodity::{Commodity, Exercise, FuturesOption, Quote};
use crate::contract::Contract;
use crate::discount::Discount;
use crate::local_vol::{Fit, Smile, Strike, Target};
use crate::market::Market;

/// Premiums under this many ticks are mostly rounding.
const FEWEST_TICKS: f64 = 3.0;
/// A vol quote whose time value is below this share of the future has no vega to speak of.
const SMALLEST_TIME_VALUE: f64 = 1e-8;
/// In-the-money premiums rest on the future's price and the rate, so they count as this much looser.
const IN_THE_MONEY_LOOSENESS: f64 = 4.0;

/// Why a quote was left out of the fit, or missed by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    #[error("it expires today or has expired")]
    Expired,
    #[error("its future has no positive price")]
    FutureNotPositive,
    #[error("its strike is not positive")]
    StrikeNotPositive,
    #[error("its premium is not above its intrinsic value")]
    NoTimeValue,
    #[error("its premium is above what any vol gives")]
    PremiumTooHigh,
    #[error("its time value is under 3 ticks")]
    UnderThreeTicks,
    #[error("its vega is zero")]
    NoVega,
    #[error("it is in the money, and the other side of its strike is quoted")]
    InTheMoney,
    #[error("it expires later than the job needs")]
    NotNeeded,
    #[error("the model's future cannot reach its strike at this mean reversion")]
    OutOfReach,
    #[error("missed: calendar arbitrage with an earlier expiry")]
    CalendarArbitrage,
    #[error("missed: butterfly arbitrage among the strikes around it")]
    ButterflyArbitrage,
    #[error("missed: no smooth local vol matches it together with the other quotes")]
    Inconsistent,
}

impl Reason {
    /// Whether the quote was fitted to and missed, rather than left out.
    pub fn is_miss(self) -> bool {
        matches!(self, Self::CalendarArbitrage | Self::ButterflyArbitrage | Self::Inconsistent)
    }
}

/// What became of one quote.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QuoteFit {
    pub used: bool,
    /// For a premium, the vol without the early-exercise value.
    pub market_vol: Option<f64>,
    pub model_vol: Option<f64>,
    /// For a premium, the model's, early-exercise value included.
    pub model_premium: Option<f64>,
    /// Why it was left out or, if used, why it was missed.
    pub reason: Option<Reason>,
}

/// A quote on a positive future, with a positive strike and time to expiry.
#[derive(Clone, Copy)]
struct Live {
    forward: f64,
    years: f64,
    strike: Strike,
}

#[derive(Clone, Copy)]
struct Screened {
    live: Option<Live>,
    vol: Option<f64>,
    /// Its smile and target, or why it has none.
    place: Result<(usize, usize), Reason>,
}

/// A market's futures options, screened for the fit.
pub struct Chain<'a> {
    commodity: Commodity<'a>,
    discount: &'a Discount,
    quotes: Vec<Screened>,
    smiles: Vec<Smile>,
    expiries: Vec<Date>,
    contracts: Vec<Vec<Contract>>,
}

impl<'a> Chain<'a> {
    /// Keeps the usable quotes up to the first expiry at or after `horizon`, to which a simulation
    /// will run; without one, all of them.
    pub fn new(market: &'a Market, horizon: Option<Date>) -> Self {
        let (commodity, discount) = (market.commodity(), &market.discount);
        let options = commodity.options;
        let key = |option: &FuturesOption| (option.expiry, option.contract, option.strike.to_bits());
        let lives: Vec<_> = options.iter().map(|option| live(commodity, option)).collect();
        let out_of_the_money: BTreeSet<_> = (options.iter().zip(&lives))
            .filter(|(option, live)| live.is_ok_and(|live| !in_the_money(option, live)))
            .map(|(option, _)| key(option))
            .collect();

        let mut chain = Self {
            commodity,
            discount,
            quotes: Vec::new(),
            smiles: Vec::new(),
            expiries: Vec::new(),
            contracts: Vec::new(),
        };
        let mut usable = Vec::new();
        for (i, (option, live)) in options.iter().zip(lives).enumerate() {
            let vol = live.and_then(|live| market_vol(commodity, discount, option, live));
            let target = live.and_then(|live| {
                let vol = vol?;
                if in_the_money(option, live) && out_of_the_money.contains(&key(option)) {
                    return Err(Reason::InTheMoney);
                }
                Ok(Target {
                    strike: live.strike,
                    vol,
                    tolerance: tolerance(commodity, discount, option, live, vol)?,
                })
            });
            usable.extend(target.ok().map(|target| (option.expiry, i, target)));
            chain.quotes.push(Screened {
                live: live.ok(),
                vol: vol.ok(),
                place: target.and(Err(Reason::NotNeeded)),
            });
        }

        usable.sort_by_key(|&(expiry, i, _)| (expiry, i));
        for quotes in usable.chunk_by(|left, right| left.0 == right.0) {
            for (target, &(_, i, _)) in quotes.iter().enumerate() {
                chain.quotes[i].place = Ok((chain.smiles.len(), target));
            }
            let expiry = quotes[0].0;
            let targets = quotes.iter().map(|&(.., target)| target).collect();
            chain.smiles.push(Smile {
                years: commodity.years_to(expiry),
                targets,
                simulated: horizon.is_some(),
            });
            chain.contracts.push(quotes.iter().map(|&(_, i, _)| options[i].contract).collect());
            chain.expiries.push(expiry);
            if horizon.is_some_and(|horizon| expiry >= horizon) {
                break;
            }
        }
        chain
    }

    /// The smiles to fit, in increasing expiry.
    pub fn smiles(&self) -> &[Smile] {
        &self.smiles
    }

    /// The expiry of each smile.
    pub fn expiries(&self) -> &[Date] {
        &self.expiries
    }

    /// The contract of each target of each smile.
    pub fn contracts(&self) -> &[Vec<Contract>] {
        &self.contracts
    }

    /// Why each of the market's quotes is left out whatever the parameters, if it is.
    pub fn left_out(&self) -> impl Iterator<Item = Option<Reason>> {
        self.quotes.iter().map(|quote| quote.place.err())
    }

    /// One row for each of the market's quotes, given a fit of [`Chain::smiles`].
    pub fn verdicts(&self, fit: &Fit) -> Vec<QuoteFit> {
        let options = self.commodity.options;
        let covered =
            |i: &usize| self.quotes[*i].live.is_some() && self.expiries.last() >= Some(&options[*i].expiry);
        let mut order: Vec<usize> = (0..options.len()).filter(covered).collect();
        order.sort_by_key(|&i| options[i].expiry);
        let group = |group: &[usize]| {
            let strikes = group.iter().filter_map(|&i| Some(self.quotes[i].live?.strike)).collect();
            (self.commodity.years_to(options[group[0]].expiry), strikes)
        };
        let groups: Vec<_> =
            order.chunk_by(|&i, &j| options[i].expiry == options[j].expiry).map(group).collect();
        let mut vols = vec![None; options.len()];
        for (&i, vol) in order.iter().zip(fit.local_vol.implied_vols(&groups).into_iter().flatten()) {
            vols[i] = vol;
        }
        (0..options.len()).map(|i| self.verdict(fit, &options[i], &self.quotes[i], vols[i])).collect()
    }

    fn verdict(
        &self,
        fit: &Fit,
        option: &FuturesOption,
        quote: &Screened,
        model_vol: Option<f64>,
    ) -> QuoteFit {
        let (missed, model_premium) = match (option.quote, quote.live.zip(model_vol)) {
            (_, None) => (true, None),
            (Quote::Vol(vol), Some((_, model_vol))) => ((model_vol - vol).abs() > Target::VOL_MISS, None),
            (Quote::Premium { right, premium: quoted, half_spread }, Some((live, vol))) => {
                let premium = premium(self.commodity, self.discount, right, option.strike, live, vol);
                ((premium - quoted).abs() > self.commodity.tick.max(half_spread), Some(premium))
            }
        };
        let (used, reason) = match quote.place {
            Err(reason) => (false, Some(reason)),
            Ok(_) if model_vol.is_none() => (false, Some(Reason::OutOfReach)),
            Ok((smile, target)) => (true, missed.then(|| why_missed(fit, smile, target))),
        };
        QuoteFit { used, market_vol: quote.vol, model_vol, model_premium, reason }
    }
}

fn live(commodity: Commodity, option: &FuturesOption) -> Result<Live, Reason> {
    if option.expiry <= commodity.valuation_date {
        return Err(Reason::Expired);
    }
    let future = commodity
        .future(option.contract)
        .filter(|future| future.price > 0.0)
        .ok_or(Reason::FutureNotPositive)?;
    if option.strike <= 0.0 {
        return Err(Reason::StrikeNotPositive);
    }
    let years = commodity.years_to(option.expiry);
    let strike = Strike {
        moneyness: option.strike / future.price,
        tail: commodity.years_to(future.last_trade) - years,
    };
    Ok(Live { forward: future.price, years, strike })
}

fn in_the_money(option: &FuturesOption, live: Live) -> bool {
    matches!(option.quote, Quote::Premium { right, .. } if right != Right::out_of_the_money(live.forward, option.strike))
}

fn premium(
    commodity: Commodity,
    discount: &Discount,
    right: Right,
    strike: f64,
    Live { forward, years, .. }: Live,
    vol: f64,
) -> f64 {
    match commodity.exercise {
        Exercise::American => {
            american::premium(right, forward, strike, years, vol, discount.zero_rate(years))
        }
        Exercise::European => discount.factor(years) * black::price(right, forward, strike, years, vol),
    }
}

fn market_vol(
    commodity: Commodity,
    discount: &Discount,
    option: &FuturesOption,
    live: Live,
) -> Result<f64, Reason> {
    let (Live { forward, years, .. }, strike) = (live, option.strike);
    let (right, quoted) = match option.quote {
        Quote::Vol(vol) => return if vol > 0.0 { Ok(vol) } else { Err(Reason::NoVega) },
        Quote::Premium { right, premium, .. } => (right, premium),
    };
    // The allowance is for the rounding of a difference of two prices.
    if quoted <= premium(commodity, discount, right, strike, live, 0.0) + 1e-6 * commodity.tick {
        return Err(Reason::NoTimeValue);
    }
    let vol = match commodity.exercise {
        Exercise::American => {
            american::implied_vol(right, forward, strike, years, quoted, discount.zero_rate(years))
        }
        Exercise::European => {
            black::implied_vol(right, forward, strike, years, quoted / discount.factor(years))
        }
    };
    vol.ok_or(Reason::PremiumTooHigh)
}

/// How far the true vol may lie from the quote's.
fn tolerance(
    commodity: Commodity,
    discount: &Discount,
    option: &FuturesOption,
    live: Live,
    vol: f64,
) -> Result<f64, Reason> {
    let time_value = live.strike.time_value(live.years, vol);
    if time_value < SMALLEST_TIME_VALUE
        || time_value > (1.0 - SMALLEST_TIME_VALUE) * live.strike.moneyness.min(1.0)
    {
        return Err(Reason::NoVega);
    }
    let Quote::Premium { right, premium, half_spread } = option.quote else { return Ok(Target::EXACT) };
    if premium - right.intrinsic(live.forward, option.strike) < (FEWEST_TICKS - 1e-6) * commodity.tick {
        return Err(Reason::UnderThreeTicks);
    }
    let looseness = if in_the_money(option, live) { IN_THE_MONEY_LOOSENESS } else { 1.0 };
    let vega = discount.factor(live.years) * black::vega(live.forward, option.strike, live.years, vol);
    Ok((looseness * half_spread.max(0.5 * commodity.tick) / vega).max(Target::EXACT))
}

/// Looks for an arbitrage that explains a miss, in terms of calls on the normalised spot.
fn why_missed(fit: &Fit, smile: usize, target: usize) -> Reason {
    let (a, Smile { years, targets, .. }) = (fit.local_vol.a(), &fit.smiles[smile]);
    let missed = targets[target];
    if let Some(earlier) = smile.checked_sub(1).map(|before| fit.smiles[before].years) {
        // The same future's option at the earlier expiry can be worth no more.
        let strike = Strike { tail: missed.strike.tail + years - earlier, ..missed.strike };
        let vol = fit.local_vol.implied_vols(&[(earlier, vec![strike])])[0][0].unwrap_or(0.0);
        if vol * vol * earlier >= missed.vol * missed.vol * years {
            return Reason::CalendarArbitrage;
        }
    }
    let call = |target: &Target| (target.strike.level(a), target.call(a, *years));
    let mut near: Vec<_> =
        targets[target.saturating_sub(2)..targets.len().min(target + 3)].iter().map(call).collect();
    near.sort_by(|x, y| x.0.total_cmp(&y.0));
    let concave =
        |c: &[(f64, f64)]| (c[1].1 - c[0].1) * (c[2].0 - c[1].0) > (c[2].1 - c[1].1) * (c[1].0 - c[0].0);
    if near.windows(3).any(concave) { Reason::ButterflyArbitrage } else { Reason::Inconsistent }
}
