//! The level of each tone over time, about once per millisecond and independent of the carrier's phase.
//!
//! A level is twice the geometric mean of the amplitudes of the tone's two sidebands, in a Hann window of
//! 4 ms. That window is short enough to pass a tone or a carrier that is somewhat off frequency. It is long
//! enough to reject the carrier, a DC spike on it and the other tone.

use std::ops::Range;

use num_complex::Complex32;
use prmg_dsp::{Oscillator, SlidingBuffer, append_parts, hann, median_in_place, vector_sums, with_vectors};
use pulp::Simd;

use crate::signal::Tone;

const WINDOW_MS: f64 = 4.0;
/// Levels this far apart have independent noise.
pub(super) const INDEPENDENT_MS: f64 = 2.0;

pub(super) struct Levels {
    /// The time from one level to the next, which is about a millisecond. `step` is the same in samples.
    step_ms: f64,
    step: usize,
    /// For each tone, the windowed cosine and sine. The filters for its two sidebands are cos ± i·sin.
    waves: [[Vec<f32>; 2]; 2],
    /// The real and the imaginary parts of the input, from the start of the next window on.
    parts: [Vec<f32>; 2],
    /// For each tone, the running sum of its levels: item `n` sums the levels before the `n`th.
    sums: [SlidingBuffer<f64>; 2],
    /// Working memory.
    sidebands: Vec<[f32; 4]>,
}

impl Levels {
    pub fn new(rate_hz: f64) -> Self {
        let step = (rate_hz / 1e3).round() as usize;
        let window = hann((WINDOW_MS * rate_hz / 1e3) as usize | 1);
        let waves = Tone::BOTH.map(|tone| {
            let wave = Oscillator::new(0.0, tone.hz() / rate_hz).take(window.len());
            let taps =
                wave.iter().zip(&window).map(|(value, weight)| value * (4.0 * weight / window.len() as f32));
            <(Vec<_>, Vec<_>)>::from_iter(taps.map(|tap| (tap.re, tap.im))).into()
        });
        let mut sums = [SlidingBuffer::default(), SlidingBuffer::default()];
        sums.iter_mut().for_each(|tape| tape.items.push(0.0));
        let lead = vec![0.0; window.len() / 2];
        Self {
            step_ms: 1e3 * step as f64 / rate_hz,
            step,
            waves,
            parts: [lead.clone(), lead],
            sums,
            sidebands: Vec::new(),
        }
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        append_parts(samples, &mut self.parts[0], |sample| sample.re);
        append_parts(samples, &mut self.parts[1], |sample| sample.im);
        let count = (self.parts[0].len() + self.step).saturating_sub(self.waves[0][0].len()) / self.step;
        let mut sidebands = std::mem::take(&mut self.sidebands);
        sidebands.resize(count, [0.0; 4]);
        with_vectors!(|simd| {
            for (index, powers) in sidebands.iter_mut().enumerate() {
                *powers = self.sideband_powers(simd, index * self.step);
            }
            for power in sidebands.as_flattened_mut() {
                *power = power.sqrt().sqrt();
            }
        });
        for (tone, sums) in self.sums.iter_mut().enumerate() {
            let mut sum = sums.items.last().copied().unwrap_or(0.0);
            sums.items.extend(sidebands.iter().map(|roots| {
                sum += f64::from(roots[2 * tone] * roots[2 * tone + 1]);
                sum
            }));
        }
        self.parts.iter_mut().for_each(|part| drop(part.drain(..count * self.step)));
        self.sidebands = sidebands;
    }

    /// The power of each tone's two sidebands, in the window from `start` on.
    #[inline(always)]
    fn sideband_powers(&self, simd: impl Simd, start: usize) -> [f32; 4] {
        let ([[a, b], [c, d]], [re, im]) = (&self.waves, &self.parts);
        let products: [f32; 8] = vector_sums(
            simd,
            [a, b, c, d, &re[start..], &im[start..]],
            #[inline(always)]
            |mut sums, inputs| {
                for place in 0..8 {
                    sums[place] = sums[place].plus_product(inputs[place / 2], inputs[4 + place % 2]);
                }
                sums
            },
        );
        let mut sidebands = [0.0; 4];
        for (pair, &[cos_re, cos_im, sin_re, sin_im]) in sidebands.chunks_mut(2).zip(products.as_chunks().0) {
            let (in_phase, quadrature) = (Complex32::new(cos_re, cos_im), Complex32::new(-sin_im, sin_re));
            (pair[0], pair[1]) = ((in_phase + quadrature).norm_sqr(), (in_phase - quadrature).norm_sqr());
        }
        sidebands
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

    /// The variance of a tone's level, from noise and ripple alike.
    pub fn variance(&self, tone: Tone, span_ms: Range<f64>) -> f64 {
        let (mean, sums) = (self.mean(tone, span_ms.clone()), self.sums_in(tone, span_ms));
        sums.windows(2).map(|sums| (sums[1] - sums[0] - mean).powi(2)).sum::<f64>() / sums.len().max(1) as f64
    }

    fn sums_in(&self, tone: Tone, span_ms: Range<f64>) -> &[f64] {
        self.sums[tone.index()]
            .get((span_ms.start / self.step_ms) as u64..(span_ms.end / self.step_ms) as u64)
    }

    /// The standard deviation of the noise in a tone's level. It comes from the median difference of levels
    /// three steps apart, so the few edges of bursts do not affect it.
    pub fn noise(&self, tone: Tone, span_ms: Range<f64>) -> f64 {
        // The median of the absolute difference of two normal values, in standard deviations.
        const MEDIAN_DIFFERENCE: f64 = 0.954;
        let sums = self.sums_in(tone, span_ms);
        let mut steps: Vec<f32> =
            sums.windows(5).map(|sums| (sums[4] - sums[3] - sums[1] + sums[0]).abs() as f32).collect();
        f64::from(median_in_place(&mut steps)) / MEDIAN_DIFFERENCE
    }
}

#[cfg(test)]
mod tests {
    use prmg_truth::carrier;

    use super::*;

    #[test]
    fn a_level_is_twice_the_geometric_mean_of_its_tones_sidebands() {
        for (rate_hz, tone) in [(24e3, Tone::Hz1300), (27_343.75, Tone::Hz2100), (47_900.0, Tone::Hz1300)] {
            let sample = |n| carrier(0.1, -tone.hz(), rate_hz, n) + carrier(0.4, tone.hz(), rate_hz, n);
            let mut levels = Levels::new(rate_hz);
            (0..2000).map(sample).collect::<Vec<_>>().chunks(37).for_each(|piece| levels.push(piece));
            let [own, other] = [tone, tone.other()].map(|tone| levels.mean(tone, 5.0..30.0));
            assert!((own - 0.4).abs() < 1e-3 && other < 5e-3, "{own} and {other} at {rate_hz} S/s");
        }
    }
}
