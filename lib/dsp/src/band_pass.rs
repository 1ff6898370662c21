//! The first, coarse decimation of a wide input: a frequency-translating FIR filter whose taps are the
//! impulse response of a CIC (cascaded integrator-comb) filter.
//!
//! The low-pass taps are shifted up to the wanted frequency, so the input needs no mixing at its full rate.
//! The band comes out aliased, and the caller mixes it to zero at the lower rate.

use bytemuck::cast_slice;
use num_complex::Complex32;
use prmg_core::sample::SampleFormat;

use super::design::cic_taps;
use super::fir::{Fir, Overlap};
use super::{Oscillator, vectorized};

/// Appends `bytes`, which hold samples of `format`, to `output` with full scale at 1.
pub fn to_complex(format: SampleFormat, bytes: &[u8], output: &mut Vec<Complex32>) {
    let start = output.len();
    output.resize(start + bytes.len() / format.bytes(), Complex32::ZERO);
    vectorized(
        #[inline(always)]
        || set_complex(format, bytes, &mut output[start..]),
    );
}

/// As [`to_complex`], but overwrites `output`. It is inlined, so that it uses the caller's vector
/// instructions.
#[inline(always)]
pub(super) fn set_complex(format: SampleFormat, bytes: &[u8], output: &mut [Complex32]) {
    #[inline(always)]
    fn convert<const N: usize>(bytes: &[u8], output: &mut [Complex32], value: impl Fn([u8; N]) -> f32) {
        let parts: &mut [f32] = bytemuck::cast_slice_mut(output);
        for (part, bytes) in parts.iter_mut().zip(bytes.as_chunks().0) {
            *part = value(*bytes);
        }
    }
    let scale = 1.0 / format.full_scale();
    match format {
        SampleFormat::Cu8 => convert(bytes, output, |[byte]| (f32::from(byte) - 127.5) * scale),
        SampleFormat::Cs8 => convert(bytes, output, |byte| f32::from(i8::from_ne_bytes(byte)) * scale),
        SampleFormat::Cs16 => convert(bytes, output, |word| f32::from(i16::from_ne_bytes(word)) * scale),
        SampleFormat::Cf32 => convert(bytes, output, f32::from_ne_bytes),
        SampleFormat::Audio => {
            for (sample, bytes) in output.iter_mut().zip(bytes.as_chunks().0) {
                *sample = f32::from_ne_bytes(*bytes).into();
            }
        }
        other => unreachable!("{other:?} is no format of this version"),
    }
}

/// A decimating band-pass filter with the response of a fourth-order CIC filter, which
/// [`cic_gain`](crate::cic_gain) gives.
///
/// Output `n` describes the instant of input `n·decimation`. The band is not mixed to zero: it comes out at
/// the alias of its frequency.
#[derive(Clone, Debug)]
pub struct BandPass {
    format: SampleFormat,
    shape: Vec<f64>,
    decimation: usize,
    fir: Fir,
    overlap: Overlap,
}

impl BandPass {
    /// A filter centred on `frequency`, in cycles per input sample. `decimation` is from 1 to 640.
    pub fn new(format: SampleFormat, decimation: usize, frequency: f64) -> Self {
        let shape = cic_taps(decimation);
        let filtered = filtered_format(format);
        Self {
            format,
            fir: shifted_fir(filtered, &shape, decimation, frequency),
            overlap: Overlap::new(vec![filtered.silence(); shape.len() / 2 * filtered.bytes()]),
            shape,
            decimation,
        }
    }

    /// Moves the centre of the band, with no jump in the phase of the output.
    pub(crate) fn tune(&mut self, frequency: f64) {
        self.fir = shifted_fir(filtered_format(self.format), &self.shape, self.decimation, frequency);
    }

    /// Filters `bytes`, which hold whole samples, and appends the outputs that they complete.
    pub fn push(&mut self, bytes: &[u8], output: &mut Vec<Complex32>) {
        if self.decimation == 1 {
            to_complex(self.format, bytes, output);
        } else if self.format == SampleFormat::Audio {
            let mut complex = Vec::new();
            to_complex(self.format, bytes, &mut complex);
            self.overlap.push(&self.fir, cast_slice(&complex), output);
        } else {
            self.overlap.push(&self.fir, bytes, output);
        }
    }
}

/// The FIR filter takes complex samples only, so real ones are converted first.
fn filtered_format(format: SampleFormat) -> SampleFormat {
    if format == SampleFormat::Audio { SampleFormat::Cf32 } else { format }
}

/// The low-pass `shape` times `e^(-2πi·frequency·n)`, with `n` counted from its middle tap.
fn shifted_fir(format: SampleFormat, shape: &[f64], decimation: usize, frequency: f64) -> Fir {
    let mut taps: Vec<_> = shape.iter().map(|tap| Complex32::from(*tap as f32)).collect();
    Oscillator::new(frequency * (shape.len() / 2) as f64, -frequency).mix(&mut taps);
    Fir::new(format, &taps, decimation)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::cic_gain;

    #[test]
    fn the_rounded_taps_for_16_bit_samples_keep_within_90_db_of_the_cic_response() {
        const TUNED: f64 = 0.1234;
        for decimation in [2, 20, 44, 64, 208, 640] {
            let errors = (0..97).map(|place| {
                let frequency = f64::from(place) / 97.0;
                let input: Vec<_> =
                    (0..8 * decimation + 32).map(|n| prmg_truth::carrier(0.99, frequency, 1.0, n)).collect();
                let mut output = Vec::new();
                BandPass::new(SampleFormat::Cs16, decimation, TUNED)
                    .push(&prmg_truth::encode(&input, "cs16"), &mut output);
                let gain = cic_gain(decimation, (frequency - TUNED) * decimation as f64) as f32;
                (output[3] - gain * input[3 * decimation]).norm_sqr()
            });
            let error_db = 10.0 * (errors.sum::<f32>() / 97.0).log10();
            assert!(error_db < -90.0, "{error_db} dB at a decimation of {decimation}");
        }
    }
}
