//! Elementary functions without branches or calls, so that loops over them vectorise.

use std::f32::consts::{FRAC_PI_2, LN_2, LOG2_E};

/// Adding this leaves a small number's nearest integer in the low bits of the sum.
pub const ROUNDER: f32 = 12_582_912.0;

/// Unlike `f32::max`, this is one instruction: it makes no promise about NaN.
#[inline(always)]
pub fn max(x: f32, floor: f32) -> f32 {
    if x > floor { x } else { floor }
}

#[inline(always)]
pub fn min(x: f32, cap: f32) -> f32 {
    if x < cap { x } else { cap }
}

#[inline(always)]
pub fn clamp(x: f32, floor: f32, cap: f32) -> f32 {
    min(max(x, floor), cap)
}

/// The coefficients start with the constant.
#[inline(always)]
pub fn polynomial<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[N - 1];
    for power in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[power]);
    }
    sum
}

/// `eˣ` for `x` from -80 to 80, to a relative 4e-6. A Taylor series is used because it is exact
/// near zero, where daily returns lie: any bias there would be a drift.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let r = (rounded - ROUNDER).mul_add(-LN_2, x);
    let series = polynomial(r, [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0]);
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

/// The natural logarithm of a positive normal number, to a relative 3e-7.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    let shifted = x.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32;
    let exponent = shifted >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let u = (mantissa - 1.0) / (mantissa + 1.0);
    (exponent as f32).mul_add(LN_2, u * polynomial(u * u, [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0]))
}

/// A uniform point on the unit circle, from 32 random bits.
#[inline(always)]
pub fn point_on_circle(bits: u32) -> (f32, f32) {
    // The high bits give an angle within an eighth of a turn; two low bits choose the quadrant.
    let angle = (bits as i32) as f32 * (FRAC_PI_2 / 4_294_967_296.0);
    let a2 = angle * angle;
    let sin = angle * polynomial(a2, [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0]);
    let cos = polynomial(a2, [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40320.0]);
    let cos = f32::from_bits(cos.to_bits() ^ (bits << 31));
    if bits & 2 == 0 { (cos, sin) } else { (sin, cos) }
}

/// The normal quantile of `p` from 2⁻²⁴ to 1 - 2⁻²⁴, to a relative 2e-6. With `r² = -ln(4 p (1 - p))`,
/// the quantile over `r` is nearly constant; the polynomial is a least-squares fit of it.
#[inline(always)]
pub fn inverse_normal(p: f32) -> f32 {
    const FIT: [f32; 11] = [
        1.302_262_3,
        0.074_804_956,
        -0.006_856_626_5,
        -0.030_670_253,
        0.018_205_393,
        0.011_575_82,
        -0.013_756_894,
        -0.004_559_278,
        0.007_499_966_4,
        0.000_975_688_2,
        -0.001_913_986,
    ];
    let x = 2.0 * p - 1.0;
    // Near the median the logarithm would cancel, so its series takes over.
    let series = x * x * (1.0 + x * x * (0.5 + x * x * (1.0 / 3.0 + x * x * 0.25)));
    let r = if x * x < 0.04 { series } else { -ln(4.0 * p * (1.0 - p)) }.sqrt();
    (r * polynomial(0.5 * r - 1.0, FIT)).copysign(x)
}
