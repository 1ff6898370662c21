//! The spectrum of what a fit leaves over.
//!
//! Whatever disturbs a fundamental shows beside it as well, unless it is steady and exactly on the
//! tone. So the leftover near the tone tells how wrong the amplitude may be, and the leftover
//! further off tells the noise.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::{Spectrum, noise_floor, sum_by, vectorized};

/// Powers are squares of a sine wave's amplitude. For noise, the mean power is twice the variance of
/// a fitted amplitude.
pub(super) struct Leftover {
    envelope: Vec<f32>,
    quadrature: Vec<f32>,
    bin_hz: f64,
}

impl Leftover {
    /// `samples` are those of [`Fit::leftover`](super::fit::Fit::leftover).
    pub fn new(mut samples: Vec<Complex32>, spectrum: &mut Spectrum, rate_hz: f64) -> Self {
        let length = spectrum.len();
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

    pub fn peak(&self, middle_hz: f64, reach_hz: f64) -> f64 {
        self.envelope[self.bins(middle_hz, reach_hz)].iter().copied().fold(0.0, f32::max).into()
    }

    pub fn floor(&self, middle_hz: f64, reach_hz: f64) -> f64 {
        noise_floor(&self.envelope[self.bins(middle_hz, reach_hz)]).into()
    }

    pub fn quadrature_floor(&self, middle_hz: f64, reach_hz: f64) -> f64 {
        noise_floor(&self.quadrature[self.bins(middle_hz, reach_hz)]).into()
    }
}
