//! GNSS logs of any common format in, one screened track out.
//!
//! [`Track::load`] tells the format by the file's content: NMEA 0183, GPX, KML, RTKLIB, gpsd's JSON, the logs of
//! ArduPilot and PX4, or a table with nearly any header. It gives the fixes of one receiver, in UTC and in order.
//! What a file leaves open is assumed, and [`Track::assumptions`] says so.
//!
//! ```text
//! file -> reader -> log of entries -> screening -> track
//! ```
//!
//! A reader only transcribes what its file states. The screening is the same for all formats. It finds stray
//! dates, steps of the clock, repeated positions, frozen heights, spikes and steps, mends what is certain, and
//! leaves out or down-weights the rest. [`Track::faults`] lists what it did.
//!
//! ```
//! use prmg_track::{FaultKind, Track, TrackOptions};
//!
//! // A minute of flight to the north, in which one fix lies 750 m to the east.
//! let mut table = String::from("time,lat,lon,alt\n");
//! for second in 0..60 {
//!     let latitude_deg = 47.3 + 0.000_512_3 * f64::from(second);
//!     let longitude_deg = if second == 20 { 8.51 } else { 8.5 };
//!     table += &format!("2026-05-04T09:30:{second:02}Z,{latitude_deg},{longitude_deg},800\n");
//! }
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("flight.csv");
//! std::fs::write(&path, table)?;
//!
//! let track = Track::load(&path, &TrackOptions::default())?;
//! assert_eq!(track.fixes().len(), 59);
//! assert_eq!(track.faults()[0].kind, FaultKind::Spike);
//! assert_eq!(track.faults()[0].start_utc.to_string(), "2026-05-04T09:30:20Z");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`geodesy`] turns fixes into metres in a local plane.

mod fault;
mod fix;
pub mod geodesy;
mod log;
mod options;
mod readers;
mod screening;
mod track;

pub use fault::{Fault, FaultKind};
pub use fix::{Accuracy, Clock, Fix, HeightDatum, TrackFormat};
pub use options::{FOOT_M, HeightUnit, TrackColumns, TrackLayout, TrackOptions};
pub use prmg_core::{Error, Result};
pub use prmg_text::clock::DateOrder;
pub use track::Track;
