//! Epoch folding: adds up the wide channel's samples by the tone's phase, which gives the mean pulse as a
//! Fourier series. Samples fall on ever other phases, so the sums resolve far less than one sample.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use num_complex::Complex64;

use super::excerpt::Excerpt;
use super::keyed::KeyedBurst;
use crate::dsp::{phasor, widen};

const BINS: usize = 1024;
/// Pulses need this many harmonics to show their duty. One sideband stands in for both to reach them.
pub(super) const LEAST_HARMONICS: usize = 3;

#[derive(Clone)]
pub(super) struct Fold {
    sums: Vec<Complex64>,
    weight: f64,
}

impl Default for Fold {
    fn default() -> Self {
        Self { sums: vec![Complex64::ZERO; BINS], weight: 0.0 }
    }
}

impl Fold {
    /// `gain` turns inverted audio upright.
    pub fn add(&mut self, excerpt: &Excerpt, burst: &KeyedBurst, gain: f64) {
        let (span_s, rate_hz) = (burst.tone_phase.span_s(), excerpt.wide_rate_hz);
        let [first, end] = [span_s.start, span_s.end].map(|time_s| (time_s * rate_hz).ceil() as usize);
        for (sample, index) in excerpt.wide.iter().zip(0usize..).take(end).skip(first) {
            let time_s = index as f64 / rate_hz;
            // The taper keeps the odd part of a period at the ends from counting.
            let share = (time_s - span_s.start) / (span_s.end - span_s.start);
            let weight = (share * (1.0 - share)).powi(2);
            let carrier_rad = burst.carrier_phase.as_ref().map_or(0.0, |phase| phase.at(time_s));
            let value = widen(*sample) * Complex64::from_polar(gain * weight, -carrier_rad);
            let place = (burst.tone_phase.at(time_s) / TAU).rem_euclid(1.0) * BINS as f64;
            self.sums[place as usize % BINS] += value * (1.0 - place.fract());
            self.sums[(place as usize + 1) % BINS] += value * place.fract();
            self.weight += weight;
        }
    }

    pub fn sum_of(folds: &[Fold]) -> Self {
        let sums = (0..BINS).map(|bin| folds.iter().map(|fold| fold.sums[bin]).sum()).collect();
        Self { sums, weight: folds.iter().map(|fold| fold.weight).sum() }
    }

    /// The series as far as `band`, in multiples of the tone, holds both sidebands; `None` of no bursts.
    pub fn harmonics(&self, band: &Range<f64>) -> Option<Harmonics> {
        let line = |number: f64| {
            let turns = (0..BINS).map(|bin| phasor(-number * bin as f64 / BINS as f64));
            // Sharing a sample between two bins is a triangular window, whose gain is sinc².
            let angle = (PI * number / BINS as f64).abs().max(f64::MIN_POSITIVE);
            let sum: Complex64 = self.sums.iter().zip(turns).map(|(sum, turn)| sum * turn).sum();
            sum / (self.weight * (angle.sin() / angle).powi(2))
        };
        let pair = |number: usize| {
            let [upper, lower] = [number as f64, -(number as f64)];
            match (number == 1 || band.contains(&upper), number == 1 || band.contains(&lower)) {
                (true, true) => Some([line(upper), line(lower)]),
                (true, false) if number <= LEAST_HARMONICS => Some([line(upper), line(upper).conj()]),
                (false, true) if number <= LEAST_HARMONICS => Some([line(lower).conj(), line(lower)]),
                _ => None,
            }
        };
        (self.weight > 0.0).then(|| Harmonics { mean: line(0.0), sidebands: (1..).map_while(pair).collect() })
    }
}

/// A periodic, complex waveform.
pub(super) struct Harmonics {
    pub mean: Complex64,
    /// The upper and the lower line of each harmonic, from the first up.
    pub sidebands: Vec<[Complex64; 2]>,
}

impl Harmonics {
    /// The waveform `turns` after the middle of a pulse.
    pub fn at(&self, turns: f64) -> Complex64 {
        let waves = self.sidebands.iter().zip(1..).map(|([upper, lower], number)| {
            let turn = phasor(f64::from(number) * turns);
            upper * turn + lower * turn.conj()
        });
        self.mean + waves.sum::<Complex64>()
    }
}
