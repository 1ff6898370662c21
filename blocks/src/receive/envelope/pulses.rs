//! The shape of the pulses in the magnitude of one burst: their tops, their troughs and their duty cycle.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, TAU};

use num_complex::Complex32;

use super::fundamental::Fundamental;
use crate::dsp::{Oscillator, sum, sum_by};

/// A trough is where the cosine of the tone's phase is below this: the middle half of the time between pulses.
/// A top is where it is as far above zero.
const TROUGH_COSINE: f32 = -0.7;
/// The middle half of a trough is its bottom.
const BOTTOM_COSINE: f32 = -0.92;

/// Levels are mean magnitudes above the floor.
pub(super) struct PulseShape {
    pub trough: f64,
    pub bottom: f64,
    /// From 0.4 to 0.6.
    pub duty: f64,
    /// The height of square pulses with that duty cycle and the measured fundamental.
    pub rise: f64,
    /// The variance of the tops from one pulse to the next, which leaves out slow ripple.
    pub top_variance: f64,
}

impl PulseShape {
    /// Of the `magnitudes` of a burst, less the floor.
    pub fn of(magnitudes: &[f32], fundamental: Fundamental, rate_hz: f64) -> Self {
        let Fundamental { hz, phasor } = fundamental;
        let tone = Oscillator::new(phasor.arg() / TAU, hz / rate_hz).take(magnitudes.len());
        let mean_where = |values: &[f32], sign: f32, limit: f32| {
            let weight = |tone: Complex32| f32::from(sign * tone.re < limit);
            let count = sum_by(values, &tone, |_, tone| weight(tone));
            f64::from(sum_by(values, &tone, |value, tone| value * weight(tone)) / count.max(1.0))
        };
        let next_period = magnitudes.iter().skip((rate_hz / hz).round() as usize);
        let halved_squares: Vec<_> =
            magnitudes.iter().zip(next_period).map(|(a, b)| (a - b).powi(2) / 2.0).collect();

        // For a duty cycle d, the fundamental is 2/π·sin πd of the height. So the mean over the fundamental is
        // πd / (2 sin πd), which is close to π/4 + π/2·(d - 1/2).
        let (mean, bottom) = (
            f64::from(sum(magnitudes)) / magnitudes.len() as f64,
            mean_where(magnitudes, 1.0, BOTTOM_COSINE),
        );
        let duty = 0.5 + ((mean - bottom) / phasor.norm() - FRAC_PI_4) / FRAC_PI_2;
        let duty = if duty.is_nan() { 0.5 } else { duty.clamp(0.4, 0.6) };
        Self {
            trough: mean_where(magnitudes, 1.0, TROUGH_COSINE),
            bottom,
            duty,
            rise: FRAC_PI_2 * phasor.norm() / (PI * duty).sin(),
            top_variance: mean_where(&halved_squares, -1.0, TROUGH_COSINE),
        }
    }
}
