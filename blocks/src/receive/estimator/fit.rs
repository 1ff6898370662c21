//! Fits a periodic wave to one burst.
//!
//! The window is flat, for the least noise, but its ends rise as two running means of whole pulse
//! periods do. That puts a double zero on every multiple of the tone, so the mean level and the
//! harmonics leak nothing into the fundamental, whatever the burst's length.

use num_complex::{Complex32, Complex64};

use crate::dsp::{Oscillator, find_line, sum_by, vectorized};

/// A tone is sought this far from its nominal frequency: far enough to see that it is out of tolerance.
const SEARCH_SHARE: f64 = 0.05;
const SEARCH_BLOCK_S: f64 = 0.002;
/// Each running mean of the window's ends lasts the fewest whole periods that reach this.
const RAMP_S: f64 = 0.7e-3;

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
                blocks.push(Complex64::new(sum.re.into(), sum.im.into()) * 2.0 / block as f64);
            }
            blocks
        },
    );
    let block_rate_hz = rate_hz / block as f64;
    let (frequency, amplitude) = find_line(&blocks, SEARCH_SHARE * nominal_hz / block_rate_hz);
    (nominal_hz + frequency * block_rate_hz, amplitude)
}

/// A burst under the window, with the fitted wave taken out.
pub(super) struct Fit {
    pub tone_hz: f64,
    /// The window's length as noise sees it.
    pub length_s: f64,
    pub mean: f64,
    pub fundamental: Complex64,
    pub slope_per_s: Complex64,
    /// The fundamental's second derivative in time. It is measured, but stays in what is left.
    pub bend_per_s2: Complex64,
    pub second_harmonic: f64,
    /// The quadrature channel's part at the tone, referred to the same phase as `fundamental`.
    pub quadrature: Complex64,
    /// The samples less the fitted wave.
    pub left: Vec<f32>,
    /// The real part is `left`, the imaginary part the quadrature channel; both under the
    /// window, and scaled so that a sine wave's bin in their transform is its amplitude.
    pub leftover: Vec<Complex32>,
    /// The window's variance in time.
    spread_s2: f64,
}

impl Fit {
    /// Fits the mean, the fundamental with its slope, and the harmonics up to `top_hz`.
    pub fn new(samples: &[f32], quadrature: &[f32], tone_hz: f64, rate_hz: f64, top_hz: f64) -> Self {
        let count = samples.len();
        let turns = Oscillator::new(0.0, tone_hz / rate_hz).take(count);
        let ramp = ((RAMP_S * tone_hz).ceil() * rate_hz / tone_hz) as f32;
        vectorized(
            #[inline(always)]
            || {
                let middle = (count - 1) as f32 / 2.0;
                let (mut times, mut weights) = (vec![0.0; count], vec![0.0; count]);
                for ((time, weight), index) in times.iter_mut().zip(&mut weights).zip(0i32..) {
                    *time = index as f32 - middle;
                    let rise = ((middle + 0.5 - time.abs()) / ramp).min(2.0);
                    *weight =
                        if rise < 1.0 { rise * rise / 2.0 } else { 1.0 - (2.0 - rise) * (2.0 - rise) / 2.0 };
                }
                let total = sum_by(&weights, &weights, |weight, _| weight);
                weights.iter_mut().for_each(|weight| *weight *= 2.0 / total);
                let spread = sum_by(&weights, &times, |weight, time| weight * time * time) / 2.0;

                let weighted = product(samples, &weights);
                let mean = sum_by(&weighted, &weighted, |value, _| value) / 2.0;
                let mut left: Vec<f32> = samples.iter().map(|sample| sample - mean).collect();
                let first = Wave {
                    cos: turns.iter().map(|turn| turn.re).collect(),
                    sin: turns.iter().map(|turn| turn.im).collect(),
                };
                let weighted = product(&left, &weights);
                let fundamental = first.amplitude_in(&weighted);
                let slope = first.amplitude_in(&product(&weighted, &times)) / spread;
                for (((left, cos), sin), time) in left.iter_mut().zip(&first.cos).zip(&first.sin).zip(&times)
                {
                    *left -=
                        (fundamental.re + slope.re * time) * cos - (fundamental.im + slope.im * time) * sin;
                }
                let parabola: Vec<f32> = times.iter().map(|time| time * time - spread).collect();
                let bend = first.amplitude_in(&product(&weighted, &parabola)) * 4.0
                    / sum_by(&weights, &parabola, |weight, value| weight * value * value);
                let (mut wave, mut second_harmonic) = (first.clone(), 0.0);
                for harmonic in 2..=(top_hz / tone_hz) as u32 {
                    wave.turn_by(&first);
                    let amplitude = wave.amplitude_in(&weighted);
                    for ((left, cos), sin) in left.iter_mut().zip(&wave.cos).zip(&wave.sin) {
                        *left -= amplitude.re * cos - amplitude.im * sin;
                    }
                    if harmonic == 2 {
                        second_harmonic = amplitude.norm();
                    }
                }

                let quadrature = product(quadrature, &weights);
                let mut leftover: Vec<_> =
                    left.iter().zip(&weights).map(|(left, weight)| Complex32::from(left * weight)).collect();
                leftover
                    .iter_mut()
                    .zip(&quadrature)
                    .for_each(|(leftover, quadrature)| leftover.im = *quadrature);
                let wide = |value: Complex32| Complex64::new(value.re.into(), value.im.into());
                Self {
                    tone_hz,
                    length_s: 4.0 / f64::from(sum_by(&weights, &weights, |a, b| a * b)) / rate_hz,
                    mean: mean.into(),
                    fundamental: wide(fundamental),
                    slope_per_s: wide(slope) * rate_hz,
                    bend_per_s2: wide(bend) * rate_hz * rate_hz,
                    second_harmonic: second_harmonic.into(),
                    quadrature: wide(first.amplitude_in(&quadrature)),
                    left,
                    leftover,
                    spread_s2: f64::from(spread) / (rate_hz * rate_hz),
                }
            },
        )
    }

    /// How far the tone lies above the frequency that was fitted, from the slope of its phase.
    pub fn frequency_error_hz(&self) -> f64 {
        (self.slope_per_s / self.fundamental).im / std::f64::consts::TAU
    }

    /// The fundamental's amplitude as a fit at its very frequency would give it.
    pub fn amplitude_on_frequency(&self) -> f64 {
        let slip_rad2 = (std::f64::consts::TAU * self.frequency_error_hz()).powi(2) * self.spread_s2;
        self.fundamental.norm() * (1.0 + slip_rad2.min(0.1) / 2.0)
    }
}

#[inline(always)]
fn product(a: &[f32], b: &[f32]) -> Vec<f32> {
    let mut product = a.to_vec();
    product.iter_mut().zip(b).for_each(|(a, b)| *a *= b);
    product
}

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

    #[inline(always)]
    fn turn_by(&mut self, other: &Wave) {
        for ((cos, sin), (by_cos, by_sin)) in
            self.cos.iter_mut().zip(&mut self.sin).zip(other.cos.iter().zip(&other.sin))
        {
            (*cos, *sin) = (*cos * by_cos - *sin * by_sin, *cos * by_sin + *sin * by_cos);
        }
    }
}
