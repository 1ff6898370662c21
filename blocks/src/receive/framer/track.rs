//! Frame tracking: a Kalman filter whose state is the time of the next burst and the frame period. Its
//! measurement is the midpoint between each burst's two edges.

use std::ops::Range;

use prmg_dsp::RunningMedian;

use super::acquire::Frames;
use super::levels::{INDEPENDENT_MS, Levels};
use crate::signal::{BURST_FRACTION, FRAME_S, FRAME_TOLERANCE, Tone};

/// An edge is sought this far to each side. Any further, and the neighbour's edge would be seen.
const EDGE_SEARCH_MS: f64 = 3.5;
/// The levels up to this far past a burst are needed to place it.
pub(super) const REACH_MS: f64 = 9.0;
/// The time that an edge and its ringing take to settle.
pub(super) const EDGE_MS: f64 = 0.4;
/// This much is left out at each end of a burst, in addition to the uncertainty of its timing.
const MARGIN_MS: f64 = 0.4;
/// A burst also updates the estimated burst length if its timing has a standard uncertainty below this.
const SHARP_MS: f64 = 0.3;
/// The floor of the measurement noise, as a standard deviation. A burst gate that is not synchronous with the
/// pulses moves an edge by up to half a pulse.
const JITTER_MS: f64 = 0.15;
/// The process noise of the time and of the period, as standard deviations per burst.
const TIME_NOISE_MS: f64 = 0.06;
const PERIOD_NOISE_MS: f64 = 0.005;
/// A burst that misses its predicted time by more than this, and by more than noise explains, has jumped.
const JUMP_MS: f64 = 1.0;
/// A tone with less than this share of the other's contrast does not update the filter, because the other
/// tone's edges leak into its level.
const LEAST_SHARE: f64 = 0.35;
/// After this many slots in a row without a burst, the frames count as lost.
const MOST_EMPTY_SLOTS: u32 = 4;

pub(super) enum Placement {
    Burst {
        tone: Tone,
        edges_ms: Range<f64>,
        margin_ms: f64,
        frame_ms: f64,
    },
    /// The frames are gone, or are no longer where they were.
    Lost,
}

pub(super) struct Track {
    tone: Tone,
    /// The middle of the next burst.
    centre_ms: f64,
    period_ms: f64,
    /// The variance of `centre_ms`, its covariance with `period_ms`, and the variance of that, in ms².
    covariance: [f64; 3],
    /// The share of the period that each tone's burst fills.
    burst_shares: [f64; 2],
    /// For each tone, the running mean of its level inside its bursts minus that outside them.
    contrasts: [f64; 2],
    /// The root mean square of the level's ripple in the last bursts, as a share of the level.
    ripples: RunningMedian<9>,
    empty_slots: u32,
    /// No slot has been placed yet. The first is never reported as lost, so that each new search starts later
    /// than the one before.
    first: bool,
}

impl Track {
    /// Starts with the first burst that begins at `now_ms` or later.
    pub fn new(frames: &Frames, now_ms: f64) -> Self {
        let half_ms = frames.period_ms / 2.0;
        let spread_ms = 0.3 + 12.0 / frames.significance;
        let earliest_ms = now_ms + BURST_FRACTION * half_ms - JUMP_MS - spread_ms;
        let slots = ((earliest_ms - frames.centre_ms) / half_ms).ceil();
        Self {
            tone: Tone::BOTH[slots.rem_euclid(2.0) as usize],
            centre_ms: frames.centre_ms + slots * half_ms,
            period_ms: frames.period_ms,
            covariance: [0.5, -0.15, 0.15].map(|share| share * spread_ms * spread_ms),
            burst_shares: [BURST_FRACTION; 2],
            contrasts: frames.contrasts.map(f64::from),
            ripples: RunningMedian::default(),
            empty_slots: 0,
            first: true,
        }
    }

    fn half_burst_ms(&self) -> f64 {
        self.burst_shares[self.tone.index()] * self.period_ms / 2.0
    }

    /// The time up to which the levels must be known to place the next burst.
    pub fn needs_ms(&self) -> f64 {
        self.centre_ms + self.half_burst_ms() + REACH_MS
    }

    pub fn next_ends_by(&self, time_ms: f64) -> bool {
        self.centre_ms + self.half_burst_ms() - MARGIN_MS - JITTER_MS <= time_ms
    }

    /// Places the next burst, and moves on to the one after.
    pub fn advance(&mut self, levels: &Levels) -> Placement {
        let (tone, half_ms) = (self.tone, self.half_burst_ms());
        let (rise_ms, fall_ms) = (self.centre_ms - half_ms, self.centre_ms + half_ms);
        let core_ms = rise_ms + EDGE_SEARCH_MS..fall_ms - EDGE_SEARCH_MS;
        let before_ms = rise_ms - 2.0 * half_ms..rise_ms - 3.0 * EDGE_SEARCH_MS;
        let outside = levels.mean(tone, before_ms.clone());
        let contrast = levels.mean(tone, core_ms.clone()) - outside;
        let noise = levels.noise(tone, before_ms.start..core_ms.end);
        let least_contrast = LEAST_SHARE * self.contrasts[tone.other().index()];

        let first = std::mem::replace(&mut self.first, false);
        if !first && (self.empty_slots >= MOST_EMPTY_SLOTS || self.is_elsewhere(levels, noise)) {
            return Placement::Lost;
        }
        let present = contrast > 2.0 * noise * (2.0 * INDEPENDENT_MS / (core_ms.end - core_ms.start)).sqrt();
        self.empty_slots = if present { 0 } else { self.empty_slots + 1 };
        if present && contrast > least_contrast {
            // Noise gives the level about twice as much variance inside a burst as in silence. Five times is
            // subtracted, so that chance is not taken for ripple, which would shorten the bursts of a weak
            // beacon.
            let ripple = levels.variance(tone, core_ms) - 5.0 * levels.variance(tone, before_ms);
            self.ripples.push((ripple.max(0.0).sqrt() / contrast) as f32);
            // The integral of the level around an edge locates it to a fraction of a step. This gives how
            // much longer the tone is on there than predicted.
            let on_ms = |edge_ms: f64| {
                let around_ms = edge_ms - EDGE_SEARCH_MS..edge_ms + EDGE_SEARCH_MS;
                (levels.mean(tone, around_ms) - outside) / contrast * 2.0 * EDGE_SEARCH_MS - EDGE_SEARCH_MS
            };
            let (early_ms, late_ms) = (on_ms(rise_ms), on_ms(fall_ms));
            let sigma_ms = noise / contrast * (EDGE_SEARCH_MS * INDEPENDENT_MS).sqrt();
            let has_both_edges = early_ms.abs().max(late_ms.abs()) < 0.75 * EDGE_SEARCH_MS + 4.0 * sigma_ms;
            if has_both_edges {
                let steady = self.update((late_ms - early_ms) / 2.0, sigma_ms.hypot(JITTER_MS));
                if steady && sigma_ms < SHARP_MS {
                    let burst_share = &mut self.burst_shares[tone.index()];
                    *burst_share = (*burst_share + 0.2 * (early_ms + late_ms) / self.period_ms)
                        .clamp(0.85 * BURST_FRACTION, 0.49);
                }
            }
        }
        self.contrasts[tone.index()] += 0.5 * (contrast.max(0.0) - self.contrasts[tone.index()]);

        // Both tones are cut to the shorter burst, so that hum leaks into both alike.
        let cut_ms = self.burst_shares[0].min(self.burst_shares[1]) * self.period_ms / 2.0;
        // Edges are located by an integral over ±`EDGE_SEARCH_MS`, so a relative ripple r moves them by r
        // times that.
        let rippled_ms = EDGE_SEARCH_MS * f64::from(self.ripples.median());
        let placement = Placement::Burst {
            tone,
            edges_ms: self.centre_ms - half_ms..self.centre_ms + half_ms,
            margin_ms: half_ms - cut_ms + MARGIN_MS + self.covariance[0].sqrt().hypot(rippled_ms).min(2.0),
            frame_ms: self.period_ms,
        };
        self.predict();
        placement
    }

    /// Whether the expected burst fits clearly better at some other time than at the predicted one.
    fn is_elsewhere(&self, levels: &Levels, noise: f64) -> bool {
        let half_ms = self.half_burst_ms();
        let area = |shift_ms: f64| {
            levels.area(self.tone, self.centre_ms + shift_ms - half_ms..self.centre_ms + shift_ms + half_ms)
        };
        let expected = area(0.0);
        let [own, other] = [self.tone, self.tone.other()].map(|tone| self.contrasts[tone.index()]);
        [-40.0, -32.0, -24.0, -16.0, -REACH_MS, -4.0, -2.5, 2.5, 4.0, REACH_MS].into_iter().any(
            |shift_ms: f64| {
                let scatter = noise * (2.0 * shift_ms.abs() * INDEPENDENT_MS).sqrt();
                // The other tone's edges leak into this one's level, and so does a little of its whole burst.
                let crosstalk = other * (0.5 + 0.05 * shift_ms.abs());
                area(shift_ms) - expected > own * JUMP_MS + crosstalk + 4.0 * scatter
            },
        )
    }

    /// The Kalman update for a burst that is measured `late_ms` after its predicted time. Returns false for a
    /// jump, which bypasses the filter and moves the time directly if it is measured well.
    fn update(&mut self, late_ms: f64, sigma_ms: f64) -> bool {
        let [time, cross, period] = self.covariance;
        let variance = time + sigma_ms * sigma_ms;
        if late_ms.abs() > JUMP_MS.max(4.0 * variance.sqrt()) {
            if sigma_ms < 2.0 * SHARP_MS {
                self.centre_ms += late_ms;
            }
            return false;
        }
        let range_ms = 1e3 * FRAME_S * (FRAME_TOLERANCE + 0.02);
        self.centre_ms += time / variance * late_ms;
        self.period_ms = (self.period_ms + cross / variance * late_ms)
            .clamp(1e3 * FRAME_S - range_ms, 1e3 * FRAME_S + range_ms);
        self.covariance = [
            time - time * time / variance,
            cross - time * cross / variance,
            period - cross * cross / variance,
        ];
        true
    }

    /// The Kalman prediction over half a frame, to the other tone's burst.
    fn predict(&mut self) {
        let [time, cross, period] = self.covariance;
        self.covariance = [
            time + cross + period / 4.0 + TIME_NOISE_MS.powi(2),
            cross + period / 2.0,
            period + PERIOD_NOISE_MS.powi(2),
        ];
        self.centre_ms += self.period_ms / 2.0;
        self.tone = self.tone.other();
    }
}
