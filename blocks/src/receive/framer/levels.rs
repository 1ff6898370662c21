//! The level of each tone over time, whatever the carrier's phase.
//!
//! A level is the geometric mean of the tone's two sidebands in a 4 ms window. The window passes
//! the tone's tolerance and a carrier that is somewhat off, and it shuts out the carrier, a DC
//! spike on it and the other tone.

use std::ops::Range;

use bytemuck::cast_slice;
use num_complex::Complex32;

use crate::dsp::{Fir, Oscillator, Tape, Windows, hann, median};
use crate::io::SampleFormat;
use crate::signal::Tone;

const WINDOW_MS: f64 = 4.0;
/// Levels this far apart have independent noise.
pub(super) const INDEPENDENT_MS: f64 = 2.0;

pub(super) struct Levels {
    /// About a millisecond.
    step_ms: f64,
    /// For each tone, the filters of its two sidebands.
    sidebands: [[(Fir, Windows); 2]; 2],
    /// For each tone, the running sum of its levels: item `n` sums the levels before the `n`th.
    sums: [Tape<f64>; 2],
    scratch: [Vec<Complex32>; 2],
}

impl Levels {
    pub fn new(rate_hz: f64) -> Self {
        let step = (rate_hz / 1e3).round() as usize;
        let window = hann((WINDOW_MS * rate_hz / 1e3) as usize | 1);
        let filter = |frequency_hz: f64| {
            let mut taps: Vec<_> =
                window.iter().map(|weight| Complex32::from(4.0 * weight / window.len() as f32)).collect();
            Oscillator::new(0.0, -frequency_hz / rate_hz).mix(&mut taps);
            (
                Fir::new(SampleFormat::Cf32, &taps, step),
                Windows::new(vec![0; window.len() / 2 * size_of::<Complex32>()]),
            )
        };
        let mut sums = [Tape::default(), Tape::default()];
        sums.iter_mut().for_each(|tape| tape.items.push(0.0));
        Self {
            step_ms: 1e3 * step as f64 / rate_hz,
            sidebands: Tone::BOTH.map(|tone| [filter(-tone.hz()), filter(tone.hz())]),
            sums,
            scratch: Default::default(),
        }
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        for (filters, sums) in self.sidebands.iter_mut().zip(&mut self.sums) {
            for ((fir, windows), output) in filters.iter_mut().zip(&mut self.scratch) {
                output.clear();
                windows.push(fir, cast_slice(samples), output);
            }
            let mut sum = sums.items.last().copied().unwrap_or(0.0);
            for (lower, upper) in self.scratch[0].iter().zip(&self.scratch[1]) {
                sum += f64::from((lower.norm_sqr().sqrt() * upper.norm_sqr().sqrt()).sqrt());
                sums.items.push(sum);
            }
        }
    }

    /// Levels are known up to here.
    pub fn end_ms(&self) -> f64 {
        (self.sums[0].end() as f64 - 3.0) * self.step_ms
    }

    pub fn release(&mut self, before_ms: f64) {
        self.sums.iter_mut().for_each(|sums| sums.release((before_ms / self.step_ms) as u64));
    }

    /// The integral of a tone's level up to `time_ms`. There is silence before the stream's start.
    pub fn integral(&self, tone: Tone, time_ms: f64) -> f64 {
        let sums = &self.sums[tone.index()];
        let place = (time_ms / self.step_ms + 0.5).max(sums.start() as f64);
        let index = ((place as u64 - sums.start()) as usize).min(sums.items.len().saturating_sub(2));
        let (before, after) = (sums.items[index], sums.items.get(index + 1).copied().unwrap_or(0.0));
        (before + (after - before) * (place - (sums.start() + index as u64) as f64).min(1.0)) * self.step_ms
    }

    pub fn area(&self, tone: Tone, span_ms: Range<f64>) -> f64 {
        self.integral(tone, span_ms.end) - self.integral(tone, span_ms.start)
    }

    pub fn mean(&self, tone: Tone, span_ms: Range<f64>) -> f64 {
        self.area(tone, span_ms.clone()) / (span_ms.end - span_ms.start)
    }

    /// The variance of a tone's level, from whatever cause.
    pub fn variance(&self, tone: Tone, span_ms: Range<f64>) -> f64 {
        let (mean, sums) = (self.mean(tone, span_ms.clone()), self.sums_in(tone, span_ms));
        sums.windows(2).map(|sums| (sums[1] - sums[0] - mean).powi(2)).sum::<f64>() / sums.len().max(1) as f64
    }

    fn sums_in(&self, tone: Tone, span_ms: Range<f64>) -> &[f64] {
        self.sums[tone.index()]
            .get((span_ms.start / self.step_ms) as u64..(span_ms.end / self.step_ms) as u64)
    }

    /// The standard deviation of a tone's level that is due to noise, and not to the few edges.
    pub fn noise(&self, tone: Tone, span_ms: Range<f64>) -> f64 {
        // The median of the absolute difference of two normal values, in standard deviations.
        const MEDIAN_DIFFERENCE: f64 = 0.954;
        let sums = self.sums_in(tone, span_ms);
        let mut steps: Vec<f32> =
            sums.windows(5).map(|sums| (sums[4] - sums[3] - sums[1] + sums[0]).abs() as f32).collect();
        f64::from(median(&mut steps)) / MEDIAN_DIFFERENCE
    }
}
