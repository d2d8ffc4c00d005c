//! American options on a future, under Black-76 dynamics and a flat rate.
//!
//! The exercise boundary solves an integral equation, here by fixed-point iteration on Chebyshev
//! nodes; the early-exercise value is then one more integral (Andersen, Lake and Offengenden,
//! "High-performance American option pricing", 2016). A call is the put with the future and the strike
//! exchanged.

use std::f64::consts::{FRAC_PI_4, PI};
use std::sync::LazyLock;

use crate::black::{self, Right, normal_cdf, normal_pdf};
use crate::legendre;

/// Times at which the boundary is solved for, besides expiry.
const NODES: usize = 8;
const BOUNDARY_POINTS: usize = 8;
const VALUE_POINTS: usize = 24;
/// A fixed count keeps the premium smooth in its inputs.
const ITERATIONS: usize = 5;

/// The discounted premium. With a `rate` (continuously compounded) of zero or less, early exercise is
/// worth nothing and this is the European premium.
pub fn premium(right: Right, forward: f64, strike: f64, years: f64, vol: f64, rate: f64) -> f64 {
    let intrinsic = right.intrinsic(forward, strike);
    if years <= 0.0 {
        return intrinsic;
    }
    let european = libm::exp(-rate * years) * black::price(right, forward, strike, years, vol);
    if rate <= 0.0 {
        return european;
    }
    let (deviation, interest) = (vol * years.sqrt(), rate * years);
    if deviation < 1e-9 || interest < 1e-14 || strike <= 0.0 {
        return european.max(intrinsic);
    }
    let (received, given) = match right {
        Right::Put => (strike, forward),
        Right::Call => (forward, strike),
    };
    match PutBoundary::solve(deviation, interest).early_exercise_value(given / received) {
        Some(value) => (european + received * value).max(intrinsic),
        None => intrinsic,
    }
}

/// The vol at which [`premium`] gives `premium`. `None` at or below the exercise value, where no one
/// vol does, and at or above the most that the option can be worth.
pub fn implied_vol(
    right: Right,
    forward: f64,
    strike: f64,
    years: f64,
    premium: f64,
    rate: f64,
) -> Option<f64> {
    let discount = libm::exp(-rate * years);
    let as_european = black::implied_vol(right, forward, strike, years, premium / discount);
    if rate <= 0.0 {
        return as_european;
    }
    let time_value = premium - right.intrinsic(forward, strike);
    if !(years > 0.0 && time_value > 1e-12 * forward && time_value < forward.min(strike)) {
        return None;
    }
    let excess = |vol: f64| self::premium(right, forward, strike, years, vol, rate) - premium;
    // The right to exercise early adds value, so the European vol is an upper bound.
    let (mut low, mut high) = (0.0, as_european.unwrap_or(40.0 / years.sqrt()));
    let (mut vol, mut error) = (high, excess(high));
    if as_european.is_none() && error < 0.0 {
        return None;
    }
    let mut slope = discount * black::vega(forward, strike, years, vol);
    for _ in 0..100 {
        if error > 0.0 {
            high = vol;
        } else {
            low = vol;
        }
        let secant = vol - error / slope;
        if (secant - vol).abs() <= 1e-7 * vol {
            return Some(secant);
        }
        if high - low <= 1e-10 * high {
            break;
        }
        let next = if secant > low && secant < high { secant } else { 0.5 * (low + high) };
        let next_error = excess(next);
        slope = (next_error - error) / (next - vol);
        (vol, error) = (next, next_error);
    }
    Some(vol)
}

/// A point of an integral over the time to expiry `u` from 0 to `τ`, in units of the option's life.
/// Substituting `u = τ sin²θ` removes the square roots at both ends.
struct Point {
    /// √(τ - u).
    root_gap: f64,
    weight: f64,
    /// Each node's share in a function's value at `u`, for a function that is zero at expiry.
    shares: [f64; NODES],
}

struct Grid {
    /// √τ at the nodes, increasing to 1.
    root_times: [f64; NODES],
    boundary_points: [[Point; BOUNDARY_POINTS]; NODES],
    value_points: [Point; VALUE_POINTS],
}

static GRID: LazyLock<Grid> = LazyLock::new(|| {
    let root_times: [f64; NODES] =
        std::array::from_fn(|i| 0.5 * (1.0 - libm::cos(PI * (i + 1) as f64 / NODES as f64)));
    let lagrange = |i: usize, at: f64| {
        let others = root_times.iter().enumerate().filter(|&(k, _)| k != i).map(|(_, &other)| other);
        others.chain([0.0]).map(|other| (at - other) / (root_times[i] - other)).product()
    };
    let point = |root_time: f64, (x, weight): (f64, f64)| {
        let (sin, cos) = libm::sincos(FRAC_PI_4 * (1.0 + x));
        Point {
            root_gap: root_time * cos,
            weight: FRAC_PI_4 * weight * 2.0 * root_time * root_time * sin * cos,
            shares: std::array::from_fn(|i| lagrange(i, root_time * sin)),
        }
    };
    Grid {
        root_times,
        boundary_points: root_times.map(|root| legendre::gauss_rule().map(|node| point(root, node))),
        value_points: legendre::gauss_rule().map(|node| point(1.0, node)),
    }
});

/// Where a put of strike 1 and life 1 is exercised: at or below `e^(-depth)`.
struct PutBoundary {
    deviation: f64,
    interest: f64,
    depths: [f64; NODES],
}

impl PutBoundary {
    fn solve(deviation: f64, interest: f64) -> Self {
        let grid = &*GRID;
        let exponent = (0.25 + 2.0 * interest / (deviation * deviation)).sqrt() + 0.5;
        let perpetual = 2.0 * interest / (deviation * deviation * exponent * exponent);
        // The first guess runs from the boundary's shape near expiry to the perpetual put's boundary.
        let depths = grid.root_times.map(|root_time| {
            let spread = deviation * root_time;
            let reach = libm::log(2.0 + 0.3 / (interest * root_time * root_time)).sqrt();
            let fall = spread * (1.2 * reach + 0.5 * spread) / (1.0 - perpetual);
            -libm::log(perpetual + (1.0 - perpetual) * libm::exp(-fall))
        });
        let discounts = grid.boundary_points.each_ref().map(|points| {
            points.each_ref().map(|point| libm::exp(-interest * point.root_gap * point.root_gap))
        });
        let mut boundary = Self { deviation, interest, depths };
        for _ in 0..ITERATIONS {
            for (node, discounts) in discounts.iter().enumerate() {
                boundary.depths[node] = boundary.improved_depth(node, discounts);
            }
        }
        boundary
    }

    /// The depth's square is close to a polynomial in √τ; the depth itself is not.
    fn depth_at(&self, point: &Point) -> f64 {
        let square: f64 = self.depths.iter().zip(point.shares).map(|(x, share)| x * x * share).sum();
        square.max(0.0).sqrt()
    }

    /// One step of the fixed-point form of the condition that the put's delta is -1 at the boundary.
    fn improved_depth(&self, node: usize, discounts: &[f64; BOUNDARY_POINTS]) -> f64 {
        let (root_time, depth) = (GRID.root_times[node], self.depths[node]);
        let (mut numerator, mut denominator) = (0.0, 0.0);
        let mut add = |weight: f64, log_ratio: f64, spread: f64| {
            let d1 = log_ratio / spread + 0.5 * spread;
            numerator += weight * normal_pdf(d1 - spread) / spread;
            denominator += weight * (normal_pdf(d1) / spread + normal_cdf(d1));
        };
        add(libm::exp(-self.interest * root_time * root_time), -depth, self.deviation * root_time);
        for (point, discount) in GRID.boundary_points[node].iter().zip(discounts) {
            let weight = self.interest * discount * point.weight;
            add(weight, self.depth_at(point) - depth, self.deviation * point.root_gap);
        }
        libm::log(denominator / numerator)
    }

    /// What the put is worth beyond the European one; `None` where it is exercised at once.
    fn early_exercise_value(&self, forward: f64) -> Option<f64> {
        let log_forward = libm::log(forward);
        let interest_earned = |point: &Point| {
            let spread = self.deviation * point.root_gap;
            let d1 = (log_forward + self.depth_at(point)) / spread + 0.5 * spread;
            let discount = libm::exp(-self.interest * point.root_gap * point.root_gap);
            point.weight * self.interest * discount * (normal_cdf(spread - d1) - forward * normal_cdf(-d1))
        };
        (log_forward > -self.depths[NODES - 1]).then(|| GRID.value_points.iter().map(interest_earned).sum())
    }
}
