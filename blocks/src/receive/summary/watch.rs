//! Watches one live beacon: its latest row, whether that is still current, and its alarms.

use std::time::SystemTime;

use super::{AlarmChange, AlarmRules, Alarms, Cause, RecentRows};
use crate::signal::FRAME_S;
use crate::{Reading, Reason};

/// An input has this long for its first row before the lack of one counts towards an alarm.
const START_S: f64 = 5.0;

/// The present state of one live beacon. It never shows a stale row as a reading.
///
/// The caller gives the present by two clocks: `clock_s`, the seconds since the watch began on a steady clock, and the
/// `calendar`. A steady clock stands still while the computer sleeps, and only the calendar then shows a row's age.
#[derive(Debug)]
pub struct Watch {
    latest: Reading,
    /// When the latest row expires, by the steady clock; `None` until the first row.
    expires_s: Option<f64>,
    /// When the latest row came, by the calendar.
    arrived: SystemTime,
    is_halted: bool,
    recent: RecentRows,
    alarms: Alarms,
}

impl Watch {
    /// How long a row is current. It spans the largest blocks in which a radio delivers, about half a second.
    pub const FRESH_S: f64 = 1.0;

    /// A watch that has had no row yet.
    pub fn new(rules: AlarmRules) -> Self {
        Self {
            latest: Reading::default(),
            expires_s: None,
            arrived: SystemTime::UNIX_EPOCH,
            is_halted: false,
            recent: RecentRows::default(),
            alarms: Alarms::new(rules),
        }
    }

    /// Takes the row that describes the instant `taken_s` of the steady clock, and gives the alarms that it changes.
    pub fn take(&mut self, reading: Reading, taken_s: f64, calendar: SystemTime) -> Vec<AlarmChange> {
        (self.latest, self.expires_s) = (reading, Some(taken_s + Self::FRESH_S));
        (self.arrived, self.is_halted) = (calendar, false);
        self.recent.add(&reading);
        self.alarms.step(&reading, FRAME_S)
    }

    /// Counts the last `step_s` seconds towards the alarms if no row is current. Call it at regular intervals.
    pub fn tick(&mut self, clock_s: f64, calendar: SystemTime, step_s: f64) -> Vec<AlarmChange> {
        if self.is_fresh(clock_s, calendar) || (self.expires_s.is_none() && clock_s < START_S) {
            return Vec::new();
        }
        self.alarms.step(&self.row(clock_s, calendar), step_s)
    }

    /// Notes that the input has stopped, so that its last row is no longer current.
    pub fn halt(&mut self) {
        self.is_halted = true;
    }

    fn is_fresh(&self, clock_s: f64, calendar: SystemTime) -> bool {
        !self.is_halted
            && self.expires_s.is_some_and(|expires_s| clock_s < expires_s)
            && calendar.duration_since(self.arrived).unwrap_or_default().as_secs_f64() < Self::FRESH_S
    }

    /// The latest row while it is current, and after that a gap, with nothing measured.
    pub fn row(&self, clock_s: f64, calendar: SystemTime) -> Reading {
        if self.is_fresh(clock_s, calendar) {
            return self.latest;
        }
        let mut gap = Reading::default();
        (gap.time_s, gap.utc) = (self.latest.time_s, self.latest.utc);
        gap.flagged(Reason::LostSamples)
    }

    /// Why the recent rows are flagged. `None` while no rows come.
    pub fn cause(&self, clock_s: f64, calendar: SystemTime) -> Option<Cause> {
        self.recent.cause().filter(|_| self.is_fresh(clock_s, calendar))
    }

    /// The names of the alarms that are raised.
    pub fn alarms(&self) -> Vec<&'static str> {
        self.alarms.raised()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::State;

    const ARRIVED: SystemTime = SystemTime::UNIX_EPOCH;

    fn with_valid_row_at(taken_s: f64) -> Watch {
        let mut reading = Reading::default();
        (reading.state, reading.rda_percent) = (State::Ok, Some(3.0));
        let mut watch = Watch::new(AlarmRules::default());
        watch.take(reading, taken_s, ARRIVED);
        watch
    }

    #[test]
    fn a_row_does_not_outlast_its_second_its_input_or_a_sleep() {
        let (mut ended, running) = (with_valid_row_at(10.0), with_valid_row_at(10.0));
        assert_eq!(running.row(10.9, ARRIVED).rda_percent, Some(3.0));
        ended.halt();
        let woken = ARRIVED + Duration::from_secs(3600);
        for row in [running.row(11.0, ARRIVED), ended.row(10.1, ARRIVED), running.row(10.1, woken)] {
            assert_eq!((row.state, row.rda_percent), (State::Gap, None));
            assert_eq!(row.reason, Some(Reason::LostSamples));
        }
    }

    #[test]
    fn advice_does_not_outlast_the_rows() {
        let mut watch = Watch::new(AlarmRules::default());
        watch.take(Reading::default().flagged(Reason::Clipping), 10.0, ARRIVED);
        assert_eq!(watch.cause(10.9, ARRIVED).map(|cause| cause.reason), Some(Reason::Clipping));
        assert_eq!(watch.cause(11.0, ARRIVED), None);
    }
}
