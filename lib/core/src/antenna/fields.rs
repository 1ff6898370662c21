//! The pair of complex fields that the Σ feed and the Δ feed give at one place.

use std::ops::{Add, Mul};

use num_complex::Complex64;

use super::Feeder;
use crate::signal::{Tone, rda_percent};

/// The complex fields at some place from a signal of amplitude 1 on the Σ feed, and from one on the Δ feed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Fields {
    /// From the Σ feed.
    pub sum: Complex64,
    /// From the Δ feed.
    pub difference: Complex64,
}

impl Fields {
    /// A pair of fields, real or complex.
    pub fn new(sum: impl Into<Complex64>, difference: impl Into<Complex64>) -> Self {
        Self { sum: sum.into(), difference: difference.into() }
    }

    /// The carrier during the pulses of one burst.
    pub fn pulse(&self, feeder: &Feeder, tone: Tone) -> Complex64 {
        let (sum, difference) = feeder.outputs(tone);
        self.sum * sum + self.difference * difference
    }

    /// The RDA of these fields. Not a number where there is no field.
    pub fn rda_percent(&self, feeder: &Feeder) -> f64 {
        rda_percent(self.pulse(feeder, Tone::Hz1300).norm(), self.pulse(feeder, Tone::Hz2100).norm())
    }
}

impl Add for Fields {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.sum + other.sum, self.difference + other.difference)
    }
}

impl Mul<Complex64> for Fields {
    type Output = Self;

    #[inline]
    fn mul(self, factor: Complex64) -> Self {
        Self::new(self.sum * factor, self.difference * factor)
    }
}
