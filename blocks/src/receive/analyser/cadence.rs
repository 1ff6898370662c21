//! Measures the frame period, as the least-squares slope of the bursts' times against their frame numbers.
//!
//! Lost samples shift the times. So each unbroken run of bursts gets its own intercept, and all runs share
//! one slope.

use super::analysis::Figure;

/// A burst continues a run if it lies within this of its expected time, and at most [`MOST_FRAMES_APART`]
/// frames after the run's last burst.
const IN_STEP_S: f64 = 1.5e-3;
const MOST_FRAMES_APART: f64 = 4.0;

/// The sums of squares and products of frame numbers and times, each about the mean of its run.
#[derive(Clone, Copy, Default)]
struct Moments {
    frame_squares: f64,
    products: f64,
    time_squares: f64,
    /// The number of bursts minus the number of runs.
    steps: f64,
}

/// The current run of one tone's bursts.
#[derive(Clone, Copy)]
struct Run {
    bursts: f64,
    /// The last burst's time.
    last_s: f64,
    /// The last burst's frame number and time, each minus the run's mean.
    ahead: (f64, f64),
}

#[derive(Default)]
pub(super) struct Cadence {
    moments: Moments,
    /// One for each tone.
    runs: [Option<Run>; 2],
}

impl Cadence {
    /// Takes the middle of a burst of the tone with `index`. The period is about `period_s`.
    pub fn add(&mut self, index: usize, time_s: f64, period_s: f64) {
        let mut next = Run { bursts: 1.0, last_s: time_s, ahead: (0.0, 0.0) };
        if let Some(Run { bursts, last_s, ahead }) = self.runs[index] {
            let (after_s, frames) = (time_s - last_s, ((time_s - last_s) / period_s).round());
            if (1.0..=MOST_FRAMES_APART).contains(&frames) && (after_s - frames * period_s).abs() < IN_STEP_S
            {
                // Welford's update.
                let (count, time, share) = (ahead.0 + frames, ahead.1 + after_s, bursts / (bursts + 1.0));
                self.moments.frame_squares += share * count * count;
                self.moments.products += share * count * time;
                self.moments.time_squares += share * time * time;
                self.moments.steps += 1.0;
                next = Run { bursts: bursts + 1.0, ahead: (share * count, share * time), ..next };
            }
        }
        self.runs[index] = Some(next);
    }

    pub fn frame_hz(&self) -> Option<Figure> {
        let Moments { frame_squares, products, time_squares, steps } = self.moments;
        let (period_s, residual_s2) =
            (products / frame_squares, (time_squares - products * products / frame_squares).max(0.0));
        // Unless the tone restarts with each burst, its pulses slide slowly against the burst's edges, so the
        // timing errors are correlated. The residuals are therefore treated as one error that does not
        // average out.
        let sigma_s = (residual_s2 / frame_squares).sqrt().hypot(1e-7);
        (steps >= 2.0).then(|| Figure { value: 1.0 / period_s, sigma: sigma_s / (period_s * period_s) })
    }
}
