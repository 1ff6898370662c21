//! The flags that set the monitor's alarms.

use anyhow::{Result, anyhow};
use prmg_blocks::signal::Beacon;
use prmg_blocks::summary::{AlarmLimits, AlarmRules};

use crate::units;

#[derive(clap::Args)]
#[command(next_help_heading = "Alarms")]
pub struct AlarmArgs {
    /// The RDA that is allowed: 5 for -5..5, or LOW..HIGH
    #[arg(long, value_name = "LIMITS", value_parser = rda_limits, allow_hyphen_values = true)]
    alarm_rda: Option<AlarmLimits>,

    /// The level that is allowed, in dBFS: the least, or LOW..HIGH
    #[arg(long, value_name = "LIMITS", value_parser = level_limits, allow_hyphen_values = true)]
    alarm_level: Option<AlarmLimits>,

    /// Replaces --alarm-rda for the glide beacon
    #[arg(long, value_name = "LIMITS", value_parser = rda_limits, allow_hyphen_values = true)]
    glide_alarm_rda: Option<AlarmLimits>,

    /// Replaces --alarm-level for the glide beacon
    #[arg(long, value_name = "LIMITS", value_parser = level_limits, allow_hyphen_values = true)]
    glide_alarm_level: Option<AlarmLimits>,

    /// How long a fault must last to raise an alarm, and be gone to clear it
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = units::duration)]
    #[arg(allow_hyphen_values = true)]
    alarm_after: f64,
}

impl AlarmArgs {
    pub fn rules(&self, beacon: Beacon) -> AlarmRules {
        let of_glide = |limits: Option<AlarmLimits>| limits.filter(|_| beacon == Beacon::Glide);
        let mut rules = AlarmRules::default();
        rules.rda = of_glide(self.glide_alarm_rda).or(self.alarm_rda);
        rules.level = of_glide(self.glide_alarm_level).or(self.alarm_level);
        rules.delay_s = self.alarm_after;
        rules
    }

    pub fn has_glide_limits(&self) -> bool {
        self.glide_alarm_rda.or(self.glide_alarm_level).is_some()
    }
}

/// `LOW..HIGH`, or one number for as much on each side of zero.
fn rda_limits(text: &str) -> Result<AlarmLimits> {
    limits(text, units::percent, |most| (Some(-most.abs()), Some(most.abs())))
}

/// `LOW..HIGH`, or one number for the least.
fn level_limits(text: &str) -> Result<AlarmLimits> {
    limits(text, units::decibels, |least| (Some(least), None))
}

fn limits(
    text: &str,
    quantity: fn(&str) -> Result<f64>,
    alone: fn(f64) -> (Option<f64>, Option<f64>),
) -> Result<AlarmLimits> {
    let side = |part: &str| (!part.is_empty()).then(|| quantity(part)).transpose();
    let sides = match text.split_once("..") {
        // In `1...5` the third dot could belong to either number.
        Some((_, high)) if high.starts_with('.') => Err(anyhow!("expected two dots")),
        Some((low, high)) => side(low).and_then(|low| Ok((low, side(high)?))),
        None => quantity(text).map(alone),
    };
    let (low, high) = sides.map_err(|cause| anyhow!("{cause}, or a range LOW..HIGH"))?;
    Ok(AlarmLimits::new(low, high)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_read_as_people_write_them() {
        let limits = |low, high| AlarmLimits::new(low, high).unwrap();
        assert_eq!(rda_limits("2.5%").unwrap(), limits(Some(-2.5), Some(2.5)));
        assert_eq!(rda_limits("-1..3.5").unwrap(), limits(Some(-1.0), Some(3.5)));
        assert_eq!(level_limits("-40dBFS").unwrap(), limits(Some(-40.0), None));
        assert_eq!(level_limits("..-6").unwrap(), limits(None, Some(-6.0)));
        for text in ["", "..", "0", "3..1", "0...5", "a..b", "nan"] {
            assert!(rda_limits(text).is_err(), "{text}");
        }
    }
}
