//! The spectrum of what a fit leaves over.
//!
//! Whatever disturbs a fundamental shows beside it as well, unless it is steady and exactly on the
//! tone. So the leftover near the tone tells how wrong the amplitude may be, and the leftover
//! further off tells the noise.

use std::ops::Range;

use num_complex::Complex32;

use super::fit::Fit;
use crate::dsp::{Spectrum, noise_floor, sum_by, vectorized};

/// Noise is measured this far to each side of a frequency.
pub(super) const NOISE_REACH_HZ: f64 = 600.0;

/// Powers are squares of a sine wave's amplitude. For noise, the mean power is twice the variance of
/// a fitted amplitude.
pub(super) struct Leftover {
    envelope: Vec<f32>,
    quadrature: Vec<f32>,
    bin_hz: f64,
}

impl Leftover {
    pub fn new(fit: &Fit, spectrum: &mut Spectrum, rate_hz: f64) -> Self {
        let length = spectrum.len();
        let mut samples = Vec::with_capacity(length + 1);
        samples.extend_from_slice(&fit.leftover);
        samples.resize(length, Complex32::ZERO);
        spectrum.transform(&mut samples);
        let (mut envelope, mut quadrature) = (vec![0.0; length / 2], vec![0.0; length / 2]);
        // Two real signals share the transform, and its symmetry parts them again.
        samples.push(samples[0]);
        vectorized(
            #[inline(always)]
            || {
                let pairs = samples.iter().zip(samples.iter().rev());
                for ((envelope, quadrature), (up, down)) in
                    envelope.iter_mut().zip(&mut quadrature).zip(pairs)
                {
                    *envelope = (up + down.conj()).norm_sqr() / 4.0;
                    *quadrature = (up - down.conj()).norm_sqr() / 4.0;
                }
            },
        );
        Self { envelope, quadrature, bin_hz: rate_hz / length as f64 }
    }

    fn bins(&self, middle_hz: f64, reach_hz: f64) -> Range<usize> {
        let bin = |hz: f64| ((hz / self.bin_hz).ceil() as usize).min(self.envelope.len());
        bin(middle_hz - reach_hz)..bin(middle_hz + reach_hz)
    }

    pub fn mean(&self, middle_hz: f64, reach_hz: f64) -> f64 {
        let bins = &self.envelope[self.bins(middle_hz, reach_hz)];
        f64::from(sum_by(bins, bins, |bin, _| bin)) / bins.len() as f64
    }

    /// The frequency and the power of the strongest bin.
    pub fn peak(&self, middle_hz: f64, reach_hz: f64) -> (f64, f64) {
        let range = self.bins(middle_hz, reach_hz);
        let bins = &self.envelope[range.clone()];
        // Powers are never negative, so their bits sort as they do, and whole numbers vectorize.
        let peak = bins.iter().map(|bin| bin.to_bits()).max().unwrap_or(0);
        let bin = range.start + bins.iter().position(|bin| bin.to_bits() == peak).unwrap_or(0);
        (bin as f64 * self.bin_hz, f32::from_bits(peak).into())
    }

    pub fn floor(&self, middle_hz: f64, reach_hz: f64) -> f64 {
        noise_floor(&self.envelope[self.bins(middle_hz, reach_hz)]).into()
    }

    pub fn quadrature_floor(&self, middle_hz: f64, reach_hz: f64) -> f64 {
        noise_floor(&self.quadrature[self.bins(middle_hz, reach_hz)]).into()
    }
}
