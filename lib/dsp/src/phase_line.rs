//! A carrier's phase and frequency over a short time, as a least-squares line through its unwrapped phase.
//!
//! Sinusoidal phase modulation, seen for only a few of its cycles, tilts that line by far more than noise
//! does. So one sine wave is fitted together with the line, and is kept if it explains nearly all of the
//! line's residual. On evenly spaced values the terms are orthogonal or nearly so, and the fit has a closed
//! form. That keeps the search for the wave's frequency fast.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::{peak_offset, phasor};

/// The wave is kept if its residual has less than this share of the power of the plain line's. A phase that
/// walks at random hardly ever passes that.
const MOST_LEFT_SHARE: f64 = 0.05;
/// In fewer values than this, the five numbers of a line and a wave would fit anything.
const LEAST_VALUES: usize = 16;
/// The wave's frequency is sought in steps of this many cycles over the whole length.
const STEP_CYCLES: f64 = 0.2;

/// A straight line through evenly spaced phases.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PhaseLine {
    /// The phase in the middle of the values.
    pub middle_rad: f64,
    /// The slope: the change of phase from one value to the next.
    pub step_rad: f64,
    /// The mean square of the residuals.
    pub residual_rad2: f64,
}

impl PhaseLine {
    /// The line of zero phase, for phases that scatter about it with this mean square.
    pub fn flat(residual_rad2: f64) -> Self {
        Self { middle_rad: 0.0, step_rad: 0.0, residual_rad2 }
    }

    /// Fits unwrapped `phases`, allowing for sinusoidal phase modulation at one frequency within `waves`, in
    /// cycles per value.
    pub fn through(mut phases: Vec<f64>, waves: Range<f64>) -> Self {
        let plain = Self::take_from(&mut phases);
        let with_wave = |frequency: f64| plain.with_wave(&phases, frequency);
        let left = |frequency: f64| with_wave(frequency).residual_rad2;

        let mut step = STEP_CYCLES / phases.len() as f64;
        let tried = (0..=((waves.end.min(0.45) - waves.start) / step) as u32)
            .map(|at| waves.start + f64::from(at) * step);
        let least = tried.map(|frequency| (frequency, left(frequency))).min_by(|a, b| a.1.total_cmp(&b.1));
        let mut best = least.map_or(waves.start, |(frequency, _)| frequency);
        for _ in 0..4 {
            best += step * peak_offset(-left(best - step), -left(best), -left(best + step));
            step /= 4.0;
        }
        Some(with_wave(best))
            .filter(|fit| {
                phases.len() >= LEAST_VALUES && fit.residual_rad2 < MOST_LEFT_SHARE * plain.residual_rad2
            })
            .unwrap_or(plain)
    }

    /// Fits a plain line to unwrapped `phases` and subtracts it from them, which leaves the residuals.
    pub fn take_from(phases: &mut [f64]) -> Self {
        let count = phases.len() as f64;
        let places = || (0..).map(move |index| f64::from(index) - (count - 1.0) / 2.0);
        let middle_rad = phases.iter().sum::<f64>() / count;
        let moment: f64 = phases.iter().zip(places()).map(|(phase, place)| phase * place).sum();
        let step_rad = 12.0 * moment / (count * (count * count - 1.0));
        phases.iter_mut().zip(places()).for_each(|(phase, place)| *phase -= middle_rad + step_rad * place);
        Self {
            middle_rad,
            step_rad,
            residual_rad2: phases.iter().map(|left| left * left).sum::<f64>() / count,
        }
    }

    /// The joint fit of a line and a wave, given this line and its `residual`. About the middle, the cosine
    /// is even like the line's height and the sine is odd like its slope, so each is corrected by one alone.
    fn with_wave(&self, residual: &[f64], frequency: f64) -> Self {
        let count = residual.len() as f64;
        let (mut place, rotation) = (-(count - 1.0) / 2.0, phasor(frequency));
        let mut wave = phasor(place * frequency);
        let (mut overlap, mut cos_sum, mut sin_moment, mut cos_squares) = (Complex64::ZERO, 0.0, 0.0, 0.0);
        for left in residual {
            overlap += wave * left;
            cos_sum += wave.re;
            sin_moment += wave.im * place;
            cos_squares += wave.re * wave.re;
            (place, wave) = (place + 1.0, wave * rotation);
        }
        let (cos_height, sin_slope) = (cos_sum / count, 12.0 * sin_moment / (count * (count * count - 1.0)));
        let cos = overlap.re / (cos_squares - cos_height * cos_sum);
        let sin = overlap.im / (count - cos_squares - sin_slope * sin_moment);
        Self {
            middle_rad: self.middle_rad - cos * cos_height,
            step_rad: self.step_rad - sin * sin_slope,
            residual_rad2: self.residual_rad2 - (cos * overlap.re + sin * overlap.im) / count,
        }
    }
}

/// The unwrapped phases of `values` in radians: each lies within π of the one before.
pub fn unwrapped(values: impl IntoIterator<Item = Complex64>) -> Vec<f64> {
    let follow = |last_rad: &mut f64, value: Complex64| {
        *last_rad = value.arg() + TAU * ((*last_rad - value.arg()) / TAU).round();
        Some(*last_rad)
    };
    values.into_iter().scan(0.0, follow).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deep_wave_moves_neither_the_height_nor_the_slope() {
        for (depth_rad, frequency) in [(0.0, 0.1), (6.0, 0.04), (3.0, 0.083), (0.3, 0.31)] {
            let phase = |place: f64| 1.0 + 0.2 * place + depth_rad * (TAU * frequency * place + 0.7).sin();
            let values: Vec<_> = (-20..=20).map(|place| Complex64::cis(phase(f64::from(place)))).collect();
            let line = PhaseLine::through(unwrapped(values), 0.03..0.35);
            assert!((Complex64::cis(line.middle_rad) - Complex64::cis(1.0)).norm() < 1e-3, "{line:?}");
            assert!((line.step_rad - 0.2).abs() < 1e-3 && line.residual_rad2 < 1e-4, "{line:?}");
        }
    }
}
