//! The windowed periodogram of a short run of real samples: its noise floor, and the lines above it.

use std::ops::Range;

use prmg_dsp::{RealSpectrum, noise_floor, sum, vectorized};

/// Noise is measured this far to each side of a line. Nearer lie the window's main lobe, and what the fit
/// has taken or left of the line itself.
pub(super) const NOISE_BAND_HZ: Range<f64> = 100.0..650.0;

/// A sine wave in a periodogram.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub hz: f64,
    pub amplitude: f64,
}

#[derive(Default)]
pub(super) struct Periodogram {
    /// One for each length that has been needed.
    transforms: Vec<RealSpectrum>,
    windowed: Vec<f32>,
    /// The square of the amplitude of a sine wave in each bin.
    powers: Vec<f32>,
    bin_hz: f64,
    /// The mean power of a bin over the density of the complex noise whose real part the samples hold.
    pub bandwidth_hz: f64,
}

impl Periodogram {
    /// The window is (1 - x²)³. Its side lobes fall by 24 dB an octave, so ripple does not raise the floor.
    pub fn measure(&mut self, samples: &[f32], rate_hz: f64) {
        // The window's mean and mean square, by integrating the polynomial.
        const MEAN: f32 = 16.0 / 35.0;
        const MEAN_SQUARE: f32 = 1024.0 / 3003.0;
        let (count, length) =
            (samples.len() as f32, samples.len().next_power_of_two().max(RealSpectrum::SHORTEST));
        let known = self.transforms.iter().position(|spectrum| spectrum.len() == length);
        let index = known.unwrap_or_else(|| {
            self.transforms.push(RealSpectrum::new(length));
            self.transforms.len() - 1
        });
        let mean = sum(samples) / count;
        self.windowed.resize(length, 0.0);
        self.windowed[samples.len()..].fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for (index, (windowed, sample)) in self.windowed.iter_mut().zip(samples).enumerate() {
                    let root = 1.0 - ((2 * index as i32 + 1) as f32 * count.recip() - 1.0).powi(2);
                    *windowed = (sample - mean) * root * root * root * (2.0 / (MEAN * count));
                }
            },
        );
        self.transforms[index].power(&mut self.windowed, &mut self.powers);
        self.bin_hz = rate_hz / length as f64;
        self.bandwidth_hz = f64::from(2.0 * MEAN_SQUARE / (MEAN * MEAN * count)) * rate_hz;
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
        let powers = bands_hz.map(|band_hz| &self.powers[self.bins(band_hz)]);
        f64::from(noise_floor(&powers)) / self.bandwidth_hz
    }

    pub fn amplitude_at(&self, hz: f64) -> f64 {
        self.powers.get((hz / self.bin_hz).round() as usize).map_or(0.0, |power| f64::from(*power).sqrt())
    }

    pub fn strongest_line(&self, band_hz: Range<f64>) -> Line {
        let range = self.bins(band_hz);
        let powers = &self.powers[range.clone()];
        // Powers are never negative, so their bits sort as they do, and whole numbers vectorize.
        let (peak, place) = vectorized(
            #[inline(always)]
            || {
                let (mut peak, mut first) = (0, u32::MAX);
                for power in powers {
                    peak = power.to_bits().max(peak);
                }
                for (place, power) in powers.iter().enumerate() {
                    first = first.min(if power.to_bits() == peak { place as u32 } else { u32::MAX });
                }
                (peak, (first as usize).min(powers.len()))
            },
        );
        let bin = range.start + place;
        Line { hz: bin as f64 * self.bin_hz, amplitude: f64::from(f32::from_bits(peak)).sqrt() }
    }
}
