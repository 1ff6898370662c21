//! Where the bursts and the pulses lie, and how a burst's fundamental is taken.

use std::f64::consts::{PI, SQRT_2, TAU};
use std::ops::Range;

use num_complex::Complex32;

use crate::erf;

/// The clocks of a beacon. Pairs are ordered as the frame is: 2100 Hz, then 1300 Hz.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// How far into a frame the first sample lies.
    pub start_s: f64,
    /// Frames per second.
    pub frame_hz: f64,
    /// The pulse rates.
    pub tones_hz: [f64; 2],
    /// The share of a pulse period in which the carrier is on.
    pub duty: [f64; 2],
    /// Whether the tones run on through the pauses, and do not start anew with each burst.
    pub is_free_running: bool,
}

/// An instant, as the beacon's clocks see it. A burst or a pulse owns half of the gap on either side.
pub(crate) struct Moment {
    pub time_s: f64,
    /// Counts the bursts. The even ones are of 2100 Hz.
    pub burst: i64,
    /// 0 for 2100 Hz, and 1 for 1300 Hz.
    pub tone: usize,
    /// A number that no other pulse has.
    pub pulse: i64,
    /// Negative before the burst starts.
    pub into_burst_s: f64,
    /// Negative before the pulse starts.
    pub into_pulse_s: f64,
}

/// A whole burst among some samples.
pub(crate) struct Burst {
    pub tone: usize,
    pub middle_s: f64,
    pub samples: Range<usize>,
    /// The window, turned against the pulses' phase, and scaled so that square pulses give their height.
    weights: Vec<Complex32>,
}

impl Timing {
    /// A nominal beacon.
    pub fn new(start_s: f64) -> Self {
        Self { start_s, frame_hz: 12.5, tones_hz: [2100.0, 1300.0], duty: [0.5; 2], is_free_running: false }
    }

    pub(crate) fn burst_s(&self) -> f64 {
        7.0 / 16.0 / self.frame_hz
    }

    pub(crate) fn moment(&self, time_s: f64) -> Moment {
        let half_frames = 2.0 * (time_s + self.start_s) * self.frame_hz;
        let burst = (half_frames + 1.0 / 16.0).floor();
        let (tone, into_burst_s) =
            ((burst as i64 & 1) as usize, (half_frames - burst) / (2.0 * self.frame_hz));
        let periods = self.tones_hz[tone] * if self.is_free_running { time_s } else { into_burst_s };
        let pulse = (periods + (1.0 - self.duty[tone]) / 2.0).floor();
        Moment {
            time_s,
            burst: burst as i64,
            tone,
            pulse: ((burst as i64) << 32) + pulse as i64,
            into_burst_s,
            into_pulse_s: (periods - pulse) / self.tones_hz[tone],
        }
    }

    /// The on-off keying, from 0 to 1, with edges that are round enough to be sampled at `rate_hz`.
    pub(crate) fn keying(&self, at: &Moment, rate_hz: f64) -> f64 {
        let pulse_s = self.duty[at.tone] / self.tones_hz[at.tone];
        let inside_s = (at.into_pulse_s.min(pulse_s - at.into_pulse_s))
            .min(at.into_burst_s.min(self.burst_s() - at.into_burst_s));
        // Gaussian edges of 0.75 samples leave aliases of the fundamentals below 1e-5.
        match inside_s * rate_hz / 0.75 {
            ..-5.0 => 0.0,
            5.0.. => 1.0,
            sigmas => 0.5 + 0.5 * erf(sigmas / SQRT_2),
        }
    }

    /// The whole bursts among `count` samples. Each end of their window is a raised cosine over the share
    /// `taper` of the burst, so 0.5 makes a Hann window.
    pub(crate) fn bursts(&self, count: usize, rate_hz: f64, taper: f64) -> Vec<Burst> {
        let length_s = self.burst_s();
        let burst = |start_s: f64| {
            let samples =
                (start_s * rate_hz).ceil() as usize..((start_s + length_s) * rate_hz).ceil() as usize;
            let weight = |index: usize| {
                let moment = self.moment(index as f64 / rate_hz);
                let from_end = 0.5 - (moment.into_burst_s / length_s - 0.5).abs();
                let window = (0.5 * PI * (from_end / taper).min(1.0)).sin().powi(2);
                Complex32::from_polar(
                    (PI * window / ((1.0 - taper) * length_s * rate_hz)) as f32,
                    (TAU * self.tones_hz[moment.tone] * moment.into_pulse_s) as f32,
                )
            };
            let middle_s = start_s + length_s / 2.0;
            let weights = samples.clone().map(weight).collect();
            Burst { tone: self.moment(middle_s).tone, middle_s, samples, weights }
        };
        (0..)
            .map(|number| f64::from(number) / (2.0 * self.frame_hz) - self.start_s)
            .skip_while(|start_s| *start_s < 0.0)
            .take_while(|start_s| (start_s + length_s) * rate_hz < count as f64)
            .map(burst)
            .collect()
    }
}

impl Burst {
    /// The fundamental of the envelope of `field`, which gives the sample of an index. It is stated as the
    /// height of square pulses that have the same.
    pub fn fundamental(&self, field: impl Fn(usize) -> Complex32) -> f64 {
        let terms = self.samples.clone().zip(&self.weights);
        let sum: Complex32 = terms.map(|(index, weight)| weight * field(index).norm_sqr().sqrt()).sum();
        f64::from(sum.norm())
    }
}

pub(crate) fn rda_percent(at_2100: f64, at_1300: f64) -> f64 {
    100.0 * (at_1300 - at_2100) / (at_1300 + at_2100)
}
