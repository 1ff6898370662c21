//! Frame timing: cuts a narrow-band signal into slots, each of which holds one burst.
//!
//! It goes by the level of each tone, millisecond by millisecond. A search over three frames finds
//! their period and phase. From then on each burst is expected where a flywheel puts it, so that a
//! weak or absent tone still has its slot, while a strong burst is cut by its own edges. When a
//! burst turns up elsewhere, as it does after samples were lost, the search runs again from the last
//! good one, so that only the damaged frames are lost.

mod acquire;
mod levels;
mod track;

use num_complex::Complex32;

use crate::stream::{BurstTiming, Slot};
use levels::Levels;
use track::{Fit, Track};

/// The search looks at this much at a time.
const SEARCH_MS: f64 = 225.0;
/// At the end of the input it makes do with this.
const LAST_SEARCH_MS: f64 = 110.0;
/// Without frames, time is handed on in stretches of this length.
const STRETCH_MS: f64 = 40.0;

pub(crate) struct Framer {
    levels: Levels,
    rate_hz: f64,
    received: u64,
    ended: bool,
    /// Where the next slot starts.
    position: u64,
    track: Option<Track>,
    found_strength: Option<f32>,
}

impl Framer {
    pub fn new(rate_hz: f64) -> Self {
        let levels = Levels::new(rate_hz);
        Self { levels, rate_hz, received: 0, ended: false, position: 0, track: None, found_strength: None }
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        self.levels.push(samples);
        self.received += samples.len() as u64;
    }

    /// Tells that no more will come, so that [`Framer::next_slot`] hands out the rest.
    pub fn finish(&mut self) {
        self.ended = true;
        self.levels.push(&vec![Complex32::ZERO; (0.06 * self.rate_hz) as usize]);
    }

    /// The sum of the two tones' amplitudes in the frames that the search last found.
    pub fn found_strength(&self) -> Option<f32> {
        self.found_strength
    }

    fn ms(&self, position: u64) -> f64 {
        1e3 * position as f64 / self.rate_hz
    }

    fn sample(&self, time_ms: f64) -> u64 {
        (time_ms * self.rate_hz / 1e3).round() as u64
    }

    /// The next slot, if enough has come to place it.
    pub fn next_slot(&mut self) -> Option<Slot> {
        while self.position < self.received {
            let (now_ms, end_ms) = (self.ms(self.position), self.ms(self.received));
            self.levels.release(now_ms - 100.0);
            let Some(track) = &mut self.track else {
                if !self.ended && self.levels.end_ms() < now_ms + SEARCH_MS {
                    return None;
                }
                let until_ms = end_ms.min(now_ms + SEARCH_MS);
                let found = (until_ms - now_ms >= LAST_SEARCH_MS)
                    .then(|| acquire::search(&self.levels, now_ms..until_ms));
                let Some(found) = found.flatten() else { return Some(self.empty_slot(now_ms + STRETCH_MS)) };
                self.found_strength = Some(found.contrasts.iter().sum());
                self.track = Some(Track::new(&found, now_ms));
                continue;
            };
            if self.ended && !track.next_ends_by(end_ms) {
                return Some(self.empty_slot(end_ms));
            } else if self.levels.end_ms() < track.needs_ms() {
                return None;
            }
            let Fit::Burst { tone, edges_ms, margin_ms, frame_ms } = track.advance(&self.levels) else {
                self.track = None;
                continue;
            };
            let end = self.sample(edges_ms.end + track::EDGE_MS).min(self.received);
            let inside = self.sample(edges_ms.start + margin_ms).max(self.position)
                ..self.sample(edges_ms.end - margin_ms).min(end);
            let quiet_ms = margin_ms + track::EDGE_MS;
            let silence =
                self.sample(edges_ms.end + quiet_ms)..self.sample(edges_ms.start + frame_ms / 2.0 - quiet_ms);
            let silence = silence.start
                ..silence.end.min(self.sample(edges_ms.end + track::REACH_MS)).min(self.received);
            let burst = Some(BurstTiming { tone, inside, silence, frame_hz: 1e3 / frame_ms });
            return Some(Slot { samples: std::mem::replace(&mut self.position, end)..end, burst });
        }
        None
    }

    fn empty_slot(&mut self, until_ms: f64) -> Slot {
        let end = self.sample(until_ms).min(self.received);
        Slot { samples: std::mem::replace(&mut self.position, end)..end, burst: None }
    }
}
