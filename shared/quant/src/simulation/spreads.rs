//! Calendar spread options, on the paths of their two futures.

use super::paths::Futures;
use super::vanillas::sum_over_paths;
use super::{Simulation, SimulationError};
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
    intrinsic: f64,
}

impl Simulation<'_> {
    /// The block's mean undiscounted price of each option under the base model, in the futures'
    /// currency. The schedule must be the [`Schedule::of_spreads`](super::Schedule::of_spreads) of these options.
    pub fn spreads(&self, options: &[SpreadOption]) -> Result<Vec<f64>, SimulationError> {
        let booked = options.iter().map(|option| self.book_spread(option)).collect::<Option<Vec<_>>>();
        let booked =
            booked.ok_or(SimulationError::Invalid("the schedule lacks a spread option's futures"))?;
        let mut by_close = vec![Vec::new(); self.schedule.closes().len()];
        booked.iter().enumerate().for_each(|(i, option)| by_close[option.close].push(i));
        let closes: Vec<usize> = (1..by_close.len()).filter(|&close| !by_close[close].is_empty()).collect();
        let bridge = self.bridge(&closes);
        let time_values = self.average(options.len(), |tiles, sums| {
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
        })?;
        // Futures are exact martingales, so parity gives the other side with no more noise.
        Ok(booked.iter().zip(time_values).map(|(option, time_value)| option.intrinsic + time_value).collect())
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
        Some(Booked {
            close,
            near_factor,
            far_factor,
            terms,
            intrinsic: option.right.intrinsic(near - far, option.strike),
        })
    }
}

vectorised! {
    fn payoffs(terms: Terms, near: &Tile, far: &Tile) -> f64 {
        sum_over_paths(|path| {
            maths::max(terms.near * (near[path] - 1.0) - terms.far * (far[path] - 1.0) - terms.distance, 0.0)
        })
    }
}
