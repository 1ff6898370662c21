//! Measures one burst by complex demodulation: its carrier's phase, and its tone's amplitude and phase,
//! every quarter of a millisecond.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::edges::{Edges, PulseTrain};
use super::excerpt::Excerpt;
use super::spans::{Span, Survey};
use crate::Reason;
use crate::dsp::{Demodulator, PhaseLine, unwrapped};
use crate::receive::burst_phase::SWINGS_HZ;
use crate::signal::Tone;
use crate::stream::CarrierPhase;

/// The window lasts the whole number of periods that is nearest to this: 3 of 1300 Hz, and 5 of 2100 Hz. It
/// then shuts out the mean and all harmonics, and keeps half of a ripple at 430 Hz.
const WINDOW_S: f64 = 2.35e-3;
const POINT_RATE_HZ: f64 = 4000.0;
/// The ends of a span are this uncertain.
const SPAN_MARGIN_S: f64 = 2e-3;
/// Below this ratio of a point's power to its noise, the phase slips whole turns.
const LEAST_SNR: f64 = 6.0;
/// A tone whose phase deviates further from a line is none. A jitter of 3 % gives 0.17 rad² at 2100 Hz.
const MOST_RESIDUAL_RAD2: f64 = 0.5;

/// The samples of the narrow channel from one point to the next. All bursts of an excerpt share this grid.
pub(super) fn point_step(rate_hz: f64) -> usize {
    (rate_hz / POINT_RATE_HZ).round() as usize
}

/// An unwrapped phase at equally spaced instants.
pub(super) struct PhaseCurve {
    start_s: f64,
    step_s: f64,
    values_rad: Vec<f64>,
}

impl PhaseCurve {
    /// Interpolates in a straight line, and carries the ends on.
    pub fn at(&self, time_s: f64) -> f64 {
        let place = (time_s - self.start_s) / self.step_s;
        let index = (place as usize).min(self.values_rad.len() - 2);
        let (before, after) = (self.values_rad[index], self.values_rad[index + 1]);
        before + (after - before) * (place - index as f64)
    }

    pub fn span_s(&self) -> Range<f64> {
        self.start_s..self.start_s + (self.values_rad.len() - 1) as f64 * self.step_s
    }

    pub fn times_s(&self) -> impl Iterator<Item = f64> {
        (0..self.values_rad.len()).map(|index| self.start_s + index as f64 * self.step_s)
    }

    fn middle_s(&self) -> f64 {
        self.start_s.midpoint(self.span_s().end)
    }

    /// The line through this phase at the instants of `other`, with the time of their middle.
    fn carrier_during(&self, other: &PhaseCurve, noise_rad2: f64) -> (f64, CarrierPhase) {
        let (phases_rad, step_s) = (other.times_s().map(|time_s| self.at(time_s)).collect(), other.step_s);
        let line = PhaseLine::through(phases_rad, SWINGS_HZ.start * step_s..SWINGS_HZ.end * step_s);
        let length_s = other.values_rad.len() as f64 * step_s;
        (other.middle_s(), CarrierPhase::of(line, 1.0 / step_s, length_s, noise_rad2))
    }

    fn line(&self) -> PhaseLine {
        PhaseLine::take_from(&mut self.values_rad.clone())
    }

    /// The variance of the steps of a random walk over one second. Each second difference over the lag L has
    /// 2·L times that, and a part from the noise and the window that is the same for both lags.
    fn diffusion_rad2_per_s(&self, window_s: f64) -> Option<f64> {
        let lag = (window_s / self.step_s).ceil() as usize;
        let [short, long] = [lag, 2 * lag].map(|lag| {
            let bends =
                self.values_rad.windows(2 * lag + 1).map(|it| (it[0] - 2.0 * it[lag] + it[2 * lag]).powi(2));
            (bends.len() > 0).then(|| bends.clone().sum::<f64>() / bends.len() as f64)
        });
        Some((long? - short?) / (2.0 * lag as f64 * self.step_s))
    }
}

/// A stretch of the narrow channel that holds one burst, and the points of the grid in it.
struct Cutout {
    samples: Vec<Complex32>,
    /// The index of the first sample in the excerpt.
    first: usize,
    rate_hz: f64,
}

impl Cutout {
    fn new(samples: &[Complex32], rate_hz: f64, times_s: Range<f64>) -> Option<Self> {
        let [first, last] = [times_s.start, times_s.end].map(|time_s| (time_s * rate_hz).round() as usize);
        Some(Self { samples: samples.get(first..=last)?.to_vec(), first, rate_hz })
    }

    /// What `meter` gives at the points that lie `margin` samples or more inside, and the phase of that.
    fn demodulate(&self, meter: &Demodulator, margin: usize) -> Option<(Vec<Complex64>, PhaseCurve)> {
        let step = point_step(self.rate_hz);
        let first = (self.first + margin).next_multiple_of(step);
        let middles = (first - self.first..self.samples.len().checked_sub(margin)?).step_by(step);
        let values: Vec<_> = middles.map(|middle| meter.at(&self.samples, middle)).collect();
        let (start_s, step_s) = (first as f64 / self.rate_hz, step as f64 / self.rate_hz);
        let phase = PhaseCurve { start_s, step_s, values_rad: unwrapped(values.iter().copied()) };
        (values.len() > 2).then_some((values, phase))
    }

    /// The tone's amplitudes, and its phase, which is a whole number of turns in the middle of each pulse.
    fn tone(&self, tone_hz: f64) -> Option<(Vec<f64>, PhaseCurve)> {
        let meter = Demodulator::new(tone_hz / self.rate_hz, window_s(tone_hz) * self.rate_hz);
        let (values, mut phase) = self.demodulate(&meter, meter.reach())?;
        let (from_s, step_s) = (phase.start_s - self.first as f64 / self.rate_hz, phase.step_s);
        for (value_rad, index) in phase.values_rad.iter_mut().zip(0..) {
            *value_rad += TAU * tone_hz * (from_s + f64::from(index) * step_s);
        }
        Some((values.iter().map(|value| 2.0 * value.norm()).collect(), phase))
    }

    /// Follows the carrier, and keeps what is in phase with it. A second pass takes up what the window has
    /// smoothed away of a carrier that hum swings.
    fn detect(&mut self, tone_hz: f64) -> Option<PhaseCurve> {
        let meter = Demodulator::new(0.0, window_s(tone_hz) * self.rate_hz);
        let mut pass = || {
            let (_, phase) = self.demodulate(&meter, 0)?;
            for (sample, index) in self.samples.iter_mut().zip(self.first..) {
                *sample *= Complex32::cis(-(phase.at(index as f64 / self.rate_hz) % TAU) as f32);
            }
            Some(phase)
        };
        let (mut phase, rest) = (pass()?, pass()?);
        phase
            .values_rad
            .iter_mut()
            .zip(rest.values_rad)
            .for_each(|(value_rad, rest_rad)| *value_rad += rest_rad);
        self.samples.iter_mut().for_each(|sample| sample.im = 0.0);
        Some(phase)
    }
}

fn window_s(tone_hz: f64) -> f64 {
    (WINDOW_S * tone_hz).round() / tone_hz
}

/// One measured burst. Times count from the start of its excerpt.
pub(super) struct KeyedBurst {
    pub tone: Tone,
    pub tone_hz: f64,
    pub edges: Edges,
    pub is_clipped: bool,
    /// The fundamental at the instants of `tone_phase`, whose windows lie wholly inside the burst.
    pub amplitudes: Vec<f64>,
    pub tone_phase: PhaseCurve,
    /// `None` for detected audio.
    pub carrier_phase: Option<PhaseCurve>,
    /// The line through that, with the time of the burst's middle.
    pub carrier: Option<(f64, CarrierPhase)>,
    /// How far the tone's phase deviates from a line, as a mean square.
    pub residual_rad2: f64,
    /// The variance that noise gives the tone's phase, or the logarithm of its amplitude, at one point.
    pub noise_rad2: f64,
}

impl KeyedBurst {
    /// `None` if `span` turns out to hold no whole burst.
    pub fn measure(excerpt: &Excerpt, survey: &Survey, span: &Span) -> Option<Self> {
        let (rate_hz, envelope, noise_density) =
            (excerpt.rate_hz, &survey.envelope[..], survey.noise_density);
        let core_s = span.times_s.start + SPAN_MARGIN_S..span.times_s.end - SPAN_MARGIN_S;
        let (_, rough) = Cutout::new(envelope, rate_hz, core_s)?.tone(span.tone_hz)?;
        let line = rough.line();
        let tone_hz =
            Some(line.step_rad / (TAU * rough.step_s)).filter(|hz| (hz / span.tone_hz - 1.0).abs() < 0.1)?;
        let pulse_s = rough.middle_s() - line.middle_rad / (TAU * tone_hz);
        let edges = PulseTrain { envelope, rate_hz, tone_hz, pulse_s, noise_density }.edges(&span.times_s)?;

        let is_iq = excerpt.offset_hz.is_some();
        // The window must take a pulse with the half pauses around it, for its zeros to hold.
        let times_s = edges.times_s.start - 0.25 / tone_hz..edges.times_s.end + 0.25 / tone_hz;
        let damage = excerpt.damage(times_s.clone());
        let mut cutout = Cutout::new(if is_iq { &excerpt.narrow } else { envelope }, rate_hz, times_s)?;
        let carrier_phase = if is_iq { Some(cutout.detect(tone_hz)?) } else { None };
        let (mut amplitudes, mut tone_phase) = cutout.tone(tone_hz)?;
        // The edges may cut the outermost pulses.
        let cut = (0.75 / (tone_hz * tone_phase.step_s)).ceil() as usize;
        let kept = cut..amplitudes.len().checked_sub(cut).filter(|end| *end > cut + 2)?;
        tone_phase.start_s += cut as f64 * tone_phase.step_s;
        (amplitudes, tone_phase.values_rad) =
            (amplitudes[kept.clone()].into(), tone_phase.values_rad[kept].into());

        let power = amplitudes.iter().map(|it| it * it).sum::<f64>() / amplitudes.len() as f64;
        // A Hann window gathers the noise of a flat one that is two thirds as long.
        let noise_rad2 = 1.5 * noise_density / (window_s(tone_hz) * power);
        let line = tone_phase.line();
        let is_whole = damage.is_none_or(|reason| reason == Reason::Clipping)
            && amplitudes.iter().all(|amplitude| *amplitude > 0.0);
        (is_whole && 2.0 * noise_rad2 < 1.0 / LEAST_SNR && line.residual_rad2 < MOST_RESIDUAL_RAD2).then(
            || Self {
                tone: span.tone,
                tone_hz: line.step_rad / (TAU * tone_phase.step_s),
                carrier: carrier_phase.as_ref().map(|phase| phase.carrier_during(&tone_phase, noise_rad2)),
                residual_rad2: line.residual_rad2,
                edges,
                is_clipped: damage.is_some(),
                amplitudes,
                tone_phase,
                carrier_phase,
                noise_rad2,
            },
        )
    }

    pub fn length_s(&self) -> f64 {
        self.edges.times_s.end - self.edges.times_s.start
    }

    pub fn middle_s(&self) -> f64 {
        self.tone_phase.middle_s()
    }

    pub fn window_s(&self) -> f64 {
        window_s(self.tone_hz)
    }

    /// The variance of one period, as a share of its square. Noise may make it negative.
    pub fn jitter_variance(&self) -> Option<f64> {
        Some(self.tone_phase.diffusion_rad2_per_s(self.window_s())? / (TAU * TAU * self.tone_hz))
    }
}
