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

/// `eˣ` for `x` from -80 to 80, to a relative 4e-6. A Taylor series is used because it is exact
/// near zero, where daily returns lie: any bias there would be a drift.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    let rounded = x * LOG2_E + ROUNDER;
    let r = x - (rounded - ROUNDER) * LN_2;
    let r2 = r * r;
    let series = 1.0 + (r + r2 * ((0.5 + r * (1.0 / 6.0)) + r2 * (1.0 / 24.0 + r * (1.0 / 120.0))));
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

/// The natural logarithm of a positive normal number, to a relative 3e-7.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    let shifted = x.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32;
    let exponent = shifted >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let u = (mantissa - 1.0) / (mantissa + 1.0);
    let u2 = u * u;
    exponent as f32 * LN_2 + u * (2.0 + u2 * (2.0 / 3.0 + u2 * (2.0 / 5.0 + u2 * (2.0 / 7.0))))
}

/// A uniform point on the unit circle, from 32 random bits.
#[inline(always)]
pub fn point_on_circle(bits: u32) -> (f32, f32) {
    // The high bits give an angle within an eighth of a turn; two low bits choose the quadrant.
    let angle = (bits as i32) as f32 * (FRAC_PI_2 / 4_294_967_296.0);
    let a2 = angle * angle;
    let sin = angle * (1.0 + a2 * (-1.0 / 6.0 + a2 * (1.0 / 120.0 - a2 * (1.0 / 5040.0))));
    let cos = (1.0 - sin * sin).sqrt();
    let cos = f32::from_bits(cos.to_bits() ^ (bits << 31));
    if bits & 2 == 0 { (cos, sin) } else { (sin, cos) }
}
