//! The magnitude detector: the true envelope of one slot in the wide channel, as an aircraft's diode gives it.
//!
//! It does not depend on the carrier's phase or frequency. But noise lifts the magnitude between the pulses
//! more than on them (the Rice bias). The silences around the burst measure that floor, and the pulses are
//! scaled back to the height that they have without it.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI, TAU};
use std::ops::Range;

use num_complex::Complex32;

use super::fundamental::Fundamental;
use super::spike::Spike;
use crate::dsp::{
    CIC_EQUALISER_NOISE_SHARE, Downconverter, Oscillator, Polyphase, append_parts, cic_equaliser,
    mean_square, sum, sum_by,
};
use crate::sample::SampleFormat;
use crate::signal::Tone;
use crate::stream::{Rectified, Tuning, Wide};

/// The scaling is exact for square pulses. Sloping edges, and the approximation of the Rice mean, miss about
/// this share of it.
const SCALING_DOUBT: f64 = 0.03;
/// A leak adds to the pulses by the cosine of its phase, which is unknown. Twice this share of it is a bound.
const LEAK_DOUBT: f64 = 0.6;
/// The wide floor holds more than noise if it exceeds what the narrow channel's foretells by this ratio.
const FOREIGN_FLOOR_RATIO: f64 = 1.5;
/// Noise alone gives pulses of a small height, where the scaling is steep. Their share of the measured height
/// is about this many times the square of its relative noise.
const FAINT_DOUBT: f64 = 16.0;
/// Stands in for a rise of zero, so that digital silence has a scale.
const LEAST_RISE: f64 = 1e-20;
/// Square pulses have 0.81 of their alternating power in the fundamental.
const LEAST_FUNDAMENTAL_SHARE: f64 = 0.4;
/// A trough is where the cosine of the tone's phase is below this: the middle half of the time between pulses.
const TROUGH_COSINE: f32 = -0.7;
/// The middle half of that is its bottom.
const BOTTOM_COSINE: f32 = -0.92;
/// A level at the bottom counts beyond this many standard errors of the floor. It has about as much noise again.
const PEDESTAL_SIGMAS: f64 = 3.0;
/// A radio's filter makes the edges ring, and rectified ringing takes from the fundamental. Behind a brick wall
/// an edge rings as 1/(2π²Bt), which takes about twice what it adds to the troughs.
const RINGING_PER_TROUGH: f64 = 2.0;
/// That loss as a share of the height, over the tone's share of the sample rate. Short filters ring too briefly
/// to reach the troughs, so the first is always assumed. More than the second is the pulses' own shape.
const RINGING: [f64; 2] = [0.1, 0.6];

/// Where a burst lies in its slot, in narrow samples.
pub(super) struct Layout {
    pub tone: Tone,
    pub length: usize,
    pub inside: Range<usize>,
    /// Before and after the burst. The second reaches past the slot.
    pub silences: [Range<usize>; 2],
}

/// What the narrow channel tells.
#[derive(Clone, Copy)]
pub(super) struct Background {
    /// The mean power of a sample between the bursts.
    pub power: f64,
    /// The amplitude of steady carriers.
    pub leak: f64,
    /// Whether the noise is as strong above the carrier as below it.
    pub is_flat: bool,
    /// The share of the pulses' power that lies across the carrier.
    pub quadrature_share: f64,
}

/// The true envelope of a slot. Amplitudes are those of the fundamental.
pub(super) struct Envelope {
    /// At the narrow rate, with zero at the floor.
    pub samples: Vec<f32>,
    pub fundamental: Fundamental,
    /// The standard uncertainty of the amplitude from all but noise.
    pub doubt: f64,
    pub rectified: Rectified,
}

/// The magnitude where there is no pulse.
#[derive(Clone, Copy)]
struct Floor {
    mean: f64,
    power: f64,
    count: f64,
}

impl Floor {
    fn of(magnitudes: &[f32]) -> Option<Self> {
        let count = magnitudes.len() as f64;
        let (mean, power) = (f64::from(sum(magnitudes)) / count, mean_square(magnitudes).into());
        (!magnitudes.is_empty()).then_some(Self { mean, power, count })
    }

    fn variance(&self) -> f64 {
        (self.power - self.mean * self.mean).max(0.0)
    }

    /// The height of the pulses whose mean magnitude is `rise` above the floor, and how fast that rise grows
    /// with the height.
    ///
    /// For a height A, the mean magnitude is taken as (A⁴ + A²·power + mean⁴)^¼. That is the mean of the Rice
    /// distribution at zero and to second order for large A, and within 1 % of it between.
    fn height_of(&self, rise: f64) -> (f64, f64) {
        let top = self.mean + rise;
        let excess = top.powi(4) - self.mean.powi(4);
        let height = (2.0 * excess / (self.power + (self.power.powi(2) + 4.0 * excess).sqrt())).sqrt();
        (height, height * (height * height + self.power / 2.0) / top.powi(3))
    }
}

pub(super) struct Diode {
    rate_hz: f64,
    ratio: usize,
    spike: Spike,
    /// These two are kept unused, and cloned for each slot.
    equaliser: Option<Polyphase>,
    decimator: Downconverter,
    /// Stands in where the bursts leave no silence.
    last_floor: Option<Floor>,
}

impl Diode {
    /// A detector for the channel of which `wide` is a piece. `narrow_rate_hz` is the rate of its output.
    pub fn new(wide: &Wide, narrow_rate_hz: f64) -> Self {
        let rate_hz = narrow_rate_hz * wide.ratio as f64;
        Self {
            rate_hz,
            ratio: wide.ratio,
            spike: Spike::default(),
            equaliser: (wide.cic_decimation > 1).then(|| cic_equaliser(wide.cic_decimation)),
            decimator: Downconverter::decimating(SampleFormat::Audio, rate_hz, 0.0, [1, wide.ratio]),
            last_floor: None,
        }
    }

    /// `wide` reaches from the slot's start, where it has `tuning`, to the end of the silence after it.
    pub fn detect(
        &mut self,
        wide: Vec<Complex32>,
        layout: &Layout,
        tuning: Tuning,
        background: Background,
    ) -> Option<Envelope> {
        let mut magnitudes = self.magnitudes(wide, layout, tuning);
        let silences = layout.silences.each_ref().map(|silence| self.part(&magnitudes, silence));
        self.last_floor = Floor::of(&silences.concat()).or(self.last_floor);
        let floor = self.last_floor?;
        magnitudes.iter_mut().for_each(|magnitude| *magnitude -= floor.mean as f32);

        let mut samples = self.decimated(&magnitudes, layout.length);
        let (burst, narrow_rate_hz) = (&samples[layout.inside.clone()], self.rate_hz / self.ratio as f64);
        let fundamental = Fundamental::find(burst, layout.tone, narrow_rate_hz);
        let limits = [TROUGH_COSINE, BOTTOM_COSINE];
        let [trough, bottom] = self.troughs(self.part(&magnitudes, &layout.inside), fundamental, limits);
        let noise_share = if self.equaliser.is_some() { CIC_EQUALISER_NOISE_SHARE } else { 1.0 };
        let (band_hz, floor_variance) =
            (noise_share * self.rate_hz, floor.variance() / (noise_share * floor.count));

        // A modulator that does not shut leaves a level between the pulses, on which they stand.
        let pedestal = (bottom.abs() - PEDESTAL_SIGMAS * floor_variance.sqrt()).max(0.0).copysign(bottom);
        let duty = duty(fundamental.phasor.norm(), f64::from(sum(burst)) / burst.len() as f64 - bottom);
        let rise = (FRAC_PI_2 * fundamental.phasor.norm() / (PI * duty).sin()).max(LEAST_RISE);
        let (height, slope) = floor.height_of((pedestal + rise).max(rise / 2.0));
        let gain = height / rise;
        let mean = f64::from(sum(burst)) / burst.len() as f64;
        let variance = f64::from(mean_square(burst)) - mean * mean - floor.power * narrow_rate_hz / band_hz;
        // What is not mostly its fundamental is no train of pulses, but splatter or interference.
        if fundamental.phasor.norm_sqr() / 2.0 < LEAST_FUNDAMENTAL_SHARE * variance {
            return None;
        }
        samples.iter_mut().for_each(|sample| *sample = (*sample - pedestal as f32) * gain as f32);

        let on_variance = (height * height + floor.power - (floor.mean + pedestal + rise).powi(2)).max(0.0);
        // Half of the time lies on the pulses. A real variance v gives the noise of a complex one of 2v.
        let density = (on_variance + floor.variance()) / band_hz;
        let burst_s = layout.inside.len() as f64 / narrow_rate_hz;
        let noise_sigma = (density / burst_s + FRAC_2_PI.powi(2) * floor_variance).sqrt() / slope;

        let [least_ringing, most_ringing] =
            RINGING.map(|share| share * height * fundamental.hz / self.rate_hz);
        let foreign_power = floor.power - FOREIGN_FLOOR_RATIO * background.power * band_hz / narrow_rate_hz;
        let doubts = [
            SCALING_DOUBT * (height - pedestal - rise),
            (FAINT_DOUBT * noise_sigma * noise_sigma / height).min(height),
            (RINGING_PER_TROUGH * (trough - pedestal - 2.0 * floor_variance.sqrt()))
                .max(least_ringing)
                .min(most_ringing),
            // A sloping passband adds a spike across the carrier at each edge, which looks like a longer pulse.
            height * (1.0 - (PI * duty).sin()).min(background.quadrature_share / 2.0) / 2.0,
            LEAK_DOUBT * background.leak,
            foreign_power.max(0.0).sqrt() / 2.0,
        ];
        Some(Envelope {
            samples,
            fundamental: Fundamental { phasor: fundamental.phasor * gain, ..fundamental },
            doubt: FRAC_2_PI * doubts.iter().map(|doubt| doubt * doubt).sum::<f64>().sqrt(),
            rectified: Rectified {
                noise_sigma,
                input_density: floor.power / band_hz,
                output_density: density * gain * gain,
                stretch: gain * slope,
                is_passband_flat: background.is_flat,
            },
        })
    }

    fn magnitudes(&mut self, mut wide: Vec<Complex32>, layout: &Layout, tuning: Tuning) -> Vec<f32> {
        let silence = &layout.silences[1];
        self.spike.remove(
            &mut wide,
            silence.start * self.ratio..silence.end * self.ratio,
            tuning,
            self.rate_hz,
        );
        if let Some(mut equaliser) = self.equaliser.clone() {
            let drooping = std::mem::take(&mut wide);
            equaliser.push(&drooping, &mut wide);
        }
        let mut magnitudes = Vec::new();
        append_parts(&wide, &mut magnitudes, |sample| sample.norm_sqr().sqrt());
        magnitudes
    }

    /// As much of the wide `values` as there is in a `range` of narrow samples.
    fn part<'a>(&self, values: &'a [f32], range: &Range<usize>) -> &'a [f32] {
        let end = values.len().min(range.end * self.ratio);
        &values[end.min(range.start * self.ratio)..end]
    }

    fn decimated(&self, magnitudes: &[f32], length: usize) -> Vec<f32> {
        let (mut decimator, mut narrow) = (self.decimator.clone(), Vec::new());
        decimator.push(bytemuck::cast_slice(magnitudes), &mut narrow);
        narrow.resize(length, Complex32::ZERO);
        narrow.iter().map(|sample| sample.re).collect()
    }

    /// The means of the wide `magnitudes` of a burst where the tone's cosine is below each of the `limits`.
    fn troughs(&self, magnitudes: &[f32], fundamental: Fundamental, limits: [f32; 2]) -> [f64; 2] {
        let Fundamental { hz, phasor } = fundamental;
        let tone = Oscillator::new(phasor.arg() / TAU, hz / self.rate_hz).take(magnitudes.len());
        limits.map(|limit| {
            let weight = |tone: Complex32| f32::from(tone.re < limit);
            let count = sum_by(&tone, &tone, |tone, _| weight(tone));
            (sum_by(magnitudes, &tone, |magnitude, tone| magnitude * weight(tone)) / count.max(1.0)).into()
        })
    }
}

/// The duty cycle d of square pulses with this `fundamental` and this `mean`, from 0.4 to 0.6. The mean over the
/// fundamental is πd / (2 sin πd), which is close to π/4 + π/2·(d - 1/2).
fn duty(fundamental: f64, mean: f64) -> f64 {
    let duty = 0.5 + (mean / fundamental - FRAC_PI_4) / FRAC_PI_2;
    if duty.is_nan() { 0.5 } else { duty.clamp(0.4, 0.6) }
}
