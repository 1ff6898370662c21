//! Rounding, a cosine and a phasor by polynomials, in forms that compile to vector code on every processor.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

/// 1.5·2²³, for rounding in vector code. Adding it to an `f32` of magnitude under 2²² leaves no bits for a
/// fraction, so the sum is rounded to a whole number, which lies in its low bits. `round` and `as` do not
/// vectorize on every processor.
pub const ROUNDER: f32 = 12_582_912.0;

/// cos(2π·`cycles`) for `cycles` within ±0.5, good to 2e-6, in a form that compiles to vector code.
#[inline(always)]
pub fn cos_cycles(cycles: f32) -> f32 {
    // The Taylor series of the sine about the zero crossing. The last divisor would be 9! = 362 880; it is
    // fitted to make up for the missing terms, and `the_fast_cosine_is_as_good_as_it_claims` checks it.
    let angle = std::f32::consts::TAU * (0.25 - cycles.abs());
    let square = angle * angle;
    let tail = 1.0 / 120.0 + square * (-1.0 / 5040.0 + square * (1.0 / 369_500.0));
    angle * (1.0 + square * (-1.0 / 6.0 + square * tail))
}

/// A `hypot` that is several times faster, because it does not guard against overflow of the squares.
pub trait RootSumSquare {
    /// √(self² + other²).
    fn rss(self, other: Self) -> Self;
}

impl RootSumSquare for f64 {
    #[inline]
    fn rss(self, other: f64) -> f64 {
        (self * self + other * other).sqrt()
    }
}

/// `e^(2πi·cycles)` within 1e-14, for `cycles` under 2⁵¹: the Taylor series of a quarter of the angle,
/// squared twice.
#[inline(always)]
pub fn phasor(cycles: f64) -> Complex64 {
    /// The `f64` counterpart of [`ROUNDER`].
    const WIDE_ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    /// The Taylor coefficients of the cosine (even n) and the sine (odd n): ±1/n!.
    const TERMS: [f64; 16] = {
        let (mut terms, mut n) = ([1.0; 16], 2);
        while n < 16 {
            terms[n] = -terms[n - 2] / (n * (n - 1)) as f64;
            n += 1;
        }
        terms
    };
    let angle = FRAC_PI_2 * (cycles - ((cycles + WIDE_ROUNDER) - WIDE_ROUNDER));
    let square = angle * angle;
    let (mut cos, mut sin) = (TERMS[14], TERMS[15]);
    for n in (0..7).rev() {
        (cos, sin) = (cos * square + TERMS[2 * n], sin * square + TERMS[2 * n + 1]);
    }
    sin *= angle;
    for _ in 0..2 {
        (cos, sin) = (1.0 - 2.0 * sin * sin, 2.0 * sin * cos);
    }
    Complex64::new(cos, sin)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_phasor_is_as_good_as_it_claims() {
        for cycles in (-3000..=3000).map(|step| f64::from(step) / 1000.0).chain([1e9 + 0.3, -4e12 - 0.7]) {
            let truth = Complex64::cis(std::f64::consts::TAU * cycles.fract());
            assert!((phasor(cycles) - truth).norm() < 1e-14, "{cycles}");
        }
        assert_eq!(phasor(7.0), Complex64::ONE);
    }

    #[test]
    fn the_fast_cosine_is_as_good_as_it_claims() {
        for cycles in (-500..=500).map(|step| step as f32 / 1000.0) {
            let truth = (std::f64::consts::TAU * f64::from(cycles)).cos();
            assert!((f64::from(cos_cycles(cycles)) - truth).abs() < 2e-6, "{cycles}");
        }
    }
}
