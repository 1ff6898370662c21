//! A quantiser with second-order error feedback, which rounds without skewing the ratio of the tones.
//!
//! Two steady pulse heights, each rounded to 8 bits, are off by tenths of a point of RDA. Dither
//! would cure that, but fill the neighbouring channels with noise. So the quantiser accumulates, for
//! each tone, the error that rounding has added to its fundamental, and takes that off the height of
//! the next pulse. It also integrates that tally, which would otherwise follow a slow drift of the error and so
//! move a part of it from one burst into the next.
//!
//! A carrier that turns meets the steps at many heights, so a correction to a tall pulse has its effect. One that
//! stands still, or a faint pulse, would change only in jumps. There a ramp of one step along each half of the
//! pulse lets a correction move the instant at which the pulse changes between its two nearest steps.

use std::f32::consts::SQRT_2;
use std::f64::consts::{FRAC_PI_4, TAU};

use num_complex::{Complex32, Complex64};
use prmg_core::sample::SampleFormat;
use prmg_dsp::{ROUNDER, cos_cycles};

use super::Settings;
use crate::transmit::pulse_audio::{HalfFrame, Timing, edge_periods};

/// A tally of errors is limited to this many steps, each held for half a pulse, so that it cannot wind up
/// while a tone is absent.
const MOST_ERROR_STEPS: f64 = 4.0;
/// The share of a tally that each pulse adds to the integral. At 1 this is the textbook second-order loop; a little
/// less keeps it stable where a correction has more than its nominal effect. It is fitted, and the test
/// `the_least_level_that_is_taken_holds_rda` holds it.
const INTEGRAL_GAIN: f64 = 0.8;
/// The integral stands for the steady error of rounding, which is at most half a step.
const MOST_INTEGRAL_STEPS: f64 = 0.5;
/// The tally is an integer, in these units to a step, so that the order of its sum does not matter.
const TALLY_UNITS: f32 = 4096.0;
/// Just under half a step, so that the ramp alone makes no pulse out of nothing.
const RAMP_PEAK_STEPS: f32 = 0.49;
/// Under this rate half a pulse has too few samples for a ramp.
const LEAST_RAMP_RATE_HZ: f64 = 40e3;
/// Up to this height, a pulse on a turning carrier gets the ramp. At an offset near a simple fraction of the rate,
/// such as a twelfth, the carrier has only a few phases, and a small correction alone would change no sample.
const FAINT_STEPS: f32 = 32.0;
/// A carrier stands still if eight times its offset folds to less than this, as the steps have that symmetry.
const STILL_HZ: f64 = 5e3;
/// From well under the lower tone to well over the higher, as multiples of the higher.
const NEAR_A_TONE: std::ops::Range<f64> = 0.3..1.3;

#[derive(Clone, Debug)]
pub(super) struct Quantiser {
    timing: Timing,
    pulse_middle_periods: f64,
    steps_to_full_scale: f32,
    /// Where the step nearest to zero lies, in steps.
    zero: f32,
    /// Pulses under this many steps get the ramp.
    ramped_below_steps: f32,
    ramp_peak_steps: f32,
    /// The carrier meets the steps in a pattern that drifts about as fast as the tones, where it could be far faster.
    creeps: bool,
    /// The half step of a format without a zero lies on a sideband, and counts as signal.
    has_dc_on_a_tone: bool,
    /// For each tone, and each half of its pulses. With one tally for both halves, a faint pulse
    /// could come out lopsided, and its fundamental out of phase.
    tallies: [[i64; 2]; 2],
    /// The sums of those from pulse to pulse, as corrections in steps.
    integrals: [[f64; 2]; 2],
    /// What is added to the height of each half of the current pulse, in steps.
    corrections: [f32; 2],
    next: u64,
}

impl Quantiser {
    /// `None` if the format has no steps, or the noise spans them and so dithers by itself.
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
        let folded_turns = 8.0 * settings.offset_hz / rate_hz;
        let folded_hz = (folded_turns - folded_turns.round()).abs() * rate_hz;
        let ramped_below_steps = match folded_hz {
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
            // A format without a zero has a still carrier on the diagonal, where the steps lie further apart.
            ramp_peak_steps: RAMP_PEAK_STEPS * if zero != 0.0 && folded_hz < STILL_HZ { SQRT_2 } else { 1.0 },
            creeps: (1e-3..4.0 * STILL_HZ).contains(&folded_hz) && rate_hz > 40.0 * STILL_HZ,
            has_dc_on_a_tone: zero != 0.0
                && NEAR_A_TONE.contains(&(settings.offset_hz.abs() / timing.highest_tone_hz())),
            tallies: [[0; 2]; 2],
            integrals: [[0.0; 2]; 2],
            corrections: [0.0; 2],
            next: 0,
        };
        (noise_rms * f64::from(steps_to_full_scale) < 1.0).then_some(quantiser)
    }

    /// The best phase for a carrier at the centre. On the real axis only one part is rounded. A
    /// format without a zero leaves half a step in both parts; in line with the carrier, that adds
    /// the same to a pulse as to a pause, so even the plain magnitude has the right fundamental.
    pub fn best_phase(&self) -> Complex64 {
        Complex64::cis(if self.zero == 0.0 { 0.0 } else { FRAC_PI_4 })
    }

    pub fn bits(&self) -> u32 {
        (2.0 * self.steps_to_full_scale).log2().round() as u32
    }

    /// The least height of the stronger pulse at which every frame keeps `rda_percent` to 0.01 points. If the
    /// weaker pulse is under 1.5 steps, a few offsets in a thousand miss that, by up to 0.07.
    ///
    /// More samples in a pulse make the correction finer. A weaker pulse far under one step defies it, and so does
    /// a carrier that creeps over the steps. The numbers are fitted, and the test
    /// `the_least_level_that_is_taken_holds_rda` holds them.
    pub fn least_height(&self, rda_percent: f64) -> f64 {
        if self.has_dc_on_a_tone {
            return f64::INFINITY;
        }
        let steps = 11.0 * (250e3 / self.timing.sample_rate_hz()).powf(0.76).max(1.0);
        let is_hard = self.creeps || (85.0..100.0).contains(&rda_percent.abs());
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
                let (skipped, pace) =
                    ((self.next - half.first) as i32, 1.0 / half_frame.samples_per_period as f32);
                // The ramp turns round from pulse to pulse, and so adds nothing to the mean or the fundamental.
                let peak = self.ramp_peak_steps;
                let ramp = if half.number.is_multiple_of(2) { peak } else { -peak };
                let added =
                    self.round_part(part, [self.corrections[side], ramp], first as f32, skipped, pace);
                self.tallies[tone][side] += added;
            }
            self.next += count as u64;
        }
    }

    /// Sets the corrections of pulse `number`, by proportional and integral feedback of its tone's tallies.
    fn begin_pulse(&mut self, half_frame: &HalfFrame, number: u64) {
        // One step, held through half a pulse, adds this much to a tally: the integral of the
        // fundamental over a quarter period is a period over 2π.
        let per_step = f64::from(TALLY_UNITS) * half_frame.samples_per_period / TAU;
        let (most, tone) = ((MOST_ERROR_STEPS * per_step) as i64, half_frame.tone.index());
        for side in 0..2 {
            let (tally, integral) = (&mut self.tallies[tone][side], &mut self.integrals[tone][side]);
            *tally = (*tally).clamp(-most, most);
            let owed_steps = -*tally as f64 / per_step;
            // The pause after a burst has no pulses that could pay.
            if number < half_frame.pulses {
                *integral =
                    (*integral + INTEGRAL_GAIN * owed_steps).clamp(-MOST_INTEGRAL_STEPS, MOST_INTEGRAL_STEPS);
            }
            self.corrections[side] = (owed_steps + *integral).clamp(-1.0, 1.0) as f32;
        }
    }

    /// Returns what was added to the fundamental. The samples lie `skipped` on from one that is
    /// `first` periods from the middle of the pulse.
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
                    let units = in_height * fundamental * TALLY_UNITS;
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
