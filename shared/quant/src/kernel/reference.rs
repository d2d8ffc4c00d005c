//! The kernel written plainly, one path at a time in double precision, and the tests against it.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro128PlusPlus;

use super::normals::{self, Draw, Normals, Shocks};
use super::simd::Simd;
use super::spot::{self, HalfReversion, Scratch};
use super::table::{self, Axis, Table};
use super::tangent::{self, Correction, LARGEST_TANGENT, Rises, Row};
use super::variance::{self, VarianceMove, VarianceStep};
use super::{PAIRS, TILE, Tile, maths};
use crate::black::{normal_cdf, normal_pdf};
use crate::parameters::{Dynamics, Variance};

/// A leverage with a skew and a smile, as a function of `x = ln s`.
fn leverage(x: f64) -> f64 {
    0.3 * (-0.8 * x + 0.5 * x * x).exp()
}

/// One step of `h` years from `(s, v)`, with shocks `z` for the spot and `w` for the variance.
fn step(
    Dynamics { a, variance, .. }: Dynamics,
    h: f64,
    (s, v): (f64, f64),
    (z, w): (f64, f64),
) -> (f64, f64) {
    let Variance { kappa, theta, chi, rho, .. } = variance;
    let (decay, complement) = ((-kappa * h).exp(), (1.0 - rho * rho).sqrt());
    let end_mean = theta + (v - theta) * decay;
    let q = (chi * chi * (1.0 - decay) / (4.0 * kappa)).min(end_mean);
    let next_v = ((end_mean - q).sqrt() + q.sqrt() * (rho * z + complement * w)).powi(2);

    let revert = |s: f64| 1.0 - (1.0 - s) * (-0.5 * a * h).exp();
    let (x, dx) = (revert(s).ln(), 1e-4);
    let l = |x: f64| leverage(x) * h.sqrt();
    let slope = (l(x + dx) - l(x - dx)) / (2.0 * dx);
    let square_bend = (l(x + dx).powi(2) - 2.0 * l(x).powi(2) + l(x - dx).powi(2)) / (dx * dx);
    // The expected variance of the step: the mean of v, its covariance with the leverage, and the leverage's convexity.
    let mean_v = theta + (v - theta) * (1.0 - decay) / (kappa * h);
    let total = l(x).powi(2)
        * (mean_v + 2.0 * rho * q.sqrt() * slope * v + 0.25 * v * v * (square_bend - 2.0 * l(x) * slope));
    let skew = 0.5 * l(x) * (slope * v + rho * q.sqrt());
    let own = 0.5 * l(x) * complement * q.sqrt();
    let alpha = (total - 2.0 * skew * skew - own * own).abs().sqrt() + own * w;
    let growth = (1.0 - skew) * normal_pdf((1.0 - skew) * z - alpha) / normal_pdf(z);
    (revert(revert(s) * growth), next_v)
}

fn kernel_step(simd: Simd, dynamics: Dynamics, h: f64, (s, v): (f64, f64), shocks: &Shocks) -> (Tile, Tile) {
    let axis = Axis::spanning(-0.7, 0.7, 1.0);
    let table = Table::new(&axis, &table::stencils(&axis, 0.0), &axis.logs.map(|x| leverage(x).powi(2) * h));
    let (mut spots, mut variances) = (Tile::splat(s as f32), Tile::splat(v as f32));
    let (mut moved, mut scratch) = (VarianceMove::ZERO, Scratch::ZERO);
    variance::advance(simd, &VarianceStep::new(&dynamics.variance, h), shocks, &mut variances, &mut moved);
    spot::advance(
        simd,
        (HalfReversion::new(dynamics.a, h), &table),
        (shocks, &moved),
        &mut spots,
        &mut scratch,
    );
    (spots, variances)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_level_agrees_with_the_plain_step(
        (a, kappa, theta, chi, rho) in (0.0..2.0, 0.1..5.0, 0.05..1.5, 0.0..2.0, -1.0..1.0),
        (days, s, v, key) in (1.0..7.0, 0.6..1.7, prop_oneof![Just(0.0), 0.0..3.0], any::<u64>()),
    ) {
        let (dynamics, h) = (Dynamics { a, beta: 0.0, variance: Variance { kappa, theta, chi, rho, v0: v } }, days / 365.0);
        let mut shocks = Shocks::ZERO;
        Normals::new(key).draw(Simd::detect(), Draw::Mirrored, &mut shocks);
        let (spots, variances) = kernel_step(Simd::detect(), dynamics, h, (s, v), &shocks);
        let baseline = kernel_step(Simd::BASELINE, dynamics, h, (s, v), &shocks);
        prop_assert_eq!((spots.0, variances.0), (baseline.0.0, baseline.1.0));
        for path in 0..TILE {
            let plain = step(dynamics, h, (s, v), (shocks.spot[path].into(), shocks.variance[path].into()));
            // The table holds slopes constant over a cell, which is most of this difference.
            prop_assert!((f64::from(spots[path]) / plain.0 - 1.0).abs() < 5e-4, "{} against {}", spots[path], plain.0);
            prop_assert!((f64::from(variances[path]) - plain.1).abs() < 1e-5);
        }
    }

    #[test]
    fn the_elementary_functions_are_as_accurate_as_they_say(x in -80.0..80.0_f32, bits in any::<u32>(), point in 0..1_u32 << 23) {
        let exact = f64::from(x).exp();
        prop_assert!((f64::from(maths::exp(x)) / exact - 1.0).abs() < 1e-5);
        prop_assert!((f64::from(maths::ln(exact as f32)) - f64::from(x)).abs() < 1e-7 + 3e-7 * f64::from(x.abs()));
        let (cos, sin) = maths::point_on_circle(bits);
        prop_assert!((cos * cos + sin * sin - 1.0).abs() < 1e-6);
        for point in [point, point >> 12, 0] {
            let p = (point as f32 + 0.5) * f32::EPSILON;
            let z = f64::from(maths::inverse_normal(p));
            prop_assert!(((normal_cdf(z) - f64::from(p)) / normal_pdf(z)).abs() < 2e-6 * (0.1 + z.abs()));
        }
    }
}

#[test]
fn a_step_is_a_martingale_and_keeps_the_variances_mean() {
    let dynamics = Dynamics {
        a: 0.7,
        beta: 0.0,
        variance: Variance { kappa: 1.0, theta: 0.2, chi: 2.0, rho: -0.6, v0: 1.0 },
    };
    let h = 7.0 / 365.0;
    for v in [0.0, 0.01, 2.5] {
        // A 16 by 16 trapezoid rule, which is exact to many digits under a normal density.
        let node = |i: usize| 0.8 * (i as f64 - 7.5);
        let shocks = Shocks {
            spot: Tile(std::array::from_fn(|path| node(path % 16) as f32)),
            variance: Tile(std::array::from_fn(|path| node(path / 16) as f32)),
        };
        let mean = |tile: Tile| -> f64 {
            (0..TILE)
                .map(|path| {
                    f64::from(tile[path]) * 0.64 * normal_pdf(node(path % 16)) * normal_pdf(node(path / 16))
                })
                .sum()
        };
        let (spots, variances) = kernel_step(Simd::detect(), dynamics, h, (0.8, v), &shocks);
        assert!((mean(spots) - (1.0 - 0.2 * (-0.7 * h).exp())).abs() < 2e-7, "v = {v}");
        assert!((mean(variances) - (0.2 + (v - 0.2) * (-h).exp())).abs() < 1e-6, "v = {v}");
    }
}

#[test]
fn tangents_stay_within_their_limit_where_steps_are_chaotic() {
    let (simd, axis, h) = (Simd::detect(), Axis::spanning(-3.0, 3.0, 2.0), 1.0 / 365.0);
    let (stencils, jagged) =
        (table::stencils(&axis, 0.0), std::array::from_fn(|node| h * [0.2, 2.0][node % 2]));
    let (table, correction) = (
        Table::new(&axis, &stencils, &jagged),
        Correction { along_spot: 0.0, variances: [1.0; table::CELLS] },
    );
    let change = tangent::table_change(
        simd,
        &table,
        &stencils,
        &jagged,
        &[Row([h as f32; 16]); table::NODES],
        &correction,
    );
    let (mut normals, mut shocks, mut scratch) = (Normals::new(1), Shocks::ZERO, Scratch::ZERO);
    let moved = VarianceMove { start: Tile::splat(1.0), mean: Tile::splat(1.0), ..VarianceMove::ZERO };
    let (mut spots, mut rows, mut largest) = (Tile::splat(1.0), Tile::splat(Row::ZERO), 0.0_f32);
    for _ in 0..200 {
        normals.draw(simd, Draw::Mirrored, &mut shocks);
        let model = (HalfReversion::new(0.0, h), &table, &Rises::new(&table, &correction));
        spot::advance_responding(simd, model, (&shocks, &moved), &mut spots, &mut scratch);
        tangent::advance(simd, &scratch.response, &change, &mut rows);
        largest = (0..TILE).map(|path| rows[path].0[0].abs() / spots[path]).fold(largest, f32::max);
    }
    assert!((largest / LARGEST_TANGENT - 1.0).abs() < 1e-5, "{largest}");
}

#[test]
fn the_generator_is_xoshiro128_plus_plus() {
    let mut state = [1_u32, 2, 3, 4];
    let mut published =
        Xoshiro128PlusPlus::from_seed(*state.map(u32::to_le_bytes).as_flattened().first_chunk().unwrap());
    for _ in 0..100 {
        assert_eq!(normals::xoshiro(&mut state), published.next_u32());
    }
}

#[test]
fn shocks_are_independent_standard_normals() {
    let (mut normals, mut shocks, mut pairs) = (Normals::new(7), Shocks::ZERO, Vec::new());
    for _ in 0..4000 {
        normals.draw(Simd::detect(), Draw::Mirrored, &mut shocks);
        pairs.extend((0..PAIRS).map(|pair| (f64::from(shocks.spot[pair]), f64::from(shocks.variance[pair]))));
    }
    let count = pairs.len() as f64;
    // Each cell of a 6 by 6 grid gets its share: chi-squared with 35 degrees, whose 99.9% point is 66.6.
    let edges = [f64::MIN, -2.5, -0.8, 0.0, 0.8, 2.5, f64::MAX];
    let cell = |z: f64| edges.partition_point(|&edge| edge < z) - 1;
    let mut counts = [[0.0; 6]; 6];
    pairs.iter().for_each(|&(z, w)| counts[cell(z)][cell(w)] += 1.0);
    let share = |i: usize| normal_cdf(edges[i + 1]) - normal_cdf(edges[i]);
    let term = |i: usize, j: usize| {
        (counts[i][j] - count * share(i) * share(j)).powi(2) / (count * share(i) * share(j))
    };
    assert!((0..36).map(|at| term(at / 6, at % 6)).sum::<f64>() < 66.6);
    let variance = pairs.iter().map(|(z, w)| 0.5 * (z * z + w * w)).sum::<f64>() / count;
    assert!((variance - 1.0).abs() < 3.0 / count.sqrt());
}
