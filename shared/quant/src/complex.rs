//! The complex arithmetic that Fourier pricing needs, on `libm` so that all machines agree to the bit.

use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Complex {
    pub re: f64,
    pub im: f64,
}

impl Complex {
    pub const ONE: Self = Self::new(1.0, 0.0);

    pub const fn new(re: f64, im: f64) -> Self {
        Self { re, im }
    }

    pub fn abs(self) -> f64 {
        (self.re * self.re + self.im * self.im).sqrt()
    }

    pub fn exp(self) -> Self {
        let (sin, cos) = libm::sincos(self.im);
        Self::new(cos, sin) * libm::exp(self.re)
    }

    /// The principal root of a number whose real part is not negative.
    pub fn sqrt(self) -> Self {
        let re = (0.5 * (self.abs() + self.re)).sqrt();
        if re == 0.0 { Self::default() } else { Self::new(re, 0.5 * self.im / re) }
    }

    /// (1 - e⁻ᶻ) / z, accurate near zero too.
    pub fn mean_decay(self) -> Self {
        if self.abs() < 0.1 {
            (2..=10).rev().fold(Self::ONE, |sum, n| Self::ONE - self * sum * (1.0 / f64::from(n)))
        } else {
            (Self::ONE - (self * -1.0).exp()) / self
        }
    }

    /// ln(1 + z) / z, accurate near zero too.
    pub fn relative_ln_1p(self) -> Self {
        if self.abs() < 1e-9 {
            return Self::ONE - self * 0.5;
        }
        let ln_modulus = 0.5 * libm::log1p(self.re * (2.0 + self.re) + self.im * self.im);
        Self::new(ln_modulus, libm::atan2(self.im, 1.0 + self.re)) / self
    }
}

impl Add for Complex {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl Sub for Complex {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl Mul for Complex {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::new(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
    }
}

impl Mul<f64> for Complex {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }
}

impl Div for Complex {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        self * Self::new(other.re, -other.im) * (1.0 / (other.re * other.re + other.im * other.im))
    }
}
