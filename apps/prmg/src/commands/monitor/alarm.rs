//! Alarms: a quantity has stayed outside the user's limits, or there has been no valid reading.

use prmg_blocks::{Reading, State};
use serde::Serialize;

use crate::units;

/// The values that raise no alarm. A side that is `None` is open.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Limits {
    low: Option<f64>,
    high: Option<f64>,
}

impl Limits {
    /// `LOW..HIGH`, or one number for as much on each side of zero.
    pub fn of_rda(text: &str) -> Result<Self, String> {
        Self::parse(text, units::percent, |most| (Some(-most.abs()), Some(most.abs())))
    }

    /// `LOW..HIGH`, or one number for the least.
    pub fn of_level(text: &str) -> Result<Self, String> {
        Self::parse(text, units::decibels, |least| (Some(least), None))
    }

    fn parse(
        text: &str,
        quantity: fn(&str) -> Result<f64, String>,
        alone: fn(f64) -> (Option<f64>, Option<f64>),
    ) -> Result<Self, String> {
        let side = |part: &str| (!part.is_empty()).then(|| quantity(part)).transpose();
        let sides = match text.split_once("..") {
            // In `1...5` the third dot could belong to either number.
            Some((_, high)) if high.starts_with('.') => Err("expected two dots".into()),
            Some((low, high)) => side(low).and_then(|low| Ok((low, side(high)?))),
            None => quantity(text).map(alone),
        };
        match sides.map_err(|cause| format!("{cause}, or a range LOW..HIGH"))? {
            (None, None) => Err("expected a number on one side of the dots at least".into()),
            (Some(low), Some(high)) if low >= high => Err("the lower limit must be below the upper".into()),
            (low, high) => Ok(Self { low, high }),
        }
    }

    fn judge(self, value: f64, quantity: &str, unit: &str) -> Finding {
        let fault = |side: &str, limit: f64| {
            Finding::Fault(format!("{quantity} {value:.1} {unit} is {side} the limit of {limit} {unit}"))
        };
        match (self.low, self.high) {
            (Some(low), _) if value < low => fault("below", low),
            (_, Some(high)) if value > high => fault("above", high),
            _ => Finding::Sound,
        }
    }
}

/// What the user wants watched on one beacon.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Rules {
    pub rda: Option<Limits>,
    pub level: Option<Limits>,
    pub delay_s: f64,
}

/// The mean of the two pulse heights, which unlike either does not move with RDA.
pub fn level_dbfs(reading: &Reading) -> Option<f64> {
    let heights_dbfs = [reading.level_1300_dbfs, reading.level_2100_dbfs];
    let sum = heights_dbfs.into_iter().flatten().map(|dbfs| 10f64.powf(dbfs / 20.0)).reduce(|a, b| a + b)?;
    Some(20.0 * (sum / 2.0).log10())
}

enum Finding {
    Sound,
    Fault(String),
    Unknown,
}

/// An alarm went on or off.
#[derive(Debug, PartialEq)]
pub enum Change {
    Raised(String),
    Cleared(String),
}

/// Counts time up in fault and down when sound, so that one good row in a noisy fault neither
/// holds the alarm off nor clears it.
#[derive(Default)]
struct Alarm {
    fault_s: f64,
    raised: bool,
}

impl Alarm {
    fn step(&mut self, name: &str, finding: Finding, step_s: f64, delay_s: f64) -> Option<Change> {
        match finding {
            Finding::Fault(cause) => {
                self.fault_s = (self.fault_s + step_s).min(delay_s);
                let raise = !self.raised && self.fault_s >= delay_s;
                self.raised |= raise;
                raise.then(|| Change::Raised(format!("{name} alarm: {cause}")))
            }
            Finding::Sound => {
                self.fault_s = (self.fault_s - step_s).max(0.0);
                let clear = self.raised && self.fault_s <= 0.0;
                self.raised &= !clear;
                clear.then(|| Change::Cleared(format!("{name} alarm cleared")))
            }
            Finding::Unknown => None,
        }
    }
}

const NAMES: [&str; 3] = ["rda", "level", "signal"];

/// The alarms of one beacon.
pub struct Alarms {
    rules: Rules,
    alarms: [Alarm; NAMES.len()],
}

impl Alarms {
    pub fn new(rules: Rules) -> Self {
        Self { rules, alarms: Default::default() }
    }

    /// Takes `reading` as the truth of the last `step_s` seconds.
    pub fn step(&mut self, reading: &Reading, step_s: f64) -> Vec<Change> {
        let rda = match (self.rules.rda, reading.rda_percent) {
            (Some(limits), Some(percent)) => limits.judge(percent, "RDA", "%"),
            _ => Finding::Unknown,
        };
        let level = match (self.rules.level, reading.state, level_dbfs(reading)) {
            (Some(Limits { low: Some(_), .. }), State::NoSignal, _) => {
                Finding::Fault("no beacon is heard".into())
            }
            (Some(limits), State::Ok | State::Weak | State::Overload, Some(dbfs)) => {
                limits.judge(dbfs, "level", "dBFS")
            }
            _ => Finding::Unknown,
        };
        let signal = match reading.state {
            State::Ok => Finding::Sound,
            state => Finding::Fault(format!("no valid reading ({state})")),
        };
        (self.alarms.iter_mut().zip(NAMES).zip([rda, level, signal]))
            .filter_map(|((alarm, name), finding)| alarm.step(name, finding, step_s, self.rules.delay_s))
            .collect()
    }

    pub fn raised(&self) -> Vec<&'static str> {
        self.alarms.iter().zip(NAMES).filter(|(alarm, _)| alarm.raised).map(|(_, name)| name).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn valid(rda_percent: f64, level_dbfs: f64) -> Reading {
        let mut reading = Reading::default();
        reading.state = State::Ok;
        reading.rda_percent = Some(rda_percent);
        (reading.level_1300_dbfs, reading.level_2100_dbfs) = (Some(level_dbfs), Some(level_dbfs));
        reading
    }

    fn alarms() -> Alarms {
        let (rda, level) = (Limits::of_rda("5").ok(), Limits::of_level("-40..-10").ok());
        Alarms::new(Rules { rda, level, delay_s: 1.0 })
    }

    /// The alarms that stand after `readings`, eight to the second.
    fn after(alarms: &mut Alarms, readings: &[Reading]) -> Vec<&'static str> {
        for reading in readings {
            alarms.step(reading, 0.125);
        }
        alarms.raised()
    }

    #[test]
    fn an_alarm_waits_for_the_delay_both_ways() {
        let alarms = &mut alarms();
        assert_eq!(after(alarms, &[valid(-6.0, -20.0); 7]), [""; 0]);
        assert_eq!(after(alarms, &[valid(-6.0, -20.0); 1]), ["rda"]);
        assert_eq!(after(alarms, &[valid(0.0, -5.0); 7]), ["rda"]);
        assert_eq!(after(alarms, &[valid(0.0, -5.0); 1]), ["level"]);
    }

    #[test]
    fn stray_rows_neither_raise_an_alarm_nor_hold_one_off() {
        let (good, bad) = (valid(4.9, -20.0), valid(5.1, -20.0));
        assert_eq!(after(&mut alarms(), &[good, good, bad].repeat(50)), [""; 0]);
        assert_eq!(after(&mut alarms(), &[bad, bad, good].repeat(50)), ["rda"]);
    }

    #[test]
    fn losing_the_beacon_clears_nothing() {
        let alarms = &mut alarms();
        after(alarms, &[valid(20.0, -20.0); 8]);
        assert_eq!(after(alarms, &[Reading::default(); 80]), ["rda", "level", "signal"]);
    }

    #[test]
    fn the_level_is_the_mean_pulse_height_even_with_one_tone() {
        let mut reading = valid(100.0, -6.0);
        reading.level_2100_dbfs = None;
        assert!((level_dbfs(&reading).unwrap() + 12.0206).abs() < 1e-4);
        assert_eq!(level_dbfs(&Reading::default()), None);
    }

    #[test]
    fn limits_read_as_people_write_them() {
        let limits = |low, high| Ok(Limits { low, high });
        assert_eq!(Limits::of_rda("2.5%"), limits(Some(-2.5), Some(2.5)));
        assert_eq!(Limits::of_rda("-1..3.5"), limits(Some(-1.0), Some(3.5)));
        assert_eq!(Limits::of_level("-40dBFS"), limits(Some(-40.0), None));
        assert_eq!(Limits::of_level("..-6"), limits(None, Some(-6.0)));
        for text in ["", "..", "0", "3..1", "0...5", "a..b", "nan"] {
            assert!(Limits::of_rda(text).is_err(), "{text}");
        }
    }
}
