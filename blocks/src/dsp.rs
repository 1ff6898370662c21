//! Filters, oscillators, spectra and statistics. They know numbers, and nothing of beacons or files.

mod band_pass;
mod demodulator;
mod design;
mod downconverter;
mod fast_math;
mod fir;
mod floats;
mod inverse;
mod lane_fft;
mod long_fft;
mod noise;
mod oscillator;
mod phase_line;
mod polyphase;
mod sinc;
mod spectrum;
mod standing;
mod statistics;
mod tape;
mod vectors;

pub(crate) use band_pass::{BandPass, to_complex};
pub(crate) use demodulator::Demodulator;
pub(crate) use design::{cic_gain, hann, kaiser_low_pass};
pub(crate) use downconverter::{
    CIC_EQUALISER_NOISE_SHARE, Downconverter, LARGEST_SAMPLE, cic_equaliser, silence_damage,
};
pub(crate) use fast_math::{ROUNDER, RootSumSquare, cos_turns, phasor};
use fir::{Fir, Windows};
pub(crate) use floats::{Floats, vector_map, vector_sums};
pub(crate) use inverse::invert;
pub(crate) use long_fft::{LongFft, QUAD};
pub(crate) use noise::{CREST_FACTOR, NoiseSource};
pub(crate) use oscillator::{Oscillator, narrow, widen};
pub(crate) use phase_line::{PhaseLine, unwrapped};
pub(crate) use polyphase::Polyphase;
pub(crate) use sinc::Sinc;
pub(crate) use spectrum::{RealSpectrum, Spectrum, fft_length_near, find_line, peak_offset};
pub(crate) use standing::Standing;
pub(crate) use statistics::{
    History, densest, dot, mean_square, median, median_of, noise_floor, poisson_tail, quantile, sum, sum_by,
};
pub(crate) use tape::Tape;
pub(crate) use vectors::{append_parts, vectorized, vectorized_by, vectors, with_vectors};
