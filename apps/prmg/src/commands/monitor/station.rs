//! What the monitor's page shows of one beacon: the state of its watch, the condition of its input, and its history.

use std::collections::VecDeque;
use std::time::SystemTime;

use prmg_blocks::Reading;
use prmg_blocks::signal::FRAME_S;
use prmg_blocks::summary::{AlarmChange, AlarmRules, Watch};
use serde::Serialize;

/// How far back the history reaches.
pub const HISTORY_S: f64 = 600.0;
/// The most points in the history, a limit that matters only if rows come faster than real time.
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

/// One point of the history: the monitor's clock, RDA and level, rounded for a chart.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Point(f64, Option<f64>, Option<f64>);

impl Point {
    pub fn of(reading: &Reading, taken_s: f64) -> Self {
        let rounded = |value: f64| (value * 100.0).round() / 100.0;
        Self(rounded(taken_s), reading.rda_percent.map(rounded), reading.level_dbfs().map(rounded))
    }
}

pub struct Station {
    pub watch: Watch,
    pub condition: Condition,
    pub history: VecDeque<Point>,
}

impl Station {
    pub fn new(rules: AlarmRules) -> Self {
        Self { watch: Watch::new(rules), condition: Condition::Open, history: VecDeque::new() }
    }

    /// Takes the row that describes the instant `taken_s` of the monitor's clock.
    pub fn take(&mut self, reading: Reading, taken_s: f64) -> Vec<AlarmChange> {
        self.condition = Condition::Open;
        self.history.push_back(Point::of(&reading, taken_s));
        while self.history.len() > MOST_POINTS || self.history[0].0 < taken_s - HISTORY_S {
            self.history.pop_front();
        }
        self.watch.take(reading, taken_s, SystemTime::now())
    }

    /// Notes that the input has stopped, and why.
    pub fn halt(&mut self, condition: Condition) {
        self.condition = condition;
        self.watch.halt();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_history_is_bounded_in_time_and_in_size() {
        let mut station = Station::new(AlarmRules::default());
        for second in 0..1000 {
            station.take(Reading::default(), f64::from(second));
        }
        assert_eq!(station.history.len(), 601);
        for _ in 0..2 * MOST_POINTS {
            station.take(Reading::default(), 1000.0);
        }
        assert_eq!(station.history.len(), MOST_POINTS);
    }
}
