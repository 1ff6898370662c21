//! Groups the series of bursts into rows: one for every frame, and one every 80 ms where there are none.

use std::collections::VecDeque;

use super::frame::Frame;
use crate::Reason;
use crate::receive::estimator::{Burst, Measurement};
use crate::signal::{FRAME_S, Tone};
use crate::stream::Reference;

/// A row looks back over this many bursts, at most.
const EARLIER_BURSTS: usize = 3;
/// A burst is in step if it lies within this share of a frame of its place.
const IN_STEP_FRAMES: f64 = 0.06;
/// Where there are no frames but this many times the power that the beacon had, something covers it.
const COVERED_POWER_RATIO: f64 = 2.0;

/// A row before it is judged.
#[derive(Debug)]
pub(super) struct Row {
    /// From the start of the stream.
    pub time_s: f64,
    pub reference: Reference,
    /// `None` if no beacon is heard, or its bursts make no frame.
    pub frame: Option<Frame>,
    /// What keeps this row from being read, whatever the rows around it are. Never `None` without a frame.
    pub fault: Option<Reason>,
}

impl Row {
    pub fn readable_frame(&self) -> Option<&Frame> {
        self.frame.as_ref().filter(|_| self.fault.is_none())
    }
}

#[derive(Debug, Default)]
pub(super) struct Series {
    bursts: VecDeque<Burst>,
    /// The index in `bursts` of the burst that is being looked at. A `place` counts half frames from that burst.
    present: usize,
    last_row_s: Option<f64>,
    /// The most power in a burst of the last readable frame.
    beacon_power: Option<f64>,
}

impl Series {
    pub fn push(&mut self, burst: Burst) {
        self.bursts.push_back(burst);
    }

    /// The next row, if the bursts that it needs have come or the input has `ended`.
    pub fn next_row(&mut self, ended: bool) -> Option<Row> {
        loop {
            let burst = *self.burst(0)?;
            let is_row = burst.tone() == Some(Tone::Hz1300);
            // The input may end with a stub of silence after its last burst.
            let is_last =
                self.burst(1).is_none_or(|next| is_row && next.measured.is_none() && self.burst(2).is_none());
            // A frame also looks at the next burst of its middle's tone.
            if (is_last || (is_row && self.burst(2).is_none())) && !ended {
                return None;
            }
            // A row without a frame is due once no frame can come near enough to take its place.
            let clear_until_s = match is_row {
                true => burst.centre_s - FRAME_S / 2.0,
                false => burst.end_s - if is_last { 0.0 } else { FRAME_S / 4.0 },
            };
            let empty_s = self.last_row_s.map_or(FRAME_S / 2.0, |last_s| last_s + FRAME_S);
            let row = match empty_s <= clear_until_s {
                true => Some((empty_s, None, Some(self.why_no_frame(empty_s)))),
                false => {
                    let row = is_row
                        .then(|| self.frame(is_last))
                        .map(|(frame, fault)| (burst.centre_s, frame, fault));
                    self.advance();
                    row
                }
            };
            if let Some((time_s, frame, fault)) = row {
                self.last_row_s = Some(time_s);
                return Some(Row { time_s, reference: burst.reference, frame, fault });
            }
        }
    }

    fn advance(&mut self) {
        match self.present {
            EARLIER_BURSTS => drop(self.bursts.pop_front()),
            _ => self.present += 1,
        }
    }

    fn burst(&self, place: isize) -> Option<&Burst> {
        self.bursts.get(self.present.checked_add_signed(place)?)
    }

    /// The burst at `place`, if the frames run on in step from it to the present one.
    fn in_step(&self, place: isize) -> Option<&Measurement> {
        let burst = self.burst(place)?;
        let measured = burst.measured.as_ref()?;
        let late_frames = (burst.centre_s - self.burst(0)?.centre_s) * measured.frame_hz - place as f64 / 2.0;
        let tone = if place % 2 == 0 { Tone::Hz1300 } else { Tone::Hz2100 };
        (measured.tone == tone && late_frames.abs() < IN_STEP_FRAMES).then_some(measured)
    }

    /// The same, if its samples are sound.
    fn sound(&self, place: isize) -> Option<&Measurement> {
        self.in_step(place).filter(|_| self.burst(place).is_some_and(|burst| burst.spoiled.is_none()))
    }

    /// The frame around the present burst. The last of an input goes by the two 2100 Hz bursts before it.
    fn frame(&mut self, is_last: bool) -> (Option<Frame>, Option<Reason>) {
        let near = || (-1..=1).filter_map(|place| self.burst(place));
        let (spoiled, power) =
            (worst_damage(near()), near().fold(0.0, |power, burst| burst.power.max(power)));
        let (first, second_place) = if is_last { (self.sound(-3), -1) } else { (self.in_step(-1), 1) };
        let (Some(first), Some(middle), Some(second)) = (first, self.in_step(0), self.in_step(second_place))
        else {
            let is_broken = near().filter(|burst| burst.measured.is_some()).count() == 3
                && self.in_step(0).is_some_and(Frame::hears);
            return (None, spoiled.or(Some(if is_broken { Reason::BrokenFrames } else { Reason::NoFrames })));
        };
        let frame =
            Frame::new([*first, *second], *middle, [-2, 2].map(|place| self.sound(place).copied()), is_last);
        let own_fault = frame.fault(power);
        let fault = spoiled.or(own_fault);
        if fault.is_none() {
            self.beacon_power = Some(power);
        }
        let is_measured = own_fault != Some(Reason::NoFrames) && fault != Some(Reason::LostSamples);
        (is_measured.then_some(frame), fault)
    }

    fn why_no_frame(&self, time_s: f64) -> Reason {
        let known = || self.bursts.iter().take(self.present + 2);
        let near = || known().filter(|burst| (burst.centre_s - time_s).abs() <= 0.6 * FRAME_S);
        let is_covered =
            |burst: &Burst| self.beacon_power.is_some_and(|power| burst.power > COVERED_POWER_RATIO * power);
        worst_damage(near()).unwrap_or(if near().any(is_covered) {
            Reason::BrokenFrames
        } else {
            Reason::NoFrames
        })
    }
}

/// What is wrong with the samples of any of `bursts`.
fn worst_damage<'a>(bursts: impl Iterator<Item = &'a Burst>) -> Option<Reason> {
    bursts.filter_map(|burst| burst.spoiled).max_by_key(|reason| reason.state().precedence())
}
