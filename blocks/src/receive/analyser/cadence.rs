//! The frame's period, as the least-squares slope of the bursts' times against their count.
//!
//! Lost samples shift the times, so each stretch of bursts in step has a line of its own. All have one slope.

use super::analysis::Figure;

/// A burst is in step if it lies this near its place, and no more frames than this after the last one.
const IN_STEP_S: f64 = 1.5e-3;
const MOST_FRAMES_APART: f64 = 4.0;

/// The sums of squares and products of counts and times about their means.
#[derive(Clone, Copy, Default)]
struct Moments {
    counts: f64,
    both: f64,
    times: f64,
    /// One less than the bursts of each stretch.
    steps: f64,
}

/// The bursts in step so far.
#[derive(Clone, Copy)]
struct InStep {
    bursts: f64,
    /// The last burst's time, and how far its count and its time lie after their means.
    last_s: f64,
    ahead: (f64, f64),
}

#[derive(Default)]
pub(super) struct Cadence {
    moments: Moments,
    /// Of each tone.
    stretches: [Option<InStep>; 2],
}

impl Cadence {
    /// Takes the middle of a burst of the tone with `index`. The period is about `period_s`.
    pub fn add(&mut self, index: usize, time_s: f64, period_s: f64) {
        let mut next = InStep { bursts: 1.0, last_s: time_s, ahead: (0.0, 0.0) };
        if let Some(InStep { bursts, last_s, ahead }) = self.stretches[index] {
            let (after_s, frames) = (time_s - last_s, ((time_s - last_s) / period_s).round());
            if (1.0..=MOST_FRAMES_APART).contains(&frames) && (after_s - frames * period_s).abs() < IN_STEP_S
            {
                // Welford's update.
                let (count, time, share) = (ahead.0 + frames, ahead.1 + after_s, bursts / (bursts + 1.0));
                self.moments.counts += share * count * count;
                self.moments.both += share * count * time;
                self.moments.times += share * time * time;
                self.moments.steps += 1.0;
                next = InStep { bursts: bursts + 1.0, ahead: (share * count, share * time), ..next };
            }
        }
        self.stretches[index] = Some(next);
    }

    pub fn frame_hz(&self) -> Option<Figure> {
        let Moments { counts, both, times, steps } = self.moments;
        let (period_s, residual_s2) = (both / counts, (times - both * both / counts).max(0.0));
        // The pulses slide slowly under a burst's edges unless they start anew with it, so the errors of the
        // times are not independent. What they leave counts as if all were one error.
        let sigma_s = (residual_s2 / counts).sqrt().hypot(1e-7);
        (steps >= 2.0).then(|| Figure { value: 1.0 / period_s, sigma: sigma_s / (period_s * period_s) })
    }
}
