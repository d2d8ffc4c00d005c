//! A rough local vol of a mix of commodities.

use super::tree::Tree;
use super::{LocalVol, Slice};

/// The nodes lie this far apart in `ln k`, and so many on either side of the money.
const SPACING: f64 = 0.05;
const NODES_EACH_SIDE: i32 = 30;
const LOWEST_VOL: f64 = 0.005;

impl LocalVol {
    /// That of a mix with these weights and correlations, if all moved to one level together. No price
    /// rests on it: it sets the widths of ramps, the hedges of control variates and the strikes of a grid.
    pub(crate) fn blend(parts: &[(f64, &Self)], correlations: &[Vec<f64>]) -> Self {
        if let [(_, only)] = parts {
            return (*only).clone();
        }
        let mut ends: Vec<f64> =
            parts.iter().flat_map(|(_, it)| &it.slices).map(|slice| slice.until).collect();
        ends.push(0.0);
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let nodes: Vec<f64> =
            (-NODES_EACH_SIDE..=NODES_EACH_SIDE).map(|i| libm::exp(SPACING * f64::from(i))).collect();
        let slice = |&[from, until]: &[f64; 2]| {
            let vol = |&k: &f64| {
                let vols: Vec<f64> = parts
                    .iter()
                    .map(|(weight, it)| weight * (it.variance(from, until, k) / (until - from)).sqrt())
                    .collect();
                let covariance = |(row, vol): (&Vec<f64>, &f64)| {
                    vol * row.iter().zip(&vols).map(|(x, y)| x * y).sum::<f64>()
                };
                correlations
                    .iter()
                    .zip(&vols)
                    .map(covariance)
                    .sum::<f64>()
                    .max(LOWEST_VOL * LOWEST_VOL)
                    .sqrt()
            };
            Slice { until, vols: nodes.iter().map(vol).collect(), nodes: nodes.clone() }
        };
        let heaviest = parts.iter().fold(parts[0], |best, &part| if part.0 > best.0 { part } else { best }).1;
        let a = parts.iter().map(|(weight, it)| weight * it.a).sum();
        Self {
            a,
            grid: heaviest.grid,
            slices: ends.array_windows().map(slice).collect(),
            tree: Tree::default(),
        }
    }
}
