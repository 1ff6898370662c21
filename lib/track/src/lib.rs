//! GNSS logs in, one track out: NMEA, GPX, KML, CSV, RTKLIB, gpsd, ArduPilot and PX4. It knows no beacon.

mod binary;
mod csv;
mod dataflash;
mod fix;
mod foreign;
pub mod geodesy;
mod gpsd;
mod gpx;
mod kml;
mod log;
mod nmea;
mod options;
mod receivers;
mod rtklib;
mod track;
mod ulog;
mod xml;

pub use fix::{Accuracy, Clock, Fix, HeightDatum, TrackFormat};
pub use options::{FOOT_M, HeightUnit, TrackColumns, TrackLayout, TrackOptions};
pub use prmg_core::{Error, Result};
pub use prmg_text::clock::DateOrder;
pub use track::Track;
