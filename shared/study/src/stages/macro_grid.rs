//! The index options on which the macro model is fitted to the micro model.

use std::collections::BTreeSet;

use contango_quant::Date;
use contango_quant::products::{Payoff, Status};
use contango_quant::simulation::Vanilla;
use contango_quant::underlying::Series;

use super::model::Model;
use crate::error::StudyError;
use crate::plan::Plan;

/// The grid's strikes, in deviations at the money. The skew widens the distribution's lower side.
const GRID_STRIKES: [f64; 14] =
    [-4.0, -3.25, -2.6, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.6, 3.2];
/// Where a product has a level beyond those, more strikes are added this many deviations apart.
const FURTHER_STRIKE_SPACING: f64 = 0.9;
/// They stop once they have passed this many deviations.
const FURTHEST_STRIKE: f64 = 7.0;
/// A product's date becomes an expiry only if no other expiry is nearer than this.
const FEWEST_CLOSES_APART: usize = 10;
/// A longer gap between two expiries is filled with more. After the first year, gaps grow with time.
const MOST_CLOSES_APART: usize = 25;

fn live_trades<'a>(plan: &'a Plan) -> impl Iterator<Item = &'a Payoff> {
    plan.payoffs.iter().filter(|payoff| payoff.is_on_index() && payoff.status != Status::Ended)
}

/// The options whose micro vols the macro model is fitted to.
pub fn options(plan: &Plan, micro: &Model) -> Result<Vec<Vanilla>, StudyError> {
    let (markets, index_vol) = (&plan.markets, micro.index_vol()?);
    let levels =
        live_trades(plan).flat_map(|trade| trade.key_levels(&Series::Index)).filter(|&level| level > 0.0);
    let (lowest, highest) =
        levels.fold((1.0, 1.0), |(low, high): (f64, f64), level| (low.min(level), high.max(level)));
    let smile = |expiry: Date| {
        let deviation = index_vol.variance(0.0, markets.years_to(expiry), 1.0).sqrt();
        let further = |from: f64, level: f64| {
            let (step, reach) = (
                FURTHER_STRIKE_SPACING.copysign(from),
                (libm::log(level) / deviation).abs().min(FURTHEST_STRIKE),
            );
            (0..)
                .map(move |i| from + step * f64::from(i))
                .take_while(move |z| z.abs() < reach)
                .map(move |z| z + step)
        };
        let mut strikes: Vec<f64> = further(GRID_STRIKES[0], lowest).chain(GRID_STRIKES).collect();
        strikes.extend(further(GRID_STRIKES[GRID_STRIKES.len() - 1], highest));
        strikes.sort_by(f64::total_cmp);
        strikes.into_iter().map(move |z| Vanilla { expiry, moneyness: libm::exp(z * deviation) })
    };
    Ok(expiries(plan, micro.schedule.closes()).into_iter().flat_map(smile).collect())
}

/// The quoted expiries and the horizon, then the products' dates where there is room, then fill-ins.
fn expiries(plan: &Plan, closes: &[Date]) -> Vec<Date> {
    let close = |date: Date| closes.partition_point(|&close| close < date);
    let quoted = plan.job.quoted_index_options().iter().map(|option| close(option.expiry));
    let mut chosen: BTreeSet<usize> = quoted.chain([closes.len() - 1]).collect();
    let observed: BTreeSet<usize> =
        live_trades(plan).flat_map(|trade| &trade.dates).map(|&date| close(date)).collect();
    for close in observed.into_iter().filter(|close| (1..closes.len()).contains(close)) {
        // Near today, a few closes are a large share of the time to expiry.
        let room = FEWEST_CLOSES_APART.min(close);
        if chosen.iter().all(|other| other.abs_diff(close) >= room) {
            chosen.insert(close);
        }
    }
    let mut previous = 0;
    for next in chosen.clone() {
        let pieces = (next - previous).div_ceil(MOST_CLOSES_APART.max(previous / 10));
        chosen.extend((1..pieces).map(|piece| previous + (next - previous) * piece / pieces));
        previous = next;
    }
    chosen.into_iter().map(|close| closes[close]).collect()
}
