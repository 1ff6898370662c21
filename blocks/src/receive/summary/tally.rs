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

/// A reason, and how many rows it has flagged. It prints as the finding and the remedy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cause {
    /// Why the rows are flagged.
    pub reason: Reason,
    /// How many they are.
    pub rows: u64,
    /// For [`Reason::Image`], the frequency of the beacon whose image it is.
    pub beacon_hz: Option<f64>,
}

impl Cause {
    /// The reason's remedy, which for an image says where the beacon lies.
    pub fn remedy(&self) -> String {
        match self.beacon_hz {
            Some(beacon_hz) => format!("tune to the beacon itself, at {:.4} MHz", beacon_hz / 1e6),
            None => self.reason.remedy().into(),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.reason.finding(), self.remedy())
    }
}

/// How many rows were valid, and how many were flagged for each reason. It prints by state, as
/// `125 rows: 120 ok, 5 no-signal`.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    valid: u64,
    flagged: BTreeMap<Reason, Cause>,
}

/// Why `reading` is flagged. A row that was stored without a reason gets the broadest one of its state.
fn reason_of(reading: &Reading) -> Option<Reason> {
    let broadest = match reading.state {
        State::Ok => return None,
        State::NoSignal => Reason::NoFrames,
        State::Weak => Reason::Noise,
        State::Overload => Reason::Clipping,
        State::Interference => Reason::Disturbance,
        State::Gap => Reason::LostSamples,
    };
    reading.reason.or(Some(broadest))
}

impl Tally {
    /// Counts one more row.
    pub fn add(&mut self, reading: &Reading) {
        let Some(reason) = reason_of(reading) else { return self.valid += 1 };
        let cause = self.flagged.entry(reason).or_insert(Cause { reason, rows: 0, beacon_hz: None });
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

    /// Every reason that has flagged a row, the commonest first.
    pub fn causes(&self) -> Vec<Cause> {
        let mut causes: Vec<_> = self.flagged.values().copied().collect();
        causes.sort_by_key(|cause| Reverse((cause.rows, cause.reason)));
        causes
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
pub struct RecentRows(VecDeque<Reading>);

impl RecentRows {
    /// Takes the next row. If its time is not later than the last one's, the input has begun anew.
    pub fn add(&mut self, reading: &Reading) {
        self.0.retain(|row| row.time_s < reading.time_s && reading.time_s < row.time_s + RECENT_S);
        self.0.push_back(*reading);
    }

    /// The commonest cause, if the latest row is flagged or if that cause recurs.
    pub fn cause(&self) -> Option<Cause> {
        let mut tally = Tally::default();
        self.0.iter().for_each(|row| tally.add(row));
        let is_flagged = self.0.back()?.state != State::Ok;
        tally.causes().into_iter().next().filter(|cause| is_flagged || cause.rows >= LEAST_RECURRING_ROWS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The recent cause after `reasons`, ten to the second, of which `None` is a valid row.
    fn recent(reasons: &[&[Option<Reason>]]) -> Option<Reason> {
        let mut recent = RecentRows::default();
        for (number, reason) in (0..).zip(reasons.concat()) {
            let row = Reading { time_s: 0.1 * f64::from(number), state: State::Ok, ..Reading::default() };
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
            recent.add(&Reading { time_s, ..Reading::default() });
        }
        assert_eq!(recent.cause().map(|cause| (cause.reason, cause.rows)), Some((Reason::NoFrames, 3)));
    }

    #[test]
    fn the_remedy_for_an_image_names_the_beacon() {
        let row =
            Reading { frequency_hz: Some(912.4e6), carrier_offset_hz: Some(-200e3), ..Reading::default() };
        let mut tally = Tally::default();
        tally.add(&row.flagged(Reason::Image));
        assert_eq!(tally.causes()[0].remedy(), "tune to the beacon itself, at 912.8000 MHz");
    }
}
