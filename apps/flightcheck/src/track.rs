//! GNSS tracks: five formats read into one list of fixes, in UTC and in order.
//!
//! A format is told by a file's content, never by its name. What a file leaves open, such as the
//! datum of a GPX height, is assumed, and the track says what it assumed.

mod csv;
mod gpx;
mod nmea;
mod rtklib;

use std::fmt;
use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use crate::text::{Parsed, Text, refusal, require};
use crate::{Result, clock};

const MOST_FIXES: usize = 10_000_000;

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
}

impl fmt::Display for HeightDatum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::SeaLevel => "sea level",
            Self::Ellipsoid => "the ellipsoid",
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

/// How to read a date such as 04/05/2026.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 4 May.
    DayFirst,
    /// 5 April.
    MonthFirst,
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
}

impl fmt::Display for TrackFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Nmea => "NMEA",
            Self::Gpx => "GPX",
            Self::Rtklib => "RTKLIB",
            Self::G1000 => "Garmin G1000",
            Self::Csv => "CSV",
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

    /// What a receiver states. Receivers write zero where they do not know.
    fn stated(north_m: Option<f64>, east_m: Option<f64>, up_m: Option<f64>) -> Option<Self> {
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
    /// `None` if the file says nothing of it.
    #[serde(skip)]
    pub accuracy: Option<Accuracy>,
    /// The geoid separation by which the receiver made a height above sea level.
    #[serde(skip)]
    pub(crate) separation_m: Option<f32>,
}

impl Fix {
    /// A fix of unknown accuracy, with its height above sea level.
    pub fn new(utc: Timestamp, latitude_deg: f64, longitude_deg: f64, height_m: Option<f64>) -> Self {
        let height_datum = HeightDatum::SeaLevel;
        Self { utc, latitude_deg, longitude_deg, height_m, height_datum, accuracy: None, separation_m: None }
    }

    fn validate(&self) -> Parsed<()> {
        require("latitude", self.latitude_deg, -90.0, 90.0)?;
        require("longitude", self.longitude_deg, -180.0, 360.0)?;
        require("height", self.height_m.unwrap_or(0.0), -20e3, 100e3)
    }
}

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
}

/// What a format's reader found. The times are still those of the file's clock.
#[derive(Default)]
struct Log {
    fixes: Vec<Fix>,
    /// `None` where the file does not say.
    clock: Option<Clock>,
    /// `None` where the file does not say.
    datum: Option<HeightDatum>,
    /// Entries without a time, a position or a right checksum.
    skipped: usize,
    warnings: Vec<String>,
}

impl Log {
    fn push(&mut self, fix: Fix) -> Parsed<()> {
        fix.validate()?;
        if self.fixes.len() == MOST_FIXES {
            return Err("the track is longer than the limit of 10 million fixes".into());
        }
        // Loggers write 0, 0 until they have a fix.
        if fix.latitude_deg == 0.0 && fix.longitude_deg == 0.0 {
            self.skipped += 1;
        } else {
            self.fixes.push(fix);
        }
        Ok(())
    }

    /// Brings the fixes to UTC and gives them their datum and accuracy. Says what it went by.
    fn settle(&mut self, options: &TrackOptions) -> Vec<String> {
        let origin = |told: bool, stated: bool, flag: &str| match (told, stated) {
            (true, _) => format!("from {flag}"),
            (false, true) => "from the file".into(),
            (false, false) => format!("assumed; see {flag}"),
        };
        let is_gps = options.clock.or(self.clock) == Some(Clock::Gps);
        let datum = options.height_datum.or(self.datum).unwrap_or_default();
        let lead_s = self.fixes.first().map_or(0, |fix| clock::leap_seconds(fix.utc));
        let states_accuracy = self.fixes.iter().any(|fix| fix.accuracy.is_some());
        for fix in &mut self.fixes {
            if is_gps {
                fix.utc -= SignedDuration::from_secs(clock::leap_seconds(fix.utc));
            }
            fix.height_datum = datum;
            fix.accuracy = options.accuracy.or(fix.accuracy);
        }

        let scale = if is_gps { format!("GPS time, {lead_s} s ahead of UTC") } else { "UTC".into() };
        let clock_origin = origin(options.clock.is_some(), self.clock.is_some(), "--track-clock");
        let datum_origin = origin(options.height_datum.is_some(), self.datum.is_some(), "--height-datum");
        let accuracy_origin = origin(options.accuracy.is_some(), states_accuracy, "--track-accuracy");
        let middle = |part: fn(Accuracy) -> f32| {
            let sigmas = self.fixes.iter().map(|fix| part(fix.accuracy.unwrap_or(Accuracy::PLAIN)).into());
            crate::statistics::median(sigmas).unwrap_or_default()
        };
        let (horizontal_m, vertical_m) = (middle(|it| it.horizontal_m), middle(|it| it.vertical_m));
        vec![
            format!("times are {scale} ({clock_origin})"),
            match self.fixes.iter().any(|fix| fix.height_m.is_some()) {
                true => format!("heights are above {datum} ({datum_origin})"),
                false => "there are no heights".into(),
            },
            format!(
                "a typical fix is good to {horizontal_m:.2} m, {vertical_m:.2} m in height ({accuracy_origin})"
            ),
        ]
    }
}

/// The fixes of one flight: at least one, in order of time, no two at one instant.
#[derive(Clone, Debug)]
pub struct Track {
    name: String,
    format: Option<TrackFormat>,
    fixes: Vec<Fix>,
    assumptions: Vec<String>,
    warnings: Vec<String>,
}

impl Track {
    /// The format of the track in a file; `None` if it holds no track or cannot be read.
    pub fn format_of(path: &Path) -> Option<TrackFormat> {
        format_of(&Text::open(path).ok()?)
    }

    /// Reads a track file of any format.
    pub fn load(path: &Path, options: &TrackOptions) -> Result<Self> {
        let mut text = Text::open(path)?;
        let format = format_of(&text).ok_or_else(|| {
            let formats = "NMEA, GPX, RTKLIB .pos, a G1000 log, or CSV with columns time, lat, lon and alt";
            refusal(&text.name, format_args!("it holds no track; expected {formats}"))
        })?;
        let mut log = match format {
            TrackFormat::Nmea => nmea::read(&mut text),
            TrackFormat::Gpx => gpx::read(&mut text),
            TrackFormat::Rtklib => rtklib::read(&mut text),
            TrackFormat::G1000 | TrackFormat::Csv => csv::read(&mut text, options.date_order),
        }?;
        let mut assumptions = log.settle(options);
        if log.skipped > 0 {
            assumptions.push(format!("entries left out for want of a time or a valid fix: {}", log.skipped));
        }
        if log.fixes.is_empty() && !log.warnings.is_empty() {
            return Err(crate::Error::Setting(log.warnings.swap_remove(0)));
        }
        let track = Self::from_fixes(&text.name, log.fixes)?;
        Ok(Self { format: Some(format), assumptions, warnings: log.warnings, ..track })
    }

    /// A track of `fixes`, in any order. Of two at one instant the first is kept. Errors call it `name`.
    pub fn from_fixes(name: &str, mut fixes: Vec<Fix>) -> Result<Self> {
        fixes.iter().try_for_each(Fix::validate).map_err(|cause| refusal(name, cause))?;
        fixes.sort_by_key(|fix| fix.utc);
        fixes.dedup_by_key(|fix| fix.utc);
        if fixes.is_empty() {
            return Err(refusal(name, "it holds no fix with both a time and a position"));
        }
        Ok(Self { name: name.into(), format: None, fixes, assumptions: Vec::new(), warnings: Vec::new() })
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file's format; `None` for a track that was made from fixes.
    pub fn format(&self) -> Option<TrackFormat> {
        self.format
    }

    /// All fixes.
    pub fn fixes(&self) -> &[Fix] {
        &self.fixes
    }

    /// The earliest fix.
    pub fn first(&self) -> &Fix {
        &self.fixes[0]
    }

    /// The latest fix.
    pub fn last(&self) -> &Fix {
        &self.fixes[self.fixes.len() - 1]
    }

    /// The clock, datum and accuracy that were taken, and where each came from; a line each.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    /// What was wrong with the file, short of an error.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn format_of(text: &Text) -> Option<TrackFormat> {
    if gpx::is_in(text) {
        Some(TrackFormat::Gpx)
    } else if rtklib::is_in(text) {
        Some(TrackFormat::Rtklib)
    } else {
        nmea::is_in(text).then_some(TrackFormat::Nmea).or_else(|| csv::format_of(text))
    }
}
