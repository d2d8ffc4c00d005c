//! Judges a reading by the market that it gives. What is wrong with most quotes at once points to a unit, a
//! column or a day, and is said once.

use contango_quant::black::{self, Right};
use contango_quant::commodity::future_in;
use contango_quant::market::{FuturesOption, Market, Quote};
use contango_quant::spreads::SpreadQuote;
use contango_study::warning::Code;

use crate::contracts::Rules;
use crate::problems::Problems;
use crate::table::source::Source;

/// Fewer quotes show no pattern.
const FEWEST: usize = 3;
/// No chain's middle strike is this many times its future's price, or this part of it.
const FAR: f64 = 6.0;
/// No commodity's options have vols outside these, in the middle of a chain.
const VOLS: std::ops::RangeInclusive<f64> = 0.015..=8.0;
/// Parity is looked at within this share of the future's price, where early exercise is worth little.
const NEAR_THE_MONEY: f64 = 0.1;
/// A gap in it counts from this many ticks, and this share of the future's price.
const GAP_TICKS: f64 = 4.0;
const GAP_SHARE: f64 = 0.002;

/// `None` for under `fewest` values.
pub fn median(values: impl Iterator<Item = f64>, fewest: usize) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    (values.len() >= fewest).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

pub fn nearest_power_of_ten(ratio: f64) -> f64 {
    crate::table::number::tidy(libm::pow(10.0, libm::log10(ratio).round()))
}

#[derive(Clone, Copy)]
struct Premium {
    forward: f64,
    strike: f64,
    years: f64,
    right: Right,
    value: f64,
}

impl Premium {
    /// Its vol if it were `scale` times as much: infinite above any, and zero below any.
    fn vol(self, scale: f64) -> f64 {
        let (Self { forward, strike, years, right, .. }, value) = (self, scale * self.value);
        let beyond = if value > right.intrinsic(forward, strike) { f64::INFINITY } else { 0.0 };
        black::implied_vol(right, forward, strike, years, value).unwrap_or(beyond)
    }
}

/// Each live option on a positive future, with that future's price.
fn live(market: &Market) -> impl Iterator<Item = (&FuturesOption, f64)> {
    let options = market
        .futures_options
        .iter()
        .filter(|option| option.expiry > market.valuation_date && option.strike > 0.0);
    options.filter_map(|option| {
        Some((option, future_in(&market.futures, option.contract).filter(|it| it.price > 0.0)?.price))
    })
}

/// Refuses futures options that cannot be what they were read as, and warns of ones that belong to another curve.
pub fn options(market: &Market, (source, rules): (&Source, &Rules), problems: &Problems) {
    let premium = |(option, forward): (&FuturesOption, f64)| match option.quote {
        Quote::Premium { right, premium, .. } if premium > 0.0 => Some(Premium {
            forward,
            strike: option.strike,
            years: market.years_to(option.expiry),
            right,
            value: premium,
        }),
        _ => None,
    };
    let premiums: Vec<Premium> = live(market).filter_map(premium).collect();
    match strike_fault(market, source)
        .or_else(|| side_fault(&premiums, source))
        .or_else(|| premium_fault(&premiums, source, rules))
    {
        Some(cause) => problems.in_file(&source.name(), cause),
        None => parity_gap(market, &premiums)
            .into_iter()
            .for_each(|text| problems.warn(Code::MarketMismatch, text)),
    }
}

fn strike_fault(market: &Market, source: &Source) -> Option<String> {
    let ratio = median(live(market).map(|(option, forward)| option.strike / forward), FEWEST)
        .filter(|it| !(1.0 / FAR..=FAR).contains(it))?;
    let how = source.how_to_set(&format!("scale.strike = {}", nearest_power_of_ten(1.0 / ratio)));
    Some(format!(
        "its strikes are typically {ratio:.3} times their futures' prices, so they are in another unit, or of another commodity or column. For the unit, {how}"
    ))
}

fn side_fault(premiums: &[Premium], source: &Source) -> Option<String> {
    let slopes = [Right::Call, Right::Put].into_iter().flat_map(|right| {
        let own: Vec<&Premium> = premiums.iter().filter(|it| it.right == right).collect();
        let neighbours = own.array_windows().filter(|[low, high]| {
            (low.years, low.forward) == (high.years, high.forward) && low.value != high.value
        });
        neighbours.map(|[low, high]| right.sign() * (high.value - low.value) > 0.0).collect::<Vec<bool>>()
    });
    let (wrong, all) = slopes.fold((0, 0), |(wrong, all), is_wrong| (wrong + usize::from(is_wrong), all + 1));
    (all >= FEWEST && 10 * wrong >= 9 * all).then(|| {
        format!("its calls rise with the strike and its puts fall, so the two are swapped, or the premium is another column; {}", source.how_to_name("columns.premium"))
    })
}

fn premium_fault(premiums: &[Premium], source: &Source, rules: &Rules) -> Option<String> {
    // The far wings settle at a tick whatever their vol, and deep in the money a premium hardly shows it.
    let mut central: Vec<&Premium> =
        premiums.iter().filter(|it| it.right == Right::out_of_the_money(it.forward, it.strike)).collect();
    central.sort_by(|one, other| {
        (one.strike / one.forward - 1.0).abs().total_cmp(&(other.strike / other.forward - 1.0).abs())
    });
    central.truncate((central.len() / 2).clamp(FEWEST, 200));
    let typical_vol = |scale: f64| median(central.iter().map(|it| it.vol(scale)), FEWEST);
    let vol = typical_vol(1.0).filter(|vol| !VOLS.contains(vol))?;
    let scales = [1.0 / (rules.spec.lot_size * rules.spec.price_unit.in_dollars()), 0.01, 100.0, 0.001];
    let scale =
        scales.into_iter().find(|&scale| typical_vol(scale).is_some_and(|vol| (0.08..=1.5).contains(&vol)));
    let size = if vol > *VOLS.end() {
        "as high as their futures' prices, or higher"
    } else {
        "far too low for any commodity's vol"
    };
    let how = scale
        .map(|scale| format!(" For the unit, {}", source.how_to_set(&format!("scale.premium = {scale}"))));
    Some(format!(
        "its premiums are typically {size}, so they are in another unit, such as cents or dollars a contract, or in another column.{}",
        how.unwrap_or_default()
    ))
}

/// Says so if calls less puts miss the futures by the same amount at every strike, in most expiries.
fn parity_gap(market: &Market, premiums: &[Premium]) -> Option<String> {
    let (mut gaps, mut expiries) = (Vec::new(), 0);
    for smile in premiums.chunk_by(|one, next| (one.years, one.forward) == (next.years, next.forward)) {
        let (forward, discount) = (smile[0].forward, market.discount.factor(smile[0].years));
        let pairs = smile.array_windows().filter(|[call, put]| {
            call.strike == put.strike && (call.strike / forward - 1.0).abs() <= NEAR_THE_MONEY
        });
        let misses: Vec<f64> =
            pairs.map(|[call, put]| (call.value - put.value) / discount - (forward - call.strike)).collect();
        let Some(gap) = median(misses.iter().copied(), FEWEST) else { continue };
        expiries += 1;
        let is_shared = median(misses.iter().map(|miss| (miss - gap).abs()), 1)
            .is_some_and(|scatter| 4.0 * scatter < gap.abs());
        gaps.extend(
            (is_shared && gap.abs() > (GAP_TICKS * market.tick).max(GAP_SHARE * forward))
                .then_some((forward, gap)),
        );
    }
    let &(forward, gap) = gaps.first().filter(|_| 2 * gaps.len() > expiries)?;
    let implied = (forward + gap) / market.tick;
    Some(format!(
        "Put-call parity fails by the same amount at every strike, in {} of {expiries} expiries: the options imply a future of {} \
         where the curve has {forward}. The two tables may be of different days or times, or a price column may be the prior day's.",
        gaps.len(),
        crate::table::number::tidy(implied.round() * market.tick)
    ))
}

/// Refuses spread options whose strikes or premiums are of the size of the futures themselves.
pub fn spread_options(market: &Market, quotes: &[SpreadQuote], source: &Source, problems: &Problems) {
    let typical = |size: fn(&SpreadQuote) -> f64| {
        median(
            quotes.iter().filter_map(|it| {
                Some(size(it).abs() / market.future(it.option.near).filter(|it| it.price > 0.0)?.price)
            }),
            FEWEST,
        )
    };
    let sizes = [("strike", typical(|it| it.option.strike)), ("premium", typical(|it| it.premium))];
    if let Some((field, Some(share))) =
        sizes.into_iter().find(|(_, share)| share.is_some_and(|share| share > 0.35))
    {
        let how = source.how_to_set(&format!("scale.{field} = 0.01"));
        problems.in_file(&source.name(), format_args!("its {field}s are typically {share:.2} times the near future's price, which no spread's are. If they are in cents, {how}"));
    }
}
