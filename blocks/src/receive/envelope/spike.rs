//! Measures the radio's DC spike in the silence between bursts, and takes it out.
//!
//! A notch would also take out whatever of the beacon lies there: its carrier, or a sideband.

use std::ops::Range;

use num_complex::Complex32;
use prmg_dsp::{Oscillator, RunningMedian, cos_cycles, mean_square};

use crate::stream::Tuning;

/// The spike is the median over this many silences, which span about 2.5 s.
const REMEMBERED_GAPS: usize = 63;
const SHORTEST_GAP_S: f64 = 0.5e-3;
/// A spike that lies further than this share of the sample rate from the carrier has been filtered out by the
/// tuner.
const REACH: f64 = 0.6;
/// A spike is taken out when its power is this many times the variance of its estimate. Below that,
/// taking it out would add more noise than it removes.
const SIGNIFICANCE: f32 = 5.0;
/// A mixer that jumps further than this is on another carrier.
const JUMP_HZ: f64 = 1000.0;

/// The noise estimate is capped at this many times the latest silence's power. Noise alone does not make one
/// silence that much quieter, so the cap acts only after interference has ended.
const MOST_OVER_LATEST: f32 = 2.5;

/// All estimates are medians, so that a silence with a misplaced burst in it does no harm.
#[derive(Default)]
pub(super) struct Spike {
    offset_hz: f64,
    parts: [RunningMedian<REMEMBERED_GAPS>; 2],
    noise_powers: RunningMedian<15>,
    latest_power: f32,
    scratch: Vec<Complex32>,
}

impl Spike {
    /// The usual power of the noise in one sample. It falls at once when interference ends.
    pub fn noise_power(&self) -> f32 {
        self.noise_powers.median().min(MOST_OVER_LATEST * self.latest_power)
    }

    /// Learns from `samples[silence]`, and cleans all of `samples`, whose first has the given tuning.
    pub fn remove(&mut self, samples: &mut [Complex32], silence: Range<usize>, tuning: Tuning, rate_hz: f64) {
        if (std::mem::replace(&mut self.offset_hz, tuning.offset_hz) - tuning.offset_hz).abs() > JUMP_HZ {
            self.parts = Default::default();
        }
        let gap = samples.get(silence.clone()).unwrap_or_default();
        // The tuner gives zeros before it has a beacon, which say nothing of the radio.
        let has_gap = gap.len() as f64 >= SHORTEST_GAP_S * rate_hz
            && gap.iter().any(|sample| *sample != Complex32::ZERO);
        let step_cycles = tuning.offset_hz / rate_hz;
        let in_reach = step_cycles.abs() <= REACH;

        if has_gap {
            gap.clone_into(&mut self.scratch);
            Oscillator::new(tuning.cycles + silence.start as f64 * step_cycles, step_cycles)
                .mix(&mut self.scratch);
            let mean = mean_under_hann(&self.scratch);
            self.scratch.iter_mut().for_each(|sample| *sample -= mean);
            self.latest_power = 2.0 * mean_square(bytemuck::cast_slice(&self.scratch));
            self.noise_powers.push(self.latest_power);
            if in_reach {
                self.parts[0].push(mean.re);
                self.parts[1].push(mean.im);
            }
        }
        if !in_reach {
            return;
        }
        let spike = Complex32::new(self.parts[0].median(), self.parts[1].median());
        // The window widens the noise by 1.5, and a median scatters π/2 times as much as a mean.
        let variance = 2.4 * self.noise_power() / (silence.len() * self.parts[0].len()).max(1) as f32;
        if spike.norm_sqr() > SIGNIFICANCE * variance {
            self.scratch.clear();
            self.scratch.resize(samples.len(), spike);
            Oscillator::new(-tuning.cycles, -step_cycles).mix(&mut self.scratch);
            samples.iter_mut().zip(&self.scratch).for_each(|(sample, spike)| *sample -= spike);
        }
    }
}

fn mean_under_hann(samples: &[Complex32]) -> Complex32 {
    let count = samples.len() as f32;
    let weight = |place: i32| 1.0 + cos_cycles((place as f32 + 0.5) / count - 0.5);
    samples.iter().zip(0..).map(|(sample, place)| sample * weight(place)).sum::<Complex32>() / count
}
