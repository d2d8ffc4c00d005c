//! European calls in the Heston model, by Fourier integration.
//!
//! Lewis's formula gives a call of strike `K` on a unit forward as
//! `1 - √K / π · ∫ Re[e^(-iu ln K) φ(u - i/2)] / (u² + ¼) du` over `u > 0`. The part that does not
//! depend on the strike is expanded in Legendre polynomials on panels that grow geometrically, and
//! each polynomial is integrated against the strike's wave exactly (Filon's method). So the work does
//! not grow with the number of oscillations, and no cut-off is fixed in advance.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::complex::Complex;
use crate::legendre;
use crate::parameters::Variance;

/// Polynomials on a panel.
const ORDER: usize = 16;
/// A panel is halved while its last two terms are larger than this; the error is far below them.
const PANEL_TOLERANCE: f64 = 1e-9;
const MAX_HALVINGS: u32 = 8;
/// The integral ends where what remains is below this.
const TAIL_TOLERANCE: f64 = 1e-12;

/// Undiscounted calls on a unit forward at the strikes `moneyness`, to about 1e-10.
///
/// ```
/// use contango_quant::{heston, parameters::Variance};
///
/// let variance = Variance { v0: 0.04, kappa: 0.5, theta: 0.04, chi: 1.0, rho: -0.9 };
/// assert!((heston::calls(&variance, 10.0, &[1.0])[0] - 0.1308467014).abs() < 1e-9);
/// ```
pub fn calls(variance: &Variance, years: f64, moneyness: &[f64]) -> Vec<f64> {
    let stays_at_zero = variance.v0 == 0.0 && variance.kappa * variance.theta == 0.0;
    if years <= 0.0 || stays_at_zero {
        return moneyness.iter().map(|strike| (1.0 - strike).max(0.0)).collect();
    }
    let panels = panels(|u| log_characteristic(variance, years, u));
    let call = |&strike: &f64| {
        if strike <= 0.0 {
            return 1.0 - strike;
        }
        let log_strike = libm::log(strike);
        let integral: f64 = panels.iter().map(|panel| panel.integral(log_strike)).sum();
        // Far in the wings, rounding could carry the value across its no-arbitrage bounds.
        (1.0 - strike.sqrt() / PI * integral).clamp((1.0 - strike).max(0.0), 1.0)
    };
    moneyness.iter().map(call).collect()
}

/// ln φ(u - i/2) of the forward's logarithm, in a form that never divides by χ.
fn log_characteristic(variance: &Variance, years: f64, u: f64) -> Complex {
    let &Variance { kappa, theta, chi, rho, v0 } = variance;
    let alpha = u * u + 0.25;
    let beta = Complex::new(kappa - 0.5 * rho * chi, -rho * chi * u);
    // β² + χ²α, with the terms that cancel at |ρ| = 1 taken together.
    let real_part = beta.re * beta.re + chi * chi * ((1.0 - rho * rho) * u * u + 0.25);
    let root = Complex::new(real_part, 2.0 * beta.re * beta.im).sqrt();
    let duration = (root * years).mean_decay() * years;
    let from_v0 = duration * (-alpha * v0) / (Complex::new(2.0, 0.0) + (beta - root) * duration);
    if kappa * theta * years < 1e-100 {
        return from_v0;
    }
    let limit = Complex::new(-alpha, 0.0) / (beta + root);
    let lag = duration * (limit * duration * (0.5 * chi * chi)).relative_ln_1p();
    from_v0 + limit * (Complex::new(years, 0.0) - lag) * (kappa * theta)
}

/// Covers the half-line until the integrand has died away.
fn panels(log_characteristic: impl Fn(f64) -> Complex) -> Vec<Panel> {
    let mut panels = Vec::new();
    let (mut from, mut to) = (0.0, 0.6);
    loop {
        let mut waiting = vec![(from, to, 0)];
        while let Some((from, to, halvings)) = waiting.pop() {
            let panel = Panel::fit(&log_characteristic, from, to);
            if halvings < MAX_HALVINGS && panel.last_terms() > PANEL_TOLERANCE {
                waiting.extend([(panel.centre, to, halvings + 1), (from, panel.centre, halvings + 1)]);
            } else {
                panels.push(panel);
            }
        }
        // |φ| is at most 1, so this ends even where φ does not decay.
        let tail = libm::exp(log_characteristic(to).re.min(0.0)) / to;
        if tail < TAIL_TOLERANCE {
            return panels;
        }
        (from, to) = (to, 2.5 * to + 0.3);
    }
}

/// For each Gauss node on [-1, 1]: the node, and its value's share in each Legendre coefficient.
static PROJECTION: LazyLock<[(f64, [f64; ORDER]); ORDER]> = LazyLock::new(|| {
    legendre::gauss_rule::<ORDER>().map(|(x, weight)| {
        let p = legendre::polynomials::<ORDER>(x);
        (x, std::array::from_fn(|n| (n as f64 + 0.5) * weight * p[n]))
    })
});

/// φ(u - i/2) / (u² + ¼) on an interval, as a wave of φ's own frequency times a polynomial.
struct Panel {
    centre: f64,
    half_width: f64,
    frequency: f64,
    coefficients: [Complex; ORDER],
}

impl Panel {
    fn fit(log_characteristic: impl Fn(f64) -> Complex, from: f64, to: f64) -> Self {
        let (centre, half_width) = (0.5 * (from + to), 0.5 * (to - from));
        let offsets: [f64; ORDER] = std::array::from_fn(|i| half_width * PROJECTION[i].0);
        let logs = offsets.map(|offset| log_characteristic(centre + offset));
        let frequency = (logs[ORDER - 1].im - logs[0].im) / (offsets[ORDER - 1] - offsets[0]);
        let mut coefficients = [Complex::default(); ORDER];
        for ((offset, log), (_, shares)) in offsets.into_iter().zip(logs).zip(PROJECTION.iter()) {
            let u = centre + offset;
            let value = Complex::new(log.re, log.im - frequency * offset).exp() * (1.0 / (u * u + 0.25));
            for (coefficient, &share) in coefficients.iter_mut().zip(shares) {
                *coefficient = *coefficient + value * share;
            }
        }
        Self { centre, half_width, frequency, coefficients }
    }

    fn last_terms(&self) -> f64 {
        self.half_width * (self.coefficients[ORDER - 2].abs() + self.coefficients[ORDER - 1].abs())
    }

    /// The panel's part of the integral, from `∫ Pₙ(x) e^(iωx) dx = 2 iⁿ jₙ(ω)`.
    fn integral(&self, log_strike: f64) -> f64 {
        let bessel = spherical_bessel((self.frequency - log_strike) * self.half_width);
        let terms = self.coefficients.iter().zip(bessel).rev();
        let sum = terms.fold(Complex::default(), |sum, (&c, j)| Complex::new(-sum.im, sum.re) + c * j);
        let (sin, cos) = libm::sincos(log_strike * self.centre);
        2.0 * self.half_width * (sum.re * cos + sum.im * sin)
    }
}

/// j₀(x), j₁(x), and so on.
fn spherical_bessel(x: f64) -> [f64; ORDER] {
    let mut j = [0.0; ORDER];
    if x.abs() < 1e-7 {
        (j[0], j[1]) = (1.0, x / 3.0);
        return j;
    }
    let ((sin, cos), inverse) = (libm::sincos(x), 1.0 / x);
    let (j0, j1) = (sin * inverse, (sin * inverse - cos) * inverse);
    if x.abs() >= 12.0 {
        (j[0], j[1]) = (j0, j1);
        for n in 2..ORDER {
            j[n] = (2 * n - 1) as f64 * inverse * j[n - 1] - j[n - 2];
        }
        return j;
    }
    // The recurrence is unstable upwards once n is well past x, so run it down and rescale (Miller).
    let (mut above, mut current) = (0.0, 1.0);
    for n in (0..ORDER + 2 + x.abs() as usize).rev() {
        (above, current) = (current, (2 * n + 3) as f64 * inverse * current - above);
        if n < ORDER {
            j[n] = current;
        }
    }
    let scale = if j0.abs() > j1.abs() { j0 / j[0] } else { j1 / j[1] };
    j.map(|value| value * scale)
}
