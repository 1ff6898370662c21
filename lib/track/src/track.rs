//! GNSS tracks: every format read into one list of fixes, in UTC and in order.
//!
//! A format is told by a file's content, never by its name. What a file leaves open, such as the
//! datum of a GPX height, is assumed, and the track says what it assumed.

use std::path::Path;

use prmg_core::Setting;
use prmg_text::Text;

use crate::fix::{Fix, TrackFormat};
use crate::options::{TrackColumns, TrackLayout, TrackOptions};
use crate::{Error, Result, csv, dataflash, foreign, gpsd, gpx, kml, nmea, rtklib, ulog};

/// The fixes of one flight: at least one, in order of time, no two at one instant.
#[derive(Clone, Debug)]
pub struct Track {
    name: String,
    format: Option<TrackFormat>,
    fixes: Vec<Fix>,
    assumptions: Vec<String>,
    warnings: Vec<String>,
    starts_at_zero: bool,
}

impl Track {
    /// The format of the track in a file; `None` if it holds no track or cannot be read.
    pub fn format_of(path: &Path) -> Option<TrackFormat> {
        format_of(&Text::open(path).ok()?)
    }

    /// Whether a file is a track or may be meant as one: it is text, or a log that must be converted first.
    pub fn may_be_in(path: &Path) -> bool {
        Text::open(path).is_ok_and(|text| format_of(&text).is_some() || foreign::may_be_meant_as_track(&text))
    }

    /// Reads a track file of any format.
    pub fn load(path: &Path, options: &TrackOptions) -> Result<Self> {
        Self::load_with(path, options, &TrackLayout::default())
    }

    /// Reads a track file whose columns or time zone the file itself may not tell.
    pub fn load_with(path: &Path, options: &TrackOptions, layout: &TrackLayout) -> Result<Self> {
        let (options, zone) = (&options.completed()?, layout.time_zone.as_ref());
        let mut text = Text::open(path)?;
        let names_columns = layout.columns != TrackColumns::default();
        let format = match format_of(&text) {
            Some(
                table @ (TrackFormat::Csv | TrackFormat::G1000 | TrackFormat::G3x | TrackFormat::ForeFlight),
            ) => table,
            None | Some(TrackFormat::Rtklib) if names_columns && !rtklib::is_in(&text) => TrackFormat::Csv,
            Some(other) if names_columns => {
                return Err(Error::input(
                    &text.name,
                    format_args!("it is {other}, not a table; leave out {}", Setting::TrackColumns),
                ));
            }
            format => format.ok_or_else(|| Error::input(&text.name, foreign::why_it_is_not_read(&text)))?,
        };
        let mut log = match format {
            TrackFormat::Nmea => nmea::read(&mut text),
            TrackFormat::Gpx => gpx::read(&mut text, zone),
            TrackFormat::Kml => kml::read(&mut text, options, zone),
            TrackFormat::Rtklib => rtklib::read(&mut text),
            TrackFormat::Gpsd => gpsd::read(&mut text),
            TrackFormat::DataFlash => dataflash::read(&mut text),
            TrackFormat::Ulog => ulog::read(&mut text),
            TrackFormat::Csv | TrackFormat::G1000 | TrackFormat::G3x | TrackFormat::ForeFlight => {
                csv::read(&mut text, options, layout)
            }
        }?;
        log.settle(options);
        let named = |it: String| {
            if it.starts_with(&format!("{}: ", text.name)) { it } else { format!("{}: {it}", text.name) }
        };
        if log.fixes.is_empty() && !log.warnings.is_empty() {
            return Err(Error::Setting(named(log.warnings.swap_remove(0)) + ", and no fix remains"));
        }
        if zone.is_some() && !log.is_local {
            log.warnings
                .push(format!("its times are not local ones, so {} is passed over", Setting::TrackTimeZone));
        }
        let warnings = log.warnings.into_iter().map(named).collect();
        let track = Self::from_fixes(&text.name, log.fixes)?;
        Ok(Self {
            format: Some(format),
            assumptions: log.notes,
            warnings,
            starts_at_zero: log.starts_at_zero,
            ..track
        })
    }

    /// A track of `fixes`, in any order. Of two at one instant the first is kept. Errors call it `name`.
    pub fn from_fixes(name: &str, mut fixes: Vec<Fix>) -> Result<Self> {
        fixes.iter().try_for_each(Fix::validate).map_err(|cause| Error::input(name, cause))?;
        fixes.sort_by_key(|fix| fix.utc);
        fixes.dedup_by_key(|fix| fix.utc);
        if fixes.is_empty() {
            return Err(Error::input(name, "it holds no fix with both a time and a position"));
        }
        Ok(Self {
            name: name.into(),
            format: None,
            fixes,
            assumptions: Vec::new(),
            warnings: Vec::new(),
            starts_at_zero: false,
        })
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

    /// The columns, clock, unit, datum and accuracy that were taken, and where each came from; a line each.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    /// Whether nothing states the datum and the first height is zero, as a height above take-off would be.
    pub fn starts_at_zero(&self) -> bool {
        self.starts_at_zero
    }

    /// What was wrong with the file, short of an error.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Formats with a signature come first, and those that only look right come last.
fn format_of(text: &Text) -> Option<TrackFormat> {
    match () {
        _ if ulog::is_in(text) => Some(TrackFormat::Ulog),
        _ if dataflash::is_in(text) => Some(TrackFormat::DataFlash),
        _ if kml::is_in(text) => Some(TrackFormat::Kml),
        _ if gpx::is_in(text) => Some(TrackFormat::Gpx),
        _ if rtklib::is_in(text) => Some(TrackFormat::Rtklib),
        _ if nmea::is_in(text) => Some(TrackFormat::Nmea),
        _ if gpsd::is_in(text) => Some(TrackFormat::Gpsd),
        _ if foreign::is_in(text) => None,
        _ => {
            csv::format_of(text).or_else(|| rtklib::is_in_without_header(text).then_some(TrackFormat::Rtklib))
        }
    }
}
