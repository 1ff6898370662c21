//! GNSS tracks: five formats read into one list of fixes, in UTC and in order.
//!
//! A format is told by a file's content, never by its name. What a file leaves open, such as the
//! datum of a GPX height, is assumed, and the track says what it assumed.

mod csv;
pub(crate) mod fix;
mod gpx;
pub(crate) mod log;
mod nmea;
mod rtklib;

use std::path::Path;

use self::fix::{Fix, TrackFormat};
use self::log::TrackOptions;
use super::text::{Text, refusal};
use crate::{Error, Result};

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
            return Err(Error::Setting(log.warnings.swap_remove(0)));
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
