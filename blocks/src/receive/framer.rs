//! Frame synchronisation: cuts a narrow-band signal into consecutive slots, each of which holds one burst.
//!
//! It works on the level of each tone, measured once per millisecond (`levels`). A search over about three
//! frames finds their period and phase (`acquire`). From then on a Kalman filter predicts each burst
//! (`track`). It acts as a flywheel, so a weak or absent tone still gets its slot. When a burst turns up
//! elsewhere, as it does after lost samples, the search runs again from the last good burst, so that only the
//! damaged frames are lost.
//!
//! A burst's measured edges update the filter, but are not used directly to cut the burst. Otherwise noise
//! that moves an edge would also select the samples that are measured, which biases the amplitude.

mod acquire;
mod levels;
mod track;

use levels::Levels;
use num_complex::Complex32;
use track::{Placement, Track};

use crate::stream::{BurstTiming, Slot};

/// The length of the search window, which is nearly three frames.
const SEARCH_MS: f64 = 225.0;
/// The shortest window that is still searched at the end of the input.
const LAST_SEARCH_MS: f64 = 110.0;
/// While no frames are found, the signal is handed on in slots of this length that hold no burst.
const EMPTY_SLOT_MS: f64 = 40.0;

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

    /// Ends the input, so that [`Framer::next_slot`] returns the remaining slots.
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

    /// The next slot, if enough samples have arrived to place it.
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
                let Some(found) = found.flatten() else {
                    return Some(self.empty_slot(now_ms + EMPTY_SLOT_MS));
                };
                self.found_strength = Some(found.contrasts.iter().sum());
                self.track = Some(Track::new(&found, now_ms));
                continue;
            };
            if self.ended && !track.next_ends_by(end_ms) {
                return Some(self.empty_slot(end_ms));
            } else if self.levels.end_ms() < track.needs_ms() {
                return None;
            }
            let Placement::Burst { tone, edges_ms, margin_ms, frame_ms } = track.advance(&self.levels) else {
                self.track = None;
                continue;
            };
            let end = self.sample(edges_ms.end + track::EDGE_MS).min(self.received);
            let inside = self.sample(edges_ms.start + margin_ms).max(self.position)
                ..self.sample(edges_ms.end - margin_ms).min(end);
            let quiet_ms = margin_ms + 1.5 * track::EDGE_MS;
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

#[cfg(test)]
mod tests {
    use prmg_truth::Signal;

    use super::*;
    use crate::signal::Tone;

    const RATE_HZ: f64 = 24e3;

    /// The bursts in `samples`, once it is shown that the slots cover them without a hole.
    fn bursts(samples: &[Complex32]) -> Vec<BurstTiming> {
        let mut framer = Framer::new(RATE_HZ);
        framer.push(samples);
        framer.finish();
        let slots: Vec<_> = std::iter::from_fn(|| framer.next_slot()).collect();
        let end =
            slots.iter().try_fold(0, |end, slot| (slot.samples.start == end).then_some(slot.samples.end));
        assert_eq!(end, Some(samples.len() as u64));
        slots.into_iter().filter_map(|slot| slot.burst).collect()
    }

    /// Whether `burst` has its tone, lies inside the true burst, and takes over `least_share` of it.
    fn is_placed(burst: &BurstTiming, signal: &Signal, least_share: f64) -> bool {
        let [start, end] = [burst.inside.start, burst.inside.end]
            .map(|sample| 2.0 * (sample as f64 / RATE_HZ + signal.start_s) * signal.frame_hz);
        burst.tone == Tone::BOTH[start as usize % 2]
            && end - start.floor() <= 0.875
            && end - start > 0.875 * least_share
    }

    #[test]
    fn bursts_are_placed_at_any_frame_rate_and_phase_even_with_one_tone_absent() {
        let cases = [(12.5, 0.0), (11.3, 100.0), (13.7, -100.0), (12.0, 60.0), (13.1, -33.3)];
        for ((frame_hz, rda_percent), place) in cases.into_iter().cycle().zip(0..15) {
            let start_s = 0.0057 * f64::from(place);
            let signal =
                Signal { frame_hz, start_s, ..Signal::new(RATE_HZ, rda_percent).at(40.0).in_noise(60.0) };
            let bursts = bursts(&signal.iq(2.0));
            assert!(bursts.len() as f64 > 4.0 * frame_hz - 2.0, "{} bursts in case {place}", bursts.len());
            assert!(bursts.iter().all(|burst| is_placed(burst, &signal, 0.88)), "case {place}: {bursts:#?}");
            assert!((bursts[bursts.len() - 1].frame_hz - frame_hz).abs() < 0.01);
        }
    }

    #[test]
    fn deep_ripple_does_not_move_the_bursts() {
        for swing_hz in [12.5, 14.0, 25.0, 72.0, 186.0] {
            let signal = Signal::new(RATE_HZ, 20.0).in_noise(80.0).swinging(0.15, swing_hz, 1.0);
            let bursts = bursts(&signal.iq(2.0));
            assert_eq!(bursts.len(), 50);
            assert!(bursts.iter().all(|burst| is_placed(burst, &signal, 0.9)), "{swing_hz} Hz: {bursts:#?}");
        }
    }

    #[test]
    fn frames_are_found_again_after_samples_are_lost() {
        for lost in [100, 480, 960, 1500] {
            let signal = Signal::new(RATE_HZ, 10.0).in_noise(70.0);
            let mut samples = signal.iq(2.0);
            samples.drain(24_000..24_000 + lost);
            let moved = Signal { start_s: lost as f64 / RATE_HZ, ..signal };
            let later: Vec<_> =
                bursts(&samples).into_iter().filter(|burst| burst.inside.start > 26_000).collect();
            assert!(
                later.len() >= 20 && later.iter().all(|burst| is_placed(burst, &moved, 0.9)),
                "{later:#?}"
            );
        }
    }

    #[test]
    fn a_plain_carrier_has_no_bursts() {
        assert!(bursts(&[Complex32::new(0.2, 0.1); 24_000]).is_empty());
    }
}
