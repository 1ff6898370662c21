//! Signal processing for software-defined radio: filters, transforms, statistics and least squares.
//!
//! The crate works on plain slices and needs no runtime. Its filters read a radio's 8-bit or 16-bit samples as
//! they are, and its hot loops choose AVX-512, AVX2 or NEON at run time.
//!
//! This example cuts one channel out of a noisy wide input, and measures the frequency of the carrier in it
//! from the slope of its phase:
//!
//! ```
//! use std::f64::consts::TAU;
//!
//! use prmg_dsp::{Downconverter, Fit, NoiseSource, Oscillator, SampleFormat, unwrapped, widen};
//!
//! // A tenth of a second at 2.4 MS/s, with a carrier at 300.123 kHz and noise of the same power.
//! let rate_hz = 2.4e6;
//! let mut input = Oscillator::new(0.0, 300_123.0 / rate_hz).take(240_000);
//! NoiseSource::new(0.707, 1).add_to(&mut input);
//!
//! // Tune to 300 kHz, and decimate to 24 kS/s.
//! let mut converter = Downconverter::new(SampleFormat::Cf32, rate_hz, 300e3, 24e3);
//! let mut channel = Vec::new();
//! converter.push(bytemuck::cast_slice(&input), &mut channel);
//!
//! // Fit a straight line to the phase against time.
//! let times_s = (0..).map(|index| f64::from(index) / converter.output_rate_hz());
//! let phases_rad = unwrapped(channel.into_iter().map(widen));
//! let line = Fit::new(times_s.zip(phases_rad).map(|(time_s, phase)| ([1.0, time_s], phase))).unwrap();
//! let offset_hz = line.coefficients[1] / TAU;
//! let sigma_hz = line.scatter * line.covariance[1][1].sqrt() / TAU;
//! assert!(sigma_hz < 0.01 && (offset_hz - 123.0).abs() < 4.0 * sigma_hz);
//! ```
//!
//! | For | Use |
//! |---|---|
//! | Tuning and decimation | [`Downconverter`], or its stages [`BandPass`], [`Oscillator`] and [`Polyphase`] |
//! | Filter design and interpolation | [`kaiser_low_pass`], [`hann`], [`cic_gain`], [`cic_equaliser`], [`Sinc`] |
//! | Spectra | [`Spectrum`], [`RealSpectrum`], [`LongFft`], [`noise_floor`] |
//! | The frequency, level and phase of a tone | [`find_line`], [`peak_offset`], [`Demodulator`], [`PhaseLine`] |
//! | Least squares | [`Fit`], [`solve_normal_equations`], [`invert`], [`Trend`] |
//! | Statistics | [`mean`], [`rms`], [`median`], [`quantile`], [`RunningMedian`], [`white_noise_sigma`] |
//! | Streams and test signals | [`SlidingBuffer`], [`to_complex`], [`NoiseSource`], [`phasor`] |
//! | Vector code of your own | [`vectorized`], [`with_vectors!`], [`vector_sums`], [`vector_map`] |
//!
//! A frequency is in cycles per sample and a phase is in cycles, unless its name gives another unit. Full
//! scale is 1. The decimating filters remove their own delay, and their output does not depend on how the
//! input is cut into pieces.

mod band_pass;
mod demodulator;
mod design;
mod downconverter;
mod fast_math;
mod fir;
mod floats;
mod lane_fft;
mod least_squares;
mod long_fft;
mod noise;
mod oscillator;
mod phase_line;
mod polyphase;
mod quantiles;
mod sinc;
mod sliding_buffer;
mod spectrum;
mod statistics;
mod sums;
mod trend;
mod vectors;

pub use band_pass::{BandPass, to_complex};
pub use demodulator::Demodulator;
pub use design::{cic_gain, hann, kaiser_low_pass};
pub use downconverter::{
    CIC_EQUALISER_NOISE_SHARE, Downconverter, LARGEST_SAMPLE, cic_equaliser, silence_damage,
};
pub use fast_math::{ROUNDER, RootSumSquare, cos_cycles, phasor};
pub use floats::{Floats, vector_map, vector_sums};
pub use least_squares::{Fit, invert, powers, solve_normal_equations};
pub use long_fft::LongFft;
pub use noise::{CREST_FACTOR, NoiseSource};
pub use oscillator::{Oscillator, narrow, widen};
pub use phase_line::{PhaseLine, unwrapped};
pub use polyphase::Polyphase;
pub use prmg_core::sample::SampleFormat;
pub use pulp;
pub use quantiles::{RunningMedian, median, median_in_place, quantile};
pub use sinc::Sinc;
pub use sliding_buffer::SlidingBuffer;
pub use spectrum::{RealSpectrum, Spectrum, fft_length_near, find_line, noise_floor, peak_offset};
pub use statistics::{densest, effective_sample_size, extent, mean, poisson_tail, rms, white_noise_sigma};
pub use sums::{dot, mean_square, sum, sum_by};
pub use trend::Trend;
pub use vectors::{append_parts, vectorized};
// `with_vectors!` expands to calls of these.
#[doc(hidden)]
pub use vectors::{vectorized_by, vectors};
