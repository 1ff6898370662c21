//! Alarms for a quantity that stays outside its limits, and for a lack of valid readings. Each is debounced
//! by an up/down timer.

use serde::Serialize;

use crate::{Error, Reading, Result, State};

/// The values that raise no alarm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct AlarmLimits {
    low: Option<f64>,
    high: Option<f64>,
}

impl AlarmLimits {
    /// From `low` to `high`. One of them may be `None`, which leaves that side open.
    pub fn new(low: Option<f64>, high: Option<f64>) -> Result<Self> {
        let fault = match (low, high) {
            (None, None) => "a range needs a number on one side at least",
            _ if low.into_iter().chain(high).any(f64::is_nan) => "a limit must be a number",
            (Some(low), Some(high)) if low >= high => "the lower limit must be below the upper",
            _ => return Ok(Self { low, high }),
        };
        Err(Error::Setting(fault.into()))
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

/// What is watched on one beacon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AlarmRules {
    /// The limits of RDA, in percent.
    pub rda: Option<AlarmLimits>,
    /// The limits of [`Reading::level_dbfs`].
    pub level: Option<AlarmLimits>,
    /// How long a fault must last to raise an alarm, and be gone to clear it.
    pub delay_s: f64,
}

enum Finding {
    Sound,
    Fault(String),
    Unknown,
}

/// An alarm went on or off.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AlarmChange {
    /// Whether it went on.
    pub is_raised: bool,
    /// A sentence that names the alarm, and the cause if it went on.
    pub text: String,
}

/// One alarm's timer, which counts up during a fault and down otherwise. So a single good row during an
/// intermittent fault neither delays the alarm much nor clears it.
#[derive(Clone, Debug, Default)]
struct Alarm {
    fault_s: f64,
    raised: bool,
}

impl Alarm {
    fn step(&mut self, name: &str, finding: Finding, step_s: f64, delay_s: f64) -> Option<AlarmChange> {
        match finding {
            Finding::Fault(cause) => {
                self.fault_s = (self.fault_s + step_s).min(delay_s);
                let raise = !self.raised && self.fault_s >= delay_s;
                self.raised |= raise;
                raise.then(|| AlarmChange { is_raised: true, text: format!("{name} alarm: {cause}") })
            }
            Finding::Sound => {
                self.fault_s = (self.fault_s - step_s).max(0.0);
                let clear = self.raised && self.fault_s <= 0.0;
                self.raised &= !clear;
                clear.then(|| AlarmChange { is_raised: false, text: format!("{name} alarm cleared") })
            }
            Finding::Unknown => None,
        }
    }
}

const NAMES: [&str; 3] = ["rda", "level", "signal"];

/// The alarms of one beacon: `rda`, `level` and `signal`.
#[derive(Clone, Debug)]
pub struct Alarms {
    rules: AlarmRules,
    alarms: [Alarm; NAMES.len()],
}

impl Alarms {
    /// All alarms start cleared.
    pub fn new(rules: AlarmRules) -> Self {
        Self { rules, alarms: Default::default() }
    }

    /// Advances the alarms by `step_s` seconds, throughout which `reading` is taken to hold. Returns those
    /// that changed.
    pub fn step(&mut self, reading: &Reading, step_s: f64) -> Vec<AlarmChange> {
        let rda = match (self.rules.rda, reading.rda_percent) {
            (Some(limits), Some(percent)) => limits.judge(percent, "RDA", "%"),
            _ => Finding::Unknown,
        };
        let level = match (self.rules.level, reading.state, reading.level_dbfs()) {
            (Some(AlarmLimits { low: Some(_), .. }), State::NoSignal, _) => {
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

    /// The names of the alarms that are raised now.
    pub fn raised(&self) -> Vec<&'static str> {
        self.alarms.iter().zip(NAMES).filter(|(alarm, _)| alarm.raised).map(|(_, name)| name).collect()
    }
}

#[cfg(test)]
mod tests {
    use prmg_core::updated;

    use super::*;

    fn valid(rda_percent: f64, level_dbfs: f64) -> Reading {
        let mut reading =
            updated!(Reading { state: State::Ok, rda_percent: Some(rda_percent), ..Reading::default() });
        (reading.level_1300_dbfs, reading.level_2100_dbfs) = (Some(level_dbfs), Some(level_dbfs));
        reading
    }

    fn alarms() -> Alarms {
        let (rda, level) =
            (AlarmLimits::new(Some(-5.0), Some(5.0)), AlarmLimits::new(Some(-40.0), Some(-10.0)));
        Alarms::new(AlarmRules { rda: rda.ok(), level: level.ok(), delay_s: 1.0 })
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
        assert!((reading.level_dbfs().unwrap() + 12.0206).abs() < 1e-4);
        assert_eq!(Reading::default().level_dbfs(), None);
    }

    #[test]
    fn limits_that_allow_nothing_or_everything_are_refused() {
        for (low, high) in [(None, None), (Some(3.0), Some(1.0)), (Some(f64::NAN), None)] {
            assert!(AlarmLimits::new(low, high).is_err(), "{low:?}..{high:?}");
        }
    }
}
