//! Finds a spread beacon: one whose carrier is not phase-coherent, so that its spectrum has no carrier line.
//!
//! The instantaneous power |x|² does not depend on the carrier's phase, so it still shows the keying tone. If
//! it does, the pulses' mean frequency is estimated from the phase of the autocorrelation (the pulse-pair
//! estimator of weather radar). Only the part of the autocorrelation that varies with the tone is used, so
//! noise and steady carriers drop out.

use std::borrow::Cow;
use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use prmg_dsp::{
    Oscillator, RealSpectrum, append_parts, hann, mean_square, noise_floor, peak_offset, sum, sum_by, widen,
};

use crate::receive::intake::{NARROW_RATE_HZ, WIDE_RATE_HZ};
use crate::signal::{TONE_TOLERANCE, Tone};

/// The least ratio of the tone's power to the noise floor, in the spectrum of |x|². It is set high so that a
/// coherent beacon is tracked by its carrier line, which is clear at a third of this.
const LEAST_PROMINENCE: f32 = 200.0;
/// The least modulation depth: the tone's amplitude in |x|² over the mean of |x|². Clean pulses have 4/π. A
/// strong steady carrier that beats with one of the beacon's lines makes a tone too, but a shallow one.
const LEAST_DEPTH: f32 = 0.2;
/// The largest power of the second harmonic, relative to the tone's. Pulses with the duty cycle d have
/// cos²(πd). Splatter from a neighbour has far more, as it peaks at both edges of each pulse.
const MOST_SECOND_SHARE: f32 = 0.7;
/// The DC spike beats with the beacon's lines too, so it is subtracted if it has more than this share of the
/// power.
const NOTABLE_SPIKE_SHARE: f32 = 0.02;
/// The floor is measured up to here, which holds both tones and their second harmonics.
const FLOOR_TOP_HZ: f64 = 5e3;
/// The frequency is refined over growing lags. Each is at most this many times the one before, so that the
/// earlier estimate resolves the whole cycles of its phase.
const LAG_RATIO: usize = 6;
/// A lag whose normalised autocorrelation is below this is ignored: the signal is too wide for its phase to
/// mean anything.
const LEAST_CORRELATION: f64 = 0.3;

/// A train of pulses at one of the two tones, as measured in |x|².
#[derive(Clone, Copy, Debug)]
pub(super) struct KeyedPower {
    /// The square of the pulse height.
    pub peak_power: f32,
    /// The tone's power over the noise floor, in the spectrum of |x|².
    pub prominence: f32,
    /// The pulses' mean frequency, relative to the centre of the samples' band.
    pub mean_hz: f64,
}

/// The detector's working memory, which is reused from call to call.
#[derive(Default)]
pub(super) struct PulseFinder {
    spectrum: Option<RealSpectrum>,
    window: Vec<f32>,
    powers: Vec<f32>,
    bins: Vec<f32>,
}

impl PulseFinder {
    /// The pulses in 10 to 30 ms of `samples`, if they stand well out of the noise. `spike_hz` is the
    /// frequency of the radio's DC spike in them.
    pub fn find(&mut self, samples: &[Complex32], rate_hz: f64, spike_hz: f64) -> Option<KeyedPower> {
        let samples = &*without_line(samples, spike_hz / rate_hz);
        let block = ((rate_hz / NARROW_RATE_HZ) as usize).max(1);
        let block_rate_hz = rate_hz / block as f64;
        let mut block_powers = Vec::new();
        for run in samples.chunks(256 * block) {
            self.powers.clear();
            append_parts(run, &mut self.powers, |sample| sample.norm_sqr());
            block_powers.extend(self.powers.chunks_exact(block).map(|powers| sum(powers) / block as f32));
        }
        let (tone_hz, prominence) = self.strongest_tone(&block_powers, block_rate_hz)?;

        // A windowed DFT at the tone. Applied to any series of block values, it picks out the part that
        // varies with the tone.
        let mut weights = Oscillator::new(0.0, -tone_hz / block_rate_hz).take(block_powers.len());
        weights.iter_mut().zip(&self.window).for_each(|(weight, window)| *weight *= window);
        let tone: Complex32 = weights.iter().zip(&block_powers).map(|(weight, power)| weight * power).sum();
        // The factor 4 gives the tone's amplitude: the Hann window halves the sum, and so does a one-sided DFT.
        let tone_power = 4.0 * tone.norm() / block_powers.len() as f32;
        if tone_power < LEAST_DEPTH * sum(&block_powers) / block_powers.len() as f32 {
            return None;
        }
        let keyed_correlation = |lag: usize| -> Complex64 {
            let blocks = samples.chunks_exact(block).zip(samples[lag..].chunks_exact(block));
            let weighted = blocks.zip(&weights).map(|((early, late), weight)| {
                let products: Complex32 =
                    early.iter().zip(late).map(|(early, late)| early.conj() * late).sum();
                widen(products * (weight / tone).re)
            });
            weighted.sum::<Complex64>() / block as f64
        };

        let longest_lag = ((rate_hz / WIDE_RATE_HZ) as usize).max(1);
        let next_lag = |lag: &usize| (*lag < longest_lag).then(|| longest_lag.min(lag * LAG_RATIO));
        let mean_hz = std::iter::successors(Some(1), next_lag).fold(0.0, |mean_hz, lag| {
            let rad_per_hz = TAU * lag as f64 / rate_hz;
            let residual = keyed_correlation(lag) * Complex64::cis(-mean_hz * rad_per_hz);
            mean_hz + if residual.norm() > LEAST_CORRELATION { residual.arg() / rad_per_hz } else { 0.0 }
        });
        // Square pulses have a fundamental of 2/π of their height.
        let peak_power = std::f32::consts::FRAC_PI_2 * tone_power;
        Some(KeyedPower { peak_power, prominence, mean_hz })
    }

    /// The frequency and the prominence of the stronger tone in `values`.
    fn strongest_tone(&mut self, values: &[f32], rate_hz: f64) -> Option<(f64, f32)> {
        let length = values.len().next_power_of_two().max(RealSpectrum::SHORTEST);
        self.spectrum.take_if(|spectrum| spectrum.len() != length);
        if self.window.len() != values.len() {
            self.window = hann(values.len());
        }
        // Scaled to its mean, the square of a faint signal's power does not underflow.
        let mean = sum(values) / values.len() as f32;
        let mut windowed: Vec<_> =
            values.iter().zip(&self.window).map(|(value, weight)| (value / mean - 1.0) * weight).collect();
        windowed.resize(length, 0.0);
        self.spectrum.get_or_insert_with(|| RealSpectrum::new(length)).power(&mut windowed, &mut self.bins);

        let (bins, bin_hz) = (&self.bins, rate_hz / length as f64);
        let bin = |hz: f64| (hz / bin_hz).round() as usize;
        let near =
            |tone: Tone| bin(tone.hz() * (1.0 - TONE_TOLERANCE))..=bin(tone.hz() * (1.0 + TONE_TOLERANCE));
        let peak = Tone::BOTH.into_iter().flat_map(near).max_by(|a, b| bins[*a].total_cmp(&bins[*b]))?;
        let prominence = bins[peak] / noise_floor(&[&bins[..bin(FLOOR_TOP_HZ)]]);
        let [before, at, after] = [peak - 1, peak, peak + 1].map(|bin| f64::from(bins[bin]).ln());
        let second = bins[2 * peak - 1..=2 * peak + 1].iter().copied().fold(0.0, f32::max);
        (prominence > LEAST_PROMINENCE && second < MOST_SECOND_SHARE * bins[peak])
            .then(|| ((peak as f64 + peak_offset(before, at, after)) * bin_hz, prominence))
    }
}

/// `samples` with the steady line at `frequency` (cycles per sample) subtracted, if it holds a notable share
/// of their power.
fn without_line(samples: &[Complex32], frequency: f64) -> Cow<'_, [Complex32]> {
    let (mut mixer, mut total, mut run) = (Oscillator::new(0.0, -frequency), Complex32::ZERO, Vec::new());
    for chunk in samples.chunks(4096) {
        chunk.clone_into(&mut run);
        mixer.mix(&mut run);
        total += Complex32::new(
            sum_by(&run, &run, |sample, _| sample.re),
            sum_by(&run, &run, |sample, _| sample.im),
        );
    }
    let line = total / samples.len() as f32;
    if line.norm_sqr() <= NOTABLE_SPIKE_SHARE * 2.0 * mean_square(bytemuck::cast_slice(samples)) {
        return samples.into();
    }
    let mut cleaned = Oscillator::new(0.0, frequency).take(samples.len());
    cleaned.iter_mut().zip(samples).for_each(|(value, sample)| *value = sample - *value * line);
    cleaned.into()
}

#[cfg(test)]
mod tests {
    use prmg_truth::{Signal, carrier};

    use super::*;

    #[test]
    fn pulses_of_any_phase_give_their_height_and_frequency_beside_a_steady_carrier() {
        for (rate_hz, offset_hz) in [(62.5e3, -21e3), (250e3, 70e3), (4e6, -1.3e6)] {
            let scrambled = |time_s: f64| [Complex64::cis(1e3 * (2100.0 * time_s + 0.25).floor().powi(2)); 2];
            let mut samples =
                Signal::new(rate_hz, 0.0).at(offset_hz).in_noise(75.0).faded(scrambled).iq(0.025);
            samples.iter_mut().enumerate().for_each(|(n, sample)| *sample += carrier(0.1, 9e3, rate_hz, n));
            let pulses = PulseFinder::default().find(&samples, rate_hz, 0.0).unwrap();
            assert!((pulses.mean_hz - offset_hz).abs() < 1500.0, "{pulses:?} at {rate_hz} S/s");
            assert!((pulses.peak_power.sqrt() / 0.3 - 1.0).abs() < 0.05, "{pulses:?} at {rate_hz} S/s");
        }
    }

    #[test]
    fn silence_and_a_steady_carrier_hold_no_pulses() {
        for amplitude in [0.0, 0.2] {
            let samples: Vec<_> = (0..4800).map(|n| carrier(amplitude, 7001.0, 192e3, n)).collect();
            assert!(PulseFinder::default().find(&samples, 192e3, 0.0).is_none());
        }
    }
}
