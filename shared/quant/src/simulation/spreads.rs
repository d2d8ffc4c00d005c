//! Calendar spread options, on the paths of their two futures.

use super::paths::Futures;
use super::totals::{Row, Totals};
use super::vanillas::sum_over_paths;
use super::{Schedule, Simulation, SimulationError};
use crate::black::Right;
use crate::kernel::simd::vectorised;
use crate::kernel::{Tile, maths};
use crate::spreads::SpreadOption;

/// The out-of-the-money side of an option pays `(near (sⁿ - 1) - far (sᶠ - 1) - distance)⁺`, all
/// three with that side's sign. A spread is a small difference of large prices, so only their moves
/// meet in single precision.
#[derive(Clone, Copy)]
struct Terms {
    near: f32,
    far: f32,
    distance: f32,
}

struct Booked {
    close: usize,
    near_factor: usize,
    far_factor: usize,
    terms: Terms,
}

const LACKS_FUTURES: SimulationError =
    SimulationError::Invalid("the schedule lacks a spread option's futures");

impl Totals {
    /// Those of [`Simulation::spreads`], from the sums of the time values.
    pub fn spread_prices(
        self,
        schedule: &Schedule,
        options: &[SpreadOption],
    ) -> Result<Vec<f64>, SimulationError> {
        let factors = || schedule.curves.iter().flat_map(|curve| &curve.factors);
        let today = |contract| {
            factors().find(|it| it.contract == Some(contract)).map(|it| it.price).ok_or(LACKS_FUTURES)
        };
        // Futures are exact martingales, so parity gives the other side with no more noise.
        let price = |(option, time_value): (&SpreadOption, f64)| {
            Ok(option.right.intrinsic(today(option.near)? - today(option.far)?, option.strike) + time_value)
        };
        options.iter().zip(self.base_means()?).map(price).collect()
    }
}

impl Simulation<'_> {
    /// The block's mean undiscounted price of each option under the base model, in the futures'
    /// currency. The schedule must be the [`Schedule::of_spreads`](super::Schedule::of_spreads) of these options.
    pub fn spreads(&self, options: &[SpreadOption]) -> Result<Vec<f64>, SimulationError> {
        self.spread_totals(options)?.spread_prices(self.schedule, options)
    }

    #[doc(hidden)]
    pub fn spread_totals(&self, options: &[SpreadOption]) -> Result<Totals, SimulationError> {
        let booked = options.iter().map(|option| self.book_spread(option)).collect::<Option<Vec<_>>>();
        let booked = booked.ok_or(LACKS_FUTURES)?;
        let mut by_close = vec![Vec::new(); self.schedule.closes().len()];
        booked.iter().enumerate().for_each(|(i, option)| by_close[option.close].push(i));
        let closes: Vec<usize> = (1..by_close.len()).filter(|&close| !by_close[close].is_empty()).collect();
        let bridge = self.bridge(&closes);
        let time_values = self.sum(options.len(), |tiles, sums| {
            let mut futures = Futures::new(self, &bridge, 1);
            for tile in tiles {
                futures.start(tile);
                for (day, expiring) in by_close[1..].iter().enumerate() {
                    futures.advance(day);
                    for &i in expiring {
                        let (option, spots) = (&booked[i], &futures.curves[0].spots[0]);
                        sums[i] += payoffs(
                            self.simd,
                            option.terms,
                            &spots[option.near_factor],
                            &spots[option.far_factor],
                        );
                    }
                }
            }
        });
        Ok(self.totals(vec![(Row::Options, time_values)]))
    }

    fn book_spread(&self, option: &SpreadOption) -> Option<Booked> {
        let close = self.schedule.closes().binary_search(&option.expiry).ok()?;
        let leg = |contract| {
            let steps_throughout =
                |it: &super::curve_schedule::Factor| it.awake.start == 0 && it.awake.end >= close;
            let factors = &self.schedule.curves[0].factors;
            let position =
                factors.iter().position(|it| it.contract == Some(contract) && steps_throughout(it))?;
            let damping = self.curves[0].damping(position, self.schedule.years(close));
            Some((position, factors[position].price, damping))
        };
        let ((near_factor, near, near_damping), (far_factor, far, far_damping)) =
            (leg(option.near)?, leg(option.far)?);
        let sign = Right::out_of_the_money(near - far, option.strike).sign();
        let terms = Terms {
            near: (sign * near * near_damping) as f32,
            far: (sign * far * far_damping) as f32,
            distance: (near - far - option.strike).abs() as f32,
        };
        Some(Booked { close, near_factor, far_factor, terms })
    }
}

vectorised! {
    fn payoffs(terms: Terms, near: &Tile, far: &Tile) -> f64 {
        sum_over_paths(|path| {
            maths::max(terms.near * (near[path] - 1.0) - terms.far * (far[path] - 1.0) - terms.distance, 0.0)
        })
    }
}
