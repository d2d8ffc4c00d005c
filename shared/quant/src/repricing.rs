//! The options on which a simulation is checked against its own local vol.
//!
//! The Dupire equation gives their vols with no time step and no particles. What a simulation gives
//! beyond its noise is the bias of those two.

use crate::local_vol::{LocalVol, Strike};

/// The strikes of each smile, in deviations at the money.
const DEVIATIONS: [f64; 5] = [-2.0, -1.0, 0.0, 1.0, 2.0];
/// Too few paths reach an option that is worth less than this share of the one at the money.
const LEAST_TIME_VALUE: f64 = 0.005;

/// `(moneyness, vol)` of options across the body of each smile. A smile is given as the years to its
/// expiry, which increase, and from there to its future's last trade date.
pub fn probes(local_vol: &LocalVol, smiles: &[(f64, f64)]) -> Vec<Vec<(f64, f64)>> {
    let at_the_money: Vec<_> =
        smiles.iter().map(|&(years, tail)| (years, vec![Strike { moneyness: 1.0, tail }])).collect();
    let central_vols: Vec<Option<f64>> = local_vol.implied_vols(&at_the_money).concat();
    let across = |(&(years, tail), vol): (&(f64, f64), &Option<f64>)| {
        let strike = |z: f64| Some(Strike { moneyness: libm::exp(z * (*vol)? * years.sqrt()), tail });
        (years, DEVIATIONS.into_iter().filter_map(strike).collect())
    };
    let strikes: Vec<(f64, Vec<Strike>)> = smiles.iter().zip(&central_vols).map(across).collect();
    let mut probes = Vec::new();
    for (((years, strikes), vols), central) in
        strikes.iter().zip(local_vol.implied_vols(&strikes)).zip(central_vols)
    {
        let least = LEAST_TIME_VALUE
            * Strike { moneyness: 1.0, tail: 0.0 }.time_value(*years, central.unwrap_or(0.0));
        let reached = |(strike, vol): (&Strike, Option<f64>)| {
            Some((strike.moneyness, vol.filter(|&vol| strike.time_value(*years, vol) > least)?))
        };
        probes.push(strikes.iter().zip(vols).filter_map(reached).collect());
    }
    probes
}
