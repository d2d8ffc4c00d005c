//! Legendre polynomials and Gauss-Legendre quadrature on [-1, 1].

use std::f64::consts::PI;

/// P₀(x) to Pₙ₋₁(x).
pub(crate) fn polynomials<const N: usize>(x: f64) -> [f64; N] {
    let mut p = [1.0; N];
    p[1] = x;
    for n in 2..N {
        p[n] = ((2 * n - 1) as f64 * x * p[n - 1] - (n - 1) as f64 * p[n - 2]) / n as f64;
    }
    p
}

/// The `(node, weight)` pairs of the N-point rule, in increasing order.
pub(crate) fn gauss_rule<const N: usize>() -> [(f64, f64); N] {
    let n = N as f64;
    std::array::from_fn(|i| {
        let mut x = -libm::cos(PI * (i as f64 + 0.75) / (n + 0.5));
        let mut slope = 0.0;
        for _ in 0..8 {
            let p = polynomials::<N>(x);
            let value = ((2.0 * n - 1.0) * x * p[N - 1] - (n - 1.0) * p[N - 2]) / n;
            slope = n * (p[N - 1] - x * value) / (1.0 - x * x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * slope * slope))
    })
}
