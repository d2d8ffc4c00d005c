//! The paths themselves, for payoffs that are not among the products.

use jiff::civil::Date;

use super::walk::Walk;
use super::{Simulation, SimulationError};
use crate::kernel::TILE;
use crate::markets::Markets;

impl Simulation<'_> {
    /// Writes the base model's closes on `dates`: the index by path and date, and
    /// the futures by path, date and contract. A future is NaN on a date when it takes no steps, which
    /// on a schedule of whole curves is after its last trade date.
    #[doc(hidden)]
    pub fn write_paths(
        &self,
        markets: &Markets,
        dates: &[Date],
        index: &mut [f32],
        futures: &mut [f32],
    ) -> Result<(), SimulationError> {
        let schedule = self.schedule;
        let factors: Vec<(usize, usize)> = schedule
            .curves
            .iter()
            .enumerate()
            .flat_map(|(curve, it)| (0..it.factors.len()).map(move |factor| (curve, factor)))
            .collect();
        let closes = dates.iter().map(|&date| schedule.close(date)).collect::<Result<Vec<_>, _>>()?;
        if !closes.is_sorted_by(|one, next| one < next) {
            return Err(SimulationError::Invalid("the dates must be different closes, in order"));
        }
        if (index.len(), futures.len()) != (self.tiles * TILE * dates.len(), index.len() * factors.len()) {
            return Err(SimulationError::Invalid("the arrays must have room for the block's paths"));
        }
        let (scenarios, bridge) = (self.model_scenarios(), self.bridge(&closes));
        let mut state = Walk::new(self, &bridge, &scenarios[..1]);
        for tile in 0..self.tiles {
            // Without a state, it writes today's close, where every spot is 1.
            let mut write = |close: usize, state: Option<&Walk>| {
                let Ok(date) = closes.binary_search(&close) else { return };
                let level = markets.index.level * markets.growth(dates[date]);
                let cell = |path: usize| (tile * TILE + path) * dates.len() + date;
                for path in 0..TILE {
                    index[cell(path)] = level as f32 * state.map_or(1.0, |state| state.level(0)[path]);
                }
                for (i, &(curve, position)) in factors.iter().enumerate() {
                    let factor = &schedule.curves[curve].factors[position];
                    let damping = self.curves[curve].damping(position, schedule.years(close));
                    let is_current = close == 0 || (factor.awake.start..=factor.awake.end).contains(&close);
                    for path in 0..TILE {
                        let spot = state.map_or(1.0, |state| {
                            f64::from(state.futures.curves[curve].spots[0][position][path])
                        });
                        let price = factor.price * (1.0 - (1.0 - spot) * damping);
                        futures[cell(path) * factors.len() + i] =
                            if is_current { price as f32 } else { f32::NAN };
                    }
                }
            };
            write(0, None);
            state.run(tile, |close, state| write(close, Some(state)));
        }
        if index.iter().all(|level| level.is_finite()) { Ok(()) } else { Err(SimulationError::Overflow) }
    }
}
