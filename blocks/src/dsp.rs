//! Filters, oscillators, spectra and statistics. They know numbers, and nothing of beacons or files.

mod band_pass;
mod demodulator;
mod design;
mod downconverter;
mod fast_math;
mod fir;
mod noise;
mod oscillator;
mod phase_line;
mod sinc;
mod spectrum;
mod statistics;
mod tape;

pub(crate) use band_pass::{BandPass, to_complex};
pub(crate) use demodulator::Demodulator;
pub(crate) use design::{hann, kaiser_low_pass};
pub(crate) use downconverter::{Downconverter, LARGEST_SAMPLE, silence_damage};
pub(crate) use fast_math::{ROUNDER, cos_turns};
pub(crate) use fir::{Fir, Windows};
pub(crate) use noise::{CREST_FACTOR, NoiseSource};
pub(crate) use oscillator::{Oscillator, narrow, phasor, widen};
pub(crate) use phase_line::{PhaseLine, unwrapped};
pub(crate) use sinc::Sinc;
pub(crate) use spectrum::{Spectrum, fft_length_near, find_line, peak_offset};
pub(crate) use statistics::{
    History, densest, median, median_of, noise_floor, poisson_tail, quantile, sum_by,
};
pub(crate) use tape::Tape;

/// Runs `work` with the widest vector instructions that this processor has. The compiler can use
/// them only in what is inlined into `work`, so the closure is marked `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
