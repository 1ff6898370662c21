//! What the receiver reports.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// Whether a frame gave a reading, or why not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum State {
    /// The reading is valid.
    Ok,
    /// No beacon is heard.
    #[default]
    NoSignal,
    /// A beacon is heard, too faintly to be read.
    Weak,
    /// The samples are clipped.
    Overload,
    /// The bursts do not fit the signal's shape.
    Interference,
    /// Samples are missing, or are not numbers.
    Gap,
}

impl State {
    /// Of two reasons to flag a row, it gives the one for which this is greater.
    pub(crate) fn precedence(self) -> u8 {
        match self {
            State::Gap => 2,
            State::Overload => 1,
            _ => 0,
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            State::Ok => "ok",
            State::NoSignal => "no-signal",
            State::Weak => "weak",
            State::Overload => "overload",
            State::Interference => "interference",
            State::Gap => "gap",
        })
    }
}

/// One row: what one frame of 80 ms said. A field is `None` where it could not be measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reading {
    /// The instant that the reading describes, from the input's first sample, without filter delay.
    pub time_s: f64,
    /// The same instant, if the input has a start time.
    pub utc: Option<Timestamp>,
    /// Whether the reading is valid.
    pub state: State,
    /// Positive is right of the course, or above the glide path. `None` unless the state is `Ok`.
    pub rda_percent: Option<f64>,
    /// The standard uncertainty of `rda_percent`. `None` unless the state is `Ok`.
    pub rda_sigma_percent: Option<f64>,
    /// Height of the 1300 Hz pulses.
    pub level_1300_dbfs: Option<f64>,
    /// Height of the 2100 Hz pulses.
    pub level_2100_dbfs: Option<f64>,
    /// The square of the mean of the two pulse heights, over the noise density.
    pub cn0_dbhz: Option<f64>,
    /// The carrier, if the input's centre is known.
    pub frequency_hz: Option<f64>,
    /// The carrier's distance from the input's centre. `None` for detected audio.
    pub carrier_offset_hz: Option<f64>,
    /// The pulse rate of the 1300 Hz burst.
    pub tone_1300_hz: Option<f64>,
    /// The pulse rate of the 2100 Hz burst.
    pub tone_2100_hz: Option<f64>,
    /// Frames per second.
    pub frame_hz: Option<f64>,
}

/// A picture of one frame, for the eye.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scope {
    /// When the envelope starts, from the input's first sample.
    pub time_s: f64,
    /// The detected envelope of one frame, relative to full scale.
    pub envelope: Vec<f32>,
    /// The sample rate of `envelope`.
    pub envelope_rate_hz: f64,
    /// Power per bin, from the lowest frequency up. Empty for detected audio.
    pub spectrum_dbfs: Vec<f32>,
    /// The first bin's distance from the carrier.
    pub spectrum_start_hz: f64,
    /// From one bin to the next.
    pub spectrum_step_hz: f64,
}
