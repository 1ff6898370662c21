//! The averaged frame for the plot. It is what an averaging oscilloscope would show if each burst's first
//! pulse triggered a new sweep.

use num_complex::Complex32;
use prmg_dsp::SlidingBuffer;

use super::analysis::Trace;
use super::keyed::KeyedBurst;
use crate::receive::summary::Statistics;
use crate::signal::{FRAME_S, Tone};

/// Each tone's sweep begins this long before its burst, and ends as long after it.
const LEAD_S: f64 = 2e-3;

#[derive(Default)]
pub(super) struct Sweeps {
    rate_hz: f64,
    /// For each tone, the sum and the count of the samples at each point.
    tones: [Vec<[f64; 2]>; 2],
    /// From the first pulse of 2100 Hz to that of 1300 Hz.
    delay_s: Statistics,
}

impl Sweeps {
    pub fn add(&mut self, bursts: &[KeyedBurst], envelope: &SlidingBuffer<Complex32>) {
        for burst in bursts {
            self.rate_hz = burst.rate_hz;
            let [start, end] = [burst.edges.first_pulse_s - LEAD_S, burst.edges.times_s.end + LEAD_S]
                .map(|time_s| (time_s * self.rate_hz).round() as u64);
            let (points, sweep) = (&mut self.tones[burst.tone().index()], envelope.get(start..end));
            points.resize(points.len().max(sweep.len()), [0.0; 2]);
            for ([sum, count], sample) in points.iter_mut().zip(sweep) {
                (*sum, *count) = (*sum + f64::from(burst.polarity * sample.re), *count + 1.0);
            }
        }
        for pair in bursts.windows(2).filter(|pair| [pair[0].tone(), pair[1].tone()] == Tone::BOTH) {
            let delay_s = pair[1].edges.first_pulse_s - pair[0].edges.first_pulse_s;
            self.delay_s.add_known(Some(delay_s).filter(|delay_s| *delay_s < FRAME_S));
        }
    }

    /// The two tones' mean sweeps, joined into one frame of `period_s`. Each sweep's last value is held until
    /// the next begins.
    pub fn trace(&self, period_s: f64) -> Trace {
        let first_s = self.delay_s.mean().unwrap_or(if self.tones[0].is_empty() { 0.0 } else { period_s });
        let mut values = Vec::new();
        for (points, end_s) in self.tones.iter().zip([first_s, period_s]) {
            values.extend(points.iter().map(|[sum, count]| sum / count));
            values.resize((end_s * self.rate_hz).round() as usize, values.last().copied().unwrap_or(0.0));
        }
        Trace { start: -LEAD_S, step: 1.0 / self.rate_hz, values }
    }
}
