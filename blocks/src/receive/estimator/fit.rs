//! Fits a Fourier series at the pulse rate to one burst, by correlation under a flat-topped window.
//!
//! The window is flat, for the least noise, but its ends rise as two running means of whole pulse
//! periods do. That puts a double zero on every multiple of the tone, so the mean level and the
//! harmonics leak nothing into the fundamental, whatever the burst's length.

use num_complex::{Complex32, Complex64};

use super::burst::PROFILE_POINTS;
use crate::dsp::{Oscillator, find_line, sum_by, vectorized, widen};

/// A tone is sought this far from its nominal frequency: far enough to see that it is out of tolerance.
const SEARCH_SHARE: f64 = 0.09;
const SEARCH_BLOCK_S: f64 = 0.002;
/// Each running mean of the window's ends lasts the fewest whole periods that reach this.
const RAMP_S: f64 = 0.7e-3;
/// The window is at half height this far inside the burst, for both tones. Hum then leaks into both alike.
const HALF_HEIGHT_S: f64 = 0.95e-3;

/// The frequency near `nominal_hz` at which `samples` are strongest, and their amplitude there.
pub(super) fn find_tone(samples: &[f32], nominal_hz: f64, rate_hz: f64) -> (f64, f64) {
    let block = ((SEARCH_BLOCK_S * nominal_hz).round() * rate_hz / nominal_hz).round() as usize;
    let turns = Oscillator::new(0.0, -nominal_hz / rate_hz).take(samples.len());
    let blocks: Vec<Complex64> = vectorized(
        #[inline(always)]
        || {
            let mean = sum_by(samples, samples, |sample, _| sample) / samples.len() as f32;
            let mut blocks = Vec::new();
            for (samples, turns) in samples.chunks_exact(block).zip(turns.chunks_exact(block)) {
                let sum: Complex32 =
                    samples.iter().zip(turns).map(|(sample, turn)| turn * (sample - mean)).sum();
                blocks.push(widen(sum) * 2.0 / block as f64);
            }
            blocks
        },
    );
    let block_rate_hz = rate_hz / block as f64;
    let (frequency, amplitude) = find_line(&blocks, SEARCH_SHARE * nominal_hz / block_rate_hz);
    (nominal_hz + frequency * block_rate_hz, amplitude)
}

/// The Fourier series of one burst. Amplitudes are those of a sine wave.
pub(super) struct PulseFit {
    /// The window's length as noise sees it: the reciprocal of its noise bandwidth.
    pub length_s: f64,
    pub mean: f64,
    /// The fundamental, then the second and the third harmonic. One that the rate cannot hold is zero.
    pub harmonics: [Complex64; 3],
    /// The quadrature channel's part at the tone.
    pub quadrature: Complex64,
    /// The fundamental at equally spaced instants of the burst, each under a triangular window.
    pub profile: [Complex64; PROFILE_POINTS],
    /// The samples less the series.
    pub residual: Vec<f32>,
}

impl PulseFit {
    /// Fits the mean and the harmonics of `tone_hz` up to `top_hz`.
    pub fn new(samples: &[f32], quadrature: &[f32], tone_hz: f64, rate_hz: f64, top_hz: f64) -> Self {
        let turns = Oscillator::new(0.0, tone_hz / rate_hz).take(samples.len());
        vectorized(
            #[inline(always)]
            || {
                let weights = window(samples.len(), tone_hz, rate_hz);
                let mean = sum_by(samples, &weights, |sample, weight| sample * weight) / 2.0;
                let mut residual: Vec<f32> = samples.iter().map(|sample| sample - mean).collect();
                let weighted = product(&residual, &weights);
                let tone = Wave {
                    cos: turns.iter().map(|turn| turn.re).collect(),
                    sin: turns.iter().map(|turn| turn.im).collect(),
                };
                let (mut wave, mut harmonics) = (tone.clone(), [Complex64::ZERO; 3]);
                for index in 0..(top_hz / tone_hz) as usize {
                    let amplitude = wave.amplitude_in(&weighted);
                    wave.subtract(amplitude, &mut residual);
                    wave.turn_by(&tone);
                    if let Some(harmonic) = harmonics.get_mut(index) {
                        *harmonic = widen(amplitude);
                    }
                }
                Self {
                    length_s: 4.0 / f64::from(sum_by(&weights, &weights, |a, b| a * b)) / rate_hz,
                    mean: mean.into(),
                    harmonics,
                    quadrature: widen(tone.amplitude_in(&product(quadrature, &weights))),
                    profile: tone.profile_in(&residual).map(|left| harmonics[0] + widen(left)),
                    residual,
                }
            },
        )
    }
}

/// The weights of `count` samples. They sum to 2, so that a sine wave correlates to its amplitude.
#[inline(always)]
fn window(count: usize, tone_hz: f64, rate_hz: f64) -> Vec<f32> {
    let ramp = ((RAMP_S * tone_hz).ceil() * rate_hz / tone_hz) as f32;
    let middle = (count - 1) as f32 / 2.0;
    let half_height = middle + 0.5 - ramp.max((HALF_HEIGHT_S * rate_hz) as f32);
    let mut weights = vec![0.0; count];
    for (weight, index) in weights.iter_mut().zip(0i32..) {
        // The step response of two running means is a pair of parabolas.
        let inside = ((half_height - (index as f32 - middle).abs()) / ramp).clamp(-1.0, 1.0);
        *weight = 0.5 + inside - inside * inside.abs() / 2.0;
    }
    let total = sum_by(&weights, &weights, |weight, _| weight);
    weights.iter_mut().for_each(|weight| *weight *= 2.0 / total);
    weights
}

#[inline(always)]
fn product(a: &[f32], b: &[f32]) -> Vec<f32> {
    let mut product = a.to_vec();
    product.iter_mut().zip(b).for_each(|(a, b)| *a *= b);
    product
}

/// A complex sine wave, with its parts apart so that loops over it vectorize.
#[derive(Clone)]
struct Wave {
    cos: Vec<f32>,
    sin: Vec<f32>,
}

impl Wave {
    #[inline(always)]
    fn amplitude_in(&self, weighted: &[f32]) -> Complex32 {
        Complex32::new(sum_by(weighted, &self.cos, |a, b| a * b), -sum_by(weighted, &self.sin, |a, b| a * b))
    }

    /// Demodulates `samples`, and decimates the result by a second-order CIC response.
    #[inline(always)]
    fn profile_in(&self, samples: &[f32]) -> [Complex32; PROFILE_POINTS] {
        let step = samples.len() as f32 / (PROFILE_POINTS + 1) as f32;
        let (real, imaginary) = (product(samples, &self.cos), product(samples, &self.sin));
        let mut triangle = Vec::new();
        let mut profile = [Complex32::ZERO; PROFILE_POINTS];
        for (value, point) in profile.iter_mut().zip(1i32..) {
            let middle = point as f32 * step - 0.5;
            let start = (middle - step + 1.0) as usize;
            triangle.clear();
            triangle
                .extend((start as i32..=(middle + step) as i32).map(|at| step - (at as f32 - middle).abs()));
            let weighted = |part: &[f32]| sum_by(&part[start..], &triangle, |a, b| a * b);
            *value = Complex32::new(weighted(&real), -weighted(&imaginary)) * 2.0 / (step * step);
        }
        profile
    }

    #[inline(always)]
    fn subtract(&self, amplitude: Complex32, samples: &mut [f32]) {
        for ((sample, cos), sin) in samples.iter_mut().zip(&self.cos).zip(&self.sin) {
            *sample -= amplitude.re * cos - amplitude.im * sin;
        }
    }

    #[inline(always)]
    fn turn_by(&mut self, other: &Wave) {
        for ((cos, sin), (by_cos, by_sin)) in
            self.cos.iter_mut().zip(&mut self.sin).zip(other.cos.iter().zip(&other.sin))
        {
            (*cos, *sin) = (*cos * by_cos - *sin * by_sin, *cos * by_sin + *sin * by_cos);
        }
    }
}
