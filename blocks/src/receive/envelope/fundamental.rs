//! A quick measure of a burst's fundamental, by which the two detectors are compared.

use num_complex::{Complex32, Complex64};
use prmg_dsp::{Oscillator, find_line, sum, widen};

use crate::signal::{TONE_TOLERANCE, Tone};

/// The tone is sought in so many blocks of about a millisecond. The window slopes over one of them at each end.
const BLOCKS: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Fundamental {
    pub hz: f64,
    /// The amplitude, and the phase at the first sample.
    pub phasor: Complex64,
}

impl Fundamental {
    /// The strongest line near `tone`.
    pub fn find(samples: &[f32], tone: Tone, rate_hz: f64) -> Self {
        let block = samples.len().div_ceil(BLOCKS).max(1);
        let terms = fourier_terms(samples, tone.hz(), rate_hz);
        let blocks: Vec<_> = terms.chunks(block).map(|run| widen(run.iter().sum())).collect();
        let block_rate_hz = rate_hz / block as f64;
        let (frequency, _) = find_line(&blocks, 1.5 * TONE_TOLERANCE * tone.hz() / block_rate_hz);
        Self::at(samples, tone.hz() + frequency * block_rate_hz, rate_hz)
    }

    /// What `samples` have at `hz`.
    pub fn at(samples: &[f32], hz: f64, rate_hz: f64) -> Self {
        Self { hz, phasor: widen(fourier_terms(samples, hz, rate_hz).iter().sum()) }
    }
}

/// The terms whose sum is the phasor at `hz`, under a flat window with sloping ends.
fn fourier_terms(samples: &[f32], hz: f64, rate_hz: f64) -> Vec<Complex32> {
    let count = samples.len() as f32;
    let ramp = count / BLOCKS as f32;
    let window = (0..samples.len())
        .map(|place| ((place as f32 + 0.5).min(count - 0.5 - place as f32) / ramp).min(1.0));
    let mean = sum(samples) / count;
    let mut terms: Vec<Complex32> = samples
        .iter()
        .zip(window)
        .map(|(sample, weight)| ((sample - mean) * weight * (2.0 / (count - ramp))).into())
        .collect();
    Oscillator::new(0.0, -hz / rate_hz).mix(&mut terms);
    terms
}
