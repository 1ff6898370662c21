//! A pulse modulator: Gaussian pulses on a coherent carrier, timed to a fraction of a sample.

use std::f64::consts::LN_2;

use num_complex::Complex32;
use prmg_dsp::{narrow, phasor};

/// A pulse is truncated this many widths from its middle, where it is 96 dB down.
const REACH_WIDTHS: f64 = 2.0;

#[derive(Clone, Debug)]
pub(super) struct Keyer {
    pub rate_hz: f64,
    pub width_s: f64,
    pub spacing_s: f64,
    pub offset_hz: f64,
    /// The delay and the height of each path by which a pair arrives.
    pub paths: Vec<(f64, f64)>,
}

impl Keyer {
    /// How long before its time a pair has its first nonzero sample.
    pub fn lead_s(&self) -> f64 {
        REACH_WIDTHS * self.width_s
    }

    /// How long after its time a pair has died away.
    pub fn tail_s(&self) -> f64 {
        let latest_s = self.paths.iter().map(|path| path.0).fold(0.0, f64::max);
        latest_s + self.spacing_s + (REACH_WIDTHS + 0.5) * self.width_s
    }

    /// Adds the pair of `time_s` to `samples`, of which the first has the number `first`.
    pub fn add(&self, time_s: f64, first: u64, samples: &mut [Complex32]) {
        let (width, step) = (self.width_s * self.rate_hz, self.offset_hz / self.rate_hz);
        let rotation = phasor(step);
        for (delay_s, height) in &self.paths {
            for edge_s in [time_s + delay_s, time_s + delay_s + self.spacing_s] {
                let middle = edge_s * self.rate_hz + width / 2.0 - first as f64;
                let [from, to] =
                    [-REACH_WIDTHS, REACH_WIDTHS].map(|it| (middle + it * width).ceil() as usize);
                let mut carrier = *height * phasor(step * (first + from as u64) as f64);
                for (index, sample) in samples.iter_mut().enumerate().take(to).skip(from) {
                    let value = carrier * (-4.0 * LN_2 * ((index as f64 - middle) / width).powi(2)).exp();
                    *sample += narrow(value);
                    carrier *= rotation;
                }
            }
        }
    }
}
