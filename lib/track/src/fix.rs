//! A GNSS fix, and what a track file says of all its fixes: its format, its clock and its height datum.

use std::fmt;

use jiff::Timestamp;
use prmg_dsp::median;
use prmg_text::{ParseResult, require};
use serde::Serialize;

/// What a height is measured from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum HeightDatum {
    /// Mean sea level.
    #[default]
    #[serde(rename = "msl")]
    SeaLevel,
    /// The WGS 84 ellipsoid.
    Ellipsoid,
    /// The point of take-off, which a check takes to be as high as the runway's threshold.
    Takeoff,
}

impl fmt::Display for HeightDatum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::SeaLevel => "sea level",
            Self::Ellipsoid => "the ellipsoid",
            Self::Takeoff => "the take-off point",
        })
    }
}

/// The time scale of a track file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// UTC, or a zone at a stated offset from it.
    #[default]
    Utc,
    /// GPS time, which has led UTC by 18 s since 2017.
    Gps,
}

/// The formats of a track file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TrackFormat {
    /// NMEA 0183 sentences.
    Nmea,
    /// GPX 1.0 or 1.1.
    Gpx,
    /// An RTKLIB solution.
    Rtklib,
    /// A Garmin G1000 flight data log.
    G1000,
    /// A table with a header.
    Csv,
    /// A Garmin G3X flight data log.
    G3x,
    /// ForeFlight's track log as CSV.
    ForeFlight,
    /// KML with a `gx:Track`.
    Kml,
    /// The JSON reports of gpsd.
    Gpsd,
    /// An ArduPilot DataFlash log, binary or text.
    DataFlash,
    /// A PX4 ULog.
    Ulog,
}

impl fmt::Display for TrackFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Nmea => "NMEA",
            Self::Gpx => "GPX",
            Self::Rtklib => "RTKLIB",
            Self::G1000 => "Garmin G1000",
            Self::Csv => "CSV",
            Self::G3x => "Garmin G3X",
            Self::ForeFlight => "ForeFlight",
            Self::Kml => "KML",
            Self::Gpsd => "gpsd JSON",
            Self::DataFlash => "ArduPilot DataFlash",
            Self::Ulog => "PX4 ULog",
        })
    }
}

/// The standard uncertainty of a fix.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// Along each horizontal axis.
    pub horizontal_m: f32,
    /// Of the height.
    pub vertical_m: f32,
}

impl Accuracy {
    /// A receiver without corrections, which is assumed where a file says nothing.
    pub const PLAIN: Self = Self::new(1.5, 3.0);
    /// An RTK solution with fixed ambiguities.
    pub const RTK_FIXED: Self = Self::new(0.02, 0.04);
    pub(crate) const RTK_FLOAT: Self = Self::new(0.3, 0.5);
    pub(crate) const DIFFERENTIAL: Self = Self::new(0.7, 1.4);

    /// An accuracy with these two standard uncertainties.
    pub const fn new(horizontal_m: f32, vertical_m: f32) -> Self {
        Self { horizontal_m, vertical_m }
    }

    /// The median of each part of `accuracies`. One that is not known counts as plain.
    pub(crate) fn typical_of(accuracies: impl Iterator<Item = Option<Self>> + Clone) -> Self {
        let middle = |part: fn(Self) -> f32| {
            median(accuracies.clone().map(|it| f64::from(part(it.unwrap_or(Self::PLAIN)))))
                .unwrap_or_default() as f32
        };
        Self::new(middle(|it| it.horizontal_m), middle(|it| it.vertical_m))
    }

    /// What a receiver states. Receivers write zero where they do not know.
    pub(crate) fn stated(north_m: Option<f64>, east_m: Option<f64>, up_m: Option<f64>) -> Option<Self> {
        let known = |sigma_m: Option<f64>| sigma_m.filter(|sigma_m| *sigma_m > 0.0 && *sigma_m < 1e5);
        let horizontal_m = known(north_m)?.hypot(known(east_m)?) / std::f64::consts::SQRT_2;
        Some(Self::new(horizontal_m as f32, known(up_m).unwrap_or(2.0 * horizontal_m) as f32))
    }
}

/// Where the GNSS antenna was at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fix {
    /// When.
    pub utc: Timestamp,
    /// In WGS 84.
    pub latitude_deg: f64,
    /// In WGS 84.
    pub longitude_deg: f64,
    /// Above `height_datum`.
    pub height_m: Option<f64>,
    /// What `height_m` is measured from.
    pub height_datum: HeightDatum,
    /// `None` if neither the file, the user nor the screening says anything of it.
    #[serde(skip)]
    pub accuracy: Option<Accuracy>,
    /// The height of the receiver's geoid above the ellipsoid, which it subtracted to get one above sea level.
    #[serde(skip)]
    pub separation_m: Option<f32>,
}

impl Fix {
    /// A fix of unknown accuracy, with its height above sea level.
    pub fn new(utc: Timestamp, latitude_deg: f64, longitude_deg: f64, height_m: Option<f64>) -> Self {
        let height_datum = HeightDatum::SeaLevel;
        Self { utc, latitude_deg, longitude_deg, height_m, height_datum, accuracy: None, separation_m: None }
    }

    /// Notes the receiver's geoid separation, unless it is larger than any on earth.
    pub(crate) fn with_separation(self, separation_m: Option<f64>) -> Self {
        Self { separation_m: separation_m.filter(|it| it.abs() < 120.0).map(|it| it as f32), ..self }
    }

    /// Notes the separation that follows from the same height above the ellipsoid. A height of 0 is not known.
    pub(crate) fn with_ellipsoid_height(self, ellipsoid_m: Option<f64>) -> Self {
        let heights_m = ellipsoid_m.filter(|it| *it != 0.0).zip(self.height_m);
        self.with_separation(heights_m.map(|(ellipsoid_m, height_m)| ellipsoid_m - height_m))
    }

    /// Whether `other` may be the same position, written with fewer digits.
    pub(crate) fn is_near(&self, other: &Self) -> bool {
        (self.latitude_deg - other.latitude_deg).hypot(self.longitude_deg - other.longitude_deg) < 2e-5
            && self.height_m.zip(other.height_m).is_none_or(|(own_m, other_m)| (own_m - other_m).abs() < 0.1)
    }

    /// Loggers write 0°, 0° while they have no position.
    pub(crate) fn is_at_zero(&self) -> bool {
        self.latitude_deg == 0.0 && self.longitude_deg == 0.0
    }

    pub(crate) fn validate(&self) -> ParseResult<()> {
        require("latitude", self.latitude_deg, -90.0, 90.0)?;
        require("longitude", self.longitude_deg, -180.0, 360.0)?;
        require("height", self.height_m.unwrap_or(0.0), -20e3, 100e3)
    }
}
