//! A quantiser with second-order error feedback, which rounds without biasing the ratio of the tones. A
//! "step" is one LSB of the output.
//!
//! Two steady pulse heights, each rounded to 8 bits, are off by tenths of a point of RDA. Dither would cure
//! that, but would fill the neighbouring channels with noise. So the quantiser accumulates, for each tone,
//! the error that rounding has added to its fundamental, and subtracts that from the height of the next
//! pulse. A second integrator keeps the accumulated error at zero. Without it, a slow drift of the error
//! would carry a part of it from one burst into the next.
//!
//! A rotating carrier crosses the quantiser's thresholds at many phases, so a small correction to a tall
//! pulse changes some samples. For a carrier of constant phase, or a faint pulse, it would change none or
//! all. These get a ramp of one step along each half of the pulse. The correction then moves the instant at
//! which the pulse changes between its two nearest steps.

use std::f32::consts::SQRT_2;
use std::f64::consts::{FRAC_PI_4, TAU};

use num_complex::{Complex32, Complex64};
use prmg_core::sample::SampleFormat;
use prmg_dsp::{ROUNDER, cos_cycles};

use super::Settings;
use crate::transmit::pulse_audio::{HalfFrame, Timing, edge_periods};

/// The anti-windup limit of the accumulated error, for a tone that is absent. Its unit is one step held for
/// half a pulse.
const MOST_ERROR_STEPS: f64 = 4.0;
/// The share of the accumulated error that each pulse adds to the second integrator. At 1 this is the
/// textbook second-order loop; a little less keeps it stable where a correction has more than its nominal
/// effect. It is fitted, and the test `the_least_level_that_is_taken_holds_rda` checks it.
const INTEGRAL_GAIN: f64 = 0.8;
/// The limit of the second integrator. It holds the steady rounding error, which is at most half a step.
const MOST_INTEGRAL_STEPS: f64 = 0.5;
/// The error is accumulated as an integer, with this many units per step, so that the order of summation does
/// not change it.
const ERROR_UNITS_PER_STEP: f32 = 4096.0;
/// The ramp's amplitude. It is just under half a step, so that the ramp alone leaves a zero sample zero.
const RAMP_PEAK_STEPS: f32 = 0.49;
/// Under this rate half a pulse has too few samples for a ramp.
const LEAST_RAMP_RATE_HZ: f64 = 40e3;
/// Up to this height, a pulse on a rotating carrier gets the ramp too. At an offset near a simple fraction of the rate,
/// such as a twelfth, the carrier has only a few phases, and a small correction alone would change no sample.
const FAINT_STEPS: f32 = 32.0;
/// A carrier counts as having a constant phase if eight times its offset aliases to less than this. The
/// square grid of I and Q values has eightfold symmetry.
const STILL_HZ: f64 = 5e3;
/// The carrier offsets at which the centre frequency lies near a tone's sideband, as multiples of the higher
/// tone.
const NEAR_A_TONE: std::ops::Range<f64> = 0.3..1.3;

#[derive(Clone, Debug)]
pub(super) struct Quantiser {
    timing: Timing,
    pulse_middle_periods: f64,
    steps_to_full_scale: f32,
    /// The output value nearest to zero, in steps: 0.5 for unsigned 8 bits, which cannot represent zero, and
    /// else 0.
    zero: f32,
    /// Pulses under this many steps get the ramp.
    ramped_below_steps: f32,
    ramp_peak_steps: f32,
    /// The pattern of rounding errors repeats at a rate near the tones', although the sample rate is far
    /// higher. The feedback then works poorly.
    has_slow_pattern: bool,
    /// The format cannot represent zero, and its DC offset of half a step falls on a sideband, where it
    /// counts as signal.
    has_dc_on_a_tone: bool,
    /// The accumulated error for each tone, and for each half of its pulses. With one sum for both halves, a
    /// faint pulse could come out lopsided, and its fundamental out of phase.
    error_sums: [[i64; 2]; 2],
    /// The second integrators, in steps.
    integrals: [[f64; 2]; 2],
    /// What is added to the height of each half of the current pulse, in steps.
    corrections: [f32; 2],
    next: u64,
}

impl Quantiser {
    /// `None` if the format has no steps, or the noise exceeds a step and so is a dither already.
    pub fn new(settings: &Settings, timing: &Timing, noise_rms: f64) -> Option<Self> {
        let (steps_to_full_scale, zero) = match settings.format {
            SampleFormat::Cu8 => (127.5, 0.5),
            SampleFormat::Cs8 => (128.0, 0.0),
            SampleFormat::Cs16 | SampleFormat::Audio => {
                (2f32.powi(settings.bits.unwrap_or(16).clamp(2, 16) as i32 - 1), 0.0)
            }
            _floats => return None,
        };
        let rate_hz = timing.sample_rate_hz();
        let aliased_cycles = 8.0 * settings.offset_hz / rate_hz;
        let aliased_hz = (aliased_cycles - aliased_cycles.round()).abs() * rate_hz;
        let ramped_below_steps = match aliased_hz {
            _ if rate_hz < LEAST_RAMP_RATE_HZ => 0.0,
            ..STILL_HZ => f32::INFINITY,
            _ => FAINT_STEPS,
        };
        let quantiser = Self {
            timing: *timing,
            pulse_middle_periods: 0.25 + edge_periods(timing) / 2.0,
            steps_to_full_scale,
            zero,
            ramped_below_steps,
            // In a format without a zero, a constant carrier lies on the diagonal, where a step is √2 long.
            ramp_peak_steps: RAMP_PEAK_STEPS
                * if zero != 0.0 && aliased_hz < STILL_HZ { SQRT_2 } else { 1.0 },
            has_slow_pattern: (1e-3..4.0 * STILL_HZ).contains(&aliased_hz) && rate_hz > 40.0 * STILL_HZ,
            has_dc_on_a_tone: zero != 0.0
                && NEAR_A_TONE.contains(&(settings.offset_hz.abs() / timing.highest_tone_hz())),
            error_sums: [[0; 2]; 2],
            integrals: [[0.0; 2]; 2],
            corrections: [0.0; 2],
            next: 0,
        };
        (noise_rms * f64::from(steps_to_full_scale) < 1.0).then_some(quantiser)
    }

    /// The best phase for a carrier at the centre. On the real axis only I is rounded. A format without a
    /// zero has an offset of half a step in both I and Q, so the carrier is put in line with that. The offset
    /// then adds the same to a pulse as to a pause, and even the plain magnitude has the right fundamental.
    pub fn best_phase(&self) -> Complex64 {
        Complex64::cis(if self.zero == 0.0 { 0.0 } else { FRAC_PI_4 })
    }

    pub fn bits(&self) -> u32 {
        (2.0 * self.steps_to_full_scale).log2().round() as u32
    }

    /// The least height of the stronger pulse at which every frame keeps `rda_percent` to 0.01 points. If the
    /// weaker pulse is under 1.5 steps, a few carrier offsets in a thousand miss that, by up to 0.07.
    ///
    /// More samples in a pulse make the correction finer. It works poorly if the weaker pulse is far under
    /// one step, or if `has_slow_pattern` is set. The numbers are fitted, and the test
    /// `the_least_level_that_is_taken_holds_rda` checks them.
    pub fn least_height(&self, rda_percent: f64) -> f64 {
        if self.has_dc_on_a_tone {
            return f64::INFINITY;
        }
        let steps = 11.0 * (250e3 / self.timing.sample_rate_hz()).powf(0.76).max(1.0);
        let is_hard = self.has_slow_pattern || (85.0..100.0).contains(&rda_percent.abs());
        steps * if is_hard { 8.0 } else { 1.0 } / f64::from(self.steps_to_full_scale)
    }

    pub fn round(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let half_frame = self.timing.half_frame_at(self.next);
            let half = half_frame.stretch_at(self.next, 1.0, self.pulse_middle_periods);
            // A part also ends where its pulse does, so that the pause after it takes the fast path for silence.
            let lit = half_frame.stretch_at(self.next, 1.0, 2.0 * self.pulse_middle_periods);
            let count = half.samples_from(self.next, lit.samples_from(self.next, samples.len()));
            let part;
            (part, samples) = samples.split_at_mut(count);

            let (tone, side) = (half_frame.tone.index(), usize::from(half.is_head));
            if self.next == half.first {
                self.begin_pulse(&half_frame, half.number);
            }
            if is_silent(part) {
                part.fill(Complex32::new(self.zero, self.zero) / self.steps_to_full_scale);
            } else {
                let first =
                    half_frame.periods_at(half.first) - half.number as f64 - self.pulse_middle_periods;
                let (skipped, periods_per_sample) =
                    ((self.next - half.first) as i32, 1.0 / half_frame.samples_per_period as f32);
                // The ramp changes its sign from pulse to pulse, and so adds nothing to the mean or the fundamental.
                let peak = self.ramp_peak_steps;
                let ramp = if half.number.is_multiple_of(2) { peak } else { -peak };
                let added = self.round_part(
                    part,
                    [self.corrections[side], ramp],
                    first as f32,
                    skipped,
                    periods_per_sample,
                );
                self.error_sums[tone][side] += added;
            }
            self.next += count as u64;
        }
    }

    /// Sets the corrections of pulse `number`, by proportional and integral feedback of its tone's error.
    fn begin_pulse(&mut self, half_frame: &HalfFrame, number: u64) {
        // One step, held through half a pulse, adds this much to the error: the integral of the
        // fundamental over a quarter period is a period over 2π.
        let per_step = f64::from(ERROR_UNITS_PER_STEP) * half_frame.samples_per_period / TAU;
        let (most, tone) = ((MOST_ERROR_STEPS * per_step) as i64, half_frame.tone.index());
        for side in 0..2 {
            let (error_sum, integral) = (&mut self.error_sums[tone][side], &mut self.integrals[tone][side]);
            *error_sum = (*error_sum).clamp(-most, most);
            let proportional_steps = -*error_sum as f64 / per_step;
            // In the pause after a burst no correction has any effect, so the integrator is held.
            if number < half_frame.pulses {
                *integral = (*integral + INTEGRAL_GAIN * proportional_steps)
                    .clamp(-MOST_INTEGRAL_STEPS, MOST_INTEGRAL_STEPS);
            }
            self.corrections[side] = (proportional_steps + *integral).clamp(-1.0, 1.0) as f32;
        }
    }

    /// Rounds `samples`, and returns the error that this added to the fundamental. They begin `skipped`
    /// samples after one that lies `first` periods from the middle of the pulse.
    fn round_part(
        &self,
        samples: &mut [Complex32],
        [correction, ramp]: [f32; 2],
        first: f32,
        skipped: i32,
        periods_per_sample: f32,
    ) -> i64 {
        let Self { steps_to_full_scale, zero, ramped_below_steps, .. } = *self;
        let step = 1.0 / steps_to_full_scale;
        let nearest = |value: f32| (value + ROUNDER) - ROUNDER;
        let added = prmg_dsp::vectorized(
            #[inline(always)]
            move || {
                let (mut added, mut index) = (0i32, skipped);
                for sample in samples {
                    let exact = *sample * steps_to_full_scale;
                    let inverse_height = 1.0 / (exact.norm_sqr() + 1e-20).sqrt();
                    let periods = first + index as f32 * periods_per_sample;
                    let fundamental = cos_cycles(periods - nearest(periods));
                    let slope = if ramped_below_steps * inverse_height > 1.0 { ramp } else { 0.0 };
                    let change = correction + slope * (1.0 - 8.0 * periods.abs());
                    // In the lower half of an edge the correction would work the wrong way.
                    let factor = 1.0 + if fundamental > 0.0 { change * inverse_height } else { 0.0 };
                    let wanted = exact * if factor > 0.0 { factor } else { 0.0 };
                    let rounded = Complex32::new(nearest(wanted.re), nearest(wanted.im));
                    *sample = Complex32::new(rounded.re + zero, rounded.im + zero) * step;

                    let error = rounded - exact;
                    let in_height = (error.re * exact.re + error.im * exact.im) * inverse_height;
                    let units = in_height * fundamental * ERROR_UNITS_PER_STEP;
                    added = added
                        .wrapping_add((units + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32);
                    index = index.wrapping_add(1);
                }
                added
            },
        );
        added.into()
    }
}

/// Whether all of `samples` are zero. Over half of the signal is silence, which needs no arithmetic.
fn is_silent(samples: &[Complex32]) -> bool {
    let parts: &[u32] = bytemuck::cast_slice(samples);
    // The shift drops the sign of a negative zero.
    prmg_dsp::vectorized(
        #[inline(always)]
        || parts.iter().fold(0, |bits, part| bits | part),
    ) << 1
        == 0
}
