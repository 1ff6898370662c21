//! The readers, one for each format. A format is told by a file's content, never by its name.
//!
//! Each has `is_in`, which looks at the start of a file, and `read`, which transcribes it into a [`Log`].

mod android;
mod binary;
mod csv;
mod dataflash;
mod foreign;
mod gpsd;
mod gpx;
mod kml;
mod nmea;
mod rtklib;
mod ulog;
mod xml;

use prmg_core::Setting;
use prmg_text::Text;

use crate::fix::TrackFormat;
use crate::log::Log;
use crate::options::{TrackColumns, TrackLayout, TrackOptions};
use crate::{Error, Result};

/// Formats with a signature come first, and those that only look right come last.
pub(crate) fn format_of(text: &Text) -> Option<TrackFormat> {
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

/// Whether `text` is a track or may be meant as one.
pub(crate) fn may_be_in(text: &Text) -> bool {
    format_of(text).is_some() || foreign::may_be_meant_as_track(text)
}

pub(crate) fn read(
    text: &mut Text,
    options: &TrackOptions,
    layout: &TrackLayout,
) -> Result<(TrackFormat, Log)> {
    use TrackFormat::*;
    let names_columns = layout.columns != TrackColumns::default();
    let format = match format_of(text) {
        Some(table @ (Csv | G1000 | G3x | ForeFlight)) => table,
        None | Some(Rtklib) if names_columns && !rtklib::is_in(text) => Csv,
        Some(other) if names_columns => {
            let cause = format!("it is {other}, not a table; leave out {}", Setting::TrackColumns);
            return Err(Error::input(&text.name, cause));
        }
        format => format.ok_or_else(|| Error::input(&text.name, foreign::why_it_is_not_read(text)))?,
    };
    let zone = layout.time_zone.as_ref();
    let log = match format {
        Nmea => nmea::read(text),
        Gpx => gpx::read(text, zone),
        Kml => kml::read(text, options, zone),
        Rtklib => rtklib::read(text),
        Gpsd => gpsd::read(text),
        DataFlash => dataflash::read(text),
        Ulog => ulog::read(text),
        Csv | G1000 | G3x | ForeFlight => csv::read(text, options, layout),
    }?;
    Ok((format, log))
}
