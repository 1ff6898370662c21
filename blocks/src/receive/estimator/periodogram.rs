//! The windowed periodogram of a short run of real samples: its noise floor, and the lines above it.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::{Spectrum, noise_floor, sum_by, vectorized};

/// Noise is measured this far to each side of a line. Nearer lie the window's main lobe, and what the fit
/// has taken or left of the line itself.
pub(super) const NOISE_BAND_HZ: Range<f64> = 100.0..650.0;

/// A transform for each length that has been needed.
#[derive(Default)]
pub(super) struct Transforms(Vec<Spectrum>);

/// A sine wave in a periodogram.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub hz: f64,
    pub amplitude: f64,
}

pub(super) struct Periodogram {
    /// The square of the amplitude of a sine wave in each bin.
    powers: Vec<f32>,
    bin_hz: f64,
    /// The mean power of a bin over the density of the complex noise whose real part the samples hold.
    pub bandwidth_hz: f64,
}

impl Periodogram {
    /// The window is (1 - x²)³. Its side lobes fall by 24 dB an octave, so ripple does not raise the floor.
    pub fn new(samples: &[f32], rate_hz: f64, transforms: &mut Transforms) -> Self {
        // The window's mean and mean square, by integrating the polynomial.
        const MEAN: f32 = 16.0 / 35.0;
        const MEAN_SQUARE: f32 = 1024.0 / 3003.0;
        let (count, length) = (samples.len() as f32, samples.len().next_power_of_two().max(2));
        let known = transforms.0.iter().position(|spectrum| spectrum.len() == length);
        let index = known.unwrap_or_else(|| {
            transforms.0.push(Spectrum::new(length));
            transforms.0.len() - 1
        });
        let mut bins = vec![Complex32::ZERO; length];
        vectorized(
            #[inline(always)]
            || {
                let mean = sum_by(samples, samples, |sample, _| sample) / count;
                for ((bin, sample), index) in bins.iter_mut().zip(samples).zip(0i32..) {
                    let root = 1.0 - ((2 * index + 1) as f32 / count - 1.0).powi(2);
                    bin.re = (sample - mean) * root * root * root * (2.0 / (MEAN * count));
                }
            },
        );
        transforms.0[index].transform(&mut bins);
        Self {
            powers: bins[..length / 2].iter().map(Complex32::norm_sqr).collect(),
            bin_hz: rate_hz / length as f64,
            bandwidth_hz: f64::from(2.0 * MEAN_SQUARE / (MEAN * MEAN * count)) * rate_hz,
        }
    }

    fn bins(&self, band_hz: Range<f64>) -> Range<usize> {
        let bin = |hz: f64| ((hz / self.bin_hz).ceil() as usize).min(self.powers.len());
        bin(band_hz.start)..bin(band_hz.end)
    }

    /// The density of the noise that lies `apart_hz` to either side of a frequency, without the lines in it.
    pub fn noise_density(&self, middle_hz: f64, apart_hz: Range<f64>) -> f64 {
        let bands_hz = [
            middle_hz - apart_hz.end..middle_hz - apart_hz.start,
            middle_hz + apart_hz.start..middle_hz + apart_hz.end,
        ];
        let powers = bands_hz.map(|band_hz| &self.powers[self.bins(band_hz)]).concat();
        f64::from(noise_floor(&powers)) / self.bandwidth_hz
    }

    pub fn amplitude_at(&self, hz: f64) -> f64 {
        self.powers.get((hz / self.bin_hz).round() as usize).map_or(0.0, |power| f64::from(*power).sqrt())
    }

    pub fn strongest_line(&self, band_hz: Range<f64>) -> Line {
        let range = self.bins(band_hz);
        let powers = &self.powers[range.clone()];
        // Powers are never negative, so their bits sort as they do, and whole numbers vectorize.
        let peak = powers.iter().map(|power| power.to_bits()).max().unwrap_or(0);
        let bin = range.start + powers.iter().position(|power| power.to_bits() == peak).unwrap_or(0);
        Line { hz: bin as f64 * self.bin_hz, amplitude: f64::from(f32::from_bits(peak)).sqrt() }
    }
}
