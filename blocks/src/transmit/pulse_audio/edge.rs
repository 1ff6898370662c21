//! Gaussian pulse shaping: the form of a pulse's edge.
//!
//! The pulse train is a square wave, smoothed by a Gaussian filter (the blur) and rescaled to run from 0 to 1.
//! It has no overshoot for an envelope detector to rectify. The blur is the same share of a period
//! in both bursts, so both have one shape, and their heights, means and fundamentals all stand in
//! the same ratio. At the lowest sample rates the shape tends to a raised cosine.

use super::Timing;

/// The least standard deviation of the blur, in time. It is an empirical value that leaves -70 dB outside
/// ±350 kHz; `under_minus_60_db_of_the_power_lies_outside_the_channel` checks it.
const LEAST_BLUR_S: f64 = 1.2e-6;
/// Sets the least blur that keeps a harmonic that aliases onto the fundamental below 2e-5 of it.
///
/// A blur of σ periods weakens harmonic n against the fundamental by exp(-2π²σ²(n² - 1)). With σ = 0.75/√(n²
/// - 1), that is 1.5e-5.
const ALIAS_MARGIN: f64 = 0.75;
/// An edge is cut off this many standard deviations from its middle.
const REACH: f64 = 5.0;
const TABLE_STEPS: usize = 2048;

/// The standard deviation of the blur.
fn blur_periods(timing: &Timing) -> f64 {
    let tone_hz = timing.highest_tone_hz();
    let folding_harmonic = timing.sample_rate_hz() / tone_hz - 1.0;
    (LEAST_BLUR_S * tone_hz).max(ALIAS_MARGIN / (folding_harmonic.powi(2) - 1.0).sqrt())
}

/// The length of an edge. The first edge of a burst begins with the burst.
pub(crate) fn edge_periods(timing: &Timing) -> f64 {
    (2.0 * REACH * blur_periods(timing)).min(0.5)
}

#[derive(Clone, Debug)]
pub(super) struct Edge {
    periods: f64,
    heights: Vec<f32>,
}

impl Edge {
    pub fn new(timing: &Timing) -> Self {
        let (blur, periods) = (blur_periods(timing), edge_periods(timing));

        // The derivative of the smoothed wave: a Gaussian at each edge, with alternating signs.
        let slope = |from_middle: f64| -> f64 {
            let bell = |edge: i32| (-0.5 * ((from_middle - 0.5 * f64::from(edge)) / blur).powi(2)).exp();
            (-8..=8).map(|edge| if edge % 2 == 0 { bell(edge) } else { -bell(edge) }).sum()
        };
        let mut risen = vec![0.0];
        for step in 0..TABLE_STEPS {
            risen.push(risen[step] + slope(periods * ((step as f64 + 0.5) / TABLE_STEPS as f64 - 0.5)));
        }
        Self { periods, heights: risen.iter().map(|part| (part / risen[TABLE_STEPS]) as f32).collect() }
    }

    /// The length of an edge, in periods of its tone.
    pub fn periods(&self) -> f64 {
        self.periods
    }

    /// Writes a part of a rising edge. It begins `skipped` samples after one that lies `first` periods into
    /// the edge.
    pub fn write(&self, first: f64, skipped: u32, periods_per_sample: f64, audio: &mut [f32]) {
        let [first, pace] =
            [first, periods_per_sample].map(|it| (it / self.periods * TABLE_STEPS as f64) as f32);
        for (index, sample) in (skipped..).zip(audio) {
            let place = first + index as f32 * pace;
            let step = (place as u16).min(TABLE_STEPS as u16 - 1);
            let (before, after) = (self.heights[usize::from(step)], self.heights[usize::from(step) + 1]);
            *sample = before + (after - before) * (place - f32::from(step));
        }
    }
}
