//! What the user knows about a track file.

use std::fmt;
use std::str::FromStr;

use jiff::tz::TimeZone;
use prmg_core::Setting;
use prmg_text::clock::DateOrder;
use prmg_text::require;

use crate::fix::{Accuracy, Clock, HeightDatum};
use crate::{Error, Result};

/// The international foot.
pub const FOOT_M: f64 = 0.3048;

/// What the user knows about a track file. Each overrides what the file says or leaves open.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TrackOptions {
    /// What the heights are measured from.
    pub height_datum: Option<HeightDatum>,
    /// The time scale.
    pub clock: Option<Clock>,
    /// The accuracy of every fix.
    pub accuracy: Option<Accuracy>,
    /// How to read dates that do not start with the year.
    pub date_order: Option<DateOrder>,
    /// The unit of the heights in the file.
    pub height_unit: Option<HeightUnit>,
    /// The heights are above a take-off point that lies this high above sea level.
    pub takeoff_elevation_m: Option<f64>,
}

impl TrackOptions {
    /// The same, with the datum that an elevation of the take-off point implies.
    pub(crate) fn completed(self) -> Result<Self> {
        let Some(elevation_m) = self.takeoff_elevation_m else { return Ok(self) };
        require(&Setting::TakeoffElevation.to_string(), elevation_m, -500.0, 6000.0)
            .map_err(|cause| Error::Setting(cause.to_string()))?;
        match self.height_datum {
            None | Some(HeightDatum::Takeoff) => {
                Ok(Self { height_datum: Some(HeightDatum::Takeoff), ..self })
            }
            Some(_) => Err(Error::Setting(format!(
                "{} goes only with {} takeoff",
                Setting::TakeoffElevation,
                Setting::HeightDatum
            ))),
        }
    }
}

/// Where a track file's values stand and which zone its clock shows, if the file does not tell.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrackLayout {
    /// The columns of a table.
    pub columns: TrackColumns,
    /// The zone of times that name none.
    pub time_zone: Option<TimeZone>,
}

/// A unit of height. It parses from its symbol or its name, such as `ft` or `feet`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HeightUnit {
    /// `m`.
    #[default]
    Metre,
    /// `ft`, the international foot.
    Foot,
    /// `cm`.
    Centimetre,
    /// `mm`.
    Millimetre,
}

impl HeightUnit {
    /// The unit that a word in lower case stands for.
    pub(crate) fn named(word: &str) -> Option<Self> {
        match word.strip_suffix('s').filter(|singular| singular.len() > 2).unwrap_or(word) {
            "m" | "metre" | "meter" => Some(Self::Metre),
            "ft" | "foot" | "feet" | "'" => Some(Self::Foot),
            "cm" | "centimetre" | "centimeter" => Some(Self::Centimetre),
            "mm" | "millimetre" | "millimeter" => Some(Self::Millimetre),
            _ => None,
        }
    }

    pub(crate) fn to_metres(self, length: f64) -> f64 {
        match self {
            Self::Metre => length,
            Self::Foot => length * FOOT_M,
            Self::Centimetre => length / 1e2,
            Self::Millimetre => length / 1e3,
        }
    }
}

impl FromStr for HeightUnit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::named(&text.trim().to_lowercase())
            .ok_or_else(|| Error::Setting("expected m, ft, cm or mm".into()))
    }
}

impl fmt::Display for HeightUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Metre => "metres",
            Self::Foot => "feet",
            Self::Centimetre => "centimetres",
            Self::Millimetre => "millimetres",
        })
    }
}

/// Some or all of a table's columns, parsed from text such as `time=Date+Time,lat=B,lon=C,height=4`.
///
/// A column is given by its name, or else by its number from 1 or its letter in a spreadsheet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TrackColumns {
    pub(crate) time: Option<String>,
    pub(crate) latitude: Option<String>,
    pub(crate) longitude: Option<String>,
    pub(crate) height: Option<String>,
}

impl FromStr for TrackColumns {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fault = || Error::Setting("expected some of time=A,lat=B,lon=C,height=D, each once".into());
        let mut columns = Self::default();
        for pair in text.split(',') {
            let (role, column) = pair.split_once('=').ok_or_else(fault)?;
            let slot = match role.trim().to_lowercase().as_str() {
                "time" => &mut columns.time,
                "lat" | "latitude" => &mut columns.latitude,
                "lon" | "longitude" => &mut columns.longitude,
                "height" | "alt" | "altitude" => &mut columns.height,
                _ => return Err(fault()),
            };
            if column.trim().is_empty() || slot.replace(column.trim().into()).is_some() {
                return Err(fault());
            }
        }
        Ok(columns)
    }
}
