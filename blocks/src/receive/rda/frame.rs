//! Picks out the bursts of one frame, and decides the state of its row.

use super::continuity::Series;
use super::trio::Trio;
use crate::receive::estimator::{Burst, Measurement};
use crate::signal::Tone;
use crate::{Reading, Reason, State};

/// The sum of the two amplitudes, in standard deviations of one, from which a beacon is heard; and from
/// which it is read. The second is about 33.5 dB-Hz, where a reading scatters by some 11 points.
const HEARD_SIGMAS: f64 = 6.0;
const READ_SIGMAS: f64 = 11.0;
/// The last burst that can show a change to be innocent.
const NEEDED_TO_EXCUSE: isize = 3;
/// Rounding stays this far below the signal's own power.
const ROUNDING_SHARE: f64 = 1e-6;

/// A burst of 1300 Hz among its neighbours.
pub(super) struct Frame<'a> {
    bursts: &'a [Burst],
    middle: usize,
    ended: bool,
}

impl<'a> Frame<'a> {
    pub fn around(bursts: &'a [Burst], middle: usize, ended: bool) -> Self {
        Self { bursts, middle, ended }
    }

    fn burst(&self, place: isize) -> Option<&'a Burst> {
        self.bursts.get(self.middle.checked_add_signed(place)?)
    }

    /// The burst `place` half frames from the middle, if the frames run on in step up to it.
    fn in_step(&self, place: isize) -> Option<&'a Measurement> {
        let burst = self.burst(place)?;
        let measured = burst.measured.as_ref()?;
        let late_frames = (burst.centre_s - self.burst(0)?.centre_s) * measured.frame_hz - place as f64 / 2.0;
        let tone = if place % 2 == 0 { Tone::Hz1300 } else { Tone::Hz2100 };
        (measured.tone == tone && late_frames.abs() < 0.06).then_some(measured)
    }

    /// The same, if that burst may vouch for another.
    fn witness(&self, place: isize) -> Option<&'a Measurement> {
        self.in_step(place).filter(|_| self.burst(place).is_some_and(|burst| burst.spoiled.is_none()))
    }

    fn has_come(&self, place: isize) -> bool {
        self.ended || self.burst(place).is_some()
    }

    /// The row, without its time and frequency; `None` if it needs bursts that are still to come.
    pub fn reading(&self) -> Option<Reading> {
        let is_last = self.burst(1).is_none_or(|next| next.measured.is_none() && self.burst(2).is_none());
        if !self.has_come(if is_last { 2 } else { 1 }) {
            return None;
        }
        let spoiling = (-1..=1).filter_map(|place| self.burst(place)?.spoiled);
        let reason = spoiling.max_by_key(|reason| reason.state().precedence());
        let spoiled = reason.map(Reason::state);
        let flagged = |state| Some(Reading { state, reason, ..Reading::default() });
        if spoiled == Some(State::Gap) {
            return flagged(State::Gap);
        }
        // The last frame of an input has no burst after it, and goes by the two before.
        let (places, weights) = if is_last { ([-3, -1], [-0.5, 1.5]) } else { ([-1, 1], [0.5, 0.5]) };
        let first = if is_last { self.witness(places[0]) } else { self.in_step(places[0]) };
        let (Some(first), Some(middle), Some(second)) = (first, self.in_step(0), self.in_step(places[1]))
        else {
            let is_heard = |burst: &Measurement| burst.amplitude > HEARD_SIGMAS * burst.noise_sigma;
            let broken =
                [-1, 1].iter().all(|place| self.burst(*place).is_some_and(|burst| burst.measured.is_some()));
            let heard = broken && self.in_step(0).is_some_and(is_heard);
            return flagged(spoiled.unwrap_or(if heard { State::Interference } else { State::NoSignal }));
        };
        let bulge = Series { before: None, first, second, after: None }.bulge().filter(|_| !is_last);
        let trio = Trio { sides: [first, second], weights, bulge, middle };

        let (amplitude_1300, amplitude_2100) = (middle.amplitude, trio.side_amplitude());
        let power =
            (-1..=1).filter_map(|place| self.burst(place)).fold(0.0, |power, burst| burst.power.max(power));
        let noise_sigma = middle.noise_sigma.midpoint(second.noise_sigma).max(ROUNDING_SHARE * power.sqrt());
        let sigmas = (amplitude_1300 + amplitude_2100) / noise_sigma;
        if sigmas.is_nan() || sigmas < HEARD_SIGMAS {
            return flagged(spoiled.unwrap_or(State::NoSignal));
        }
        let state = match spoiled {
            Some(state) => state,
            None if sigmas < READ_SIGMAS => State::Weak,
            None if trio.is_disturbed() => State::Interference,
            None if self.is_continuous(&trio, is_last) => State::Ok,
            None if self.has_come(NEEDED_TO_EXCUSE) => State::Interference,
            None => return None,
        };
        Some(Reading { reason, ..trio.reading(state) })
    }

    fn is_continuous(&self, trio: &Trio<'_>, is_last: bool) -> bool {
        let [first, second] = trio.sides;
        let doubt_2100 = match is_last {
            true => Series { before: self.witness(-5), first, second, after: None }.onward_doubt(),
            false => {
                Series { before: self.witness(-3), first, second, after: self.witness(3) }.midway_doubt()
            }
        };
        let middle = trio.middle;
        let from_past = self.witness(-2).map(|first| Series {
            before: self.witness(-4),
            first,
            second: middle,
            after: self.witness(2),
        });
        let to_future = self.witness(2).map(|second| Series {
            before: self.witness(-2),
            first: middle,
            second,
            after: None,
        });
        let steps = from_past.into_iter().chain(to_future.filter(|_| !is_last)).map(|series| series.step());
        // A 1300 Hz burst that nothing vouches for may be a dropout, which would read as full scale.
        let step_1300 = steps.reduce(f64::min).unwrap_or(f64::INFINITY);
        trio.bears(step_1300, doubt_2100, step_1300.max(doubt_2100))
    }
}
