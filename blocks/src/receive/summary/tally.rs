//! Counts rows by the reason for which they are flagged: over a whole run, or in a sliding window.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use crate::{Reading, Reason, State};

/// How far back [`RecentRows`] looks.
const RECENT_S: f64 = 3.0;
/// While the rows are valid, a cause is named only if it has flagged this many of them. A single event,
/// such as the start of the input or a step in the level, flags up to three.
const LEAST_RECURRING_ROWS: u64 = 4;
/// A beacon counts as heard once this many flagged rows have measured a level. Noise may pass for one in a
/// row or two.
const LEAST_HEARD_ROWS: u64 = 3;
/// The start and the end of an input may cut this many frames, which is no fault.
const MOST_CUT_FRAMES: u64 = 3;

/// A reason, and how many rows it has flagged. It prints as the finding and the remedy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cause {
    /// Why the rows are flagged.
    pub reason: Reason,
    /// How many they are.
    pub rows: u64,
    /// For [`Reason::Image`], the frequency of the beacon whose image it is.
    beacon_hz: Option<f64>,
    /// Whether other rows have heard a beacon, which shows that the frequency and the sample rate are right.
    pub is_beacon_heard: bool,
}

impl Cause {
    fn is_dropout(&self) -> bool {
        self.reason == Reason::NoFrames && self.is_beacon_heard
    }

    /// The reason's finding. If no frames were found but a beacon was heard at other times, it says so
    /// instead.
    pub fn finding(&self) -> &'static str {
        if self.is_dropout() { "the beacon is not heard all the time" } else { self.reason.finding() }
    }

    /// The reason's remedy. It says where the beacon of an image lies, and does not blame the frequency or
    /// the sample rate for the dropouts of a beacon.
    pub fn remedy(&self) -> String {
        match self.beacon_hz {
            None if self.is_dropout() => {
                "check that it stays on the air, and raise the gain or move closer".into()
            }
            Some(beacon_hz) => format!("tune to the beacon itself, at {:.4} MHz", beacon_hz / 1e6),
            None => self.reason.remedy().into(),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.finding(), self.remedy())
    }
}

/// How many rows were valid, and how many were flagged for each reason. It prints by state, as
/// `125 rows: 120 ok, 5 no-signal`.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    valid: u64,
    /// The flagged rows in which a beacon's level could be measured.
    heard: u64,
    flagged: BTreeMap<Reason, Cause>,
}

/// Why `reading` is flagged. A row that was stored without a reason gets the most general one of its state.
fn reason_of(reading: &Reading) -> Option<Reason> {
    let broadest = match reading.state {
        State::Ok => return None,
        State::NoSignal => Reason::NoFrames,
        State::Weak => Reason::Noise,
        State::Overload => Reason::Clipping,
        State::Gap => Reason::LostSamples,
        _interference => Reason::Disturbance,
    };
    reading.reason.or(Some(broadest))
}

impl Tally {
    /// Counts one more row.
    pub fn add(&mut self, reading: &Reading) {
        let Some(reason) = reason_of(reading) else { return self.valid += 1 };
        self.heard += u64::from(reading.state != State::NoSignal && reading.level_dbfs().is_some());
        let first = Cause { reason, rows: 0, beacon_hz: None, is_beacon_heard: false };
        let cause = self.flagged.entry(reason).or_insert(first);
        cause.rows += 1;
        if let (Reason::Image, Some(image_hz), Some(offset_hz)) =
            (reason, reading.frequency_hz, reading.carrier_offset_hz)
        {
            // The image lies at centre + offset, and so the beacon at centre - offset.
            cause.beacon_hz = Some(image_hz - 2.0 * offset_hz);
        }
    }

    /// How many rows were in `state`.
    pub fn count(&self, state: State) -> u64 {
        let causes = self.flagged.values().filter(|cause| cause.reason.state() == state);
        causes.map(|cause| cause.rows).sum::<u64>() + if state == State::Ok { self.valid } else { 0 }
    }

    /// How many rows there were.
    pub fn total(&self) -> u64 {
        self.valid + self.flagged.values().map(|cause| cause.rows).sum::<u64>()
    }

    /// Whether a row was valid, or several have measured the level of a beacon.
    pub fn has_heard_a_beacon(&self) -> bool {
        self.valid > 0 || self.heard >= LEAST_HEARD_ROWS
    }

    /// Every reason that has flagged a row, the commonest first.
    pub fn causes(&self) -> Vec<Cause> {
        let is_beacon_heard = self.has_heard_a_beacon();
        let mut causes: Vec<_> =
            self.flagged.values().map(|cause| Cause { is_beacon_heard, ..*cause }).collect();
        causes.sort_by_key(|cause| Reverse((cause.rows, cause.reason)));
        causes
    }

    /// The cause to tell a user of: the commonest, except that rows without frames are passed over if they are only
    /// those at the ends of the input, or if a beacon was heard and never read, which they do not explain.
    ///
    /// `frames` is the tally of single frames. It is `self`, unless that counts their means.
    pub fn main_cause(&self, frames: &Tally) -> Option<Cause> {
        let is_beacon_heard = frames.has_heard_a_beacon();
        let is_unread = is_beacon_heard && self.valid == 0;
        let explains =
            |cause: &&Cause| cause.reason != Reason::NoFrames || (!is_unread && cause.rows > MOST_CUT_FRAMES);
        let causes = self.causes();
        let cause = causes.iter().find(explains).or(causes.first().filter(|_| self.valid == 0))?;
        Some(Cause { is_beacon_heard, ..*cause })
    }

    /// The state of the rows as a whole: `ok` if at least half of them are, and else that of the commonest reason.
    pub fn prevailing_state(&self) -> State {
        let commonest = self.causes().first().copied().filter(|_| 2 * self.valid < self.total());
        commonest.map_or(State::Ok, |cause| cause.reason.state())
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.total(), if self.total() == 1 { "row" } else { "rows" })?;
        let states = self.flagged.keys().map(|reason| reason.state()).chain([State::Ok]);
        let counts: BTreeMap<_, _> = states.map(|state| (state, self.count(state))).collect();
        for (index, (state, count)) in counts.into_iter().filter(|(_, count)| *count > 0).enumerate() {
            write!(f, "{} {count} {state}", if index == 0 { ':' } else { ',' })?;
        }
        Ok(())
    }
}

/// The rows of the last three seconds, for a live display.
#[derive(Clone, Debug, Default)]
pub struct RecentRows {
    rows: VecDeque<Reading>,
    /// Stays set after the rows in which the beacon was heard have left the window.
    is_beacon_heard: bool,
}

impl RecentRows {
    /// Takes the next row. If its time is not later than the last one's, the input has begun anew.
    pub fn add(&mut self, reading: &Reading) {
        self.rows.retain(|row| row.time_s < reading.time_s && reading.time_s < row.time_s + RECENT_S);
        self.rows.push_back(*reading);
        self.is_beacon_heard = self.is_beacon_heard || self.tally().has_heard_a_beacon();
    }

    fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.rows.iter().for_each(|row| tally.add(row));
        tally
    }

    /// The commonest cause, if the latest row is flagged or if that cause recurs.
    pub fn cause(&self) -> Option<Cause> {
        let is_flagged = self.rows.back()?.state != State::Ok;
        let cause = Cause { is_beacon_heard: self.is_beacon_heard, ..*self.tally().causes().first()? };
        (is_flagged || cause.rows >= LEAST_RECURRING_ROWS).then_some(cause)
    }
}

#[cfg(test)]
mod tests {
    use prmg_core::updated;

    use super::*;

    /// The recent cause after `reasons`, ten to the second, of which `None` is a valid row.
    fn recent(reasons: &[&[Option<Reason>]]) -> Option<Reason> {
        let mut recent = RecentRows::default();
        for (number, reason) in (0..).zip(reasons.concat()) {
            let row =
                updated!(Reading { time_s: 0.1 * f64::from(number), state: State::Ok, ..Reading::default() });
            recent.add(&reason.map_or(row, |reason| row.flagged(reason)));
        }
        recent.cause().map(|cause| cause.reason)
    }

    #[test]
    fn a_live_display_names_what_is_commonest_lately_and_forgets_it() {
        let (clipping, step) = (Some(Reason::Clipping), Some(Reason::LevelStep));
        assert_eq!(recent(&[&[clipping; 5], &[step; 2]]), clipping);
        assert_eq!(recent(&[&[clipping; 100], &[step; 20]]), step);
        assert_eq!(recent(&[&[clipping; 5], &[None; 20]]), clipping);
        assert_eq!(recent(&[&[clipping; 5], &[None; 30]]), None);
        assert_eq!(recent(&[&[None; 5], &[step; 1]]), step);
        assert_eq!(recent(&[&[step; 2], &[None; 1]]), None);
    }

    #[test]
    fn an_input_that_begins_anew_leaves_no_rows_behind() {
        let mut recent = RecentRows::default();
        for time_s in [0.0, 0.1, 0.2].repeat(100) {
            recent.add(&updated!(Reading { time_s, ..Reading::default() }));
        }
        assert_eq!(recent.cause().map(|cause| (cause.reason, cause.rows)), Some((Reason::NoFrames, 3)));
    }

    #[test]
    fn the_sample_rate_is_blamed_only_until_a_beacon_has_been_heard() {
        let faint =
            updated!(Reading { level_1300_dbfs: Some(-60.0), ..Reading::default() }).flagged(Reason::Noise);
        for (faint_rows, is_blamed) in [(2, true), (3, false)] {
            let (mut tally, mut recent) = (Tally::default(), RecentRows::default());
            for number in 0..100 {
                let row = if number < faint_rows { faint } else { Reading::default() };
                let row = updated!(Reading { time_s: 0.1 * f64::from(number), ..row });
                tally.add(&row);
                recent.add(&row);
            }
            for cause in [tally.causes()[0], recent.cause().unwrap()] {
                assert_eq!((cause.reason, cause.to_string().contains("rate")), (Reason::NoFrames, is_blamed));
            }
        }
    }

    #[test]
    fn the_remedy_for_an_image_names_the_beacon() {
        let row = updated!(Reading {
            frequency_hz: Some(912.4e6),
            carrier_offset_hz: Some(-200e3),
            ..Reading::default()
        });
        let mut tally = Tally::default();
        tally.add(&row.flagged(Reason::Image));
        assert_eq!(tally.causes()[0].remedy(), "tune to the beacon itself, at 912.8000 MHz");
    }
}
