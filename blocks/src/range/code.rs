//! The timing of a transponder and its interrogators.

use std::ops::RangeInclusive;
use std::path::Path;

use serde::Deserialize;

use crate::signal::SPEED_OF_LIGHT_M_PER_S;
use crate::{Error, Result};

/// Converts a round-trip time to a distance: half the speed of light in a vacuum.
pub(super) const METRES_PER_SECOND_OF_LAG: f64 = SPEED_OF_LIGHT_M_PER_S / 2.0;
/// The least distance at which replies are sought. It is negative so that a code whose delay is up to 10 µs
/// too long still gives a range.
pub(super) const NEAREST_M: f64 = -1500.0;
/// The greatest distance at which replies are sought. It is beyond the radio horizon of an aircraft at a
/// height of 9 km.
pub(super) const FARTHEST_M: f64 = 400e3;
/// The pulse widths that a code may have, and that a survey tries.
pub(super) const WIDTHS_US: RangeInclusive<f64> = 0.3..=12.0;
pub(super) const LONGEST_SPACING_US: f64 = 100.0;
/// The least pulse width at half height, in samples. A narrower pulse is aliased, so its edge cannot be
/// interpolated.
pub(super) const FEWEST_SAMPLES: f64 = 2.5;

/// A pulse code and a delay. The fields are also the keys of its TOML file.
///
/// All intervals are measured between the half-height points of leading edges.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Code {
    /// From the first pulse of an interrogation to its second.
    pub interrogation_spacing_us: f64,
    /// From the first pulse of a reply to its second.
    pub reply_spacing_us: f64,
    /// The width of every pulse at half its height.
    pub width_us: f64,
    /// From the first pulse of an interrogation to the first of its reply, at the transponder.
    pub delay_us: f64,
    /// For how long after an interrogation the transponder takes no other.
    pub dead_time_us: f64,
    /// The distance from the transponder at which range reads zero.
    #[serde(default)]
    pub zero_m: f64,
}

impl Code {
    /// Mode X of civil DME. This is not PRMG's timing.
    pub const DME_X: Self = Self {
        interrogation_spacing_us: 12.0,
        reply_spacing_us: 12.0,
        width_us: 3.5,
        delay_us: 50.0,
        dead_time_us: 60.0,
        zero_m: 0.0,
    };
    /// Mode Y of civil DME. This is not PRMG's timing.
    pub const DME_Y: Self =
        Self { interrogation_spacing_us: 36.0, reply_spacing_us: 30.0, delay_us: 56.0, ..Self::DME_X };

    /// Refuses a code that no transponder could have, or whose pulses run into each other.
    pub fn check(&self) -> Result<()> {
        require("`width_us`", self.width_us, WIDTHS_US)?;
        let spacings_us = 2.0 * self.width_us..=LONGEST_SPACING_US;
        require("`interrogation_spacing_us`", self.interrogation_spacing_us, spacings_us.clone())?;
        require("`reply_spacing_us`", self.reply_spacing_us, spacings_us)?;
        // A transponder cannot answer before it has heard the second pulse.
        require("`delay_us`", self.delay_us, self.interrogation_spacing_us..=1000.0)?;
        require("`dead_time_us`", self.dead_time_us, 0.0..=1000.0)?;
        require("`zero_m`", self.zero_m, -50e3..=50e3)
    }

    /// The pulses' width as a distance.
    pub(super) fn width_m(&self) -> f64 {
        1e-6 * self.width_us * METRES_PER_SECOND_OF_LAG
    }
}

/// Reads a range transponder's timing from a TOML file, whose keys are the fields of [`Code`].
pub fn load_code(path: &Path) -> Result<Code> {
    let name = path.display().to_string();
    let code: Code = prmg_text::parse_toml(&name, &prmg_text::read_settings(path)?)?;
    code.check().map_err(|cause| Error::input(&name, cause))?;
    Ok(code)
}

/// Refuses a `value` outside `allowed`, with an error that calls it `name`.
pub(super) fn require(name: &str, value: f64, allowed: RangeInclusive<f64>) -> Result<()> {
    if allowed.contains(&value) {
        return Ok(());
    }
    let (least, most) = allowed.into_inner();
    Err(Error::Setting(format!("{name} is {value}, but must lie between {least} and {most}")))
}

/// Refuses a sample rate that is too low for pulses of `width_us`.
pub(super) fn require_rate(rate_hz: f64, width_us: f64) -> Result<()> {
    let least_hz = 1e6 * FEWEST_SAMPLES / width_us;
    if rate_hz >= least_hz {
        return require("the sample rate", rate_hz, prmg_core::sample::IQ_RATES_HZ);
    }
    Err(Error::Setting(format!(
        "the sample rate of {} kS/s is too low for pulses of {width_us} µs, which need {} kS/s or more",
        rate_hz / 1e3,
        (least_hz / 1e3).ceil()
    )))
}
