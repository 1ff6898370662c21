//! What the monitor knows of one beacon: its latest row, whether that still holds, its history and
//! its alarms.

use std::collections::VecDeque;
use std::time::SystemTime;

use prmg_blocks::signal::FRAME_S;
use prmg_blocks::summary::{AlarmChange, AlarmRules, Alarms, Cause, RecentRows};
use prmg_blocks::{Reading, Reason};
use serde::Serialize;

/// How long a row holds. It spans the largest blocks in which a radio delivers, about half a second.
pub const FRESH_S: f64 = 1.0;
/// How far back the history reaches.
pub const HISTORY_S: f64 = 600.0;
/// An input has this long for its first row before the lack of one counts towards an alarm.
const START_S: f64 = 5.0;
/// Bounds the history also when rows come faster than they should.
const MOST_POINTS: usize = (1.25 * HISTORY_S / FRAME_S) as usize;

/// Why an input gives no rows, when it gives none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Condition {
    #[serde(rename = "no data")]
    Open,
    #[serde(rename = "radio lost")]
    Reopening,
    #[serde(rename = "ended")]
    Ended,
    #[serde(rename = "failed")]
    Failed,
}

/// The monitor's clock, RDA and level, rounded for a chart.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Point(f64, Option<f64>, Option<f64>);

impl Point {
    pub fn of(reading: &Reading, taken_s: f64) -> Self {
        let rounded = |value: f64| (value * 100.0).round() / 100.0;
        Self(rounded(taken_s), reading.rda_percent.map(rounded), reading.level_dbfs().map(rounded))
    }
}

/// The present by two clocks. The monitor's own stands still while the computer sleeps, and the calendar
/// does not.
#[derive(Clone, Copy)]
pub struct Now {
    pub clock_s: f64,
    pub calendar: SystemTime,
}

pub struct Station {
    latest: Reading,
    /// By the monitor's clock; `None` until the first row.
    expires_s: Option<f64>,
    /// When the latest row came, by the calendar.
    arrived: SystemTime,
    condition: Condition,
    history: VecDeque<Point>,
    recent: RecentRows,
    alarms: Alarms,
}

impl Station {
    pub fn new(rules: AlarmRules) -> Self {
        Self {
            latest: Reading::default(),
            expires_s: None,
            arrived: SystemTime::UNIX_EPOCH,
            condition: Condition::Open,
            history: VecDeque::new(),
            recent: RecentRows::default(),
            alarms: Alarms::new(rules),
        }
    }

    /// Takes the row that describes the instant `taken_s` of the monitor's clock.
    pub fn take(&mut self, reading: Reading, taken_s: f64, arrived: SystemTime) -> Vec<AlarmChange> {
        self.latest = reading;
        self.expires_s = Some(taken_s + FRESH_S);
        self.arrived = arrived;
        self.recent.add(&reading);
        self.condition = Condition::Open;
        self.history.push_back(Point::of(&reading, taken_s));
        while self.history.len() > MOST_POINTS || self.history[0].0 < taken_s - HISTORY_S {
            self.history.pop_front();
        }
        self.alarms.step(&reading, FRAME_S)
    }

    /// Lets the last `step_s` seconds count towards the alarms if no row holds.
    pub fn tick(&mut self, now: Now, step_s: f64) -> Vec<AlarmChange> {
        if self.is_fresh(now) || (self.expires_s.is_none() && now.clock_s < START_S) {
            return Vec::new();
        }
        self.alarms.step(&self.row(now), step_s)
    }

    /// The input has stopped, so its last row holds no longer.
    pub fn halt(&mut self, condition: Condition) {
        self.condition = condition;
    }

    fn is_fresh(&self, now: Now) -> bool {
        self.condition == Condition::Open
            && self.expires_s.is_some_and(|expires_s| now.clock_s < expires_s)
            && now.calendar.duration_since(self.arrived).unwrap_or_default().as_secs_f64() < FRESH_S
    }

    /// The latest row while it holds, and after that a gap, with nothing measured.
    pub fn row(&self, now: Now) -> Reading {
        if self.is_fresh(now) {
            return self.latest;
        }
        let mut gap = Reading::default();
        (gap.time_s, gap.utc) = (self.latest.time_s, self.latest.utc);
        gap.flagged(Reason::LostSamples)
    }

    /// Why rows are flagged of late. `None` while no rows come, as the condition then tells why.
    pub fn cause(&self, now: Now) -> Option<Cause> {
        self.recent.cause().filter(|_| self.is_fresh(now))
    }

    pub fn condition(&self) -> Condition {
        self.condition
    }

    pub fn history(&self) -> &VecDeque<Point> {
        &self.history
    }

    pub fn alarms(&self) -> Vec<&'static str> {
        self.alarms.raised()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use prmg_blocks::State;

    use super::*;

    const ARRIVED: SystemTime = SystemTime::UNIX_EPOCH;

    fn at(clock_s: f64) -> Now {
        Now { clock_s, calendar: ARRIVED }
    }

    fn with_valid_row_at(taken_s: f64) -> Station {
        let mut reading = Reading::default();
        (reading.state, reading.rda_percent) = (State::Ok, Some(3.0));
        let mut station = Station::new(AlarmRules::default());
        station.take(reading, taken_s, ARRIVED);
        station
    }

    #[test]
    fn a_row_does_not_outlast_its_second_its_input_or_a_sleep() {
        assert_eq!(with_valid_row_at(10.0).row(at(10.9)).rda_percent, Some(3.0));
        let (mut ended, slept) = (with_valid_row_at(10.0), with_valid_row_at(10.0));
        ended.halt(Condition::Ended);
        let woken = Now { calendar: ARRIVED + Duration::from_secs(3600), ..at(10.1) };
        for row in [with_valid_row_at(10.0).row(at(11.0)), ended.row(at(10.1)), slept.row(woken)] {
            assert_eq!((row.state, row.rda_percent), (State::Gap, None));
            assert_eq!(row.reason, Some(Reason::LostSamples));
        }
    }

    #[test]
    fn advice_does_not_outlast_the_rows() {
        let mut station = Station::new(AlarmRules::default());
        station.take(Reading::default().flagged(Reason::Clipping), 10.0, ARRIVED);
        assert_eq!(station.cause(at(10.9)).map(|cause| cause.reason), Some(Reason::Clipping));
        assert_eq!(station.cause(at(11.0)), None);
    }

    #[test]
    fn the_history_is_bounded_in_time_and_in_size() {
        let mut station = Station::new(AlarmRules::default());
        for second in 0..1000 {
            station.take(Reading::default(), f64::from(second), ARRIVED);
        }
        assert_eq!(station.history().len(), 601);
        for _ in 0..2 * MOST_POINTS {
            station.take(Reading::default(), 1000.0, ARRIVED);
        }
        assert_eq!(station.history().len(), MOST_POINTS);
    }
}
