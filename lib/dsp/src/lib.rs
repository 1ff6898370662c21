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
pub mod stats;
mod tape;
mod vectors;

pub use band_pass::{BandPass, to_complex};
pub use demodulator::Demodulator;
pub use design::{cic_gain, hann, kaiser_low_pass};
pub use downconverter::{
    CIC_EQUALISER_NOISE_SHARE, Downconverter, LARGEST_SAMPLE, cic_equaliser, silence_damage,
};
pub use fast_math::{ROUNDER, RootSumSquare, cos_turns, phasor};
use fir::{Fir, Windows};
pub use floats::{Floats, vector_map, vector_sums};
pub use inverse::invert;
pub use long_fft::{LongFft, QUAD};
pub use noise::{CREST_FACTOR, NoiseSource};
pub use oscillator::{Oscillator, narrow, widen};
pub use phase_line::{PhaseLine, unwrapped};
pub use polyphase::Polyphase;
pub use pulp;
pub use sinc::Sinc;
pub use spectrum::{RealSpectrum, Spectrum, fft_length_near, find_line, peak_offset};
pub use standing::Standing;
pub use statistics::{
    History, densest, dot, mean_square, median, median_of, noise_floor, poisson_tail, quantile, sum, sum_by,
};
pub use tape::Tape;
pub use vectors::{append_parts, vectorized, vectorized_by, vectors};
