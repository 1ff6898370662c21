//! The averaged frame, as an oscilloscope would draw it that is triggered anew by each burst's first pulse.

use super::analysis::Trace;
use super::keyed::KeyedBurst;
use super::spans::Survey;
use crate::receive::summary::Statistics;
use crate::signal::{FRAME_S, Tone};

/// Each tone's sweep begins this long before its burst, and holds the longest frame.
const LEAD_S: f64 = 2e-3;
const LENGTH_S: f64 = 1.4 * FRAME_S;

#[derive(Default)]
pub(super) struct Sweeps {
    rate_hz: f64,
    tones: [Vec<Statistics>; 2],
    /// From the first pulse of 2100 Hz to that of 1300 Hz.
    delay_s: Statistics,
}

impl Sweeps {
    pub fn add(&mut self, survey: &Survey, rate_hz: f64, bursts: &[KeyedBurst]) {
        self.rate_hz = rate_hz;
        for burst in bursts {
            let sweep = &mut self.tones[burst.tone.index()];
            sweep.resize((LENGTH_S * rate_hz) as usize, Statistics::default());
            let first = ((burst.edges.first_pulse_s - LEAD_S) * rate_hz).round() as usize;
            let samples = survey.envelope.iter().skip(first);
            sweep.iter_mut().zip(samples).for_each(|(point, sample)| point.add(sample.re.into()));
        }
        for pair in bursts.windows(2).filter(|pair| [pair[0].tone, pair[1].tone] == Tone::BOTH) {
            let delay_s = pair[1].edges.first_pulse_s - pair[0].edges.first_pulse_s;
            self.delay_s.add_known(Some(delay_s).filter(|delay_s| *delay_s < FRAME_S));
        }
    }

    pub fn trace(&self, period_s: f64) -> Trace {
        let count = |time_s: f64| (time_s * self.rate_hz).round() as usize;
        let first_s = self.delay_s.mean().unwrap_or(if self.tones[0].is_empty() { 0.0 } else { period_s });
        let points = self.tones[0].iter().take(count(first_s)).chain(&self.tones[1]).take(count(period_s));
        Trace {
            start: -LEAD_S,
            step: 1.0 / self.rate_hz,
            values: points.map_while(Statistics::mean).collect(),
        }
    }
}
