//! Feed-forward carrier recovery for one burst, which rotates the burst onto the real axis.
//!
//! One frequency and one phase for the whole burst add the least noise, and are tried first. When
//! the phase wanders more than noise explains, as a poor oscillator's does, it is followed with as
//! short a window as the signal's strength allows.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};
use prmg_dsp::{
    Oscillator, PhaseLine, find_line, phasor, sum_by, unwrapped, vectorized, widen, with_vectors,
};
use pulp::Simd;

use crate::receive::burst_phase::SWINGS_HZ;
use crate::stream::{CarrierPhase, Recovery};

/// The burst is summed in this many blocks, of about 2 ms.
const BLOCKS: usize = 16;
/// The carrier is sought this far from the tuning.
const RANGE_HZ: f64 = 120.0;
/// A carrier's measured frequency is used only above this signal-to-noise ratio.
const SIGNIFICANCE: f64 = 12.0;
/// A line is the carrier if it has this share of the burst's power.
const LEAST_LINE_SHARE: f64 = 0.5;
/// Pulses with random phases show such a line now and then, so it takes this many to prove a steady carrier.
const STEADY_LINES: u32 = 2;
/// The phase is tracked if its wander exceeds the noise by the first factor, and would cost the second share of
/// the amplitude.
const WANDER_OVER_NOISE: f64 = 2.5;
const WANDER_LOSS: f64 = 6e-4;
/// The window that follows the phase has this signal-to-noise ratio, and spans a pulse of either tone.
const WINDOW_SNR: f64 = 12.0;
const SHORTEST_HALF_WINDOW_S: f64 = 0.8e-3;

/// Between pulses, this share of the pulse height stands in for the signal when the quadrature power is put back.
/// It is fitted to make the errors of both strong and weak signals least.
const STAND_IN_SHARE: f32 = 0.6;

/// What is learnt of a burst's carrier. The first two are `None` unless it is strong enough to show them.
pub(super) struct Recovered {
    /// From the input's centre.
    pub offset_hz: Option<f64>,
    /// In the samples as they were given.
    pub phase: Option<CarrierPhase>,
    pub recovery: Recovery,
    /// How far the mean frequency of a followed carrier lies from the tuning; zero for one that is not followed.
    pub detuning_hz: f64,
}

pub(super) struct Carrier {
    rate_hz: f64,
    /// The last frequency that was believed, from the input's centre.
    last_offset_hz: Option<f64>,
    /// How many more bursts must show one line before a carrier that had none counts as steady again.
    lines_wanted: u32,
}

impl Carrier {
    pub fn new(rate_hz: f64) -> Self {
        Self { rate_hz, last_offset_hz: None, lines_wanted: 0 }
    }

    /// Rotates `samples` so that the burst in `samples[inside]` is real.
    pub fn recover(
        &mut self,
        samples: &mut [Complex32],
        inside: Range<usize>,
        tuned_hz: f64,
        noise_power: f32,
    ) -> Recovered {
        let block = inside.len() / BLOCKS;
        let first = inside.start + inside.len() % BLOCKS / 2;
        let mut blocks = [Complex64::ZERO; BLOCKS];
        with_vectors!(|simd| {
            for (mean, run) in blocks.iter_mut().zip(samples[first..].chunks(block.max(1))) {
                *mean = widen(sum_of(simd, run)) / run.len() as f64;
            }
        });
        let block_noise = f64::from(noise_power) / block as f64;
        let block_rate_hz = self.rate_hz / block as f64;

        let (frequency, amplitude) = find_line(&blocks, RANGE_HZ / block_rate_hz);
        let believed = amplitude * amplitude > SIGNIFICANCE * block_noise / BLOCKS as f64;
        // Frequency modulation leaves no line that is the carrier, and then the tuner knows its middle best.
        let power = blocks.iter().map(Complex64::norm_sqr).sum::<f64>() / BLOCKS as f64 - block_noise;
        let is_one_line = amplitude * amplitude >= LEAST_LINE_SHARE * power;
        let is_spread = power > WINDOW_SNR * block_noise && !is_one_line;
        let offset_hz =
            believed.then_some(tuned_hz + if is_spread { 0.0 } else { frequency * block_rate_hz });
        self.last_offset_hz =
            offset_hz.or(self.last_offset_hz.filter(|last_hz| (last_hz - tuned_hz).abs() < RANGE_HZ));
        let step_cycles = self.last_offset_hz.map_or(0.0, |offset_hz| (offset_hz - tuned_hz) / self.rate_hz);

        let (mut rotation, step) = (
            phasor(-step_cycles * (first as f64 + (block as f64 - 1.0) / 2.0)),
            phasor(-step_cycles * block as f64),
        );
        for value in &mut blocks {
            *value *= rotation;
            rotation *= step;
        }
        let line = blocks.iter().sum::<Complex64>() / BLOCKS as f64;
        let line_cycles = line.arg() / TAU;
        Oscillator::new(-line_cycles, -step_cycles).mix(samples);

        let axis = phasor(-line_cycles);
        let across = blocks.iter().map(|value| (value * axis).im.powi(2)).sum::<f64>() / (BLOCKS - 2) as f64;
        let shortest = SHORTEST_HALF_WINDOW_S * self.rate_hz;
        let half_window =
            (WINDOW_SNR * f64::from(noise_power) / power.max(f64::MIN_POSITIVE) / 1.5).max(shortest);
        let wanders = believed && across > WANDER_OVER_NOISE * block_noise / 2.0 + 2.0 * WANDER_LOSS * power;
        let is_followed = wanders && half_window < inside.len() as f64 / 4.0;
        let burst = if is_followed { &samples[inside.clone()] } else { &[] };
        let advance: Complex32 = burst.array_windows().map(|[early, late]| early.conj() * late).sum();
        let detuning_hz = f64::from(advance.arg()) / TAU * self.rate_hz;
        // The line through the remaining phase, the number of samples between its values, and the number averaged
        // in each.
        let (left, step, window) = if is_followed {
            let step = half_window as usize;
            let reference = follow_phase(samples, inside.clone(), step, noise_power);
            let line = followed_line(&reference[inside.clone()], step, self.rate_hz);
            // A triangular window gathers the noise of a flat one that is 1.5 of its halves long.
            (line, step, 1.5 * step as f64)
        } else {
            let residual_rad2 = across / line.norm_sqr();
            (PhaseLine::flat(residual_rad2), block, block as f64)
        };
        let noise_rad2 = f64::from(noise_power) / (2.0 * window * power.max(line.norm_sqr()));
        let middle_cycles = line_cycles + step_cycles * (inside.start + inside.end - 1) as f64 / 2.0;
        let phase = believed.then(|| {
            CarrierPhase::of(left, self.rate_hz / step as f64, inside.len() as f64 / self.rate_hz, noise_rad2)
                .before_mixer(middle_cycles, step_cycles * self.rate_hz)
        });
        // Both tones have one oscillator, so the stronger burst tells what the weaker one cannot show.
        let recovery = match (self.lines_wanted > 0 && half_window > 1.5 * shortest, is_followed) {
            (true, _) => Recovery::Unresolved,
            (false, true) => Recovery::Followed,
            (false, false) => Recovery::Coherent,
        };
        let shown_lines = u32::from(believed && is_one_line);
        self.lines_wanted =
            if is_spread { STEADY_LINES } else { self.lines_wanted.saturating_sub(shown_lines) };
        Recovered { offset_hz, phase, recovery, detuning_hz }
    }
}

#[inline(always)]
fn sum_of<S: Simd>(simd: S, samples: &[Complex32]) -> Complex32 {
    let (whole, rest) = S::as_simd_c32s(samples);
    let mut sums = simd.partial_load_c32s(rest);
    for vector in whole {
        sums = simd.add_c32s(sums, *vector);
    }
    simd.reduce_sum_c32s(sums)
}

/// The line through the phase of `reference`, from values that lie `step` apart around its middle. Its ends
/// are left out, where the window reached past the burst.
fn followed_line(reference: &[Complex32], step: usize, rate_hz: f64) -> PhaseLine {
    let (last, each_side) = (reference.len() - 1, reference.len() / (2 * step) - 1);
    let values = (0..=2 * each_side).map(|index| {
        let [early, late] =
            [last / 2, last.div_ceil(2)].map(|middle| middle + index * step - each_side * step);
        // The mean over a step keeps what the window passes of the pulses from folding down to a slow wave.
        let around =
            |middle: usize| reference[middle - step / 2..=middle + step / 2].iter().sum::<Complex32>();
        widen(around(early) + around(late))
    });
    let step_s = step as f64 / rate_hz;
    PhaseLine::through(unwrapped(values), SWINGS_HZ.start * step_s..SWINGS_HZ.end * step_s)
}

/// Rotates each sample back by the phase of its neighbours under a triangular window. Returns those windowed
/// sums.
fn follow_phase(
    samples: &mut [Complex32],
    inside: Range<usize>,
    half_window: usize,
    noise_power: f32,
) -> Vec<Complex32> {
    let smooth = |values: &[Complex32], ahead: usize| -> Vec<Complex32> {
        let at =
            |index: Option<usize>| index.and_then(|index| values.get(index)).copied().unwrap_or_default();
        let sums = (0..values.len() + ahead).scan(Complex32::ZERO, |sum, index| {
            *sum += at(Some(index)) - at(index.checked_sub(half_window));
            Some(*sum)
        });
        sums.skip(ahead).collect()
    };
    let reference = smooth(&smooth(samples, half_window / 2), (half_window - 1) / 2);
    vectorized(
        #[inline(always)]
        || {
            for (sample, reference) in samples.iter_mut().zip(&reference) {
                // A sample's own noise would pull its reference along, and lift the level between pulses.
                let reference = reference - *sample * half_window as f32;
                *sample *= reference.conj() / (reference.norm_sqr().sqrt() + f32::MIN_POSITIVE);
            }
            // What wander the window misses takes amplitude from the real part into the imaginary
            // one. It is put back, less what noise alone puts there. Between pulses the real part
            // is no measure of the signal, and a share of the pulse height stands in for it.
            let (burst, noise) = (&samples[inside], noise_power / 2.0);
            let squares = sum_by(burst, burst, |sample, _| sample.re * sample.re - noise);
            let least = STAND_IN_SHARE * squares / sum_by(burst, burst, |sample, _| sample.re);
            let least = if least.is_finite() { least.max(0.0) } else { 0.0 };
            for sample in samples.iter_mut() {
                let along = if sample.re > least { sample.re } else { least };
                sample.re += (along * along + sample.im * sample.im).sqrt() - (along * along + noise).sqrt();
            }
        },
    );
    reference
}
