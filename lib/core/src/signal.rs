//! The facts of the PRMG signal, each defined once. `docs/signal.md` says how well each is established.

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// One frame: a burst of 2100 Hz, then a burst of 1300 Hz half a frame later.
pub const FRAME_S: f64 = 0.080;
/// The share of a frame that one burst fills: 35 ms of 80.
pub const BURST_FRACTION: f64 = 7.0 / 16.0;
/// How far a tone may lie from its nominal frequency, as a share: 6 %, and a margin.
pub const TONE_TOLERANCE: f64 = 0.065;
/// How far a frame's length may lie from the nominal one: enough for 10 % in rate or in length.
pub const FRAME_TOLERANCE: f64 = 0.125;
/// The RDA at the two edges of a localizer's sector: a tone ratio of two to one.
pub const SECTOR_EDGE_PERCENT: f64 = 100.0 / 3.0;
/// The RDA at the two edges of a glide beacon's half sector.
pub const HALF_SECTOR_EDGE_PERCENT: f64 = 16.5;
/// A localizer covers this azimuth on each side of the course.
pub const COVERAGE_DEG: f64 = 15.0;
/// The speed of light in a vacuum; air differs by 0.03 %.
pub const SPEED_OF_LIGHT_M_PER_S: f64 = 299_792_458.0;
/// The channel numbers of each band.
pub const CHANNELS: RangeInclusive<u8> = 1..=40;
/// The channel spacing.
pub const CHANNEL_STEP_HZ: f64 = 700e3;
/// How far a carrier may lie from its channel: 0.005 %.
pub const CARRIER_TOLERANCE_HZ: f64 = 45e3;
/// How far from a given frequency a beacon is sought. Carriers within it count as one beacon.
pub const SEARCH_RANGE_HZ: f64 = 150e3;

/// The pulse rate of a burst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Tone {
    /// First in the frame. Dominates left of the course and below the glide path.
    #[default]
    Hz2100,
    /// Second in the frame. Dominates right of the course and above the glide path.
    Hz1300,
}

impl Tone {
    /// Both tones, in the order of the frame.
    pub const BOTH: [Tone; 2] = [Tone::Hz2100, Tone::Hz1300];

    /// The nominal pulse rate.
    #[inline]
    pub const fn hz(self) -> f64 {
        match self {
            Tone::Hz2100 => 2100.0,
            Tone::Hz1300 => 1300.0,
        }
    }

    /// The tone of the bursts before and after this one.
    #[inline]
    pub const fn other(self) -> Tone {
        match self {
            Tone::Hz2100 => Tone::Hz1300,
            Tone::Hz1300 => Tone::Hz2100,
        }
    }

    /// This tone's place in [`Tone::BOTH`].
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }
}

/// RDA from the amplitudes of the two fundamentals; positive is right, or above.
#[inline]
pub fn rda_percent(amplitude_1300: f64, amplitude_2100: f64) -> f64 {
    100.0 * (amplitude_1300 - amplitude_2100) / (amplitude_1300 + amplitude_2100)
}

/// The two transmitters of an installation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Beacon {
    /// Marks the centre line.
    #[default]
    Localizer,
    /// Marks the descent.
    Glide,
}

impl Beacon {
    /// Both beacons, in the order of their bands.
    pub const BOTH: [Beacon; 2] = [Beacon::Localizer, Beacon::Glide];

    /// The beacon whose band holds `frequency_hz`. A band reaches four channels past its ends, which
    /// leaves room for a radio that is tuned aside, and still keeps the two bands apart.
    pub fn of_band(frequency_hz: f64) -> Option<Beacon> {
        let is_near = |channel_hz: f64| (channel_hz - frequency_hz).abs() < 4.0 * CHANNEL_STEP_HZ;
        let holds = |beacon: &Beacon| {
            CHANNELS.into_iter().any(|channel| beacon.channel_hz(channel).is_ok_and(is_near))
        };
        Self::BOTH.into_iter().find(holds)
    }

    /// The nominal carrier of a channel.
    pub fn channel_hz(self, channel: u8) -> Result<f64> {
        if !CHANNELS.contains(&channel) {
            return Err(Error::Setting(format!(
                "there is no channel {channel}: channels run from {} to {}",
                CHANNELS.start(),
                CHANNELS.end()
            )));
        }
        let first_hz = match self {
            Beacon::Localizer => 905.1e6,
            Beacon::Glide => 939.6e6,
        };
        Ok(first_hz + CHANNEL_STEP_HZ * f64::from(channel - 1))
    }
}

impl fmt::Display for Beacon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Beacon::Localizer => "localizer",
            Beacon::Glide => "glide",
        })
    }
}

impl std::str::FromStr for Beacon {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::BOTH
            .into_iter()
            .find(|beacon| text.eq_ignore_ascii_case(&beacon.to_string()))
            .ok_or_else(|| Error::Setting("a beacon is `localizer` or `glide`".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_channel_plan_spans_the_published_localizer_band() {
        assert_eq!(Beacon::Localizer.channel_hz(1).unwrap(), 905.1e6);
        assert_eq!(Beacon::Localizer.channel_hz(40).unwrap(), 932.4e6);
        assert_eq!(Beacon::Glide.channel_hz(21).unwrap(), 953.6e6);
        assert!(Beacon::Localizer.channel_hz(0).is_err());
        assert!(Beacon::Glide.channel_hz(41).is_err());
    }

    #[test]
    fn a_band_reaches_a_little_past_its_channels() {
        let bands = [868e6, 903e6, 935e6, 936e6, 937e6, 969e6, 1090e6].map(Beacon::of_band);
        let (localizer, glide) = (Some(Beacon::Localizer), Some(Beacon::Glide));
        assert_eq!(bands, [None, localizer, localizer, None, glide, glide, None]);
    }
}
