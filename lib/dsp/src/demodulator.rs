//! Complex demodulation: the amplitude and phase of one frequency around an instant, under a Hann window.

use std::f64::consts::PI;

use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::{narrow, phasor, widen, with_vectors};

/// Measures the complex amplitude at one frequency: a single bin of a Hann-windowed DFT that can be centred
/// on any sample.
pub struct Demodulator {
    /// In cycles per sample.
    frequency: f64,
    taps: Vec<Complex32>,
}

impl Demodulator {
    /// `frequency` is in cycles per sample. The window is `length` samples long, which need not be a whole
    /// number. Its response has a zero at k/`length` from `frequency`, for every whole k from 2 on.
    pub fn new(frequency: f64, length: f64) -> Self {
        let reach = (length / 2.0) as i32;
        let tap =
            |place: f64| phasor(-frequency * place) * (PI * place / length).cos().powi(2) * 2.0 / length;
        Self { frequency, taps: (-reach..=reach).map(|place| narrow(tap(place.into()))).collect() }
    }

    /// How many samples the window takes on each side of its middle.
    #[inline]
    pub fn reach(&self) -> usize {
        self.taps.len() / 2
    }

    /// The complex amplitude of e^(2πi·frequency·index) in the window centred on the index `middle`. Where
    /// the window reaches beyond `samples`, it sees zeros.
    pub fn at(&self, samples: &[Complex32], middle: usize) -> Complex64 {
        let taps = &self.taps[self.reach().saturating_sub(middle)..];
        let samples = samples.get(middle.saturating_sub(self.reach())..).unwrap_or_default();
        let length = samples.len().min(taps.len());
        let sum = with_vectors!(|simd| sum_of_products(simd, &samples[..length], &taps[..length]));
        widen(sum) * phasor(-self.frequency * middle as f64)
    }

    /// The gain for a tone that is off the frequency by x = `cycles` over the window's length: sinc(x) / (1 -
    /// x²).
    #[inline]
    pub fn gain(cycles: f64) -> f64 {
        let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
        sinc(cycles) + (sinc(cycles - 1.0) + sinc(cycles + 1.0)) / 2.0
    }
}

#[inline(always)]
fn sum_of_products<S: Simd>(simd: S, samples: &[Complex32], taps: &[Complex32]) -> Complex32 {
    let ((samples, last_samples), (taps, last_taps)) = (S::as_simd_c32s(samples), S::as_simd_c32s(taps));
    let mut sums = simd.mul_e_c32s(simd.partial_load_c32s(last_samples), simd.partial_load_c32s(last_taps));
    for (sample, tap) in samples.iter().zip(taps) {
        sums = simd.mul_add_e_c32s(*sample, *tap, sums);
    }
    simd.reduce_sum_c32s(sums)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_beside_the_frequency_comes_out_with_the_stated_gain() {
        let demodulator = Demodulator::new(0.1, 55.4);
        for cycles in [0.0, 0.4, 1.0, 2.0, 3.0] {
            let wave = |index: usize| phasor((0.1 + cycles / 55.4) * index as f64);
            let samples: Vec<_> =
                (0..200).map(wave).map(|it| Complex32::new(it.re as f32, it.im as f32)).collect();
            let truth = Demodulator::gain(cycles) * phasor(cycles / 55.4 * 90.0);
            assert!((demodulator.at(&samples, 90) - truth).norm() < 1e-4, "{cycles}");
        }
    }
}
